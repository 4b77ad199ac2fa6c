"""Each row of docs/translating.md, against what the package itself gave.

in_r.R and in_lifelines.py make the stored numbers, and record the versions. SciPy is run here.
"""

import json

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats

import psjax
from psjax import Data
from tests.translating.sample import HERE, TIMES, TRIAL

R, LIFELINES = (json.loads((HERE / f"in_{x}.json").read_text()) for x in ("r", "lifelines"))
ARM, NEW = "scale:arm[T.tamoxifen]", {"arm": ["control", "tamoxifen"], "nodes": 3}
pytestmark = pytest.mark.exhaustive


def trial(**more):
    return Data(TRIAL.t, TRIAL.status, covariates=TRIAL, **more)


def intervals():
    return Data(lower=TRIAL.l, upper=TRIAL.u, covariates=TRIAL)


def check(fit, translated, peer, rel=1e-4):
    assert fit.loglik == approx(peer["loglik"], abs=1e-5)
    assert translated == approx(peer["estimates"], rel=rel)


@pytest.mark.parametrize("law", R["survreg_laws"])
def test_the_parameters_of_survreg(law):
    fit, peer = psjax.fit(law, trial()), R["survreg_laws"][law]
    shape = fit.params.get("shape", 1)
    assert np.log(fit.params["scale"]) == approx(peer["coefficients"])
    assert (shape if law == "lognormal" else 1 / shape) == approx(peer["scale"])


def prentice(spread, q, scale):
    return {"mu": np.log(scale), "sigma": spread, "Q": q}


FLEXSURV = {
    "exp": ("exponential", lambda scale: {"rate": 1 / scale}),
    "weibull": ("weibull", dict),
    "weibullPH": ("weibull:rate", lambda shape, rate: {"shape": shape, "scale": rate}),
    "lnorm": ("lognormal", lambda shape, scale: {"meanlog": np.log(scale), "sdlog": shape}),
    "llogis": ("loglogistic", dict),
    "gamma": ("gamma:rate", dict),
    "gompertz": ("signed_gompertz", lambda slope, rate: {"shape": slope, "rate": rate}),
    "gengamma": ("prentice", prentice),
}


@pytest.mark.parametrize("law", FLEXSURV)
def test_the_parameters_of_flexsurv(law):
    spec, translate = FLEXSURV[law]
    fit = psjax.fit(spec, trial())
    check(fit, translate(**fit.params), R["flexsurv_laws"][law])


def test_the_generalised_f_of_flexsurv():
    """On heavy tails, since the trial has its maximum on the edge P = 0."""
    rank = np.arange(1, 61)
    fit = psjax.fit("gen_f", np.exp(stats.t.ppf(rank / 61, 3) / 2 + rank / 200))
    spread, q, p, scale = (fit.params[name] for name in ("spread", "q", "p", "scale"))
    assert fit.loglik == approx(R["genf"]["loglik"], abs=1e-5)
    assert prentice(spread, q, scale) | {"P": p} == approx(R["genf"]["estimates"], abs=1e-4)


LIFELINES_LAWS = {
    "Exponential": ("exponential", lambda scale: {"lambda_": scale}),
    "Weibull": ("weibull", lambda shape, scale: {"lambda_": scale, "rho_": shape}),
    "LogNormal": ("lognormal", lambda shape, scale: {"mu_": np.log(scale), "sigma_": shape}),
    "LogLogistic": ("loglogistic", lambda shape, scale: {"alpha_": scale, "beta_": shape}),
    "GeneralizedGamma": (
        "prentice",
        lambda spread, q, scale: {"mu_": np.log(scale), "ln_sigma_": np.log(spread), "lambda_": q},
    ),
}


@pytest.mark.parametrize("law", LIFELINES_LAWS)
def test_the_parameters_of_lifelines(law):
    spec, translate = LIFELINES_LAWS[law]
    fit = psjax.fit(spec, trial())
    check(fit, translate(**fit.params), LIFELINES["laws"][law])


SCIPY = {
    "exponential": stats.expon,
    "weibull": stats.weibull_min,
    "lognormal": stats.lognorm,
    "loglogistic": stats.fisk,
    "gamma": stats.gamma,
}


@pytest.mark.parametrize("spec", SCIPY)
@pytest.mark.parametrize("censored", [False, True])
def test_the_parameters_of_scipy(spec, censored):
    data = stats.CensoredData.right_censored(TRIAL.t, TRIAL.status == 0) if censored else TIMES
    *shape, _, scale = SCIPY[spec].fit(data, floc=0)
    assert list(psjax.fit(spec, data).params.values()) == approx([*shape, scale], rel=1e-4)


SURVREG = {
    "plain": (trial, {}),
    "interval2": (intervals, {}),
    "robust": (trial, {"errors": "robust"}),
    "cluster": (trial, {"cluster": "id"}),
    "weights": (lambda: trial(weight=TRIAL.w), {}),
    "sampling": (lambda: trial(weight=TRIAL.w, weight_kind="sampling"), {}),
    "repeated": (lambda: trial(weight=TRIAL.w), {"errors": "robust"}),
    "weighted_clusters": (lambda: trial(weight=TRIAL.w), {"cluster": "id"}),
}


