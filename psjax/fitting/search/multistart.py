"""Multistart: the search for the highest point, and for the other local maxima."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from psjax.fitting.search import starts
from psjax.fitting.search.diagnosis import Verdict, diagnose, has_settled, is_sound, regular_verdict
from psjax.fitting.search.labels import in_order
from psjax.fitting.search.maximiser import Maximiser, Method
from psjax.fitting.search.regularity import LEVEL, is_regular
from psjax.fitting.search.status import Status
from psjax.likelihood.problem import Problem
from psjax.numerics.solvers.newton import Climb, Outcome

# Successive halving. Most evaluations would go on climbs that crawl along ridges, so every start
# gets enough to reach a regular maximum, and only the best of the unfinished get more.
_SCREENING_BUDGET, _FINAL_BUDGET = 40, 1000
_CONTINUED, _BEST = 8, 3


class _Effort(NamedTuple):
    """What differs in the search of a model whose parts can collapse."""

    cell: float
    """Climbs this near in every coordinate are taken to share a fate. Narrow parts never do."""
    final_budget: int
    peaks: int
    """How many maxima on a subsample are climbed again on all the rows."""

    @classmethod
    def of(cls, problem: Problem) -> Self:
        collapses = problem.model.plain.can_collapse
        return cls(0.0, 300, 8) if collapses else cls(_CELL, _FINAL_BUDGET, 6)


_CELL = 1.0
"""A factor of e in every parameter."""
NEEDED = 1e-4
"""A part that adds less than this to the log-likelihood is not needed."""

_MANY_ROWS = 50_000
"""With so many rows a pass takes milliseconds, and a crawl along a ridge seconds."""
_HOPELESS, _TRIAL_BUDGET = 20.0, 10
"""On many rows, a maximum this far below the best, at odds of 2e-9, gets so few evaluations."""
_SUBSAMPLE_ERROR = 5.0
"""A subsample can misjudge the height of a ridge against a maximum by about this much."""
_STAND_IN_ERROR, _RIDGE_BUDGET = 0.01, 3
"""A stand-in that misjudges a height by less has the same ridges, whose crest is a step away."""
_SAME_POINT = 1e-2
"""Maxima this near are one. It is a hundred times the step at which a climb stops."""
_FAR = 12.0
"""A power of 160,000 or its inverse, at which a step acts as its limit does."""
_WORTH_A_CLIMB = 0.01
"""A far climb that gains less is on the ridge that is known."""
_OFF_THE_SPIKE = 0.1
"""A settled climb closer than this to the height of a spike is on the same one."""


def find_maxima(
    maximiser: Maximiser, given: Sequence[np.ndarray], *, explore: bool, method: Method
) -> list[Verdict]:
    """The verdict on the best point, then the other strict local maxima, best first."""
    if explore and (stand_in := maximiser.sample.for_diagnosis(maximiser.problem)):
        found = _search(maximiser.on(stand_in), given, explore=True, method=method)
        best, *others = (_confirmed(maximiser, verdict) for verdict in found)
        if best:
            return [best, *filter(None, others)]
    return _search(maximiser, given, explore=explore, method=method)


def _confirmed(maximiser: Maximiser, verdict: Verdict) -> Verdict | None:
    """A stand-in's verdict, finished on all the rows, or None if they tell another story."""
    is_peak = verdict.status in (Status.CONVERGED, Status.BOUNDARY)
    [climb] = maximiser(verdict.climb.point, budget=starts.BUDGET if is_peak else _RIDGE_BUDGET)
    if not abs(climb.value - verdict.climb.value) < _STAND_IN_ERROR:
        return None
    if not is_peak:
        return verdict._replace(climb=climb._replace(outcome=verdict.climb.outcome))
    return (
        regular_verdict(maximiser.problem, climb) if is_regular(maximiser.problem, climb) else None
    )


