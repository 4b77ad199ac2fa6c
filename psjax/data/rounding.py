"""Failure times that were recorded too coarsely to count as exact."""

import numpy as np

from psjax.data.sample import Data

_LEAST_FAILURES = 10
_HEAVY = 0.04
"""The chance that two failures tie. It is this large once the step is a seventh of a standard
deviation, from where the rounding starts to show in a shape parameter."""


def is_heavily_tied(data: Data) -> bool:
    """Whether most failures share their time with another, and any two often do."""
    weight = data.weights
    exact = (data.lower == data.upper) & (weight > 0)
    counts = np.bincount(np.unique(data.lower[exact], return_inverse=True)[1], weight[exact])
    total = counts.sum()
    if total < _LEAST_FAILURES or len(counts) > total / 2 or (counts % 1).any():
        return False
    return bool((counts * (counts - 1)).sum() > _HEAVY * total * (total - 1))
