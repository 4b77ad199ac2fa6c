"""A system that does as well without one of its parts, as a ridge on which that part vanishes."""

import dataclasses
from collections.abc import Callable, Iterator

import numpy as np

from psjax.errors import PsjaxError
from psjax.fitting.search.maximiser import Maximiser
from psjax.fitting.search.multistart import NEEDED
from psjax.fitting.search.solution import Estimate, Flat, Solution
from psjax.fitting.search.status import Status
from psjax.likelihood.problem import Problem


def with_fewer_parts(
    found: Solution, maximiser: Maximiser, solved: Callable[[Problem], Solution]
) -> Solution | None:
    """The fit of a system that does as well without one part, as a ridge on which that vanishes."""
    lost = found.degenerate or found.status == Status.NOT_CONVERGED
    best = max(_without_each(found, maximiser, solved), key=lambda e: e.objective, default=None)
    if best is None or not (lost or best.objective > found.estimate.objective - NEEDED):
        return None
    return dataclasses.replace(found, estimates=(best, *found.estimates[1:]))


def _without_each(
    found: Solution, maximiser: Maximiser, solved: Callable[[Problem], Solution]
) -> Iterator[Estimate]:
    model, cause = found.model.plain, found.data.cause
    if found.model.formulas or found.fixed:
        return
    centre, tried = maximiser.problem.from_search(maximiser.centre), set()
    for at, label in reversed(list(enumerate(model.causes))):
        try:
            smaller = model.less_part(label, list(centre))[0]
            identity = smaller.identity(found.space)
            if identity in tried if cause is None else (cause == at + 1).any():
                continue
            tried.add(identity)
            rest = solved(Problem.of(str(smaller), found.space, None))
        except PsjaxError:  # the stages do not fit around what is left
            continue
        if rest.degenerate or rest.status == Status.NOT_CONVERGED:
            continue
        v, drift, kept = model.vanishing(at, centre, rest.coordinates, maximiser.sample.times)
        drift[kept] = rest.estimate.drift
        if abs(maximiser.value_at(v) - rest.estimate.objective) < NEEDED:
            yield _embedded(rest.estimate, kept, v, drift)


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
