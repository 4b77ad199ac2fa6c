"""Multistart: the search for the highest point, and for the other local maxima."""

import itertools
from collections.abc import Sequence

import numpy as np

from psjax.fitting.search import starts
from psjax.fitting.search.climber import Climber, Method
from psjax.fitting.search.diagnosis import Verdict, diagnose, has_settled, is_sound, regular_verdict
from psjax.fitting.search.regularity import LEVEL, is_regular
from psjax.fitting.search.status import Status
from psjax.numerics.solvers.newton import Climb, Outcome

# Successive halving. Most evaluations would go on climbs that crawl along ridges, so every start
# gets enough to reach a regular maximum, and only the best of the unfinished get more.
_SCREENING_BUDGET, _FINAL_BUDGET = 40, 1000
_CONTINUED, _BEST = 8, 3

_CELL = 1.0
"""Climbs this near, a factor of e in every parameter, are taken to share a fate."""

_MANY_ROWS = 50_000
"""From here a pass over the rows takes milliseconds, and a crawl along a ridge seconds."""
_HOPELESS, _TRIAL_BUDGET = 20.0, 10
"""There a maximum this far below the best, with odds of 2e-9, gets only so many evaluations."""
_SUBSAMPLE_ERROR = 5.0
"""A subsample can misjudge the height of a ridge against a maximum by about this much."""
_SAME_POINT = 1e-2
"""A hundred times the step at which a climb stops."""
_FAR = 12.0
"""A power of 160,000 or its inverse, at which a step acts as its limit does."""
_WORTH_A_CLIMB = 0.01
"""A far climb that gains less is on the ridge that is known."""
_OFF_THE_SPIKE = 0.1
"""A settled climb closer than this to the height of a spike is on the same one."""


def find_maxima(
    climber: Climber, given: Sequence[np.ndarray], *, explore: bool, method: Method
) -> list[Verdict]:
    """The verdict on the best point, then the other strict local maxima, best first."""
    problem, sample = climber.problem, climber.sample
    climbs = climber(given, method=method) if given else []
    if explore:
        subsample = sample.subsample if problem.explored.any() else sample.rough_subsample
        if subsample is None:
            climbs += _explore(climber, method)
        else:
            found = distinct(_explore(climber.on(subsample), method))
            climbs += _on_all_rows(climber, _shortlist(found), method)
    if method != "newton":  # only the exact Hessian can certify a maximum
        climbs = climber([climb.point for climb in distinct(climbs)])

    ranked = distinct(climbs)
    best = top = diagnose(climber, ranked[0])
    if len(ranked) == 1 and best.status == Status.CONVERGED:
        return [best]
    if top.spike.any():
        ranked = distinct([*ranked, *_finished_off_spike(climber, ranked, top)])
        best = _best_off_spike(climber, ranked, top)
    if explore and problem.explored.any() and (best.drift.any() or top.spike.any()):
        best = _higher_far_out(climber, best) or best
        if is_regular(problem, best.climb):
            ranked = distinct([*ranked, best.climb])
    if top.spike.any() and best is not top:
        drift = best.drift * (best.status == Status.NO_FINITE_MAXIMUM)
        best = Verdict(best.climb, Status.NO_FINITE_MAXIMUM, drift, top.spike)
    others = [climb for climb in ranked if best.spike.any() or not _same(climb, best.climb)]
    return [best, *(regular_verdict(problem, c) for c in others if is_regular(problem, c))]


def _best_off_spike(climber: Climber, ranked: list[Climb], spike: Verdict) -> Verdict:
    """The best point away from a spike, whose height is arbitrary and which predicts nothing."""
    ceiling = spike.climb.value - _OFF_THE_SPIKE
    below = [c for c in ranked if has_settled(climber.problem, c) and c.value < ceiling][:_BEST]
    verdicts = (diagnose(climber, climb) for climb in below)
    return next((verdict for verdict in verdicts if not verdict.spike.any()), spike)


def _finished_off_spike(climber: Climber, ranked: list[Climb], spike: Verdict) -> list[Climb]:
    """The ends of the best sound climbs that lost the race to those on a spike."""
    below = (c for c in ranked if c.value < spike.climb.value - _OFF_THE_SPIKE)
    sound = (climb for climb in below if is_sound(climber, climb))
    unfinished = itertools.takewhile(lambda climb: not has_settled(climber.problem, climb), sound)
    points = [climb.point for climb in itertools.islice(unfinished, _BEST)]
    ends = climber(points, budget=_FINAL_BUDGET) if points else []
    return [climb for climb in ends if is_sound(climber, climb)]


