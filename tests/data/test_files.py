"""A text file gives the data it holds, or an error that says what is wrong and what settles it."""

import io
from math import inf

import numpy as np
import pandas as pd
import pytest

from psjax import Data, DataError
from psjax.files import read, read_table

pytestmark = pytest.mark.filterwarnings("error")

CENSORED = Data([3.5, 5], [1, 0])


def text(content, **arguments):
    return read(io.StringIO(content), **arguments)


def account(content, **arguments):
    told = []
    text(content, explain=told.append, **arguments)
    return told[0]


@pytest.mark.parametrize(
    "content",
    [
        "time\n1.5\n20\n7\n",
        "1.5\n20\n7",
        "strength (GPa)\n1.5\n2e1\n7\n",
        "1000 hours\n1.5\n20\n7\n",
        "weight\n1.5\n20\n7\n",
        "Pump trial\n\nx\n1.5\n20\n7\n\n",
        "Failure times\n1.5\n20\n7\n",
        "x\r1.5\r20\r7\r",
        "time\n1,5\n20\n7\n",
        "Time, h\n1,5\n20,0\n7,0\n",
        '"1,5"\n"20"\n"7"\n',
        "time,,\n1.5,,\n20,,\n7,,\n",
        ",time\n0,1.5\n1,20\n2,7\n",
        "id,strength\n4,1.5\n9,20\n2,7\n",
        "1.5 20 7",
        "Lives of pumps\n1.5 20 7",
        "1.5,20,7",
        "1.5, 20,\n7.\n",
        "1.5, 20 and 7",
        "1,5 20 7",
        "1,5; 20; 7",
        "1,5, 20, 7",
        "[1.5, 20, 7]",
        "c(1.5,20,7)",
        "1.5\t20\n7\n",
        "1.5 & 20 & 7 \\\\",
        "Table 2. Lives of 3 pumps, in hours\n1.5, 20\n7\n",
    ],
)
def test_a_column_or_a_list_is_times(content):
    assert text(content) == Data([1.5, 20, 7])


@pytest.mark.parametrize(
    "content",
    [
        "time,event\n3.5,1\n5,0\n",
        "Event , TIME\n1, 3.5\n0 ,5\n",
        '"","time", "note" ,event\n1,"3.5","cracked, then\n\nbroke",1\n2,5,,0\n',
        "time;event\n3,5;1\n5;0\n",
        "sep=;\ntime;event\n3,5;1,0\n5;0,0\n",
        'time,event\n"3,5",1\n5,0\n',
        "time\tevent\n3,5\tTRUE\n5\tFALSE\n",
        "  time  event\n  3.5   1\n  5     0\n",
        "Time (h)  Status\n3,5  F\n5  S\n",
        "time,event,state\n3.5,1,TX\n5,0,NY\n",
        "Installed,Failure date,failed\n2024-01-01,2024-01-04 12:00,1\n2024-01-01,2024-01-06,0\n",
        "# time event\n3.5 1\n5 0\n",
        "| time | event |\n|---|---|\n| 3.5 | 1 |\n| 5 | 0 |\n",
        "Trial 7, rig B, 2024\nDuration;1000\n;\nTime, h;Status\n3,5;F\n;\n5;S\n;\n",
        "time,event\n(h),-\n3.5,1\n5,0\n",
        "Time (h),Failed?\n3.5,yes\n5,no\n",
        "TimeToFailure,status\n3.5,T\n5,F\n",
        "hours,age,state\n3.5,60,Failed\n5,70,Suspended\n",
        "cycles,remark\n3.5,failed\n5,runout\n",
        "time,censored\n3.5,failed\n5,censored\n",
        "time,days,event,status\n3.5,9,1,0\n5,9,0,1\n",
        "time,event,Weight (kg)\n3.5,1,80\n5,0,90\n",
        "time,site\n3.5,a\n5+,b\n",
        "3.5 5+",
        "3.5, 5 +",
        "time,event\n3:30,1\n5:00:00,0\n",
        "lower,upper\n3.5,3.5\n5,Inf\n",
        "Left;Right\n3,5;3,5\n5;∞\n",
        '"Time\n(h)",event\n３．５,1\n5,0\n',
        "grade,time,event\naverage,3.5,1\naverage,5,0\n",
        "Start date,End date,failed\n2024-01-01,2024-01-04 12:00,1\n2024-02-27,2024-03-03,0\n",
        "start,end,failed\n1/1/2024,1/4/2024 12:00 PM,1\n2/27/24,3/3/24,0\n",
        "start;end;failed\n01.01.2024;04.01.2024 12:00;1\n27.02.2024;03.03.2024;0\n",
        'start,end,failed\n1 Jan 2024,"Jan 4, 2024 12:00",1\n27-Feb-24,20240303,0\n',
        "start,end,failed\n2024-01-01T00:00Z,2024-01-04T14:00+02:00,1\n"
        "2024-02-27T00:00Z,2024-03-03T00:00Z,0\n",
    ],
)
def test_tables_as_people_write_them(content):
    assert text(content) == CENSORED


