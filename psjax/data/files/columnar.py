"""Parquet and Arrow (Feather) files."""

import base64

import pyarrow as pa
import pyarrow.compute as pc

from psjax.data.files.settings import Account, Settings
from psjax.data.files.sources import check_size
from psjax.data.files.stored import Stored
from psjax.errors import DataError


def read_parquet(content: bytes, settings: Settings, account: Account) -> list[Stored]:
    """The columns of a Parquet file."""
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(content))
        about = file.metadata
        check_size(columns=about.num_columns)
        stored = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        check_size(rows=about.num_rows, size=max(stored, 8 * about.num_rows * about.num_columns))
        table = file.read()
        if schema := (about.metadata or {}).get(b"ARROW:schema"):
            written = pa.ipc.read_schema(pa.py_buffer(base64.b64decode(schema)))
            table = _with_categories(table, written, settings, account)
        return _columns(table)
    except (pa.ArrowException, OSError) as error:
        raise DataError(f"This Parquet file cannot be read: {error}") from None


def read_arrow(content: bytes) -> list[Stored]:
    """The columns of an Arrow file or stream."""
    import pyarrow.feather

    try:
        if content.startswith(b"\xff"):
            table = pa.ipc.open_stream(content).read_all()
        else:
            table = pyarrow.feather.read_table(pa.BufferReader(content))
    except (pa.ArrowException, OSError) as error:
        raise DataError(f"This Arrow file cannot be read: {error}") from None
    check_size(rows=table.num_rows, size=table.get_total_buffer_size(), columns=table.num_columns)
    return _columns(table)


def _columns(table: pa.Table) -> list[Stored]:
    named = zip(table.column_names, table.columns, strict=True)
    return [Stored(name, cells) for name, cells in named if not name.startswith("__index_level_")]


def _with_categories(
    table: pa.Table, written: pa.Schema, settings: Settings, account: Account
) -> pa.Table:
    """The categories as they were written. Of those that are numbers, Parquet keeps no order."""
    for i, (field, cells) in enumerate(zip(written, table.columns, strict=False)):
        numeric = pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type)
        if not pa.types.is_dictionary(field.type):
            continue
        if pa.types.is_dictionary(cells.type) and cells.type.index_type != field.type.index_type:
            # Older versions of Arrow widen the positions, whose type tells who ordered the levels.
            kind = pa.dictionary(field.type.index_type, cells.type.value_type, field.type.ordered)
            table = table.set_column(i, field.name, cells.cast(kind))
        elif numeric:
            levels = pc.drop_null(pc.unique(cells)).sort()
            positions = pc.index_in(cells, levels).combine_chunks().cast(pa.int64())
            coded = pa.DictionaryArray.from_arrays(positions, levels, ordered=field.type.ordered)
            table = table.set_column(i, field.name, coded)
            matters = field.type.ordered and settings.in_formula(field.name)
            (account.doubts if matters else account.notes).append(
                f"The categories of {field.name!r} are taken in rising order, since Parquet keeps "
                "no order for numbers. For another order, store them as text."
            )
    return table
