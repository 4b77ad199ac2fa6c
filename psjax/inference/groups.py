"""Estimands that are found from the curves of whole groups of rows."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from psjax.distributions.regression import Specification
from psjax.fitting.result import Fit
from psjax.inference.averaging import Average, Linearised, with_errors
from psjax.inference.estimands import Estimand
from psjax.inference.evaluation import value_and_gradient, values_at
from psjax.inference.scales import Scale, Target
from psjax.numerics.runtime import Dual, split
from psjax.numerics.solvers.panels import panels

Curves = Callable[[str, np.ndarray], np.ndarray]
"""A function from "sf" or "pdf" and some times to that curve: (group, time, any draws)."""
Summary = Callable[[Curves, np.ndarray], np.ndarray]
"""A function of the curves and some times, on a scale where its estimate is about normal."""

_NUMBERS_AT_ONCE, _FEW_ROWS = 2**14, 32


class Groups(NamedTuple):
    """Distinct rows of covariates, and the share that each has in each group."""

    design: np.ndarray | None
    shares: np.ndarray
    """The share of each row in each group: (row, group)."""

    @classmethod
    def of(cls, designs: np.ndarray, weights: np.ndarray) -> Groups:
        """The groups of these designs, (group, row, column), with a weight for each row."""
        rows, at = np.unique(np.vstack(list(designs)), axis=0, return_inverse=True)
        shares = [
            np.bincount(positions, weights, len(rows)) for positions in at.reshape(len(designs), -1)
        ]
        return cls(rows, np.array(shares).T / weights.sum())

    @property
    def size(self) -> int:
        return len(self.shares)

    def curves(self, model: Specification, points: np.ndarray) -> Curves:
        """Each group's mean survival or density, at each row of coordinates."""
        return _drawn(model, points, self)


@dataclass(frozen=True)
class OfGroups(Estimand):
    """A summary of the curves of some groups."""

    groups: Groups
    summary: Summary
    scale: Scale
    times: np.ndarray
    """The times along the summary's last axis."""
    on_grid: bool = False

    @property
    def is_costly(self) -> bool:
        return self.groups.size > _FEW_ROWS

    def entries(self, model: Specification, points: np.ndarray, which: np.ndarray) -> np.ndarray:
        found, (group, time) = np.empty(len(points)), np.divmod(which, len(self.times))
        for i in np.unique(time):
            rows = np.flatnonzero(time == i)
            values = self.summary(self.groups.curves(model, points[rows]), self.times[[i]])
            found[rows] = values.reshape(-1, len(rows))[group[rows], np.arange(len(rows))]
        return found

    def at(self, model: Specification, points: np.ndarray) -> np.ndarray:
        return np.moveaxis(self.summary(self.groups.curves(model, points), self.times), -1, 0)

    def linearised(self, average: Average) -> tuple[np.ndarray, Linearised]:
        curves = [_linearised(fit, self.groups) for fit in average.fits]
        sizes = (len(fit.coordinates) for fit in average.fits)
        each = with_errors(
            average, map(split, (self.summary(c, self.times) for c in curves), sizes)
        )

        def pooled(curve: str, times: np.ndarray) -> np.ndarray:
            pairs = zip(average.shares, curves, strict=True)
            return np.sum(
                [share * split(curve_of(curve, times), 1)[0] for share, curve_of in pairs], axis=0
            )

        return self.summary(pooled, self.times), each


def area_under(curves: Curves, times: np.ndarray, landmarks: np.ndarray) -> np.ndarray:
    """∫ S from 0 to each time, by Gauss–Legendre between those, the landmarks and a grid."""
    last = times.max()
    grid = last * np.append(np.geomspace(4.0**-8, 1, 9), np.linspace(0, 1, 9))
    edges = np.unique(np.hstack([grid, times, landmarks[landmarks < last]]))
    nodes, weights = (x.ravel() for x in panels(edges))
    weights = weights * (nodes < times[:, None])
    survival = curves("sf", nodes)
    if isinstance(survival, Dual):
        return cast(np.ndarray, Dual(survival.value @ weights.T, weights @ survival.gradient))
    return np.einsum("tn,gn...->gt...", weights, survival)


def _target(curve: str, times: np.ndarray, design: np.ndarray | None) -> Target:
    return Target.of(curve, times, design)._replace(at=times[None])


def _pieces(groups: Groups, times: np.ndarray) -> list[Groups]:
    """A few rows at a time, all of one shape, so that memory is bounded and one program serves."""
    if groups.design is None:
        return [groups]
    count = len(groups.design)
    size = min(count, max(1, _NUMBERS_AT_ONCE // len(times)))
    parts = (np.arange(first, first + size) for first in range(0, count, size))
    return [
        Groups(groups.design[rows % count], groups.shares[rows % count] * (rows < count)[:, None])
        for rows in parts
    ]


def _linearised(fit: Fit, groups: Groups) -> Curves:
    known: dict[tuple[str, bytes], np.ndarray] = {}

    def of_piece(curve: str, times: np.ndarray, piece: Groups) -> Dual:
        target = _target(curve, times, piece.design)
        value, gradient = value_and_gradient(fit.model, fit.coordinates, target)
        sign = -1 if curve == "sf" else 1  # its scale is log(−log S)
        slopes = np.nan_to_num(sign * target.scale.slope(value)[..., None] * gradient)
        return Dual(
            piece.shares.T @ target.scale.back(value), np.tensordot(piece.shares.T, slopes, 1)
        )

    def curves(curve: str, times: np.ndarray) -> np.ndarray:
        if (key := (curve, times.tobytes())) not in known:
            each = (of_piece(curve, times, piece) for piece in _pieces(groups, times))
            known[key] = cast(np.ndarray, functools.reduce(operator.add, each))
        return known[key]

    return curves


def _drawn(model: Specification, points: np.ndarray, groups: Groups) -> Curves:
    def of_piece(curve: str, times: np.ndarray, piece: Groups) -> np.ndarray:
        target = _target(curve, times, piece.design)
        values = target.scale.back(values_at(model, points, target))
        return np.einsum("rg,drt->gtd", piece.shares, values)

    return lambda curve, at: functools.reduce(
        np.add, (of_piece(curve, at, p) for p in _pieces(groups, at))
    )
