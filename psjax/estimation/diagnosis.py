"""The status that the best point has earned.

A stationary point with well-conditioned curvature speaks for itself. Anywhere else the profile
likelihood of each soft coordinate is walked in both directions. If it falls on one side only, the
parameter runs off on the other. If it stays level, the parameter is not identified.
"""

import enum
from typing import Any, NamedTuple

import numpy as np

from psjax.estimation.climber import Climber
from psjax.estimation.problem import Problem
from psjax.estimation.status import Status
from psjax.numerics.newton import Climb, Outcome

LEVEL = 1e-6
"""Log-likelihoods closer than this count as equal."""

_STEEP = 0.1  # a spike gains about 1 for each unit of a coordinate, and a ridge ever less
_SOFT = 4.0  # a coordinate with a smaller variance is plainly determined
FAR = 6.0
"""A coordinate this far from the data's guess, a factor of 400, has gone a long way."""

LEAST_EIGENVALUE = 1e-11
LARGEST_VARIANCE = 1e7
"""Curvature beyond these two could be rounding error, and certifies no maximum."""


class Verdict(NamedTuple):
    """A point with its status."""

    climb: Climb
    status: Status
    drift: np.ndarray
    """The sign with which each of the model's coordinates runs off or is free to move, else 0."""
    spike: Any = np.zeros(1)
    """The same signs for a path on which the likelihood grows without limit, if one was found."""


class _End(enum.Enum):
    FALLS = enum.auto()
    OPEN = enum.auto()  # no fall, as far as the search can reach
    EDGE = enum.auto()  # no fall, up to an edge of the space
    LOST = enum.auto()  # the other coordinates could not follow


class _Walk(NamedTuple):
    end: _End
    level: list[Climb]


def on_edge(problem: Problem, point: Any) -> Any:
    """Which coordinates are on an edge that belongs to the space."""
    return problem.has_edge & (point <= 0)


def at_reach(problem: Problem, point: Any) -> Any:
    """Which coordinates are as far out as the search goes."""
    return abs(point) >= problem.reach


def soft_covariance(curvature: np.ndarray, moving: np.ndarray) -> tuple[np.ndarray, float]:
    """How freely the `moving` coordinates can vary, and the least eigenvalue at unit diagonal.

    This is the inverse curvature with every eigenvalue made positive. It serves to find soft
    directions, and is never reported.
    """
    block = curvature[np.ix_(moving, moving)]
    scale = 1 / np.sqrt(np.maximum(abs(block.diagonal()), 1e-30))
    values, vectors = np.linalg.eigh(block * scale * scale[:, None])
    vectors *= scale[:, None]
    covariance = np.zeros_like(curvature)
    covariance[np.ix_(moving, moving)] = vectors / np.maximum(abs(values), 1e-15) @ vectors.T
    return covariance, values.min(initial=1.0)


def is_regular(problem: Problem, climb: Climb) -> bool:
    """Whether a climb ended at a strict local maximum, by a margin that rounding cannot fake."""
    if climb.outcome != Outcome.STATIONARY or at_reach(problem, climb.point).any():
        return False
    covariance, least = soft_covariance(
        climb.curvature, ~problem.held & ~on_edge(problem, climb.point)
    )
    return bool(least > LEAST_EIGENVALUE and covariance.diagonal().max() < LARGEST_VARIANCE)


def has_settled(problem: Problem, climb: Climb) -> bool:
    """Whether a climb had next to nothing left to gain, within the search's reach or beyond."""
    pressing = at_reach(problem, climb.point) & (
        climb.gradient * np.sign(climb.point) > _STEEP / 10
    )
    return climb.outcome in (Outcome.STATIONARY, Outcome.FLAT) and not pressing.any()


def regular_verdict(problem: Problem, climb: Climb) -> Verdict:
    """The verdict on a strict local maximum."""
    status = Status.BOUNDARY if on_edge(problem, climb.point).any() else Status.CONVERGED
    return Verdict(climb, status, np.zeros(len(climb.point)))


def diagnose(climber: Climber, best: Climb) -> Verdict:
    """The verdict on `best`, or on a better point met while examining it."""
    problem = climber.problem
    for rounds_left in reversed(range(4)):
        if best.outcome == Outcome.UNDEFINED:
            return Verdict(best, Status.NOT_CONVERGED, np.zeros(len(best.point)))
        if is_regular(problem, best):
            return regular_verdict(problem, best)
        walks = _walk_soft_coordinates(climber, best)
        seen = [climb for pair in walks.values() for walk in pair for climb in walk.level]
        highest = max([best, *seen], key=lambda climb: climb.value)
        if highest.value < best.value + LEVEL:
            break
        released = climber(highest.point, budget=500)[0]
        if not rounds_left and not is_regular(problem, released):
            verdict = _read_walks(climber, best, walks)
            # A climb that settles was on a ridge after all.
            spike = verdict.spike * (not has_settled(problem, released))
            return verdict._replace(climb=released, spike=spike)
        best = released
    return _read_walks(climber, best, walks)


def _walk_soft_coordinates(climber: Climber, best: Climb) -> dict[int, tuple[_Walk, _Walk]]:
    """For each soft coordinate, its walks towards the data's guess and away from it."""
    problem = climber.problem
    pressed = on_edge(problem, best.point) & (best.gradient < -LEVEL)
    covariance, _ = soft_covariance(best.curvature, ~problem.held & ~pressed)
    variance = covariance.diagonal()
    soft = (variance >= min(_SOFT, variance.max())) | at_reach(problem, best.point)
    walks = {}
    for i in np.flatnonzero(soft & (variance > 0)).tolist():
        away = _away(climber, best, i) * covariance[i] / variance[i]
        walks[i] = _walk(climber, best, i, -away, np.inf), _walk(climber, best, i, away, FAR)
    return walks


