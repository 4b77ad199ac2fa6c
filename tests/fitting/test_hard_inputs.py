"""Small inputs that other fitting tools are known to get wrong."""

import math
import pickle

import numpy as np
import pytest
from scipy import optimize, special

import psjax
from tests import oracle


def test_one_failure_after_every_censored_time_has_no_maximum():
    fit = psjax.fit("weibull", psjax.Data([13760, 13467, 12011, 7798, 7928], [1, 0, 0, 0, 0]))
    assert fit.status == "no_finite_maximum"
    assert "shape → ∞" in fit.message
    assert math.isnan(fit.se["shape"])


def test_intervals_over_three_decades():
    fit = psjax.fit("weibull", psjax.Data(lower=[1, 10, 100], upper=[10, 100, 1000]))
    assert fit.params == pytest.approx({"shape": 0.653056, "scale": 73.3931}, rel=1e-6)
    assert fit.loglik == pytest.approx(-3.715218, abs=1e-6)


@pytest.mark.parametrize("as_weights", [False, True])
def test_heavy_ties_and_censoring(as_weights):
    time, event, count = [2, 8, 9, 20, 20], [1, 1, 1, 1, 0], [1, 9, 5, 10, 75]
    rows = psjax.Data(np.repeat(time, count), np.repeat(event, count))
    fit = psjax.fit("weibull", psjax.Data(time, event, weight=count) if as_weights else rows)
    assert fit.params == pytest.approx({"shape": 1.809364, "scale": 40.07245}, rel=1e-6)
    assert fit.loglik == pytest.approx(-128.274236, abs=1e-6)
    assert fit.n == 100


def test_failure_at_zero_is_refused_by_row():
    with pytest.raises(ValueError, match=r"rows 1, 3.*left-censored"):
        psjax.fit("weibull", [2.0, 0.0, 1.0, 0.0])


def test_intervals_from_zero_and_to_infinity_are_censored_rows():
    lower, upper = [0, 1, 2, 3, 0], [1.5, 2, np.inf, 3, np.inf]
    fit = psjax.fit("weibull", psjax.Data(lower=lower, upper=upper))
    gradient, _ = oracle.derivatives(
        lambda p: oracle.loglik("weibull", p, lower, upper), fit.params
    )
    assert fit.status == "converged"
    assert abs(gradient).max() < 1e-9


def test_gamma_on_tightly_clustered_data():
    x = np.random.default_rng(0).gamma(2000, 0.01, 50)
    gap = np.log(x.mean()) - np.log(x).mean()
    root = optimize.brentq(lambda a: np.log(a) - special.digamma(a) - gap, 1, 1e5)
    fit = psjax.fit("gamma", x)
    assert fit.params["shape"] == pytest.approx(root, rel=1e-8)
    variance = 1 / (len(x) * (special.polygamma(1, root) - 1 / root))
    assert fit.se["shape"] == pytest.approx(variance**0.5, rel=1e-6)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.parametrize("model", ["weibull", "weibull+min:geometric+max:poisson"])
def test_units_only_rescale_the_fit(glass, model, unit):
    plain, scaled = psjax.fit(model, glass), psjax.fit(model, glass.lower * unit)
    for field in ("params", "se"):
        expected = getattr(plain, field) | {"scale": getattr(plain, field)["scale"] * unit}
        assert getattr(scaled, field) == pytest.approx(expected, rel=1e-7, abs=0)
    assert scaled.loglik == pytest.approx(plain.loglik - 63 * math.log(unit), abs=1e-9)


def test_tiny_rate_under_a_logarithmic_layer_fakes_no_likelihood(glass):
    spec, params = "lindley+min:logarithmic", {"rate": 1e-16, "theta1": 1 - 2**-53}
    exact = oracle.loglik(spec, params, glass.lower, glass.upper)
    assert psjax.loglik(spec, params, glass) == pytest.approx(float(exact), rel=1e-11)


@pytest.mark.parametrize(
    ("times", "cause"), [([3.0, 3.0, 3.0], "are equal"), ([2.0], "only one observation")]
)
def test_data_without_spread_get_a_status_with_the_cause(times, cause):
    fit = psjax.fit("weibull", times)
    assert fit.status == "no_finite_maximum"
    assert cause in fit.message


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ({"time": [1, 2], "event": [0, 0]}, "Every row is right-censored"),
        ({"lower": [0, 0], "upper": [1, 2]}, "Every row is left-censored"),
        ({"time": [1, np.nan]}, "NaN"),
        ({"time": [1, -2]}, "negative"),
        ({"lower": [1, 3], "upper": [2, 2]}, "above the upper bound"),
    ],
)
def test_impossible_data_get_an_error_with_the_cause(data, cause):
    with pytest.raises(ValueError, match=cause):
        psjax.fit("weibull", data)


def test_pickled_fit_is_equal_and_usable(glass):
    fit = psjax.fit("weibull+min:geometric+max:poisson", glass)
    copy = pickle.loads(pickle.dumps(fit))
    assert copy == fit
    assert copy != fit.modes[1]
    assert copy.dist.sf(1.5) == fit.dist.sf(1.5)
    assert str(copy) == str(fit)


def test_steep_fixed_shape_finds_its_scale():
    times = np.array([13760.0, 13467, 12011, 7798, 7928])
    fit = psjax.fit("weibull", psjax.Data(times, [1, 0, 0, 0, 0]), fixed={"shape": 1e4})
    assert fit.status == "converged"
    assert fit.params["scale"] == pytest.approx(13760, rel=1e-9)
