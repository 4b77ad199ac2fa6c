"""Regressions from formulas, and their matrices from data frames."""

from __future__ import annotations

import ast
import copy
import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from psjax.distributions.model import Model
from psjax.distributions.regression import Effect, Regression
from psjax.errors import DataError, ModelError, PsjaxError, name_rows, suggest
from psjax.likelihood.data import Data, as_frame

Formula: TypeAlias = str | Sequence[str] | Mapping[str, str]

_ARITHMETIC = ("log", "log2", "log10", "log1p", "exp", "sqrt", "abs", "minimum", "maximum")
_FUNCTIONS = (*_ARITHMETIC, "C", "I", "center", "scale", "poly", "bs", "cr")
_CODINGS = ("contr.treatment", "contr.sum", "contr.helmert", "contr.poly")
_CONTEXT = {name: getattr(np, name) for name in _ARITHMETIC}
_NODES = (ast.Expression, ast.Call, ast.Name, ast.Constant, ast.List, ast.keyword, ast.Load)
_OPERATIONS = (ast.BinOp, ast.UnaryOp, ast.Compare, ast.operator, ast.unaryop, ast.cmpop)
_MOST_COLUMNS = 500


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
    if frame is None:
        raise DataError(
            "A formula needs covariates. Pass a data frame with a time column, or "
            "psjax.Data(..., covariates=frame)."
        )
    formulas = _by_parameter(formula)
    built = [_build(text, as_frame(frame), data) for text in formulas.values()]
    encoders, matrices, parts = zip(*built, strict=True)
    data.covariates = parts[0].assign(**{name: part[name] for part in parts for name in part})
    data.design = np.hstack(matrices)
    return [_regression(model.plain, formulas, encoders) for model in models], data


def implied_zeros(model: Model) -> dict[str, float]:
    """The intercepts that the formulas leave out, as values to fix."""
    effects = model.effects if isinstance(model, Regression) else ()
    return {e.intercept: 0.0 for e in effects if "Intercept" not in e.encoder.column_names}


def _regression(model: Model, formulas: dict[str | None, str], encoders: Any) -> Regression:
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
    triples = zip(names, formulas.values(), encoders, strict=True)
    return Regression(model, tuple(Effect(n, f, tuple(_slopes(e)), e) for n, f, e in triples))


def design_for(model: Model, rows: Any) -> np.ndarray | None:
    """The matrix of new rows, coded as the fitted ones were. A plain model takes none."""
    if not isinstance(model, Regression):
        if rows is not None:
            raise PsjaxError("This fit has no covariates, so it takes no rows.")
        return None
    if rows is None:
        raise PsjaxError("This fit has covariates, so give the rows to predict for.")
    single = isinstance(rows, Mapping) and not any(map(np.ndim, rows.values()))
    frame = as_frame({name: [value] for name, value in rows.items()} if single else rows)
    if not len(frame):
        raise DataError("There are no rows to predict for.")
    matrices = []
    for effect in model.effects:
        used = _columns(frame, _variables(effect.formula))
        matrices.append(_matrix(effect.encoder, effect.formula, used)[1])
    return np.hstack(matrices)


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

    used = _columns(frame, _variables(text))
    for name in used.select_dtypes(exclude=["number", "bool"]):
        if not re.search(rf"\bC\(\s*`?{re.escape(name)}\b", text):
            _refuse_damaged_numbers(name, used[name])
        if used[name].nunique() > _MOST_COLUMNS:
            raise DataError(f"{name} has over {_MOST_COLUMNS} categories. Is it a label?")
    encoder, matrix = _matrix(formulaic.ModelSpec(formula=text), text, used)
    counted = slice(None) if data.weight is None else data.weight > 0
    _refuse_collinear(matrix[counted], _slopes(encoder), "Intercept" in encoder.column_names)
    return encoder, matrix, used


def _slopes(encoder: Any) -> list[str]:
    return [name for name in encoder.column_names if name != "Intercept"]


