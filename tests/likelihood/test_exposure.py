"""Cumulative exposure, against its integral and ReliaSoft's example."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import psjax
from psjax import Data, DataError, ModelError, PsjaxError

DATA = Path(__file__).parents[2] / "docs" / "data"
PROFILE = pd.read_csv(DATA / "step_profile.csv")
VALUES = {"shape": 2.5, "scale:Intercept": 9.0, "scale:log(volts)": -3.2}
slow = pytest.mark.exhaustive


@pytest.fixture(scope="module")
def fit():
    data = psjax.read(DATA / "step_times.csv", profile=DATA / "step_profile.csv")
    return psjax.fit("weibull+exposure", data, formula="log(volts)")


def worn(times, values=VALUES, profile=PROFILE):
    """∫dt/scale, and its slope."""
    starts = np.append(profile["from"], 1e6)
    paces = (
        np.exp(-values["scale:Intercept"])
        * np.array(profile["volts"]) ** -values["scale:log(volts)"]
    )
    reached = np.interp(times, starts, np.append(0, np.cumsum(np.diff(starts) * paces)))
    return reached, paces[np.searchsorted(starts, times).clip(1, len(paces)) - 1]


def test_reliasofts_example(fit):
    found = (fit.params["shape"], fit.params["scale:log(volts)"], fit.loglik)
    assert found == pytest.approx((2.678288, -3.998468, -48.888821))
    assert fit.given({"volts": 2}).ppf(0.1) == pytest.approx(507.9439)
    assert fit.residuals("martingale").sum() == pytest.approx(0, abs=1e-6)


def test_a_new_profile(fit):
    profile, times = {"from": [0, 100, 150], "volts": [3, 1, 4]}, np.array([50.0, 120, 170])
    table = psjax.predict(fit, times, [0.05, 0.5], profile=profile, method="profile")
    law, (reached, pace) = stats.weibull_min(fit.params["shape"]), worn(times, fit.params, profile)
    expected = [*law.sf(reached), *(law.pdf(reached) / law.sf(reached) * pace)]
    assert table.estimate[:6].tolist() == pytest.approx(expected)
    assert law.cdf(worn(table.estimate[6:], fit.params, profile)[0]) == pytest.approx([0.05, 0.5])
    steady = psjax.predict(fit, 50, rows={"volts": 3}, method="profile")
    assert table.iloc[0, 2:].tolist() == pytest.approx(steady.iloc[0, 3:].tolist(), rel=1e-3)


@slow
@pytest.mark.parametrize(
    ("spec", "law"), [("gamma", stats.gamma(2.5)), ("lognormal", stats.lognorm(2.5))]
)
def test_every_kind_of_row_in_any_order(spec, law):
    lower, upper = np.array([[0, 260, 355, 372, 395, 250], [90, 300, 355, np.inf, 395, np.inf]])
    weight = np.array([1, 2, 1, 3, 1, 1])
    (start, pace), end = worn(lower), np.where(upper < np.inf, worn(upper)[0], np.inf)
    seen = np.where(lower == upper, law.pdf(start) * pace, law.sf(start) - law.sf(end))
    data = psjax.read({"lower": lower, "upper": upper, "weight": weight}, profile=PROFILE)
    data = data[np.random.default_rng(0).permutation(len(data))]
    found = psjax.loglik(f"{spec}+exposure", VALUES, data, formula="log(volts)")
    assert found == pytest.approx(weight @ np.log(seen), rel=1e-11)


@slow
def test_a_model_with_no_scale_gets_one():
    times, law = np.array([100.0, 300, 360]), psjax.Lindley()
    values = dict.fromkeys(law.param_names, 1e-3)
    reached, pace = worn(times, VALUES | {"scale:Intercept": 0.0})
    data = psjax.read({"time": times}, profile=PROFILE)
    found = psjax.loglik(
        "lindley+exposure", values | {"scale:log(volts)": -3.2}, data, formula="log(volts)"
    )
    assert found == pytest.approx((law(**values).logpdf(reached) + np.log(pace)).sum())


def history(entry, time, event=(0, 1)):
    return Data(time, event, entry=entry, unit=["B7"] * 2, covariates={"volts": [2, 3]})


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (history([0, 12], [10, 20]), "Unit 'B7' has a gap in its stress history, from 10 to 12"),
        (history([0, 8], [10, 20]), "Unit 'B7' has an overlap in its stress history, from 8 to 10"),
        (history([4, 10], [10, 20]), "Unit 'B7' has a gap in its stress history, from 0 to 4"),
        (history([0, 10], [10, 20], [1, 1]), "Unit 'B7' has a row after its failure at 10"),
        (Data([10, 20], entry=[0, 10], covariates={"volts": [2, 3]}), "--unit"),
    ],
)
def test_an_impossible_history_names_its_unit(data, message):
    with pytest.raises(DataError, match=message):
        psjax.fit("weibull+exposure", data, formula="log(volts)")


@pytest.mark.parametrize(
    ("profile", "message"),
    [
        ({"from": [5, 9], "volts": [1, 2]}, "must start at 0"),
        ({"from": [0, 9], "to": [7, 20], "volts": [1, 2]}, "ends at 7, but the next starts at 9"),
        ({"volts": [1, 2]}, "a column 'from'"),
        ({"from": [0, 9], "volts": [1, 2]}, "between 8 and 10, and the stress changed"),
    ],
)
def test_an_impossible_profile(profile, message):
    with pytest.raises(DataError, match=message):
        psjax.read({"lower": [3, 8], "upper": [4, 10]}, profile=profile)


def test_what_has_no_meaning_is_refused(fit):
    for spec in ("weibull+threshold+exposure", "weibull+exposure+frailty:gamma"):
        with pytest.raises(ModelError, match="Exposure takes no"):
            psjax.model(spec)
    for call in (psjax.bootstrap, psjax.proportional_hazards_test, lambda f: psjax.forecast(f, 9)):
        with pytest.raises(PsjaxError, match=r"exposure|what stress"):
            call(fit)


@slow
def test_a_simulated_test_goes_through_every_entry_point(tmp_path):
    rng, grid = np.random.default_rng(1), np.append(PROFILE["from"], 2000)
    lives = np.interp(rng.weibull(2.5, 300), worn(grid)[0], grid)
    data = psjax.read({"time": lives.clip(max=400), "event": lives <= 400}, profile=PROFILE)
    fit = psjax.fit("weibull+exposure", data, formula="log(volts)")
    for name, (lower, upper) in fit.confint(0.99, method="calibrated").items():
        assert lower < VALUES[name] < upper
    robust = psjax.fit("weibull+exposure", data, formula="log(volts)", errors="robust")
    boot = psjax.bootstrap(fit, "nonparametric", replications=60)
    assert robust.se == pytest.approx(fit.se, rel=0.25) == boot.se
    assert len(psjax.influence(fit)) == 300
    ranking = psjax.compare(data, ["weibull+exposure", "lognormal+exposure"], formula="log(volts)")
    for source in (ranking.average(), boot):
        found = psjax.predict(source, 360, profile=PROFILE).estimate[0]
        assert found == pytest.approx(np.exp(-(worn(360)[0] ** 2.5)), abs=0.05)
    psjax.save(fit, tmp_path / "fit.psjax")
    assert psjax.load(tmp_path / "fit.psjax") == fit
    psjax.report(fit, tmp_path / "page.html")
    assert psjax.acceleration(fit, {"volts": 1}).tests["stress_law"].pvalue > 0.05
