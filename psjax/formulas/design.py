"""Regressions from formulas, and their matrices from data frames."""

from __future__ import annotations

import ast
import copy
import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from psjax.data.sample import Data, as_frame
from psjax.distributions.model import Model
from psjax.distributions.regression import Effect, Regression
from psjax.errors import DataError, ModelError, PsjaxError
from psjax.formulas import covariates
from psjax.formulas.covariates import MOST_COLUMNS

Formula: TypeAlias = str | Sequence[str] | Mapping[str, str]

_ARITHMETIC = ("log", "log2", "log10", "log1p", "exp", "sqrt", "abs", "minimum", "maximum")
_FUNCTIONS = (*_ARITHMETIC, "C", "I", "center", "scale", "poly", "bs", "cr")
_CODINGS = ("contr.treatment", "contr.sum", "contr.helmert", "contr.poly")
_CONTEXT = {name: getattr(np, name) for name in _ARITHMETIC}
_NODES = (ast.Expression, ast.Call, ast.Name, ast.Constant, ast.List, ast.keyword, ast.Load)
_OPERATIONS = (ast.BinOp, ast.UnaryOp, ast.Compare, ast.operator, ast.unaryop, ast.cmpop)
_QUOTED = "_quoted_column_"


def with_formula(
    models: Sequence[Model], data: Data, formula: Formula | None
) -> tuple[list[Model], Data]:
    """The models as regressions, and the data with their matrix and only the covariates used.

    Without a formula they keep any that the first model has, as that of an earlier fit may.
    """
    formula = models[0].formulas or None if formula is None else formula
    data, frame = copy.copy(data), data.covariates
    data.covariates = data.design = None
    if formula is None:
        return list(models), data
    formulas = _by_parameter(formula)
    # An intercept alone is the parameter itself.
    varying = {name: text for name, text in formulas.items() if _variables(text)}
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
    data.covariates = parts[0] if len(parts) == 1 else covariates.select(as_frame(frame), used)
    data.design = matrices[0] if len(matrices) == 1 else np.hstack(matrices)
    return [_regression(model.plain, varying, encoders) for model in models], data


def columns_used(formula: Formula | None) -> list[str]:
    """The columns that a `formula=` argument names, each once and in order of appearance."""
    texts = () if formula is None else _by_parameter(formula).values()
    return list(dict.fromkeys(name for text in texts for name in _variables(text)))


def implied_zeros(model: Model) -> dict[str, float]:
    """The intercepts that the formulas leave out, as values to fix."""
    effects = model.effects if isinstance(model, Regression) else ()
    return {e.intercept: 0.0 for e in effects if "Intercept" not in e.encoder.column_names}


def _regression(model: Model, formulas: dict[str | None, str], encoders: Any) -> Regression:
    triples = zip(_check_targets(model, formulas), formulas.values(), encoders, strict=True)
    return Regression(model, tuple(Effect(n, f, tuple(_slopes(e)), e) for n, f, e in triples))


def _check_targets(model: Model, formulas: dict[str | None, str]) -> list[str]:
    """The parameter that each formula is for."""
    default = next((p for p in ("scale", "rate") if p in model.param_names), None)
    if None in formulas and (default is None or default in formulas):
        raise ModelError(f"Say which parameter of {model} each formula is for: 'shape ~ x'.")
    names = [str(name or default) for name in formulas]
    try:
        model.check_names(names)
    except ModelError as error:
        raise ModelError(f"Only a parameter can stand before ~ in a formula. {error}") from None
    if "threshold" in names:
        raise ModelError("The threshold takes no formula: it is bounded by the first failure.")
    return names


def as_rows(rows: Any) -> Any:
    """A data frame of new rows. A dictionary's single values go to every row."""
    if isinstance(rows, list | tuple) and all(isinstance(row, Mapping) for row in rows):
        names = dict.fromkeys(name for row in rows for name in row)
        rows = {name: [row.get(name) for row in rows] for name in names}
    single = isinstance(rows, Mapping) and not any(map(np.ndim, rows.values()))
    return as_frame({name: [value] for name, value in rows.items()} if single else rows)


def design_for(model: Model, rows: Any) -> np.ndarray | None:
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
    matrices = []
    for effect in model.effects:
        used = covariates.select(frame, _variables(effect.formula))
        for factor, (_, state) in effect.encoder.encoder_state.items():
            if name := next((name for name in used if _is_plain(factor, name)), None):
                alike = covariates.like_fitted(name, used[name], state.get("categories"))
                if factor == name:  # inside C() it is coded anyway, and may be a number elsewhere
                    used[name] = alike
        matrices.append(_matrix(effect.encoder, effect.formula, used)[1])
    return np.hstack(matrices)


def _is_plain(factor: str, name: str) -> bool:
    """Whether a factor is this column as it is, or its categories."""
    return factor == name or bool(re.match(rf"C\(\s*`?{re.escape(name)}`?\s*[,)]", factor))


