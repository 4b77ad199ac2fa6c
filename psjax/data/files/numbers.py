"""Numbers under either decimal mark, and which mark a file uses."""

import contextlib
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from psjax.data.files.settings import Account
from psjax.data.files.table import SAMPLE, Column, SourceTable, as_mask, contains, matches
from psjax.errors import DataError

_GAPS = " '’\xa0\u2009\u202f"
_OTHER = {".": ",", ",": "."}


def _grammar(mark: str) -> str:
    grouped = f"[1-9][0-9]{{0,2}}(?:[{_OTHER[mark]}{_GAPS}][0-9]{{3}})+"
    if mark == ".":
        grouped += "|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}"  # lakhs and crores
    digits = f"(?:[0-9]+|{grouped})(?:[{mark}][0-9]*)?|[{mark}][0-9]+"
    return f"[-+−]?(?:(?:{digits})(?:[eE][-+−]?[0-9]+)?|(?i:inf|infinity)|∞)"


GRAMMAR = {mark: _grammar(mark) for mark in ".,"}
NUMBER = "|".join(GRAMMAR.values())
_FULL_WIDTH = "[＋-９]"
# How spreadsheets are told to keep a number as text.
_PROTECTED = r"""^(?:'(.+)|="(.+)")$"""


def is_numeric(column: Column) -> bool:
    """Whether most of the leading values are numbers. The rest are faults to be named later."""
    head = column.head()
    if not head.is_text:
        kind = head.cells.type
        return pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)
    found = matches(_unprotected(head.cells), rf"(?:{NUMBER}) ?\+?")
    return bool(2 * found.sum() > (~head.missing()).sum())


def is_counter(cells: list[str]) -> bool:
    """Whether the cells only number the rows."""
    counters = ([str(first + i) for i in range(len(cells))] for first in (0, 1))
    return len(cells) > 2 and cells in counters


def counts_rows(column: Column) -> bool:
    """Whether the column only numbers the rows."""
    return is_numeric(column) and is_counter(column.head().text().to_pylist())


def leading_numbers(column: Column) -> np.ndarray:
    """The leading values, with NaN for what is no number. Good enough to judge a column by."""
    head = column.head()
    if not head.is_text:
        return _cast(head.cells) if is_numeric(head) else np.full(len(head.lines), np.nan)
    cells = pc.utf8_rtrim(head.cells, "+ ")
    mark = "," if _proved(cells) == {","} else "."
    return _convert(cells, matches(cells, GRAMMAR[mark]), mark)


def split_plus(column: Column) -> tuple[Column, np.ndarray | None]:
    """The column without the trailing + of censored times, and the rows that had one."""
    if not column.is_text or not (plus := as_mask(pc.ends_with(column.cells, "+"))).any():
        return column, None
    return column.with_cells(pc.utf8_rtrim(column.cells, "+ ")), plus


