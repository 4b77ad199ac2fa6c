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
from psjax.engine import Backend, Batch, Loop, plan
from psjax.fitting.batches.chunked import climb_in_chunks
from psjax.fitting.batches.review import Reviewer, Scrutiny
from psjax.fitting.batches.stacked import climb_stacked
from psjax.fitting.batches.verdicts import Fitted
from psjax.fitting.estimators import LIKELIHOOD, Estimator
from psjax.fitting.search.diagnosis import foot_of_ridge
from psjax.fitting.search.maximiser import Choice, Maximiser
from psjax.fitting.search.sample import Sample
from psjax.fitting.search.solution import Solution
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
    batch: Batch,
    estimator: Estimator = LIKELIHOOD,
    original: Solution | None = None,
) -> Fitted:
    """Each sample's fit, from its own start in the model's coordinates, and from any search.

    The samples may be only a part of the `batch`. If that comes `after_fit`, they are like the
    data of the `original`.
    """
    like = original if batch.after_fit else None
    sample = Sample(like.data) if like else Sample(samples.take(0), estimator)
    [backend] = plan([(problem, sample)], batch=batch)

    def fit_rows(rows: Data, starts: np.ndarray | None) -> Fitted:
        single: Choice = "usual" if backend.loop == Loop.KERNEL else backend
        reviewer = Reviewer(
            problem, lambda i: Sample(rows.take(i), estimator), starts, batch.searched, single
        )
        return _fit_rows(reviewer, rows, backend, scrutiny, like)

    if backend.loop == Loop.KERNEL or like or problem.model.formulas:
        return fit_rows(samples, starts)
    # The other estimators' rows cannot be made of an impossible sample, or one with no failure.
    samples, fitted = samples.bare, Fitted.undefined(len(samples), len(problem.held))
    wrong = functools.reduce(np.logical_or, (x for x, _, _ in faults(*samples.bounds)))
    failed = samples.weights * (samples.upper < np.inf)
    usable = np.flatnonzero(~wrong.any(axis=1) & failed.any(axis=1))
    step, model = max(1, _NUMBERS_AT_ONCE // samples.lower.shape[1]), problem.model.plain
    for chosen in (usable[first : first + step] for first in range(0, len(usable), step)):
        some = samples.take(chosen)
        found = fit_rows(estimator.rows(some), None if starts is None else starts[chosen])
        fitted.put(chosen, found if estimator == LIKELIHOOD else _with_loglik(model, found, some))
    return fitted


def _fit_rows(
    reviewer: Reviewer, rows: Data, backend: Backend, scrutiny: Scrutiny, like: Solution | None
) -> Fitted:
    """The fits of samples that are in their estimator's form."""
    problem, starts, first = reviewer.problem, reviewer.starts, reviewer.sample_at(0)
    ridges, diagnosed = None, False
    if backend.loop == Loop.KERNEL:
        fitted = climb_in_chunks(problem, rows, None if reviewer.search else starts, backend.wide)
    elif backend.loop == Loop.STACKED and first.estimator.stack(rows.take(slice(1))) is not None:
        assert starts is not None
        maximiser = (
            Maximiser(like.problem, Sample(like.data), backend)
            if like
            else Maximiser(problem, first, backend)
        )
        if like and like.estimate.drift.any():
            # At the far end of a ridge no sample could feel a maximum of its own.
            foot = foot_of_ridge(maximiser, like.problem.to_search(like.coordinates))
            starts = np.tile(like.problem.from_search(foot), (len(rows), 1))
        fitted, ridges = climb_stacked(maximiser, rows, starts)
        reviewer = dataclasses.replace(reviewer, starts=fitted.coordinates.copy())
        v, covariance = first.estimator.finished(problem.model.plain, *fitted[:2], rows)
        v = np.where(problem.has_edge, np.maximum(v, 0), v)
        fitted = fitted._replace(coordinates=v, covariance=covariance)
    else:
        fitted, diagnosed = Fitted.undefined(len(rows), len(problem.held)), True
        reviewer.refit(fitted, list(range(len(rows))))
    if scrutiny == Scrutiny.SEARCH and not reviewer.search:
        dataclasses.replace(reviewer, starts=None, search=True).review(fitted, ridges)
    elif scrutiny != Scrutiny.NONE and not diagnosed:
        reviewer.review(fitted, ridges)
    return fitted


def _with_loglik(model: Model, fitted: Fitted, samples: Data) -> Fitted:
    """The fits with the log-likelihood at each estimate, in place of the estimator's objective."""
    each = np.repeat(np.nan_to_num(fitted.coordinates), samples.lower.shape[1], axis=0)
    rows = _of_rows.to_numpy(model, each, jax.tree.map(np.ravel, samples))
    logliks = rows.reshape(len(samples), -1).sum(axis=1)
    return fitted._replace(loglik=np.where(np.isnan(fitted.loglik), np.nan, logliks))


def _at_own_coordinates(model: Model, coordinates: Array, data: Data) -> Array:
    return row_logliks(model.chain(list(coordinates.T)), data)


_of_rows = Adaptive(_at_own_coordinates, lambda model, v, _: (len(v), cost_of(model)), static=1)