def _search(
    maximiser: Maximiser, given: Sequence[np.ndarray], *, explore: bool, method: Method
) -> list[Verdict]:
    problem, collapses = maximiser.problem, maximiser.problem.model.plain.can_collapse
    climbs = maximiser(given, method=method) if given else []
    if explore:
        if subsample := maximiser.sample.for_search(problem):
            found = distinct(_explore(maximiser.on(subsample), method))
            sound = [climb for climb in found if collapses and is_sound(maximiser, climb)]
            climbs += _on_all_rows(maximiser, _shortlist(problem, sound or found), method)
        else:
            climbs += _explore(maximiser, method)
    if method != "newton":  # only the exact Hessian can certify a maximum
        climbs = maximiser([climb.point for climb in distinct(climbs)])

    ranked = distinct(climbs)
    if collapses:
        return _sound_maxima(maximiser, distinct(_ordered(maximiser, ranked)))
    best = top = diagnose(maximiser, ranked[0])
    if len(ranked) == 1 and best.status == Status.CONVERGED:
        return [best]
    if top.spike.any():
        ranked = distinct([*ranked, *_finished_off_spike(maximiser, ranked, top)])
        best = _best_off_spike(maximiser, ranked, top)
    if explore and problem.explored.any() and (best.drift.any() or top.spike.any()):
        best = _higher_far_out(maximiser, best) or best
        if is_regular(problem, best.climb):
            ranked = distinct([*ranked, best.climb])
    if top.spike.any() and best is not top:
        drift = best.drift * (best.status == Status.NO_FINITE_MAXIMUM)
        best = Verdict(best.climb, Status.NO_FINITE_MAXIMUM, drift, top.spike)
    others = [climb for climb in ranked if best.spike.any() or not _same(climb, best.climb)]
    return [best, *(regular_verdict(problem, c) for c in others if is_regular(problem, c))]


def _sound_maxima(maximiser: Maximiser, ranked: list[Climb]) -> list[Verdict]:
    """The verdicts for a model whose likelihood always has spikes, which are therefore no news."""
    problem, sound = maximiser.problem, [climb for climb in ranked if is_sound(maximiser, climb)]
    peaks = [regular_verdict(problem, climb) for climb in sound if is_regular(problem, climb)]
    floor = peaks[0].climb.value + NEEDED if peaks else -np.inf
    for climb in [climb for climb in sound if climb.value > floor][:_BEST]:
        found = diagnose(maximiser, climb)
        if not found.spike.any() and is_sound(maximiser, found.climb):
            if is_regular(problem, found.climb):
                found = found._replace(climb=_ordered(maximiser, [found.climb])[0])
            return [found, *peaks]
    return peaks or [diagnose(maximiser, ranked[0])]


def _ordered(maximiser: Maximiser, climbs: list[Climb]) -> list[Climb]:
    """The climbs with identical parts in order, each finished again where it has been moved."""
    problem, causes = maximiser.problem, maximiser.sample.data.cause is not None
    found = problem.from_search(np.array([climb.point for climb in climbs]))
    ordered = in_order(problem, found, causes=causes)[0]
    moved = (ordered != found).any(axis=1) & [c.outcome == Outcome.STATIONARY for c in climbs]
    again = maximiser(problem.to_search(ordered[moved])) if moved.any() else []
    return [climb for climb, is_moved in zip(climbs, moved, strict=True) if not is_moved] + again


def _best_off_spike(maximiser: Maximiser, ranked: list[Climb], spike: Verdict) -> Verdict:
    """The best point away from a spike, whose height is arbitrary and which predicts nothing."""
    ceiling = spike.climb.value - _OFF_THE_SPIKE
    below = [c for c in ranked if has_settled(maximiser.problem, c) and c.value < ceiling][:_BEST]
    verdicts = (diagnose(maximiser, climb) for climb in below)
    return next((verdict for verdict in verdicts if not verdict.spike.any()), spike)


def _finished_off_spike(maximiser: Maximiser, ranked: list[Climb], spike: Verdict) -> list[Climb]:
    """The ends of the best sound climbs that lost the race to those on a spike."""
    below = (c for c in ranked if c.value < spike.climb.value - _OFF_THE_SPIKE)
    sound = (climb for climb in below if is_sound(maximiser, climb))
    unfinished = itertools.takewhile(lambda climb: not has_settled(maximiser.problem, climb), sound)
    points = [climb.point for climb in itertools.islice(unfinished, _BEST)]
    ends = maximiser(points, budget=_FINAL_BUDGET) if points else []
    return [climb for climb in ends if is_sound(maximiser, climb)]


