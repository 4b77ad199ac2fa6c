"""Each recipe of docs/architecture.md works wherever a built-in piece does."""

from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, special

import psjax
from tests.test_docs import examples

slow = pytest.mark.exhaustive


def paralogistic(x, shape, scale):
    return 1 - (1 + (x / scale) ** shape) ** -shape


def odd_power(x, scale, a, b):
    return special.expit(a * np.log(np.expm1(x / scale))) ** b


def bent(x, early, late, level):
    return special.expit(level - early * np.log1p(1.59 / x) + late * np.log1p(x / 1.59))


CDFS = {"paralogistic": paralogistic, "exponential+odd_power": odd_power, "bent": bent}


@pytest.fixture(scope="module", autouse=True)
def recipes():
    namespace = {"__name__": "example"}
    for _, block in examples(Path(__file__).parents[1] / "docs" / "architecture.md"):
        exec(block, namespace)


def study_of(fit, **more):
    config = {"model": str(fit.model), "settings": [fit.params], "sample_sizes": [400]}
    return psjax.study(config | {"replications": 40} | more).replicates()


@pytest.mark.parametrize("spec", ["bent", *(pytest.param(s, marks=slow) for s in list(CDFS)[:2])])
def test_a_model_is_fitted_ranked_and_saved(spec, glass, tmp_path):
    def loglik(values):
        above, below = (CDFS[spec](glass.lower + h, *values) for h in (1e-6, -1e-6))
        return np.log((above - below) / 2e-6).sum()

    fit = psjax.fit(spec, glass)
    start = list(fit.params.values())
    assert fit.loglik == pytest.approx(loglik(start), abs=1e-6)
    assert (
        -optimize.minimize(lambda v: -loglik(v), start, method="Nelder-Mead").fun
        < fit.loglik + 1e-5
    )
    assert psjax.compare(glass, [spec, "weibull"])[spec].loglik == pytest.approx(fit.loglik)
    psjax.save(fit, tmp_path / "fit.psjax")
    assert psjax.load(tmp_path / "fit.psjax") == fit


@slow
@pytest.mark.parametrize("spec", CDFS)
def test_a_model_has_a_study_and_a_posterior(spec, glass):
    fit = psjax.fit(spec, glass)
    replicates = study_of(fit)
    assert replicates[list(fit.params)].median().to_dict() == pytest.approx(fit.params, rel=0.25)
    median = psjax.band(psjax.posterior(spec, glass), "ppf", 0.5)
    assert median.estimate == pytest.approx(float(fit.dist.ppf(0.5)), rel=0.02)


@slow
def test_a_knot_is_found_under_stages_in_a_system_and_with_covariates(glass):
    table = {"time": glass.lower, "event": np.ones(63), "x": np.arange(63) % 2}
    assert str(psjax.fit("bent+min:poisson", glass).model) == "bent:1.590000+min:poisson"
    assert "bent:1.590000" in str(psjax.fit("series(bent, exponential)", glass).model)
    regression = psjax.fit("bent", table, formula="odds ~ x")
    assert regression.loglik >= psjax.fit("bent", glass).loglik


@slow
def test_an_estimator_has_a_fit_a_bootstrap_and_a_study(glass):
    fit = psjax.fit("loglogistic", glass, estimator="logit_squares")
    slope, intercept = np.polyfit(
        np.log(np.sort(glass.lower)), special.logit(np.arange(1, 64) / 64), 1
    )
    assert fit.params == pytest.approx(
        {"shape": slope, "scale": np.exp(-intercept / slope)}, rel=1e-3
    )
    assert 0 < psjax.bootstrap(fit, replications=30).se["scale"] < 0.1
    replicates = study_of(fit, estimators=["logit_squares"])
    assert replicates[list(fit.params)].median().to_dict() == pytest.approx(fit.params, rel=0.05)
