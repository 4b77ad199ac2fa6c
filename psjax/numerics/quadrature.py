"""Means over a distribution, as sums over its quantiles."""

import numpy as np


def logistic_rule(spacing: float, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """The nodes from −reach to reach, and their weights, for a mean over the standard logistic.

    That is the law of log(F/S) for any continuous F, and the trapezoid rule converges fast there.
    """
    nodes = np.arange(-reach, reach + spacing, spacing)
    return nodes, spacing / (2 + 2 * np.cosh(nodes))
