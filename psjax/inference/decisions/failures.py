"""The number of units that fail in each of some windows of further time."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from psjax.data.representatives import representatives
from psjax.distributions.regression import Specification
from psjax.fitting.result import Fit
from psjax.inference.averaging import Average, Linearised
from psjax.inference.estimands import Estimand, by_stencils
from psjax.inference.scales import Scale
from psjax.inference.uncertainty import Scenarios

_NUMBERS_AT_ONCE = 2**17
_REPRESENTED = 64
_CERTAIN = 40.0
"""A cumulative hazard that leaves no survivor."""


class Units(NamedTuple):
    """Units at risk, of which those with the same age and covariates are counted together.

    One that is still to be shipped has an age below 0.
    """

    ages: np.ndarray
    cutoffs: np.ndarray
    """The age by which each is known to fail, or infinity."""
    counts: np.ndarray
    design: np.ndarray | None
    warranty: float = np.inf
    """The age after which no failure counts."""

    def take(self, rows: slice) -> Units:
        design = None if self.design is None else self.design[rows]
        return Units(self.ages[rows], self.cutoffs[rows], self.counts[rows], design, self.warranty)


@dataclass(frozen=True)
class Failures(Estimand):
    """The expected failures in each window, as the cube root of the hazard that would give them.

    That scale is about normal, and is finite where no failure is expected.
    """

    units: Units
    starts: np.ndarray
    ends: np.ndarray
    is_thinned = True

    @functools.cached_property
    def scale(self) -> Scale:  # type: ignore[override]
        total = self.units.counts.sum()
        return Scale(
            lambda mean: np.cbrt(np.minimum(-np.log1p(-(mean / total).clip(0, 1)), _CERTAIN)),  # type: ignore[arg-type,return-value]
            lambda y: -total * np.expm1(-(np.maximum(y, 0) ** 3)),
            lambda y: 3 * total * y**2 * np.exp(-(y**3)),
        )

    @property
    def is_costly(self) -> bool:
        return len(self.starts) > 128

    def at(self, model: Specification, points: np.ndarray) -> np.ndarray:
        return self.scale.of(self._sums(model, points)[0])

    def entries(self, model: Specification, points: np.ndarray, which: np.ndarray) -> np.ndarray:
        """A few units stand for all, since a limit needs hundreds of values."""
        edges = np.column_stack([self.starts[which], self.ends[which]])
        size = max(1, _NUMBERS_AT_ONCE // (4 * len(self._few.ages)))
        chunks = (slice(first, first + size) for first in range(0, len(points), size))
        failed = np.concatenate([_failed(model, points[c], self._few, edges[c]) for c in chunks])
        return self.scale.of((failed[..., 1] - failed[..., 0]) @ self._few.counts)

    def linearised(self, average: Average) -> tuple[np.ndarray, Linearised]:
        each = by_stencils(self, average)
        return self.scale.of(np.array(average.shares) @ self.scale.back(each.values)), each

    def quantiles(self, tails: Sequence[float], found: Scenarios, fit: Fit) -> list[np.ndarray]:
        """The quantiles of the count in each window, over the error in the parameters.

        Given the parameters it is taken as binomial. At the estimate that has its true variance.
        """
        total, [[means], [squares]] = (
            self.units.counts.sum(),
            self._sums(fit.model, fit.coordinates[None]),
        )
        chances = np.column_stack(
            [
                np.interp(column, [0, mean, total], [0, square / mean if mean > 1e-9 else 0, 1])
                for column, mean, square in zip(found.values.T, means, squares, strict=True)
            ]
        )
        chances = np.fmax(chances, found.values / total).clip(1e-300, 1)
        return [_quantile(tail, found.weights, found.values, chances) for tail in tails]

    @functools.cached_property
    def _few(self) -> Units:
        ages, cutoffs, counts, design, warranty = self.units
        table = np.column_stack([ages, cutoffs, *([] if design is None else [design])])
        table, counts = representatives(table, counts, [0, *range(2, table.shape[1])], _REPRESENTED)
        design = None if design is None else table[:, 2:]
        return Units(table[:, 0], table[:, 1], counts, design, warranty)

    def _sums(self, model: Specification, points: np.ndarray) -> np.ndarray:
        """Σp and Σp² over the units, for their chances p of failing: (sum, point, window)."""
        edges, at = np.unique([self.starts, self.ends], return_inverse=True)
        size, sums = max(1, _NUMBERS_AT_ONCE // len(points) // len(edges)), np.zeros(())
        for units in (
            self.units.take(slice(i, i + size)) for i in range(0, len(self.units.ages), size)
        ):
            start, end = np.moveaxis(
                _failed(model, points, units, edges)[..., at.reshape(2, -1)], 2, 0
            )
            chances = (end - start).clip(0, 1)
            sums = sums + units.counts @ np.array([chances, chances**2])
        return sums


def _failed(
    model: Specification, points: np.ndarray, units: Units, edges: np.ndarray
) -> np.ndarray:
    """The chance of failing by each edge, given a failure by any cutoff: (point, unit, edge)."""
    ages, cutoffs = units.ages[:, None], units.cutoffs[:, None]
    later = np.minimum(ages + np.atleast_2d(edges)[:, None], units.warranty)
    ends = np.hstack([ages, np.where(cutoffs < np.inf, cutoffs, ages)])
    times = np.concatenate([np.broadcast_to(ends, (*later.shape[:2], 2)), later], axis=-1)
    dist = model.distribution(
        points[:, None, None], None if units.design is None else units.design[:, None]
    )
    hazards = np.asarray(dist.cumulative_hazard(times.clip(0, cutoffs)))
    failed = -np.expm1(np.nan_to_num(hazards[..., :1] - hazards[..., 1:], nan=-np.inf))
    total = np.where(cutoffs < np.inf, failed[..., :1], 1.0)
    return np.where(later > ages, failed[..., 1:], 0.0) / np.where(total > 0, total, np.nan)


def _quantile(p: float, weights: np.ndarray, means: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """The quantile of a mixture of binomials with these means, whose trials need not be whole."""
    trials = np.nan_to_num(means / chances)

    def cdf(count: np.ndarray) -> np.ndarray:
        each = special.betaincc(count + 1, np.maximum(trials - count, 1e-300), chances)
        return np.asarray(weights @ np.where(trials > count + 1e-9, each, 1.0))

    found = smallest_count(cdf, p, np.ceil(trials.max(axis=0) - 1e-9))
    return np.where(np.isnan(means).any(axis=0), np.nan, found + 0.0)


def smallest_count(
    cdf: Callable[[np.ndarray], np.ndarray], p: float, most: np.ndarray
) -> np.ndarray:
    """For each entry, the least whole number up to `most` at which its cdf reaches p."""
    low, high = np.full(len(most), -1.0), most
    while (high - low > 1).any():
        middle = np.ceil((low + high) / 2)
        reached = (cdf(middle) >= p) | (middle == high)
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    return high