def _variables(text: str) -> list[str]:
    """The columns that a formula names. It may call nothing but a few known functions."""
    import formulaic

    try:
        factors = [factor for term in formulaic.Formula(text) for factor in term.factors]
    except (formulaic.errors.FormulaicError, SyntaxError, AttributeError) as error:
        reason = str(error).splitlines()[0]
        raise ModelError(f"The formula {text!r} cannot be read: {reason}") from None
    names = []
    for factor in factors:
        if factor.eval_method.value == "lookup":
            names.append(factor.expr)
        elif factor.eval_method.value == "python":
            quoted = re.findall(r"`([^`]*)`", factor.expr)
            tree = ast.parse(re.sub(r"`[^`]*`", "0", factor.expr).strip(), mode="eval")
            names += [*quoted, *_names_in(tree)]
    return list(dict.fromkeys(names))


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


def _columns(frame: Any, names: list[str]) -> Any:
    """These columns under these names, found in any letter case, with no value missing."""
    columns = {}
    for name in names:
        matches = [c for c in frame.columns if c == name]
        matches = matches or [c for c in frame.columns if str(c).strip().lower() == name.lower()]
        if len(matches) != 1:
            many = f"{len(matches)} covariates are" if matches else "No covariate is"
            raise DataError(f"{many} named {name!r}. {suggest(name, map(str, frame.columns))}")
        columns[name] = frame[matches[0]]
        _refuse(frame, columns[name].isna(), f"{name} is missing", "Fill it in or remove the row.")
    return frame[[]].assign(**columns)


def _matrix(encoder: Any, text: str, frame: Any) -> tuple[Any, np.ndarray]:
    import formulaic

    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("error", formulaic.errors.DataMismatchWarning)
            built = encoder.get_model_matrix(
                frame.reset_index(drop=True), context=_CONTEXT, output="numpy", na_action="ignore"
            )
    except (formulaic.errors.FormulaicError, Warning, TypeError, ValueError) as error:
        raise DataError(f"The formula {text!r} does not suit these rows: {error}") from None
    encoder = built.model_spec
    slopes = [name != "Intercept" for name in encoder.column_names]
    matrix = np.asarray(built, float).reshape(len(frame), len(slopes))[:, slopes]
    for name, finite in zip(_slopes(encoder), np.isfinite(matrix).T, strict=True):
        _refuse(frame, ~finite, f"{name} is not a finite number", "Correct or remove the row.")
    return encoder, matrix


def _refuse(frame: Any, bad: Any, fault: str, remedy: str) -> None:
    if np.any(bad):
        noun = "line" if frame.index.name == "line" else "row"
        raise DataError(
            f"{fault} in {name_rows(noun, list(frame.index[np.asarray(bad)]))}. {remedy}"
        )


def _refuse_damaged_numbers(name: str, column: Any) -> None:
    """One stray word would otherwise turn a number into dozens of categories."""
    if column.dtype.kind in "mM":
        raise DataError(f"{name} holds dates or time spans. Convert them to numbers.")
    if column.dtype.name != "category":
        numeric = column.astype(str).str.fullmatch(r"[\s+-]*[\d.,][\d.,\s]*([eE][+-]?\d+)?")
        if numeric.mean() > 0.5:
            remedy = f"Correct it or, if these are categories, write C({name})."
            _refuse(column, ~numeric, f"{name} is not a number", remedy)
            raise DataError(f"{name} holds numbers as text, such as {column.iloc[0]!r}. {remedy}")


def _refuse_collinear(matrix: np.ndarray, names: list[str], intercept: bool) -> None:
    if len(names) > _MOST_COLUMNS:
        raise DataError(f"The formula makes {len(names)} columns, over {_MOST_COLUMNS}.")
    centred = matrix - matrix.mean(axis=0) * intercept
    products = centred.T @ centred
    sizes = np.sqrt(products.diagonal())
    for j, name in enumerate(names):
        if sizes[j] <= 1e-13 * abs(matrix[0, j]) * len(matrix) ** 0.5:
            raise DataError(f"{name} is the same in every row. Remove it from the formula.")
        block = products[: j + 1, : j + 1] / sizes[: j + 1] / sizes[: j + 1, None]
        weights = np.linalg.solve(block[:j, :j], block[:j, j])
        if 1 - weights @ block[:j, j] < 1e-10:
            others = ", ".join(names[i] for i in np.flatnonzero(abs(weights) > 1e-4))
            raise DataError(
                f"{name} is collinear with {others}, so their effects cannot be told apart. "
                "Remove one from the formula."
            )
