"""Many small samples, stacked for the program that makes a single fit.

The kernel's own program is faster, but takes longer to compile than a bootstrap takes to run.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from psjax import engine
from psjax.data.sample import Data
from psjax.fitting.batches.kernel import BUDGET
from psjax.fitting.batches.verdicts import STATUSES, Fitted
from psjax.fitting.search.diagnosis import has_settled
from psjax.fitting.search.labels import in_order
from psjax.fitting.search.maximiser import Maximiser
from psjax.fitting.search.regularity import LEVEL, RUNAWAY, absolute_inverse, is_certified, on_edge
from psjax.fitting.search.status import Status
from psjax.likelihood.problem import Problem
from psjax.numerics.runtime import run_on_devices
from psjax.numerics.solvers.newton import Climb, Outcome

_NEARER, _SECOND_BUDGET = (0.0, 4.0), 30
"""Distances from the data's guess, and enough evaluations to reach a regular maximum from there."""


def climb_stacked(
    maximiser: Maximiser, rows: Data, starts: np.ndarray
) -> tuple[Fitted, np.ndarray]:
    """The climb of each sample from its start. All but a regular maximum are `not_converged`.

    The second result has, for each climb that settled far out, the sign of each far coordinate.
    """
    problem, stack = maximiser.problem, maximiser.sample.estimator.stack
    points = np.where(np.isnan(points := problem.to_search(starts)), maximiser.centre, points)
    climbs = _climb_each(maximiser, stack(rows) or (), points, BUDGET)
    if len(far := np.flatnonzero(_ridges(maximiser, climbs).any(axis=1))):
        _look_back(maximiser, list(stack(rows.take(far)) or ()), climbs, far)
    fitted = _conclude(problem, climbs)
    return Fitted._make([*in_order(problem, *fitted[:2]), *fitted[2:]]), _ridges(maximiser, climbs)


def _ridges(maximiser: Maximiser, climbs: Climb) -> np.ndarray:
    """For each climb that has settled far out, the sign of each far coordinate."""
    distance = climbs.point - maximiser.centre
    settled = np.asarray(has_settled(maximiser.problem, climbs))[:, None]
    return np.sign(distance) * (settled & (abs(distance) > RUNAWAY))


def _look_back(
    maximiser: Maximiser, stacks: list[engine.Stacked], climbs: Climb, far: np.ndarray
) -> None:
    """Climb again from nearer in, and keep what is higher: a long step can leap over a maximum."""
    offsets = climbs.point[far] - maximiser.centre
    length = abs(offsets).max(axis=1, keepdims=True)
    for distance in _NEARER:
        shares = np.where(abs(offsets) > RUNAWAY, distance / length, 1.0)
        starts = maximiser.centre + offsets * shares
        again = _climb_each(maximiser, stacks, starts, _SECOND_BUDGET, maximiser.problem.explored)
        higher = again.value > np.asarray(climbs.value)[far] + LEVEL
        for column, entries in zip(climbs, again, strict=True):
            np.asarray(column)[far[higher]] = np.asarray(entries)[higher]


def _climb_each(
    maximiser: Maximiser,
    stacks: Iterable[engine.Stacked],
    points: np.ndarray,
    budget: int,
    held_at_first: np.ndarray | bool = False,
) -> Climb:
    def jobs() -> Iterator[tuple[int, engine.Stacked]]:
        first = 0
        for stacked in stacks:
            yield first, stacked
            first += len(stacked.constants)

    def climb(job: tuple[int, engine.Stacked]) -> tuple[int, Climb]:
        first, stacked = job
        starts = points[first:][: len(stacked.constants)]
        return first, maximiser.on_each(stacked, starts, budget, held_at_first)

    found = dict(run_on_devices(climb, jobs()))
    return Climb._make(map(np.concatenate, zip(*map(found.get, sorted(found)), strict=True)))


def _conclude(problem: Problem, climbs: Climb) -> Fitted:
    edge = on_edge(problem, climbs.point)
    moving = ~(problem.held | edge) & np.equal(climbs.outcome, Outcome.STATIONARY)[:, None]
    inverse = absolute_inverse(climbs.curvature, moving)[0]
    regular = is_certified(problem, climbs, inverse) & (not problem.redundancies)
    with np.errstate(all="ignore"):
        pairs = map(problem.covariance_from_search, climbs.point, inverse)
        covariance = np.array(list(pairs)) if problem.has_changes else inverse
        coordinates = problem.from_search(np.where(edge, 0.0, climbs.point))
    moving &= regular[:, None]
    defined = np.not_equal(climbs.outcome, Outcome.UNDEFINED)
    statuses = (Status.NOT_CONVERGED, Status.CONVERGED, Status.BOUNDARY)
    codes = np.array([STATUSES.index(status) for status in statuses])
    return Fitted(
        np.where(defined[:, None], coordinates, np.nan),
        np.where(moving[:, None] & moving[:, :, None], covariance, np.nan),
        np.where(defined, climbs.value, np.nan),
        codes[regular * (1 + edge.any(axis=1))],
        np.zeros(len(edge), bool),
    )
