"""Calibrated limits, against the exact ones of the few models that have them."""

import pickle
import warnings

import numpy as np
import pytest
from scipy import optimize, stats

import psjax
from psjax.errors import LimitsWarning

RNG = np.random.default_rng(0)
TEN = RNG.weibull(2, 10)
CALIBRATED = {"method": "calibrated"}


@pytest.fixture
def weibull():
    return psjax.fit("weibull", TEN)


@pytest.mark.parametrize("failures", [2, 5, 10])
def test_an_exponential_test_that_stops_at_a_failure_has_the_limits_of_chi_squared(failures):
    end = np.sort(TEN)[failures - 1]
    data = psjax.Data(TEN.clip(0, end), end >= TEN)
    exact = 2 * data.lower.sum() / stats.chi2.ppf([0.975, 0.025], 2 * failures)
    found = psjax.fit("exponential", data).confint(**CALIBRATED)
    assert found["scale"] == pytest.approx(exact, rel=3e-3)
    assert (found.method, found.side) == ("calibrated", "both")


@pytest.mark.parametrize("share", [0.01, 0.1, 0.5, 0.99])
def test_a_lognormal_quantile_misses_as_often_as_the_noncentral_t_allows(share):
    logs, root = np.log(TEN), len(TEN) ** 0.5
    found = psjax.band(psjax.fit("lognormal", TEN), "ppf", share, 0.9, **CALIBRATED)
    pivots = (np.log(found[1:3]) - logs.mean()) * root / logs.std(ddof=1)
    chances = stats.nct.cdf(pivots, len(TEN) - 1, stats.norm.ppf(share) * root)
    assert chances == pytest.approx([0.05, 0.95], abs=0.007)


def test_a_lognormal_regression_has_the_limits_of_students_t():
    load = np.linspace(0, 1, len(TEN))
    fit = psjax.fit("lognormal", {"time": TEN, "load": load}, formula="load")
    exact = stats.linregress(load, np.log(TEN))
    pivots = (np.array(fit.confint(0.9, **CALIBRATED)["scale:load"]) - exact.slope) / exact.stderr
    assert stats.t.cdf(pivots, len(TEN) - 2) == pytest.approx([0.05, 0.95], abs=0.007)


def test_limits_agree_however_the_same_question_is_put(weibull):
    b10 = psjax.band(weibull, "ppf", 0.1, 0.9, **CALIBRATED)
    lower = psjax.band(weibull, "ppf", 0.1, side="lower", **CALIBRATED)
    assert (lower.lower, lower.upper, lower.side) == (pytest.approx(b10.lower), np.inf, "lower")
    survival = psjax.band(weibull, "sf", b10.lower, side="lower", **CALIBRATED)
    assert survival[1:3] == pytest.approx((0.9, 1.0), abs=1e-4)
    own = psjax.interval(weibull, lambda dist: dist.ppf(0.1), 0.9, **CALIBRATED)
    assert own[1:3] == pytest.approx(b10[1:3], rel=1e-3)
    in_seconds = psjax.band(psjax.fit("weibull:rate", 3600 * TEN), "ppf", 0.1, 0.9, **CALIBRATED)
    assert in_seconds.lower == pytest.approx(3600 * b10.lower, rel=1e-3)


def test_the_order_and_the_grouping_of_rows_change_nothing():
    time, event, weight = np.round(TEN, 1), np.arange(10) % 3 > 0, 1 + np.arange(10) % 2
    rows = RNG.permutation(np.repeat(np.arange(10), weight))
    grouped, spread = (
        psjax.fit("weibull", data).confint(**CALIBRATED)["shape"]
        for data in (psjax.Data(time, event, weight=weight), psjax.Data(time[rows], event[rows]))
    )
    assert grouped == pytest.approx(spread, rel=1e-6)


@pytest.mark.parametrize("method", ["delta", "profile", "calibrated"])
def test_one_limit_is_that_of_a_narrower_interval(weibull, method):
    both = psjax.predict(weibull, 0.5, 0.1, level=0.8, method=method)
    upper = psjax.predict(weibull, 0.5, 0.1, level=0.9, method=method, side="upper")
    np.testing.assert_allclose(upper.upper, both.upper, rtol=1e-6)
    assert not upper.lower.any() and set(upper.method) == {method} and set(upper.side) == {"upper"}
    assert both.attrs["method"] == method and both.attrs["side"] == "both"
    shape = weibull.confint(0.9, method=method, side="lower")["shape"]
    assert shape == pytest.approx((weibull.confint(0.8, method=method)["shape"][0], np.inf))


