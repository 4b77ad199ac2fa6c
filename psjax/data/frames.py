"""Tables of any library as pandas frames, with their categories in order."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from psjax.errors import DataError

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

_Table = TypeVar("_Table")

# By library, the methods that fetch the rows of a query, a data set or a stream.
_FETCHERS = {
    "polars": ("collect",),
    "dask": ("compute",),
    "pyarrow": ("read_all", "to_table"),
    "duckdb": ("to_arrow_table",),
}


def collected(table: _Table) -> _Table:
    """The rows of a lazy table, such as a polars LazyFrame. Anything else is left as it is."""
    kind = type(table)
    library = kind.__module__.partition(".")[0].lstrip("_")
    for method in _FETCHERS.get(library, ()):
        if hasattr(kind, method):
            try:
                return getattr(table, method)()
            except Exception as error:  # each library has errors of its own
                raise DataError(f"This {kind.__name__} cannot be collected: {error}") from None
    return table


def keys_of(table: Any) -> list[Hashable]:
    """The names of the columns of a frame of any library, a dictionary or an array of records."""
    fields = getattr(getattr(table, "dtype", None), "names", None)
    return list(fields or getattr(table, "column_names", getattr(table, "columns", table)))


def as_frame(table: Any) -> pd.DataFrame:
    """A pandas frame from one, from another library's, or from a dictionary of columns."""
    import pandas as pd

    if isinstance(table := collected(table), pd.DataFrame):
        return table
    try:
        return pd.DataFrame({name: with_categories(table[name]) for name in keys_of(table)})
    except (TypeError, ValueError, LookupError) as error:
        raise DataError(f"Covariates must be a data frame or a dict of columns: {error}.") from None


def with_categories(values: object) -> object:
    """The categories of polars or Arrow as those of pandas. Other columns are left as they are."""
    kind = getattr(values, "dtype", getattr(values, "type", None))
    if not str(kind).startswith(("Enum", "Categorical", "dictionary<")):
        return values
    import pandas as pd
    import pyarrow as pa

    cells = values.to_arrow() if hasattr(values, "to_arrow") else values
    if isinstance(cells, pd.Series):
        cells = pa.array(cells)
    if isinstance(cells, pa.ChunkedArray):
        cells = cells.combine_chunks()
    if not isinstance(cells, pa.DictionaryArray):
        return values
    column = as_categorical(cells, cells.dictionary.to_pandas())
    return column if has_own_order(cells) else np.asarray(column)


def as_categorical(cells: pa.DictionaryArray, levels: Iterable[object]) -> pd.Categorical:
    """The cells under these names for their levels. Equal names are one, and None is missing."""
    import pandas as pd

    positions, distinct = pd.factorize(pd.Series(list(levels)))
    rows = cells.indices.cast("int64").fill_null(-1).to_numpy()
    return pd.Categorical.from_codes(np.append(positions, -1)[rows], distinct, cells.type.ordered)


def has_own_order(cells: pa.DictionaryArray) -> bool:
    """Whether someone chose the order of the levels, or a library only listed them as they came.

    pandas and R number their levels in few bits. Arrow's own encoding takes 32, and so does a
    polars Categorical, which is unsigned and sorts as text.
    """
    if cells.type.ordered or cells.type.index_type.bit_width != 32:
        return True
    if str(cells.type.index_type) == "uint32":
        return False
    seen = cells.indices.drop_null().unique().to_numpy()
    return not np.array_equal(seen, np.arange(len(seen)))
