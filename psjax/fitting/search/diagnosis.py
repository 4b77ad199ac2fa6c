"""The status that the best point has earned.

A stationary point with well-conditioned curvature speaks for itself. Anywhere else the profile
likelihood of each weakly determined coordinate is walked in both directions. If it falls on one
side only, the parameter runs off on the other. If it stays level, it is not identified.
"""

import enum
from typing import NamedTuple

import numpy as np

from psjax.fitting.search.degeneracy import find_degeneracy
from psjax.fitting.search.maximiser import Maximiser
from psjax.fitting.search.regularity import (
    LEVEL,
    RUNAWAY,
    absolute_inverse,
    at_bound,
    is_blocked,
    is_regular,
    on_edge,
)
from psjax.fitting.search.status import Status
from psjax.likelihood.problem import Problem
from psjax.numerics.solvers.newton import Climb, Outcome

_WEAK_VARIANCE = 4.0
"""With a smaller variance, a coordinate is known within a factor of 50, and so is determined."""
_STEEP = 0.1
"""A spike gains about 1 for each unit of a coordinate, and a ridge ever less."""
_ROUNDS, _ROUND_BUDGET = 4, 500
"""Each round of walks that finds a higher point begins again there. Only a spike outlasts these."""
_FIRST_STRIDE, _GROWTH = 0.5, 3
"""Such strides cross the widest range, 690, in eight profile points."""
_SHORT_STRIDE, _LONGEST_RETRIED = 1.5, 20
"""A stride that drives another coordinate to its bound may have leapt over a true fall. It is
tried again in short ones, unless that would take over a dozen."""
_MOVES = 0.25
"""Over the last third of a run, a coordinate that runs along moves by at least 1, and one that
converges by next to nothing."""
_FOOT = 0.5
"""So far below its top, a ridge is one standard error away."""
_SLIDES = 1e-3
"""The least move that counts: ten times the step at which a climb stops."""


class Verdict(NamedTuple):
    """A point with its status."""

    climb: Climb
    status: Status
    drift: np.ndarray
    """The sign with which each of the model's coordinates runs off or is free to move, else 0."""
    spike: np.ndarray = np.zeros(1)
    """The signs of a path on which the likelihood grows without limit, if one was found."""


class _End(enum.Enum):
    FALLS = enum.auto()
    OPEN = enum.auto()  # no fall, as far as the search can reach
    EDGE = enum.auto()  # no fall, up to an edge of the space
    LOST = enum.auto()  # the other coordinates could not follow


class _Walk(NamedTuple):
    end: _End
    level: list[Climb]


def has_settled(problem: Problem, climb: Climb) -> np.ndarray:
    """Whether a climb had next to nothing left to gain, within the search's reach or beyond."""
    blocked = at_bound(problem, climb.point) & (climb.gradient * np.sign(climb.point) > _STEEP / 10)
    ended = (climb.outcome == Outcome.STATIONARY) | (climb.outcome == Outcome.FLAT)
    return np.logical_and(ended, ~blocked.any(-1))


def regular_verdict(problem: Problem, climb: Climb) -> Verdict:
    """The verdict on a strict local maximum."""
    edge, none = on_edge(problem, climb.point), np.zeros(len(climb.point))
    if not edge.any():
        return Verdict(climb, Status.CONVERGED, none)
    return Verdict(climb._replace(point=np.where(edge, 0.0, climb.point)), Status.BOUNDARY, none)


def is_sound(maximiser: Maximiser, climb: Climb) -> bool:
    """Whether a climb has ended at a fit that is not degenerate."""
    if climb.outcome == Outcome.UNDEFINED:
        return False
    problem = maximiser.problem
    return not find_degeneracy(problem, problem.from_search(climb.point), maximiser.sample.data)


