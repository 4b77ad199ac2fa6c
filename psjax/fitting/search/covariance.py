"""From a verdict to an estimate, with the covariance of whatever the data determine.

Along a ridge, or a direction that is not identified, the distribution does not change. So holding
one coordinate for each such direction loses nothing, and the curvature of the rest is invertible.
"""

import numpy as np

from psjax.fitting.estimators import Estimator
from psjax.fitting.search.diagnosis import Verdict
from psjax.fitting.search.maximiser import Maximiser
from psjax.fitting.search.regularity import absolute_inverse, at_bound, inverse_among, on_edge
from psjax.fitting.search.solution import Estimate, Flat
from psjax.fitting.search.status import Status
from psjax.likelihood.problem import Problem
from psjax.numerics.solvers.newton import Climb, Outcome

_LEAST_EIGENVALUE, _LARGEST_VARIANCE = 1e-6, 1e6
"""Stricter than the test of a maximum, since a flat direction is known to be there."""


def to_estimate(problem: Problem, maximiser: Maximiser, verdict: Verdict) -> Estimate:
    """A verdict on the reduced form of a problem, in the terms of the problem itself."""
    (climb, status, drift, spike), reduced = verdict, maximiser.problem
    size, estimator = len(drift), maximiser.sample.estimator
    if status == Status.CONVERGED and not (problem.fixed or problem.redundancies):  # in brief
        inverse = estimator.covariance(np.linalg.inv(climb.curvature))
        with np.errstate(all="ignore"):
            covariance = reduced.covariance_from_search(climb.point, inverse)
        found = (reduced.from_search(climb.point), covariance, climb.value, status, drift)
        return Estimate(*found, np.zeros(size), drift != 0, climb.value, climb.gradient)
    free = ~reduced.held & ~on_edge(reduced, climb.point)
    unidentified = drift != 0 if status == Status.NOT_IDENTIFIED else np.zeros(size, bool)
    if problem.redundancies:
        redundant = [name for group in problem.redundancies for name in group.names]
        unidentified = unidentified | np.isin(problem.model.param_names, redundant)
    covariance, flat = np.full((size, size), np.nan), None
    if status != Status.NOT_CONVERGED:
        singular = drift.any() or climb.outcome != Outcome.STATIONARY
        moving = _determined(maximiser, verdict, free) if singular else free
        covariance, directions = _covariance(reduced, climb, moving, free & ~moving, estimator)
        if status == Status.NO_FINITE_MAXIMUM or unidentified.any():
            flat = Flat(covariance.copy(), directions)
        meaningless = ~moving | unidentified | (drift != 0) | spike.any()
        covariance[meaningless] = covariance[:, meaningless] = np.nan
    return Estimate(
        reduced.from_search(climb.point),
        covariance,
        climb.value,
        Status.NOT_IDENTIFIED if unidentified.any() else status,
        drift * (status == Status.NO_FINITE_MAXIMUM),
        spike + np.zeros(size),
        unidentified,
        climb.value,
        climb.gradient,
        flat,
    )


def _determined(maximiser: Maximiser, verdict: Verdict, free: np.ndarray) -> np.ndarray:
    """As many free coordinates as leave the curvature invertible, the most ordinary ones first."""
    climb, drifting = verdict.climb, verdict.drift != 0
    distance = np.where(
        at_bound(maximiser.problem, climb.point), np.inf, abs(climb.point - maximiser.centre)
    )
    order = [i for i in np.lexsort((distance, drifting)) if free[i]]
    moving = np.zeros_like(free)
    for i in order:
        moving[i] = True
        covariance, least = absolute_inverse(climb.curvature, moving)
        moving[i] = least > _LEAST_EIGENVALUE and covariance[i, i] < _LARGEST_VARIANCE
    if order and verdict.status == Status.NO_FINITE_MAXIMUM and (moving == free).all():
        moving[order[-1]] = False  # the climb stopped before the ridge had levelled off
    return moving


def _covariance(
    problem: Problem, climb: Climb, moving: np.ndarray, held: np.ndarray, estimator: Estimator
) -> tuple[np.ndarray, np.ndarray]:
    """The moving coordinates' covariance, and Σ ttᵀ over the flat direction t of each held one."""
    inverse = inverse_among(climb.curvature, moving)
    tangents = (np.eye(len(held)) - inverse @ climb.curvature)[:, held]
    with np.errstate(all="ignore"):  # far out on a ridge the change of coordinates can overflow
        return (
            problem.covariance_from_search(climb.point, estimator.covariance(inverse)),
            problem.covariance_from_search(climb.point, tangents @ tangents.T),
        )