def _by_parameter(formula: Formula) -> dict[str | None, str]:
    pairs: list[tuple[Any, Any]]
    if isinstance(formula, Mapping):
        pairs = list(formula.items())
    else:
        texts = formula if isinstance(formula, list | tuple) else [formula]
        pairs = [(None, text) for text in texts]
    found: dict[str | None, str] = {}
    for name, text in pairs:
        if not (isinstance(text, str) and text.strip(" ~")):
            raise ModelError(f"A formula is text such as 'age + sex', not {text!r}.")
        left, _, right = text.rpartition("~")
        if (name := name or left.strip() or None) in found:
            raise ModelError(f"There are two formulas for {name or 'the scale'}. Join them with +.")
        found[name] = right.strip()
    if not found:
        raise ModelError("There is no formula.")
    return found


def _build(text: str, frame: Any, data: Data) -> tuple[Any, np.ndarray, Any]:
    """A formula's encoder, its matrix without the intercept, and the covariates that it uses."""
    import formulaic

    used = covariates.select(frame, _variables(text))
    for name in used.select_dtypes(exclude=["number", "bool"]):
        if not any(f.expr != name and _is_plain(f.expr, name) for f in _factors(text)):
            covariates.refuse_damaged_numbers(name, used[name])
        if used[name].nunique() > MOST_COLUMNS:
            raise DataError(f"{name} has over {MOST_COLUMNS} categories. Is it a label?")
        if used[name].nunique() == 1:  # it would have no column, and drop out unseen
            raise DataError(f"{name} is the same in every row. Remove it from the formula.")
    encoder, matrix = _matrix(formulaic.ModelSpec(formula=text), text, used)
    if not _slopes(encoder):
        raise DataError(f"{text} is the same in every row. Remove it from the formula.")
    counted = slice(None) if data.weight is None else data.weight > 0
    covariates.refuse_collinear(
        matrix[counted], _slopes(encoder), "Intercept" in encoder.column_names
    )
    return encoder, matrix, used


def _slopes(encoder: Any) -> list[str]:
    return [name for name in encoder.column_names if name != "Intercept"]


def _factors(text: str) -> list[Any]:
    import formulaic

    try:
        return [factor for term in formulaic.Formula(text) for factor in term.factors]
    except AttributeError:  # a formula in several parts
        raise ModelError(f"The formula {text!r} cannot be read: join its terms with +.") from None
    except (formulaic.errors.FormulaicError, SyntaxError) as error:
        reason = str(error).splitlines()[0].split(". ")[0]
        raise ModelError(f"The formula {text!r} cannot be read: {reason}") from None


def _variables(text: str) -> list[str]:
    """The columns that a formula names. It may call nothing but a few known functions."""
    names, factors = [], _factors(text)
    for factor in factors:
        if factor.eval_method.value == "lookup":
            names.append(factor.expr)
        elif factor.eval_method.value == "python":
            names += _names_of_code(factor.expr)
    if not names and [factor.expr for factor in factors] != ["1"]:
        raise ModelError(f"The formula {text!r} names no covariate. For none, write '1'.")
    return list(dict.fromkeys(names))


def _names_of_code(code: str) -> list[str]:
    quoted = re.findall(r"`([^`]*)`", code)
    try:
        found = _names_in(ast.parse(re.sub(r"`[^`]*`", _QUOTED, code).strip(), mode="eval"))
    except SyntaxError as error:
        raise ModelError(f"The term {code!r} cannot be read: {error.msg}.") from None
    # Mixed with quotes, backticks could hide from this check what formulaic would then run.
    if found.count(_QUOTED) != len(quoted) or re.search(r"['\"\\]", "".join(quoted)):
        raise ModelError(f"A formula cannot use {code!r}: it mixes backticks and quotes.")
    return [*quoted, *(name for name in found if name != _QUOTED)]


def _names_in(node: ast.AST) -> list[str]:
    text = ast.unparse(node.func if isinstance(node, ast.Call) else node)
    if isinstance(node, ast.Attribute) and text in _CODINGS:
        return []
    known = text in (*_FUNCTIONS, *_CODINGS, *(f"np.{name}" for name in _ARITHMETIC))
    if not isinstance(node, _NODES + _OPERATIONS) or (isinstance(node, ast.Call) and not known):
        raise ModelError(f"A formula cannot use {text!r}. It may call {', '.join(_FUNCTIONS)}.")
    children = [*node.args, *node.keywords] if isinstance(node, ast.Call) else None
    inner = (_names_in(child) for child in children or ast.iter_child_nodes(node))
    return [node.id] if isinstance(node, ast.Name) else [n for names in inner for n in names]


def _matrix(encoder: Any, text: str, frame: Any) -> tuple[Any, np.ndarray]:
    import formulaic

    numbered = frame.copy(deep=False)  # reset_index would copy every column in pandas 2
    numbered.index = range(len(frame))
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("error", formulaic.errors.DataMismatchWarning)
            built = encoder.get_model_matrix(
                numbered, context=_CONTEXT, output="pandas", na_action="ignore"
            )
    except (formulaic.errors.FormulaicError, Warning, TypeError, ValueError, KeyError) as error:
        raise DataError(f"The formula {text!r} does not suit these rows: {error}") from None
    encoder = built.model_spec
    # Stored by columns, as they are made and read: strided copies would cost more than the fit.
    matrix = np.empty((len(frame), len(_slopes(encoder))), order="F")
    for name, column in zip(_slopes(encoder), matrix.T, strict=True):
        column[:] = built[name]
        fault = f"{name} is not a finite number"
        covariates.refuse(frame, ~np.isfinite(column), fault, "Correct or remove the row.")
    return encoder, matrix