def diagnose(maximiser: Maximiser, best: Climb) -> Verdict:
    """The verdict on `best`, or on a better point met while examining it."""
    problem = maximiser.problem
    for rounds_left in reversed(range(_ROUNDS)):
        if best.outcome == Outcome.UNDEFINED:
            return Verdict(best, Status.NOT_CONVERGED, np.zeros(len(best.point)))
        if is_regular(problem, best):
            return regular_verdict(problem, best)
        walks = _walk_weak_coordinates(maximiser, best)
        seen = [climb for pair in walks.values() for walk in pair for climb in walk.level]
        highest = max([best, *seen], key=lambda climb: climb.value)
        if highest.value < best.value + LEVEL:
            break
        released = maximiser(highest.point, budget=_ROUND_BUDGET)[0]
        if not rounds_left and not is_regular(problem, released):
            verdict = _read_walks(maximiser, best, walks)
            # A climb that settles was on a ridge after all.
            spike = verdict.spike * (not has_settled(problem, released))
            return verdict._replace(climb=released, spike=spike)
        best = released
    return _read_walks(maximiser, best, walks)


def foot_of_ridge(maximiser: Maximiser, point: np.ndarray) -> np.ndarray:
    """A nearer point on the same ridge, where the likelihood still has a slope to follow."""
    [top] = [here] = maximiser(point, budget=1)
    i = int(abs(point - maximiser.centre).argmax())
    while (distance := abs(here.point[i] - maximiser.centre[i])) > RUNAWAY:
        tangent = (maximiser.centre - here.point) / distance
        there = _profile(maximiser, here, i, (here.point[i] + maximiser.centre[i]) / 2, tangent)
        if not there.value > top.value - _FOOT:
            break
        here = there
    return here.point


def _walk_weak_coordinates(maximiser: Maximiser, best: Climb) -> dict[int, tuple[_Walk, _Walk]]:
    """For each weak coordinate, its walks towards the data's guess and away from it."""
    problem = maximiser.problem
    active = on_edge(problem, best.point) & (best.gradient < -LEVEL)
    covariance, _ = absolute_inverse(best.curvature, ~problem.held & ~active)
    variance = covariance.diagonal()
    weak = (variance >= min(_WEAK_VARIANCE, variance.max())) | at_bound(problem, best.point)
    walks = {}
    for i in np.flatnonzero(weak & (variance > 0)).tolist():
        away = _away(maximiser, best, i) * covariance[i] / variance[i]
        walks[i] = (
            _walk(maximiser, best, i, -away, np.inf),
            _walk(maximiser, best, i, away, RUNAWAY),
        )
    return walks


def _away(maximiser: Maximiser, best: Climb, i: int) -> float:
    return 1.0 if best.point[i] >= maximiser.centre[i] else -1.0


def _walk(maximiser: Maximiser, best: Climb, i: int, tangent: np.ndarray, length: float) -> _Walk:
    """Move coordinate i by growing strides, maximising over the rest, until the value falls."""
    problem = maximiser.problem
    lower, upper = problem.bounds
    sign, here, level = np.sign(tangent[i]), best, list[Climb]()
    stride, growth = _FIRST_STRIDE, _GROWTH
    while abs(here.point[i] - best.point[i]) < length:
        target = np.clip(here.point[i] + sign * stride, lower[i], upper[i])
        # Both ends can lead to one limit, so a stride must not leap over the fall between them.
        if _FIRST_STRIDE < sign * (maximiser.centre[i] - here.point[i]) < stride:
            target = maximiser.centre[i]
        if target == here.point[i]:
            return _Walk(_End.EDGE if on_edge(problem, here.point)[i] else _End.OPEN, level)
        there = _profile(maximiser, here, i, target, tangent)
        if there.value < best.value - LEVEL:
            blocked = is_blocked(problem, there)
            if blocked and length == np.inf and _SHORT_STRIDE < stride < _LONGEST_RETRIED:
                stride, growth = _SHORT_STRIDE, 1
                continue
            if blocked and (level or length < np.inf):
                return _Walk(_End.OPEN, level)
            settled = there.outcome in (Outcome.STATIONARY, Outcome.FLAT)
            return _Walk(_End.FALLS if settled else _End.LOST, level)
        level.append(there)
        tangent = (there.point - here.point) / abs(target - here.point[i])
        here, stride = there, growth * stride
    return _Walk(_End.OPEN, level)