def test_bad_requests_are_refused(weibull):
    with pytest.raises(psjax.PsjaxError, match="Did you mean 'lower'"):
        psjax.band(weibull, "ppf", 0.1, side="lowr")
    with pytest.raises(psjax.PsjaxError, match=r"above 0\.5"):
        weibull.confint(0.05, side="lower")
    with pytest.raises(psjax.PsjaxError, match="above must be"):
        psjax.predict(weibull, 1, above=-1)


def test_an_interval_still_unpacks_and_keeps_its_labels(weibull):
    found = pickle.loads(pickle.dumps(psjax.band(weibull, "sf", 0.5, **CALIBRATED)))
    estimate, lower, upper, _ = found
    assert lower < estimate < upper and "method='calibrated', side='both'" in repr(found)


def test_a_result_says_what_it_gave_where_calibration_cannot_be_had(weibull):
    robust = psjax.fit("weibull", TEN, errors="robust")
    with pytest.warns(LimitsWarning, match="by the delta method, since"):
        found = psjax.band(robust, "ppf", 0.1, **CALIBRATED)
    assert found == psjax.band(robust, "ppf", 0.1) and found.method == "delta"
    assert psjax.replacement(robust, 1, 10).method == "delta"
    with pytest.warns(LimitsWarning, match="percentiles"):
        found = psjax.band(psjax.parameter_draws(weibull), "ppf", 0.1, **CALIBRATED)
    assert found.method == "percentile"


def warnings_of(*calls):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        for call in calls:
            call()
    return [str(warning.message) for warning in said]


def test_the_delta_method_warns_once_and_by_the_likelihood(weibull):
    (said,) = warnings_of(weibull.confint, lambda: psjax.predict(weibull, 0.5, 0.1))
    assert 'method="calibrated"' in said
    times = np.random.default_rng(1).weibull(2, 300)
    plain, layered = (psjax.fit(spec, times) for spec in ("weibull", "weibull+min:geometric"))
    assert not warnings_of(plain.confint, lambda: psjax.predict(plain, 0.5, 0.1))
    assert warnings_of(layered.confint)


@pytest.mark.parametrize("spec", ["weibull", "burr", "weibull+cure", "weibull+min:geometric"])
def test_limits_are_in_range_and_monotone(spec):
    fit = psjax.fit(spec, psjax.Data(TEN.clip(0, 1.2), TEN < 1.2))
    at = np.array([0, 0.01, 0.1, 0.5, 0.9, 0.995])
    for curve, sign, most in (("ppf", 1, np.inf), ("sf", -1, 1)):
        found = np.array(psjax.band(fit, curve, at, **CALIBRATED)[:3])
        assert (found[1] <= found[0]).all() and (found[0] <= found[2]).all()
        assert ((found >= 0) & (found <= most)).all()
        assert (sign * found[:, 1:] >= sign * found[:, :-1]).all()


def test_a_limit_on_a_ridge_is_where_the_profile_falls_by_brute_force(glass):
    upper = psjax.band(psjax.fit("burr", glass), "ppf", 0.99, method="profile").upper
    times = psjax.fit("weibull", glass).data.lower

    def loss(logs):
        law = stats.burr12(*np.exp(logs))
        return -stats.burr12(*np.exp(logs), scale=upper / law.ppf(0.99)).logpdf(times).sum()

    best = min(optimize.minimize(loss, [1.8, v], method="Nelder-Mead").fun for v in (1, 3, 8))
    drop = psjax.fit("weibull", glass).loglik + best
    assert 2 * drop == pytest.approx(stats.chi2.ppf(0.95, 1), abs=2e-3)


def test_no_failure_gives_one_sided_decisions():
    fit = psjax.fit("weibull", psjax.Data([500.0] * 20, 0), fixed={"shape": 2})
    least = psjax.Weibull()(shape=2, scale=500 * (20 / -np.log(0.05)) ** 0.5)
    b10 = psjax.band(fit, "ppf", 0.1, **CALIBRATED)
    assert b10[:3] == pytest.approx((np.inf, float(least.ppf(0.1)), np.inf)) and b10.side == "lower"
    assert psjax.band(fit, "ppf", 0.1, 0.9, side="both", **CALIBRATED).lower == pytest.approx(
        b10[1]
    )
    policy = psjax.replacement(fit, 1, 10)
    assert policy.age == np.inf and "set no best age" in str(policy)
    assert policy.lower == pytest.approx(psjax.replacement(least, 1, 10).age, rel=1e-4)
    found = psjax.forecast(fit, 500)
    assert (found.lower, found.side) == (0, "upper") and 5 <= found.upper <= 10


