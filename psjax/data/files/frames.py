"""Columns with no role as a data frame, for a formula to take its terms from."""

from __future__ import annotations

import contextlib
import re
import unicodedata
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from psjax.data import frames
from psjax.data.files.numbers import Numbers, is_numeric
from psjax.data.files.settings import Account, Settings
from psjax.data.files.table import SPACES, Column, contains
from psjax.errors import DataError

if TYPE_CHECKING:
    import pandas as pd
    from pandas.api.extensions import ExtensionArray


def as_frame(columns: Sequence[Column], numbers: Numbers, account: Account) -> pd.DataFrame:
    """A frame indexed by line. A repeated name gets a suffix, as in temp and temp_2."""
    import pandas as pd

    values: dict[str, np.ndarray | ExtensionArray] = {}
    taken = {column.name for column in columns}
    for column in columns:
        name, copy = column.name, 1
        while name in values or (copy > 1 and name in taken):
            copy += 1
            name = f"{column.name}_{copy}"
        values[name] = _values(column, numbers, account)
    return pd.DataFrame(values, index=pd.Index(columns[0].lines, name="line"), copy=False)


def _values(column: Column, numbers: Numbers, account: Account) -> np.ndarray | ExtensionArray:
    if column.categories is not None:
        return _categories(column.name, column.categories, account)
    missing = column.missing()
    if is_numeric(column) or missing.all():
        try:
            return numbers.read(column)
        except DataError as error:
            account.notes.append(f"Kept as text: {error}")
    if not column.is_text:
        return column.cells.to_pandas().array
    # Each level is made a Python string once, however many rows it has.
    encoded = pc.dictionary_encode(column.cells)
    levels = encoded.dictionary.to_pylist()
    if contains(encoded.dictionary, "[^ -~]|  ").any():
        merged = merge_lookalikes(column.name, levels, account)
        levels = [merged.get(level, level) for level in levels]
    values = np.array(levels, object)[encoded.indices.to_numpy()]
    values[missing] = float("nan")
    return values


def _categories(name: str, cells: pa.DictionaryArray, account: Account) -> pd.Categorical:
    """The levels in the file's order. Those of text are trimmed, and an empty one is missing."""
    levels = cells.dictionary.to_pylist()
    if all(isinstance(level, str) for level in levels):
        levels = [level.strip(SPACES) for level in levels]
        merged = merge_lookalikes(name, list(dict.fromkeys(levels)), account)
        levels = [merged.get(level, level) or None for level in levels]
    return frames.as_categorical(cells, levels)


def merge_lookalikes(name: str, levels: Sequence[str], account: Account) -> dict[str, str]:
    """One spelling for the levels that differ only in spacing or in the encoding of accents."""
    groups: dict[str, list[str]] = {}
    for level in levels:
        visible = re.sub("[\u200b\u2060\ufeff\xad]", "", unicodedata.normalize("NFC", level))
        groups.setdefault(" ".join(visible.split()), []).append(level)
    merged = {level: plain for plain, group in groups.items() if len(group) > 1 for level in group}
    if merged:
        example = next(iter(merged.values()))
        account.notes.append(f"Column {name!r} has spellings that look alike, as of {example!r}.")
    return merged


def held_covariates(table: pd.DataFrame, settings: Settings, account: Account) -> pd.DataFrame:
    """The caller's own table, in which only lookalike levels that a formula uses are changed."""
    if not settings.covariates:
        return table
    frame = frames.as_frame(table)
    for position, (name, values) in enumerate(frame.items()):
        if (
            settings.in_formula(str(name))
            and values.dtype.kind == "O"
            and values.dtype != "category"
        ):
            with contextlib.suppress(TypeError):  # the formula will refuse what is no level
                levels = [level for level in values.unique() if isinstance(level, str)]
                if merged := merge_lookalikes(str(name), levels, account):
                    frame = frame.copy(deep=False)
                    frame.isetitem(position, values.replace(merged))
    return frame
