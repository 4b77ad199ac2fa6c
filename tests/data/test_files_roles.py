"""Tables whose names mislead: each column takes the role that its values bear out."""

import io
import warnings
from math import inf
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose
from scipy import optimize

import psjax
from psjax import Data, DataError
from psjax.cli import fit as fit_command
from psjax.data.files.intake import as_data
from psjax.files import read

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

TABLES = Path(__file__).parents[1] / "data" / "tables"
TIME, EVENT = [3, 5, 9, 12], [1, 0, 1, 0]
CENSORED = Data(TIME, EVENT)


def outcome(source, reader=read, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        data = reader(source, **options)
    return data, " ".join(str(warning.message) for warning in caught)


def forms(table):
    """A table, given as CSV or as columns, as a file and as frames."""
    frame = pd.read_csv(io.StringIO(table)) if isinstance(table, str) else pd.DataFrame(table)
    text = table if isinstance(table, str) else frame.to_csv(index=False)
    return [io.StringIO(text), frame, pl.from_pandas(frame).lazy()]


def check(table, expected, warning=None, **options):
    for source in forms(table):
        data, told = outcome(source, **options)
        assert data.has_times_of(expected)
        assert warning in told if warning else not told


def refused(table, message, **options):
    for source in forms(table):
        with pytest.raises(DataError, match=message):
            read(source, **options)


def weibull_of(data):
    """The shape and scale by SciPy, so that no model has to be compiled."""
    exact, unit = data.lower == data.upper, data.lower.mean()

    def loss(logs):
        shape, scale = np.exp(logs) * [1, unit]
        ages = (data.lower, data.upper, 0 if data.entry is None else data.entry)
        lower, upper, entry = ((age / scale) ** shape for age in ages)
        rows = np.where(exact, shape * lower / data.lower, -np.expm1(lower - upper))
        return -data.weights @ (np.log(rows) - lower + entry)

    return np.exp(optimize.minimize(loss, [0, 0], method="Nelder-Mead", tol=2e-5).x) * [1, unit]


@pytest.mark.parametrize(
    ("name", "options", "expected", "warning"),
    [
        ("truncation_column.csv", {}, (0.7834, 796.5), ""),
        ("stset_other_status.dta", {}, (1.380, 5.910), ""),
        ("status_and_cnsr.csv", {"event": "cnsr"}, (1.226, 463.5), "read as censored"),
        ("status_and_cnsr.csv", {"censored": "cnsr"}, (1.226, 463.5), ""),
        ("bounds_l_u_t.csv", {}, (8.246, 155.9), "--lower L --upper U --entry T"),
        ("clock_time.csv", {}, (2.376, 17.96), "time of day"),
        ("life_table_zero_row.csv", {"time": "h", "weight": "f"}, (4.891, 1373.5), ""),
        ("blank_mode_survivors.csv", {"failed": ["seal", "motor"]}, (4.134, 6437), ""),
        ("fail_suspend.csv", {}, (6.226, 1405.4), ""),
    ],
)
def test_tables_that_were_misread_give_their_fits(name, options, expected, warning):
    data, told = outcome(TABLES / name, **options)
    assert_allclose(weibull_of(data), expected, rtol=5e-4)
    assert warning in told if warning else not told


LIVES = {"hours": TIME, "status": EVENT}
BEFORE, AFTER = [1, 2, 0, 4], [20, 30, 40, 50]


@pytest.mark.parametrize(
    ("columns", "truncation"),
    [
        ({"trunc": BEFORE}, {"entry": BEFORE}),
        ({"LeftTruncationAge": BEFORE}, {"entry": BEFORE}),
        ({"truncated_at": AFTER}, {"cutoff": AFTER}),
        ({"ltrunc": BEFORE, "rtrunc": AFTER}, {"entry": BEFORE, "cutoff": AFTER}),
        ({"trunc time": [2, 3, 7, 4], "truncated": [1, 0, 0, 1]}, {"entry": [2, 0, 0, 4]}),
        (
            {"Truncation": [2, 30, None, 4], "Truncation type": ["Left", "Right", None, "left"]},
            {"entry": [2, 0, 0, 4], "cutoff": [inf, 30, inf, inf]},
        ),
    ],
)
def test_truncation_by_its_name_its_indicator_or_its_values(columns, truncation):
    check(LIVES | columns, Data(TIME, EVENT, **truncation))
    check(LIVES | columns, CENSORED, entry="", cutoff="")


@pytest.mark.parametrize(
    "columns", [{"trunc": [2, 30, 2, 30]}, {"truncated": [1, 0, 0, 1]}, {"enter": BEFORE}]
)
def test_truncation_that_cannot_be_placed_is_a_warning(columns):
    check(LIVES | columns, CENSORED, "entry")


def test_a_gap_in_a_column_of_truncation():
    gaps = LIVES | {"left truncation": [2, None, None, 4]}
    check(gaps, Data(TIME, EVENT, entry=[2, 0, 0, 4]), "read as no truncation")
    refused(LIVES | {"left truncation": ["2", "#REF!", "1", "4"]}, "formula's error")


STSET = {"vital": ["dead"] * 3 + ["alive"], "_st": 1, "_d": EVENT, "_t": TIME, "_t0": BEFORE}


def test_stset_gives_the_time_the_status_and_the_entry():
    declared = Data(TIME, EVENT, entry=BEFORE)
    check(STSET, declared)
    check(STSET, declared, time="_t")
    check(STSET | {"time": TIME}, declared)
    check(STSET | {"days": AFTER}, declared, "not 'days'")
    check(STSET | {"days": AFTER}, Data(AFTER, [1, 1, 1, 0]), time="days", entry="")
    check(STSET, Data(TIME, [1, 1, 1, 0], entry=BEFORE), event="vital")
    check(STSET | {"time": AFTER, "event": 1}, Data(AFTER), "declares other lifetimes")
    check(STSET | {"_st": [1, 0, 1, 1], "_t": [3, None, 9, 12]}, declared[[0, 2, 3]], "'_st' is 0")


SURVIVED = [0, 1, 0, 1]


@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("CNSR", {"CNSR": [0, 1, 0, 2]}),
        ("censored", {"status": [2, 1, 2, 1], "censored": SURVIVED}),
        ("cens", {"vital status": ["dead", "alive"] * 2, "cens": SURVIVED}),
        ("alive", {"died": EVENT, "alive": [False, True] * 2}),
    ],
)
def test_a_column_of_survivors_is_not_inverted(name, columns):
    check({"time": TIME} | columns, CENSORED, "read as censored", event=name)
    check({"time": TIME} | columns, CENSORED, censored=name)


