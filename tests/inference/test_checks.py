"""Residuals, influence, proportional hazards, the smoothed hazard, and fit to incomplete data."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import psjax

slow = pytest.mark.exhaustive
DATA = Path(__file__).parents[1] / "data"
LUNG = pd.read_csv(DATA / "lung.csv")


@pytest.fixture(scope="module")
def lung():
    data = psjax.Data(LUNG.time, LUNG.status == 2, covariates=LUNG)
    return psjax.fit("weibull", data, formula="age + sex")


def test_residuals_are_survregs(lung):
    expected = [-0.0347202283191, 0.4212711678874, 2.6501649915392, -0.7143554214040]
    np.testing.assert_allclose(lung.residuals("deviance")[:4], expected, 1e-6)
    martingale = (LUNG.status == 2) + np.asarray(lung.dist.logsf(LUNG.time.to_numpy()))
    np.testing.assert_allclose(lung.residuals("martingale"), martingale, atol=1e-12)


def test_influence_is_survregs_dfbeta(lung):
    found = psjax.influence(lung).iloc[[0, 2]]
    expected = [[1.68150973028e-05, -0.00100533261919], [-1.86446248071e-03, -0.02040449163150]]
    np.testing.assert_allclose(found[["scale:age", "scale:sex"]], expected, 1e-5)
    log_shape = found["shape"] / lung.params["shape"]
    np.testing.assert_allclose(log_shape, [0.00377901998847, -0.01554761154821], 1e-5)


def test_influence_on_a_quantity_is_what_leaving_the_row_out_does(lung):
    row = {"age": 60, "sex": 1}
    moves = psjax.influence(lung, lambda dist: dist.ppf(0.1), rows=row).influence
    for i in moves.abs().nlargest(3).index:
        rest = psjax.fit("weibull", lung.data[np.arange(228) != i], formula="age + sex")
        whole, less = (fit.given(row).ppf(0.1).item() for fit in (lung, rest))
        assert moves[i] == pytest.approx(whole - less, rel=0.15)


def incomplete(kind, lives, rng):
    n = len(lives)
    if kind == "censored":
        ends = rng.uniform(0, 2.5, n)
        return psjax.Data(np.minimum(lives, ends), lives <= ends)
    if kind == "truncated":
        entry, cutoff = rng.uniform(0, 0.7, n), rng.uniform(1, 3, n)
        seen = (entry < lives) & (lives < cutoff)
        return psjax.Data(lives[seen], entry=entry[seen], cutoff=cutoff[seen])
    visits = np.tile([0.3, 0.6, 0.9, 1.2, 1.6], (n, 1))
    if kind == "own visits":
        visits = rng.uniform(0.15, 0.5, (n, 5)).cumsum(axis=1)
    lower = np.where(visits < lives[:, None], visits, 0).max(axis=1)
    upper = np.where(visits >= lives[:, None], visits, np.inf).min(axis=1)
    return psjax.Data(lower=lower, upper=upper)


KINDS = ["censored", "truncated", "scheduled", "own visits"]


@pytest.mark.parametrize("kind", KINDS)
def test_residuals_of_the_true_model_have_their_laws(kind):
    rng = np.random.default_rng(0)
    data = incomplete(kind, rng.weibull(1.5, 3000), rng)
    fit = psjax.fit("weibull", data)
    assert stats.kstest(fit.residuals("quantile"), "norm").pvalue > 0.05
    assert abs(fit.residuals("martingale").mean()) < 0.03
    assert np.isfinite(fit.residuals("deviance")).all()


@slow
@pytest.mark.parametrize("kind", KINDS[1:])
def test_goodness_of_fit_to_incomplete_data_has_its_level_and_some_power(kind):
    rng = np.random.default_rng(0)

    def pvalue(lives):
        fit = psjax.fit("weibull", incomplete(kind, lives, rng))
        return psjax.goodness_of_fit(fit, replications=39, seed=rng.integers(999)).pvalues["ad"]

    true = [pvalue(rng.weibull(1.5, 150)) for _ in range(40)]
    assert 0.38 < np.mean(true) < 0.65 and np.mean(np.array(true) <= 0.05) < 0.16
    assert pvalue(rng.weibull(5, 150) * rng.choice([0.5, 1.5], 150)) <= 0.05


@pytest.mark.parametrize("kind", ["censored", "late", "own visits"])
def test_the_smoothed_hazard_is_near_the_true_one(kind):
    rng, times = np.random.default_rng(0), np.array([0.3, 0.6, 1.0, 1.4])
    lives, entry = rng.weibull(2, 6000), rng.uniform(0, 0.7, 6000)
    late = psjax.Data(lives[lives > entry], entry=entry[lives > entry])
    found = psjax.smoothed_hazard(late if kind == "late" else incomplete(kind, lives, rng), times)
    np.testing.assert_allclose(found.hazard, 2 * times, 0.05, 0.06)


def test_the_limits_of_a_smoothed_hazard_have_their_level():
    rng = np.random.default_rng(0)
    found = pd.concat(
        psjax.smoothed_hazard(incomplete("censored", rng.exponential(size=200), rng), [0, 0.5, 1])
        for _ in range(100)
    )
    assert 0.91 < ((found.lower < 1) & (found.upper > 1)).mean() < 0.985


@slow
def test_proportional_hazards_are_judged_as_by_cox_zph():
    """It gives p = 0.0005 for karno, 0.58 for trt and 0.001 for both."""
    rows = pd.read_csv(DATA / "veteran.csv")
    data = psjax.Data(rows.time, rows.event, covariates=rows)
    found = psjax.proportional_hazards_test(psjax.fit("weibull", data, formula="karno + trt"))
    assert found.df.tolist() == [1, 1, 2]
    assert found.pvalue["trt"] > 0.3 and found.pvalue[["karno", "all terms"]].max() < 0.01


@slow
def test_a_poor_baseline_is_not_taken_for_a_changing_ratio():
    rng, x, pvalues = np.random.default_rng(0), np.tile([0, 1], 75), []
    for _ in range(40):
        lives = stats.lognorm(1).isf(rng.random(150) ** np.exp(-x))
        data = psjax.Data(lives, covariates={"x": x})
        fit = psjax.fit("weibull", data, formula="hazard ~ x")
        pvalues.append(psjax.proportional_hazards_test(fit).pvalue["x"])
    assert stats.kstest(pvalues, "uniform").pvalue > 0.05


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.residuals("pearson"), "martingale"),
        (lambda fit: psjax.influence(fit, rows={"age": 1}), "for a function"),
        (lambda fit: psjax.influence(fit.data), "one fit"),
        (lambda _: psjax.proportional_hazards_test(psjax.fit("weibull", [1, 2, 4])), "covariates"),
        (lambda _: psjax.smoothed_hazard([1.0, 2.0]), "three failures"),
        (lambda fit: psjax.smoothed_hazard(fit.data, bandwidth=0), "above 0"),
    ],
)
def test_bad_input_is_refused_in_words(lung, call, message):
    with pytest.raises(psjax.PsjaxError, match=message):
        call(lung)
