"""A CSV file as records of text, each with its place in the file."""

import csv
import io
import os
from typing import NamedTuple

from psjax.errors import DataError

_NOT_TEXT = "This is not a text file in UTF-8. Save it as CSV with that encoding."


class Record(NamedTuple):
    """The cells of one row, and the line that it starts on, counted from 1."""

    line: int
    cells: list[str]


def read_records(path: str | os.PathLike[str]) -> list[Record]:
    """Every row but the blank lines. A row of empty cells is kept: it holds missing values."""
    # Without `strict`, a quote that is never closed would swallow the rows after it.
    reader = csv.reader(
        io.StringIO(_read_text(path), newline=""), skipinitialspace=True, strict=True
    )
    records, line = [], 1
    try:
        for cells in reader:
            if cells:
                records.append(Record(line, [cell.strip() for cell in cells]))
            line = reader.line_num + 1
    except csv.Error as error:
        raise DataError(f"The row at line {line} is not CSV: {error}. Check its quotes.") from None
    return records


def _read_text(path: str | os.PathLike[str]) -> str:
    """The file's lines, without the spaces at their ends."""
    if os.path.isdir(path):
        raise DataError("This is a directory. Name a CSV file.")
    try:
        with open(path, encoding="utf-8-sig") as file:
            text = "".join(f"{line.strip()}\n" for line in file)
    except OSError as error:
        raise DataError(f"The file cannot be read: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise DataError(_NOT_TEXT) from None
    if "\0" in text:
        raise DataError(_NOT_TEXT)
    return text
