"""Test plans, against their closed forms, published plans and simulation."""

import itertools

import numpy as np
import pytest
from scipy import stats

import psjax
from psjax import PsjaxError, demonstration_plan, estimation_plan

WEIBULL = psjax.Weibull()(shape=1.667, scale=183 / (-np.log(0.999)) ** (1 / 1.667))
HOT = {"use": {"c": 50}, "formula": "arrhenius(c, 'C')", "effects": 0.726}
slow = pytest.mark.exhaustive


def test_the_textbook_demonstrations():
    assert demonstration_plan(reliability=0.9, level=0.9).units == 22
    assert demonstration_plan(reliability=0.999, level=0.95).units == 2995
    assert demonstration_plan(reliability=0.5, level=0.75).units == 2  # which is just enough
    assumed, asked = psjax.Weibull()(shape=1.3, scale=7), {"life": 1000, "level": 0.95, "units": 3}
    assert demonstration_plan(assumed, reliability=np.exp(-1), **asked).time == pytest.approx(
        998.9055
    )
    assumed = psjax.Weibull()(shape=1.5, scale=7)  # `reliability` 0.9 has 8
    assert demonstration_plan(assumed, reliability=0.9, life=5, time=10).units == 8


@pytest.mark.parametrize(
    ("failures", "time", "size"), [(0, 0.6, None), (3, 1.3, None), (2, 0.8, 5)]
)
def test_an_acceptance_plan_is_the_least_and_has_its_operating_curve(failures, time, size):
    law, asked = stats.fisk(2), {"failures": failures, "time": time, "group_size": size}
    plan = demonstration_plan(
        psjax.LogLogistic()(shape=2, scale=9), reliability=0.5, life=1, **asked
    )

    def passing(units, ratio):
        each = stats.binom.cdf(failures, size or units, law.cdf(time / ratio))
        return each ** (units // (size or units))

    assert passing(plan.units, 1) <= 0.1 < passing(plan.units - (size or 1), 1)
    expected = passing(plan.units, plan.operating.ratio.to_numpy())
    assert plan.operating.passing.tolist() == pytest.approx(expected.tolist())
    assert (plan.passing, 0.95) == pytest.approx(passing(plan.units, np.array([9, plan.margin])))


def test_a_plan_for_both_risks_is_the_least_of_all():
    plan = demonstration_plan(
        psjax.Exponential()(scale=1), reliability=0.8, life=1, time=2, ratio=3
    )
    shares = 1 - 0.8 ** np.array([2, 2 / 3])
    for units, failures in itertools.product(range(1, 99), range(20)):
        bad, good = stats.binom.cdf(failures, units, shares)
        if bad <= 0.1 and good >= 0.95:
            break
    assert (plan.units, plan.failures) == (units, failures)


def test_a_fits_error_reaches_the_chance_and_the_confidence(glass):
    fit, asked = psjax.fit("weibull", glass), {"reliability": 0.9, "life": 0.7, "units": 5}
    plan, known = (demonstration_plan(source, **asked) for source in (fit, fit.dist))
    draws = np.random.default_rng(0).multivariate_normal(fit.coordinates, fit.covariance, 20_000)
    shape, scale = np.exp(draws.T)
    assert plan.time == known.time and known.least_level is None
    assert plan.passing == pytest.approx(np.exp(-5 * (plan.time / scale) ** shape).mean(), abs=0.02)
    least = fit.confint(method="calibrated", side="lower")["shape"][0]
    assert plan.least_level == pytest.approx(1 - 0.9 ** (5 * (plan.time / 0.7) ** least), rel=1e-3)


def test_each_of_units_time_and_precision_from_the_other_two():
    """With a known shape, the variance of a log quantile is 1/(shape²·failures)."""
    asked = {"fixed": ["shape"], "replications": 0}
    plan = estimation_plan(WEIBULL, units=50, time=9000, **asked)
    assert plan.se == pytest.approx((50 * WEIBULL.cdf(9000)) ** -0.5 / 1.667)
    asked["precision"] = plan.precision * (1 + 1e-9)
    assert estimation_plan(WEIBULL, time=9000, **asked).units == 50
    assert estimation_plan(WEIBULL, units=50, **asked).time == pytest.approx(9000, rel=1e-4)


def test_an_endless_test_counts_the_cured():
    dist = psjax.model("exponential+cure")(scale=1, cure=0.2)
    plan = estimation_plan(dist, lambda d: d.params["cure"], units=100, time=np.inf, replications=0)
    assert plan.se == pytest.approx((0.2 * 0.8 / 100) ** 0.5 / 0.2)


def test_meeker_and_escobars_accelerated_test():
    asked = {"units": 300, "time": 183, "replications": 0} | HOT
    plan = estimation_plan(WEIBULL, stresses={"c": (50, 120)}, **asked)
    assert plan.levels.c.tolist() == pytest.approx([94.65, 120], abs=0.01)
    assert (300 * plan.levels.share[0], plan.se) == pytest.approx((211.8, 0.37975), rel=2e-4)
    assert plan.levels.units.tolist() == [212, 88]
    chosen = estimation_plan(WEIBULL, levels={"c": [60, 94.65, 105, 120]}, **asked)
    assert chosen.levels.units.tolist() == [0, 212, 0, 88]


@slow
def test_a_middle_level_and_two_stresses_beat_any_near_plan():
    two = {"use": {"c": 50, "v": 5}, "formula": "arrhenius(c, 'C') + inverse_power(v)"}
    two |= {"effects": [0.5, 2.0]}
    for law, chosen in (
        (HOT, {"stresses": {"c": (50, 120)}, "middle": 0.2}),
        (two, {"stresses": {"c": (50, 120), "v": (5, 12)}}),
    ):
        asked = {"units": 300, "time": 183, "replications": 0} | law
        plan = estimation_plan(WEIBULL, **chosen, **asked)
        levels = plan.levels[[*law["use"], "share"]]
        assert estimation_plan(WEIBULL, levels=levels, **asked).se == pytest.approx(plan.se)
        for change in (-1, 1):
            moved = levels.assign(c=(levels.c + change * (120 - levels.c) / 50).clip(50))
            assert estimation_plan(WEIBULL, levels=moved, **asked).se >= plan.se * (1 - 1e-9)


@slow
def test_any_quantity_of_a_compound_model_agrees_with_the_expected_information():
    model, values = "weibull+min:poisson", {"shape": 1.5, "scale": 2.0, "theta1": 1.5}
    information = np.asarray(psjax.expected_information(model, values, 80, censored_at=2.5))
    dist = psjax.model(model)(**values)
    plan = estimation_plan(dist, lambda d: d.params["shape"], units=80, time=2.5, replications=0)
    assert plan.se == pytest.approx(np.linalg.inv(information)[0, 0] ** 0.5 / 1.5, rel=1e-6)


@slow
def test_the_check_agrees_with_a_simulation_by_hand():
    rng, levels = np.random.default_rng(0), {"c": [70, 120], "share": [0.5, 0.5]}
    plan = estimation_plan(WEIBULL, units=120, time=183, levels=levels, replications=600, **HOT)
    celsius = np.repeat([70, 120], 60)
    factors = np.exp(0.726 / 8.617333262e-5 * (1 / (celsius + 273.15) - 1 / 323.15))
    lives = float(WEIBULL.params["scale"]) * factors * rng.weibull(1.667, (20_000, 120))
    none = (lives[:, :60] > 183).all(axis=1).mean()
    assert plan.levels.chance_of_none[0] == pytest.approx(none, abs=0.01)
    assert plan.simulated_precision > 10 * plan.precision and "one to trust" in str(plan)

    plan = estimation_plan(WEIBULL, units=100, time=6000, replications=2000)
    lives = float(WEIBULL.params["scale"]) * rng.weibull(1.667, (4000, 100))
    fits = psjax.fit_batch("weibull", psjax.Data(lives.clip(max=6000), lives <= 6000)).params
    by_hand = np.std(np.log(fits["scale"]) + np.log(-np.log(0.9)) / fits["shape"])
    assert np.log(plan.simulated_precision) / 1.96 == pytest.approx(by_hand, rel=0.08)
    assert plan.se == pytest.approx(by_hand, rel=0.05)


@slow
def test_plans_from_an_average_and_from_a_regression(glass):
    average = psjax.compare(glass, ["weibull", "loglogistic", "gompertz"]).average()
    each = [estimation_plan(fit, units=60, time=2, replications=0).se for fit in average.fits]
    plan = estimation_plan(average, units=60, time=2, replications=300)
    assert plan.se**2 == pytest.approx(np.dot(average.shares, np.square(each)))
    assert np.log(plan.simulated_precision) == pytest.approx(np.log(plan.precision), rel=0.2)
    assert 0 < demonstration_plan(average, reliability=0.9, life=0.7, units=5).passing < 1
    rng, load = np.random.default_rng(0), np.repeat([1.0, 2.0], 500)
    table = {"time": rng.weibull(2, 1000) / load**3, "event": 1, "load": load}
    fit = psjax.fit("weibull", table, formula="log(load)")
    asked = {"use": {"load": 0.5}, "levels": {"load": [1, 2], "share": [1, 1]}, "replications": 0}
    found = psjax.band(fit, "ppf", 0.1, rows={"load": 0.5})
    plan = estimation_plan(fit, units=1000, time=np.inf, **asked)
    assert plan.se == pytest.approx(found.se[0] / found.estimate[0], rel=0.02)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: demonstration_plan(reliability=90), "between 0 and 1"),
        (lambda: demonstration_plan(reliability=0.9, units=5), "needs an assumed model"),
        (lambda: demonstration_plan(WEIBULL, reliability=0.9), "Give the life"),
        (lambda: demonstration_plan(WEIBULL, reliability=0.9, life=1, units=2, time=3), "either"),
        (
            lambda: demonstration_plan(WEIBULL, reliability=0.9, life=1, units=2, failures=2),
            "any product",
        ),
        (lambda: demonstration_plan(reliability=0.9, group_size=2, ratio=1.1), "No such plan"),
        (lambda: estimation_plan(WEIBULL, units=9), "two of"),
        (lambda: estimation_plan(WEIBULL, units=9, precision=0.1), "factor above 1"),
        (lambda: estimation_plan(WEIBULL, units=9, precision=1.01), "even if every one fails"),
        (lambda: estimation_plan(WEIBULL, units=9, time=9, stresses={"c": (1, 2)}), "needs use"),
        (lambda: estimation_plan(WEIBULL, units=9, time=9, stresses={"c": 9}, **HOT), "least and"),
        (lambda: estimation_plan(WEIBULL, units=9, time=9, fixed=["shap"]), "Did you mean"),
    ],
)
def test_an_impossible_request(call, message):
    with pytest.raises(PsjaxError, match=message):
        call()
