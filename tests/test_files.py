"""A CSV file gives the data it holds, or an error that says where it is wrong."""

from math import inf

import pytest

from psjax import Data, DataError
from psjax.files import read_csv

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def read(tmp_path):
    def read(content, **columns):
        path = tmp_path / "lives.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_csv(path, **columns)

    return read


@pytest.mark.parametrize(
    "content",
    [
        "time\n1.5\n20\n",
        "1.5\n20",
        "\ufeff1.5\n20\n",
        "strength (GPa)\n1.5\n2e1\n",
        "1000 hours\n1.5\n20\n",
        "weight\n1.5\n20\n",
        "\n\nx\n\n1.5\n  \n20\n\n",
        "x\r1.5\r20\r",
    ],
)
def test_one_column_is_times_under_any_header_or_none(read, content):
    assert read(content) == Data([1.5, 20])


@pytest.mark.parametrize(
    "content",
    [
        "time,event\n3,1\n5,0\n",
        "\ufefftime,event\r\n3,1\r\n5,0\r\n",
        "Event , TIME\n1, 3\n0 ,5\n",
        '"","time", "note",event\n1,"3","cracked, then\n\nbroke",1\n2,5,,0\n',
        "lower,upper\n3,3\n5,inf\n",
    ],
)
def test_standard_columns_need_no_naming(read, content):
    assert read(content) == Data([3, 5], [1, 0])


def test_truncation_and_weights(read):
    data = read("weight,cutoff,entry,upper,lower\n2,9,1,4,3\n7,inf,0,5,0\n")
    assert data == Data(lower=[3, 0], upper=[4, 5], entry=[1, 0], cutoff=[9, inf], weight=[2, 7])


@pytest.mark.parametrize(
    ("content", "columns", "expected"),
    [
        ("time,hours,ok\n9,3,0\n", {"time": "hours", "event": "ok"}, Data([3], [0])),
        ("time,event,lower,upper\n3,0,1,2\n", {"time": "time"}, Data([3], [0])),
        ("time,event,end\n3,0,4\n", {"lower": "time", "upper": "end"}, Data(lower=[3], upper=[4])),
        ("weight,event\n3,0\n", {"time": "weight"}, Data([3], [0])),
        ("time,event,weight\n3,0,80\n", {"weight": ""}, Data([3], [0])),
        ("2024\n3\n", {"time": "2024"}, Data([3])),
    ],
)
def test_named_columns_override_the_standard_ones(read, content, columns, expected):
    assert read(content, **columns) == expected


def test_a_column_that_might_mark_censoring_is_pointed_out(read):
    content = "time,status\n3,1\n5,0\n"
    with pytest.warns(UserWarning, match="'status'.*--event"):
        assert read(content) == Data([3, 5])
    assert read(content, event="") == Data([3, 5])


@pytest.mark.parametrize("first", ["NA", "#N/A", "nan", '""', "-", "1.2.3", "1O", "12+", "1_5"])
def test_a_damaged_first_value_is_not_lost_as_a_header(read, first):
    with pytest.raises(DataError, match=r"in line 1\b"):
        read(f"{first}\n2\n3\n")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time\n1\n\nabc\n2\nx\n", r"'time' has no number in lines 4, 6 \(found 'abc'\)"),
        ("time,event\n1,1\n,\n", r"line 3 \(found an empty cell\)"),
        ("lower,upper\n1,\n", "line 2 .* inf"),
        ("\ntime\n\n1\n-2\n", "negative in line 5"),
        ("1\n0\n", "is 0 in line 2.*left-censored"),
        ('time,event,note\n1,1,"a\nb"\n2,2,c\n', "neither 0 nor 1 in line 4"),
        ("time\n" + "-1\n" * 25, "lines 2, 3, .* 11 and 15 more"),
        ("time,event\n1,1\n2\n3,1,0\n", "cells is not 2.* lines 3, 4"),
        ("time\n1,5\n", "line 2.*decimal mark"),
        ('time,note\n1,"open\n2,b\n', "line 2 is not CSV"),
        ("time;event\n1;1\n", "separated by commas"),
        ("1,1\n2,0\n", "no column names"),
        ("a,b\n1,2\n", "'a', 'b'.*--time"),
        ("time,lower,upper\n1,1,2\n", "either"),
        ("time,time\n1,2\n", "2 columns are named 'time'"),
        ("time\n", "no observations"),
        ("\n \n", "empty"),
        (b"\x89PNG\r\n", "not a text file"),
        ("1\n2\n".encode("utf-16-le"), "not a text file"),
    ],
)
def test_faults_are_named(read, content, message):
    with pytest.raises(DataError, match=rf"lives\.csv: .*{message}"):
        read(content)


def test_unknown_columns_and_roles_get_a_suggestion(read):
    with pytest.raises(DataError, match="Did you mean 'hours'"):
        read("hours\n1\n", time="hour")
    with pytest.raises(DataError, match="Did you mean 'weight'"):
        read("time,n\n1,2\n", weights="n")


def test_a_missing_file_is_a_data_error(tmp_path):
    with pytest.raises(DataError, match="cannot be read"):
        read_csv(tmp_path / "absent.csv")
