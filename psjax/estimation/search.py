"""The search for the highest point, and for the other local maxima."""

from collections.abc import Sequence

import numpy as np

from psjax.estimation import starts
from psjax.estimation.climber import Climber, Method, Sample
from psjax.estimation.diagnosis import LEVEL, Verdict, diagnose, is_regular, regular_verdict
from psjax.estimation.problem import Problem
from psjax.numerics.newton import Climb, Outcome

_LEADERS = 3


def find_maxima(
    problem: Problem, sample: Sample, given: Sequence[np.ndarray], *, explore: bool, method: Method
) -> list[Verdict]:
    """The verdict on the best point, then the other strict local maxima, best first."""
    climber = Climber(problem, sample)
    climbs = climber(given, method=method) if given else []
    if explore:
        if sample.sketch is None:
            climbs += _explore(climber, method)
        else:
            found = _distinct(problem, _explore(Climber(problem, sample.sketch), method))
            climbs += climber([climb.point for climb in _shortlist(problem, found)], method=method)
    if method != "newton":  # only the exact Hessian can certify a maximum
        climbs = climber([climb.point for climb in _distinct(problem, climbs)])

    ranked = _distinct(problem, climbs)
    best = diagnose(climber, ranked[0])
    others = [c for c in ranked if is_regular(problem, c) and not _same(c, best.climb)]
    verdicts = [best, *(regular_verdict(problem, climb) for climb in others)]
    return _polish(climber, verdicts)


def _explore(climber: Climber, method: Method) -> list[Climb]:
    """Climb from the grid, then from the leaders with one coordinate at a time moved far away."""
    problem = climber.problem
    climbs = climber(starts.grid(problem), held_at_first=problem.explored, method=method)
    if problem.explored.sum() > 1:
        hops = []
        for leader in _distinct(problem, climbs)[:_LEADERS]:
            for i, values in starts.start_values(problem).items():
                hops += [
                    np.where(np.arange(len(leader.point)) == i, v, leader.point) for v in values
                ]
        climbs += climber(hops, held_at_first=problem.explored, method=method)
    unfinished = [
        c.point for c in _distinct(problem, climbs)[: 2 * _LEADERS] if c.outcome == Outcome.TIRED
    ]
    if unfinished:
        climbs += climber(unfinished, budget=1000, method=method)
    return climbs


def _distinct(problem: Problem, climbs: list[Climb]) -> list[Climb]:
    """One climb for each summit, best first. A stationary point wins a near tie."""
    kept: list[Climb] = []
    for climb in sorted(climbs, key=Climb.merit, reverse=True):
        if not any(_same(climb, other) for other in kept[-4:]):
            kept.append(climb)
    return kept


def _same(a: Climb, b: Climb) -> bool:
    if abs(a.value - b.value) > LEVEL + 1e-13 * abs(a.value):
        return False
    both_points = a.outcome == b.outcome == Outcome.STATIONARY
    return not both_points or abs(a.point - b.point).max() < 1e-2


def _shortlist(problem: Problem, ranked: list[Climb]) -> list[Climb]:
    """The summits of a sketch that deserve a climb on the full data."""
    ridges = [climb for climb in ranked if climb.outcome != Outcome.STATIONARY]
    peaks = [climb for climb in ranked if climb.outcome == Outcome.STATIONARY]
    return peaks[:6] + [climb for climb in ridges[:2] if climb.value > ranked[0].value - 5]


def _polish(climber: Climber, verdicts: list[Verdict]) -> list[Verdict]:
    """Take the last Newton step at each maximum, so that its score is zero to rounding."""
    peaks = [i for i, v in enumerate(verdicts) if v.climb.outcome == Outcome.STATIONARY]
    if peaks:
        points = [verdicts[i].climb.point + verdicts[i].climb.step for i in peaks]
        for i, climb in zip(peaks, climber(points), strict=True):
            if climb.outcome == Outcome.STATIONARY:
                verdicts[i] = verdicts[i]._replace(climb=climb)
    return verdicts
