"""What the estimators on order statistics share: the ranks, and a sandwich for their errors."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from psjax import engine
from psjax.data.sample import Data
from psjax.distributions.model import Model
from psjax.distributions.sensitivity import sensitivity_at
from psjax.errors import DataError
from psjax.fitting.estimators.base import Estimator

_MOST_UNITS = 10**7


class OfOrderStatistics(Estimator):
    """A sum with one term for each failure, which depends on its rank."""

    has_covariance = True

    def rows(self, data: Data) -> Data:
        return in_order_of_time(super().rows(data), self.name)

    def stack(self, rows: Data) -> Iterator[engine.Stacked]:
        return engine.stack_columns(self.columns(rows))

    def stiffness(
        self, columns: list[np.ndarray], p: np.ndarray, log_x: np.ndarray, log_slope: np.ndarray
    ) -> np.ndarray:
        """Minus each term's second derivative in F, where F is p: at this log time and slope."""
        raise NotImplementedError

    def covariance(self, inverse_curvature: np.ndarray) -> np.ndarray:
        return inverse_curvature

    @np.errstate(all="ignore")
    def finished(
        self, model: Model, coordinates: np.ndarray, covariance: np.ndarray, rows: Data
    ) -> tuple[np.ndarray, np.ndarray]:
        """The sandwich, from the covariance pᵢ(1 − pⱼ)/(n + 2) of uniform order statistics."""
        if rows.kinds.censored:
            return coordinates, covariance * np.nan
        wanted = ~np.isnan(covariance).all(axis=(1, 2))  # quantiles on a ridge are slow to find
        found = covariance.copy()
        if wanted.any():
            some = rows.take(np.flatnonzero(wanted))
            found[wanted] = self._sandwich(model, coordinates[wanted], covariance[wanted], some)
        return coordinates, found

    def _sandwich(
        self, model: Model, coordinates: np.ndarray, covariance: np.ndarray, rows: Data
    ) -> np.ndarray:
        free, n = covariance.diagonal(0, -2, -1) > 0, rows.lower.shape[-1]
        p = np.arange(1, n + 1) / (n + 1)
        log_x, log_slope, slopes = sensitivity_at(
            model, coordinates, special.logit(p), np.log(rows.lower)
        )
        slopes = np.where(free[:, None], slopes, 0.0) * (p * (1 - p))[:, None]
        pulls = slopes * self.stiffness(list(self.columns(rows)), p, log_x, log_slope)[..., None]
        bread = pulls.swapaxes(1, 2) @ slopes + np.eye(free.shape[1]) * ~free[:, None]
        below = np.cumsum(pulls * p[:, None], axis=1) - pulls * p[:, None] / 2
        half = (pulls * (1 - p)[:, None]).swapaxes(1, 2) @ below / (n + 2)
        scale = bread.diagonal(0, -2, -1)[:, None] ** -0.5
        scale = np.nan_to_num(scale * scale.swapaxes(1, 2), posinf=0)
        inverse = np.linalg.pinv(np.nan_to_num(bread * scale), hermitian=True) * scale
        found = inverse @ (half + half.swapaxes(1, 2)) @ inverse
        return np.where(np.isnan(covariance), np.nan, found)

    @property
    def at_maximum(self) -> str:
        return "The gradient is zero at a strict maximum."

    @property
    def remark(self) -> str:
        return (
            f"{super().remark} Standard errors are from a sandwich or, with censored times, only "
            "from psjax.bootstrap."
        )


def in_order_of_time(data: Data, purpose: str) -> Data:
    """One row a unit, sorted, with failures before the units censored at the same time."""
    lower, failed = np.asarray(data.lower), np.asarray(data.upper < np.inf)
    if data.weight is not None:
        totals = np.ravel(data.weight.sum(axis=-1))
        if (data.weight % 1).any() or (totals != totals[0]).any() or totals[0] > _MOST_UNITS:
            raise DataError(
                f"{purpose} needs weights that are whole numbers, {_MOST_UNITS:,} at most in all, "
                "and the same total in every sample."
            )
        counts, shape = data.weight.astype(int).ravel(), (*lower.shape[:-1], -1)
        lower, failed = (np.repeat(x.ravel(), counts).reshape(shape) for x in (lower, failed))
    order = np.argsort(lower, axis=-1) if failed.all() else np.lexsort((~failed, lower))
    return Data(*(np.take_along_axis(x, order, -1) for x in (lower, failed)))


def ranks(rows: Data) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The log times, the failures' weights, Johnson's adjusted ranks, and n, along a last axis.

    With no censoring the ranks are 1, 2, … A weighted row, as thinning makes, has its mean rank.
    """
    lower, weight, failed = np.asarray(rows.lower), rows.weights, np.asarray(rows.upper < np.inf)
    if rows.weight is not None:
        order = np.lexsort((~failed, lower))
        lower, weight, failed = (np.take_along_axis(x, order, -1) for x in (lower, weight, failed))
    n = weight.sum(axis=-1, keepdims=True)
    room, counts = n + 1 - np.cumsum(weight, axis=-1) + weight, weight * failed
    left = (
        np.cumprod(1 - counts / room, axis=-1)
        / (1 - counts / room)
        * (1 - (counts + 1) / (2 * room))
    )
    return np.log(np.where(lower > 0, lower, lower.max())), counts, (n + 1) * (1 - left), n