@pytest.mark.parametrize(
    ("content", "times"),
    [
        ('time,event\n"1,234.5",1\n"2,000",1\n', [1234.5, 2000]),
        ("time;event\n1.234,5;1\n2.000;1\n", [1234.5, 2000]),
        ("time;event;load\n1.234;1;0,5\n2.000;1;2\n", [1234, 2000]),
        ("time;event\n1 234,5;1\n2'000;1\n", [1234.5, 2000]),
        ("time,event\n1.234,1\n2.000,1\n", [1.234, 2]),
        ("987\n1\xa0234\n", [987, 1234]),
        ("1,234.5 2,000 17", [1234.5, 2000, 17]),
        ("1,05\n2,3\n", [1.05, 2.3]),
        ("120,340,560", [120, 340, 560]),
        ("120 340 560", [120, 340, 560]),
        ("3 5 7\n11 13 17\n", [3, 5, 7, 11, 13, 17]),
    ],
)
def test_marks_that_the_file_settles(content, times):
    assert text(content) == Data(times)


DATES = "start,end\n01/02/2024,01/03/2024\n"
AMBIGUOUS = [
    ("time,censored\n3.5,0\n5,1\n", "'censored'.*--censored", {"censored": "censored"}, CENSORED),
    ("time,cens\n3.5,1\n5,0\n", "--event 'cens'", {"event": "cens"}, CENSORED),
    ("time,status\n3.5,2\n5,1\n", r"line 2 \(found '2'\).*--failed", {"failed": 2}, CENSORED),
    ("time,status\n3.5,Worn\n5,ok\n", "--failed", {"failed": ["worn"]}, CENSORED),
    ("time,status,dead\n3,1,0\n", "'status', 'dead'.*--event", {"event": "dead"}, Data([3], [0])),
    ("hours,cycles\n3,40\n", "'hours', 'cycles'.*--time", {"time": "Cycles"}, Data([40])),
    (
        "time,lower,upper\n3,1,2\n",
        "either.*--lower",
        {"lower": "lower"},
        Data(lower=[1], upper=[2]),
    ),
    ("a,b\n4,7\n", "'a', 'b'.*--time", {"time": "b", "event": ""}, Data([7])),
    ("start,stop\n2,7\n", "not dates.*--start", {"start": "start"}, Data([5])),
    (DATES, r"line 2 \(found '01/02/2024'\).*--dayfirst", {"dayfirst": True}, Data([29])),
    (DATES, "--monthfirst", {"dayfirst": False}, Data([1])),
    ("start,end\n2024-01-01,\n", "line 2.*--until", {"until": "2024-01-09"}, Data([8], [0])),
    ("1,234", r"line 1 \(found '1,234'\).*--decimal", {"decimal": "."}, Data([1234])),
    ("1,234", "--decimal", {"decimal": ","}, Data([1.234])),
    ("1,234", "--delimiter", {"delimiter": ","}, Data([1, 234])),
    ("time\n1,234\n987\n", "line 2.*--decimal", {"decimal": "."}, Data([1234, 987])),
    ("1,5\n2,3\n", "--decimal", {"decimal": ","}, Data([1.5, 2.3])),
    ("1,5\n2,3\n", "--list", {"delimiter": ",", "as_list": True}, Data([1, 5, 2, 3])),
    ("time\n3,1\n5,0\n", "--decimal", {"decimal": ","}, Data([3.1, 5])),
    ("time;event\n1.234;1\n", "line 2.*--decimal", {"decimal": ","}, Data([1234])),
    ("850\n1.200\n2.350\n", "lines 2, 3.*--decimal", {"decimal": ","}, Data([850, 1200, 2350])),
    ("987\n1 234\n", "line 2.*--list", {"decimal": "."}, Data([987, 1234])),
    ("3.5,1\n5,0\n", "no column names", {"time": "column1", "event": "column2"}, CENSORED),
    ("7 3.5 1\n9 5 0\n", "no column names", {"time": "column2", "event": "column3"}, CENSORED),
    ("1.5 2\n3 4\n", "--list", {"as_list": True}, Data([1.5, 2, 3, 4])),
    ("Repair time data\n4 5 6\n", "title.*--list", {"as_list": True}, Data([4, 5, 6])),
]


