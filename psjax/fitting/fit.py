"""Maximum likelihood on one sample."""

from collections.abc import Mapping, Sequence
from typing import get_args

import numpy as np

from psjax.data.empirical import bound
from psjax.data.files.intake import DataLike, as_sample
from psjax.data.files.spells import with_spells_closed
from psjax.data.formulas.design import Formula, implied_values, with_formula
from psjax.data.sample import Data
from psjax.data.sampling import Cluster, Errors, sandwich_for
from psjax.distributions import spec
from psjax.distributions.parameters import Space
from psjax.distributions.regression import Specification
from psjax.errors import DataError, ModelError, PsjaxError, check_choice
from psjax.fitting.estimators import LIKELIHOOD, check_estimator, estimator_named
from psjax.fitting.result import Fit
from psjax.fitting.search.maximiser import Method
from psjax.fitting.search.sample import Sample
from psjax.fitting.search.sandwich import with_sandwich
from psjax.fitting.search.solve import on_data, solve
from psjax.fitting.search.survivors import has_no_failure, has_one_sided_limit
from psjax.likelihood.causes import with_causes_for
from psjax.likelihood.problem import Problem, check_values
from psjax.likelihood.sharing import as_histories, check_sharing, joins_rows


def fit(
    model: str | Specification,
    data: DataLike,
    *,
    formula: Formula | None = None,
    space: Space = "extended",
    fixed: Mapping[str, float] | None = None,
    init: Mapping[str, float] | Sequence[Mapping[str, float]] | None = None,
    search: bool = True,
    method: Method = "newton",
    estimator: str = "mle",
    errors: Errors | None = None,
    cluster: Cluster | None = None,
) -> Fit:
    """Find the maximum of the likelihood, or establish that it has none.

    Args:
        model: a model or its spec.
        data: `Data`, exact times, a table with the standard columns, or SciPy's `CensoredData`.
        formula: covariates, as in "age + sex" for the scale, "hazard ~ age" for proportional
            hazards, "odds ~ age" for proportional odds, "shape ~ sex", or several.
        space: "extended" lets θ be negative; "classical" keeps N a true count.
        fixed: parameters to hold at the given values.
        init: one start or several, tried beside the search's own. Missing parameters are guessed.
        search: False climbs from `init` alone, to the nearest local maximum.
        method: "newton" on the exact Hessian, or "lbfgs". Newton's steps certify either result.
        estimator: "mle"; "mps", the maximum product of spacings, which is always bounded; or one of
            ls, wls, cvm, ad, ad_right, ad_left, percentile, rank, moments and bias_corrected.
        errors: "model" for the inverse information, or "robust" for the sandwich, which clusters
            and sampling weights imply.
        cluster: the column, or the labels, that say which rows are not independent.

    Returns:
        The best point found, with its status, its standard errors and the other local maxima.

    Raises:
        ModelError: for an unknown model, parameter or formula, or a value out of range.
        DataError: for an impossible row, or data that say nothing of the free parameters.

    Examples:
        >>> data = psjax.Data(time=[35, 48, 61, 77, 90, 90, 90], event=[1, 1, 1, 1, 1, 0, 0])
        >>> fit = psjax.fit("weibull", data)
        >>> fit.status, round(fit.params["scale"])
        ('converged', 85)
    """
    data = read_for(model := spec.model(model), data, formula, cluster)
    sandwich = sandwich_for(data, errors, cluster, by_unit=joins_rows(model, data))
    problem, sample = pose(model, data, formula, space, fixed)
    data = sample.data
    check_choice("method", method, get_args(Method))
    chosen = estimator_named(estimator)
    check_estimator(chosen, model, data, robust=sandwich is not None)
    starts = _check_starts(problem, init)
    if not (search or starts):
        raise PsjaxError("With search=False, give the start as init.")
    if not (problem.held.all() or (chosen == LIKELIHOOD and has_one_sided_limit(problem, data))):
        require_information(data)
    rows = Sample(chosen.rows(data), chosen)
    found = on_data(solve(problem, rows, starts, search=search, method=method), data)
    return Fit.of(with_sandwich(found, sandwich))


def read_for(
    model: str | Specification,
    data: DataLike,
    formula: Formula | None,
    cluster: Cluster | None = None,
) -> Data:
    """The one known sample that a user's argument holds."""
    formula = spec.model(model).formulas or None if formula is None else formula
    data = as_sample(data, formula, cluster)
    if data.is_traced:
        raise PsjaxError("This cannot run under jit or vmap. fit_batch can.")
    return with_spells_closed(as_histories(spec.model(model), data))


def pose(
    model: str | Specification,
    data: Data,
    formula: Formula | None,
    space: Space,
    fixed: Mapping[str, float] | None,
) -> tuple[Problem, Sample]:
    """The problem and the sample that a user's arguments describe, after checking them."""
    (model,), data = with_formula([bound(spec.model(model), data)], data, formula)
    check_sharing(model, data := with_causes_for(model, data))
    if isinstance(fixed, Mapping | None):
        fixed = implied_values(model) | dict(fixed or {})
    return Problem.of(model, space, fixed).on(data), Sample(data)


def _check_starts(problem: Problem, init: object) -> list[np.ndarray]:
    several = init if isinstance(init, list | tuple) else [] if init is None else [init]
    starts = [check_values(problem.model, problem.space, start, "init") for start in several]
    if any(np.ndim(value) for start in starts for value in start.values()):
        raise ModelError("Each value in init must be one number. Several starts go in a list.")
    return [problem.coordinates(start) for start in starts]


def require_information(data: Data) -> None:
    """Refuse data whose likelihood is greatest with all the mass at 0 or at infinity."""
    counted = slice(None) if data.weight is None else data.weight > 0
    if has_no_failure(data):
        raise DataError(
            "Every row is right-censored. With no failure the likelihood only grows as lifetimes "
            "get longer, so nothing can be estimated. Is the event coded 1 for a failure? If so, "
            "fix the shape, which gives a one-sided limit on the scale."
        )
    if not data.lower[counted].any():
        raise DataError(
            "Every row is left-censored. The likelihood only grows as lifetimes get shorter, "
            "so nothing can be estimated."
        )
