"""The sheets of a workbook as tab-separated text, so that they are read like any other file."""

import csv
import datetime
import io
import re
import zipfile
from collections.abc import Sequence

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from psjax.errors import DataError, suggest
from psjax.files.names import fold
from psjax.files.sources import check_size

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
        texts = {
            name: _as_text(book.get_sheet_by_name(name).to_python(skip_empty_area=False))
            for name in names
        }
    except (CalamineError, zipfile.BadZipFile) as error:
        raise DataError(
            f"This is not a workbook that can be read: {error}. Save it again, with no password."
        ) from None
    return {name: text for name, text in texts.items() if text.strip()}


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
                    width = sum((c - 64) * 26**i for i, c in enumerate(reversed(corner[1])))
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
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return " ".join(str(cell).split())
