"""Many known samples by any estimator, through the programs that a single fit uses."""

import functools

import jax
import numpy as np
from jax import Array

from psjax.data.sample import Data
from psjax.data.validation import faults
from psjax.distributions.distribution import cost_of
from psjax.distributions.model import Model
from psjax.engine import plan
from psjax.fitting.batches.kernel import STATUSES, Fitted
from psjax.fitting.batches.refits import climb_stacked
from psjax.fitting.batches.review import as_fitted, in_doubt, review
from psjax.fitting.estimators import LIKELIHOOD, Estimator
from psjax.fitting.search.climber import Climber
from psjax.fitting.search.sample import Sample
from psjax.fitting.search.solve import solve
from psjax.fitting.search.status import Status
from psjax.likelihood.problem import Problem
from psjax.likelihood.reference import row_logliks
from psjax.numerics.runtime.adaptive import Adaptive
from psjax.numerics.runtime.settings import reproducible

_MOST_ROWS = 2048
_NUMBERS_AT_ONCE = 2**18


@reproducible()
def estimate_samples(
    problem: Problem,
    estimator: Estimator,
    samples: Data,
    starts: np.ndarray | None,
    *,
    diagnose: bool = True,
    or_search: bool = False,
) -> Fitted:
    """Each sample's fit from its own start, in the model's coordinates, or by the whole search.

    With `or_search`, a sample whose climb ends at no regular maximum gets the whole search too.
    """
    samples, count, size = samples.bare, len(samples), len(problem.held)
    fitted = _undefined(count, size)
    wrong = functools.reduce(np.logical_or, (x for x, _, _ in faults(*samples.bounds)))
    usable = np.flatnonzero(
        ~wrong.any(axis=1) & (samples.weights * (samples.upper < np.inf)).any(axis=1)
    )
    step = max(1, _NUMBERS_AT_ONCE // samples.lower.shape[1])
    for chosen in (usable[first : first + step] for first in range(0, len(usable), step)):
        own = None if starts is None else starts[chosen]
        found = _of_valid(problem, estimator, samples.take(chosen), own, diagnose, or_search)
        for column, entries in zip(fitted, found, strict=True):
            column[chosen] = entries
    return fitted


def _undefined(count: int, size: int) -> Fitted:
    floats = (np.full((count, *shape), np.nan) for shape in ((size,), (size, size), ()))
    return Fitted._make([*floats, np.full(count, STATUSES.index(Status.NOT_CONVERGED))])


def _of_valid(
    problem: Problem,
    estimator: Estimator,
    samples: Data,
    starts: np.ndarray | None,
    diagnose: bool,
    or_search: bool,
) -> Fitted:
    rows, count, model = estimator.rows(samples), len(samples), problem.model
    small = rows.lower.shape[1] <= _MOST_ROWS and not model.origin
    first = Sample(rows.take(0), estimator)
    small = small and not plan([(problem, first)], alone=True)[0].reference
    if starts is not None and small and estimator.stack(rows.take(slice(1))):
        climber = Climber(problem, first, "alone")
        points = climber.problem.to_search(starts)
        fitted, ridges = climb_stacked(
            climber,
            lambda chosen: estimator.stack(rows.take(chosen)) or (),
            np.where(np.isnan(points), climber.centre, points),
        )
        starts, doubtful = (
            fitted.coordinates.copy(),
            in_doubt(fitted.code, fitted.loglik) * diagnose,
        )
        v, covariance = estimator.finished(model, *fitted[:2], rows)
        fitted = Fitted(np.where(problem.has_edge, np.maximum(v, 0), v), covariance, *fitted[2:])
    else:
        fitted, ridges = _undefined(count, len(problem.held)), np.zeros((count, 0))
        doubtful = list(range(count))

    def diagnosed(i: int) -> Fitted:
        sample = Sample(rows.take(i), estimator)
        if starts is not None:
            found = as_fitted(solve(problem, sample, [starts[i]], search=False, backend="alone"))
            if not (or_search and in_doubt(found.code, found.loglik)):
                return found
        return as_fitted(solve(problem, sample, backend="alone"))

    review(fitted, doubtful, ridges, diagnosed)
    if estimator == LIKELIHOOD:
        return fitted
    each = np.repeat(np.nan_to_num(fitted.coordinates), samples.lower.shape[1], axis=0)
    logliks = _of_rows.to_numpy(model, each, jax.tree.map(np.ravel, samples)).reshape(count, -1)
    return fitted._replace(loglik=np.where(np.isnan(fitted.loglik), np.nan, logliks.sum(axis=1)))


def _at_own_coordinates(model: Model, coordinates: Array, data: Data) -> Array:
    return row_logliks(model.chain(list(coordinates.T)), data)


_of_rows = Adaptive(_at_own_coordinates, lambda model, v, _: (len(v), cost_of(model)), static=1)
