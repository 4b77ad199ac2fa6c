"""The best sound maximum of a system, whose likelihood a part can raise without limit."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from psjax.distributions.parameters import LogTimes
from psjax.distributions.systems import System
from psjax.errors import PsjaxError
from psjax.fitting.search import starts
from psjax.fitting.search.climber import Climber, Method
from psjax.fitting.search.diagnosis import Verdict, diagnose, is_sound, regular_verdict
from psjax.fitting.search.labels import in_order
from psjax.fitting.search.multistart import distinct
from psjax.fitting.search.part_starts import failure_quantiles, system_starts
from psjax.fitting.search.regularity import is_regular
from psjax.fitting.search.solution import Estimate, Flat, Solution
from psjax.fitting.search.status import Status
from psjax.likelihood.problem import Problem
from psjax.numerics.solvers.newton import Climb, Outcome

_STARTS_OF_TWO = {"mixture": 118, "series": 58, "parallel": 58}
"""Every stretch that `system_starts` lists, or all but the narrowest, which only a mixture fits."""
_STARTS_OF_MORE = 256
_SCREENING_BUDGET = 40
_THIN_ABOVE = 1000
"""Rows. On fewer, a small part is a few times that thinning would merge."""
_CONTINUED, _DIAGNOSED, _SHORTLIST = 4, 3, 8
_NEEDED = 1e-4
"""A part that adds less than this to the log-likelihood is not needed."""
_AWAY = 200.0
"""In spreads of the log times: where a part no longer touches the data."""


def sound_maxima(
    climber: Climber, given: Sequence[np.ndarray], *, explore: bool, method: Method
) -> list[Verdict]:
    """As `find_maxima`, among the sound points alone, unless there is none."""
    problem, data = climber.problem, climber.sample.data
    climbs = climber(given, method=method) if given else []
    if explore:
        thinned = climber.sample.subsample if len(data) > _THIN_ABOVE else None
        climbs += _explore(climber.on(thinned) if thinned else climber, method)
        if thinned:
            climbs = climber(
                [c.point for c in _sound(climber, distinct(climbs))[:_SHORTLIST] or climbs]
            )
    if method != "newton":  # only the exact Hessian can certify a maximum
        climbs = climber([climb.point for climb in distinct(climbs)])
    ranked = distinct(_ordered(climber, climbs))
    sound = _sound(climber, ranked)
    peaks = [regular_verdict(problem, climb) for climb in sound if is_regular(problem, climb)]
    floor = peaks[0].climb.value if peaks else -np.inf
    for climb in [c for c in sound if c.value > floor + _NEEDED][:_DIAGNOSED]:
        found = diagnose(climber, climb)
        if not found.spike.any() and _sound(climber, [found.climb]):
            regular = is_regular(problem, found.climb)
            return [
                found._replace(climb=_ordered(climber, [found.climb])[0]) if regular else found,
                *peaks,
            ]
    return peaks or [diagnose(climber, ranked[0])]


def _explore(climber: Climber, method: Method) -> list[Climb]:
    problem, sample = climber.problem, climber.sample
    core = problem.model.core
    assert isinstance(core, System)
    simple = [part.parts for part in core.parts] == [(), ()] and not problem.explored.any()
    count = _STARTS_OF_TWO[core.kind] if simple else _STARTS_OF_MORE
    points = np.asarray(system_starts(problem, sample.times, failure_quantiles(sample.data), count))
    alike = core.parts[0] == core.parts[1] and not (problem.fixed or problem.model.formulas)
    if simple and alike and sample.data.cause is None:
        points = points[::2]  # the others are their mirror images
    climber.tally.starts += len(points)
    climbs = distinct(
        climber(points, held_at_first=problem.explored, budget=_SCREENING_BUDGET, method=method)
    )
    spent = [c for c in climbs if c.outcome == Outcome.BUDGET_SPENT]
    going = [c.point for c in _sound(climber, spent[: 8 * _CONTINUED])[:_CONTINUED]]
    ended = [c for c in climbs if c.outcome != Outcome.BUDGET_SPENT]
    return (
        ended + (climber(going, budget=3 * starts.BUDGET, method=method) if going else []) or climbs
    )


def _sound(climber: Climber, climbs: Sequence[Climb]) -> list[Climb]:
    return [c for c in climbs if c.outcome != Outcome.UNDEFINED and is_sound(climber, c)]


def _ordered(climber: Climber, climbs: list[Climb]) -> list[Climb]:
    """The climbs with identical parts in order, each finished again where it has been moved."""
    problem, causes = climber.problem, climber.sample.data.cause is not None
    climbs = distinct(climbs)
    found = problem.from_search(np.array([climb.point for climb in climbs]))
    ordered = in_order(problem, found, causes=causes)[0]
    moved = (ordered != found).any(axis=1) & [c.outcome == Outcome.STATIONARY for c in climbs]
    again = climber(problem.to_search(ordered[moved])) if moved.any() else []
    return [climb for climb, own in zip(climbs, moved, strict=True) if not own] + again


def with_fewer_parts(
    found: Solution, climber: Climber, solved: Callable[[Problem], Solution]
) -> Solution | None:
    """The fit of a system that does as well without one part, as a ridge on which that vanishes."""
    lost = found.degenerate or found.status == Status.NOT_CONVERGED
    best = max(_without_each(found, climber, solved), key=lambda e: e.objective, default=None)
    if best is None or not (lost or best.objective > found.estimate.objective - _NEEDED):
        return None
    return dataclasses.replace(found, estimates=(best, *found.estimates[1:]))


def _without_each(
    found: Solution, climber: Climber, solved: Callable[[Problem], Solution]
) -> Iterator[Estimate]:
    model, system = found.model, found.model.core
    if model.formulas or found.fixed or not isinstance(system, System):
        return
    size, tried = len(model.parameters), set()
    *own, shares = system.split(range(size))
    for at in reversed(range(len(system.parts))):
        try:
            smaller = model.less_part(system.labels[at], [0.0] * size)[0]
            if (identity := smaller.identity(found.space)) in tried and found.data.cause is None:
                continue
            tried.add(identity)
            if found.data.cause is not None and (found.data.cause == at + 1).any():
                continue
            rest = solved(Problem.of(str(smaller), found.space, None))
        except PsjaxError:  # the stages do not fit around what is left
            continue
        if rest.degenerate or rest.status == Status.NOT_CONVERGED:
            continue
        gone = [*own[at], *shares[min(at, len(shares) - 1) :][:1]]
        kept = np.setdiff1d(range(size), gone)
        coordinates, drift = climber.problem.from_search(climber.centre).copy(), np.zeros(size)
        coordinates[kept], drift[kept] = rest.coordinates, rest.estimate.drift
        _remove(system, at, climber.sample.times, coordinates, drift)
        if abs(climber.value_at(coordinates) - rest.estimate.objective) < _NEEDED:
            yield _embedded(rest.estimate, kept, coordinates, drift)


def _remove(system: System, at: int, times: LogTimes, v: np.ndarray, drift: np.ndarray) -> None:
    """Move a part out of the way, and mark what runs off with it."""
    *own, shares = (list(positions) for positions in system.split(range(len(v))))
    if at < len(shares):
        v[shares[at]], drift[shares[at]] = -36.0, -1.0
    elif shares:  # the last part has what the others leave
        taken = (1 / (1 + np.exp(-v[shares[:-1]]))).sum()
        v[shares[-1]] = np.log((1 - taken - 1e-12) / (taken + 1e-12))
        drift[shares[-1]] = 1.0
    else:
        part, sign = system.parts[at], 1.0 if system.kind == "series" else -1.0
        guessed = part.guess(
            LogTimes(times.centre + sign * _AWAY, 1.0, times.largest, times.first_failure)
        )
        moved = np.array([guessed.get(name, 0.0) for name in part.param_names])
        drift[own[at]] = np.sign(moved - v[own[at]]) * (abs(moved - v[own[at]]) > _AWAY / 4)
        v[own[at]] = moved


def _embedded(rest: Estimate, kept: np.ndarray, v: np.ndarray, drift: np.ndarray) -> Estimate:
    def spread_out(matrix: np.ndarray, fill: float) -> np.ndarray:
        whole = np.full((len(v), len(v)), fill)
        whole[np.ix_(kept, kept)] = matrix
        return whole

    flat = rest.flat or Flat(np.nan_to_num(rest.covariance), np.zeros_like(rest.covariance))
    return Estimate(
        v,
        spread_out(rest.covariance, np.nan),
        rest.loglik,
        Status.NO_FINITE_MAXIMUM,
        drift,
        np.zeros(len(v)),
        np.zeros(len(v), bool),
        rest.objective,
        np.zeros(len(v)),
        Flat(*(spread_out(matrix, 0.0) for matrix in flat)),
    )