def _profile(
    maximiser: Maximiser, here: Climb, i: int, target: float, tangent: np.ndarray
) -> Climb:
    """The best point with coordinate i at `target`, sought along the tangent and across it."""
    moved = np.arange(len(tangent)) == i
    along = here.point + abs(target - here.point[i]) * tangent
    [first] = maximiser(np.where(moved, target, along), held=moved)
    if abs(first.value - here.value) < LEVEL:
        return first
    [second] = maximiser(np.where(moved, target, here.point), held=moved)
    return max(first, second, key=lambda climb: climb.value)


def _read_walks(
    maximiser: Maximiser, best: Climb, walks: dict[int, tuple[_Walk, _Walk]]
) -> Verdict:
    problem = maximiser.problem
    running, free, steep = np.zeros(len(best.point)), np.zeros(len(best.point)), False
    # Beside a coordinate that is level from end to end, a walk that got lost is no sign of a rise.
    flat = any(inward.end == outward.end == _End.OPEN for inward, outward in walks.values())
    # And if that level is reached at an ordinary point, nothing has to run off for it.
    points = (climb.point for pair in walks.values() for walk in pair for climb in walk.level)
    attained = flat and any(abs(point - maximiser.centre).max() < RUNAWAY / 2 for point in points)
    shown = best
    for i, (inward, outward) in walks.items():
        far = abs(best.point[i] - maximiser.centre[i]) > RUNAWAY
        open_outward = outward.end == _End.OPEN or (outward.end == _End.LOST and far)
        falls_inward = inward.end == _End.FALLS or (inward.end == _End.LOST and not flat)
        runs_out = open_outward and falls_inward
        runs_in = inward.end == _End.OPEN and outward.end == _End.FALLS
        if (runs_out or runs_in) and not attained:
            sign = _away(maximiser, best, i) * (1 if runs_out else -1)
            companions, slope = _last_stretch(maximiser, best, i, sign)
            # An intercept moves so little with a small group that its stretch leaves the ridge.
            if problem.model.slopes and runs_out and outward.level and not far:
                onward = problem.movement(best.point, outward.level[-1].point)
                companions *= abs(onward) > _SLIDES
            running, steep = np.where(running, running, companions), steep or slope > _STEEP
            if runs_in and far and inward.level:  # as high, and on the side that it runs to
                shown = min(inward.level, key=lambda c: abs(c.point[i] - maximiser.centre[i]))
        else:
            for climb in inward.level[:1] + outward.level[:1]:
                moved = problem.movement(best.point, climb.point)
                free = np.where(abs(moved) > _SLIDES, 1.0, free)
    if running.any():
        unbounded = steep and not has_settled(problem, best)
        # One that is far out on the other side only wandered where it no longer matters.
        astray = running * problem.movement(maximiser.centre, shown.point) < -RUNAWAY
        running = running if (astray == (running != 0)).all() else running * ~astray
        return Verdict(shown, Status.NO_FINITE_MAXIMUM, running, running * unbounded)
    if free.any():
        return Verdict(best, Status.NOT_IDENTIFIED, free)
    if best.outcome == Outcome.STATIONARY and not at_bound(problem, best.point).any():
        return regular_verdict(problem, best)
    return Verdict(best, Status.NOT_CONVERGED, free)


def _last_stretch(
    maximiser: Maximiser, best: Climb, i: int, sign: float
) -> tuple[np.ndarray, float]:
    """Over the last third of i's run: the signs of the coordinates that move, and the slope."""
    problem = maximiser.problem
    covariance, _ = absolute_inverse(
        best.curvature,
        ~problem.held & ~on_edge(problem, best.point) | (np.arange(len(best.point)) == i),
    )
    back = max(1.0, abs(best.point[i] - maximiser.centre[i]) / 3)
    earlier = _profile(
        maximiser, best, i, best.point[i] - sign * back, -sign * covariance[i] / covariance[i, i]
    )
    moved = problem.movement(earlier.point, best.point)
    slope = (best.value - earlier.value) / back if has_settled(problem, earlier) else 0.0
    return np.sign(moved) * (abs(moved) > _MOVES), slope
