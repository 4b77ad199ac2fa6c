"""A frame, a dictionary and a file are one table: the same data, warnings and refusals.

tests/data/lung.csv is the North Central Cancer Treatment Group's study (Loprinzi et al. 1994), as
`lung` in Terry Therneau's R package survival. The fits are from survreg of survival 3.5-3.
"""

import io
import subprocess
import sys
import warnings
from math import inf
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import psjax
from psjax import Data, DataError
from psjax.cli import source
from psjax.data.files.intake import as_data
from psjax.files import read
from psjax.fitting.fit import read_for

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

LUNG = Path(__file__).parents[1] / "data" / "lung.csv"
TIME, EVENT = [3.0, 5.0, 9.0], [1, 0, 1]
PLAIN = {"time": TIME, "event": EVENT}
CENSORED = Data(TIME, EVENT)


def each_form(content):
    """The table as a file, a pandas frame, a dictionary and an Arrow table."""
    frame = pd.read_csv(io.StringIO(content))
    return [io.StringIO(content), frame, frame.to_dict("list"), pa.Table.from_pandas(frame)]


def outcome(table, **options):
    direct = not options and not isinstance(table, io.StringIO)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        data = as_data(table) if direct else read(table, **options)
    return data, [str(warning.message) for warning in caught]


def bounds(lower, upper, **more):
    return Data(lower=lower, upper=upper, **more)


# The table, what it holds, and the role that a warning names.
TABLES = [
    *(
        (f"time,{name}\n3,1\n5,0\n9,1", CENSORED, None)
        for name in ("status", "Event", "dead", "Failed?")
    ),
    ("T,E,group\n3,1,4\n5,0,7\n9,1,2", CENSORED, None),
    *(
        (f"age,{name},status\n61,3,1\n47,5,0\n55,9,1", CENSORED, None)
        for name in ("futime", "week", "Kilocycles", "os_months")
    ),
    ("time,event,Weight\n3,1,2\n5,0,40\n9,1,1", Data(TIME, EVENT, weight=[2, 40, 1]), None),
    ("time,event,Entry\n3,1,2\n5,0,0\n9,1,1", Data(TIME, EVENT, entry=[2, 0, 1]), None),
    *(
        (f"time,event,{name}\n3,1,3\n5,0,42\n9,1,5", CENSORED, "weight")
        for name in (
            *("count", "weights", "n_events", "Number of failures", "No. of units", "Units"),
            *("Num", "Cases", "Deaths", "Wt", "# failed units"),
        )
    ),
    ("time,Deaths\n3,1\n5,0\n9,1", Data(TIME), "event"),
    ("lower,upper,count\n0,10,50\n31,inf,1", bounds([0, 31], [10, inf]), "weight"),
    (
        "time,status,height,weight\n3,1,171,68.4\n5,0,158,54.9\n9,1,183,91.2",
        Data(TIME, EVENT, weight=[68.4, 54.9, 91.2]),
        "weight",
    ),
    (
        "time,event,weight\n3,1,212\n5,0,250\n9,1,231",
        Data(TIME, EVENT, weight=[212, 250, 231]),
        "weight",
    ),
    ("id,time,start,stop,event\n1,3,0,3,1\n2,5,0,5,0\n2,9,5,9,1", CENSORED, "entry"),
    ("years,status\n2,right\n3,left", bounds([2, 0], [inf, 3]), None),
    (
        "years,kind\n2,Right-censored\n3,Left censored\n4,exact",
        bounds([2, 0, 4], [inf, 3, 4]),
        None,
    ),
    ("years,Censoring\n2,R\n3,L\n4,None ", bounds([2, 0, 4], [inf, 3, 4]), None),
    ("years,status\n2,censored\n3,left\n4,failed", bounds([2, 0, 4], [inf, 3, 4]), "failed"),
    (
        "time,death\n3,2024-01-01\n5,2024-02-01\n9,2024-03-01\n4,2024-04-01",
        Data([3, 5, 9, 4]),
        "event",
    ),
    ("lower,upper,grade\n3,3,S\n5,5,F", Data([3, 5]), None),
    ("time,eye\n3,left\n5,right\n9,left", Data(TIME), "event"),
    ("time,event,censoring\n3,1,left\n5,0,right\n9,1,exact", CENSORED, "event"),
    ("hours,mode\n3,Seal\n5,Suspended\n9,Rotor", CENSORED, "failed"),
    ("hours,status\n3,Seal\n5,CENSORED\n9,Rotor", CENSORED, "failed"),
    ("hours,cause\n3,a\n5,b\n9,c\n4,d\n6,", Data([3, 5, 9, 4, 6]), "event"),
    (
        "lower,upper,event\n6,6,Left\n6,12,Interval\n18,18,Right",
        bounds([0, 6, 18], [6, 12, inf]),
        None,
    ),
    ("left,right,status\n2,,0\n3,,1\n4,4,2\n5,6,3", bounds([2, 3, 0, 5], [inf, 3, 4, 6]), None),
    ("lower,upper,status\n2,2,0\n3,3,1", bounds([2, 3], [inf, 3]), "event"),
    *(
        (f"lower,upper,{name}\n2,2,{a}\n3,4,{b}\n5,inf,{c}", bounds([2, 3, 5], [2, 4, inf]), role)
        for name, a, b, c, role in [
            ("status", 1, 1, 0, None),
            ("status", 1, 0, 0, None),
            ("status", 2, 2, 1, None),
            ("censored", 0, 1, 1, None),
            ("status", "single", "married", "single", "event"),
        ]
    ),
    ("Start,End\n*,100\n100,200\n200,*", bounds([0, 100, 200], [100, 200, inf]), None),
]


