"""Pointwise limits over the grid of a plot."""

from collections.abc import Callable

import numpy as np

from psjax.inference.uncertainty import Interval, Uncertainty
from psjax.plots.observed import POINTS
from psjax.plots.selection import WITH_ERRORS

_NODES = np.union1d(np.geomspace(1, POINTS // 8, 7), np.linspace(0, POINTS - 1, 21)).round()
"""Positions in the grid, closest at its start, where a curve changes most on a log scale."""


def limits_over(
    known: Uncertainty, curve: str, times: np.ndarray, limits_at: Callable[[np.ndarray], Interval]
) -> np.ndarray:
    """The lower and the upper limits, along a first axis."""
    if not known.is_normal:
        return np.array(limits_at(times)[1:3])
    limits = None
    if known.fit.status not in WITH_ERRORS:
        # A value that moves along a ridge takes a search for each limit, so few are found.
        nodes = np.unique(_NODES.astype(int))
        found = limits_at(times[nodes])
        if np.isnan(found.se).mean() > 0.1:
            limits = _between(nodes, np.array(found[1:3]), is_survival=curve == "sf")
    if limits is None:
        limits = np.array(limits_at(times)[1:3])
    if threshold := known.fit.problem.threshold:  # next to it the delta method breaks down
        return np.where(times < np.exp(threshold.log_first), np.nan, limits)
    return limits


def _between(nodes: np.ndarray, values: np.ndarray, *, is_survival: bool) -> np.ndarray:
    """Interpolated in the logarithm of the curve or, for survival, of the cumulative hazard."""
    logs = np.log(-np.log(values) if is_survival else values).clip(-700, 700)
    filled = np.exp(np.apply_along_axis(lambda y: np.interp(np.arange(POINTS), nodes, y), -1, logs))
    return np.exp(-filled) if is_survival else filled
