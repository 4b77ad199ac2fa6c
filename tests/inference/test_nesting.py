"""Regressions nest by the span of their columns, whatever those are called."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import psjax

slow = pytest.mark.exhaustive


def simulated(size=120):
    rng = np.random.default_rng(5)
    kelvin, x = rng.choice([313.15, 333.15, 353.15], size), rng.normal(size=size)
    arm, year = rng.choice(list("abc"), size), rng.integers(2000, 2012, size)
    time = np.exp(3000 / kelvin - 9 + 0.3 * x + 0.5 * rng.normal(size=size))
    columns = {"time": time, "event": 1, "kelvin": kelvin, "x": x, "arm": arm, "year": year}
    return pd.DataFrame(columns).assign(treated=1.0 * (arm != "a"), celsius=kelvin - 273.15)


FRAME = simulated()


def fitted(formula, model="lognormal", **fixed):
    return psjax.fit(model, FRAME, formula=formula, fixed=fixed)


def test_arrhenius_against_a_level_for_each_temperature_is_the_test_of_least_squares():
    logs = np.log(FRAME.time)
    line = np.polyfit(1 / FRAME.kelvin, logs, 1, full=True)[1][0]
    levels = ((logs - logs.groupby(FRAME.kelvin).transform("mean")) ** 2).sum()
    statistic = len(logs) * np.log(line / levels)
    test = psjax.lr_test(fitted("I(1/kelvin)"), fitted("C(kelvin)"))
    assert test[:3] == pytest.approx((statistic, 1, stats.chi2.sf(statistic, 1)), rel=1e-6)


def cases(*rows):
    """Each side is a formula, or that with a model and fixed values. The first three are quick."""
    sides = [[side if isinstance(side, tuple) else (side,) for side in row] for row in rows]
    return [
        pytest.param(*row, marks=[slow] * (i > 2), id=f"{row[0]} in {row[1]}")
        for i, row in enumerate(sides)
    ]


def fit_of(formula, model="lognormal", fixed=None):
    return fitted(formula, model, **fixed or {})


@pytest.mark.parametrize(
    ("null", "larger"),
    cases(
        ("treated", "arm"),
        ("celsius", "poly(kelvin, 2)"),
        (("x", "lognormal", {"scale:x": 0.3}), "poly(x, 2)"),
        ("poly(year, 2)", "poly(year, 3)"),
        ("poly(x, 2)", "x + I(x**2) + arm"),
        ("arm + x", "0 + arm + arm:x"),
        ("treated * x", "arm * x"),
        (["celsius", "shape ~ treated"], ["C(kelvin)", "shape ~ arm"]),
        (("hazard ~ kelvin", "weibull"), ("hazard ~ C(kelvin)", "weibull")),
        (("kelvin", "weibull"), ("hazard ~ C(kelvin)", "weibull")),
        (("kelvin", "exponential"), ("C(kelvin)", "weibull:rate")),
        (("odds ~ celsius", "loglogistic"), ("C(kelvin)", "loglogistic")),
        ("hazard ~ treated", "hazard ~ arm"),
        ((None, "exponential"), ("shape ~ 0 + x", "weibull")),
    ),
)
def test_columns_in_the_larger_span_nest(null, larger):
    null, larger = fit_of(*null), fit_of(*larger)
    test = psjax.lr_test(null, larger)
    assert test.reference == f"χ² on {larger.k - null.k} df"
    assert test.statistic == pytest.approx(2 * (larger.loglik - null.loglik))


@pytest.mark.parametrize(
    ("null", "larger"),
    cases(
        ("I(1/kelvin)", "kelvin + x"),
        ("log(year)", "year + x"),
        (("x", "lognormal", {"scale:x": 0.3}), "arm"),
        ("x", ("x + arm", "lognormal", {"scale:x": 0.3})),
        ("shape ~ treated", "arm"),
        ("x", "0 + x + year + kelvin"),
        ("treated * x", "arm + x + year"),
        ("hazard ~ celsius", "hazard ~ C(kelvin)"),
        ("kelvin", "hazard ~ C(kelvin)"),
        ((["x", "shape ~ treated"], "weibull"), (["hazard ~ x", "shape ~ arm"], "weibull")),
    ),
)
def test_columns_outside_it_are_refused(null, larger):
    with pytest.raises(psjax.PsjaxError, match="do not nest"):
        psjax.lr_test(fit_of(*null), fit_of(*larger))


def test_a_name_does_not_make_two_columns_the_same():
    other = psjax.fit("lognormal", FRAME.assign(x=FRAME.year), formula="x + treated")
    with pytest.raises(psjax.PsjaxError, match="cannot make the null's scale:x"):
        psjax.lr_test(fitted("x"), other)


@slow
def test_the_bootstrap_refits_each_coding():
    fits = fitted("I(1/kelvin)"), fitted("C(kelvin)")
    simulated = psjax.lr_test(*fits, reference="bootstrap", replications=299)
    assert simulated.pvalue == pytest.approx(psjax.lr_test(*fits).pvalue, abs=0.08)
    irregular = fitted("C(kelvin)", "lognormal+threshold")
    assert "bootstrap" in psjax.lr_test(fits[0], irregular, replications=3).reference


@slow
def test_one_time_ratio_nests_in_one_for_each_part():
    spec = "series(weibull, lognormal)"
    larger = fitted(["1.scale ~ celsius", "2.scale ~ celsius"], spec)
    assert psjax.lr_test(fitted("kelvin", spec), larger, replications=2).df == 1
    with pytest.raises(psjax.PsjaxError, match="do not nest"):
        psjax.lr_test(fitted("kelvin", spec), fitted("1.scale ~ C(kelvin)", spec))
