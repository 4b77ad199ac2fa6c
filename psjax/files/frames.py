"""Columns with no role as a data frame, for a formula to take its terms from."""

from collections.abc import Sequence
from typing import Any

import pyarrow.compute as pc

from psjax.errors import DataError
from psjax.files.numbers import Numbers, is_numeric
from psjax.files.settings import Account
from psjax.files.table import Column


def as_frame(columns: Sequence[Column], numbers: Numbers, account: Account) -> Any:
    """A frame indexed by line. A repeated name gets a suffix, as in temp and temp_2."""
    import pandas as pd

    values: dict[str, Any] = {}
    taken = {column.name for column in columns}
    for column in columns:
        name, copy = column.name, 1
        while name in values or (copy > 1 and name in taken):
            copy += 1
            name = f"{column.name}_{copy}"
        values[name] = _values(column, numbers, account)
    return pd.DataFrame(values, index=pd.Index(columns[0].lines, name="line"), copy=False)


def _values(column: Column, numbers: Numbers, account: Account) -> Any:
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
    values = encoded.dictionary.to_numpy(zero_copy_only=False)[encoded.indices.to_numpy()]
    values[missing] = float("nan")
    return values
