"""The search for the highest point, and for the other local maxima."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from psjax.estimation import starts
from psjax.estimation.climber import Climber, Method
from psjax.estimation.diagnosis import (
    LEVEL,
    Verdict,
    diagnose,
    has_settled,
    is_regular,
    regular_verdict,
)
from psjax.estimation.status import Status
from psjax.numerics.newton import Climb, Outcome

# Most evaluations would go on climbs that crawl along ridges, so only the best get many.
_HEAT, _FINALISTS, _LEADERS = 40, 8, 3
# On large data, a summit this far below the best gets only so many evaluations to catch up.
_MANY_ROWS, _FAR_BELOW, _TRIAL = 50_000, 20.0, 10


def find_maxima(
    climber: Climber, given: Sequence[np.ndarray], *, explore: bool, method: Method
) -> list[Verdict]:
    """The verdict on the best point, then the other strict local maxima, best first."""
    problem, sample = climber.problem, climber.sample
    climbs = climber(given, method=method) if given else []
    if explore:
        sketch = sample.sketch if problem.explored.any() else sample.rough_sketch
        if sketch is None:
            climbs += _explore(climber, method)
        else:
            found = _distinct(_explore(Climber(problem, sketch, climber.interpreter), method))
            climbs += _on_all_rows(climber, _shortlist(found), method)
    if method != "newton":  # only the exact Hessian can certify a maximum
        climbs = climber([climb.point for climb in _distinct(climbs)])

    ranked = _distinct(climbs)
    best = diagnose(climber, ranked[0])
    if best.spike.any():
        # Its height is only where the search stopped, and it predicts nothing.
        settled = [
            c for c in ranked if has_settled(problem, c) and c.value < best.climb.value - 0.1
        ]
        for climb in settled[:_LEADERS]:
            if not (away := diagnose(climber, climb)).spike.any():
                best = away._replace(status=Status.NO_FINITE_MAXIMUM, spike=best.spike)
                best = best._replace(drift=away.drift * (away.status == best.status))
                break
    others = [climb for climb in ranked if best.spike.any() or not _same(climb, best.climb)]
    return [best, *(regular_verdict(problem, c) for c in others if is_regular(problem, c))]


def _explore(climber: Climber, method: Method) -> list[Climb]:
    """Climb from the grid, then from the leaders with one coordinate at a time moved far away."""
    problem = climber.problem

    def race(points: Any) -> list[Climb]:
        climbs = climber(points, held_at_first=problem.explored, budget=_HEAT, method=method)
        return _continued(climber, climbs, _FINALISTS, starts.BUDGET, method)

    climbs = race(starts.grid(problem))
    if climbs[0].outcome == Outcome.UNDEFINED and problem.search_model.scale_position is not None:
        # A steep fixed shape overflows at the latest times, unless the scale lies beyond them.
        scale = np.arange(len(problem.held)) == problem.search_model.scale_position
        late = climber.sample.times.largest
        climbs = race(np.where(scale & ~problem.held, late, starts.grid(problem)))
    if problem.explored.sum() > 1:
        climbs += race(
            [
                np.where(np.arange(len(leader.point)) == i, v, leader.point)
                for leader in _distinct(climbs)[:_LEADERS]
                for i, values in starts.start_values(problem).items()
                for v in values
            ]
        )
    return _continued(climber, climbs, _LEADERS, 1000, method)


def _continued(
    climber: Climber, climbs: list[Climb], count: int, budget: int, method: Method
) -> list[Climb]:
    """The distinct climbs, after the best `count` of the unfinished ones have gone on."""
    ranked = _distinct(climbs)
    tired = [c for c in ranked[: 4 * count] if c.outcome == Outcome.TIRED][:count]
    if not tired:
        return ranked
    rest = [climb for climb in ranked if not any(climb is other for other in tired)]
    return rest + climber([climb.point for climb in tired], budget=budget, method=method)


def _distinct(climbs: list[Climb]) -> list[Climb]:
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


def _shortlist(ranked: list[Climb]) -> list[Climb]:
    """The summits of a sketch that deserve a climb on the full data."""
    ridges = [climb for climb in ranked if climb.outcome != Outcome.STATIONARY]
    peaks = [climb for climb in ranked if climb.outcome == Outcome.STATIONARY]
    return peaks[:6] + [climb for climb in ridges[:2] if climb.value >= ranked[0].value - 5]


def _on_all_rows(climber: Climber, summits: list[Climb], method: Method) -> list[Climb]:
    """Climbs from a sketch's summits. Where rows are many, one that crawls far below is let go."""
    gap = _FAR_BELOW if len(climber.sample.data) > _MANY_ROWS else np.inf
    floor = max(summit.value for summit in summits) - gap
    climbs = climber([s.point for s in summits if s.value >= floor], method=method)
    for summit in (s for s in summits if s.value < floor):
        [climb] = climber(summit.point, budget=_TRIAL, method=method)
        if climb.outcome == Outcome.TIRED and climb.value > max(c.value for c in climbs) - gap:
            [climb] = climber(climb.point, method=method)
        climbs.append(climb)
    return climbs