def test_three_censored_units_show_no_advantage():
    lives = 8 * np.random.default_rng(0).weibull(1.5, 60)
    table = {"time": [*lives, 1, 1.5, 2], "event": [1] * 60 + [0] * 3, "arm": [0] * 60 + [1] * 3}
    fit = psjax.fit("weibull", table, formula="arm")
    survival, mean, ratio = psjax.contrast(fit, {"arm": [1, 0]}, 10).itertuples()
    assert -1 <= survival.lower < 0 < survival.upper <= 1 and mean.lower < 0 < mean.upper
    assert ratio.lower == 0 and ratio.upper > 1
    assert psjax.marginal(fit, 10, rows={"arm": 1}).lower.iloc[1] < 5
    assert psjax.forecast(fit, 5, ages=[0] * 1010, rows={"arm": [1] * 1000 + [0] * 10}).upper > 500


def test_a_forecast_is_continuous_across_a_threshold():
    fit = psjax.fit("weibull+threshold", 10 + 5 * np.random.default_rng(0).weibull(3, 100))
    before, after = (
        psjax.forecast(fit, fit.params["threshold"] + gap, ages=[0] * 10_000)
        for gap in (-0.02, 0.02)
    )
    assert before.lower == after.lower == 0 and 5 < before.upper <= after.upper < 1.5 * before.upper


def test_draws_have_the_fits_covariance_and_are_seeded(glass):
    fit = psjax.fit("exp_weibull", glass, fixed={"power": 1.0})
    draws = psjax.parameter_draws(fit, 20_000, seed=3)
    assert list(draws.cholesky) == list(draws.mean.index) == ["log(shape)", "log(scale)"]
    factor, logs = draws.cholesky.to_numpy(), np.log(draws.params[["shape", "scale"]])
    np.testing.assert_allclose(factor @ factor.T, np.cov(logs.T), rtol=0.08)
    assert factor[0, 0] == pytest.approx(fit.se["shape"] / fit.params["shape"])
    assert factor[0, 1] == 0 and (draws.params.power == 1).all()
    assert draws.params.equals(psjax.parameter_draws(fit, 20_000, seed=3).params)
    with pytest.raises(psjax.PsjaxError, match=r"fit\.limit"):
        psjax.parameter_draws(psjax.fit("burr", glass))


def censored_at_random(lives, rng):
    watch = rng.uniform(0, 2, len(lives))
    return psjax.Data(np.minimum(lives, watch), lives < watch)


def looked_at_once(lives, rng):
    watch = rng.uniform(0.2, 1.6, len(lives))
    failed = lives < watch
    return psjax.Data(lower=np.where(failed, 0, watch), upper=np.where(failed, watch, np.inf))


def cut_off(lives, _):
    return psjax.Data(lives[lives < 1.8], cutoff=1.8)


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("observe", "n"), [(censored_at_random, 14), (looked_at_once, 50), (cut_off, 14)]
)
def test_limits_on_b10_keep_their_level(observe, n):
    rng, truth = np.random.default_rng(0), stats.weibull_min(2).ppf(0.1)
    fits = (psjax.fit("weibull", observe(rng.weibull(2, n), rng)) for _ in range(500))
    found = np.array([psjax.band(fit, "ppf", 0.1, 0.9, **CALIBRATED)[1:3] for fit in fits])
    misses = np.mean([~(found[:, 0] <= truth), ~(found[:, 1] >= truth)], axis=1)
    print(misses)
    assert misses == pytest.approx([0.05, 0.05], abs=0.03)


def test_known_causes_are_calibrated_as_each_cause_is_alone():
    rng = np.random.default_rng(2)
    lives = np.array([rng.exponential(1, 16), rng.exponential(1.5, 16)])
    data = psjax.Data(lives.min(axis=0), cause=1 + lives.argmin(axis=0))
    fit = psjax.fit("series(exponential, exponential)", data)
    total = psjax.band(fit, "hazard", 1.0, **CALIBRATED)
    exact = stats.chi2.ppf([0.025, 0.975], 32) / (2 * data.lower.sum())
    assert total[1:3] == pytest.approx(exact, rel=2e-3)
