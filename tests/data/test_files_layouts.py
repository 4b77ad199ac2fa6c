"""Text as programs and people lay it out, other packages' files, and the limits."""

import gzip
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

from psjax import Data, DataError
from psjax.data.files import sources
from psjax.files import read

pytestmark = pytest.mark.filterwarnings("error")

CENSORED = Data([45, 130, 78], [1, 0, 1])
PROSE = "".join(
    f"{i} of the pumps, run at 20, 40, 60, 80 and 100 bar, were opened; the time, too, was noted.\n"
    if i % 3 == 2
    else "The bearings came from one lot, and were run until they failed.\n"
    for i in range(20)
)


def text(content, **arguments):
    return read(io.StringIO(content), **arguments)


@pytest.mark.parametrize(
    "content",
    [
        "Days Event\n45 F\n130 C\n78 F\n",
        "hours failure\n45 1\n130 0\n78 1\n",
        "T E\n45 1\n130 0\n78 1\n",
        "Hours Event Lot\n45\t1\t2\n130\t0\t3\n78\t1\t9\n",
        "Hours\tEvent\n45 1\n130 0\n78 1\n",
        "Miles\tMode\t\tEvent\n45\tA\t\tFailure\n130\tCensored\tCensored\n78\tB\t\tFailure\n",
        "Miles\t\tSite\t\tEvent\n45\t\tNorth Yard\tF\n130\t\tDepot\t\tS\n78\t\tDepot\t\tF\n",
        "  site     days   event\n  North Yard  45   1\n  Depot   130   0\n  Depot  78  1\n",
        '"time" "status"\n"1" 45 1\n"2" 130 0\n"7" 78 1\n',
        '"time","status"\n"1",45,1\n"2",130,0\n"7",78,1\n',
        "time\tstatus\n1\t45\t1\n2\t130\t0\n3\t78\t1\n",
        "time status\n==== ======\n45 1\n130 0\n78 1\n",
        PROSE + "-----\ntime,status\n45,1\n130,0\n78,1\n",
        PROSE + "\nDays  Status\n------------\n45 1\n130 0\n78 1\n",
    ],
)
def test_tables_need_no_option(content):
    assert text(content).with_causes() == CENSORED


@pytest.mark.parametrize(
    "heading", ["Hours\n-----\n", "x\n=====\n", PROSE + "______\n", PROSE + "\n-----\n\nHours\n"]
)
@pytest.mark.parametrize("between", ["\n", " ", ", "])
def test_numbers_under_a_rule(heading, between):
    assert text(heading + between.join(["14.2", "19.7", "23.1"])) == Data([14.2, 19.7, 23.1])


def test_rows_above_a_rule_are_no_prose():
    content = "note,time\nthe seal on the left side,3\nthe shaft at the far end,4\n---\nnone,5\n"
    with pytest.raises(DataError, match="line 4"):
        text(content)


def test_skipped_lines_keep_the_numbers_of_the_rest():
    top = "1 2 3\ntime,4\n" * 150
    assert text(top + "time,event\n45,1\n130,0\n78,1\n", skip=300) == CENSORED
    with pytest.raises(DataError, match="negative in line 302"):
        text(top + "4\n-5\n", skip=300)
    with pytest.raises(DataError, match="leaves nothing"):
        text("1\n2\n", skip=2)


def test_a_table_with_no_header_names_the_option():
    content = "1  62  04/11/2015  45  1\n2  57  09/23/2016  130  0\n3  71  01/30/2015  78  1\n"
    with pytest.raises(DataError, match="--time columnN"):
        text(content)
    assert text(content, time="column4", event="column5") == CENSORED


@pytest.mark.parametrize("version", [114, 118])
def test_stata_files_are_read(version):
    frame = pd.DataFrame({"time": [45, 130, 78], "died": pd.Categorical(["yes", "no", "yes"])})
    frame.to_stata(file := io.BytesIO(), version=version, write_index=False)
    assert read(io.BytesIO(file.getvalue())) == CENSORED
    with pytest.raises(DataError, match="Stata file cannot be read"):
        read(io.BytesIO(file.getvalue()[:200]))


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (bytes(12) + b"\xc2\xea\x81\x60\xb3\x14\x11\xcf", "SAS"),
        (b"HEADER RECORD*******LIBRARY HEADER RECORD!!!!!!!", "SAS"),
        (b"$FL2@(#) IBM SPSS STATISTICS", "SPSS"),
        (gzip.compress(b"X\n\0\0\0\3\0\4\2\2"), r"\.rds"),
        (gzip.compress(b"RDX3\nX\n\0\0\0\3"), r"\.RData"),
    ],
    ids=["sas7bdat", "xpt", "sav", "rds", "RData"],
)
def test_other_packages_are_named(content, name):
    with pytest.raises(DataError, match=name):
        read(io.BytesIO(content))


def wide(count, delimiter=","):
    names = ["time", "event", *(f"measurement_{i}" for i in range(count - 2))]
    return delimiter.join(names) + ("\n" + delimiter.join("1" * count)) * 3


@pytest.mark.parametrize("delimiter", ",\t ")
@pytest.mark.parametrize("count", [10_001, 200_000])
def test_too_many_columns(count, delimiter):
    with pytest.raises(DataError, match="limit of 10,000 columns"):
        text(wide(count, delimiter))


def test_too_many_columns_in_parquet_and_workbooks(monkeypatch):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD100"] = 1
    book.save(sheet := io.BytesIO())
    monkeypatch.setattr(sources, "MAX_COLUMNS", 2)
    for content in (sheet.getvalue(), pd.DataFrame(np.eye(3), columns=[*"abc"]).to_parquet()):
        with pytest.raises(DataError, match="limit of 2 columns"):
            read(io.BytesIO(content))


def test_an_endless_line_is_refused_and_a_long_list_is_read():
    class Endless:
        def read(self, size):
            return b"1.5," * (size // 4)

    with pytest.raises(DataError, match="limit of 32 MiB"):
        read(Endless())
    assert len(text("1.5, 20, " * 30_000)) == 60_000
