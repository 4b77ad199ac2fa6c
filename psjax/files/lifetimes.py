"""`Data` from the records of a file, with every fault named by its line."""

import os
import re
import warnings
from collections.abc import Mapping, Sequence

from psjax.errors import DataError, RowError, name_rows
from psjax.files.columns import choose_columns
from psjax.files.records import Record, read_records
from psjax.likelihood.data import Data

# A missing or mistyped first value must be reported, not lost as a header.
_DAMAGED_VALUE = re.compile(r"|#?n/?a|null|none|[\W_]+|[\W_]*\d(?!.*[^\W\d_]{2}).*", re.IGNORECASE)

_REMEDIES = {
    "event": "Use 1 for a failure and 0 for a unit that was still working.",
    "lower": "An open lower end is written 0.",
    "upper": "An open upper end is written inf.",
    "cutoff": "Use inf for a unit that is not right-truncated.",
}


def read_csv(path: str | os.PathLike[str], **columns: str) -> Data:
    """The lifetimes in a comma-separated UTF-8 file. No row is ever dropped.

    Columns named like the arguments of `Data` are found in any letter case. Name others as in
    `read_csv(path, time="hours")`, and switch one off as in `weight=""`. The rest are ignored.
    A file with a single column holds failure times, under any header or none.
    """
    try:
        return _to_data(read_records(path), columns)
    except DataError as error:
        raise DataError(f"{os.fspath(path)}: {error}") from None


def _to_data(records: Sequence[Record], named: Mapping[str, str]) -> Data:
    header, rows = _split_header(records, named)
    positions = choose_columns(header, named)
    if ragged := [row.line for row in rows if len(row.cells) != len(header)]:
        raise DataError(
            f"The number of cells is not {len(header)}, as in the first row, in "
            f"{name_rows('line', ragged)}. Commas separate cells, and the decimal mark is a point."
        )
    values = {role: _numbers(rows, i, header[i], role) for role, i in positions.items()}
    try:
        data = Data(**values)
    except RowError as error:
        lines = name_rows("line", [rows[i].line for i in error.rows])
        raise DataError(f"{error.fault} in {lines}. {error.remedy}") from None

    ignored = [name for i, name in enumerate(header) if name and i not in positions.values()]
    if ignored and "time" in positions and "event" not in {*positions, *named}:
        warnings.warn(
            "There is no event column, so every row counts as a failure. If one of the ignored "
            f"columns ({', '.join(map(repr, ignored))}) marks the failures, name it with --event.",
            stacklevel=3,
        )
    return data


def _split_header(
    records: Sequence[Record], named: Mapping[str, str]
) -> tuple[Sequence[str], Sequence[Record]]:
    if not records:
        raise DataError("The file is empty.")
    first = records[0].cells
    if not any(_is_name(cell) or (cell and cell in named.values()) for cell in first):
        if len(first) > 1:
            raise DataError(
                f"Line {records[0].line} has {len(first)} cells and no column names. "
                "Add a header such as time,event, or put one time on each line."
            )
        return ["time"], records
    if len(records) == 1:
        raise DataError("There is a header but no observations.")
    return first, records[1:]


def _is_name(cell: str) -> bool:
    return _number(cell) is None and not _DAMAGED_VALUE.fullmatch(cell)


def _numbers(rows: Sequence[Record], position: int, name: str, role: str) -> list[float | None]:
    numbers = [_number(row.cells[position]) for row in rows]
    if bad := [row for row, number in zip(rows, numbers, strict=True) if number is None]:
        example = bad[0].cells[position]
        remedy = _REMEDIES.get(role, "Correct the cell or remove the row.")
        if ";" in example or "\t" in example:
            remedy = "Cells must be separated by commas."
        raise DataError(
            f"Column {name!r} has no number in {name_rows('line', [row.line for row in bad])} "
            f"(found {repr(example[:40]) if example else 'an empty cell'}). {remedy}"
        )
    return numbers


def _number(cell: str) -> float | None:
    try:
        return None if "_" in cell else float(cell)  # float reads 1_5 as 15
    except ValueError:
        return None
