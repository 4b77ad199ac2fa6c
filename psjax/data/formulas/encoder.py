"""The matrix of one formula. formulaic only looks up, codes and multiplies columns made here."""

import ast
import contextlib
import itertools
import math
import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import formulaic
import numpy as np
import pandas as pd
from formulaic.parser.types import Factor, Term
from formulaic.transforms import C

from psjax.data.formulas import covariates, terms
from psjax.data.formulas.covariates import MOST_COLUMNS
from psjax.data.formulas.evaluation import Categories, Evaluator, States, Value
from psjax.data.formulas.expressions import Expression, call_of, name_of
from psjax.data.formulas.main_effects import Columns, Levels, are_main_effects, coded
from psjax.data.formulas.terms import Terms
from psjax.errors import DataError, PsjaxError


@dataclass(frozen=True)
class Encoder:
    """What a formula learnt from the fitted rows, so that it codes new rows alike."""

    text: str
    slopes: list[str]
    """The names of the matrix's columns, which leave out the intercept."""
    levels: Levels
    """The categories of each factor that has some."""
    spec: formulaic.ModelSpec | None
    """None for main effects alone, which formulaic takes longer to code than psjax to fit."""
    states: States
    types: dict[str, object]
    """The type of each column in the fit."""

    @property
    def has_intercept(self) -> bool:
        """Whether the formula keeps its intercept."""
        return self.spec is None or "Intercept" in self.spec.column_names

    @property
    def offsets(self) -> list[str]:
        """The columns whose coefficient is 1."""
        return [factor.label for factor in terms.parse(self.text).calling("offset")]

    def matrix(self, rows: pd.DataFrame) -> np.ndarray:
        """The matrix of new rows."""
        parsed = terms.parse(self.text)
        frame = covariates.select(rows, parsed.columns)
        as_categories = {_coded_column(factor) for factor in parsed.factors}
        for name, kind in self.types.items():
            if isinstance(kind, pd.CategoricalDtype) and kind.ordered:  # comparisons need the order
                frame[name] = covariates.like_fitted(name, frame[name], kind.categories)
                frame[name] = frame[name].cat.as_ordered()
            elif frame[name].dtype.name == "category":  # an order that the fit did not have
                frame[name] = np.asarray(frame[name])
            if isinstance(kind, np.dtype) and kind.kind in "iufb" and name not in as_categories:
                covariates.like_fitted(name, frame[name], None)
        with _reported(self.text):
            evaluator = Evaluator(frame, self.states)
            values = {f.label: self._like_fitted(f, evaluator) for f in parsed.factors}
            built = _materialize(self.spec, values, frame)[2] if self.spec else coded(values)[1]
            return _as_matrix(built, frame)

    def _like_fitted(self, factor: Expression, evaluator: Evaluator) -> Value:
        value = _value(factor, evaluator)
        if (levels := self.levels.get(factor.label)) is None:
            return value
        name, column = _coded_column(factor) or factor.label, evaluator.column(factor.tree, value)
        alike = pd.Series(covariates.like_fitted(name, column, levels))
        return Categories(alike, value.options if isinstance(value, Categories) else {})


def learn(text: str, frame: pd.DataFrame) -> tuple[Encoder, np.ndarray]:
    """A formula's encoder and its matrix, from a frame of the columns that it uses."""
    parsed = terms.parse(text)
    _check_columns(parsed, frame)
    evaluator, values, sizes, total = Evaluator(frame, {}), {}, {}, 0
    with _reported(text):
        for factor in parsed.factors:
            values[factor.label] = value = _value(factor, evaluator)
            sizes[factor.label] = size = _size(_coded_column(factor) or factor.label, value)
            _check_width(total := total + size[0] - 1)
        _check_width(_width(parsed, sizes))
        if are_main_effects(parsed, values):
            spec, (levels, built) = None, coded(values)
        else:
            products = [Term(map(_factor, product)) for product in parsed.products]
            blank = formulaic.ModelSpec(formula=formulaic.Formula(products))
            spec, levels, built = _materialize(blank, values, frame)
        matrix, slopes = _as_matrix(built, frame), [name for name, _ in built]
    for name, times in Counter(slopes).items():
        if times > 1:
            raise DataError(f"The formula makes two columns named {name}. Rename a covariate.")
    return Encoder(text, slopes, levels, spec, evaluator.states, dict(frame.dtypes)), matrix


def _factor(factor: Expression | str) -> Factor:
    if isinstance(factor, str):
        return Factor(factor, eval_method="literal")
    return Factor(factor.label, eval_method="lookup")


def _coded_column(factor: Expression) -> str | None:
    """The column, if the factor is C() of one."""
    if isinstance(factor.tree, ast.Call):
        function, arguments = call_of(factor.tree)
        if function == "C" and isinstance(data := arguments["data"], ast.Name):
            return name_of(data)
    return None


