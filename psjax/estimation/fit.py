"""Maximum likelihood on one sample."""

from collections.abc import Mapping, Sequence
from typing import Any, get_args

import numpy as np

from psjax.data.sample import Data
from psjax.distributions import spec
from psjax.distributions.interpreter import Interpreter
from psjax.distributions.model import Model
from psjax.distributions.parameters import Space
from psjax.errors import DataError, ModelError, PsjaxError, suggest
from psjax.estimation.climber import Climber, Method, Sample
from psjax.estimation.diagnosis import Verdict, on_edge, soft_covariance
from psjax.estimation.problem import Problem, check_values
from psjax.estimation.result import Estimate, Estimator, Fit
from psjax.estimation.search import find_maxima
from psjax.estimation.status import Status
from psjax.files.intake import as_sample
from psjax.formulas.design import Formula, implied_zeros, with_formula
from psjax.likelihood.spacings import as_spacings
from psjax.numerics.precision import is_traced


def fit(
    model: str | Model,
    data: Any,
    *,
    formula: Formula | None = None,
    space: Space = "extended",
    fixed: Mapping[str, float] | None = None,
    init: Mapping[str, float] | Sequence[Mapping[str, float]] | None = None,
    search: bool = True,
    method: Method = "newton",
    estimator: Estimator = "mle",
) -> Fit:
    """Find the maximum of the likelihood, or establish that it has none.

    Args:
        model: a model or its spec.
        data: `Data`, exact times, a table with the standard columns, or SciPy's `CensoredData`.
        formula: covariates, as in "age + sex" for the scale, or "shape ~ sex", or several.
        space: "extended" lets θ be negative; "classical" keeps N a true count.
        fixed: parameters to hold at the given values.
        init: one start or several, tried beside the search's own. Missing parameters are guessed.
        search: False climbs from `init` alone, to the nearest local maximum.
        method: "newton" on the exact Hessian, or "lbfgs". Newton's steps certify either result.
        estimator: "mle", or "mps" for the maximum product of spacings, which is always bounded.
    """
    problem, sample = pose(model, data, formula, space, fixed)
    data = sample.data
    if method not in get_args(Method):
        raise PsjaxError(f"Unknown method {method!r}. {suggest(method, get_args(Method))}")
    if estimator not in get_args(Estimator):
        raise PsjaxError(
            f"Unknown estimator {estimator!r}. {suggest(estimator, get_args(Estimator))}"
        )
    starts = _check_starts(problem, init)
    if not (search or starts):
        raise PsjaxError("With search=False, give the start as init.")
    if not problem.held.all():
        require_information(data)
    if estimator == "mle":
        return solve(problem, sample, starts, search=search, method=method)
    spaced = solve(problem, Sample(as_spacings(data)), starts, search=search, method=method)
    loglik = Climber(problem, sample).value_at
    estimates = (e._replace(loglik=loglik(e.coordinates)) for e in spaced._estimates)
    return Fit(spaced._problem, data, tuple(estimates), estimator)


def pose(
    model: str | Model,
    data: Any,
    formula: Formula | None,
    space: Space,
    fixed: Mapping[str, float] | None,
) -> tuple[Problem, Sample]:
    """The problem and the sample that a user's arguments describe, after checking them."""
    model = spec.model(model)
    data = as_sample(data, model.formulas or None if formula is None else formula)
    if is_traced(data):
        raise PsjaxError("This cannot run under jit or vmap. fit_batch can.")
    (model,), data = with_formula([model], data, formula)
    if isinstance(fixed, Mapping | None):
        fixed = implied_zeros(model) | dict(fixed or {})
    return Problem.of(model, space, fixed).on(data), Sample(data)


def solve(
    problem: Problem,
    sample: Sample,
    starts: Sequence[Mapping[str, Any]] = (),
    *,
    search: bool = True,
    method: Method = "newton",
    interpreter: Interpreter | None = None,
) -> Fit:
    """`fit`, for arguments that have been checked."""
    results = []
    for reduced in problem.reductions() if problem.redundancies else [problem]:
        climber = Climber(reduced, sample, interpreter)
        given = [climber.problem.start(start) for start in starts]
        results.append(
            (climber.problem, find_maxima(climber, given, explore=search, method=method))
        )
    reduced, verdicts = max(results, key=lambda result: result[1][0].climb.value)
    problem = problem.on(sample.data)
    return Fit(problem, sample.data, tuple(to_estimate(problem, reduced, v) for v in verdicts))


def _check_starts(problem: Problem, init: Any) -> list[dict[str, Any]]:
    several = init if isinstance(init, list | tuple) else [] if init is None else [init]
    starts = [check_values(problem.model, problem.space, start, "init") for start in several]
    if any(np.ndim(value) for start in starts for value in start.values()):
        raise ModelError("Each value in init must be one number. Several starts go in a list.")
    return starts


def require_information(data: Data) -> None:
    """Refuse data whose likelihood is greatest with all the mass at 0 or at infinity."""
    counted = slice(None) if data.weight is None else data.weight > 0
    if (data.upper[counted] == np.inf).all():
        raise DataError(
            "Every row is right-censored. With no failure the likelihood only grows as lifetimes "
            "get longer, so nothing can be estimated. Is the event coded 1 for a failure?"
        )
    if not data.lower[counted].any():
        raise DataError(
            "Every row is left-censored. The likelihood only grows as lifetimes get shorter, "
            "so nothing can be estimated."
        )


def to_estimate(problem: Problem, reduced: Problem, verdict: Verdict) -> Estimate:
    """A verdict on the `reduced` form of a problem, in the terms of the problem itself."""
    climb, status, drift, spike = verdict
    size = len(drift)
    edge = on_edge(reduced, climb.point)
    unidentified = drift != 0 if status == Status.NOT_IDENTIFIED else np.zeros(size, bool)
    covariance = np.full((size, size), np.nan)
    if status not in (Status.NO_FINITE_MAXIMUM, Status.NOT_CONVERGED):
        moving = _determined(climb.curvature, ~reduced.held & ~edge, unidentified)
        inverse = np.zeros((size, size))
        inverse[np.ix_(moving, moving)] = np.linalg.inv(climb.curvature[np.ix_(moving, moving)])
        covariance = reduced.covariance_from_search(climb.point, inverse)
    if problem.redundancies:
        redundant = [name for group in problem.redundancies for name in group.names]
        unidentified = unidentified | np.isin(problem.model.param_names, redundant)
    meaningless = reduced.held | edge | unidentified
    covariance[meaningless] = covariance[:, meaningless] = np.nan
    return Estimate(
        reduced.from_search(climb.point),
        covariance,
        climb.value,
        Status.NOT_IDENTIFIED if unidentified.any() else status,
        drift * (status == Status.NO_FINITE_MAXIMUM),
        np.broadcast_to(spike, size).copy(),
        unidentified,
        climb.value,
    )


def _determined(curvature: np.ndarray, free: np.ndarray, unidentified: np.ndarray) -> np.ndarray:
    """The free coordinates, with as many unidentified ones as leave the curvature invertible.

    Holding the rest loses no distribution, so the identified parameters get their true variances.
    """
    moving = free & ~unidentified
    for i in np.flatnonzero(free & unidentified):
        moving[i] = True
        covariance, least = soft_covariance(curvature, moving)
        moving[i] = least > 1e-6 and covariance[i, i] < 1e6
    return moving
