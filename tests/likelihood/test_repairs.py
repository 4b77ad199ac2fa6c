"""Repaired machines, against the Poisson process itself, R, surpyval and `reliability`."""

from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import psjax
from psjax import Data, DataError, ModelError, PsjaxError

ROOT = Path(__file__).parents[2]
VALVES = psjax.read(ROOT / "docs/data/valve_seats.csv", unit="engine")
# `system_growth` in the package `reliability`.
GROWTH = [2.7, 10.3, 12.5, 30.6, 57, 61.3, 80, 109.5, 125, 128.6, 143.8, 167.9, 229.2, 296.7]
GROWTH += [320.6, 328.2, 366.2, 396.7, 421.1, 438.2, 501.2, 620]
slow = pytest.mark.exhaustive


def granulomas():
    table = pd.read_csv(ROOT / "tests/data/cgd.csv")
    return psjax.read(table, time="tstop", entry="tstart", unit="id")


def test_the_valve_seats():
    """surpyval 0.32 has the same fit and the same mean cumulative function."""
    fit = psjax.fit("weibull+repairs", VALVES)
    assert (*fit.params.values(), fit.loglik) == pytest.approx((1.399579, 553.6430, -346.490299))
    mcf = psjax.repairs(VALVES).mcf
    found = mcf["mean"].to_numpy()[np.searchsorted(mcf.age, [200, 400, 600]) - 1]
    assert found == pytest.approx([0.26829268, 0.65853659, 1.01426414])
    assert "48 repairs of 41 units" in str(fit)


def test_one_system_that_stops_at_its_last_repair():
    """The numbers are those of `reliability` 0.9."""
    fit = psjax.fit("weibull+repairs", GROWTH)
    shape, scale = fit.params.values()
    found = psjax.repairs(fit)
    assert (shape, scale**-shape) == pytest.approx((0.6142104, 0.4239422))
    assert found.table.estimate.tolist() == pytest.approx([22, 45.883004])
    assert found.trend.statistic == pytest.approx(-2.78315969)
    watched = Data([*GROWTH, 700], np.arange(23) < 22)
    assert psjax.repairs(watched).trend.statistic == pytest.approx(-3.00979797)
    assert "last repair" in fit.message and "falls with age" in str(found)


def test_calibrated_limits_on_the_shape_are_the_exact_ones():
    """Given n repairs by a fixed age, 2n·shape/estimate is χ² on 2n degrees of freedom."""
    fit = psjax.fit("weibull+repairs", Data([*GROWTH[:6], 70], np.arange(7) < 6))
    exact = fit.params["shape"] * stats.chi2.ppf([0.025, 0.975], 12) / 12
    assert fit.confint(method="calibrated")["shape"] == pytest.approx(exact, rel=0.01)
    assert fit.confint(method="profile")["shape"] != pytest.approx(exact, rel=0.05)


def test_the_limits_of_the_mean_are_survfits():
    mcf = psjax.repairs(granulomas()).mcf
    found = mcf.iloc[np.searchsorted(mcf.age, [100, 200, 300], "right") - 1]
    assert found["mean"].tolist() == pytest.approx([0.140749008, 0.285331751, 0.581337886])
    assert found.se.tolist() == pytest.approx([0.0362182230, 0.0559292687, 0.0954516621])


@pytest.mark.parametrize(
    ("spec", "values"),
    [
        ("loglogistic+max:poisson", {"shape": 1.2, "scale": 300.0, "theta1": 0.7}),
        pytest.param("exponential+cure:poisson", {"scale": 700.0, "theta1": 2.0}, marks=slow),
    ],
)
def test_any_models_likelihood_is_the_processs_in_any_order_of_rows(spec, values):
    dist, repaired = psjax.model(spec)(**values), VALVES.upper < np.inf
    expected = np.log(dist.hazard(VALVES.lower[repaired])).sum()
    expected = float(expected - dist.cumulative_hazard(VALVES.lower[~repaired]).sum())
    shuffled = VALVES[np.random.default_rng(0).permutation(len(VALVES))]
    assert psjax.loglik(f"{spec}+repairs", values, shuffled) == pytest.approx(expected, rel=1e-12)


def test_words_counts_and_a_late_start():
    table = {"unit": list("aaabb"), "age": [2, 5, 9, 4, 8], "n": [2, 1, 1, 1, 1]}
    table |= {"event": ["Repair", "Repair", "End", "Repair", "End"], "from": [0, 0, 0, 3, 3]}
    data = psjax.read(table, time="age", unit="unit", weight="n", entry="from")
    assert psjax.fit("exponential+repairs", data).params["scale"] == pytest.approx((9 + 5) / 4)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (Data([3, 5, 7, 4], [1, 0, 1, 0], unit=list("aaab")), "Unit 'a' has a repair at 7, after"),
        (Data([3, 5, 7], [1, 0, 0], unit=[4, 4, 4]), "Unit 4 has another end at 7"),
        (Data([3, 5, 7], [1, 0, 1]), "The system has a repair at 7.*--unit"),
        (Data([3, 5], covariates={"machine id": [1, 2]}), "identifies several units"),
        (Data(lower=[1, 2], upper=[2, 3]), "exact age"),
        (Data([3, 5], [1, 0], weight=[1, 4]), "takes none"),
        (Data([3, 5], background=[0.1, 0.1]), "no background"),
    ],
)
def test_an_impossible_log_is_refused(data, message):
    with pytest.raises(DataError, match=message):
        psjax.fit("weibull+repairs", data)


