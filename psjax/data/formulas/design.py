"""Regressions from formulas, and their matrices from data frames."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from psjax.data.formulas import covariates, terms
from psjax.data.frames import as_frame
from psjax.data.sample import Data
from psjax.distributions.model import Model
from psjax.distributions.regression import Effect, Regression, Specification, with_ratios
from psjax.distributions.systems import systems_in
from psjax.errors import DataError, ModelError, PsjaxError

if TYPE_CHECKING:
    import pandas as pd

    from psjax.data.formulas.encoder import Encoder

Formula: TypeAlias = str | Sequence[str] | Mapping[str, str]
Rows: TypeAlias = "pd.DataFrame | Mapping[str, Any] | Sequence[Mapping[str, Any]]"
"""Covariates to predict for: a frame, a dictionary of values or columns, or a list of rows."""


def with_formula(
    models: Sequence[Specification], data: Data, formula: Formula | None
) -> tuple[list[Specification], Data]:
    """The models as regressions, and the data with their matrix and only the covariates used.

    Without a formula they keep any that the first model has, as that of an earlier fit may.
    """
    formula = models[0].formulas or None if formula is None else formula
    data, frame = data.with_covariates(None), data.covariates
    if formula is None:
        return list(models), data
    formulas = _by_parameter(formula)
    # An intercept alone is the parameter itself.
    varying = {name: text for name, text in formulas.items() if terms.parse(text).columns}
    for model in models:
        _check_targets(model.plain, formulas)
    if not varying:
        return [model.plain for model in models], data
    if frame is None:
        raise DataError(
            "A formula needs covariates. Pass a data frame with a time column, or "
            "psjax.Data(..., covariates=frame)."
        )
    built = [_build(text, as_frame(frame), data) for text in varying.values()]
    encoders, matrices, parts = zip(*built, strict=True)
    used = list(dict.fromkeys(name for part in parts for name in part))
    kept = parts[0] if len(parts) == 1 else covariates.select(as_frame(frame), used)
    data = data.with_covariates(kept, matrices[0] if len(matrices) == 1 else np.hstack(matrices))
    return [_regression(model.plain, varying, encoders) for model in models], data


def columns_used(formula: Formula | None) -> list[str]:
    """The columns that a `formula=` argument names, each once and in order of appearance."""
    texts = () if formula is None else _by_parameter(formula).values()
    return list(dict.fromkeys(name for text in texts for name in terms.parse(text).columns))


def implied_values(model: Specification) -> dict[str, float]:
    """The values that the formulas fix: 0 for an intercept left out, and 1 for an offset."""
    effects = model.predictor if isinstance(model, Regression) else ()
    effects_used = (e for e in effects if e.intercept in model.param_names)
    offsets = {f"{e.parameter}:{name}": 1.0 for e in effects for name in e.encoder.offsets}
    return {e.intercept: 0.0 for e in effects_used if not e.encoder.has_intercept} | offsets


def _regression(
    model: Model, formulas: dict[str | None, str], encoders: Sequence[Encoder]
) -> Regression:
    triples = zip(_check_targets(model, formulas), formulas.values(), encoders, strict=True)
    return Regression(model, tuple(Effect(n, f, tuple(e.slopes), e) for n, f, e in triples))


def _check_targets(model: Model, formulas: dict[str | None, str]) -> list[str]:
    """The parameter that each formula is for."""
    default = model.usual_target
    if None in formulas and (default is None or default in formulas):
        raise ModelError(f"Say which parameter of {model} each formula is for: 'shape ~ x'.")
    names = [str(name or default) for name in formulas]
    try:
        with_ratios(model, names).check_names(names)
    except ModelError as error:
        raise ModelError(
            f"Only a parameter, hazard or odds can stand before ~ in a formula. {error}"
        ) from None
    if edged := [p.name for p in model.parameters if p.from_zero and p.name in names]:
        raise ModelError(f"{edged[0]} takes no formula, which could take it below 0.")
    for system, share_owner in systems_in(model):
        if len(shares := system.split(share_owner)[-1]) > 1 and set(shares) & set(names):
            raise ModelError(
                "A share takes a formula only in a mixture of two. Nest such mixtures."
            )
    for name, text in zip(names, formulas.values(), strict=True):
        if name.rpartition(".")[2] != "scale" and terms.parse(text).calling("eyring"):
            raise ModelError(f"Eyring's law is of the scale, not of {name}: 'scale ~ {text}'.")
    if model.origin in names:
        raise ModelError("The threshold takes no formula: it is bounded by the first failure.")
    return names


def as_rows(rows: Rows) -> pd.DataFrame:
    """A data frame of new rows. A dictionary's single values go to every row."""
    if isinstance(rows, list | tuple) and all(isinstance(row, Mapping) for row in rows):
        names = dict.fromkeys(name for row in rows for name in row)
        rows = {name: [row.get(name) for row in rows] for name in names}
    if isinstance(rows, Mapping) and not any(map(np.ndim, rows.values())):
        rows = {name: [value] for name, value in rows.items()}
    return as_frame(rows)


def design_for(model: Specification, rows: Rows | None) -> np.ndarray | None:
    """The matrix of new rows, coded as the fitted ones were. A plain model takes none."""
    if not isinstance(model, Regression):
        if rows is not None:
            raise PsjaxError("This fit has no covariates, so it takes no rows.")
        return None
    if rows is None:
        raise PsjaxError("This fit has covariates, so give the rows to predict for.")
    frame = as_rows(rows)
    if not len(frame):
        raise DataError("There are no rows to predict for.")
    return np.hstack([effect.encoder.matrix(frame) for effect in model.predictor])


def _by_parameter(formula: Formula) -> dict[str | None, str]:
    pairs: list[tuple[str | None, object]]
    if isinstance(formula, Mapping):
        pairs = list(formula.items())
    else:
        texts = formula if isinstance(formula, list | tuple) else [formula]
        pairs = [(None, text) for text in texts]
    found: dict[str | None, str] = {}
    for name, text in pairs:
        if not (isinstance(text, str) and text.strip(" ~")):
            raise ModelError(f"A formula is text such as 'age + sex', not {text!r}.")
        left, right = terms.sides(text)
        if (name := name or left or None) in found:
            raise ModelError(f"There are two formulas for {name or 'the scale'}. Join them with +.")
        found[name] = right
    if not found:
        raise ModelError("There is no formula.")
    return found


def _build(text: str, frame: pd.DataFrame, data: Data) -> tuple[Encoder, np.ndarray, pd.DataFrame]:
    """A formula's encoder, its matrix without the intercept, and the covariates that it uses."""
    from psjax.data.formulas.encoder import learn  # it imports pandas and formulaic, which are slow

    used = covariates.select(frame, terms.parse(text).columns)
    encoder, matrix = learn(text, used)
    if not encoder.slopes:
        raise DataError(f"{text} is the same in every row. Remove it from the formula.")
    counted = slice(None) if data.weight is None else data.weight > 0
    free = [i for i, name in enumerate(encoder.slopes) if name not in encoder.offsets]
    columns = matrix[counted] if len(free) == len(encoder.slopes) else matrix[counted][:, free]
    covariates.refuse_collinear(columns, [encoder.slopes[i] for i in free], encoder.has_intercept)
    return encoder, matrix, used
