"""From a verdict to an estimate, with the covariance of whatever the data determine."""

import numpy as np

from psjax.estimators import Estimator
from psjax.search.diagnosis import Verdict
from psjax.search.problem import Problem
from psjax.search.regularity import absolute_inverse, on_edge
from psjax.search.solution import Estimate
from psjax.search.status import Status

_LEAST_EIGENVALUE, _LARGEST_VARIANCE = 1e-6, 1e6
"""Stricter than the test of a maximum, since a flat direction is known to be there."""


def to_estimate(
    problem: Problem, reduced: Problem, verdict: Verdict, estimator: Estimator
) -> Estimate:
    """A verdict on the `reduced` form of a problem, in the terms of the problem itself."""
    climb, status, drift, spike = verdict
    size = len(drift)
    edge = on_edge(reduced, climb.point)
    unidentified = drift != 0 if status == Status.NOT_IDENTIFIED else np.zeros(size, bool)
    covariance = np.full((size, size), np.nan)
    if status not in (Status.NO_FINITE_MAXIMUM, Status.NOT_CONVERGED):
        moving = _determined(climb.curvature, ~reduced.held & ~edge, unidentified)
        inverse = np.zeros((size, size))
        inverse[np.ix_(moving, moving)] = np.linalg.inv(climb.curvature[np.ix_(moving, moving)])
        covariance = reduced.covariance_from_search(climb.point, estimator.covariance(inverse))
    if problem.redundancies:
        redundant = [name for group in problem.redundancies for name in group.names]
        unidentified = unidentified | np.isin(problem.model.param_names, redundant)
    meaningless = reduced.held | edge | unidentified
    covariance[meaningless] = covariance[:, meaningless] = np.nan
    return Estimate(
        reduced.from_search(climb.point),
        covariance,
        climb.value,
        Status.NOT_IDENTIFIED if unidentified.any() else status,
        drift * (status == Status.NO_FINITE_MAXIMUM),
        np.broadcast_to(spike, size).copy(),
        unidentified,
        climb.value,
        climb.gradient,
    )


def _determined(curvature: np.ndarray, free: np.ndarray, unidentified: np.ndarray) -> np.ndarray:
    """The free coordinates, with as many unidentified ones as leave the curvature invertible.

    Holding the rest loses no distribution, so the identified parameters get their true variances.
    """
    moving = free & ~unidentified
    for i in np.flatnonzero(free & unidentified):
        moving[i] = True
        covariance, least = absolute_inverse(curvature, moving)
        moving[i] = least > _LEAST_EIGENVALUE and covariance[i, i] < _LARGEST_VARIANCE
    return moving
