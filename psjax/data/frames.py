"""The tables of any library as pandas frames."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

from psjax.errors import DataError

if TYPE_CHECKING:
    import pandas as pd


def keys_of(table: Any) -> list[Hashable]:
    """The names of the columns of a frame of any library, a dictionary or an array of records."""
    fields = getattr(getattr(table, "dtype", None), "names", None)
    return list(fields or getattr(table, "column_names", getattr(table, "columns", table)))


def as_frame(table: Any) -> pd.DataFrame:
    """A pandas frame from one, from another library's, or from a dictionary of columns."""
    import pandas as pd

    if isinstance(table, pd.DataFrame):
        return table
    try:
        return pd.DataFrame({name: table[name] for name in keys_of(table)})
    except (TypeError, ValueError, LookupError) as error:
        raise DataError(f"Covariates must be a data frame or a dict of columns: {error}.") from None