def _higher_far_out(maximiser: Maximiser, ridge: Verdict) -> Verdict | None:
    """A higher ridge beyond the grid of starts, if there is one. Cliffs are not sought."""
    problem = maximiser.problem
    scout = maximiser.on(few) if (few := maximiser.sample.for_search(problem)) else maximiser
    floor = scout(ridge.climb.point, held=True, budget=1)[0].value + _WORTH_A_CLIMB

    climbs = []
    for moved in np.eye(len(problem.held), dtype=bool)[problem.explored]:
        ends = np.where(moved, [[_FAR], [-_FAR]], maximiser.centre).clip(*problem.bounds)
        climbs += scout(ends, held_at_first=moved)
    higher = [c for c in distinct(climbs) if c.value > floor and is_sound(maximiser, c)]
    for climb in higher[:_BEST]:
        found = diagnose(maximiser, maximiser(climb.point, budget=_FINAL_BUDGET)[0])
        settled = found.status != Status.NOT_CONVERGED and not found.spike.any()
        if settled and found.climb.value > ridge.climb.value and is_sound(maximiser, found.climb):
            return found
    return None


def _explore(maximiser: Maximiser, method: Method) -> list[Climb]:
    """Climb from every start, then from the best points with one coordinate at a time moved."""
    problem, sample = maximiser.problem, maximiser.sample

    def screen(points: np.ndarray | list[np.ndarray]) -> list[Climb]:
        held, cell = problem.explored, _Effort.of(problem).cell
        climbs = maximiser(
            points, held_at_first=held, budget=_SCREENING_BUDGET, method=method, cell=cell
        )
        maximiser.tally.starts += len(points)
        return _continued(maximiser, climbs, _CONTINUED, starts.BUDGET, method)

    climbs = screen(points := starts.for_sample(problem, sample.data, sample.times))
    if climbs[0].outcome == Outcome.STATIONARY and len(points) == 1:
        return climbs
    names = problem.search_model.plain.param_names
    if climbs[0].outcome == Outcome.UNDEFINED and "scale" in names:
        # A steep fixed shape overflows at the latest times, unless the scale lies beyond them.
        scale = np.arange(len(problem.held)) == names.index("scale")
        climbs = screen(np.where(scale & ~problem.held, sample.times.largest, points))
    if problem.explored.sum() > 1 and not problem.model.plain.part_start_count:
        climbs += screen(
            [
                np.where(np.arange(len(best.point)) == i, v, best.point)
                for best in distinct(climbs)[:_BEST]
                for i, values in starts.start_values(problem).items()
                for v in values
            ]
        )
    return _continued(maximiser, climbs, _BEST, _Effort.of(problem).final_budget, method)


def _continued(
    maximiser: Maximiser, climbs: list[Climb], count: int, budget: int, method: Method
) -> list[Climb]:
    """The distinct climbs, after the best `count` of the unfinished ones have gone on."""
    ranked = distinct(climbs)
    collapses = maximiser.problem.model.plain.can_collapse  # so that spikes may fill the top ranks
    leading = ranked if collapses else ranked[: 4 * count]
    spent = [climb for climb in leading if climb.outcome == Outcome.BUDGET_SPENT][: 4 * count]
    unfinished = [climb for climb in spent if not collapses or is_sound(maximiser, climb)][:count]
    if not unfinished:
        return ranked
    rest = [climb for climb in ranked if not any(climb is other for other in unfinished)]
    points, cell = [climb.point for climb in unfinished], _Effort.of(maximiser.problem).cell
    return rest + maximiser(points, budget=budget, method=method, cell=cell)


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


def _shortlist(problem: Problem, ranked: list[Climb]) -> list[Climb]:
    """The climbs on a subsample that deserve one on the full data, where ridges are costly."""
    ridges = [climb for climb in ranked if climb.outcome != Outcome.STATIONARY]
    peaks = [climb for climb in ranked if climb.outcome == Outcome.STATIONARY]
    near = [c for c in ridges[:2] if c.value >= ranked[0].value - _SUBSAMPLE_ERROR]
    return peaks[: _Effort.of(problem).peaks] + near


def _on_all_rows(maximiser: Maximiser, found: list[Climb], method: Method) -> list[Climb]:
    """Climbs from a subsample's. Where rows are many, one that crawls far below is let go."""
    gap = _HOPELESS if len(maximiser.sample.data) > _MANY_ROWS else np.inf
    floor = max(start.value for start in found) - gap
    climbs = maximiser([start.point for start in found if start.value >= floor], method=method)
    for start in (start for start in found if start.value < floor):
        [climb] = maximiser(start.point, budget=_TRIAL_BUDGET, method=method)
        close = climb.value > max(c.value for c in climbs) - gap
        if climb.outcome == Outcome.BUDGET_SPENT and close:
            [climb] = maximiser(climb.point, method=method)
        climbs.append(climb)
    return climbs
