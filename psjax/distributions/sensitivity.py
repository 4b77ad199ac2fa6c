"""How a model's curve moves with its parameters, at given quantiles."""

from jax import Array

from psjax.distributions import steps
from psjax.distributions.distribution import cost_of
from psjax.distributions.model import Model
from psjax.numerics.runtime import Adaptive, linearise, xp


def _slopes_at(model: Model, points: Array, log_odds: Array) -> tuple[Array, Array, Array]:
    """At each quantile of each point: its log time, the log slope, and the log odds' gradient."""

    def chain(moved: Array) -> steps.Chain:
        return model.chain([points[:, i, None] + moved[i] for i in range(points.shape[1])])

    still = xp.zeros(points.shape[1])
    log_x = steps.inverse(chain(still), log_odds) + xp.zeros((len(points), 1))
    gradient = linearise(lambda moved: steps.forward(chain(moved), log_x)[0], still)[1]
    return log_x, steps.forward(chain(still), log_x)[1] + 0 * log_x, gradient


sensitivity = Adaptive(_slopes_at, lambda model, v, u: (len(v) * len(u), cost_of(model)), static=1)
