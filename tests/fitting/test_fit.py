"""`psjax.fit`: estimates, standard errors, statuses and options."""

import json
import math
import subprocess
import sys

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import psjax
from psjax.fitting.search.sample import Sample
from psjax.fitting.search.solve import solve
from tests import oracle

WGP = "weibull+min:geometric+max:poisson"


@pytest.fixture(scope="module")
def wgp(glass):
    return psjax.fit(WGP, glass)


def test_finds_the_maximum_that_the_paper_missed(wgp):
    assert wgp.status == "converged"
    assert [mode.loglik for mode in wgp.modes] == pytest.approx([-11.363827, -12.029], abs=5e-4)
    assert wgp.modes[0] is wgp
    assert "local maximum" in wgp.modes[1].message


def test_score_is_zero_and_covariance_inverts_the_information(wgp, glass):
    gradient, hessian = oracle.derivatives(
        lambda params: oracle.loglik(WGP, params, glass.lower, glass.upper), wgp.params
    )
    assert abs(gradient).max() < 1e-9
    np.testing.assert_allclose(wgp.cov, np.linalg.inv(-hessian), rtol=1e-7)
    np.testing.assert_allclose(list(wgp.se.values()), np.sqrt(wgp.cov.diagonal()))


def test_information_criteria(wgp):
    deviance = 2 * 11.363827
    expected = (deviance + 8, deviance + 8 + 40 / 58, deviance + 4 * math.log(63))
    assert (wgp.aic, wgp.aicc, wgp.bic) == pytest.approx(expected, abs=1e-5)


def test_intervals_stay_in_the_space_where_plain_ones_would_not(wgp):
    low, high = wgp.confint()["theta1"]
    assert wgp.params["theta1"] + 1.96 * wgp.se["theta1"] > 1
    assert low < wgp.params["theta1"] < high < 1
    margin = 1.959964 * wgp.se["shape"] / wgp.params["shape"]
    assert wgp.confint()["shape"] == pytest.approx(wgp.params["shape"] * np.exp([-margin, margin]))


def test_summary_states_the_parametrisation_and_reads_a_negative_theta(wgp):
    text = " ".join(str(wgp).split())
    assert "S = exp(−z^shape), z = x/scale" in text
    assert "read the layer as min:poisson, a series system, with θ = 4.108" in text
    assert "-12.0290" in text
    assert "<td>-12.0290</td>" in wgp._repr_html_()


def test_rate_form_is_the_same_fit(wgp, glass):
    fit = psjax.fit(WGP.replace("weibull", "weibull:rate"), glass)
    assert fit.loglik == pytest.approx(wgp.loglik, abs=1e-10)
    assert fit.params["rate"] == pytest.approx(wgp.params["scale"] ** -wgp.params["shape"])


def test_boundary_has_no_standard_error_for_the_parameter_on_it(glass):
    fit = psjax.fit(WGP, glass, space="classical")
    simpler = psjax.fit("weibull+max:poisson", glass, space="classical")
    assert fit.status == "boundary"
    assert fit.params["theta1"] == 0
    assert math.isnan(fit.se["theta1"])
    assert "theta1" in fit.message
    assert fit.se["theta2"] == pytest.approx(simpler.se["theta1"])
    assert json.loads(json.dumps(fit.to_dict(), allow_nan=False))["se"]["theta1"] is None


def test_ridge_names_what_runs_off_and_still_predicts(glass):
    fit, limit = psjax.fit("lomax", glass), stats.expon(scale=glass.lower.mean())
    assert fit.status == "no_finite_maximum"
    assert "shape → ∞ and scale → ∞" in fit.message
    assert fit.modes == []
    assert fit.dist.sf(2.0) == pytest.approx(limit.sf(2.0), rel=1e-6)


@pytest.mark.parametrize(
    ("model", "simpler", "names"),
    [
        ("weibull+min:geometric+max:geometric", "weibull+min:geometric", ["theta1", "theta2"]),
        ("loglogistic+min:geometric", "loglogistic", ["scale", "theta1"]),
        ("weibull+min:binomial:1", "weibull", ["theta1"]),
    ],
)
def test_redundant_parameters_are_not_identified(glass, model, simpler, names):
    fit, expected = psjax.fit(model, glass), psjax.fit(simpler, glass)
    assert fit.status == "not_identified"
    assert [name for name, se in fit.se.items() if math.isnan(se)] == names
    assert all(name in fit.message for name in names)
    assert (fit.loglik, fit.se["shape"]) == pytest.approx((expected.loglik, expected.se["shape"]))


def test_data_that_cannot_separate_parameters_are_not_identified():
    one_inspection = psjax.Data(lower=[0, 5], upper=[5, np.inf], weight=[3, 7])
    fit = psjax.fit("weibull", one_inspection)
    assert fit.status == "not_identified"
    assert fit.dist.cdf(5.0) == pytest.approx(0.3)


