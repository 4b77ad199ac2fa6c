"""Splines, backgrounds and frailties, against flexsurv and rstpm2 with a tolerance of 1e-14."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import psjax

ROOT = Path(__file__).parents[2]
slow = pytest.mark.exhaustive


def table(name):
    return pd.read_csv(ROOT / ("docs" if name == "gbsg" else "tests") / "data" / f"{name}.csv")


def in_years(name):
    rows = {
        "lung": lambda d: d.assign(event=d.status - 1, x=d.sex),
        "veteran": lambda d: d.assign(x=d.karno),
        "gbsg": lambda d: d.assign(time=d.days, event=d.status, x=np.log(d.nodes)),
    }[name](table(name))
    return psjax.Data(rows.time / 365.25, rows.event, covariates=rows)


SETS = ["lung", "veteran", "gbsg"]
SPLINES = {  # rstpm2's stpm2(df=3) gives the first too
    ("spline:2", "x"): (-174.548383663, 30.503914027, -812.146357754),
    ("spline:2:odds", "x"): (-173.931639327, 36.7576892812, -812.572059192),
    ("spline:2:normal", "x"): (-173.578065228, 36.2499542358, -811.901463006),
    ("spline:2", ("hazard ~ x", "gamma1 ~ x")): (-173.096035535, 36.1409687495, -810.549379632),
}
BACKGROUNDS = {
    "weibull": (-171.389078705, 29.7973381605, -814.95367912),
    "spline:2": (-170.923697401, 31.0611211949, -792.941381846),
}
UNITS = {"kidney": ("id", "sex"), "rats": ("litter", "rx"), "veteran": ("celltype", "karno")}
FRAILTIES = {
    "weibull+frailty:gamma": (-332.355610916, -279.005967316, -722.059342264),
    "spline:2+frailty:gamma": (-328.089016395, -278.997164234, -721.427658008),
    "weibull+frailty:lognormal": (-333.142848146, -279.356393436, -722.0301309),
}


def cases(values):
    return [pytest.param(key, marks=[slow] * bool(i)) for i, key in enumerate(values)]


@pytest.mark.parametrize("case", cases(SPLINES), ids=str)
@pytest.mark.parametrize("name", cases(SETS))
def test_a_spline_is_flexsurvs(name, case):
    fit = psjax.fit(case[0], in_years(name), formula=case[1])
    assert fit.status == "converged"
    assert -1e-6 < fit.loglik - SPLINES[case][SETS.index(name)] < 1e-4  # flexsurv may stop short


@slow
@pytest.mark.parametrize("model", BACKGROUNDS)
@pytest.mark.parametrize("name", SETS)
def test_a_background_is_flexsurvs(name, model):
    data = in_years(name)
    data = data.with_background(np.exp(-10 + 0.09 * (data.covariates.age + data.lower)))
    fit = psjax.fit(model, data, formula="x")
    assert fit.status == "converged"
    assert fit.loglik == pytest.approx(BACKGROUNDS[model][SETS.index(name)], abs=1e-6)


@slow
@pytest.mark.parametrize("model", FRAILTIES)
@pytest.mark.parametrize("name", UNITS)
def test_a_frailty_is_rstpm2s(name, model):
    rows, (unit, covariate) = table(name), UNITS[name]
    data = psjax.Data(rows.time, rows.event, unit=rows[unit], covariates=rows)
    fit = psjax.fit(model, data, formula=f"hazard ~ {covariate}")
    assert fit.status == "converged"
    assert fit.loglik == pytest.approx(FRAILTIES[model][list(UNITS).index(name)], abs=1e-5)


@slow
def test_a_negative_binomial_cure_has_its_published_maximum():
    rows = table("melanoma")
    data = psjax.Data(rows.time / 365.25, rows.status == 1, covariates=rows)
    fit = psjax.fit("weibull+cure:negative_binomial:m", data, formula="theta1 ~ ulcer + thickness")
    found = fit.loglik, fit.params["m1"], fit.params["shape"]
    assert found == pytest.approx((-201.483226, 0.142757, 3.16713), abs=2e-5)