@pytest.mark.parametrize("case", SURVREG)
def test_the_coefficients_and_covariance_of_survreg(case):
    data, options = SURVREG[case]
    fit, peer = psjax.fit("weibull", data(), formula="arm", **options), R["survreg"][case]
    shape, *coefficients = fit.params.values()
    assert [*coefficients, 1 / shape] == approx([*peer["coefficients"], peer["scale"]])
    units, order = np.array([-shape, 1, 1]), np.ix_([1, 2, 0], [1, 2, 0])
    assert_allclose((fit.cov / np.outer(units, units))[order], peer["vcov"], 1e-5)


def test_strata_are_a_formula_on_the_shape():
    fit = psjax.fit("weibull", trial(), formula=["arm", "shape ~ arm"])
    assert fit.loglik == approx(R["survreg"]["strata"]["loglik"], abs=1e-6)
    assert fit.params[ARM] == approx(R["survreg"]["strata"]["coefficients"][1])


FLEXSURV_CALLS = {
    "plain": ("weibull", {}, "arm", ARM),
    "entry": ("weibull", {"entry": TRIAL.start}, "arm", ARM),
    "anc": ("weibull", {}, ["arm", "shape ~ arm"], ARM),
    "hazard": ("weibull", {}, "hazard ~ arm", "hazard:arm[T.tamoxifen]"),
    "bhazard": ("weibull", {"background": TRIAL.b}, "arm", ARM),
    "spline": ("spline:2", {}, "arm", "hazard:arm[T.tamoxifen]"),
}


@pytest.mark.parametrize("case", FLEXSURV_CALLS)
def test_the_regressions_of_flexsurv(case):
    spec, columns, formula, effect = FLEXSURV_CALLS[case]
    fit, peer = psjax.fit(spec, trial(**columns), formula=formula), R["flexsurv"][case]
    assert fit.loglik == approx(peer["loglik"], abs=1e-5)
    assert fit.params[effect] == approx(peer["estimates"]["armtamoxifen"], rel=1e-4)


def test_the_covariance_of_flexsurv():
    fit = psjax.fit("weibull", trial(), formula="arm")
    units = np.array([fit.params["shape"], 1, 1])
    assert_allclose(fit.cov / np.outer(units, units), R["flexsurv"]["plain"]["vcov"], 1e-4)


def test_stpm2():
    fit, peer = psjax.fit("spline:2", trial(), formula="arm"), R["stpm2"]["plain"]
    assert fit.loglik == approx(peer["loglik"], abs=1e-5)
    effect = fit.params["hazard:arm[T.tamoxifen]"]
    assert effect == approx(peer["coefficients"]["armtamoxifen"], rel=1e-3)


def test_stpm2_with_clusters():
    rats, peer = pd.read_csv(HERE.parent / "data" / "rats.csv"), R["stpm2"]["frailty"]
    data = Data(rats.time, rats.event, unit=rats.litter, covariates=rats)
    fit = psjax.fit("spline:2+frailty:gamma", data, formula="rx")
    assert fit.loglik == approx(peer["loglik"], abs=1e-5)
    assert np.log(fit.params["frailty"]) == approx(peer["coefficients"]["logtheta"], abs=1e-3)


def test_summaries_predictions_and_anova():
    small, large = (psjax.fit("weibull", trial(), formula=f) for f in ("arm", "arm + log(nodes)"))
    table = large.coefficients().filter(like="scale:", axis=0)
    assert_allclose(table.iloc[:, :4], R["summary"][:3], 1e-4)
    found = psjax.predict(large, 5, 0.25, rows=NEW).set_index("quantity").estimate
    assert list(found["quantile"]) == approx(R["quantiles"])
    assert list(found["survival"]) == approx(R["survival"], rel=1e-5)
    assert list(psjax.lr_test(small, large))[:3] == approx(R["anova"], rel=1e-5)


@pytest.mark.parametrize(("kind", "quantity"), [("survival",) * 2, ("rmst", "restricted_mean")])
def test_standsurv(kind, quantity):
    fit, peer = psjax.fit("weibull", trial(), formula="arm + nodes"), R["standsurv"][kind]
    arms = psjax.marginal(fit, 5, rows={"arm": ["control", "tamoxifen"]}).set_index("quantity")
    assert list(arms.estimate[quantity]) == approx([peer["at1"], peer["at2"]], rel=1e-4)
    gap = psjax.contrast(fit, {"arm": ["tamoxifen", "control"]}, 5, marginal=True)
    gap = gap.set_index("quantity").estimate[f"{quantity}_difference"]
    assert gap == approx(peer["contrast2_1"], rel=1e-3)


