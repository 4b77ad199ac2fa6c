"""Named columns whose rows know their place in the file."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from psjax.errors import DataError, name_rows

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import ArrayLike

SPACES = " \t\n\v\f\xa0\u2002\u2003\u2007\u2009\u200b\u202f\u3000"
UNCALCULATED = "#UNCALCULATED!"
"""What stands for a workbook's formula that has no stored value."""
MISSING = (
    *("", "NA", "N/A", "n/a", "na", "NaN", "nan", "NaT", "NULL", "null", "<NA>", "."),
    *("-", "–", "—", "#N/A", "#DIV/0!", "#VALUE!", "#NUM!", "#REF!", "#NAME?", "#NULL!"),
    *("#SPILL!", "#CALC!", "#FIELD!", "#BLOCKED!", "#GETTING_DATA", UNCALCULATED),
)
# A spreadsheet's errors in any language, and the hashes of a column that was too narrow.
_ERROR = r"#[¡¿]?[\pL/0_ ]+[!?]|#(?:N/[ADB]|NV|GETTING_DATA)|#{3,}|Err:[0-9]{3}"
SAMPLE = 1000
"""How many leading rows are enough to tell what kind of thing a column holds."""
SLIPS = 0.2
"""The share of rows that may be mistyped before a reading is taken to be wrong."""


@dataclass(eq=False)
class Column:
    """Cells as trimmed text or, from Parquet, with the type that they were stored under."""

    name: str
    cells: pa.Array
    lines: np.ndarray
    labels: pd.Index | np.ndarray | None = None
    """The index of a data frame, into which `lines` then points."""
    categories: pa.DictionaryArray | None = None
    """The cells as a file has them, if it gives their levels an order."""
    value_labels: Mapping[str, str] | None = None
    """The word in the cells for each of the file's codes."""
    letter: str | None = None
    """What its sheet calls the column."""

    @property
    def is_text(self) -> bool:
        """Whether the cells still have to be interpreted."""
        return pa.types.is_large_string(self.cells.type)

    def text(self) -> pa.Array:
        """The cells as text."""
        try:
            return self.cells if self.is_text else as_text(self.cells)
        except pa.ArrowException:
            raise DataError(f"Column {self.name!r} holds {self.cells.type} values.") from None

    def head(self) -> Column:
        """The leading rows."""
        return Column(self.name, self.cells[:SAMPLE], self.lines[:SAMPLE], self.labels)

    def with_cells(self, cells: pa.Array) -> Column:
        return Column(self.name, cells, self.lines, self.labels, letter=self.letter)

    def only(self, rows: np.ndarray) -> Column:
        """These rows of a file's column."""
        mask = pa.array(rows)
        kept = None if self.categories is None else self.categories.filter(mask)
        return replace(self, cells=self.cells.filter(mask), lines=self.lines[rows], categories=kept)

    def floats(self) -> np.ndarray | None:
        """The values, if they are held as numbers that need no reading."""
        return None

    def place(self, rows: np.ndarray) -> str:
        """These rows by their lines in a file, or by their labels in a frame."""
        if self.labels is None:
            return name_lines(self.lines[rows])
        return name_rows("row", self.labels.take(self.lines[rows]).tolist())

    def missing(self) -> np.ndarray:
        """Which cells are empty, or say that they are."""
        if self.is_text:
            return as_mask(pc.is_in(self.cells, pa.array(MISSING, pa.large_string())))
        return as_mask(pc.is_null(self.cells, nan_is_null=True))

    def refuse(self, bad: np.ndarray, fault: str, remedy: str) -> None:
        """Raise an error that names the bad lines and the first bad value, if there are any."""
        if bad.any():
            value = self.text()[int(bad.argmax())].as_py()
            nothing = "an empty cell" if self.is_text else "NaN"
            if value == UNCALCULATED:
                remedy = "Its formula has no stored value. Open the workbook and save it again."
            if self.letter:
                remedy = f"See cell {self.letter}{self.lines[bad.argmax()]}. {remedy}"
            raise DataError(
                f"Column {self.name!r} {fault} in {self.place(bad)} "
                f"(found {repr(value[:40]) if value else nothing}). {remedy}"
            )

    def errors(self) -> np.ndarray:
        """Which cells hold the error of a spreadsheet's formula."""
        if self.is_text and any(
            pc.any(pc.starts_with(self.cells, s)).as_py() for s in ("#", "Err")
        ):
            return matches(self.cells, _ERROR)
        return np.zeros(len(self.lines), bool)

    def refuse_errors(self, rows: np.ndarray | bool = True) -> None:
        """Where an empty cell has a meaning, a formula's error must not pass for one."""
        self.refuse(self.errors() & rows, "has a formula's error", "Correct the cell.")


@dataclass
class SourceTable:
    """The columns of a file, and the delimiter, which hints at its decimal mark."""

    columns: list[Column]
    delimiter: str | None = None
    declared: Mapping[str, str] = field(default_factory=dict)
    """The names of the columns to which the file itself gives a role, by role."""


def name_lines(lines: ArrayLike) -> str:
    """Some rows named by their lines, each once: 'line 3' or 'lines 2, 5'."""
    return name_rows("line", np.unique(lines).tolist())


def listed(columns: Sequence[Column], between: str = ", ") -> str:
    """The names of the first columns, quoted."""
    more = f" and {len(columns) - 40:,} more" if len(columns) > 40 else ""
    return between.join(repr(column.name) for column in columns[:40]) + more


def from_arrow(cells: pa.Array | pa.ChunkedArray) -> pa.Array:
    """Stored values as cells: categories are spelt out, and text is trimmed."""
    if isinstance(cells, pa.ChunkedArray):
        cells = cells.combine_chunks()
    if pa.types.is_dictionary(cells.type):
        levels = cells.dictionary  # Arrow cannot take rows from polars' views of strings
        cells = (as_text(levels) if "string" in str(levels.type) else levels).take(cells.indices)
    is_text = "string" in str(cells.type) and not pa.types.is_nested(cells.type)
    return as_text(cells) if is_text or pa.types.is_null(cells.type) else cells


def as_text(cells: pa.Array) -> pa.Array:
    """An array of trimmed text, with nothing for a null."""
    if str(cells.type) == "string_view" and int(pa.__version__.split(".")[0]) < 18:
        cells = pa.array(cells.to_pylist(), pa.large_string())  # older Arrow cannot cast these
    return pc.utf8_trim(cells.cast(pa.large_string()).fill_null(""), SPACES)


def as_mask(flags: pa.Array) -> np.ndarray:
    """Arrow's booleans as NumPy's."""
    return flags.to_numpy(zero_copy_only=False)


def matches(cells: pa.Array, pattern: str) -> np.ndarray:
    """Which cells match as a whole."""
    return as_mask(pc.match_substring_regex(cells, f"^(?:{pattern})$"))


def contains(cells: pa.Array, pattern: str) -> np.ndarray:
    """Which cells have a match somewhere."""
    return as_mask(pc.match_substring_regex(cells, pattern))
