"""Minimum-distance estimators: F at the ordered times against their plotting positions.

Each objective is a weighted sum of (F − p)², log F, log S and F, so all share one program. Each is
scaled to curve about as a log-likelihood does, which the search and the statuses expect.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jax import Array

from psjax.data.sample import Data
from psjax.distributions import steps
from psjax.fitting.estimators.base import ESTIMATORS, Estimator
from psjax.fitting.estimators.ordered import OfOrderStatistics, ranks
from psjax.numerics.runtime import Values
from psjax.numerics.special.elementary import exp, log_tails


class _Weights(NamedTuple):
    """The term of one failure is −square·(F − position)² + log_cdf·log F + log_sf·log S + cdf·F."""

    square: Values | float = 0.0
    position: Values | float = 0.0
    log_cdf: Values | float = 0.0
    log_sf: Values | float = 0.0
    cdf: Values | float = 0.0


class _Distance(OfOrderStatistics):
    def weights(self, i: np.ndarray, n: np.ndarray) -> _Weights:
        """The weights of the i-th failure among n."""
        raise NotImplementedError

    def columns(self, rows: Data) -> Sequence[np.ndarray]:
        log_x, weight, i, n = ranks(rows)
        return np.broadcast_arrays(log_x, weight, *self.weights(i, n))

    @property
    def program(self) -> Estimator:
        return ESTIMATORS["ls"]

    def terms(self, chain: steps.Chain, block: Array) -> list[Array]:
        weights, (log_cdf, log_sf) = (
            _Weights(*block[2:]),
            log_tails(steps.forward(chain, block[0])[0]),
        )
        cdf = exp(log_cdf)
        miss = cdf - weights.position
        parts = (
            (-miss * miss, weights.square),
            (log_cdf, weights.log_cdf),
            (log_sf, weights.log_sf),
            (cdf, weights.cdf),
        )
        return [part * (block[1] * weight) for part, weight in parts]

    def stiffness(
        self, columns: list[np.ndarray], p: np.ndarray, log_x: np.ndarray, log_slope: np.ndarray
    ) -> np.ndarray:
        square, _, of_cdf, of_sf, _ = columns[2:]
        return 2 * square + of_cdf / p**2 + of_sf / (1 - p) ** 2


class LeastSquares(_Distance):
    """Σ (Fᵢ − i/(n + 1))²."""

    name, objective = "ls", "closeness by least squares"

    def weights(self, i: np.ndarray, n: np.ndarray) -> _Weights:
        return _Weights(6.0, i / (n + 1))


class WeightedLeastSquares(_Distance):
    """Least squares with each square divided by its variance."""

    name, objective = "wls", "closeness by weighted least squares"

    def weights(self, i: np.ndarray, n: np.ndarray) -> _Weights:
        return _Weights((n + 1) ** 2 / (i * (n + 1 - i)), i / (n + 1))


class CramerVonMises(_Distance):
    """1/(12n) + Σ (Fᵢ − (2i − 1)/(2n))²."""

    name, objective = "cvm", "Cramér–von Mises closeness"

    def weights(self, i: np.ndarray, n: np.ndarray) -> _Weights:
        return _Weights(6.0, (i - 0.5) / n)


class AndersonDarling(_Distance):
    """−n − Σ (2i − 1)(log Fᵢ + log Sₙ₊₁₋ᵢ)/n."""

    name, objective = "ad", "Anderson–Darling closeness"

    def weights(self, i: np.ndarray, n: np.ndarray) -> _Weights:
        return _Weights(log_cdf=(2 * i - 1) / n, log_sf=2 - (2 * i - 1) / n)


class RightTail(_Distance):
    """n/2 − 2 Σ Fᵢ − Σ (2i − 1) log Sₙ₊₁₋ᵢ/n."""

    name, objective = "ad_right", "Anderson–Darling closeness in the right tail"

    def weights(self, i: np.ndarray, n: np.ndarray) -> _Weights:
        return _Weights(log_sf=2 - (2 * i - 1) / n, cdf=2.0)


class LeftTail(_Distance):
    """−3n/2 + 2 Σ Fᵢ − Σ (2i − 1) log Fᵢ/n."""

    name, objective = "ad_left", "Anderson–Darling closeness in the left tail"

    def weights(self, i: np.ndarray, n: np.ndarray) -> _Weights:
        return _Weights(log_cdf=(2 * i - 1) / n, cdf=-2.0)