@pytest.mark.parametrize("estimator", R["fitdist"])
def test_the_estimators_of_fitdistrplus(estimator):
    fit = psjax.fit("weibull", TIMES, estimator=estimator)
    assert fit.params == approx(R["fitdist"][estimator], rel=1e-5)


def test_fitdistrplus_with_a_fixed_value_and_with_intervals():
    fit = psjax.fit("weibull", TIMES, fixed={"shape": 2}, init={"scale": 1})
    assert fit.params["scale"] == approx(R["fixed"]["scale"], rel=1e-5)
    assert psjax.fit("weibull", intervals()).params == approx(R["fitdistcens"], rel=1e-5)


def test_bootdist():
    """Both are simulated. A percentile of 4,000 replicates has an error of about 0.4% here."""
    found = psjax.bootstrap(psjax.fit("weibull", TIMES), replications=4000).confint()
    assert_allclose(list(found.values()), R["bootdist"], 0.02)


def test_gofstat():
    table = psjax.compare(TIMES, ["weibull", "gamma"]).to_dataframe().set_index("model")
    for name, values in R["gofstat"].items():
        assert list(table.loc[["weibull", "gamma"], name]) == approx(values, rel=1e-4), name


@pytest.mark.parametrize(
    ("plot", "axis", "key"), [("pp", 1, "probabilities"), ("qq", 0, "quantiles")]
)
def test_the_points_of_ppcomp_and_qqcomp(plot, axis, key):
    ax = getattr(psjax.plots, plot)(psjax.fit("weibull", TIMES))
    [points] = [line.get_xydata() for line in ax.lines if len(line.get_xdata()) == len(TIMES)]
    assert_allclose(points[:, axis], R["ppcomp"][plot][key], 1e-4)


def test_the_curve_of_denscomp():
    curve = psjax.plots.density(psjax.fit("weibull", TIMES)).lines[-1].get_data()
    assert_allclose(np.interp(np.linspace(1, 4, 101), *curve), R["denscomp"], 1e-3)


def test_the_fitters_of_lifelines():
    translate = LIFELINES_LAWS["Weibull"][1]
    cases = {"entry": trial(entry=TRIAL.start, weight=TRIAL.w), "interval": intervals()}
    for case, data in cases.items():
        fit = psjax.fit("weibull", data)
        check(fit, translate(**fit.params), LIFELINES[case])

    cure, *rest = np.roll(list((fit := psjax.fit("weibull+cure", trial())).params.values()), 1)
    check(fit, {"cured_fraction_": cure} | translate(*rest), LIFELINES["cure"])

    table = TRIAL[["t", "status", "arm"]]
    fit = psjax.fit("weibull", psjax.read(table, time="t", event="status"), formula="arm")
    on_scale = {name[6:]: value for name, value in fit.params.items() if name.startswith("scale:")}
    check(fit, on_scale, LIFELINES["aft"], rel=1e-3)


def test_the_predictions_of_lifelines():
    fit = psjax.fit("weibull", trial())
    assert list(psjax.band(fit, "sf", [1, 5]).estimate) == approx(LIFELINES["survival"], rel=1e-5)
    assert fit.dist.median() == approx(LIFELINES["median"], rel=1e-5)


def test_the_best_model_of_lifelines():
    """It takes the least AIC, here of a spline with knots of its own."""
    peer = LIFELINES["best"]
    chosen = "spline:2:at:" + ":".join(f"{knot:.9f}" for knot in peer["knots"])
    models = [spec for spec, _ in LIFELINES_LAWS.values()]
    best = psjax.compare(trial(), [*models, chosen], criterion="aic").best
    assert best.model == psjax.model(chosen) and best.loglik == approx(peer["loglik"], abs=1e-4)


def test_a_location_in_scipy_is_a_threshold():
    shape, location, scale = stats.weibull_min.fit(TIMES + 1, 2, loc=1, scale=2)
    found = psjax.fit("weibull+threshold", TIMES + 1).params
    assert found == approx({"shape": shape, "scale": scale, "threshold": location}, rel=1e-3)


def test_the_distributions_and_draws_of_scipy():
    dist, peer = psjax.Weibull()(shape=2, scale=3), stats.weibull_min(2, scale=3)
    assert_allclose([dist.cdf(TIMES), dist.to_scipy().cdf(TIMES)], [peer.cdf(TIMES)] * 2, 1e-12)
    assert stats.kstest(np.asarray(dist.sample(jax.random.key(0), 2000)), peer.cdf).pvalue > 0.01


def test_the_goodness_of_fit_of_scipy():
    times = TIMES[:30]
    options = {"known_params": {"loc": 0}, "n_mc_samples": 1999, "random_state": 0}
    peer = stats.goodness_of_fit(stats.lognorm, times, **options)
    found = psjax.goodness_of_fit(psjax.fit("lognormal", times), replications=1999)
    assert found.statistics["ad"] == approx(peer.statistic, rel=1e-6)
    assert found.pvalues["ad"] == approx(peer.pvalue, abs=0.06)  # four errors of simulation