def test_likelihood_that_is_zero_everywhere_is_not_converged():
    fit = psjax.fit("weibull", [1.0, 2.0, 1e6], fixed={"shape": 500, "scale": 1})
    assert fit.status == "not_converged"


def test_fixed_parameter_is_held_and_not_counted(glass):
    fit = psjax.fit("weibull", glass, fixed={"shape": 1})
    mean = glass.lower.mean()
    assert fit.params == pytest.approx({"shape": 1, "scale": mean})
    assert fit.se["scale"] == pytest.approx(mean / 63**0.5)
    assert math.isnan(fit.se["shape"])
    assert fit.k == 1


def test_start_alone_climbs_to_the_nearest_maximum(wgp, glass):
    start = {"shape": 3.2, "scale": 1.1, "theta1": -11, "theta2": 0.5}
    assert psjax.fit(WGP, glass, init=start, search=False).loglik == pytest.approx(
        -12.029, abs=5e-4
    )
    assert psjax.fit(WGP, glass, init=start).loglik == pytest.approx(wgp.loglik)


def test_lbfgs_agrees_with_newton(wgp, glass):
    assert psjax.fit(WGP, glass, method="lbfgs").params == pytest.approx(wgp.params, rel=1e-7)


def test_large_sample_is_searched_on_a_sketch_and_fitted_on_every_row():
    x = stats.weibull_min(1.7, scale=40).rvs(3000, random_state=1)
    data = stats.CensoredData.right_censored(np.minimum(x, 60), x > 60)
    shape, _, scale = stats.weibull_min.fit(data, floc=0)
    assert psjax.fit("weibull", data).params == pytest.approx(
        {"shape": shape, "scale": scale}, 1e-5
    )


def test_large_sample_that_no_parameters_explain_has_a_status():
    x = np.linspace(1, 1e6, 3000)
    assert psjax.fit("weibull", x, fixed={"shape": 500, "scale": 1e-3}).status == "not_converged"


@pytest.mark.exhaustive
def test_rounding_in_a_million_terms_hides_no_maximum():
    model, truth = "weibull+max:geometric+min:poisson", {"theta1": 0.5, "theta2": 1.0}
    dist = psjax.model(model)(shape=2.0, scale=1.0, **truth)
    x = np.asarray(dist.ppf(np.random.default_rng(0).random(10**6)))
    fit = psjax.fit(model, x)
    assert fit.status == "converged"
    assert [mode.params["theta2"] for mode in fit.modes[:2]] == pytest.approx([1, -1], abs=0.2)


@settings(derandomize=True, deadline=None, max_examples=40, database=None)
@given(st.lists(st.floats(1e-6, 1e6), min_size=3, max_size=30, unique_by=lambda x: f"{x:.2e}"))
def test_weibull_estimates_solve_the_likelihood_equations(times):
    fit = psjax.fit("weibull", times)
    log_z = fit.params["shape"] * np.log(np.array(times) / fit.params["scale"])
    assert fit.status == "converged"
    assert np.exp(log_z).mean() == pytest.approx(1, rel=1e-8)
    assert (log_z * np.expm1(log_z)).mean() == pytest.approx(1, rel=1e-8)


def test_interpreter_and_compiled_model_agree(wgp, glass):
    fit = psjax.Fit.of(solve(wgp.problem, Sample(glass), backend="alone"))
    assert fit.params == pytest.approx(wgp.params, rel=1e-9)
    np.testing.assert_allclose(fit.cov, wgp.cov, rtol=1e-7)


def test_second_fit_compiles_nothing(wgp, compilations):
    x = psjax.dataset("carbon_fibre").lower
    str(psjax.fit(WGP, psjax.dataset("aircon213")))
    str(psjax.fit(WGP, psjax.Data(x, x < 4), space="classical", fixed={"shape": 2}))
    assert compilations == []
    jax.jit(psjax.model("chen")(shape=1, rate=np.ones(17)).cdf)(1.0)
    assert compilations


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"space": "clasical"}, "Did you mean 'classical'"),
        ({"method": "bfgs"}, "Did you mean 'lbfgs'"),
        ({"fixed": {"rate": 1}}, "no parameter 'rate'"),
        ({"fixed": {"theta1": -1}, "space": "classical"}, "out of range in the classical space"),
        ({"init": {"shape": -1}}, "out of range"),
        ({"search": False}, "give the start"),
    ],
)
def test_bad_option_is_named(glass, options, message):
    with pytest.raises(ValueError, match=message):
        psjax.fit(WGP, glass, **options)


def test_import_loads_no_heavy_library():
    heavy = "{'pandas', 'matplotlib', 'numpyro', 'optax', 'scipy.stats'}"
    code = f"import sys, psjax; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
