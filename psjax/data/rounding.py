"""Failure times that were recorded too coarsely to count as exact."""

import numpy as np

from psjax.data.grid import grid_step
from psjax.data.sample import Data

_LEAST_FAILURES = 10
_HEAVY = 0.04
"""The chance that two failures tie. It is this large once the step is a seventh of a standard
deviation, from where the rounding starts to show in a shape parameter."""


def is_heavily_tied(data: Data) -> bool:
    """Whether most failures share their time with another, and any two often do."""
    counts = _failures(data)[1]
    total = counts.sum()
    if total < _LEAST_FAILURES or len(counts) > total / 2 or (counts % 1).any():
        return False
    return bool((counts * (counts - 1)).sum() > _HEAVY * total * (total - 1))


def has_ties(data: Data) -> bool:
    """Whether two failures share a time."""
    return bool((_failures(data)[1] > 1).any())


def recording_step(data: Data) -> float | None:
    """The step of the even grid that the failure times lie on, if neighbours on it do occur."""
    return grid_step(_failures(data)[0])


def _failures(data: Data) -> tuple[np.ndarray, np.ndarray]:
    """The distinct times, and how many units failed at each."""
    exact = (data.lower == data.upper) & (data.weights > 0)
    times, position = np.unique(data.lower[exact], return_inverse=True)
    return times, np.bincount(position, data.weights[exact])
