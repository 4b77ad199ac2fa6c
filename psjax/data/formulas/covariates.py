"""The columns that a formula takes from a data frame, and what is refused among them."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Hashable, Sequence
from decimal import Decimal
from typing import TYPE_CHECKING

import numpy as np

from psjax.data.frames import with_categories
from psjax.errors import DataError, name_rows, suggest

if TYPE_CHECKING:
    import pandas as pd

MOST_COLUMNS = 500  # each Newton step costs the square of this for every row
_LARGEST = 1e150  # sums of squares must stay within floats
_NUMBER = re.compile(r"[\s+-]*[\d.,][\d.,\s]*([eE][+-]?\d+)?")
_SLICE = 8192  # rows at a time, to spare a copy of the whole matrix


def select(frame: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """These columns under these names, found in any letter case, with no value missing."""
    import pandas as pd

    chosen = {}
    for name in names:
        matches = [c for c in frame.columns if c == name]
        matches = matches or [c for c in frame.columns if str(c).strip().lower() == name.lower()]
        if len(matches) != 1:
            many = f"{len(matches)} covariates are" if matches else "No covariate is"
            raise DataError(f"{many} named {name!r}. {suggest(name, map(str, frame.columns))}")
        column = frame[matches[0]]
        if isinstance(column.dtype, pd.ArrowDtype):
            column = pd.Series(with_categories(column), column.index)
        refuse(frame, column.array.isna(), f"{name} is missing", "Fill it in or remove the row.")
        chosen[name] = _plain(column)
    return pd.DataFrame(chosen, copy=False)


def refuse(
    frame: pd.DataFrame | pd.Series, bad: pd.Series | np.ndarray, fault: str, remedy: str
) -> None:
    """Name the bad rows by their labels, which for a file are its lines."""
    if np.any(bad):
        noun = "line" if frame.index.name == "line" else "row"
        raise DataError(
            f"{fault} in {name_rows(noun, list(frame.index[np.asarray(bad)]))}. {remedy}"
        )


def refuse_damaged_numbers(name: str, column: pd.Series) -> None:
    """Refuse numbers with a stray word among them, which would become dozens of categories."""
    if column.dtype.kind in "mM":
        raise DataError(f"{name} holds dates or time spans. Convert them to numbers.")
    if column.dtype.name != "category":
        numeric = _look_numeric(column)
        # If most values read as numbers, the rest are more likely slips than categories.
        if numeric.mean() > 0.5:
            remedy = f"Correct it or, if these are categories, write C({name})."
            refuse(column, ~numeric, f"{name} is not a number", remedy)
            raise DataError(f"{name} holds numbers as text, such as {column.iloc[0]!r}. {remedy}")


def like_fitted(
    name: str, column: pd.Series, levels: Sequence[Hashable] | None
) -> pd.Series | pd.Categorical:
    """New values as the fitted categories or, where there were none, as numbers."""
    import pandas as pd

    if levels is None:
        if column.dtype.kind not in "iufb":
            refuse(column, ~_look_numeric(column), f"{name} is not a number", "Correct the row.")
            raise DataError(f"{name} must hold numbers, as in the fit, not text or categories.")
        return column
    positions = {level: i for i, level in enumerate(levels)}
    codes = np.array([positions.get(value, -1) for value in column])
    if (codes < 0).any():
        value = column[codes < 0].tolist()[0]
        remedy = f"The fit has no such category. {suggest(value, map(str, levels))}"
        refuse(column, column == value, f"{name} is {value!r}", remedy)
    return pd.Categorical.from_codes(codes, levels)


def refuse_collinear(matrix: np.ndarray, names: list[str], intercept: bool) -> None:
    """Name the first column that the earlier ones determine, and those that do."""
    if len(names) > MOST_COLUMNS:
        raise DataError(f"The formula makes {len(names)} columns, over {MOST_COLUMNS}.")
    for name, largest in zip(names, np.maximum(matrix.max(0), -matrix.min(0)), strict=True):
        if largest > _LARGEST or 0 < largest < 1 / _LARGEST:
            raise DataError(f"{name} reaches {largest:.3g}, too far from 1 to fit. Rescale it.")
    centres = matrix.mean(axis=0) * intercept
    slices = (matrix[at : at + _SLICE] - centres for at in range(0, len(matrix), _SLICE))
    products = sum((centred.T @ centred for centred in slices), np.zeros((len(names),) * 2))
    sizes = np.sqrt(products.diagonal())
    for j, name in enumerate(names):
        # Centring a constant leaves only rounding, of some hundreds of ulps at most.
        if sizes[j] <= 1e-13 * abs(matrix[0, j]) * len(matrix) ** 0.5:
            raise DataError(f"{name} is the same in every row. Remove it from the formula.")
        block = products[: j + 1, : j + 1] / sizes[: j + 1] / sizes[: j + 1, None]
        weights = np.linalg.solve(block[:j, :j], block[:j, j])
        # This is 1 − R². Below the limit, solving for the effects would lose ten digits.
        if 1 - weights @ block[:j, j] < 1e-10:
            others = ", ".join(names[i] for i in np.flatnonzero(abs(weights) > 1e-4))
            raise DataError(
                f"{name} is collinear with {others}, so their effects cannot be told apart. "
                "Remove one from the formula."
            )


def _look_numeric(column: pd.Series) -> np.ndarray:
    codes, levels = column.factorize()  # a pattern is slow, and levels are usually few
    return np.array([bool(_NUMBER.fullmatch(str(level))) for level in levels], bool)[codes]


def _plain(column: pd.Series) -> pd.Series:
    """A column of NumPy's types or of categories that occur, which every formulaic codes alike."""
    if column.dtype.name == "category":
        return column.cat.remove_unused_categories()
    if column.dtype.kind in "iuf":
        # Products of small integers would wrap round, and those of float32 lose digits.
        wide = np.dtype(float if column.dtype.kind == "f" else np.int64)
        return column if column.dtype == wide else column.astype(wide)
    if column.dtype.kind in "mM":
        return column
    if len(column) and isinstance(column.iloc[0], Decimal):  # as databases give their numbers
        with contextlib.suppress(TypeError, ValueError):
            return column.astype(float)
    return column.astype(bool if column.dtype.kind == "b" else object)
