"""One whole search, from a problem and a sample to their solution."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from psjax.data.sample import Data
from psjax.fitting.estimators import LIKELIHOOD
from psjax.fitting.search.covariance import to_estimate
from psjax.fitting.search.maximiser import Choice, Maximiser, Method
from psjax.fitting.search.multistart import find_maxima
from psjax.fitting.search.reductions import with_fewer_parts
from psjax.fitting.search.sample import Sample
from psjax.fitting.search.solution import Estimate, Solution, Tally
from psjax.fitting.search.status import Status
from psjax.fitting.search.wider import beyond_reach
from psjax.likelihood.problem import Problem


def solve(
    problem: Problem,
    sample: Sample,
    starts: Sequence[np.ndarray] = (),
    *,
    search: bool = True,
    method: Method = "newton",
    backend: Choice = "usual",
) -> Solution:
    """The best point and the other maxima. Any `starts` are in the model's coordinates."""
    if method != "newton":  # its line search would compile a shared program three times over
        backend = "alone"
    sample = sample.for_problem(problem)
    results, tally = [], Tally(len(starts))
    for reduced in problem.reductions() if problem.redundancies else [problem]:
        maximiser = Maximiser(reduced, sample, backend, tally)
        points = map(maximiser.problem.to_search, starts)
        given = [np.where(reduced.held, np.nan, point) for point in points]
        results.append((maximiser, find_maxima(maximiser, given, explore=search, method=method)))
    maximiser, verdicts = max(results, key=lambda result: result[1][0].climb.value)
    problem = problem.on(sample.data)
    estimates = tuple(
        _finished(problem, sample, to_estimate(problem, maximiser, v)) for v in verdicts
    )
    found = Solution(problem, sample.data, estimates, sample.estimator, tally=tally)

    def solved(other: Problem) -> Solution:
        return solve(other, sample)

    if problem.model.plain.causes and (found.status != Status.CONVERGED or found.degenerate):
        return with_fewer_parts(found, maximiser, solved) or found
    return (beyond_reach(found, solved) if found.estimate.drift.any() else None) or found


def _finished(problem: Problem, sample: Sample, estimate: Estimate) -> Estimate:
    """A maximum of the objective as the estimator's own result, with its own errors."""
    estimator, model, v = sample.estimator, problem.model.plain, estimate.coordinates
    if estimator == LIKELIHOOD or not math.isfinite(estimate.objective):
        return estimate
    if estimate.is_mode and estimator.fault(model, v, sample.data):
        return estimate._replace(
            status=Status.NOT_CONVERGED, covariance=estimate.covariance * np.nan
        )
    flat, rows = estimate.flat, sample.data.repeated(1)
    [v], [covariance] = estimator.finished(model, v[None], estimate.covariance[None], rows)
    if flat and not estimator.sums_log_probabilities:
        flat = flat._replace(
            covariance=estimator.finished(model, v[None], flat.covariance[None], rows)[1][0]
        )
        covariance = np.where(np.isnan(covariance), np.nan, flat.covariance)
    if estimate.status == Status.NO_FINITE_MAXIMUM:  # no correction holds on a ridge
        v = estimate.coordinates
    v = np.where(problem.has_edge, np.maximum(v, 0), v)
    return estimate._replace(coordinates=v, covariance=covariance, flat=flat)


def on_data(found: Solution, data: Data) -> Solution:
    """A solution for an estimator's rows, with the data and their own log-likelihood."""
    if found.method == LIKELIHOOD:
        return found
    loglik = Maximiser(found.problem.bare, Sample(data)).value_at
    estimates = tuple(e._replace(loglik=loglik(e.coordinates)) for e in found.estimates)
    return dataclasses.replace(found, data=data, estimates=estimates)
