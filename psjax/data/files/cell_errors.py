"""The cells of a workbook that hold an error or a formula with no value. Calamine blanks both."""

import io
import posixpath
import re
import struct
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

from psjax.data.files.table import UNCALCULATED

Errors = dict[tuple[int, int], str]
"""The text of each error, by its row and column counted from 0."""

_CODES = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}
_SUSPECT = re.compile(rb"""t=["']e["']|<(?:\w+:)?f[ >/]""")
# The types of the records in a binary workbook.
_ROW, _ERROR, _FORMULA_ERROR, _SHEET = 0, 3, 11, 156


def find_errors(content: bytes, sheet: str) -> Errors:
    """The errors in one sheet of an Excel or OpenDocument workbook."""
    if not content.startswith(b"PK"):
        return _in_xls(content, sheet)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "content.xml" in archive.namelist():
            return _in_ods(archive.read("content.xml"), sheet)
        book = _target(archive, "", "Type", "/officeDocument")
        if book.endswith(".bin"):
            key = _xlsb_sheets(archive.read(book))[sheet]
            return _in_xlsb(archive.read(_target(archive, book, "Id", key)))
        root = ElementTree.fromstring(archive.read(book))
        entry = next(e for e in root.iterfind(".//{*}sheet") if e.get("name") == sheet)
        part = archive.read(_target(archive, book, "Id", _attributes(entry)["id"]))
    stale = any(e.get("fullCalcOnLoad") in ("1", "true") for e in root.iterfind("{*}calcPr"))
    return _in_xlsx(part, stale) if _SUSPECT.search(part) else {}


def _target(archive: zipfile.ZipFile, part: str, key: str, value: str) -> str:
    """The part that one of this part's relationships leads to."""
    folder, name = posixpath.split(part)
    links = ElementTree.fromstring(archive.read(posixpath.join(folder, "_rels", f"{name}.rels")))
    test = str.endswith if key == "Type" else str.__eq__
    target = next(link.attrib["Target"] for link in links if test(link.attrib[key], value))
    path = posixpath.normpath(posixpath.join(folder, target)).lstrip("/")
    return {name.lower(): name for name in archive.namelist()}[path.lower()]


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    return {_local(name): value for name, value in element.attrib.items()}


def column_number(letters: str) -> int:
    """The place of a sheet's column, from 1: A is 1 and AA is 27."""
    return sum((ord(letter) - 64) * 26**i for i, letter in enumerate(reversed(letters)))


def _in_xlsx(part: bytes, stale: bool) -> Errors:
    errors: Errors = {}
    results: dict[tuple[int, int], str | None] = {}
    row = -1
    for _, element in ElementTree.iterparse(io.BytesIO(part)):
        if _local(element.tag) != "row":
            continue
        row, column = int(element.get("r", row + 2)) - 1, -1
        for cell in element:
            letters = cell.get("r", "").rstrip("0123456789")
            column = column_number(letters) - 1 if letters else column + 1
            children = {_local(child.tag): child.text or "" for child in cell}
            kind, value = cell.get("t"), children.get("v")
            if kind == "e":
                errors[row, column] = value or "#VALUE!"
            elif "f" in children and "is" not in children:
                results[row, column] = value
                if value is None or not (value or kind == "str"):  # "" is a result, if it is text
                    errors[row, column] = UNCALCULATED
        element.clear()
    # A program that cannot calculate may store 0 for every formula, and ask Excel to put it right.
    if stale and set(results.values()) == {"0"}:
        errors |= dict.fromkeys(results, UNCALCULATED)
    return errors


def _in_ods(part: bytes, sheet: str) -> Errors:
    if b"formula=" not in part and b'"error"' not in part:
        return {}
    tables = ElementTree.fromstring(part).iterfind(".//{*}table")
    table = next(table for table in tables if _attributes(table).get("name") == sheet)
    errors: Errors = {}
    row = 0
    for line in table.iterfind(".//{*}table-row"):
        rows = range(row, row := row + int(_attributes(line).get("number-rows-repeated", 1)))
        column = 0
        for cell in line:
            about, text = _attributes(cell), "".join(cell.itertext()).strip()
            columns = range(column, column := column + int(about.get("number-columns-repeated", 1)))
            if "error" in cell.attrib.values() or ("formula" in about and text.startswith("#")):
                error = text or "#VALUE!"
            elif "formula" in about and "value-type" not in about and not len(cell):
                error = UNCALCULATED
            else:
                continue
            # One cell of a run is enough to refuse it, and a run may be a million rows long.
            errors |= {(i, j): error for i in rows[:1000] for j in columns[:100]}
    return errors


def _in_xls(content: bytes, sheet: str) -> Errors:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, on_demand=True, logfile=io.StringIO())
    cells = book.sheet_by_name(sheet)
    return {
        (row, column): _CODES.get(cells.cell_value(row, column), "#N/A")
        for row in range(cells.nrows)
        for column, kind in enumerate(cells.row_types(row))
        if kind == xlrd.XL_CELL_ERROR
    }


def _records(part: bytes) -> Iterator[tuple[int, bytes]]:
    """Each record begins with its type and its size, both written seven bits to a byte."""
    stream = io.BytesIO(part)

    def number() -> int:
        value = 0
        for shift in range(0, 28, 7):
            byte = stream.read(1)[0]
            value |= (byte & 0x7F) << shift
            if byte < 0x80:
                break
        return value

    while stream.tell() < len(part):
        yield number(), stream.read(number())


def _xlsb_sheets(book: bytes) -> dict[str, str]:
    """The key of each sheet's part, by the sheet's name."""
    keys = {}
    for kind, body in _records(book):
        if kind == _SHEET:
            end = 12 + 2 * struct.unpack_from("<I", body, 8)[0]
            keys[body[end + 4 :].decode("utf-16-le")] = body[12:end].decode("utf-16-le")
    return keys


def _in_xlsb(part: bytes) -> Errors:
    errors, row = {}, 0
    for kind, body in _records(part):
        if kind == _ROW:
            row = struct.unpack_from("<I", body)[0]
        elif kind in (_ERROR, _FORMULA_ERROR):
            errors[row, struct.unpack_from("<I", body)[0]] = _CODES.get(body[8], "#N/A")
    return errors