def test_what_has_no_meaning_is_refused():
    fit = psjax.fit("weibull+repairs", VALVES)
    for call in (
        lambda: psjax.replacement(fit, 1, 5),
        lambda: psjax.fit("weibull+repairs", VALVES, estimator="mps"),
        lambda: psjax.fit_batch("weibull+repairs", [GROWTH]),
        lambda: psjax.compare(VALVES, ["weibull", "weibull+repairs"]),
        lambda: psjax.repairs(psjax.fit("weibull", GROWTH)),
        lambda: psjax.estimation_plan(fit, units=9, time=9),
        lambda: psjax.bootstrap(psjax.fit("weibull+repairs", GROWTH), "nonparametric"),
    ):
        with pytest.raises(PsjaxError, match=r"repair|One unit"):
            call()
    for spec in ("weibull+repairs+exposure", "series(weibull+repairs, gamma)"):
        with pytest.raises(ModelError, match="repairs"):
            psjax.model(spec)
    with pytest.warns(UserWarning, match="not in order"):
        psjax.fit("weibull+repairs", np.diff(GROWTH))
    assert str(psjax.model("weibull+frailty:gamma+repairs")) == "weibull+repairs+frailty:gamma"


def test_a_known_process_has_poisson_forecasts():
    fit = psjax.fit("weibull+repairs", VALVES, fixed={"shape": 2.0, "scale": 500.0})
    found = psjax.forecast(fit, 200, periods=2, warranty=700, shipments=[10], cost=3, level=0.9)
    ages = np.append(VALVES.lower[VALVES.upper == np.inf], [-100] * 10)
    mean = np.diff((ages[:, None] + [0, 200]).clip(0, 700) ** 2).sum() / 500**2
    assert (found.expected, found.periods.cost.sum()) == pytest.approx((mean, 3 * mean))
    assert [found.lower, found.upper] == stats.poisson.ppf([0.05, 0.95], mean).tolist()


@slow
def test_a_frailty_and_covariates_against_the_negative_binomial_process():
    data = granulomas()
    fit = psjax.fit("weibull+repairs+frailty:gamma", data, formula="hazard ~ treat")
    shape, scale, variance, effect = fit.params.values()
    rows = data.covariates.assign(ratio=np.exp(effect * (data.covariates.treat != "placebo")))
    units = rows.groupby("id").agg(
        d=("status", "sum"), end=("tstop", "max"), ratio=("ratio", "max")
    )
    a, reached = 1 / variance, units.ratio * (units.end / scale) ** shape
    rates = rows.ratio * shape / scale * (rows.tstop / scale) ** (shape - 1)
    mixed = special.gammaln(a + units.d) - special.gammaln(a) + a * np.log(a)
    expected = np.log(rates) @ rows.status + (mixed - (a + units.d) * np.log(a + reached)).sum()
    assert (fit.status, fit.loglik) == ("converged", pytest.approx(expected, rel=1e-12))

    rng, gained = (
        np.random.default_rng(0),
        units.ratio * ((units.end + 300) / scale) ** shape - reached,
    )
    frailties = rng.gamma(a + units.d, 1 / (a + reached), (100_000, len(units)))
    counts = rng.poisson(frailties @ gained.to_numpy())
    known = psjax.fit(fit.model, data, fixed=fit.params)
    found, unsure = (psjax.forecast(source, 300, level=0.9) for source in (known, fit))
    assert found.expected == pytest.approx(counts.mean(), rel=2e-3)
    assert [found.lower, found.upper] == pytest.approx(np.quantile(counts, [0.05, 0.95]), abs=1)
    assert unsure.lower < found.lower and unsure.upper > found.upper
    table = psjax.repairs(fit, 300, rows={"treat": "placebo"}).table
    assert table.estimate[0] == pytest.approx((300 / scale) ** shape)
    assert (table.lower < table.estimate).all() and table.attrs["method"] == "calibrated"


@slow
def test_repairs_go_through_every_entry_point(tmp_path):
    fit = psjax.fit("weibull+repairs", VALVES)
    ranking = psjax.compare(
        VALVES, baselines=["weibull+repairs", "gompertz+repairs"], counts=["poisson"]
    )
    assert ranking["weibull+repairs"].loglik == pytest.approx(fit.loglik)
    sources = [ranking.average(), psjax.posterior("weibull+repairs", VALVES, draws=300, warmup=300)]
    for kind in ("parametric", "nonparametric"):
        sources.append(boot := psjax.bootstrap(fit, kind, replications=200))
        assert boot.se["shape"] == pytest.approx(fit.se["shape"], rel=0.3)
    for source in sources:
        assert psjax.forecast(source, 100).expected == pytest.approx(11.3, rel=0.25)
        assert psjax.repairs(source, 600).table.estimate[0] == pytest.approx(1.12, rel=0.1)
    constant = psjax.lr_test(psjax.fit("exponential+repairs", VALVES), fit)
    assert constant.pvalue == pytest.approx(psjax.repairs(VALVES).trend.pvalue, abs=0.02)
    bursts = np.cumsum(np.tile([9, 0.1, 0.2, 0.1], 10))
    for ages, fits_well in ((GROWTH, True), (bursts, False)):
        goodness = psjax.goodness_of_fit(psjax.fit("weibull+repairs", ages), replications=99)
        assert (goodness.pvalues["ad"] > 0.05) == fits_well
    assert fit.residuals("martingale").sum() == pytest.approx(0, abs=1e-6)
    inside = jax.jit(lambda data: psjax.loglik(fit.model, fit.params, data))(fit.data)
    assert inside == pytest.approx(fit.loglik)
    psjax.save(fit, tmp_path / "fit.psjax")
    assert psjax.load(tmp_path / "fit.psjax") == fit
    psjax.report(ranking, tmp_path / "page.html")
    assert "bends upwards" in (tmp_path / "page.html").read_text("utf-8")
