"""A forecast is of the units that are still running, given all that the data say of them."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import psjax

KNOWN, LAW = {"shape": 2, "scale": 10}, stats.weibull_min(2, scale=10)
TESTS = Path(__file__).parents[1]


def forecast(data, horizon=3, cluster=None, **options):
    fit = psjax.fit("weibull", data, fixed=KNOWN, cluster=cluster)
    return psjax.forecast(fit, horizon, **options)


def assert_is_of(found, ages):
    ages = np.asarray(ages)
    expected = (1 - LAW.sf(ages + 3) / LAW.sf(ages)).sum()
    assert (found.at_risk, found.expected) == (len(ages), pytest.approx(expected))


def test_withdrawn_units_are_not_at_risk(tmp_path):
    data = psjax.Data([2, 4, 4, 9], [1, 1, 0, 0], removed=[3, 2, 1, 0])
    psjax.save(psjax.fit("weibull", data, fixed=KNOWN), tmp_path / "fit")
    assert_is_of(psjax.forecast(psjax.load(tmp_path / "fit"), 3), [4, 9])
    with pytest.raises(psjax.PsjaxError, match="Give the ages"):
        forecast(psjax.Data([2, 4, 9], removed=[3, 0, 2]))
    with pytest.raises(psjax.PsjaxError, match="Give the ages"):
        psjax.forecast(psjax.load(TESTS / "formats" / "saved-2" / "progressive.psjax"), 3)


def test_a_unit_with_a_cutoff_fails_by_it_as_in_a_simulation():
    ages, cutoffs = np.array([2, 5, 8, 3, 6.0]), np.array([4, 9, 20, np.inf, 7])
    data = psjax.Data([1, *ages], [1] + [0] * 5, cutoff=[5, *cutoffs], weight=[1] + [8] * 5)
    lives = LAW.rvs(2_000_000, random_state=0)
    waits = np.hstack(
        [
            lives[(age < lives) & (lives <= cutoff)][:80_000].reshape(-1, 8) - age
            for age, cutoff in zip(ages, cutoffs, strict=True)
        ]
    )
    table = forecast(data, 6, periods=3).periods
    counts = (waits[..., None] <= [2, 4, 6]).sum(axis=1)
    np.testing.assert_allclose(table.total, counts.mean(axis=0), atol=0.08)
    limits = np.quantile(counts, [0.025, 0.975], axis=0)
    np.testing.assert_allclose([table.total_lower, table.total_upper], limits, atol=1)


def truncated_on_the_right():
    lives = LAW.rvs(400, random_state=1)
    lives = lives[lives < 16]
    return psjax.Data(np.minimum(lives, 10), lives < 10, cutoff=16)


def test_no_error_in_the_parameters_lets_a_unit_outlive_its_cutoff():
    found = psjax.forecast(psjax.fit("weibull", truncated_on_the_right()), 7)
    assert found.expected == found.lower == found.upper == found.at_risk


@pytest.mark.exhaustive
def test_with_a_cutoff_a_fit_and_its_posterior_forecast_alike():
    data = truncated_on_the_right()
    usual, drawn = (psjax.forecast(f("weibull", data), 3) for f in (psjax.fit, psjax.posterior))
    assert usual.expected == pytest.approx(drawn.expected, abs=1)
    assert [usual.lower, usual.upper] == pytest.approx([drawn.lower, drawn.upper], abs=1)


def units(seed, step=None, late=False, size=80):
    """One row for each, with times that are continuous or on a grid."""
    rng = np.random.default_rng(seed)
    entry = rng.uniform(0, 6, size) * late
    life, limit = LAW.isf(LAW.sf(entry) * rng.random(size)), entry + rng.uniform(1, 12, size)
    time = np.minimum(life, limit)
    if step:
        entry, time = np.floor(entry / step) * step, np.ceil(time / step) * step
    return pd.DataFrame({"entry": entry, "time": time, "event": life < limit, "id": range(size)})


def in_spells(frame, step=None, gap=0.0):
    """The same units, with the long ones cut in two."""
    long = frame[frame.time - frame.entry > 3]
    cut = (long.entry + long.time) / 2
    cut = np.round(cut / step) * step if step else cut
    spells = [long.assign(time=cut, event=False), long.assign(entry=cut + gap)]
    return pd.concat([frame.drop(long.index), *spells]).sort_values(["id", "entry"])


def as_data(rows):
    return psjax.Data(rows.time, rows.event, entry=rows.entry, covariates=rows[["id"]])


@pytest.mark.parametrize("late", [False, True], ids=["from 0", "truncated"])
@pytest.mark.parametrize("step", [None, 0.01, 1])
@pytest.mark.parametrize("shuffled", [False, True], ids=["in order", "shuffled"])
def test_start_stop_rows_give_the_forecast_of_their_units_or_a_refusal(late, step, shuffled):
    frame = units(0, step, late)
    rows, ages = in_spells(frame, step), frame.time[~frame.event]
    data = as_data(rows.sample(frac=1, random_state=0) if shuffled else rows)
    assert_is_of(forecast(data), ages)
    ids, data = data.covariates["id"], data.with_covariates(None)
    assert_is_of(forecast(data, cluster=ids), ages)
    if step is None or not (shuffled or late):
        assert_is_of(forecast(data), ages)
    elif shuffled and late and step == 1:  # nothing tells these from truncated units
        with pytest.warns(UserWarning, match="If they are start–stop rows, give the ages"):
            forecast(data)
    else:
        with pytest.raises(psjax.PsjaxError, match="Give the ages"):
            forecast(data)


def test_spells_with_gaps_are_joined_by_their_id_and_those_of_a_centre_are_not():
    frame = units(1, late=True)
    ages = frame.time[~frame.event]
    assert_is_of(forecast(as_data(in_spells(frame, gap=0.5)), cluster="id"), ages)
    assert_is_of(forecast(as_data(frame.assign(id=frame.id % 5)), cluster="id"), ages)


@pytest.mark.parametrize("step", [None, 0.01, 1 / 12, 1])
def test_left_truncated_units_all_count_though_their_times_may_coincide(step):
    frame = units(2, step, late=True, size=300)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert_is_of(forecast(as_data(frame).with_covariates(None)), frame.time[~frame.event])
    assert any("by chance" in str(warning.message) for warning in caught) == bool(step)


def test_each_heart_patient_runs_on_with_the_covariates_of_the_last_spell():
    rows = pd.read_csv(TESTS / "data" / "heart.csv")
    data = psjax.Data(rows.stop, rows.event, entry=rows.start, covariates=rows)
    fit = psjax.fit("weibull", data, formula="transplant")
    last = rows.groupby("id").tail(1).query("event == 0")
    expected = psjax.forecast(fit, 100, ages=last.stop, rows=last)
    assert psjax.forecast(fit, 100).to_dict() == expected.to_dict()


def test_an_id_column_says_which_spells_are_over_whatever_their_order(tmp_path):
    rows = {"id": [2, 1, 3, 1, 2], "entry": [4, 1, 2, 2, 2], "time": [6, 2, 4, 5, 3]}
    fit = psjax.fit("weibull", pd.DataFrame(rows | {"event": [0] * 5}), fixed=KNOWN)
    psjax.save(fit, tmp_path / "fit")
    assert_is_of(psjax.forecast(psjax.load(tmp_path / "fit"), 3), [6, 4, 5])
