"""The values of a checked expression on a table of covariates, with arithmetic in floats."""

import ast
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd
from formulaic.materializers.types import FactorValues
from formulaic.transforms import TRANSFORMS

from psjax.data.formulas import covariates
from psjax.data.formulas.covariates import MOST_COLUMNS
from psjax.data.formulas.expressions import ARITHMETIC, CODINGS, STRESSES, call_of, name_of
from psjax.data.formulas.stresses import stress_term
from psjax.errors import DataError, ModelError, warn_user

_ISO_DATE = r"\d{4}-\d\d"
_MOST_DEGREE = {"poly": 100, "bs": 30}

_OPERATORS: dict[type, np.ufunc] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.remainder,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_ON_BITS: dict[type, np.ufunc] = {
    ast.BitAnd: np.bitwise_and,
    ast.BitOr: np.bitwise_or,
    ast.BitXor: np.bitwise_xor,
    ast.Invert: np.logical_not,
}
_COMPARISONS: dict[type, Callable[..., pd.Series]] = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_KEEP_TRUTH = {np.multiply, np.minimum, np.maximum, np.abs}
_KEEP_WHOLE = {*_KEEP_TRUTH, *_OPERATORS.values()} - {np.divide}


@dataclass(frozen=True)
class Categories:
    """Values to be coded by contrasts, with the options of `C`."""

    values: pd.Series
    options: dict[str, object]


Value: TypeAlias = str | float | np.ndarray | pd.Series | dict[int, np.ndarray] | Categories
States: TypeAlias = dict[str, dict[str, object]]


@dataclass(frozen=True)
class Evaluator:
    """Expressions on these rows. `states` gains the centres and knots that it does not yet have."""

    frame: pd.DataFrame
    states: States

    def value(self, node: ast.expr) -> Value:
        """A constant, a column, the several columns of a basis, or categories."""
        match node:
            case ast.Name():
                return self.frame[name_of(node)]
            case ast.Constant(str() | int() | float() as constant):
                return constant
            case ast.UnaryOp(op, operand):
                return self._operate(node, type(op), [self.value(operand)])
            case ast.BinOp(left, op, right):
                return self._operate(node, type(op), [self.value(left), self.value(right)])
            case ast.Compare(left, [op], [right]):
                return _compare(node, _COMPARISONS[type(op)], self.value(left), self.value(right))
        assert isinstance(node, ast.Call), "the parser lets nothing else through"
        function, arguments = call_of(node)
        if function in ARITHMETIC:
            operands = [self.value(argument) for argument in arguments.values()]
            return self._compute(node, getattr(np, function), operands)
        data = self.value(arguments.pop("data"))
        options = {name: self._option(argument) for name, argument in arguments.items()}
        if function in STRESSES:
            term = stress_term(function, _numbers(node, [data])[0].astype(float), **options)
            self._refuse(node, np.isnan(term))
            return term
        if function == "C":
            return Categories(self.column(node, data), options)
        return data if function == "I" else self._transform(node, function, data, options)

    def column(self, node: ast.expr, value: Value) -> pd.Series:
        """A value as one column, with the labels of the rows."""
        if isinstance(value, Categories):
            return value.values
        if isinstance(value, dict) or np.ndim(value) > 1:
            raise ModelError(f"{ast.unparse(node)} needs one column, not several.")
        single = value.item() if isinstance(value, np.ndarray) and not value.ndim else value
        return pd.Series(single, self.frame.index, copy=False)

    def _operate(self, node: ast.expr, kind: type, operands: list[Value]) -> Value:
        if kind is ast.Add and all(map(_is_text, operands)):
            left, right = (self.column(node, text).astype(object) for text in operands)
            return left + right
        if kind in _OPERATORS:
            return self._compute(node, _OPERATORS[kind], operands)
        numbers = _numbers(node, operands)
        truths = all(np.isin(x, (0, 1)).all() for x in numbers)
        if kind is ast.BitXor and not truths:
            raise ModelError("In a formula ^ is not a power. Write ** instead, as in I(age ** 2).")
        logical = any(x.dtype == bool for x in numbers)
        if not truths and (logical or kind is ast.Invert or not all(map(_is_whole, numbers))):
            raise DataError(
                f"{ast.unparse(node)} needs values that are true or false. Put each comparison "
                "in brackets, as in (a > 1) & (b < 2)."
            )
        return _ON_BITS[kind](*(x.astype(bool if logical else np.int64) for x in numbers))

    def _compute(self, node: ast.expr, function: np.ufunc, operands: list[Value]) -> np.ndarray:
        numbers = _numbers(node, operands)
        result = np.asarray(function(*(x.astype(float, copy=False) for x in numbers)))
        self._refuse(node, np.isnan(result))  # a comparison or a category would hide it
        # Exact results take back their type, so that a category is named 3 and not 3.0.
        kinds = {x.dtype.kind for x in numbers}
        if kinds == {"b"} and function in _KEEP_TRUTH:
            return result.astype(bool)
        if "f" not in kinds and function in _KEEP_WHOLE and _is_whole(result):
            return result.astype(np.int64)
        return result

    def _refuse(self, node: ast.expr, bad: np.ndarray) -> None:
        if bad.any():
            rows = np.broadcast_to(bad.any(axis=1) if bad.ndim > 1 else bad, len(self.frame))
            fault = f"{ast.unparse(node)} is not a finite number"
            covariates.refuse(self.frame, rows, fault, "Correct or remove the row.")

    def _option(self, node: ast.expr) -> object:
        if isinstance(node, ast.List):
            return [self._option(item) for item in node.elts]
        if isinstance(node, ast.Constant):
            return node.value
        if (name := ast.unparse(node.func if isinstance(node, ast.Call) else node)) in CODINGS:
            given = call_of(node)[1] if isinstance(node, ast.Call) else {}
            coding = getattr(TRANSFORMS["contr"], name.removeprefix("contr."))
            return coding(**{key: self._option(argument) for key, argument in given.items()})
        if not isinstance(value := self.value(node), np.ndarray | np.generic) or value.ndim:
            raise ModelError(f"{ast.unparse(node)} must be one number.")
        return value.item()

    def _transform(
        self, node: ast.Call, function: str, data: Value, options: dict[str, object]
    ) -> Value:
        label = ast.unparse(node)
        _check_sizes(label, function, options)
        if function in _MOST_DEGREE or function == "cr":
            data = self.column(node, data)
        if not isinstance(data, dict):
            data = _numbers(node, [data])[0].astype(float, copy=False)
            self._refuse(call_of(node)[1]["data"], ~np.isfinite(data))
        result = TRANSFORMS[function](data, **options, _state=self.states.setdefault(label, {}))
        free = options.get("constraints") is None and options.get("extrapolation") != "zero"
        if function == "cr" and free:  # its columns add up to 1, as those of categories do
            return FactorValues(result, spans_intercept=True, drop_field=1)
        return result


