"""The cells of delimited rows, each row with the number of its line."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice, zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from psjax.data.files.layout import Layout, split
from psjax.data.files.settings import Account
from psjax.data.files.skipped_lines import Body
from psjax.data.files.sources import check_size
from psjax.data.files.table import Column, SourceTable, as_mask, as_text, name_lines
from psjax.errors import DataError

_BATCH = 1000  # more rows at a time only make work for the garbage collector
_NO_DELIMITER = "\x1f"
_MAX_WIDTH = 1000  # padding every row to this many cells is still cheap

Cells = tuple[list[pa.Array], np.ndarray, np.ndarray]
"""The columns, and for each row its line and its number of cells."""


def read_rows(body: Body, layout: Layout, account: Account, in_sheet: bool = False) -> SourceTable:
    """The table under the header. Columns with no name are called column1, column2 and so on."""
    delimiter = layout.delimiter or _NO_DELIMITER
    if delimiter == " ":
        text = re.sub(rb"(?m)^ | $", b"", re.sub(rb"[ \t]+", b" ", body.text))
        body = body._replace(text=text)
    elif layout.is_aligned:
        body = body._replace(
            text=re.sub(rb"(?m)^\t|\t$", b"", re.sub(rb"\t[ \t]*", b"\t", body.text))
        )
    cells, lines, widths = _regular(body, delimiter) or _irregular(body, delimiter)
    cells = [as_text(column) for column in cells]
    filled = [as_mask(pc.not_equal(column, "")) for column in cells]
    keep = np.any(filled, axis=0) if filled else np.zeros(len(lines), bool)
    account.notes += body.name_empty(lines[keep], lines[~keep])

    names = layout.names
    if names:
        if len(cells) > len(names) and (long := np.any(filled[len(names) :], axis=0)).any():
            example = delimiter.join(column[int(long.argmax())].as_py() for column in cells)
            raise DataError(
                f"The header has {len(names)} cells but there are more in "
                f"{name_lines(lines[long])} (found {example[:40]!r}). Quote a cell that holds "
                "the delimiter, name another --delimiter, or use --list for a list of times."
            )
        last_named = max(i for i, name in enumerate(names) if name)
        if (short := keep & (widths <= last_named)).any():
            account.doubts.append(
                f"There are fewer cells than names in {name_lines(lines[short])}. "
                "The last ones count as empty."
            )
    cells += [pa.repeat(pa.scalar("", pa.large_string()), len(lines))] * (len(names) - len(cells))
    if not keep.all():
        cells, lines = [column.filter(keep) for column in cells], lines[keep]
    columns = [
        Column(name or f"column{i + 1}", column, lines, letter=_letter(i) if in_sheet else None)
        for i, (name, column) in enumerate(zip_longest(names, cells))
        if name or (i < len(filled) and filled[i].any())
    ]
    return SourceTable(columns, layout.delimiter)


def _letter(position: int) -> str:
    return (_letter(position // 26 - 1) if position >= 26 else "") + chr(65 + position % 26)


def _regular(body: Body, delimiter: str) -> Cells | None:
    """Arrow is fast, but cannot number lines. That is no loss if each row is one full line."""
    text = body.text
    if b'"' in text and (text.count(b'"') % 2 or f'{delimiter} "'.encode() in text):
        return None
    first = io.BytesIO(text.lstrip(b"\n")).readline().decode()
    width = len(split(first, delimiter, whole=True))
    check_size(columns=width if width > 2**14 else 0)  # a sheet pads its rows up to this
    names = [str(i) for i in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(text),
            pyarrow.csv.ReadOptions(column_names=names, block_size=2**22),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter, newlines_in_values=True, ignore_empty_lines=False
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except pa.ArrowInvalid:
        return None
    count = table.num_rows
    if count != text.count(b"\n") + 1:
        return None
    cells = [column.combine_chunks() for column in table.columns]
    return cells, body.first + np.arange(count), np.broadcast_to(width, count)


def _irregular(body: Body, delimiter: str) -> Cells:
    """Rows that are ragged, or that have a line break in a cell."""
    if b'"' in body.text:
        rows, numbers = _quoted_rows(body, delimiter)
    else:
        lines = body.lines()
        rows, numbers = pc.split_pattern(lines, delimiter), body.first + np.arange(len(lines))
    starts, widths = rows.offsets.to_numpy()[:-1], rows.value_lengths().to_numpy()
    if widths.max() > max(_MAX_WIDTH, 2 * np.median(widths)):  # every row would be padded to it
        raise DataError(f"Line {numbers[widths.argmax()]} has {widths.max():,} cells.")
    cells = [rows.values.take(pa.array(starts + i, mask=widths <= i)) for i in range(widths.max())]
    return cells, numbers, widths


def _quoted_rows(body: Body, delimiter: str) -> tuple[pa.Array, np.ndarray]:
    records = _records(body, delimiter)
    batches, lines = [], []
    while batch := list(islice(records, _BATCH)):
        lines.append(np.array([line for line, _ in batch]))
        batches.append(pa.array([row for _, row in batch], pa.large_list(pa.large_string())))
    return pa.concat_arrays(batches), np.concatenate(lines)


def _records(body: Body, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    text = body.text
    if b'" ' in text and delimiter != " ":  # the csv module refuses spaces after a closing quote
        text = re.sub(rb'("[^"]*")(?: +(?=[,;|\t\n]|$))?', rb"\1", text)
    lines = io.TextIOWrapper(io.BytesIO(text), "utf-8", newline="\n")
    # Without `strict`, a quote that is never closed would swallow the rows after it.
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    line = body.first
    try:
        for row in reader:
            yield line, row
            line = body.first + reader.line_num
    except csv.Error as error:
        raise DataError(f"The row at line {line} is not CSV: {error}. Check its quotes.") from None