@pytest.mark.parametrize(("content", "message", "arguments", "expected"), AMBIGUOUS)
def test_an_ambiguity_names_what_settles_it(content, message, arguments, expected):
    with pytest.raises(DataError, match=message):
        text(content)
    assert text(content, **arguments).with_causes() == expected


def test_truncation_and_weights():
    content = "weight,cutoff,entry,upper,lower\n2,9,1,4,3\n7,inf,0,5,0\n"
    columns = {"lower": [3, 0], "upper": [4, 5], "entry": [1, 0], "cutoff": [9, inf]}
    assert text(content) == Data(**columns, weight=[2, 7])
    unweighted = text(content, weight="")
    assert unweighted == Data(**columns)
    assert unweighted.covariates["weight"].tolist() == [2, 7]


def test_a_missing_bound_is_an_open_end():
    with pytest.warns(UserWarning, match="0 in line 2|inf in line 3"):
        assert text("lower,upper\nNA,3\n5,\n") == Data(lower=[0, 5], upper=[3, inf])


def test_a_name_may_be_a_number_or_another_role():
    assert text("2024\n3\n", time="2024") == Data([3])
    assert text("weight,event\n3,0\n", time="weight") == Data([3], [0])


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("time,ok\n3,1\n5,0\n", "'ok'.*--event"),
        ("time,event,qty\n3,1,4\n5,1,2\n", "'qty'.*--weight"),
        ("x\nbroken\n3\n5\n", "line 1.*header is taken to be 'broken'"),
        ('time\n3\n""\n5\n', "empty: line 3"),
        ("time\n3\n\n5\n", "empty: line 3"),
        ("id,time,event\na,3,1\nb,5,1\nTotal,8,2\n", "line 4 .'Total"),
        ("time\n3\n5\n\nTaken from the lab book\n", "line 5"),
        ("time,event\n3,1\n# moved rig\ntime,event\n5,1\n", "lines 3, 4"),
        ("time,event,note\n3,1\n5,1,a\n", "fewer cells.*line 2"),
    ],
)
def test_what_may_matter_is_a_warning(content, warning):
    with pytest.warns(UserWarning, match=warning):
        assert text(content) == Data([3, 5])


def test_the_account_has_the_counts_the_columns_and_every_skipped_line():
    assert account("Trial\nHours;State;site\n3,5;F;a\n;;\n5;S;b\n6;S;b\n").split("\n  ") == [
        "Read 3 rows from the open file: 1 failed, 2 right-censored.",
        "Columns: time = 'Hours', event = 'State'. Others: 'site'.",
        "Skipped as headings: line 1.",
        "Skipped as empty: line 4.",
        "The decimal mark is a comma.",
        "Column 'State' has 'f' as failed and 's' as censored.",
    ]


def test_other_columns_are_covariates_indexed_by_line():
    content = "Trial\ntime;event; load ;site;mixed;load\n3;1;1.200; a ;1;−1,5\n\n5;0;NA;;x;2\n"
    expected = pd.DataFrame(
        {"load": [1200, np.nan], "site": ["a", np.nan], "mixed": ["1", "x"], "load_2": [-1.5, 2]},
        index=pd.Index([3, 5], name="line"),
    )
    pd.testing.assert_frame_equal(text(content).covariates, expected)
    assert text("time,event\n3,1\n").covariates is None


