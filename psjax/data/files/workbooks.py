"""The sheets of a workbook as tab-separated text, so that they are read like any other file."""

import csv
import datetime
import io
import re
import zipfile
from collections.abc import Sequence

from python_calamine import (
    CalamineError,
    CalamineSheet,
    CalamineWorkbook,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from psjax.data.files.cell_errors import column_number, find_errors
from psjax.data.files.names import fold
from psjax.data.files.sources import check_size
from psjax.data.files.spans import as_clock
from psjax.errors import DataError, suggest

_BYTES_PER_CELL = 32  # memory that each cell of a sheet's rectangle takes, even if empty
_SMALL_SHEET = 2**23
_DIMENSION = re.compile(rb'<(?:\w+:)?dimension ref="(?:\w+:)?([A-Z]+)(\d+)"')


def read_sheets(content: bytes, sheet: str | int | None) -> dict[str, str]:
    """The chosen sheet, or else all that are visible and not empty. Row n is line n."""
    try:
        _check_extent(content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = [s for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        if sheet is None:
            names = [s.name for s in sheets if s.visible == SheetVisibleEnum.Visible]
        else:
            names = [_find([s.name for s in sheets], str(sheet))]
        chosen = (book.get_sheet_by_name(name, load_merged_cells=False) for name in names)
        texts = {s.name: _as_text(_with_errors(s, content)) for s in chosen}
    except (CalamineError, zipfile.BadZipFile) as error:
        raise DataError(
            f"This is not a workbook that can be read: {error}. Save it again, with no password."
        ) from None
    return {name: text for name, text in texts.items() if text.strip()}


def _with_errors(sheet: CalamineSheet, content: bytes) -> Sequence[Sequence[object]]:
    """The cells, with each error spelt as a CSV file would have it."""
    rows = sheet.to_python(skip_empty_area=False)
    try:
        errors = find_errors(content, sheet.name)
    except Exception as error:  # a damaged part fails in many ways
        raise DataError(
            f"The sheet {sheet.name!r} cannot be checked for errors in its cells ({error!r}). "
            "Save the workbook again, or save the sheet as CSV."
        ) from None
    if not errors:
        return rows
    height = max(len(rows), *(row + 1 for row, _ in errors))
    width = max(len(rows[0]) if rows else 0, *(column + 1 for _, column in errors))
    check_size(size=height * width * _BYTES_PER_CELL)
    rows = [row + [""] * (width - len(row)) for row in rows + [[]] * (height - len(rows))]
    for (row, column), text in errors.items():
        rows[row][column] = text
    return rows


def _check_extent(content: bytes) -> None:
    """A sheet is held as a full rectangle, which one stray cell far away can make enormous."""
    if not zipfile.is_zipfile(io.BytesIO(content)):
        return
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for name in archive.namelist():
            if name.startswith("xl/worksheets/"):
                with archive.open(name) as part:
                    corner = _DIMENSION.search(part.read(4096))
                if corner:
                    width = column_number(corner[1].decode())
                    size = width * int(corner[2]) * _BYTES_PER_CELL
                    # A small sheet is judged later, by the columns that hold something.
                    check_size(size=size, columns=width if size > _SMALL_SHEET else 0)


def _find(names: list[str], sheet: str) -> str:
    by_position = {str(i): name for i, name in enumerate(names, 1)}
    found = (by_position | {fold(name): name for name in names}).get(fold(sheet))
    if found is None:
        raise DataError(f"There is no sheet {sheet!r}. {suggest(sheet, names)}")
    return found


def _as_text(rows: Sequence[Sequence[object]]) -> str:
    text = io.StringIO()
    cells = ([_spell(cell) for cell in row] for row in rows)
    if rows and len(rows[0]) == 1:  # it may be a CSV file that was opened as one column
        return "\n".join(row[0] for row in cells)
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(cells)
    return text.getvalue()


def _spell(cell: object) -> str:
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        # A fourth decimal shows that the point does not group thousands.
        return f"{text}0" if text[-4:-3] == "." else text
    if isinstance(cell, datetime.timedelta):
        return as_clock(cell.total_seconds())
    return " ".join(str(cell).split())
