"""Rounded times are fitted as the intervals that they stand for."""

from pathlib import Path

import jax
import numpy as np
import pytest

import psjax
from psjax import Data, DataError
from psjax.data.turnbull import turnbull
from tests.cli.test_cli import parsed, run  # noqa: F401

BINS = Data(lower=[0, 10, 20], upper=[10, 20, 30], weight=[4, 9, 3])


@pytest.mark.parametrize("rounded", [10, True])
def test_midpoints_are_their_bins(rounded):
    table = {"time": [5, 15, 25], "weight": [4, 9, 3]}
    for data in (Data(**table, rounded=rounded), psjax.read(table, rounded=rounded)):
        assert (data, data.kinds) == (BINS, BINS.kinds)


def test_intervals_are_cut_and_censored_rows_stay():
    entry, cutoff = [0, 8, 12, 0, 0], [99, 99, 99, 22, np.inf]
    data = Data([0, 10, 10, 20, 30], [1, 1, 1, 1, 0], entry=entry, cutoff=cutoff, rounded=10)
    assert data.lower.tolist() == [0, 8, 12, 15, 30]
    assert data.upper.tolist() == [5, 15, 15, 22, np.inf]
    mixed = Data(lower=[0, 3, 7], upper=[2, 5, 7], rounded=1)
    assert mixed == Data(lower=[0, 3, 6.5], upper=[2, 5, 7.5])


def test_neighbours_share_a_bound_whatever_the_floats_do():
    lower, upper, _ = turnbull(Data(np.arange(1, 60) / 10, rounded=0.1))
    np.testing.assert_allclose(upper - lower, np.full(59, 0.1))


def test_batches_and_traced_times():
    times = np.array([[1.0, 2], [3, 4]])
    for data in (Data(times, rounded=1), jax.jit(lambda t: Data(t, rounded=1))(times)):
        np.testing.assert_array_equal([data.lower, data.upper], [times - 0.5, times + 0.5])
        assert data.kinds.intervals


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"time": [1, 2.37, 5.1], "rounded": True}, "no even grid"),
        ({"time": [1, 2.37], "rounded": True}, "no even grid"),
        ({"time": [1, 2], "rounded": 0}, "a step above 0"),
        ({"time": [1, 2], "rounded": "1"}, "a step above 0"),
        ({"time": [-1, 2], "rounded": 10}, "negative"),
        ({"time": [np.nan, 2], "rounded": 1}, "missing"),
        ({"time": [1, 9], "entry": 3, "rounded": 1}, "before the entry"),
        ({"time": [1, 9], "cutoff": 3, "rounded": 1}, "after the cutoff"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(DataError, match=message):
        Data(**arguments)


def test_command_line(run):  # noqa: F811
    Path("bins.csv").write_text("time,weight\n5,4\n15,9\n25,3\n")
    for step in ("10", "auto"):
        result = run(f"fit bins.csv --model weibull --rounded {step} --json")
        assert parsed(result)["params"] == pytest.approx(psjax.fit("weibull", BINS).params)
        assert "interval of width 10." in result.stderr
    Path("odd.csv").write_text("time\n1\n2.37\n5.1\n")
    for step, message in (("auto", "no even grid"), ("soon", "or auto"), ("-1", "above 0")):
        result = run(f"fit odd.csv --model weibull --rounded {step}")
        assert result.exit_code == 2 and message in result.stderr
