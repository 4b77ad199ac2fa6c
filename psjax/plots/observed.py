"""What the data say with no model, in the form that the plots draw."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from psjax.data.background import accumulated
from psjax.data.empirical import is_right_censored, kaplan_meier
from psjax.data.sample import Data
from psjax.data.turnbull import turnbull
from psjax.errors import DataError, PsjaxError

POINTS = 512
"""The length of every array given to a distribution, so that each method compiles once."""

_LONG_TAIL = 30
"""With the last time this many medians out, half the failures fall in 3% of a linear axis."""

_MOST_BINS = 40  # narrower bars would show more noise than shape


@dataclass(frozen=True)
class Observed:
    """S falls from `before` to `after` between `lower` and `upper`, which are equal at a jump."""

    name: str
    lower: np.ndarray
    upper: np.ndarray
    before: np.ndarray
    after: np.ndarray
    entry: float
    cutoff: float
    """Truncated data describe only the units that fail between `entry` and `cutoff`."""
    end: float
    """The last time about which the data say anything."""
    failures: float

    @classmethod
    def of(cls, data: Data) -> Observed:
        """Kaplan–Meier's estimate where it applies, and otherwise Turnbull's."""
        data = data if data.weight is None else data.take(data.weight > 0)
        if is_right_censored(data):
            upper, sf = kaplan_meier(data)
            name, lower = "Kaplan–Meier", upper
        else:
            name, (lower, upper, sf) = "Turnbull", turnbull(data)
        lower, upper, sf = (column[upper < np.inf] for column in (lower, upper, sf))
        if data.background is not None and len(sf):
            name, sf = "relative survival (Ederer II)", _relative(data, upper, sf)
        if not len(sf):
            raise DataError(f"The {name} estimate has no failure at a finite time to plot.")
        return cls(
            name,
            lower,
            upper,
            np.append(1.0, sf[:-1]),
            sf,
            0.0 if data.entry is None else float(data.entry.min()),
            np.inf if data.cutoff is None else float(data.cutoff.max()),
            float(max(upper[-1], data.lower.max())),
            data.n - data.census().get("right-censored", 0),
        )

    @property
    def truncated(self) -> bool:
        """Whether there are ages at which no failure could have been seen."""
        return self.entry > 0 or self.cutoff < np.inf

    @property
    def condition(self) -> str:
        """The end of an axis label, which says what truncated data are conditional on."""
        above = f"{self.entry:.4g} < " * (self.entry > 0)
        below = f" ≤ {self.cutoff:.4g}" * (self.cutoff < np.inf)
        return f", given {above}T{below}" * self.truncated

    @property
    def long_tailed(self) -> bool:
        """Whether a linear time axis would squeeze most failures into a corner."""
        median = np.searchsorted(-self.after, -(1 + self.after[-1]) / 2)
        return bool(self.end / _LONG_TAIL > (self.lower[median] or self.upper[median]))

    def times(self, *, log: bool) -> np.ndarray:
        """A grid over the data and a little beyond."""
        if log:
            first = self.lower[0] or self.upper[0] / 2
            margin = np.exp(0.04 * (np.log(self.end) - np.log(first)) or 0.5)
            return np.geomspace(
                max(first / margin, self.entry), min(self.end * margin, self.cutoff), POINTS
            )
        spread = self.end - self.lower[0]
        clustered = 0 < spread < self.lower[0] - self.entry
        start = self.lower[0] - 0.1 * spread if clustered else self.entry
        stop = self.end + 0.05 * ((self.end - start) or self.end)
        return np.linspace(start, min(stop, self.cutoff), POINTS)

    def staircase(self, start: float) -> tuple[list[float], list[float]]:
        """The corners of the estimated survival function, from this time on."""
        steps = self.shown()
        times = np.column_stack([self.lower[steps], self.upper[steps]]).ravel()
        heights = np.column_stack([self.before[steps], self.after[steps]]).ravel()
        return [min(start, times[0]), *times, self.end], [1.0, *heights, heights[-1]]

    def shown(self) -> np.ndarray:
        """The steps to draw: all or, of very many, a selection that is fullest in the tails."""
        count = len(self.after)
        if count <= POINTS:
            return np.arange(count)
        tail = np.geomspace(1, count // 2, POINTS // 4).astype(int) - 1
        even = np.linspace(0, 1, POINTS // 2)
        by_mass = np.searchsorted(-self.after, -(1 - even * (1 - self.after[-1])))
        chosen = np.concatenate([tail, count - 1 - tail, by_mass])
        return np.unique(chosen.clip(0, count - 1))

    def positions(self) -> tuple[np.ndarray, np.ndarray]:
        """Times and F: halfway up a jump, or halfway along the level stretch after an interval."""
        jump, gaps = self.lower == self.upper, np.append(self.lower[1:] - self.upper[:-1], 0.0)
        times = np.where(jump, self.upper, self.upper + gaps / 2)
        sf = np.where(jump, (self.before + self.after) / 2, self.after)
        steps = self.shown()
        steps = steps[(sf[steps] > 0) & (self.before[steps] > 0)]
        if not len(steps):
            raise DataError(
                "The data put every failure in one interval, so there are no points to plot."
            )
        return times[steps], 1 - sf[steps]

    def histogram(self) -> tuple[np.ndarray, np.ndarray]:
        """Heights and edges. A bar's area is the estimated probability of failing in it."""
        # Interval data resolve no more detail than their estimate has steps.
        grouped = bool((self.lower < self.upper).all())
        detail = 2 * self.failures ** (1 / 3)  # the Rice rule
        bins = int(np.clip(min(detail, len(self.upper) / 2) if grouped else detail, 4, _MOST_BINS))
        start, stop = self.lower[0], self.end
        if grouped and len(self.upper) <= _MOST_BINS and (self.lower[1:] == self.upper[:-1]).all():
            edges = np.append(start, self.upper)
        elif start == stop:
            edges = start * np.array([0.98, 1.02])
        elif self.long_tailed:
            edges = np.geomspace(start or self.upper[0] / 2, stop, bins + 1)
            edges[0] = start
        else:
            near_origin = start - self.entry < (stop - start) / bins
            edges = np.linspace(self.entry if near_origin else start, stop, bins + 1)
        step = np.searchsorted(self.upper, edges, "right").clip(max=len(self.upper) - 1)
        lower, upper = self.lower[step], self.upper[step]
        passed = np.divide(
            edges - lower, upper - lower, 1.0 * (edges >= upper), where=upper > lower
        )
        sf = self.before[step] - passed.clip(0, 1) * (self.before - self.after)[step]
        return -np.diff(np.append(1.0, sf[1:])) / np.diff(edges), edges


def _relative(data: Data, times: np.ndarray, sf: np.ndarray) -> np.ndarray:
    """Survival over that expected of the units at risk, as the nearest curve that never rises."""
    from scipy.optimize import isotonic_regression

    edges = np.linspace(0, times[-1], _MOST_BINS + 1)
    entry = 0.0 if data.entry is None else data.entry
    end = np.where(data.upper < np.inf, (data.lower + data.upper) / 2, data.lower)
    watched = edges[:, None].clip(entry, end)
    expected, exposure = (np.diff(x @ data.weights) for x in (accumulated(data, watched), watched))
    reached = np.cumsum(np.diff(edges) * expected / np.maximum(exposure, 1e-300))
    relative = sf * np.exp(np.interp(times, edges, np.append(0.0, reached)))
    return np.asarray(isotonic_regression(relative, increasing=False).x).clip(0, 1 - 1e-9)


def times_until(observed: Observed, until: float | None) -> np.ndarray:
    """A grid that is finest at the start, up to a time or the end of the data."""
    if until is not None and not 0 < until < np.inf:
        raise PsjaxError(f"until must be a time above 0, not {until!r}.")
    return (until or observed.end) * np.linspace(0.06, 1, 80) ** 2
