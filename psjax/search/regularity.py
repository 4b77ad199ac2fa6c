"""The one test of a regular maximum. `fit` runs it in NumPy, and batches inside their loops."""

import numpy as np

from psjax.numerics.solvers.newton import Climb, Outcome, TracedClimb
from psjax.runtime.precision import Values, namespace
from psjax.search.problem import Problem

LEVEL = 1e-6
"""Log-likelihoods closer than this count as equal: far above rounding, and far below meaning."""

RUNAWAY = 6.0
"""A coordinate this far from the data's guess, a factor of 400, is no ordinary estimate."""

_LARGEST_VARIANCE = 1e7
"""Climbs stop at gains of 1e-9, where a ridge still has about that much curvature. A maximum must
have a hundred times more."""

_LARGEST_INFLATION = 1e11
"""Of a variance, by correlation. Beyond it, under five digits of the inverse are not rounding."""


def on_edge(problem: Problem, point: Values) -> Values:
    """Which coordinates are on an edge that belongs to the space."""
    return problem.has_edge & (point <= 0)


def at_bound(problem: Problem, point: Values) -> Values:
    """Which coordinates are as far out as the search goes."""
    return abs(point) >= problem.reach


def is_certified(problem: Problem, climb: Climb | TracedClimb, variances: Values) -> Values:
    """Whether a climb ended at a strict local maximum, by a margin that rounding cannot fake.

    `variances` is the diagonal of the inverse curvature of the coordinates that are free to move.
    """
    xp = namespace(climb.point)
    still = problem.held | on_edge(problem, climb.point)
    inflation = variances * xp.abs(climb.curvature.diagonal())
    determined = still | ((variances < _LARGEST_VARIANCE) & (inflation < _LARGEST_INFLATION))
    inside = ~at_bound(problem, climb.point)
    return (determined & inside).all() & (climb.outcome == Outcome.STATIONARY)


def is_regular(problem: Problem, climb: Climb) -> bool:
    """`is_certified`, for a climb whose numbers are known."""
    if climb.outcome != Outcome.STATIONARY:
        return False
    moving = ~problem.held & ~on_edge(problem, climb.point)
    variances = absolute_inverse(climb.curvature, moving)[0].diagonal()
    return bool(is_certified(problem, climb, variances))


def absolute_inverse(curvature: Values, moving: Values) -> tuple[np.ndarray, float]:
    """How freely the `moving` coordinates can vary, and the least eigenvalue at unit diagonal.

    This is the inverse curvature with every eigenvalue made positive. It serves to find weakly
    determined directions, and is never reported.
    """
    block = curvature[np.ix_(moving, moving)]
    scale = 1 / np.sqrt(np.maximum(abs(block.diagonal()), 1e-30))
    values, vectors = np.linalg.eigh(block * scale * scale[:, None])
    vectors *= scale[:, None]
    covariance = np.zeros_like(curvature)
    covariance[np.ix_(moving, moving)] = vectors / np.maximum(abs(values), 1e-15) @ vectors.T
    return covariance, values.min(initial=1.0)