def test_an_ambiguous_covariate_stays_text():
    content = 'time,event,cost\n3,1,"1,234"\n'
    assert text(content).covariates["cost"].tolist() == ["1,234"]
    assert "Kept as text: Column 'cost'" in account(content)
    assert text(content, decimal=".").covariates["cost"].tolist() == [1234]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("temp;site\n85,5;a\n", {"temp": [85.5], "site": ["a"]}),
        (
            "site,cell type\na,small cell\nb,large\n",
            {"site": ["a", "b"], "cell type": ["small cell", "large"]},
        ),
        ("cell type\nsmall cell\nlarge cell\n", {"cell type": ["small cell", "large cell"]}),
        ("site\na\n", {"site": ["a"]}),
        ("temp\n-5\n0\n", {"temp": [-5, 0]}),
    ],
)
def test_a_table_needs_no_lifetimes(content, expected):
    assert read_table(io.StringIO(content)).to_dict("list") == expected


@pytest.mark.parametrize("first", ["NA", "#N/A", "nan", "-", "1.2.3", "1O", "1_5", "12*"])
@pytest.mark.parametrize("header", ["", "strength\n"])
def test_a_damaged_first_value_is_not_lost_as_a_header(header, first):
    with pytest.raises(DataError, match=rf"in line {1 + bool(header)}\b"):
        text(f"{header}{first}\n2\n3\n")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time\nabc\n2\n3\nx\n", r"'time' has no number in lines 2, 5 \(found 'abc'\)"),
        ("Data: 1.5, 2.5\n8, 9, 10", "no number in line 1"),
        ("time\n1\n2\nnot recorded\n", "no number in line 4"),
        ("time,event\n1,1\n,0\n", r"line 3 \(found an empty cell\)"),
        ("time\n1.5\n2,5\n3.5\n", "changes its decimal mark in line 3"),
        ("lower,upper\n1,#REF!\n", "formula's error in line 2"),
        ("time,censored\n1,x\n2,\n", "no status in line 3"),
        ("time,event\n1,1\n2,\n", "no status in line 3"),
        ("time,event\n1+,1\n", r"failure with a \+ on its time in line 2"),
        ("lower,upper,id\n,,a\n", "nor has 'upper'.*line 2"),
        ("\ntime\n\n1\n-2\n", r"negative in line 5 \(found time = -2\)"),
        ("1 2\n0", "is 0 in line 2.*left-censored"),
        ('time,event,note\n1,1,"a\nb"\n2,7,c\n', "unknown meaning in line 4"),
        ("time\n" + "-1\n" * 25, "lines 2, 3, .* 11 and 15 more"),
        ("time,event\n1,1\n3,5,0\n", r"more in line 3 \(found '3,5,0'\)"),
        ('time,note\n1,"open\n2,b\n', "line 2 is not CSV"),
        ("time,time\n1,2\n", "2 columns are named 'time'"),
        ("time,event\n2024-01-01,1\n", "has dates.*--start"),
        ("start,end\n2024-03-01,2024-02-01\n", "before 'start' in line 2"),
        ("start,end\n2024-01-01,2024-02-30\n", "no valid date in line 2"),
        ("start,end\n13/01/2024,01/14/2024\n", "day first like the other"),
        ("start,end\n2024-01-01,2024-02-01T00:00Z\n", "'start' has no time zone"),
        ('[{"time": 1}]', "JSON"),
        ("time\n", "no observations"),
        ("time,event\n,\n", "no observations"),
        ("\n \n", "empty"),
    ],
)
def test_faults_are_named(content, message):
    with pytest.raises(DataError, match=f"^the open file: .*{message}"):
        text(content)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"time": "hour"}, "Did you mean 'hours'"),
        ({"failed": "faild"}, "Did you mean 'failed'"),
        ({"time": "hours", "weight": "hours"}, "both --time and --weight"),
        ({"time": "hours", "lower": "status"}, "only one way"),
        ({"event": "", "failed": 1}, "needs a status column"),
        ({"until": "2024-01-01"}, "needs columns of dates"),
        ({"decimal": ";"}, "--decimal must"),
        ({"delimiter": "::"}, "--delimiter must"),
        ({"encoding": "hex"}, "not known"),
        ({"sheet": "a"}, "for workbooks"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(DataError, match=message):
        text("hours,status\n1,failed\n", **arguments)