def _check_sizes(label: str, function: str, options: dict[str, object]) -> None:
    for name, most in (("degree", _MOST_DEGREE.get(function, 0)), ("df", MOST_COLUMNS)):
        size, least = options.get(name), int(function == "poly")
        if size is not None and not (isinstance(size, int) and least <= size <= most):
            raise ModelError(f"{name} in {label} must be a whole number from {least} to {most}.")
    if isinstance(knots := options.get("knots"), list) and len(knots) > MOST_COLUMNS:
        raise ModelError(f"{function}() takes at most {MOST_COLUMNS} knots, not {len(knots)}.")


def _compare(
    node: ast.expr, compare: Callable[..., pd.Series], left: Value, right: Value
) -> np.ndarray:
    """Text and categories are compared as pandas does, which knows the order of categories."""
    sides = (left, right)
    if not any(_is_text(x) or _is_category(x) for x in sides):
        return np.asarray(compare(*_numbers(node, [left, right])))
    if any(isinstance(x, dict | Categories) or np.ndim(x) > 1 for x in sides):
        raise ModelError(f"{ast.unparse(node)} must compare single columns or constants.")
    numeric = any(getattr(x, "dtype", np.dtype(object)).kind in "iufb" for x in sides)
    if numeric and any(isinstance(x, str) for x in sides):
        raise DataError(f"{ast.unparse(node)} compares numbers with text.")
    if compare not in (operator.eq, operator.ne) and not any(map(_is_category, sides)):
        columns = [x for x in sides if isinstance(x, pd.Series)]
        if not all(x.astype(str).str.match(_ISO_DATE).all() for x in columns):
            warn_user(
                f"{ast.unparse(node)} compares text, so the order is that of the alphabet. For "
                "another, make the column an ordered category."
            )
    return np.asarray(compare(left, right))


def _numbers(node: ast.expr, operands: list[Value]) -> list[np.ndarray]:
    """Arrays of numbers that go together row by row."""
    if any(isinstance(x, dict | Categories) for x in operands):
        raise ModelError(f"{ast.unparse(node)} cannot compute with a spline or with C().")
    huge = [isinstance(x, int) and abs(x) >= 2**63 for x in operands]
    arrays = [np.asarray(x, float if big else None) for x, big in zip(operands, huge, strict=True)]
    if any(x.dtype.kind not in "iufb" for x in arrays):
        raise DataError(f"{ast.unparse(node)} needs numbers, not text.")
    if len({x.shape for x in arrays if x.ndim}) > 1:
        raise ModelError(f"{ast.unparse(node)} mixes different numbers of columns. Use : instead.")
    return arrays


def _is_text(value: Value) -> bool:
    return isinstance(value, str) or (
        isinstance(value, pd.Series) and value.dtype.kind == "O" and not _is_category(value)
    )


def _is_category(value: Value) -> bool:
    return isinstance(value, pd.Series) and value.dtype.name == "category"


def _is_whole(numbers: np.ndarray) -> bool:
    exact = numbers.astype(float, copy=False)
    return bool(((abs(exact) < 2**53) & (exact == np.rint(exact))).all())