def test_one_may_still_mark_the_failures_in_such_a_column():
    check({"time": TIME, "cnsr": EVENT}, CENSORED, event="cnsr", failed=1)
    check({"time": TIME, "cens": EVENT, "died": EVENT}, CENSORED, event="cens")
    check({"time": TIME, "cens": EVENT, "status": [1, 2] * 2}, CENSORED, "As asked", event="cens")
    check({"time": TIME, "survived": EVENT}, CENSORED, "As asked", event="survived")
    refused({"time": TIME, "status": [2, 1] * 2, "cnsr": SURVIVED}, "censored.'cnsr'")


LOWER, UPPER = [2, 4, 6, 8], [3, inf, 7, 11]


@pytest.mark.parametrize(
    "names", [("L", "R"), ("lb", "ub"), ("tL", "tU"), ("t_left", "t_right"), ("ltime", "rtime")]
)
def test_bounds_under_short_names(names):
    table = dict(zip(names, (LOWER, UPPER), strict=True))
    check(table, Data(lower=LOWER, upper=UPPER), "taken as the bounds")
    check(table | {"T": BEFORE}, Data(lower=LOWER, upper=UPPER, entry=BEFORE), "as the entry")
    refused(table | {"T": [2.5, 4, 6.5, 9]}, "between the bounds")
    named = dict(zip(("lower", "upper"), names, strict=True))
    check(table | {"T": BEFORE}, Data(lower=LOWER, upper=UPPER), "watched from age 'T'", **named)


def test_columns_that_are_not_in_order_are_no_bounds():
    check({"T": TIME, "E": EVENT, "L": [9, 1, 8, 2], "U": [1, 7, 3, 8]}, CENSORED)


BEGAN = ["2024-01-01", "2024-01-02", "2024-01-03", "2024-01-04", "2024-01-05"]
ENDED = ["2024-01-21", "2024-01-05", "2024-02-02", "2024-01-12", "2024-01-17"]
DAYS = Data([20, 3, 30, 8, 12])
CLOCK = ["14:30", "23:10", "02:45", "09:00", "18:20"]


@pytest.mark.parametrize(
    ("start", "end", "name", "hours"),
    [
        ("Installed", "Failure date", "Failure time", CLOCK),
        ("Start date", "End date", "Time", CLOCK),
        ("Admission", "Discharge", "DischargeTime", [1430, 2310, 245, 900, 1820]),
        ("born", "died", "hour of day", [14, 23, 2, 9, 18]),
        ("Onset", "Recovery", "time_of_day", [0.6, 0.97, 0.11, 0.38, 0.76]),
    ],
)
def test_a_time_of_day_is_no_lifetime(start, end, name, hours):
    check({start: BEGAN, end: ENDED, name: hours}, DAYS, "time of day")
    check({start: BEGAN, end: ENDED, name: hours}, DAYS, "time of day", event="")


def test_one_slip_is_named_and_does_not_change_the_reading():
    dates = {"Onset": BEGAN, "Death": ["2023-01-21", *ENDED[1:]], "DeathTime": CLOCK}
    refused(dates, "is before 'Onset'")
    refused({"L": [*LOWER, 9], "U": [*UPPER, 8], "T": 1}, "above the upper")


