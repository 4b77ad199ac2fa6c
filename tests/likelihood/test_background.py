"""A background hazard: its likelihood, its samples, and curves for whole lives."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import psjax
from psjax.likelihood.simulation import draw_like

slow = pytest.mark.exhaustive
DOCS = Path(__file__).parents[2] / "docs" / "data"
TRIAL, ARMS = pd.read_csv(DOCS / "colon_deaths.csv"), {"arm": ["treated", "control"]}
BY_ARM = {"shape": "arm", "scale": "arm"}
TABLE = psjax.life_table(DOCS / "us_death_rates.csv")
PEOPLE = TABLE.of(TRIAL.age, TRIAL.sex, 1986)
DATA = psjax.Data(TRIAL.years, TRIAL.status, background=PEOPLE, covariates=TRIAL)


@pytest.fixture(scope="module")
def fit():
    return psjax.fit("weibull", DATA, formula=BY_ARM)


def laws_of(fit):
    params = fit.given(ARMS).params
    return [stats.weibull_min(k, scale=s) for k, s in zip(*params.values(), strict=True)]


def test_the_likelihood_of_each_kind_of_row():
    law, b = stats.weibull_min(1.5, scale=2), np.array([0.3, 0.1, 0.2, 0.5])
    rows = {"lower": [1, 2, 1, 0], "upper": [1, np.inf, 3, 2], "entry": [0.5, 0, 0, 0]}
    terms = [
        (b[0] * law.sf(1) + law.pdf(1)) / law.sf(0.5),
        law.sf(2),
        law.sf(1) - law.sf(3) * np.exp(-2 * b[2]),
        1 - law.sf(2) * np.exp(-2 * b[3]),
    ]
    data = psjax.Data(**rows, weight=[2, 1, 1, 3], background=b)
    found = psjax.loglik("weibull", {"shape": 1.5, "scale": 2}, data)
    assert found == pytest.approx(np.log(terms) @ [2, 1, 1, 3], abs=1e-12)


def test_samples_die_of_both_causes_as_they_age():
    people, dist = TABLE.of([40, 80], "male", 1990), psjax.model("weibull")(shape=1, scale=20)
    like = psjax.Data([1.0, 2.0], background=people)
    drawn = draw_like(dist, like, 20_000, np.random.default_rng(0))
    expected = people.sf(8.0) * np.exp(-8 / 20)
    np.testing.assert_allclose((drawn.lower > 8).mean(axis=0), expected, atol=0.01)
    np.testing.assert_allclose(drawn.background[0], people.hazard(drawn.lower[0]).diagonal())


def test_survival_from_all_causes_is_the_mean_of_each_patients(fit):
    found = psjax.marginal(fit, 40, rows=ARMS).set_index(["quantity", "row"])
    grid = np.linspace(0, 40, 4001)
    expected = PEOPLE.sf(grid).mean(axis=0)
    for row, law in enumerate(laws_of(fit)):
        curve = law.sf(grid) * expected
        assert found.estimate["survival", row] == pytest.approx(law.sf(40))
        assert found.estimate["all_cause_survival", row] == pytest.approx(curve[-1])
        area = found.estimate["all_cause_restricted_mean", row]
        assert area == pytest.approx(integrate.simpson(curve, x=grid), rel=1e-4)
    assert ((found.lower < found.estimate) & (found.estimate < found.upper)).all()
    assert found.upper["all_cause_survival"].max() < expected[-1]


def test_one_patients_prediction_has_both_survivals(fit):
    patient = TABLE.of(70, "female", 2020)
    found = psjax.predict(fit, 15, rows={"arm": "treated"}, background=patient)
    found, law = found.groupby("quantity").first(), laws_of(fit)[0]
    for column in ("estimate", "lower", "upper"):
        ratio = found[column]["all_cause_survival"] / found[column]["survival"]
        assert ratio == pytest.approx(patient.sf(15.0))
    expected = law.pdf(15) / law.sf(15) + patient.hazard(15.0)
    assert found.estimate["all_cause_hazard"] == pytest.approx(expected)


@pytest.mark.parametrize("waning", [(5, 10), pytest.param((6, 6), marks=slow)])
def test_a_waning_effect_is_the_integral_of_its_hazard(fit, waning):
    (start, end), times = waning, [3.0, 7.0, 20.0]
    treated, control = (lambda t, law=law: law.pdf(t) / law.sf(t) for law in laws_of(fit))

    def hazard(t):
        left = np.interp(t, [start, end + 1e-12], [1, 0])
        return treated(t) if t <= start else control(t) * (treated(start) / control(start)) ** left

    sf = np.exp([-integrate.quad(hazard, 0, t, points=waning)[0] for t in times])
    found = psjax.contrast(fit, ARMS, times, waning=waning).groupby("quantity").estimate.agg(list)
    np.testing.assert_allclose(found["survival_difference"], sf - laws_of(fit)[1].sf(times), 1e-7)
    np.testing.assert_allclose(found["hazard_ratio"], [hazard(t) / control(t) for t in times])


def test_a_curve_far_past_the_data_warns_if_no_one_ages():
    plain = psjax.fit("weibull", psjax.read(TRIAL), formula=BY_ARM)
    psjax.marginal(plain, 15)
    with pytest.warns(UserWarning, match="no background mortality"):
        psjax.marginal(plain, 40)
    assert "all_cause_survival" in set(psjax.marginal(plain, 40, background=PEOPLE).quantity)


def test_a_fit_is_saved_with_its_people(fit, tmp_path):
    psjax.save(fit, tmp_path / "fit.psjax")
    loaded = psjax.load(tmp_path / "fit.psjax")
    assert loaded == fit and loaded.data.population.table == TABLE
    np.testing.assert_array_equal(loaded.data.population.sf(30.0), PEOPLE.sf(30.0))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: psjax.fit("weibull", DATA, estimator="mps"), "maximum likelihood"),
        (lambda fit: psjax.marginal(fit, 5, background=0.1), "people of a life table"),
        (lambda fit: psjax.marginal(fit, 5, background=TABLE.of([1, 2], "f", 1990)), "2 people"),
        (lambda fit: psjax.marginal(fit, 5, rows=ARMS, waning=(9, 5)), "starts to wane"),
        (lambda fit: psjax.marginal(fit, 5, waning=(5, 9)), "rows"),
    ],
)
def test_what_has_no_meaning_is_refused(fit, call, message):
    with pytest.raises(psjax.PsjaxError, match=message):
        call(fit)


@slow
def test_a_background_goes_through_every_entry_point(fit, tmp_path):
    models = ["weibull", "lognormal+cure", "weibull+min:geometric", "spline:1"]
    ranking = psjax.compare(DATA, models, formula="arm", folds=2)
    for each in (ranking[model] for model in ("weibull", "lognormal+cure")):
        assert each.loglik == pytest.approx(float(psjax.loglik(each.model, each.params, DATA)))
    gain = psjax.contrast(ranking.average(), ARMS, 40, marginal=True, waning=(5, 10))
    assert gain.notna().all(axis=None)
    errors = np.array(list(fit.se.values()))
    for kind in ("parametric", "nonparametric"):
        spread = psjax.bootstrap(fit, kind, replications=200).se
        np.testing.assert_allclose(list(spread.values()), errors, 0.35)
    calibrated, profile = (fit.confint(method=method) for method in ("calibrated", "profile"))
    for (name, limits), error in zip(calibrated.items(), errors, strict=True):
        np.testing.assert_allclose(limits, profile[name], atol=0.3 * error)
    assert psjax.goodness_of_fit(fit, replications=39).pvalues["ad"] < 0.2
    post = psjax.posterior("weibull", DATA, formula="arm", chains=2, draws=200, warmup=200)
    ours, theirs = (psjax.marginal(x, 20).estimate for x in (post, ranking["weibull"]))
    np.testing.assert_allclose(ours, theirs, 0.05)
    with pytest.warns(UserWarning, match="leaves out the background"):
        psjax.remaining_life(fit, 2, rows={"arm": "control"})
    psjax.report(fit, tmp_path / "fit.html")
    assert "background" in (tmp_path / "fit.html").read_text()


@slow
def test_deaths_that_the_background_explains_leave_no_excess():
    times = np.random.default_rng(0).exponential(12, 200)
    assert psjax.fit("exponential", psjax.Data(times, background=0.1)).status == "no_finite_maximum"
