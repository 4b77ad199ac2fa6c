"""Turnbull's nonparametric maximum-likelihood estimate, for any censoring and truncation.

Time is cut into the m cells that can hold mass, and the unknowns are S at their m + 1 edges. The
log-likelihood is Σ w log P(the row's cells) − Σ w log P(the cells of its truncation window).
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from psjax.data.sample import Data

_MOST_ROUNDS = 500
"""Intervals truncated on both sides can have a maximum only as a limit. Most need about 50."""

_TOLERANCE = 1e-9
_NO_MASS = 1e-12


class Turnbull(NamedTuple):
    """S falls to `sf[i]` somewhere in (`lower[i]`, `upper[i]`], or at that time if they are equal.

    It is level elsewhere. The last upper end is infinite if some units outlive every failure.
    """

    lower: np.ndarray
    upper: np.ndarray
    sf: np.ndarray


class _Spans(NamedTuple):
    """Distinct runs of cells, from `first` up to but not including `last`, with their weights."""

    first: np.ndarray
    last: np.ndarray
    weight: np.ndarray

    @classmethod
    def of(cls, first: np.ndarray, last: np.ndarray, weight: np.ndarray) -> "_Spans":
        base = last.max() + 1
        keys, position = np.unique(first * base + last, return_inverse=True)
        return cls(keys // base, keys % base, np.bincount(position, weight))

    def mass(self, sf: np.ndarray) -> np.ndarray:
        return sf[self.first] - sf[self.last]


def turnbull(data: Data) -> Turnbull:
    """The estimate, conditional on failure between the earliest entry and the latest cutoff."""
    weight = data.weights
    data, weight = data.take(weight > 0), weight[weight > 0] / weight.sum()
    lower, upper, rows = _cells(data)
    kept, (start, stop) = _connected(rows, len(lower))
    rows, m = np.clip(rows[:, kept], start, stop) - start, stop - start
    if m == 1:
        mass = np.ones(1)
    elif rows[2].any() or (rows[3] == m).all():
        mass = -np.diff(_maximise(rows, weight[kept], m))
    else:
        # In reversed time right truncation is late entry, on which the iteration is much faster.
        mass = -np.diff(_maximise(_reversed(rows, m), weight[kept], m))[::-1]
    held = mass > _NO_MASS
    remaining = np.cumsum(mass[held][::-1])[::-1]
    sf = np.append(remaining[1:], 0.0) / remaining[0]
    return Turnbull(lower[start:stop][held], upper[start:stop][held], sf)


def _cells(data: Data) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The ends of the cells, and the edges between which each row and each row's window lie.

    Mass gains by moving past the start of a row or the end of a window, and loses by moving past
    the end of a row or the start of a window. So a cell runs from one of the former to one of the
    latter, with no end between.
    """
    entry = np.zeros(len(data)) if data.entry is None else data.entry
    cutoff = np.full(len(data), np.inf) if data.cutoff is None else data.cutoff
    ends = np.stack([np.maximum(data.lower, entry), np.minimum(data.upper, cutoff), entry, cutoff])
    times = np.unique(ends)
    # Place 2i is just before times[i], and 2i + 1 just after it.
    places = 2 * np.searchsorted(times, ends) + 1
    places[0] -= data.lower == data.upper
    places[2] = np.minimum(places[2], places[0])
    opening, closing = np.unique(places[[0, 3]]), np.unique(places[[1, 2]])
    opening = opening[opening < closing[-1]]
    following = closing[np.searchsorted(closing, opening, "right")]
    innermost = following <= np.append(opening[1:], closing[-1])
    opening, following = opening[innermost], following[innermost]
    return times[opening // 2], times[following // 2], np.searchsorted(opening, places)


def _reversed(rows: np.ndarray, m: int) -> np.ndarray:
    return m - rows[[1, 0, 3, 2]]


def _connected(rows: np.ndarray, m: int) -> tuple[np.ndarray, tuple[int, int]]:
    """The rows that count, and the run of cells that keeps any mass.

    S falls to 0 in the first cell that no unit is seen to outlive, as Kaplan–Meier's does, and
    units that enter later then say nothing. Right truncation does the same in reversed time.
    """

    def reach(rows: np.ndarray, m: int) -> int:
        # A unit that failed before its cutoff also gains when mass moves on past that cutoff.
        cut = rows[:, rows[3] < m]
        begin, end = np.append(rows[2], cut[1]), np.append(rows[0], cut[3])
        outliving = np.cumsum(np.bincount(begin, None, m + 1) - np.bincount(end, None, m + 1))
        return int(np.argmin(outliving > 0)) + 1

    start, stop = 0, m
    while True:
        kept = (rows[0] < stop) & (rows[1] > start)
        inside, m = np.clip(rows[:, kept], start, stop) - start, stop - start
        if (cells := reach(inside, m)) < m:
            stop = start + cells
        elif (cells := reach(_reversed(inside, m), m)) < m:
            start = stop - cells
        else:
            return kept, (start, stop)


def _maximise(rows: np.ndarray, weight: np.ndarray, m: int) -> np.ndarray:
    """S at the edges. EM settles the exact times quickly, and the convex minorant the intervals."""
    seen, windows = _Spans.of(rows[0], rows[1], weight), _Spans.of(rows[2], rows[3], weight)
    terms = _Spans(
        *map(np.concatenate, zip(seen, windows._replace(weight=-windows.weight), strict=True))
    )
    sf = np.linspace(1, 0, m + 1)
    with np.errstate(all="ignore"):
        for _ in range(_MOST_ROUNDS):
            previous, sf = sf, _minorant_step(_em_step(sf, seen, windows), terms)
            if not np.isfinite(sf).all():
                return previous  # a maximum that is only a limit has run out of digits
            if abs(sf - previous).max() < _TOLERANCE:
                break
    return sf


def _em_step(sf: np.ndarray, seen: _Spans, windows: _Spans) -> np.ndarray:
    """The product-limit estimate from the expected failures and the expected numbers at risk."""
    edges = len(sf)
    censored = seen.last == edges - 1
    single = (seen.last == seen.first + 1) & ~censored
    share = np.where(censored | single, 0.0, seen.weight / seen.mass(sf))
    covering = np.cumsum(
        np.bincount(seen.first, share, edges) - np.bincount(seen.last, share, edges)
    )
    failures = np.maximum(covering[:-1], 0) * -np.diff(sf)
    failures += np.bincount(seen.first, seen.weight * single, edges)[:-1]
    # Each unit seen stands for others that entered with it and outlived its cutoff.
    unseen = windows.weight * sf[windows.last] / windows.mass(sf)
    leaving = np.bincount(seen.first, seen.weight * censored, edges)
    leaving += np.bincount(windows.last, unseen, edges)
    leaving -= np.bincount(windows.first, windows.weight + unseen, edges)
    at_risk = np.cumsum((failures + leaving[1:])[::-1])[::-1]
    return np.concatenate([[1.0], np.cumprod(1 - (failures / at_risk)[:-1].clip(0, 1)), [0.0]])


def _minorant_step(sf: np.ndarray, terms: _Spans) -> np.ndarray:
    """A diagonal Newton step in −log S, made monotone, and halved until the likelihood rises."""
    edges, mass = len(sf), terms.mass(sf)
    above, below = sf[terms.first] / mass, sf[terms.last] / mass
    slope = np.bincount(terms.last, terms.weight * below, edges)
    slope -= np.bincount(terms.first, terms.weight * above, edges)
    bend = abs(terms.weight) * above * below
    curvature = np.bincount(terms.first, bend, edges) + np.bincount(terms.last, bend, edges)
    curvature = np.maximum(curvature, abs(slope) + 1e-300)[1:-1]
    hazard = -np.log(sf[1:-1])
    target = hazard + slope[1:-1] / curvature
    if not np.isfinite(target).all():
        return sf
    step = np.maximum(optimize.isotonic_regression(target, weights=curvature).x, 0) - hazard
    for length in 0.5 ** np.arange(6):
        trial = np.concatenate([[1.0], np.exp(-hazard - length * step), [0.0]])
        if 0 < np.sum(terms.weight * np.log(terms.mass(trial) / mass)) < np.inf:
            return trial
    return sf