def _higher_far_out(climber: Climber, ridge: Verdict) -> Verdict | None:
    """Where one ridge is best, a higher one may lie beyond the grid. Cliffs are not sought."""
    problem = climber.problem
    scout = climber.on(subsample) if (subsample := climber.sample.subsample) else climber
    floor = scout(ridge.climb.point, held=True, budget=1)[0].value + _WORTH_A_CLIMB

    climbs = []
    for moved in np.eye(len(problem.held), dtype=bool)[problem.explored]:
        ends = np.where(moved, [[_FAR], [-_FAR]], climber.centre).clip(*problem.bounds)
        climbs += scout(ends, held_at_first=moved)
    for climb in [c for c in distinct(climbs) if c.value > floor and is_sound(climber, c)][:_BEST]:
        found = diagnose(climber, climber(climb.point, budget=_FINAL_BUDGET)[0])
        settled = found.status != Status.NOT_CONVERGED and not found.spike.any()
        if settled and found.climb.value > ridge.climb.value and is_sound(climber, found.climb):
            return found
    return None


def _explore(climber: Climber, method: Method) -> list[Climb]:
    """Climb from the grid, then from the best points with one coordinate at a time moved away."""
    problem = climber.problem

    def screen(points: np.ndarray | list[np.ndarray]) -> list[Climb]:
        held = problem.explored
        climbs = climber(
            points, held_at_first=held, budget=_SCREENING_BUDGET, method=method, cell=_CELL
        )
        climber.tally.starts += len(points)
        return _continued(climber, climbs, _CONTINUED, starts.BUDGET, method)

    climbs = screen(starts.grid(problem))
    if climbs[0].outcome == Outcome.STATIONARY and not problem.explored.any():
        return climbs
    names = problem.search_model.plain.param_names
    if climbs[0].outcome == Outcome.UNDEFINED and "scale" in names:
        # A steep fixed shape overflows at the latest times, unless the scale lies beyond them.
        scale = np.arange(len(problem.held)) == names.index("scale")
        late = climber.sample.times.largest
        climbs = screen(np.where(scale & ~problem.held, late, starts.grid(problem)))
    if problem.explored.sum() > 1:
        climbs += screen(
            [
                np.where(np.arange(len(best.point)) == i, v, best.point)
                for best in distinct(climbs)[:_BEST]
                for i, values in starts.start_values(problem).items()
                for v in values
            ]
        )
    return _continued(climber, climbs, _BEST, _FINAL_BUDGET, method)


def _continued(
    climber: Climber, climbs: list[Climb], count: int, budget: int, method: Method
) -> list[Climb]:
    """The distinct climbs, after the best `count` of the unfinished ones have gone on."""
    ranked = distinct(climbs)
    unfinished = [c for c in ranked[: 4 * count] if c.outcome == Outcome.BUDGET_SPENT][:count]
    if not unfinished:
        return ranked
    rest = [climb for climb in ranked if not any(climb is other for other in unfinished)]
    return rest + climber(
        [climb.point for climb in unfinished], budget=budget, method=method, cell=_CELL
    )


def distinct(climbs: list[Climb]) -> list[Climb]:
    """One climb for each local maximum or ridge, best first. A stationary point wins a near tie."""
    kept: list[Climb] = []
    for climb in sorted(climbs, key=Climb.merit, reverse=True):
        if not any(_same(climb, other) for other in kept[-4:]):  # equals are sorted together
            kept.append(climb)
    return kept


def _same(a: Climb, b: Climb) -> bool:
    if abs(a.value - b.value) > LEVEL + 1e-13 * abs(a.value):
        return False
    both_points = a.outcome == b.outcome == Outcome.STATIONARY
    return not both_points or bool(abs(a.point - b.point).max() < _SAME_POINT)


def _shortlist(ranked: list[Climb]) -> list[Climb]:
    """The climbs on a subsample that deserve one on the full data, where ridges are costly."""
    ridges = [climb for climb in ranked if climb.outcome != Outcome.STATIONARY]
    peaks = [climb for climb in ranked if climb.outcome == Outcome.STATIONARY]
    return peaks[:6] + [c for c in ridges[:2] if c.value >= ranked[0].value - _SUBSAMPLE_ERROR]


def _on_all_rows(climber: Climber, found: list[Climb], method: Method) -> list[Climb]:
    """Climbs from a subsample's. Where rows are many, one that crawls far below is let go."""
    gap = _HOPELESS if len(climber.sample.data) > _MANY_ROWS else np.inf
    floor = max(start.value for start in found) - gap
    climbs = climber([start.point for start in found if start.value >= floor], method=method)
    for start in (start for start in found if start.value < floor):
        [climb] = climber(start.point, budget=_TRIAL_BUDGET, method=method)
        close = climb.value > max(c.value for c in climbs) - gap
        if climb.outcome == Outcome.BUDGET_SPENT and close:
            [climb] = climber(climb.point, method=method)
        climbs.append(climb)
    return climbs
