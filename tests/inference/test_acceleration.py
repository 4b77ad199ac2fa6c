"""Accelerated tests, against `survreg` and `reliability` 0.9."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import psjax
from psjax import PsjaxError

ROOT = Path(__file__).parents[2]
MOTORS = pd.read_csv(ROOT / "docs/data/motors.csv")
MOTORS = MOTORS.assign(kelvin=MOTORS.celsius + 273.15, fahrenheit=MOTORS.celsius * 1.8 + 32)
FLUID = pd.read_csv(ROOT / "tests/data/ifluid.csv")
slow = pytest.mark.exhaustive


@pytest.mark.parametrize(
    ("term", "loglik", "energy"),
    [
        ("arrhenius(celsius, 'C')", -146.254296, 0.837939),  # `reliability` stops at −149.686
        ("arrhenius(kelvin, 'K')", -146.254296, 0.837939),
        ("arrhenius(fahrenheit, unit='Fahrenheit')", -146.254296, 0.837939),
        ("eyring(celsius, 'C')", -146.277210, 0.798107),  # both peers agree
    ],
)
def test_the_laws_of_temperature(term, loglik, energy):
    fit = psjax.fit("weibull", MOTORS, formula=term)
    assert (fit.loglik, fit.params[f"scale:{term}"], fit.k) == pytest.approx((loglik, energy, 3))


def test_eyrings_law_needs_only_two_levels():
    fit = psjax.fit("weibull", MOTORS[MOTORS.celsius > 180], formula="eyring(celsius, 'C')")
    kelvin, energy = np.array([403.15, 493.15]), fit.params["scale:eyring(celsius, 'C')"]
    lives = np.asarray(fit.given({"celsius": kelvin - 273.15}).ppf(0.5))
    law = np.exp(energy / 8.617333262e-5 / kelvin) / kelvin
    assert lives[0] / lives[1] == pytest.approx(law[0] / law[1])


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("arrhenius(celsius)", "needs the unit of temperature"),
        ("arrhenius(celsius, 'R')", "needs the unit of temperature"),
        ("arrhenius(celsius, C)", "Text goes in quotes"),
        ("arrhenius(celsius - 500, 'C')", "not a finite number in rows 0"),
        ("inverse_power(celsius - 150)", "not a finite number in rows 0"),
        ("hazard ~ eyring(celsius, 'C')", "of the scale"),
    ],
)
def test_a_term_that_cannot_be_used(formula, message):
    with pytest.raises(PsjaxError, match=message):
        psjax.fit("weibull", MOTORS, formula=formula)


def test_the_constant_the_factors_and_both_tests():
    """`survreg` has −160.820197 for the law, −159.511451 by level, and −157.446797 with strata."""
    fit = psjax.fit("weibull", FLUID, formula="inverse_power(voltage)")
    found = psjax.acceleration(fit, {"voltage": 20}, times=1000)
    law, shape = found.tests.values()
    assert (law.statistic, law.df) == pytest.approx((2 * (160.820197 - 159.511451), 2), rel=1e-5)
    assert (shape.statistic, shape.df) == pytest.approx(
        (2 * (159.511451 - 157.446797), 3), rel=1e-5
    )
    power = found.constants.iloc[0]
    limits = fit.confint(method="calibrated")["scale:inverse_power(voltage)"]
    assert (power.lower, power.upper) == pytest.approx(limits, rel=1e-3)
    for end in ("estimate", "lower", "upper"):
        expected = (found.factors.voltage / 20) ** power[end]
        assert found.factors[end].tolist() == pytest.approx(expected.tolist(), rel=0.01)
    assert "No unit was tested in these conditions" in str(found)
    assert found.to_dict()["method"] == "calibrated"


@slow
def test_a_wrong_law_and_a_changing_shape_are_found():
    rng, volts = np.random.default_rng(0), np.repeat([2.0, 3.0, 4.0], 40)
    lives = np.repeat([90, 80, 5], 40) * rng.weibull(np.repeat([1, 1, 4], 40))
    fit = psjax.fit("weibull", {"time": lives, "volts": volts, "event": 1}, formula="log(volts)")
    assert [
        test.pvalue < 1e-6 for test in psjax.acceleration(fit, {"volts": 1}).tests.values()
    ] == [True] * 2


@slow
def test_two_stresses_and_a_category():
    rng, grid = np.random.default_rng(0), np.meshgrid([80, 120], [2.0, 4.0], ["a", "b"], range(20))
    table = pd.DataFrame(dict(zip(("c", "v", "lot"), map(np.ravel, grid), strict=False)))
    lives = np.exp(0.5 / 8.617333262e-5 / (table.c + 273.15)) / table.v**3 * rng.weibull(2, 160)
    formula, use = "arrhenius(c, 'C') + inverse_power(v) + lot", {"v": 1.0, "c": 40, "lot": "b"}
    fit = psjax.fit("weibull", table.assign(time=lives, event=1), formula=formula)
    found = psjax.acceleration(fit, use)
    assert found.constants.estimate.tolist() == pytest.approx([0.5, 3], rel=0.1)
    assert found.life.estimate.tolist() == pytest.approx(fit.given(use).ppf([0.1, 0.5]).tolist())
    assert [test.df for test in found.tests.values()] == [4, 7]
    assert psjax.plots.life_stress(fit, use, level=None).get_xlabel() == "v"


@slow
def test_an_average_with_a_level_that_has_no_failure():
    models = ["weibull", "lognormal", "loglogistic+min:poisson"]
    average = psjax.compare(MOTORS, models, formula="arrhenius(celsius, 'C')").average()
    found = psjax.acceleration(average, {"celsius": 130})
    assert found.constants.lower[0] < 0.838 < found.constants.upper[0]
    assert [test.df for test in found.tests.values()] == [2, 2]  # the law expects 1.4 there


@slow
def test_the_plots_show_each_level_and_the_way_down_to_use():
    fit = psjax.fit("weibull", MOTORS, formula="arrhenius(celsius, 'C')")
    paper = psjax.plots.weibull_paper(fit, rows={"celsius": 130})
    assert [len(dots.get_offsets()) for dots in paper.collections[:4]] == [0, 7, 3, 2]
    times, heights = paper.lines[1].get_data()
    assert np.exp(heights[:60]) == pytest.approx(
        fit.given({"celsius": 170}).cumulative_hazard(times[:60])
    )
    ax = psjax.plots.life_stress(fit, {"celsius": 130})
    x, y = ax.transData.transform(ax.lines[0].get_xydata()).T
    assert np.corrcoef(x, y)[0, 1] == pytest.approx(-1, abs=1e-8)
    assert ax.lines[0].get_ydata()[0] == pytest.approx(fit.given({"celsius": 130}).ppf(0.1))
    apart = psjax.plots.weibull_paper(FLUID.assign(event=1), by="voltage")
    times, heights = apart.lines[2].get_data()
    own = psjax.fit("weibull", FLUID.time[FLUID.voltage == 34].to_numpy())
    assert np.polyfit(np.log(times), heights, 1)[0] == pytest.approx(own.params["shape"])
