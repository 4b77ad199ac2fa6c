"""A table from a file of any format, which is told from the content and not from the name."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from psjax.errors import DataError
from psjax.files.decoding import as_utf8
from psjax.files.delimited import read_rows
from psjax.files.layout import find_layout, is_value, split
from psjax.files.lists import read_list
from psjax.files.margins import cut_margins
from psjax.files.settings import Account, Settings
from psjax.files.sources import Source, check_size, load
from psjax.files.table import SPACES, Column, Table, as_text

_HEAD_LINES = 200
_HEAD_BYTES = 2**20
_QUOTED = re.compile(r'(?<![^,;|\t\n ])"(?:[^"]|"")*+"(?![^,;|\t\n ])')
_WORKBOOK = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def load_table(source: Source, settings: Settings, account: Account) -> Table:
    """The columns of the source, not yet interpreted."""
    content = load(source)
    if isinstance(content, bytes) and content.startswith(_WORKBOOK):
        return _from_workbook(content, settings, account)
    if settings.sheet is not None:
        raise DataError("--sheet is for workbooks, and this is not one.")
    if isinstance(content, bytes) and content.startswith(b"PAR1"):
        return _from_parquet(content)
    return _from_text(as_utf8(content, settings.encoding, account), settings, account)


def _head(text: bytes) -> list[str]:
    """The first lines. A row with line breaks in its cells is joined up on its last line."""
    lines = text[:_HEAD_BYTES].decode(errors="ignore").split("\n", _HEAD_LINES)[:_HEAD_LINES]
    rows = _QUOTED.sub(lambda cell: cell[0].replace("\n", "\0"), "\n".join(lines)).split("\n")
    return [line for row in rows for line in (*[""] * row.count("\0"), row.replace("\0", " "))]


def _from_text(text: bytes, settings: Settings, account: Account) -> Table:
    head = _head(text)
    layout = find_layout(head, settings)
    body = cut_margins(text, head, layout, account)
    if layout.is_list:
        return read_list(body, next(iter(layout.names), None), settings, account)
    return read_rows(body, layout, account)


def _from_workbook(content: bytes, settings: Settings, account: Account) -> Table:
    from psjax.files.workbooks import read_sheets

    sheets = read_sheets(content, settings.sheet)
    texts = {name: text.rstrip("\n").encode() for name, text in sheets.items()}
    if not texts:
        raise DataError("The sheet is empty.")
    names = [name for name, text in texts.items() if _holds_data(text)] or list(texts)
    if len(names) > 1:
        raise DataError(
            f"Several sheets hold data: {', '.join(map(repr, names))}. Choose one with --sheet."
        )
    account.notes.append(f"The sheet is {names[0]!r}.")
    text = texts[names[0]]
    return _from_text(
        text, replace(settings, delimiter="\t") if b"\t" in text else settings, account
    )


def _holds_data(text: bytes) -> bool:
    """A cover sheet may have a date or a version, but most of its rows are words."""
    rows = [row for line in _head(text) if any(row := split(line, "\t"))]
    return 2 * sum(any(map(is_value, row)) for row in rows) >= max(len(rows), 3)


def _from_parquet(content: bytes) -> Table:
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(content))
        about = file.metadata
        stored = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        check_size(rows=about.num_rows, size=max(stored, 8 * about.num_rows * about.num_columns))
        table = file.read()
    except (pa.ArrowException, OSError) as error:
        raise DataError(f"This Parquet file cannot be read: {error}") from None
    if not table.num_rows or not table.num_columns:
        raise DataError("There are no observations.")
    lines = np.arange(1, table.num_rows + 1)
    columns = []
    for name, chunks in zip(table.column_names, table.columns, strict=True):
        if pa.types.is_dictionary(chunks.type):
            chunks = chunks.cast(chunks.type.value_type)
        if "string" in str(chunks.type) and not pa.types.is_nested(chunks.type):
            chunks = as_text(chunks)
        if not name.startswith("__index_level_"):
            columns.append(Column(name.strip(SPACES), chunks.combine_chunks(), lines))
    return Table(columns)