@pytest.mark.parametrize(("content", "expected", "role"), TABLES)
def test_every_form_gives_the_same_data_and_warnings(content, expected, role):
    for table in each_form(content):
        data, told = outcome(table)
        assert data.with_causes() == expected
        assert len(told) == (role is not None)
        if role and isinstance(table, io.StringIO):
            assert f"--{role}" in told[0]
        elif role:
            assert f"psjax.read(frame, {role}=" in told[0] and "--" not in told[0]


@pytest.mark.parametrize(
    ("content", "message", "options", "expected"),
    [
        ("time,status\n3,2\n5,1\n9,2", "R's survival.*failed.2", {"failed": 2}, CENSORED),
        ("time,censored\n3,0\n5,1\n9,0", "censored.'censored'", {"censored": "censored"}, CENSORED),
        ("time,status\n3,left\n5,stayed\n9,left", "unknown", {"failed": "left"}, CENSORED),
        (
            "time,mode\n3,Seal\n5,censored\n9,lost",
            "unknown",
            {"failed": "seal"},
            Data(TIME, [1, 0, 0]),
        ),
        (
            "time,status\n3,left\n5,right\n9,worn",
            "failed",
            {"failed": "worn"},
            bounds([0, 5, 9], [3, inf, 9]),
        ),
        ("time,status\n0,1\n5,0", "zero.before", {"zero_before": 0.5}, bounds([0, 5], [0.5, inf])),
        (
            "start,stop,event\n0,3,0\n3,5,1",
            "entry",
            {"entry": "start", "time": "stop"},
            Data([3, 5], [0, 1], entry=[0, 3]),
        ),
        ("lower,upper,status\n2,inf,failed", "contradicts", {"event": ""}, bounds([2], [inf])),
        ("lower,upper,status\n2,4,right", "contradicts", {"event": ""}, bounds([2], [4])),
        (
            "lower,upper,status\n2,4,left\n5,inf,right",
            "contradicts",
            {"event": ""},
            bounds([2, 5], [4, inf]),
        ),
        ("lower,upper,status\n2,4,exact", "contradicts", {"event": ""}, bounds([2], [4])),
        ("lower,upper,status\n2,4,1\n3,5,0", "contradicts", {"event": ""}, bounds([2, 3], [4, 5])),
        (
            "time,b,status\n2,4,interval",
            "only one time",
            {"lower": "time", "upper": "b"},
            bounds([2], [4]),
        ),
    ],
)
def test_every_form_is_refused_alike_and_the_advice_works(content, message, options, expected):
    for table in each_form(content):
        with pytest.raises(DataError, match=message) as refusal:
            outcome(table)
        assert isinstance(table, io.StringIO) or "--" not in str(refusal.value)
    for table in each_form(content):
        data, told = outcome(table, **options)
        assert (data.with_causes(), told) == (expected, [])


