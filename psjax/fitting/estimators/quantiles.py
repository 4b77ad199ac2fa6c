"""Estimators that bring the fitted quantiles close to the ordered times."""

from collections.abc import Sequence
from typing import ClassVar

import jax
import numpy as np
from jax import Array
from scipy import special

from psjax.data.sample import Data
from psjax.distributions import steps
from psjax.errors import DataError
from psjax.fitting.estimators.base import ESTIMATORS, Estimator
from psjax.fitting.estimators.ordered import OfOrderStatistics, in_order_of_time, ranks
from psjax.numerics.runtime import StandIn, value_of
from psjax.numerics.special.elementary import exp


def log_quantile(chain: steps.Chain, log_odds: Array) -> Array:
    """`steps.inverse` for a chain of jets. Each step of the chord method gains one derivative."""
    known = jax.tree.map(value_of, list(chain), is_leaf=lambda leaf: isinstance(leaf, StandIn))
    y: Array = steps.inverse(known, log_odds)
    flatness = exp(-steps.forward(known, y)[1] + 0 * y)
    for _ in range(2):
        y = (steps.forward(chain, y)[0] - log_odds) * -flatness + y
    return y


class _OfQuantiles(OfOrderStatistics):
    in_time: ClassVar[bool]
    """Whether the squares are of the times themselves, rather than of their logarithms."""

    def position(self, i: np.ndarray, n: np.ndarray) -> np.ndarray:
        """The share failed that the i-th failure among n stands for."""
        raise NotImplementedError

    def columns(self, rows: Data) -> Sequence[np.ndarray]:
        log_x, weight, i, n = ranks(rows)
        values = np.exp(log_x) if self.in_time else log_x
        shares = weight / weight.sum(axis=-1, keepdims=True)
        centred = values - (shares * values).sum(axis=-1, keepdims=True)
        spread = np.sqrt((shares * centred**2).sum(axis=-1, keepdims=True))
        unit = np.where(spread > 1e-12 * abs(values).max(), spread, 1.0)  # so that it curves as ℓ
        log_odds = special.logit(self.position(i, n))
        return np.broadcast_arrays(log_x, weight, log_odds, 1 / unit, 1.0 * self.in_time)

    @property
    def program(self) -> Estimator:
        return ESTIMATORS["percentile"]

    def terms(self, chain: steps.Chain, block: Array) -> list[Array]:
        log_x, weight, log_odds, per_unit, in_time = block
        y = log_quantile(chain, log_odds)
        miss = (exp(y * in_time) - exp(log_x * in_time) + (y - log_x) * (1 - in_time)) * per_unit
        return [miss * miss * (-0.5 * weight)]

    def stiffness(
        self, columns: list[np.ndarray], p: np.ndarray, log_x: np.ndarray, log_slope: np.ndarray
    ) -> np.ndarray:
        return (columns[3] * np.exp(log_x * self.in_time - log_slope) / (p * (1 - p))) ** 2


class Percentile(_OfQuantiles):
    """Σ (x₍ᵢ₎ − Q(i/(n + 1)))²."""

    name, objective, in_time = "percentile", "closeness of the percentiles", True

    def position(self, i: np.ndarray, n: np.ndarray) -> np.ndarray:
        return i / (n + 1)


class RankRegression(_OfQuantiles):
    """Σ (log x₍ᵢ₎ − log Q(mᵢ))² over the failures, at Benard's median ranks: regression on x."""

    name, objective, in_time = "rank", "closeness on probability paper", False

    def rows(self, data: Data) -> Data:
        if data.design is not None or data.census().keys() - {"failed", "right-censored"}:
            raise DataError(
                "rank needs exact or right-censored times, with no truncation or covariates. "
                "mle takes any data."
            )
        return in_order_of_time(data, self.name)

    def position(self, i: np.ndarray, n: np.ndarray) -> np.ndarray:
        return (i - 0.3) / (n + 0.4)
