"""How a model's curve moves with its parameters, at given quantiles."""

import functools

import numpy as np
from jax import Array

from psjax.distributions import steps
from psjax.distributions.distribution import cost_of
from psjax.distributions.model import Model
from psjax.numerics.runtime import Adaptive, in_chunks, is_own, linearise, xp
from psjax.numerics.solvers.roots import invert_increasing

_ROWS, _WIDTH = 16, 64
"""The points and quantiles in each call for a user's model, whose every shape must be compiled."""
_MISSED = 0.01
"""A quantile whose log odds are this far off is beyond a cure, or beyond the function's digits."""


def sensitivity_at(
    model: Model, points: np.ndarray, log_odds: np.ndarray, near: np.ndarray | float = 0.0
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """At each quantile of each point: its log time, the log slope, and the log odds' gradient.

    A user's model has no formula for its quantiles, which are sought from the log times `near`.
    """
    if is_own(model):
        log_x, log_slope, gradient = _compiled.to_numpy(model, points, log_odds, None)
        return log_x, log_slope, gradient
    count, padded = len(log_odds), np.arange(-(-len(log_odds) // _WIDTH) * _WIDTH)
    goals, starts = (
        np.broadcast_to(x, (len(points), count))[:, padded % count].reshape(-1, _WIDTH)
        for x in (log_odds, near)
    )
    each = np.repeat(points, len(padded) // _WIDTH, axis=0)
    found = in_chunks(
        lambda *x: np.dstack(_compiled.to_numpy(model, *x)), _ROWS, each, goals, starts
    )
    found = found.reshape(len(points), len(padded), -1)[:, :count]
    return found[..., 0], found[..., 1], found[..., 2:]


def _slopes_at(
    model: Model, points: Array, log_odds: Array, near: Array | None
) -> tuple[Array, Array, Array]:
    def chain(moved: Array) -> steps.Chain:
        return model.chain([points[:, i, None] + moved[i] for i in range(points.shape[1])])

    curve = functools.partial(steps.forward, chain(still := xp.zeros(points.shape[1])))
    if near is None:
        log_x = steps.inverse(chain(still), log_odds) + xp.zeros((len(points), 1))
    else:
        log_x = invert_increasing(curve, log_odds, near)
        log_x = xp.where(xp.abs(curve(log_x)[0] - log_odds) < _MISSED, log_x, xp.nan)
    gradient = linearise(lambda moved: steps.forward(chain(moved), log_x)[0], still)[1]
    return log_x, curve(log_x)[1] + 0 * log_x, gradient


_compiled = Adaptive(_slopes_at, lambda model, v, u, _: (len(v) * len(u), cost_of(model)), static=1)