def test_spells_are_given_the_option_that_joins_them():
    content = "id,time,start,stop,event\n1,1,0,1,0\n1,2,1,2,1"
    file, frame, *_ = each_form(content)
    assert "--entry start --time stop" in outcome(file)[1][0]
    assert "psjax.read(frame, entry='start', time='stop')" in outcome(frame)[1][0]


def test_counts_beside_a_status_and_bounds():
    content = (
        "lower,upper,event,count\n6,6,Left,2\n6,12,Interval,3\n12,18,Interval,4\n18,18,Right,91"
    )
    census = read(io.StringIO(content), weight="count").census()
    assert census == {"left-censored": 2, "interval-censored": 7, "right-censored": 91}


def test_a_gap_in_a_status_that_matters_is_named():
    with pytest.warns(UserWarning, match="empty in line 3"):
        data = read(io.StringIO("lower,upper,status\n2,2,right\n3,3,"))
    assert data == bounds([2, 3], [inf, 3])


def test_survivors_are_noticed_however_late_they_come():
    frame = pd.DataFrame({"hours": np.arange(2.0, 3002), "remark": ["failed"] * 2999 + ["runout"]})
    assert as_data(frame).census() == {"failed": 2999, "right-censored": 1}


def test_failure_modes_stay_among_the_covariates():
    for table in each_form("hours,mode\n3,Seal\n5,Suspended"):
        data, _ = outcome(table, failed="Seal")
        assert list(data.covariates["mode"]) == ["Seal", "Suspended"]


@pytest.mark.parametrize(
    "others",
    [
        {"status": ["single", "married", None], "dead": [0, 0, 1], "censored": [1, 1, 1]},
        {"start": [7, 8, 9], "end": [1, 2, 3], "lower": [1, 1, 1], "left": ["a", "b", "c"]},
        {"left": [1, 2, 3], "right": [4, 5, 6], "Time": [7, 8, 9], "Event": [0, 0, 0]},
        {"start": pd.date_range("2024", periods=3), "end": pd.date_range("2025", periods=3)},
        {"Weight": [68.4, 54.9, 91.2], "entry_age": [1, 2, 3], "Entry": ["a", "b", "c"]},
        {"count": [{}, [1], 2.5], "state": [1j, 2j, 3j], 7: [b"a", "b", 3], ("a", "b"): TIME},
        {
            "status": [[1], [2], [3]],
            "n": pd.period_range("2024", periods=3),
            "type": [{"a": 1}] * 3,
        },
    ],
)
def test_standard_names_are_read_whatever_stands_beside_them(others):
    frame = pd.DataFrame(PLAIN | others)
    doubled = pd.concat([frame, frame.iloc[:, 2:]], axis=1)
    doubled.index = pd.MultiIndex.from_tuples([("a", 1), ("a", 1), ("b", 2)])
    for table in (PLAIN | others, frame, doubled):
        assert outcome(table)[0] == CENSORED


def test_a_dictionary_may_hold_scalars_and_other_things():
    table = {
        "time": np.float32([0.1, 5]),
        "status": 1,
        "cutoff": 20,
        "entry": None,
        "notes": [1] * 7,
    }
    assert as_data(table) == Data(np.float32([0.1, 5]), cutoff=20)
    with pytest.raises(DataError, match="event has shape"):
        as_data({"time": TIME, "event": [1, 0]})


def test_many_samples_and_tracers_have_their_status_read():
    time, event = np.array([TIME, [1, -2, 3]]), np.array([EVENT, [0, 1, 1]])
    for status in (event, np.where(event, "F", "S")):
        assert as_data({"hours": time, "status": status}) == Data(time, event)
    with pytest.raises(DataError, match="failed=2"):
        as_data({"time": time, "status": event + 1})
    for name in ("event", "status"):
        upper = jax.jit(lambda table: as_data(table).upper)({"time": time[0], name: event[0]})
        assert upper.tolist() == [3, inf, 9]


