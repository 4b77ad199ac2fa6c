"""The method of moments, as a search.

The gaps between the logs of the model's and the sample's raw moments are weighed by the inverse of
their covariance. Where the moments can be matched that changes no estimate, and it makes the
inverse curvature there the delta method's sandwich, D⁻¹·cov·D⁻ᵀ.
"""

import warnings
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from psjax import engine
from psjax.data.sample import Data
from psjax.distributions import steps
from psjax.distributions.model import Model
from psjax.fitting.estimators.base import Estimator
from psjax.fitting.estimators.quantiles import log_quantile
from psjax.numerics.runtime import elementwise
from psjax.numerics.special.elementary import added, exp, log

_GRID, _STEP = np.linspace(-3.4, 5.4, 128, retstep=True)
_LOG_ODDS = 3 * np.sinh(_GRID)
_LOG_WEIGHTS = (
    np.log(3 * _STEP * np.cosh(_GRID)) - np.logaddexp(0, _LOG_ODDS) - np.logaddexp(0, -_LOG_ODDS)
)
_MATCHED = 1e-5

_log = elementwise(log)


@dataclass(frozen=True)
class MethodOfMoments(Estimator):
    """The first k raw moments matched, for k free parameters."""

    orders: int = 1
    name, objective, has_covariance = "moments", "closeness of the moments", True

    def for_parameters(self, count: int) -> Estimator:
        return MethodOfMoments(max(count, 1))

    def pack(self, rows: Data) -> engine.Packed:
        """One block: the log mean, then each order's log moment and its row of the weighing."""
        mean, moments, relative = self._of_sample(rows)
        values, vectors = np.linalg.eigh((relative * rows.weights / rows.n) @ relative.T)
        root = np.sqrt(rows.n / np.maximum(values, 1e-14 * values.max() + 1e-20)) * vectors
        numbers = np.hstack([np.log(mean), np.log(moments), root.T.ravel()])
        return engine.pack_numbers(numbers)

    def terms(self, chain: steps.Chain, block: Array) -> list[Array]:
        k, y = self.orders, log_quantile(chain, jnp.asarray(_LOG_ODDS)) - block[0]
        gaps = [_log(_total(exp(y * (r + 1.0) + _LOG_WEIGHTS))) - block[1 + r] for r in range(k)]
        rows = block[1 + k :].reshape(k, k)
        misses = [added(gap * row[r] for r, gap in enumerate(gaps)) for row in rows]
        return [miss * miss * -0.5 for miss in misses]

    def covariance(self, inverse_curvature: np.ndarray) -> np.ndarray:
        return inverse_curvature

    def fault(self, model: Model, coordinates: np.ndarray, rows: Data) -> str | None:
        mean, moments, _ = self._of_sample(rows)
        orders = np.arange(1.0, self.orders + 1)
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # a moment that is NaN is not matched
            fitted = np.log(np.asarray(model.distribution(coordinates, None).moment(orders)))
        if (abs(fitted - orders * np.log(mean) - np.log(moments)) < _MATCHED).all():
            return None
        return f"No parameters were found that give the sample's first {self.orders} moments."

    @property
    def at_maximum(self) -> str:
        return "The moments are matched. Standard errors are by the delta method."

    def _of_sample(self, rows: Data) -> tuple[float, np.ndarray, np.ndarray]:
        """The mean, the moments in that unit, and each row's relative deviation from those."""
        mean = float(np.average(rows.lower, weights=rows.weights))
        powers = (np.asarray(rows.lower) / mean) ** np.arange(1, self.orders + 1)[:, None]
        moments = np.average(powers, 1, rows.weights)
        return mean, moments, powers / moments[:, None] - 1


def _total(jet: Array) -> Array:
    return jax.tree.map(lambda x: jnp.broadcast_to(x, _GRID.shape).sum(keepdims=True), jet)
