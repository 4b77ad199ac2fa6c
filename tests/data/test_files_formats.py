"""Encodings, workbooks, Parquet and archives hold the same data as a clean CSV file."""

import bz2
import csv
import datetime
import gzip
import io
import lzma
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import psjax
from psjax import Data, DataError
from psjax.data.files import sources
from psjax.files import read

pytestmark = pytest.mark.filterwarnings("error")

CLEAN = "time,event,site\n1.234,1,Köln\n5,0,Zürich\n"
EXPECTED = Data([1.234, 5], [1, 0])
ROWS = [["time", "event"], [1.234, True], [5, False]]


def binary(content, **arguments):
    return read(io.BytesIO(content), **arguments)


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def zipped(content, names=("a.csv",)):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names:
            archive.writestr(name, content)
    return file.getvalue()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_needs_no_naming(encoding):
    data = binary(CLEAN.encode(encoding))
    assert data == EXPECTED
    assert data.covariates["site"].tolist() == ["Köln", "Zürich"]


def test_a_code_page_is_guessed_aloud_or_named():
    with pytest.warns(UserWarning, match="cp1252.*line 2.*Köln.*--encoding"):
        assert binary(CLEAN.encode("cp1252")) == EXPECTED
    russian = "время\n3\n".encode("cp1251")
    assert binary(russian, encoding="cp1251", time="Время") == Data([3])
    with pytest.raises(DataError, match="not utf-8 in line 1"):
        binary(russian, encoding="utf-8")


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress, zipped])
def test_packed_files_are_read_up_to_the_limit(pack, tmp_path, monkeypatch):
    path = tmp_path / "no extension"
    path.write_bytes(pack(CLEAN.encode()))
    assert read(path) == EXPECTED
    path.write_bytes(pack(b"1\n" * 5000))
    for limit in ("MAX_ROWS", "MAX_BYTES"):
        with monkeypatch.context() as patch, pytest.raises(DataError, match="past the limit"):
            patch.setattr(sources, limit, 1000)
            read(path)


def test_an_endless_stream_is_refused(monkeypatch):
    class Endless:
        def read(self, size):
            return b"1\n" * 100

    monkeypatch.setattr(sources, "MAX_ROWS", 1000)
    with pytest.raises(DataError, match="past the limit"):
        read(Endless())


def test_a_sheet_with_a_title_a_margin_and_a_cover():
    table = [["Trial 7"], [], *([None, *row] for row in ROWS)]
    data = binary(workbook(About=[["Made by the lab"], ["Version", 2]], Lives=table))
    assert data == EXPECTED


def test_several_sheets_need_a_choice():
    content = workbook(A=[["time"], [1], [2]], B=ROWS)
    with pytest.raises(DataError, match=r"'A', 'B'.*--sheet"):
        binary(content)
    assert binary(content, sheet="b") == binary(content, sheet=3) == EXPECTED
    with pytest.raises(DataError, match="no sheet 'C'"):
        binary(content, sheet="C")


@pytest.mark.parametrize(
    ("rows", "times"),
    [
        ([[850], [1.125], [2.375]], [850, 1.125, 2.375]),
        ([[4, 5, 6], [7]], [4, 5, 6, 7]),
        ([["time,event"], ["3,1"]], [3]),
        ([["time", "event"], ["1,5", 1], [2, 1]], [1.5, 2]),
        ([["time"], [datetime.timedelta(hours=36, minutes=30)]], [36.5]),
        (
            [["start", "end"], [datetime.date(2024, 1, 2), datetime.datetime(2024, 2, 1, 6)]],
            [30.25],
        ),
    ],
)
def test_cells_of_every_type(rows, times):
    assert binary(workbook(A=rows)) == Data(times)


def test_a_bad_cell_is_named_by_its_row_in_the_sheet():
    rows = [[], ["time", "note"], [1, "two\nlines"], ["#DIV/0!", "a"]]
    with pytest.raises(DataError, match="no number in line 4"):
        binary(workbook(A=rows))


def test_a_stray_cell_in_the_last_corner_does_not_fill_the_memory():
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(file := io.BytesIO())
    with pytest.raises(DataError, match="past the limit"):
        binary(file.getvalue())


def test_parquet_keeps_its_types(monkeypatch):
    frame = pd.DataFrame(
        {
            "time": np.float32([1.234, 5]),
            "event": [True, False],
            "site": pd.Categorical([" a", None]),
            "load": pd.array([2, None], "Int64"),
            "tags": [[1], [2, 3]],
        },
        index=[7, 3],
    )
    data = binary(frame.to_parquet())
    assert data == EXPECTED
    assert data.covariates[["site", "load"]].astype(object).fillna("gap").to_dict("index") == {
        1: {"site": "a", "load": 2},
        2: {"site": "gap", "load": "gap"},
    }
    start = pd.to_datetime(["2024-01-01"], utc=True)
    dates = pd.DataFrame({"start": start, "end": start + np.timedelta64(36, "h")})
    assert binary(dates.to_parquet()) == Data([1.5])
    assert binary((dates.end - dates.start).to_frame("time").to_parquet()) == Data([36])
    monkeypatch.setattr(sources, "MAX_ROWS", 1)
    with pytest.raises(DataError, match="past the limit"):
        binary(frame.to_parquet())


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        (gzip.compress(CLEAN.encode())[:-9], "cannot be read"),
        (workbook(A=ROWS)[:-200], "cannot be read"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "not a workbook"),
        (b"PAR1 cut short", "Parquet file cannot be read"),
        (zipped(CLEAN, ["a.csv", "b.csv"]), "holds 2 files"),
        (workbook(), "empty"),
    ],
    ids=["image", "gzip", "xlsx", "xls", "parquet", "zip", "empty"],
)
def test_damaged_files_are_named(content, message):
    with pytest.raises(DataError, match=message):
        binary(content)


def test_a_missing_file_is_a_data_error(tmp_path):
    with pytest.raises(DataError, match=r"absent\.csv: The file cannot be read"):
        read(tmp_path / "absent.csv")


@settings(derandomize=True, max_examples=100, deadline=None, database=None)
@given(
    rows=st.lists(
        st.tuples(st.floats(1e-9, 1e12), st.booleans(), st.text('ab ,;\t"\né', max_size=5)),
        min_size=1,
        max_size=6,
    ),
    delimiter=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    words=st.sampled_from([("0", "1"), ("FALSE", "TRUE"), ("S", "F"), ("suspended", "Failed")]),
    title=st.sampled_from([[], [["Trial 7, rig B"], []]]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    newline=st.sampled_from(["\n", "\r\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_what_is_written_is_read(
    rows, delimiter, decimal, words, title, quoting, newline, encoding
):
    file = io.StringIO()
    cells = [[note, f"{t:.17e}".replace(".", decimal), words[event]] for t, event, note in rows]
    writer = csv.writer(file, delimiter=delimiter, quoting=quoting, lineterminator=newline)
    writer.writerows([*title, ["note", " Time (h)", "STATUS"], *cells])
    data = binary(file.getvalue().encode(encoding))
    times, events, notes = zip(*rows, strict=True)
    assert data == Data(times, events)
    assert data.covariates["note"].astype(object).fillna("").tolist() == [
        note.strip() for note in notes
    ]


def test_a_bundled_data_set_loads_no_file_parser():
    script = (
        "import sys; from psjax.cli import source; source._read('glass_fibre', {});"
        "print({'pandas', 'pyarrow', 'python_calamine'} & set(sys.modules))"
    )
    root = Path(psjax.__file__).parents[1]
    assert subprocess.check_output([sys.executable, "-c", script], cwd=root).strip() == b"set()"
