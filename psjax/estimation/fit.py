"""Maximum likelihood on one sample."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, get_args

import numpy as np

from psjax.data.sample import Data
from psjax.distributions import spec
from psjax.distributions.interpreter import Interpreter
from psjax.distributions.model import Model
from psjax.distributions.parameters import Space
from psjax.errors import DataError, ModelError, PsjaxError, suggest
from psjax.estimation.result import Fit
from psjax.estimators import LIKELIHOOD, estimator_named
from psjax.files.intake import as_sample
from psjax.formulas.design import Formula, implied_zeros, with_formula
from psjax.runtime.precision import is_traced
from psjax.search.climber import Climber, Method
from psjax.search.covariance import to_estimate
from psjax.search.multistart import find_maxima
from psjax.search.problem import Problem, check_values
from psjax.search.sample import Sample
from psjax.search.solution import Tally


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
    estimator: str = "mle",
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
    chosen = estimator_named(estimator)
    starts = _check_starts(problem, init)
    if not (search or starts):
        raise PsjaxError("With search=False, give the start as init.")
    if not problem.held.all():
        require_information(data)
    if chosen == LIKELIHOOD:
        return solve(problem, sample, starts, search=search, method=method)
    found = solve(problem, Sample(chosen.rows(data), chosen), starts, search=search, method=method)
    loglik = Climber(problem, sample).value_at
    estimates = tuple(e._replace(loglik=loglik(e.coordinates)) for e in found.estimates)
    return dataclasses.replace(found, data=data, estimates=estimates)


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
    starts: Sequence[np.ndarray] = (),
    *,
    search: bool = True,
    method: Method = "newton",
    interpreter: Interpreter | None = None,
) -> Fit:
    """`fit`, for arguments that have been checked, and starts in the model's coordinates."""
    results, tally = [], Tally(len(starts))
    for reduced in problem.reductions() if problem.redundancies else [problem]:
        climber = Climber(reduced, sample, interpreter, tally)
        points = map(climber.problem.to_search, starts)
        given = [np.where(reduced.held, np.nan, point) for point in points]
        results.append(
            (climber.problem, find_maxima(climber, given, explore=search, method=method))
        )
    reduced, verdicts = max(results, key=lambda result: result[1][0].climb.value)
    problem = problem.on(sample.data)
    estimates = tuple(to_estimate(problem, reduced, v, sample.estimator) for v in verdicts)
    return Fit(problem, sample.data, estimates, sample.estimator, tally=tally)


def _check_starts(problem: Problem, init: object) -> list[np.ndarray]:
    several = init if isinstance(init, list | tuple) else [] if init is None else [init]
    starts = [check_values(problem.model, problem.space, start, "init") for start in several]
    if any(np.ndim(value) for start in starts for value in start.values()):
        raise ModelError("Each value in init must be one number. Several starts go in a list.")
    return [problem.coordinates(start) for start in starts]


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
