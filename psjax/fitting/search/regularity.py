"""The one test of a regular maximum. `fit` runs it in NumPy, and batches inside their loops."""

import numpy as np

from psjax.likelihood.problem import Problem
from psjax.numerics.runtime import Values, namespace
from psjax.numerics.solvers.newton import Climb, Outcome, TracedClimb

LEVEL = 1e-6
"""Log-likelihoods closer than this count as equal: far above rounding, and far below meaning."""

RUNAWAY = 6.0
"""A coordinate this far from the data's guess, a factor of 400, is no ordinary estimate."""

PULL = 0.3
"""A weaker pull at a bound, in log-likelihood, is what is left of a ridge that has levelled off."""

_LARGEST_VARIANCE = 1e7
"""Climbs stop at gains of 1e-9, where a ridge still has about that much curvature. A maximum must
have a hundred times more."""

_LARGEST_INFLATION = 1e11
"""The most that correlation may inflate a variance. Beyond it, under five digits are right."""

_EDGE = 1e-7
"""A climb ends about this near its goal. That can be the edge, with no slope to press against it:
at θ = 0 any layer acts as a geometric one beside it does."""

_PRESSED = 1e-5
"""A smaller slope at an edge may be what is left of the climb's last step."""


def on_edge(problem: Problem, point: Values) -> Values:
    """Which coordinates are on an edge that belongs to the space."""
    return problem.has_edge & (point <= _EDGE)


def at_bound(problem: Problem, point: Values) -> Values:
    """Which coordinates are as far out as the search goes."""
    return abs(point) >= problem.reach


def is_blocked(problem: Problem, climb: Climb | TracedClimb) -> Values:
    """Whether a climb would go on rising beyond the range of the search."""
    rising = climb.gradient * climb.point > LEVEL
    return namespace(rising).any(at_bound(problem, climb.point) & rising)


@np.errstate(all="ignore")  # a singular curvature has no finite inverse, and so fails the test
def is_certified(problem: Problem, climb: Climb | TracedClimb, inverse: Values) -> Values:
    """Whether a climb ended at a strict local maximum, by a margin that rounding cannot fake.

    `inverse` is that of the curvature of the coordinates that are free to move, and 0 elsewhere.
    Any first axes are those of many climbs.
    """
    xp = namespace(climb.point)
    edge, bends = on_edge(problem, climb.point), climb.curvature.diagonal(0, -2, -1)
    still, variances = problem.held | edge, xp.abs(inverse.diagonal(0, -2, -1))
    inflation = variances * xp.abs(bends)
    determined = still | ((variances < _LARGEST_VARIANCE) & (inflation < _LARGEST_INFLATION))
    if problem.has_edge.any():
        # Off an edge the profile must fall, by its slope or, if it has none, by its curvature.
        slopes = climb.gradient - (climb.curvature * climb.step[..., None, :]).sum(-1)
        pairs = climb.curvature[..., :, :, None] * climb.curvature[..., :, None, :]
        taken_up = (pairs * inverse[..., None, :, :]).sum((-2, -1))
        determined &= ~edge | (slopes < -_PRESSED) | (bends > taken_up)
    inside = ~at_bound(problem, climb.point)
    return (determined & inside).all(-1) & (climb.outcome == Outcome.STATIONARY)


def is_regular(problem: Problem, climb: Climb) -> bool:
    """`is_certified`, for a climb whose numbers are known."""
    if climb.outcome != Outcome.STATIONARY:
        return False
    moving = ~problem.held & ~on_edge(problem, climb.point)
    try:
        inverse = inverse_among(climb.curvature, moving)
    except np.linalg.LinAlgError:
        return False
    return bool(is_certified(problem, climb, inverse))


def inverse_among(curvature: np.ndarray, moving: Values) -> np.ndarray:
    """The inverse curvature of the `moving` coordinates, and 0 for the rest."""
    if moving.all():
        return np.linalg.inv(curvature)
    inside = moving[:, None] & moving
    return np.where(inside, np.linalg.inv(np.where(inside, curvature, np.eye(len(moving)))), 0.0)


def absolute_inverse(curvature: Values, moving: Values) -> tuple[np.ndarray, np.ndarray]:
    """How freely the `moving` coordinates can vary, and the least eigenvalue at unit diagonal.

    This is the inverse curvature with every eigenvalue made positive, and so at a maximum the
    inverse itself. Any first axes are those of many matrices.
    """
    inside = moving[..., None] & moving[..., None, :]
    block = np.where(inside, curvature, np.eye(moving.shape[-1]))
    scale = np.maximum(abs(block.diagonal(0, -2, -1)), 1e-30)[..., None] ** -0.5
    values, vectors = np.linalg.eigh(block * scale * scale.swapaxes(-1, -2))
    vectors *= scale
    inverse = vectors / np.maximum(abs(values), 1e-15)[..., None, :] @ vectors.swapaxes(-1, -2)
    return np.where(inside, inverse, 0.0), values[..., 0]
