"""A bare list of numbers, any number to a line."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from psjax.data.files.numbers import GRAMMAR, NUMBER, is_counter
from psjax.data.files.settings import Account, Settings
from psjax.data.files.skipped_lines import Body
from psjax.data.files.sources import check_size
from psjax.data.files.table import SPACES, Column, SourceTable, as_mask, as_text, contains, matches
from psjax.errors import DataError

_ORDINARY = b"0123456789.+-eE\n"
_PUNCTUATION = rf"[{SPACES};|&\[\]{{}}\"]|\\\\|^c\(|\)$|\band\b"
_TIGHT_COMMA = "[0-9+],[0-9.]"
_AS_TABLE = "For a table, add a header or name the columns, as in --time column1 --event column2"


def read_list(body: Body, name: str | None, settings: Settings, account: Account) -> SourceTable:
    """One column with every number, in reading order."""
    cells = body.lines()
    rows = Column(name or "time", as_text(cells), body.first + np.arange(len(cells)))
    plain = not body.text.translate(None, _ORDINARY)
    if not plain:
        rows = _with(rows, pc.utf8_trim(rows.cells, SPACES + ",;"))
    values = _filled(rows) if plain or _one_to_a_line(rows, settings) else None
    if values is None:
        values = _split(rows, name is not None, settings)
    check_size(rows=len(values.lines))
    empty = body.name_empty(
        values.lines, rows.lines[as_mask(pc.equal(pc.utf8_trim(rows.cells, '"'), ""))]
    )
    if (np.diff(values.lines) == 0).any():
        if not settings.as_list:
            _refuse_a_table(values)
        account.notes += ["The file is one list of times, several to a line.", *empty]
    else:
        account.doubts += empty  # in a single column, this is how a missing value looks
    return SourceTable([values])


def _with(column: Column, cells: pa.Array) -> Column:
    return Column(column.name, cells, column.lines)


def _filled(column: Column) -> Column:
    keep = as_mask(pc.not_equal(column.cells, ""))
    return (
        column if keep.all() else Column(column.name, column.cells.filter(keep), column.lines[keep])
    )


def _one_to_a_line(rows: Column, settings: Settings) -> bool:
    """Whether the lines are single numbers with spaces between their thousands."""
    rows = _filled(rows)
    spaced = contains(rows.cells, f"[0-9][{SPACES}][0-9]")
    if settings.as_list or settings.delimiter == " " or not spaced.any() or len(spaced) < 2:
        return False
    if not matches(rows.cells, rf"(?:{NUMBER})\+?").all():
        return False
    # Nobody separates values with a non-breaking space, or writes one as 050.
    if not (settings.decimal or contains(rows.cells, "[\xa0\u2009\u202f]| 0").any()):
        rows.refuse(
            spaced,
            "has a space that may separate values or may group thousands",
            "Use --list if it separates, or --decimal . or --decimal , if each line is one number.",
        )
    return True


def _split(rows: Column, has_name: bool, settings: Settings) -> Column:
    quoted = contains(rows.cells, '"[0-9.]+,[0-9][^"]*"').any()
    cells = pc.replace_substring_regex(rows.cells, r"^(?:'|=\")| (\+)(,|;| |$)", r"\1\2")
    cells = pc.replace_substring_regex(cells, _PUNCTUATION, " ")
    if settings.delimiter not in (None, ","):
        cells = pc.replace_substring(cells, settings.delimiter, " ")
    # A comma beside a space is punctuation, and so is the full stop of a sentence.
    cells = pc.replace_substring_regex(cells, r",+ | ,+|,,+|([0-9+])\.$", r"\1 ")
    tokens = _tokens(_with(rows, cells))
    if not quoted and _commas_separate(tokens, has_name, settings):
        return _tokens(_with(tokens, pc.replace_substring(tokens.cells, ",", " ")))
    return tokens


def _tokens(rows: Column) -> Column:
    parts = pc.split_pattern(rows.cells, " ")
    lines = rows.lines[pc.list_parent_indices(parts).to_numpy()]
    return _filled(Column(rows.name, parts.flatten(), lines))


def _commas_separate(tokens: Column, has_name: bool, settings: Settings) -> bool:
    """Whether a comma with no space beside it is between two values, or inside one."""
    tight = contains(tokens.cells, _TIGHT_COMMA)
    if not tight.any() or settings.delimiter is not None:
        return settings.delimiter == ","
    cells = pc.utf8_rtrim(tokens.cells.filter(tight), "+")
    decimal, grouped = (matches(cells, GRAMMAR[mark]) for mark in ",.")
    if settings.decimal is not None:
        return settings.decimal == "." and not grouped.all()
    padded = contains(cells, ",0[0-9]").any()  # nobody writes a value as 05
    if not (decimal | grouped).all():
        if not padded:
            return True
    elif len(tight) == 1 and not decimal.all() and not padded:
        return True
    else:
        flags = matches(cells, "[0-9]+,[01]").all()
        otherwise_separated = has_name or (np.diff(tokens.lines) == 0).any()
        if padded or (otherwise_separated and not flags):
            return False
    tokens.refuse(
        tight,
        "has a comma that may be inside a number or between two",
        "Use --decimal , if it is a decimal mark, --decimal . if it groups thousands, or "
        f"--delimiter , --list if it separates times. {_AS_TABLE}.",
    )
    return False


def _refuse_a_table(values: Column) -> None:
    """Full lines of equal length may be a table that has lost its header."""
    widths = np.unique(values.lines, return_counts=True)[1]
    width = int(np.median(widths))
    full = np.repeat(widths == width, widths)
    if width < 2 or (widths == width).sum() < max(2, 0.8 * len(widths)):
        return
    rows = np.reshape(values.cells.filter(full)[: 100 * width].to_pylist(), (-1, width))
    if width == 2 or any(map(_is_not_times, rows.T.tolist())):
        check_size(columns=width)
        raise DataError(
            f"Line {values.lines[full][0]} ({' '.join(rows[0])[:40]!r}) and those after it have "
            f"{width} values each and no column names. Use --list if they are all times. "
            f"{_AS_TABLE}."
        )


def _is_not_times(cells: list[str]) -> bool:
    """A status, a row number, or a setting that takes few values."""
    if is_counter(cells) or len(cells) >= 3 * max(2, len(set(cells))):
        return True
    return all(re.fullmatch(r"[012](\.0*(e\+00)?)?", cell) for cell in cells)
