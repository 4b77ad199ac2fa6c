"""Intervals and tests, against closed forms, SciPy and brute force."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

import psjax
from psjax import Data, PsjaxError
from psjax.inference.hypotheses import _locate
from psjax.inference.resampling import resample

ONE_LAYER = "weibull+min:geometric"
TWO_LAYERS = "weibull+min:geometric+max:poisson"
NO_MAXIMUM = Data([13760, 13467, 12011, 7798, 7928], [1, 0, 0, 0, 0])
DROP = stats.chi2.ppf(0.95, 1) / 2
Z = stats.norm.ppf(0.975)


@pytest.fixture(scope="module")
def fit(glass):
    return psjax.fit("weibull", glass)


@pytest.fixture(scope="module")
def exponential(glass):
    return psjax.fit("weibull", glass, fixed={"shape": 1.0})


def weibull_profile(data, shape):
    """The best scale has a closed form, with or without right censoring."""
    x, failed = data.lower / data.lower.max(), data.lower == data.upper
    r = failed.sum()
    constant = -r * (1 + np.log(data.lower.max()))
    return (
        r * np.log(shape * r / (x**shape).sum()) + (shape - 1) * np.log(x[failed]).sum() + constant
    )


def test_profile_matches_the_closed_form(fit, glass):
    found = psjax.profile(fit, "shape")
    ends = [weibull_profile(glass, end) for end in (found.lower, found.upper)]
    assert ends == pytest.approx([fit.loglik - DROP] * 2, abs=1e-7)
    assert found.values[0] < found.lower < found.estimate < found.upper < found.values[-1]
    assert found.loglik == pytest.approx([weibull_profile(glass, v) for v in found.values])
    assert not (found.lower_open or found.upper_open)


def test_profile_of_a_layer_matches_brute_force(glass):
    def loss(v, theta):
        base = stats.weibull_min(np.exp(v[0]), scale=np.exp(v[1]))
        x = glass.lower
        return -(np.log1p(-theta) + base.logpdf(x) - 2 * np.log1p(-theta * base.sf(x))).sum()

    layered = psjax.fit(ONE_LAYER, glass)
    found = psjax.profile(layered, "theta1", 0.9)
    assert found.lower < layered.params["theta1"] < found.upper
    for theta in (found.lower, found.upper):
        best = -optimize.minimize(loss, [1, 0], (theta,), "Nelder-Mead", tol=1e-7).fun
        assert best == pytest.approx(layered.loglik - stats.chi2.ppf(0.9, 1) / 2, abs=1e-5)


def test_profile_is_open_where_a_parameter_runs_off():
    x = np.random.default_rng(0).logistic(size=60)
    layered = psjax.fit(ONE_LAYER, np.exp(x))
    found = psjax.profile(layered, "theta1")
    assert (found.upper, found.upper_open) == (1, True)
    assert "(open)" in str(found)
    limit = stats.logistic.logpdf(x, *stats.logistic.fit(x)).sum() - x.sum()  # at θ = 1
    assert limit > found.cutoff


def test_profile_passes_to_a_higher_branch():
    """Small shapes are best fitted as θ → ∞, by a plain Weibull, and larger ones as θ → 0."""
    failures = [75, 76, 90, 112, 166, 193, 211, 228, 237, 241, 243, 249, 260, 262, 282, 300, 317]
    failures += [343, 381, 402, 405, 422, 439, 489, 534, 546, 557, 562, 568, 590, 590, 673]
    data = Data(failures + [680] * 18, [1] * 32 + [0] * 18)
    found = psjax.profile(psjax.fit("weibull+min:poisson_lindley", data), "shape")
    assert weibull_profile(data, found.lower) == pytest.approx(found.cutoff, abs=1e-5)
    assert (found.loglik >= [weibull_profile(data, v) - 1e-5 for v in found.values]).all()


def test_profile_is_closed_at_an_edge_of_the_space(glass):
    found = psjax.profile(psjax.fit(ONE_LAYER, glass, space="classical"), "theta1")
    assert (found.lower, found.lower_open, found.upper_open) == (0, False, False)
    held = psjax.fit(ONE_LAYER, glass, fixed={"theta1": found.upper})
    assert held.loglik == pytest.approx(found.cutoff, abs=1e-6)


def test_parametric_bootstrap_of_an_exponential_mean_is_gamma(exponential, glass):
    exact = stats.gamma(len(glass), scale=glass.lower.mean() / len(glass))
    boot = psjax.bootstrap(exponential, replications=4000)
    assert stats.kstest(boot.batch.params["scale"], exact.cdf).pvalue > 0.01
    assert boot.se["scale"] == pytest.approx(exact.std(), rel=0.04)
    assert boot.confint(0.9)["scale"] == pytest.approx(exact.interval(0.9), rel=0.015)
    assert math.isnan(boot.se["shape"])
    assert "4,000 converged" in str(boot)

    band = psjax.band(boot, "sf", [1.0, 3.0], 0.9)
    expected = np.exp(-np.array([1, 3]) / np.array(boot.confint(0.9)["scale"])[:, None])
    np.testing.assert_allclose([band.lower, band.upper], expected)


def test_nonparametric_bootstrap_of_a_mean_needs_no_model(exponential, glass):
    first, same, other = (
        psjax.bootstrap(exponential, "nonparametric", seed=seed).se["scale"] for seed in (1, 1, 2)
    )
    assert first == pytest.approx(glass.lower.std() / len(glass) ** 0.5, rel=0.05)
    assert first == same != other


def test_simulated_tests_end_when_the_real_one_did():
    """Failures tied with the end of the test are no evidence that some units are watched longer."""
    data = Data([2, 8, 9, 20, 20], [1, 1, 1, 1, 0], weight=[1, 9, 5, 10, 75])
    fit = psjax.fit("weibull", data)
    (samples,) = resample(fit, "parametric", 200, 0)
    censored = samples.upper == np.inf
    assert samples.lower.max() == samples.lower[censored].min() == 20
    assert censored.mean() == pytest.approx(float(fit.dist.sf(20.0)), abs=0.01)


def test_simulated_units_outlive_their_entry():
    entry = np.array([2, 3, 1, 3, 2, 4])  # the first fails as it enters
    fit = psjax.fit("weibull", Data([2, 3, 4, 5, 5, 7], [1, 0, 1, 1, 0, 0], entry=entry))
    (samples,) = resample(fit, "parametric", 2000, 0)
    assert (samples.lower >= entry).all()
    lasting = stats.weibull_min.sf([7, 4], fit.params["shape"], scale=fit.params["scale"])
    assert (samples.lower[:, -1] == 7).mean() == pytest.approx(lasting[0] / lasting[1], abs=0.035)


def test_wald_test_is_the_dual_of_the_interval(fit):
    for end in fit.confint(0.9)["shape"]:
        assert psjax.wald_test(fit, {"shape": end}).pvalue == pytest.approx(0.1)
    estimates = np.array(list(fit.params.values()))
    gap = estimates * np.log(estimates / [5, 1.6])
    test = psjax.wald_test(fit, {"scale": 1.6, "shape": 5})
    assert (test.statistic, test.df) == (pytest.approx(gap @ np.linalg.solve(fit.cov, gap)), 2)
    assert test.pvalue == pytest.approx(math.exp(-test.statistic / 2))


def test_likelihood_ratio_inside_the_space(fit, glass):
    test = psjax.lr_test(psjax.fit("weibull", glass, fixed={"shape": 5.0}), fit)
    assert test.statistic == pytest.approx(2 * (fit.loglik - weibull_profile(glass, 5.0)))
    assert (test.df, test.pvalue) == (1, pytest.approx(stats.chi2.sf(test.statistic, 1)))


def test_an_edge_halves_the_p_value():
    data = psjax.dataset("aircon213")
    null = psjax.fit("weibull", data)
    inside, edge = (psjax.fit(ONE_LAYER, data, space=s) for s in ("extended", "classical"))
    two_sided = stats.chi2.sf(2 * (1177.585 - 1174.161), 1)  # the audited maxima
    assert psjax.lr_test(null, inside).pvalue == pytest.approx(two_sided, rel=0.01)
    assert psjax.lr_test(null, edge).pvalue == pytest.approx(two_sided / 2, rel=0.01)
    walds = [psjax.wald_test(each, {"theta1": 0.0}).pvalue for each in (inside, edge)]
    assert walds[1] == pytest.approx(walds[0] / 2, rel=1e-4)


def test_a_maximum_on_the_edge_is_no_evidence(fit, glass):
    assert psjax.lr_test(fit, psjax.fit(ONE_LAYER, glass, space="classical")).pvalue == 1


def test_a_layer_beside_a_geometric_one_has_singular_information(glass):
    _, reason = _locate(psjax.fit(ONE_LAYER, glass), psjax.fit(TWO_LAYERS, glass).problem)
    assert "singular" in reason


@pytest.mark.exhaustive
def test_singular_information_calls_for_a_bootstrap(glass):
    test = psjax.lr_test(psjax.fit(ONE_LAYER, glass), psjax.fit(TWO_LAYERS, glass), replications=19)
    assert test.reference == "a bootstrap of 19 samples (the information is singular at the null)"
    assert 0.1 < test.pvalue < 1


def test_bootstrap_reference_is_chi_squared_in_a_regular_case(fit, glass):
    null = psjax.fit("weibull", glass, fixed={"shape": 5.0})
    test = psjax.lr_test(null, fit, reference="bootstrap", replications=4999)
    assert test.pvalue == pytest.approx(stats.chi2.sf(test.statistic, 1), abs=0.025)


def test_expected_information_of_the_weibull():
    shape, scale, c = 1.7, 3.0, 1 - np.euler_gamma
    unit = [[(c**2 + np.pi**2 / 6) / shape**2, -c / scale], [-c / scale, (shape / scale) ** 2]]
    params = {"shape": shape, "scale": scale}
    found = psjax.expected_information("weibull", params, 10)
    np.testing.assert_allclose(found, 10 * np.array(unit), rtol=1e-10)
    censored = psjax.expected_information("weibull", params, censored_at=2.0)
    failing = stats.weibull_min.cdf(2.0, shape, scale=scale)
    assert censored[1, 1] == pytest.approx(failing * unit[1][1], rel=1e-10)


def test_expected_information_of_a_geometric_layer():
    """It shifts the log odds by log(1 − θ), and a logistic location has information 1/3."""
    found = psjax.expected_information(ONE_LAYER, {"shape": 2, "scale": 1, "theta1": 0.6})
    assert found[2, 2] == pytest.approx(1 / 3 / 0.4**2, rel=1e-10)


def test_interval_of_a_parameter_is_its_wald_interval(fit):
    found = psjax.interval(fit, lambda dist: dist.params["shape"], 0.9, link="log")
    assert found == pytest.approx(
        (fit.params["shape"], *fit.confint(0.9)["shape"], fit.se["shape"])
    )


def test_b10_life_by_the_delta_method(fit):
    (shape, scale), w = fit.params.values(), math.log(-math.log(0.9))
    gradient = np.array([-w / shape**2, 1 / scale])
    life, se = scale * math.exp(w / shape), (gradient @ fit.cov @ gradient) ** 0.5
    expected = life * np.array([1, math.exp(-Z * se), math.exp(Z * se), se])
    assert psjax.band(fit, "ppf", 0.1) == pytest.approx(expected)


def test_survival_band_far_beyond_a_few_failures_stays_in_range():
    data = Data([230, 334, 423, 990, 1009, 1100], [1] * 5 + [0], weight=[1] * 5 + [1500])
    fit, t = psjax.fit("weibull", data), np.array([0, 500, 1e4, 1e6, 1e12])
    band = psjax.band(fit, "sf", t)
    assert (np.diff([0 * t, band.lower, band.estimate, band.upper, 1 + 0 * t], axis=0) >= 0).all()
    shape, scale = fit.params.values()
    gradient = np.array([math.log(1e4 / scale), -shape / scale])
    ends = shape * gradient[0] + np.array([Z, -Z]) * (gradient @ fit.cov @ gradient) ** 0.5
    assert [band.lower[2], band.upper[2]] == pytest.approx(np.exp(-np.exp(ends)))


def test_band_without_standard_errors_is_nan_and_says_so():
    with pytest.warns(UserWarning, match="degenerate, so the limits are NaN"):
        band = psjax.band(psjax.fit("weibull", NO_MAXIMUM), "ppf", 0.1)
    assert math.isnan(band.lower) and band.estimate == pytest.approx(13760, rel=1e-3)


def test_product_of_spacings_with_ties_matches_scipy(glass):
    x = glass.lower
    assert len(np.unique(x)) < len(x)
    theirs = stats.fit(
        stats.weibull_min,
        x,
        {"c": (1, 20), "scale": (0.5, 5)},
        guess={"c": 5, "scale": 1.5},
        method="mse",
        optimizer=lambda f, bounds, x0, **_: optimize.minimize(
            f, x0, method="Nelder-Mead", bounds=bounds, tol=1e-9
        ),
    ).params
    ours = psjax.fit("weibull", glass, estimator="mps")
    assert ours.params == pytest.approx({"shape": theirs.c, "scale": theirs.scale}, rel=1e-6)
    assert ours.loglik == pytest.approx(stats.weibull_min.logpdf(x, *theirs).sum(), abs=1e-4)
    with pytest.raises(PsjaxError, match="maximum-likelihood"):
        psjax.profile(ours, "shape")


def test_product_of_spacings_is_bounded_where_the_likelihood_is_not():
    assert "without limit" in psjax.fit("weibull", NO_MAXIMUM).message
    spaced = psjax.fit("weibull", NO_MAXIMUM, estimator="mps")
    # At best the one failure halves the distribution, and the censored units cost nothing.
    assert spaced.estimate.objective == pytest.approx(2 * math.log(0.5), abs=1e-4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit, _: psjax.profile(fit, "shap"), "shape"),
        (lambda fit, _: psjax.profile(fit, "shape", 95), "between 0 and 1"),
        (lambda _, held: psjax.profile(held, "shape"), "fixed"),
        (lambda fit, _: psjax.bootstrap(fit, "jackknife"), "Unknown kind"),
        (lambda fit, _: psjax.bootstrap(fit, replications=0), "replications"),
        (lambda fit, _: psjax.wald_test(fit, {}), "one number"),
        (lambda _, held: psjax.wald_test(held, {"shape": 2}), "standard errors"),
        (lambda fit, held: psjax.lr_test(fit, held), "null comes first"),
        (lambda fit, _: psjax.lr_test(psjax.fit("weibull", [1, 2, 4]), fit), "different data"),
        (
            lambda fit, _: psjax.lr_test(fit, psjax.fit(TWO_LAYERS, fit.data, fixed={"shape": 1})),
            "not a special case",
        ),
        (lambda fit, _: psjax.band(fit, "survival", 1.0), "Unknown curve"),
        (lambda fit, _: psjax.interval(fit, abs, link="probit"), "Unknown link"),
        (lambda fit, _: psjax.expected_information("weibull", fit.params, 0), "positive"),
    ],
)
def test_bad_input(fit, exponential, call, message):
    with pytest.raises(ValueError, match=message):
        call(fit, exponential)