def _check_columns(parsed: Terms, frame: pd.DataFrame) -> None:
    as_categories = {_coded_column(factor) for factor in parsed.factors}
    for name, column in frame.items():
        if column.dtype.kind not in "iufcbm" and name not in as_categories:
            covariates.refuse_damaged_numbers(str(name), column)
    for product in parsed.products:
        labels = [factor.label for factor in product if isinstance(factor, Expression)]
        if labels == ["Intercept"] and not (frame["Intercept"] == 1).all():
            raise DataError(
                "The column Intercept has the name of the formula's own intercept. Rename it, or "
                "write I(Intercept)."
            )


def _value(factor: Expression, evaluator: Evaluator) -> Value:
    """A factor as categories, a column of floats or a basis."""
    value = evaluator.value(factor.tree)
    if isinstance(value, Categories | dict) or np.ndim(value) > 1:
        return value
    column = evaluator.column(factor.tree, value)
    return column.to_numpy(float) if column.dtype.kind in "iufb" else Categories(column, {})


def _size(name: str, value: Value) -> tuple[int, bool]:
    """A factor's number of columns, and whether they add up to the intercept."""
    if not isinstance(value, Categories):
        spans = getattr(getattr(value, "__formulaic_metadata__", None), "spans_intercept", False)
        return len(value) if isinstance(value, dict) else math.prod(np.shape(value)[1:]), spans
    listed, contrasts = value.options.get("levels"), value.options.get("contrasts")
    levels = listed if isinstance(listed, list) else value.values.unique()
    if len(levels) > MOST_COLUMNS:
        raise DataError(f"{name} has over {MOST_COLUMNS} categories. Is it a label?")
    if len(levels) < 2:  # it would have no column, and drop out unseen
        raise DataError(f"{name} is the same in every row. Remove it from the formula.")
    # formulaic keeps columns by name, and takes those that start with __ for its own.
    names = [str(level) for level in levels]
    if lost := [n for n, times in Counter(names).items() if times > 1 or n.startswith("__")]:
        raise DataError(f"The category {lost[0]!r} of {name} cannot name a column. Rename it.")
    if isinstance(contrasts, list):
        return np.shape(contrasts)[-1] + 1, True
    return len(levels), bool(value.options.get("spans_intercept", True))


def _width(parsed: Terms, sizes: dict[str, tuple[int, bool]]) -> int:
    """The columns beside the intercept: each set of factors counts once, less what it spans."""
    counted: dict[frozenset[str], int] = {}
    for product in parsed.products:
        widths_of = {f.label: sizes[f.label] for f in product if isinstance(f, Expression)}
        _check_width(math.prod(max(width, 1 + spans) for width, spans in widths_of.values()) - 1)
        choices = [(label, None) if spans else (label,) for label, (_, spans) in widths_of.items()]
        for chosen in itertools.product(*choices):
            if labels := frozenset(filter(None, chosen)):
                counted[labels] = math.prod(
                    widths_of[label][0] - widths_of[label][1] for label in labels
                )
        if len(counted) > MOST_COLUMNS:
            break
    return sum(counted.values())


def _check_width(columns: int) -> None:
    if columns > MOST_COLUMNS:
        raise DataError(
            f"The formula makes {min(columns, 10**9):,} columns or more, over {MOST_COLUMNS}. "
            "Use fewer categories or interactions."
        )


def _materialize(
    spec: formulaic.ModelSpec, values: dict[str, Value], frame: pd.DataFrame
) -> tuple[formulaic.ModelSpec, Levels, Columns]:
    context = {
        label: C(v.values.reset_index(drop=True), **v.options) if isinstance(v, Categories) else v
        for label, v in values.items()
    }
    rows = pd.DataFrame(index=range(len(frame)))
    built = spec.get_model_matrix(rows, context=context, output="pandas", na_action="ignore")
    spec = built.model_spec
    states = {label: state for label, (_, state) in spec.encoder_state.items()}
    levels = {label: s["categories"] for label, s in states.items() if "categories" in s}
    return spec, levels, [(n, np.asarray(built[n])) for n in spec.column_names if n != "Intercept"]


def _as_matrix(columns: Columns, frame: pd.DataFrame) -> np.ndarray:
    # Stored by columns, as they are made and read: strided copies would cost more than the fit.
    matrix = np.empty((len(frame), len(columns)), order="F")
    for (name, values), column in zip(columns, matrix.T, strict=True):
        column[:] = values
        fault = f"{name} is not a finite number"
        covariates.refuse(frame, ~np.isfinite(column), fault, "Correct or remove the row.")
    return matrix


@contextlib.contextmanager
def _reported(text: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("error", formulaic.errors.DataMismatchWarning)
            yield
    except (PsjaxError, MemoryError):
        raise
    except Exception as error:  # splines and contrasts raise many kinds for options that do not fit
        raise DataError(f"The formula {text!r} does not suit these rows: {error}") from None