class Numbers:
    """Reads the columns of one table, so that one column can settle the mark of another."""

    def __init__(self, table: SourceTable, decimal: str | None, account: Account) -> None:
        self._table, self._decimal, self._account = table, decimal, account

    def read(self, column: Column) -> np.ndarray:
        """The values, with NaN where missing. Anything else that is no number is an error."""
        if self._decimal != "," and (held := column.floats()) is not None:
            return held
        if not column.is_text:
            if pa.types.is_duration(column.cells.type):  # as text they would be ticks of a clock
                raise DataError(f"Column {column.name!r} holds time spans, but must hold numbers.")
            if not is_numeric(column):
                return self.read(column.with_cells(column.text()))
            # Through text, a float32 0.1 stays 0.1.
            exact = pa.types.is_integer(column.cells.type) or column.cells.type == pa.float64()
            return _cast(column.cells if exact else column.cells.cast(pa.large_string()))
        missing = column.missing()
        cells = pc.if_else(missing, None, column.cells) if missing.any() else column.cells
        values = _plain(cells)
        if values is not None and self._points_are_decimal(cells):
            return values
        column = column.with_cells(_unprotected(column.cells))
        fits = {mark: matches(column.cells, grammar) for mark, grammar in GRAMMAR.items()}
        bad = ~(fits["."] | fits[","] | missing)
        column.refuse(bad, "has no number", "Correct the cell or remove the row.")
        mark = self._decimal or self._mark(column, fits)
        values = _convert(column.cells, fits[mark], mark)
        if (rest := fits[_OTHER[mark]] & ~fits[mark]).any():
            values = np.where(rest, _convert(column.cells, rest, _OTHER[mark]), values)
        note = "The decimal mark is a comma."
        if mark == "," and note not in self._account.notes:
            self._account.notes.append(note)
        return values

    def _points_are_decimal(self, cells: pa.Array) -> bool:
        """The short way out for plain numbers, which needs no pattern matched on every row."""
        if self._decimal != "," and _proved(cells[:SAMPLE].drop_null()) == {"."}:
            return True
        return not pc.any(pc.match_substring(cells, ".")).as_py()

    def _mark(self, column: Column, fits: dict[str, np.ndarray]) -> str:
        only = {mark: fits[mark] & ~fits[_OTHER[mark]] for mark in fits}
        rare, usual = sorted(",.", key=lambda mark: only[mark].sum())
        column.refuse(only[rare], "changes its decimal mark", "Write every number alike.")
        if only[usual].any():
            return usual
        if len(self._file_marks) == 1:
            return next(iter(self._file_marks))
        doubtful = contains(column.cells, "[0-9],")
        pointed = contains(column.cells, r"[0-9]\.")
        european = self._table.delimiter == ";" or "," in self._file_marks
        if european or _points_look_like_groups(column, fits["."], pointed):
            doubtful |= pointed
        column.refuse(
            doubtful,
            "has a mark that may be a decimal mark or may group thousands",
            "Say which is the decimal mark with --decimal . or --decimal ,",
        )
        return "."

    @cached_property
    def _file_marks(self) -> set[str]:
        numeric = [c for c in self._table.columns if c.head().is_text and is_numeric(c)]
        return set().union(*(_proved(column.head().cells) for column in numeric))


def _proved(cells: pa.Array) -> set[str]:
    """The marks that some cell cannot be read without."""
    fits = {mark: matches(cells, grammar) for mark, grammar in GRAMMAR.items()}
    return {mark for mark in fits if (fits[mark] & ~fits[_OTHER[mark]]).any()}


def _points_look_like_groups(column: Column, valid: np.ndarray, pointed: np.ndarray) -> bool:
    """Whether points group thousands, as in 850, 1.200, 2.350, or those would be the least."""
    whole = valid & ~pointed
    if not (pointed.any() and whole.any()):
        return False
    values = _convert(column.cells, valid, ".")
    finite = values[whole & np.isfinite(values)]
    return bool(1000 > np.abs(finite).max(initial=0) > max(99, np.median(values[pointed])))


def _plain(cells: pa.Array) -> np.ndarray | None:
    with contextlib.suppress(pa.ArrowInvalid):
        _cast(cells[:SAMPLE])  # a cast that fails on every row is slow
        return _cast(cells)
    return None


def _unprotected(cells: pa.Array) -> pa.Array:
    if not contains(cells, f"^['=]|{_FULL_WIDTH}").any():
        return cells
    # Only these cells are normalised, since that would also turn 10² into 102.
    wide = matches(cells, f"{_FULL_WIDTH}+")
    cells = pc.if_else(wide, pc.utf8_normalize(cells, "NFKC"), cells)
    return pc.replace_substring_regex(cells, _PROTECTED, r"\1\2")


def _convert(cells: pa.Array, valid: np.ndarray, mark: str) -> np.ndarray:
    cells = pc.replace_substring(pc.if_else(valid, cells, None), _OTHER[mark], "")
    cells = pc.replace_substring(cells, ",", ".")
    if (values := _plain(cells)) is not None:
        return values
    for pattern, plain in ((f"[{_GAPS}]", ""), ("−", "-"), ("∞", "inf")):
        cells = pc.replace_substring_regex(cells, pattern, plain)
    return _cast(cells)


def _cast(cells: pa.Array) -> np.ndarray:
    return cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
