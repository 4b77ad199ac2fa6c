"""The levels of stress, and the share of the units at each, that give the least variance.

With I = Σ wᵢ·I(xᵢ) and a = I⁻¹g, the variance gᵀa has the slope −aᵀI(xᵢ)a in the share wᵢ, and wᵢ
times the slope of that in the level xᵢ.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import optimize

from psjax.data.frames import as_frame
from psjax.errors import PsjaxError
from psjax.inference.planning.assumptions import Aim

if TYPE_CHECKING:
    import pandas as pd

_GRID = {1: 21, 2: 9, 3: 5}
"""The candidates along each range, by the number of ranges."""
_ROUNDS, _KEPT, _STEP = 3000, 2e-3, 1e-5


class Ranges(NamedTuple):
    """The stresses that a plan may set, and the values of the other covariates."""

    ends: Mapping[str, tuple[float, float]]
    others: pd.DataFrame

    def at(self, places: np.ndarray) -> pd.DataFrame:
        """The rows at these shares of each range: (level, stress)."""
        low, high = np.array(list(self.ends.values())).T
        stresses = dict(zip(self.ends, (low + places * (high - low)).T, strict=True))
        return self.others.iloc[[0] * len(places)].reset_index(drop=True).assign(**stresses)

    @property
    def grid(self) -> np.ndarray:
        """Evenly spread places."""
        if len(self.ends) not in _GRID:
            raise PsjaxError(f"A plan sets from 1 to {max(_GRID)} stresses. Give levels for more.")
        line = np.linspace(0, 1, _GRID[len(self.ends)])
        return np.array(list(itertools.product(line, repeat=len(self.ends))))


@dataclass(frozen=True)
class Criterion:
    """The variance of the log of the quantity from one unit, averaged over the assumed models."""

    aims: Sequence[Aim]
    time: float

    def informations(self, rows: pd.DataFrame | None) -> list[np.ndarray]:
        """For each model, that of a unit at each level."""
        return [a.assumed.information(a.assumed.design(rows), self.time) for a in self.aims]

    def variance(
        self, informations: list[np.ndarray], shares: np.ndarray
    ) -> tuple[float, np.ndarray]:
        """The variance, and minus its slope in each level's share. Spare levels have none."""
        variance, gains = 0.0, np.zeros(len(informations[0]))
        for aim, each in zip(self.aims, informations, strict=True):
            direction = aim.direction(np.tensordot(shares, each[: len(shares)], 1))
            variance += aim.assumed.share * float(aim.gradient @ direction)
            gains += aim.assumed.share * (each @ direction @ direction)
        return variance, gains

    def best_shares(self, rows: pd.DataFrame) -> np.ndarray:
        """By the multiplicative algorithm, which converges since the variance is convex in them."""
        informations, shares = self.informations(rows), np.full(len(rows), 1 / len(rows))
        for _ in range(_ROUNDS):
            variance, gains = self.variance(informations, shares)
            if not gains.max() > variance * (1 + 1e-7):
                break
            shares = np.maximum(shares * np.sqrt(gains.clip(0) / variance), 1e-9)
            shares /= shares.sum()
        return shares

    def best_levels(self, ranges: Ranges, middle: float) -> tuple[pd.DataFrame, np.ndarray]:
        """The best shares on a grid, from whose clusters the levels and shares then move freely."""
        places, shares = _clusters(ranges.grid, self.best_shares(ranges.at(ranges.grid)))
        if middle and len(ranges.ends) > 1:
            raise PsjaxError("A middle level is for one stress. For more, give the levels.")
        if middle and len(places) != 2:  # as in a test so long that it needs no acceleration
            places, shares = np.array([[0.0], [1.0]]), np.ones(2)
        count, size = places.shape
        # Each level is a fixed mixture of the free ones, as a middle one is of the two ends.
        mixing = np.vstack([np.eye(count), *[np.full(count, 0.5)] * bool(middle)])

        def unpacked(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            shares = np.append((1 - middle) * x[:count] / x[:count].sum(), [middle] * bool(middle))
            return mixing @ x[count:].reshape(count, size), shares

        def objective(x: np.ndarray) -> tuple[float, np.ndarray]:
            places, shares = unpacked(x)
            moves = _STEP * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])
            near = (places + moves[:, None]).clip(0, 1)
            variance, gains = self.variance(self.informations(ranges.at(np.vstack(near))), shares)
            if not variance > 0:
                return 1e3, np.zeros(len(x))
            here, up, down = np.split(gains.reshape(-1, len(places)), [1, 1 + size])
            widths = np.einsum("ili->il", near[1 : 1 + size] - near[1 + size :])
            by_level = -mixing.T @ (shares * (up - down) / widths).T
            free = here[0, :count]
            by_share = (middle - 1) * (free - free @ x[:count] / x[:count].sum()) / x[:count].sum()
            return np.log(variance), np.append(by_share, by_level) / variance

        places, shares = unpacked(_minimised(objective, np.append(shares, places), count))
        order = np.lexsort(places.T[::-1])
        return ranges.at(places[order]), shares[order]


def _minimised(
    objective: Callable[[np.ndarray], tuple[float, np.ndarray]], start: np.ndarray, shares: int
) -> np.ndarray:
    bounds = [(1e-6, 1.0)] * shares + [(0.0, 1.0)] * (len(start) - shares)
    options = {"ftol": 1e-13, "gtol": 1e-7, "maxiter": 100}
    found = optimize.minimize(objective, start, jac=True, bounds=bounds, options=options)
    return np.asarray(found.x)


def _clusters(grid: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The places that hold a share, with neighbours merged at their mean."""
    reach, left = 1.5 / (_GRID[grid.shape[1]] - 1), shares.copy()
    places, totals = [], []
    while left.max() > _KEPT * shares.max():
        near = left * (abs(grid - grid[left.argmax()]).max(axis=1) < reach)
        places.append(near @ grid / near.sum())
        totals.append(near.sum())
        left -= near
    return np.array(places).clip(0, 1), np.array(totals)


def whole_units(shares: np.ndarray, units: int) -> np.ndarray:
    """So many units in nearly these shares, by the largest remainders."""
    counts = np.floor(shares * units + 1e-9)
    counts[np.argsort(counts - shares * units)[: int(units - counts.sum())]] += 1
    return counts.astype(int)


def checked_ranges(stresses: object, use: pd.DataFrame) -> Ranges:
    """A user's ranges, each from its least to its greatest stress."""
    try:
        ends = {str(n): (float(low), float(high)) for n, (low, high) in dict(stresses).items()}  # type: ignore[call-overload]
    except (TypeError, ValueError):
        ends = {}
    if not ends or not all(-np.inf < low < high < np.inf for low, high in ends.values()):
        raise PsjaxError("stresses gives each one's least and greatest, as in {'temp': (50, 120)}.")
    for name in ends.keys() - set(use):
        raise PsjaxError(f"use needs a value for the stress {name!r}.")
    return Ranges(ends, as_frame(use))