def _away(climber: Climber, best: Climb, i: int) -> float:
    return 1.0 if best.point[i] >= climber.centre[i] else -1.0


def _walk(climber: Climber, best: Climb, i: int, tangent: np.ndarray, length: float) -> _Walk:
    """Move coordinate i by growing strides, maximising over the rest, until the value falls."""
    problem = climber.problem
    lower, upper = problem.bounds
    sign, here, level = np.sign(tangent[i]), best, list[Climb]()
    stride, growth = 0.5, 3
    while abs(here.point[i] - best.point[i]) < length:
        target = np.clip(here.point[i] + sign * stride, lower[i], upper[i])
        if target == here.point[i]:
            return _Walk(_End.EDGE if on_edge(problem, here.point)[i] else _End.OPEN, level)
        there = _profile(climber, here, i, target, tangent)
        if there.value < best.value - LEVEL:
            pressed = (
                at_reach(problem, there.point) & (there.gradient * there.point > LEVEL)
            ).any()
            if (
                pressed and length == np.inf and 1.5 < stride < 20
            ):  # it may have overshot a true fall
                stride, growth = 1.5, 1
                continue
            if pressed and (level or length < np.inf):
                return _Walk(_End.OPEN, level)
            settled = there.outcome in (Outcome.STATIONARY, Outcome.FLAT)
            return _Walk(_End.FALLS if settled else _End.LOST, level)
        level.append(there)
        tangent = (there.point - here.point) / abs(target - here.point[i])
        here, stride = there, growth * stride
    return _Walk(_End.OPEN, level)


def _profile(climber: Climber, here: Climb, i: int, target: float, tangent: np.ndarray) -> Climb:
    """The best point with coordinate i at `target`, sought along the tangent and across it."""
    moved = np.arange(len(tangent)) == i
    along = here.point + abs(target - here.point[i]) * tangent
    starts = np.where(moved, target, [along, here.point])
    return max(climber(starts, held=moved), key=lambda climb: climb.value)


def _read_walks(climber: Climber, best: Climb, walks: dict[int, tuple[_Walk, _Walk]]) -> Verdict:
    problem = climber.problem
    running, free, steep = np.zeros(len(best.point)), np.zeros(len(best.point)), False
    # Beside a coordinate that is level from end to end, a walk that got lost is no sign of a rise.
    flat = any(inward.end == outward.end == _End.OPEN for inward, outward in walks.values())
    # And if that level is reached at an ordinary point, nothing has to run off for it.
    points = (climb.point for pair in walks.values() for walk in pair for climb in walk.level)
    attained = flat and any(abs(point - climber.centre).max() < FAR / 2 for point in points)
    shown = best
    for i, (inward, outward) in walks.items():
        far = abs(best.point[i] - climber.centre[i]) > FAR
        open_outward = outward.end == _End.OPEN or (outward.end == _End.LOST and far)
        falls_inward = inward.end == _End.FALLS or (inward.end == _End.LOST and not flat)
        runs_out = open_outward and falls_inward
        runs_in = inward.end == _End.OPEN and outward.end == _End.FALLS
        if (runs_out or runs_in) and not attained:
            sign = _away(climber, best, i) * (1 if runs_out else -1)
            companions, slope = _last_stretch(climber, best, i, sign)
            running, steep = np.where(running, running, companions), steep or slope > _STEEP
            if runs_in and far and inward.level:  # as high, and on the side that it runs to
                shown = min(inward.level, key=lambda c: abs(c.point[i] - climber.centre[i]))
        else:
            for climb in inward.level[:1] + outward.level[:1]:
                moved = problem.movement(best.point, climb.point)
                free = np.where(abs(moved) > 1e-3, 1.0, free)
    if running.any():
        unbounded = steep and not has_settled(problem, best)
        # One that is far out on the other side only wandered where it no longer matters.
        astray = running * problem.movement(climber.centre, shown.point) < -FAR
        running = running if (astray == (running != 0)).all() else running * ~astray
        return Verdict(shown, Status.NO_FINITE_MAXIMUM, running, running * unbounded)
    if free.any():
        return Verdict(best, Status.NOT_IDENTIFIED, free)
    if best.outcome == Outcome.STATIONARY and not at_reach(problem, best.point).any():
        return regular_verdict(problem, best)
    return Verdict(best, Status.NOT_CONVERGED, free)


def _last_stretch(climber: Climber, best: Climb, i: int, sign: float) -> tuple[np.ndarray, float]:
    """Over the last third of i's run: the signs of the coordinates that move, and the slope."""
    problem = climber.problem
    covariance, _ = soft_covariance(
        best.curvature,
        ~problem.held & ~on_edge(problem, best.point) | (np.arange(len(best.point)) == i),
    )
    back = max(1.0, abs(best.point[i] - climber.centre[i]) / 3)
    earlier = _profile(
        climber, best, i, best.point[i] - sign * back, -sign * covariance[i] / covariance[i, i]
    )
    moved = problem.movement(earlier.point, best.point)
    slope = (best.value - earlier.value) / back if has_settled(problem, earlier) else 0.0
    return np.sign(moved) * (abs(moved) > 0.25), slope