def test_other_columns_beside_dates():
    dates = {"Onset": BEGAN, "Death": ENDED}
    years = DAYS.lower / 366
    check(dates | {"age": [61, 47, 55, 70, 38]}, DAYS, "days from 'Onset' to 'Death'")
    check(dates | {"Years": years.round(4)}, Data(years.round(4)), event="")
    check({"date": BEGAN, "Time": ["1:30"] * 5}, Data([1.5] * 5), "may be a time of day", event="")
    check(dates | {"y": [9, 40, 2, 7, 5]}, Data([9, 40, 2, 7, 5]), "between two dates", event="")
    refused({"a": BEGAN, "b": ENDED}, "days between two dates")


def test_rows_that_stand_for_no_unit_need_not_be_possible():
    table = {"time": [0, 3, None, 9], "status": [1, 1, None, 0], "n": [0, 2, 0, 5], "x": [*"abcd"]}
    check(table, Data([3, 9], [1, 0], weight=[2, 5]), weight="n")
    for source in forms(table):
        assert list(read(source, weight="n").covariates["x"]) == ["b", "d"]
    refused(table | {"n": [1, 2, 0, 5]}, "is 0 in", weight="n")


@pytest.mark.parametrize(
    ("name", "modes", "failed"),
    [
        ("Failure mode", ["seal", None, "motor", None], ["seal", "motor"]),
        ("what broke", ["seal", None, "seal", None], "seal"),
        ("cause", [1, None, 2, None], [1, 2]),
        ("mode", ["seal", "motor", "seal", None], "seal"),
    ],
)
def test_survivors_have_no_mode_of_failure(name, modes, failed):
    check({"time": TIME, name: modes}, CENSORED, failed=failed)
    refused({"time": TIME, name: modes}, "blanks are the survivors", event=name)


@pytest.mark.parametrize(
    ("status", "failed"), [([2, 1, 2, None], 2), (["a", "alive", "a", None], "a")]
)
def test_a_blank_is_a_gap_where_survivors_have_a_code(status, failed):
    refused({"time": TIME, "status": status}, "has no status", failed=failed)


@pytest.mark.parametrize(
    "pair",
    [
        *(("Fails", "Survives"), ("Failed", "OK"), ("broken", "intact"), ("dead", "living")),
        *(("Failure", "Non-failure"), ("Ausfall", "zensiert"), ("not working", "still working")),
    ],
)
def test_words_for_a_status(pair):
    check({"time": TIME, "status": pair * 2}, CENSORED)


def test_the_account_counts_every_failure():
    told = []
    read({"lower": [0, 2, 3, 4, 5], "upper": [1, 2, 4, 6, inf]}, explain=told.append)
    expected = (
        "4 failed (1 at a known time, 1 left-censored, 2 interval-censored), 1 right-censored"
    )
    assert expected in told[0]


@pytest.mark.parametrize("name", ["id", "Patient ID", "USUBJID", "serial_no", "unit"])
def test_repeated_identifiers_are_a_warning(name):
    table = {name: ["a", "b", "a", "c"], "time": TIME, "event": EVENT, "site": [1, 2, 1, 2]}
    check(table, CENSORED, f"cluster={name!r}")
    check(table, CENSORED, cluster=name)
    check(table, CENSORED, cluster="site")
    check(table | {"site": [1, 1, 2, 2]}, CENSORED, "repeated", cluster="site")
    check(table | {name: ["a", None, None, "c"]}, CENSORED)
    assert "repeated" in outcome(table, as_data)[1]
    assert not outcome(table, as_data, cluster=table[name])[1]


def test_spells_of_one_life_are_no_repeats():
    table = {"id": [1, 2, 1, 2], "entry": [0, 0, 3, 5], "time": TIME, "event": [0, 0, 1, 0]}
    for change, warning in [({}, None), ({"event": EVENT}, "repeated"), ({"entry": 1}, "repeated")]:
        _, *arguments = (table | change).items()
        check(table | change, Data(**dict(arguments)), warning)
    check(LIVES | {"unit": "hours", "site_id": 7}, CENSORED)


def test_the_command_warns_of_repeats_unless_they_are_clustered(tmp_path, monkeypatch):
    class Reached(Exception):
        pass

    def stop(**options):
        raise Reached

    monkeypatch.setattr(psjax, "fit", stop)
    monkeypatch.setattr(psjax, "enable_cache", lambda: None)
    pd.DataFrame(LIVES | {"id": [1, 2, 1, 3]}).to_csv(path := tmp_path / "a.csv", index=False)
    for flags, warned in (([], True), (["--cluster", "id"], False)):
        arguments = [str(path), "--model", "weibull", *flags]
        result, told = outcome(fit_command, CliRunner().invoke, args=arguments)
        assert isinstance(result.exception, Reached)
        assert ("--cluster 'id'" in told) == warned
