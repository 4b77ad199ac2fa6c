"""The one record of many fits, for batches, bootstraps, tests and studies."""

from __future__ import annotations

from collections.abc import Iterable
from types import ModuleType
from typing import NamedTuple

import numpy as np

from psjax.fitting.search.solution import Solution
from psjax.fitting.search.status import Status

STATUSES = tuple(Status)
"""A status code is a position in this."""


class Fitted(NamedTuple):
    """A fit in the model's coordinates, or many along a first axis.

    Under `jit` the arrays are JAX's.
    """

    coordinates: np.ndarray
    covariance: np.ndarray
    """NaN wherever it would mean nothing."""
    loglik: np.ndarray
    code: np.ndarray
    degenerate: np.ndarray
    """Whether the fit is known to be degenerate. A climb alone cannot tell."""

    @classmethod
    def undefined(cls, count: int, size: int, xp: ModuleType = np) -> Fitted:
        """So many fits of so many parameters, none of which has been made."""
        floats = (xp.full((count, *shape), np.nan) for shape in ((size,), (size, size), ()))
        code = xp.full(count, STATUSES.index(Status.NOT_CONVERGED), int)
        return cls._make([*floats, code, xp.zeros(count, bool)])

    @classmethod
    def of(cls, found: Solution) -> Fitted:
        """A solution as one entry."""
        lost = 1.0 if np.isfinite(found.estimate.objective) else np.nan
        numbers = (found.coordinates * lost, found.covariance, found.loglik * lost)
        return cls._make([*numbers, STATUSES.index(found.status), found.degenerate])

    @classmethod
    def joined(cls, parts: Iterable[Fitted]) -> Fitted:
        """Several batches as one."""
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def put(self, at: int | np.ndarray, others: Fitted) -> None:
        """Write other fits over some of these, which must be NumPy's."""
        for column, entries in zip(self, others, strict=True):
            column[at] = entries

    def has(self, *statuses: Status) -> np.ndarray:
        """Which fits have any of these statuses."""
        return np.isin(self.code, [STATUSES.index(status) for status in statuses])

    @property
    def in_doubt(self) -> list[int]:
        """The fits that are not regular maxima. An impossible sample has no status to doubt."""
        certified = self.has(Status.CONVERGED, Status.BOUNDARY)
        return np.flatnonzero(~certified & ~np.isnan(self.loglik)).tolist()
