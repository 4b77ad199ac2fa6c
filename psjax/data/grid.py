"""Failure times that were rounded to a grid, as the intervals that they stand for."""

import numbers

import numpy as np

from psjax.errors import DataError
from psjax.numerics.runtime import Values, is_traced, namespace

_ON_GRID = 1e-4
"""How many steps a printed time may be from its point of the grid."""


def grid_step(distinct: np.ndarray) -> float | None:
    """The step of the even grid that these sorted times lie on, if neighbours on it do occur."""
    gaps = np.diff(distinct)
    if not len(gaps):
        return None
    multiples = gaps / (step := float(f"{gaps.min():.9g}"))
    return step if abs(multiples - multiples.round()).max() < _ON_GRID else None


def step_of(rounded: object, lower: Values, upper: Values, weights: Values) -> float:
    """The step that the argument `rounded` gives, or asks to be found."""
    if rounded is not True:
        if not (isinstance(rounded, numbers.Real) and 0 < float(rounded) < np.inf):
            raise DataError(f"rounded must be a step above 0, or True to find it, not {rounded!r}.")
        return float(rounded)
    if is_traced((lower, upper, weights)):
        raise DataError("Under jit or vmap, give rounded as a number.")
    times = np.unique(lower[(lower == upper) & np.isfinite(lower) & (weights > 0)])
    if len(times) < 3 or (step := grid_step(times)) is None:  # any two times lie on some grid
        raise DataError(
            "The failure times show no even grid, so the step that they were rounded to cannot be "
            "found. Give it as a number: --rounded STEP, or rounded=STEP."
        )
    return step


def widened(
    lower: Values, upper: Values, step: float, entry: Values | None, cutoff: Values | None
) -> tuple[Values, Values]:
    """The bounds, with each exact time t as (t − step/2, t + step/2] within the ages watched.

    A row that this leaves no room for stays as it is, to be refused in its own terms.
    """
    xp = namespace(lower, upper, entry, cutoff)
    start, end = lower - step / 2, upper + step / 2
    if xp is np:
        end = _joined(np.asarray(end), np.unique(start[lower == upper]), _ON_GRID * step)
    start = xp.maximum(start, 0.0 if entry is None else entry)
    end = end if cutoff is None else xp.minimum(end, cutoff)
    moved = (lower == upper) & (lower >= 0) & (start < end)
    return xp.where(moved, start, lower), xp.where(moved, end, upper)


def _joined(ends: np.ndarray, starts: np.ndarray, tolerance: float) -> np.ndarray:
    """Neighbours share a bound exactly, or Turnbull's estimate would put mass in the overlap."""
    following = np.append(starts, np.inf)[np.searchsorted(starts, ends - tolerance)]
    return np.where(following < ends + tolerance, following, ends)