def test_a_bad_row_is_named_by_its_label():
    frame = pd.DataFrame({"time": [3, -5, 9], "event": EVENT}, index=["a", "b", "c"])
    with pytest.raises(DataError, match=r"negative in row b \(found time = -5"):
        as_data(frame)


def test_a_warning_points_at_the_callers_line():
    with pytest.warns(UserWarning, match="weight") as caught:
        read_for("weibull", PLAIN | {"count": [4, 9, 2]}, None)
    assert caught[0].filename == __file__


def test_failures_at_zero_in_plain_arrays():
    with pytest.raises(DataError, match="zero_before=TIME"):
        as_data([0, 2])
    assert Data([0, 0, 2], [1, 0, 1], zero_before=0.5) == bounds([0, 0, 2], [0.5, inf, 2])
    with pytest.raises(DataError, match="above 0"):
        Data([0, 2], zero_before=0)


def test_a_column_in_the_formula_is_a_covariate(tmp_path):
    frame = pd.DataFrame(PLAIN | {"weight": [68.4, 54.9, 91.2], "status": [4, 1, 2]})
    frame.to_csv(path := tmp_path / "a.csv", index=False)
    posed = psjax.fit("weibull", frame, formula="weight").data
    for data in (posed, source._read(str(path), {}, ["weight"])):
        assert data.has_times_of(CENSORED)
        assert data.covariates["weight"].tolist() == [68.4, 54.9, 91.2]
    assert as_data(frame[["time", "status"]], "status") == Data(TIME)
    assert read(path, weight="weight", formula="weight").covariates["weight"].sum() == 214.5


def test_the_entry_may_also_be_a_covariate():
    with pytest.warns(UserWarning, match="both a covariate and the entry"):
        data = as_data(PLAIN | {"entry": [1, 0, 4]}, "entry")
    assert data == Data(TIME, EVENT, entry=[1, 0, 4])


def test_levels_that_look_alike_are_one():
    content = "time,event,site\n12,1,North Yard\n19,0,North\xa0Yard\n25,1,Depot\n31,1,North  Yard"
    for table in each_form(content):
        assert set(read(table, formula="site").covariates["site"]) == {"North Yard", "Depot"}


def test_standard_names_load_no_table_library():
    script = (
        "import sys; from psjax.data.files.intake import as_data;"
        "as_data({'time': [1, 2], 'event': [1, 0], 'weight': [2, 9], 'age': [50, 60]});"
        "print({'pandas', 'pyarrow'} & set(sys.modules))"
    )
    root = Path(psjax.__file__).parents[1]
    assert subprocess.check_output([sys.executable, "-c", script], cwd=root).strip() == b"set()"


def test_the_lung_data_give_the_fit_of_survreg():
    frame = pd.read_csv(LUNG)
    with pytest.raises(DataError, match=r"psjax.read\(frame, failed=2\)"):
        psjax.fit("weibull", frame)
    for data in (
        read(LUNG, failed=2),
        read(frame, failed=2),
        frame.assign(status=frame.status - 1),
    ):
        fit = psjax.fit("weibull", data, formula="age + sex")
        assert_allclose(fit.loglik, -1147.0544314, atol=1e-6)
        shape, *effects = fit.params.values()
        assert_allclose(1 / shape, 0.75405094764, rtol=1e-6)
        assert_allclose(effects, [6.2748530584, -0.012257025589, 0.38208513966], rtol=1e-6)


def test_grouped_counts_give_the_known_fit():
    table = {
        "lower": [0, 11, 21, 26, 31],
        "upper": [10, 20, 25, 30, inf],
        "count": [50, 25, 15, 9, 1],
    }
    fit = psjax.fit("weibull", read(table, weight="count"))
    assert_allclose([fit.params["shape"], fit.params["scale"]], [1.441263, 14.04672], rtol=1e-5)
