"""The log-likelihood, the score and the observed information."""

import functools
from collections.abc import Mapping, Sequence

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from psjax.data.empirical import bound
from psjax.data.files.intake import DataLike, as_sample
from psjax.data.formulas.design import Formula, design_for, with_formula
from psjax.data.sample import Data
from psjax.distributions import spec
from psjax.distributions.regression import Specification
from psjax.engine import differentiable_loglik
from psjax.errors import DataError, ModelError
from psjax.likelihood.causes import with_causes_for
from psjax.likelihood.sharing import as_histories, check_sharing
from psjax.numerics.runtime import Adaptive, Values, as_float64, is_traced, jit

Params = Mapping[str, ArrayLike]


def loglik(
    model: str | Specification, params: Params, data: DataLike, *, formula: Formula | None = None
) -> Array:
    """The log-likelihood: Σ weight·(log f or log P(lower < X ≤ upper), less log P(observed)).

    The density f is for an exact time, and the probability for a censored one. A truncated row is
    observed if entry < X ≤ cutoff. It works under `jit`, `grad` and `vmap`, in the parameters and
    in the data.

    Args:
        model: a model or its spec, or the `model` of a regression that has been fitted.
        params: each parameter by name, as one number or as one for each row.
        data: one sample: `Data`, exact times, or a table as `fit` takes it.
        formula: as in `fit`. The coefficients are then among the parameters.

    Returns:
        The sum over the rows, as a scalar array.

    Raises:
        ModelError: if the model is unknown, or a parameter is missing or out of range.
        DataError: if the data are not one sample of lifetimes.

    Examples:
        >>> value = psjax.loglik("exponential", {"scale": 1.0}, [1.0, 2.0, 3.0])
        >>> print(f"{value:.4f}")
        -6.0000
        >>> own = psjax.loglik("exponential", {"scale": np.array([1.0, 2.0])}, [1.0, 2.0])
        >>> table = {"time": [1.0, 2.0], "event": [1, 1], "load": [1.0, 2.0]}
        >>> slopes = {"scale:Intercept": 0.0, "scale:log(load)": 1.0}
        >>> same = psjax.loglik("exponential", slopes, table, formula="log(load)")
        >>> print(f"{own:.4f} {same:.4f}")
        -2.6931 -2.6931
    """
    return _loglik(*_arguments(model, params, data, formula, by_row=True))


def score(
    model: str | Specification, params: Params, data: DataLike, *, formula: Formula | None = None
) -> Array:
    """The gradient of `loglik` in the parameters, in the order of `model.param_names`.

    Args:
        model: a model or its spec, or the `model` of a regression that has been fitted.
        params: one number for each parameter, by name.
        data: one sample: `Data`, exact times, or a table as `fit` takes it.
        formula: as in `fit`. The coefficients are then among the parameters.

    Returns:
        A vector with one entry for each parameter.

    Raises:
        ModelError: if the model is unknown, or a parameter is missing or out of range.
        DataError: if the data are not one sample of lifetimes.

    Examples:
        >>> value = psjax.score("exponential", {"scale": 1.0}, [1.0, 2.0, 3.0])
        >>> print(f"{value[0]:.4f}")
        3.0000
    """
    return _score(*_arguments(model, params, data, formula, by_row=False))


def information(
    model: str | Specification, params: Params, data: DataLike, *, formula: Formula | None = None
) -> Array:
    """The observed information, minus the Hessian of `loglik`, in the order of `score`.

    Args:
        model: a model or its spec, or the `model` of a regression that has been fitted.
        params: one number for each parameter, by name.
        data: one sample: `Data`, exact times, or a table as `fit` takes it.
        formula: as in `fit`. The coefficients are then among the parameters.

    Returns:
        A symmetric matrix with one row for each parameter.

    Raises:
        ModelError: if the model is unknown, or a parameter is missing or out of range.
        DataError: if the data are not one sample of lifetimes.

    Examples:
        >>> value = psjax.information("exponential", {"scale": 1.0}, [1.0, 2.0, 3.0])
        >>> print(f"{value[0, 0]:.4f}")
        9.0000
    """
    return _information(*_arguments(model, params, data, formula, by_row=False))


def _arguments(
    model: str | Specification,
    params: Params,
    data: DataLike,
    formula: Formula | None,
    *,
    by_row: bool,
) -> tuple[Specification, list[Array], Data]:
    if not isinstance(params, Mapping):
        raise ModelError(f"The parameters must map names to values, not be {params!r}.")
    model = spec.model(model)
    rows = as_histories(model, as_sample(data, formula or model.formulas or None))
    model = bound(model, rows)
    if formula is None:
        design = _design(model, rows) if model.formulas else None
    else:
        (model,), rows = with_formula([model], _with_known_covariates(rows), formula)
        design = rows.design
    model.check_names(params, complete=True)
    values = {p.name: p.check(params[p.name]) for p in model.parameters}
    model.plain.check_together(values)
    for name, value in values.items():
        if value.shape not in ((), (len(rows),) * by_row):
            also = f", or one for each of the {len(rows):,} rows" * by_row
            raise ModelError(f"{name} must be a single number{also}. Use jax.vmap for many.")
    rows = with_causes_for(model, rows).bare.replaced(design=design)
    if rows.unit is not None:
        check_sharing(model, rows)
    return model, list(map(as_float64, values.values())), rows


def _design(model: Specification, rows: Data) -> Values | None:
    """The covariates, coded as the regression's own were. Under `jit` they must be so already."""
    coded = rows.design is not None and rows.design.shape[1] == len(model.slopes)
    if coded and is_traced(rows.design):
        return rows.design
    return design_for(model, _with_known_covariates(rows).covariates)


def _with_known_covariates(rows: Data) -> Data:
    if rows.covariates is None or is_traced(rows.covariates):
        raise DataError(
            "A regression needs covariates that are known outside jit. To pass data into jit, use "
            "the model and the rows of a fit: psjax.loglik(fit.model, params, fit.data[rows])."
        )
    return rows


def _of_values(values: Sequence[Array] | Array, model: Specification, data: Data) -> Array:
    pairs = zip(model.parameters, values, strict=True)
    return differentiable_loglik(model, [p.link.coordinate(value) for p, value in pairs], data)


@functools.partial(jit, static=(0,))
def _loglik(model: Specification, values: list[Array], data: Data) -> Array:
    return _of_values(values, model, data)


@functools.partial(Adaptive, static=1)
def _score(model: Specification, values: list[Array], data: Data) -> Array:
    return jax.jacfwd(_of_values)(jnp.stack(values), model, data)


@functools.partial(Adaptive, static=1)
def _information(model: Specification, values: list[Array], data: Data) -> Array:
    hessian = jax.jacfwd(jax.jacfwd(_of_values))(jnp.stack(values), model, data)
    return -(hessian + hessian.T) / 2
