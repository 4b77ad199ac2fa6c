"""A limit is open where the data set none, and nowhere else, however the search for it ends."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats

import psjax
from psjax.errors import LimitsWarning

METHODS = ("profile", "calibrated")
FIBRES = psjax.dataset("carbon_fibre")
FRECHET = 1 / np.random.default_rng(5).weibull(3, 50)


def plain_burr(x, shape, power, scale):
    """The sum 1 + z loses z as the power grows."""
    return -jnp.log((1 + (x / scale) ** shape) ** power)


def plain_lomax(x, shape, scale):
    return 1 - (1 + x / scale) ** -shape


def open_sides(limits):
    return {name: (low == 0, high == np.inf) for name, (low, high) in limits.items()}


def profiles(fit):
    return {name: (p.lower, p.upper) for name in fit.params for p in [psjax.profile(fit, name)]}


@pytest.mark.parametrize("method", METHODS)
def test_a_scale_that_runs_off_with_its_power_has_no_upper_limit(method):
    """As both grow the Burr law tends to the Weibull, which these data do not reject."""
    limits = psjax.fit("burr", FIBRES).confint(method=method)
    assert limits["power"][1] == limits["scale"][1] == np.inf
    assert 2.5 < limits["shape"][0] < limits["shape"][1] < 5


@pytest.mark.exhaustive
@pytest.mark.parametrize("model", ["dagum", "exp_weibull", "gen_gamma"])
def test_the_limits_of_a_ridge_are_open_only_on_the_side_that_it_runs_to(model):
    """The way back from the end of the ridge is longer than a climb has steps."""
    fit = psjax.fit(model, FRECHET)
    walked = profiles(fit)
    assert fit.status == "no_finite_maximum"
    assert open_sides(walked)["power"] == (False, True)
    for method in METHODS:
        assert open_sides(fit.confint(method=method)) == open_sides(walked)
    for name, ends in fit.confint(method="profile").items():
        assert ends == pytest.approx(walked[name], rel=0.01)


@pytest.mark.exhaustive
@pytest.mark.parametrize("method", METHODS)
def test_an_estimate_at_the_edge_of_the_search_is_not_its_own_limit(method):
    """Rounding decides how each climb ends there, so it takes many samples to meet every way."""
    samples = (1 / np.random.default_rng(seed).weibull(3, 50) for seed in range(120))
    fits = [f for x in samples if (f := psjax.fit("exp_weibull", x)).params["power"] > 1e100]
    assert len(fits) > 20
    assert {fit.confint(method=method)["power"][1] for fit in fits} == {np.inf}


@pytest.mark.exhaustive
def test_a_limit_is_open_at_the_end_of_a_long_ridge_beyond_a_gap():
    """As θ grows the model tends to the Weibull again, which these data just fail to reject."""
    data = psjax.dataset("glass_fibre")
    fit, weibull = (psjax.fit(model, data) for model in ("weibull+min:poisson", "weibull"))
    assert fit.loglik - weibull.loglik < stats.chi2.ppf(0.95, 1) / 2
    limits = fit.confint(method="profile")
    assert limits["theta1"][1] == limits["scale"][1] == np.inf


@pytest.mark.exhaustive
def test_the_closed_side_of_a_ridge_is_where_scipy_finds_the_cutoff():
    fit = psjax.fit("dagum", FRECHET)
    scale = fit.confint(method="profile")["scale"][1]

    def loss(logs):
        return -stats.burr.logpdf(FRECHET, *np.exp(logs), scale=scale).sum()

    drop = fit.loglik + optimize.minimize(loss, [1.0, 1.0], method="Nelder-Mead").fun
    assert drop == pytest.approx(stats.chi2.ppf(0.95, 1) / 2, abs=1e-3)


@pytest.mark.exhaustive
def test_an_estimate_that_is_lost_in_rounding_gets_the_built_in_limits_and_a_warning():
    psjax.define_baseline("plain_burr", logsf=plain_burr)
    ours, built_in = (psjax.fit(model, FIBRES) for model in ("plain_burr", "burr"))
    with pytest.warns(LimitsWarning, match="lost most of its digits"):
        found = {method: ours.confint(method=method) for method in METHODS}
    for method, limits in found.items():
        for name, ends in built_in.confint(method=method).items():
            assert limits[name] == pytest.approx(ends, rel=0.03)
    assert open_sides(profiles(ours)) == open_sides(profiles(built_in))


@pytest.mark.exhaustive
def test_rounding_far_from_a_regular_estimate_does_not_pass_for_a_limit():
    psjax.define_baseline("plain_lomax", cdf=plain_lomax)
    times = stats.lomax.ppf((np.arange(30) + 0.5) / 30, 3)
    ours, built_in = (psjax.fit(model, times) for model in ("plain_lomax", "lomax"))
    assert ours.status == "converged"
    for method in METHODS:
        for name, ends in built_in.confint(method=method).items():
            assert ends[1] == np.inf
            assert ours.confint(method=method)[name] == pytest.approx(ends, rel=0.01)
    assert open_sides(profiles(ours)) == open_sides(profiles(built_in))
