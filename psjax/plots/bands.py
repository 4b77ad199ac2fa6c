"""Pointwise limits over the grid of a plot."""

from __future__ import annotations

import numpy as np

from psjax.inference.estimands import Estimand
from psjax.inference.uncertainty import Uncertainty


def limits_over(
    known: Uncertainty, estimand: Estimand, times: np.ndarray, level: float
) -> np.ndarray:
    """The lower and the upper limits, along a first axis."""
    found = known.limits(estimand, level)
    limits, threshold = np.array(found[1:3]), known.fit.problem.threshold
    if threshold and found.method == "delta":  # which breaks down next to it
        return np.where(times < np.exp(threshold.log_first), np.nan, limits)
    return limits
