"""A table from a file of any format, which is told from the content and not from the name."""

import os
import re
from dataclasses import replace
from pathlib import Path

from psjax.data.files.chart_layout import Chart, chart_in_text
from psjax.data.files.decoding import as_utf8
from psjax.data.files.delimited import read_rows
from psjax.data.files.layout import Layout, find_layout, is_fixed_width, is_value, split
from psjax.data.files.lists import read_list
from psjax.data.files.packages import read_package
from psjax.data.files.preamble import count_preamble
from psjax.data.files.settings import Account, Settings
from psjax.data.files.skipped_lines import skip_lines
from psjax.data.files.sources import MAX_COLUMNS, Source, check_size, load
from psjax.data.files.stored import stored_table
from psjax.data.files.table import UNCALCULATED, SourceTable
from psjax.errors import DataError

_HEAD_LINES = 200  # room for a preamble, a header and enough rows to show the layout
_HEAD_BYTES = 2**20
_QUOTED = re.compile(r'(?<![^,;|\t\n ])"(?:[^"]|"")*+"(?![^,;|\t\n ])')
_WORKBOOK = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def load_table(source: Source, settings: Settings, account: Account) -> SourceTable:
    """The columns of the source, not yet interpreted."""
    table = load_table_or_chart(source, replace(settings, may_be_chart=False), account)
    assert isinstance(table, SourceTable)
    return table


def load_table_or_chart(
    source: Source, settings: Settings, account: Account
) -> SourceTable | Chart:
    """`load_table`, unless the text is a Nevada chart, whose rows make no ordinary columns."""
    content = load(source)
    if isinstance(content, bytes) and content.startswith(_WORKBOOK):
        return _from_workbook(content, settings, account)
    path = Path(source).expanduser() if isinstance(source, str | os.PathLike) else None
    binary = content if isinstance(content, bytes) else b""
    if (stored := read_package(binary, path, settings, account)) is None:
        return _from_text(as_utf8(content, settings.encoding, account), settings, account)
    if settings.skip:
        raise DataError("--skip is for text and workbooks, and this is neither.")
    if settings.as_list or settings.delimiter:
        account.doubts.append("--list and --delimiter are not used, since this file is not text.")
    return stored_table(stored)


def _head(text: bytes) -> list[str]:
    """The first lines. A row with line breaks in its cells is joined up on its last line."""
    lines = text[:_HEAD_BYTES].decode(errors="ignore").split("\n", _HEAD_LINES)[:_HEAD_LINES]
    rows = _QUOTED.sub(lambda cell: cell[0].replace("\n", "\0"), "\n".join(lines)).split("\n")
    return [line for row in rows for line in (*[""] * row.count("\0"), row.replace("\0", " "))]


def _from_text(
    text: bytes, settings: Settings, account: Account, in_sheet: bool = False
) -> SourceTable | Chart:
    if skip := settings.skip:
        *skipped, text = text.split(b"\n", min(skip, len(text)))
        if len(skipped) < skip:
            raise DataError(f"--skip {skip} leaves nothing: the last line is {len(skipped) + 1}.")
        account.notes.append(f"Skipped as asked: the first {skip} line{'s' * (skip > 1)}.")
    # Empty lines stand in for those that are passed over, so that the rest keep their numbers.
    head, text = [""] * skip + _head(text), b"\n" * skip + text
    for line in head:
        _check_header(line)
    if settings.may_be_chart and (
        chart := chart_in_text(head, text, settings.delimiter, settings.dayfirst)
    ):
        return chart
    if not (settings.delimiter or settings.as_list) and is_fixed_width(head):
        text = re.sub(rb"(?m)^\t|\t$", b"", re.sub(rb"(?m)^ +|  +", b"\t", text))
        head = [""] * skip + _head(text[skip:])
    start = max(skip, count_preamble(head))
    layout = find_layout([""] * start + head[start:], settings)
    layout = layout._replace(start=max(layout.start, start))
    if not layout.is_list:
        _check_width(head, layout)
    body = skip_lines(text, head, layout, account)
    if layout.is_list:
        return read_list(body, next(iter(layout.names), None), settings, account)
    return read_rows(body, layout, account, in_sheet)


def _check_header(line: str) -> None:
    """Refuse a row of too many names at once, since judging each of them would be slow."""
    if len(line) > 2 * MAX_COLUMNS:
        delimiter = "[,;|\t] ?" if re.search("[,;|\t]", line) else " "
        check_size(columns=len(re.findall(rf'{delimiter}"?[^\W\d]', line)))


def _check_width(head: list[str], layout: Layout) -> None:
    for line in head[layout.start if layout.header is None else layout.header :]:
        if len(line) > MAX_COLUMNS:
            check_size(columns=sum(map(bool, split(line, layout.delimiter, whole=True))))


def _from_workbook(content: bytes, settings: Settings, account: Account) -> SourceTable | Chart:
    from psjax.data.files.workbooks import read_sheets

    sheets = read_sheets(content, settings.sheet)
    texts = {name: text.rstrip("\n").encode() for name, text in sheets.items()}
    if not texts:
        raise DataError("The sheet is empty.")
    names = [name for name, text in texts.items() if _holds_data(text)]
    # A sheet of nothing but formulas is the table only if there is no other.
    names = names or [n for n, text in texts.items() if UNCALCULATED.encode() in text] or [*texts]
    if len(names) > 1:
        raise DataError(
            f"Several sheets hold data: {', '.join(map(repr, names))}. Choose one with --sheet."
        )
    account.notes.append(f"The sheet is {names[0]!r}.")
    text = texts[names[0]]
    if b"\t" not in text:
        return _from_text(text, settings, account)
    return _from_text(text, replace(settings, delimiter="\t"), account, in_sheet=True)


def _holds_data(text: bytes) -> bool:
    """A cover sheet may have a date or a version, but most of its rows are words."""
    rows = [row for line in _head(text) if any(row := split(line, "\t"))]
    return 2 * sum(any(map(is_value, row)) for row in rows) >= max(len(rows), 3)
