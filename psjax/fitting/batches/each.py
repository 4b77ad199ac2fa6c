"""`fit_each`, the one way to fit many known samples: a climb for each, and then a review."""

import dataclasses
import functools

import jax
import numpy as np
from jax import Array

from psjax.data.sample import Data
from psjax.data.validation import faults
from psjax.distributions.distribution import cost_of
from psjax.distributions.model import Model
from psjax.fitting.batches.chunked import climb_in_chunks
from psjax.fitting.batches.review import Reviewer, Scrutiny
from psjax.fitting.batches.stacked import can_stack, climb_stacked
from psjax.fitting.batches.verdicts import Fitted
from psjax.fitting.estimators import LIKELIHOOD, Estimator
from psjax.fitting.search.climber import Climber
from psjax.fitting.search.sample import Sample
from psjax.likelihood.problem import Problem
from psjax.likelihood.reference import row_logliks
from psjax.numerics.runtime import Adaptive, reproducible

_NUMBERS_AT_ONCE = 2**18


@reproducible()
def fit_each(
    problem: Problem,
    samples: Data,
    starts: np.ndarray | None,
    scrutiny: Scrutiny,
    estimator: Estimator = LIKELIHOOD,
    *,
    search: bool = False,
    climber: Climber | None = None,
    kernel: bool = True,
) -> Fitted:
    """Each sample's fit from its own start, in the model's coordinates, or else from the grid.

    The likelihood has a `kernel` of its own for batches, which is the fastest once it is compiled.
    A caller that has a `climber` of like data saves that compilation by giving it.
    """
    search, model = search or starts is None, problem.model
    # Only the search of `fit` can tell the sound modes of a system from its spikes.
    kernel = kernel and estimator == LIKELIHOOD and not (search and model.is_system)
    if kernel or climber or model.formulas:
        return _fit_rows(problem, samples, starts, scrutiny, estimator, search, climber, kernel)
    # The other estimators' rows cannot be made of an impossible sample, or one with no failure.
    samples, fitted = samples.bare, Fitted.undefined(len(samples), len(problem.held))
    wrong = functools.reduce(np.logical_or, (x for x, _, _ in faults(*samples.bounds)))
    failed = samples.weights * (samples.upper < np.inf)
    usable = np.flatnonzero(~wrong.any(axis=1) & failed.any(axis=1))
    step = max(1, _NUMBERS_AT_ONCE // samples.lower.shape[1])
    for chosen in (usable[first : first + step] for first in range(0, len(usable), step)):
        some, own = samples.take(chosen), None if starts is None else starts[chosen]
        found = _fit_rows(problem, estimator.rows(some), own, scrutiny, estimator, search)
        fitted.put(chosen, found if estimator == LIKELIHOOD else _with_loglik(model, found, some))
    return fitted


def _fit_rows(
    problem: Problem,
    rows: Data,
    starts: np.ndarray | None,
    scrutiny: Scrutiny,
    estimator: Estimator,
    search: bool,
    climber: Climber | None = None,
    kernel: bool = False,
) -> Fitted:
    """The fits of samples that are in their estimator's form."""

    def sample_at(i: int) -> Sample:
        return Sample(rows.take(i), estimator)

    usual = kernel or climber or problem.model.formulas
    reviewer = Reviewer(problem, sample_at, starts, search, "usual" if usual else "alone")
    if not (usual or search) and can_stack(problem, rows, estimator):
        climber = Climber(problem, sample_at(0), "alone")
    ridges, diagnosed = None, False
    if climber and starts is not None:
        fitted, ridges = climb_stacked(climber, rows, starts)
        reviewer = dataclasses.replace(reviewer, starts=fitted.coordinates.copy())
        v, covariance = estimator.finished(problem.model, *fitted[:2], rows)
        v = np.where(problem.has_edge, np.maximum(v, 0), v)
        fitted = fitted._replace(coordinates=v, covariance=covariance)
    elif kernel and not problem.model.formulas:
        fitted = climb_in_chunks(problem, rows, None if search else starts)
    else:
        fitted, diagnosed = Fitted.undefined(len(rows), len(problem.held)), True
        reviewer.refit(fitted, list(range(len(rows))))
    if scrutiny == Scrutiny.SEARCH and not search:
        dataclasses.replace(reviewer, starts=None, search=True).review(fitted, ridges)
    elif scrutiny != Scrutiny.NONE and not diagnosed:
        reviewer.review(fitted, ridges)
    return fitted


def _with_loglik(model: Model, fitted: Fitted, samples: Data) -> Fitted:
    """With the log-likelihood at each estimate, in place of the estimator's own objective."""
    each = np.repeat(np.nan_to_num(fitted.coordinates), samples.lower.shape[1], axis=0)
    rows = _of_rows.to_numpy(model, each, jax.tree.map(np.ravel, samples))
    logliks = rows.reshape(len(samples), -1).sum(axis=1)
    return fitted._replace(loglik=np.where(np.isnan(fitted.loglik), np.nan, logliks))


def _at_own_coordinates(model: Model, coordinates: Array, data: Data) -> Array:
    return row_logliks(model.chain(list(coordinates.T)), data)


_of_rows = Adaptive(_at_own_coordinates, lambda model, v, _: (len(v), cost_of(model)), static=1)
