"""Calls whose results commit 151e2a4 promised, beyond those of the first release."""

import numpy as np
import pandas as pd

import psjax

from . import stored
from .cases import (
    AIRCON,
    CENSORED,
    GLASS,
    OTHER,
    SAMPLES,
    TIMES,
    TRUTH,
    VETERAN,
    WG,
    batch,
    case,
    fitted,
    keys,
    of_fit,
    printed,
    ranked,
    study,
    veteran,
    weibull,
)
from .stored import PATIENT, SERIES, WITH_CAUSES

TWO_GROUPS = np.append(TIMES, 20 + 2 * TIMES[:40])
STANDARD = ["prentice", "signed_gompertz", "inverse_gaussian", "birnbaum_saunders", "rayleigh"]
GENERATORS = """exponentiated lehmann kumaraswamy exp_generalised beta mcdonald gamma_g
odd_loglogistic weibull_g topp_leone marshall_olkin alpha_power transmuted"""
ESTIMATORS = "bias_corrected ls wls cvm ad ad_right ad_left percentile moments rank"


def numbers(table, *columns):
    return {name: table[name].tolist() for name in columns or ("estimate", "lower", "upper")}


def estimated():
    return {name: fitted("weibull", GLASS, estimator=name) for name in ESTIMATORS.split()}


def defined(model):
    stored.define()
    return fitted(model, CENSORED)


def profile_limits():
    fit = psjax.fit("weibull", CENSORED)
    return numbers(psjax.predict(fit, [1.0], [0.1], method="profile"))


def ridge():
    fit = psjax.fit("burr", GLASS)
    return of_fit(fit) | {"limit": str(fit.limit.model), "of the limit": of_fit(fit.limit)}


def contrasts():
    """Estimates alone, here and for the decisions: their limits are not promised."""
    fit = psjax.fit("lognormal", veteran(), formula="karno + trt")
    arms = {"trt": [2, 1]}
    return {
        "contrast": numbers(psjax.contrast(fit, arms | {"karno": 60}, [100]), "estimate"),
        "marginal": numbers(psjax.marginal(fit, [100], rows=arms), "estimate"),
    }


def decisions():
    fit = psjax.fit("weibull", CENSORED)
    policy = psjax.replacement(fit, 1, 10)
    return {
        "forecast": float(psjax.forecast(fit, 1.0).expected),
        "remaining life": numbers(psjax.remaining_life(fit, 2.0), "estimate"),
        "replacement": [policy.age, policy.cost],
        "strength": float(psjax.stress_strength(fit, psjax.Weibull()(shape=2, scale=1)).estimate),
    }


def causes():
    fit = psjax.fit(SERIES, WITH_CAUSES)
    return of_fit(fit) | {
        "incidence": numbers(psjax.incidence(fit, [2.0, 4.0]), "estimate"),
        "without": float(fit.dist.without("seal").ppf(0.1)),
    }


def membership():
    fit = psjax.fit("mixture(weibull, weibull)", TWO_GROUPS)
    return of_fit(fit) | {"membership": np.asarray(fit.membership()).sum(axis=0).tolist()}


def tests():
    null, wider = (psjax.fit("weibull", veteran(), formula=f) for f in ("karno", "karno + age"))
    found = {"lr": psjax.lr_test(null, wider), "wald": psjax.wald_test(wider, {"scale:age": 0})}
    return {name: [float(test.statistic), float(test.pvalue)] for name, test in found.items()}


def curves():
    dists = [
        psjax.model("gen_f")(spread=0.8, q=-0.4, p=1.5, scale=2.0),
        psjax.model("signed_gompertz")(slope=-0.2, rate=0.5),
        psjax.model("weibull+max:bell")(shape=1.5, scale=2.0, theta1=0.7),
        psjax.model("parallel(exponential, exponential)")(**{"1.scale": 1.0, "2.scale": 3.0}),
    ]
    at = {"sf": [0.5, 4.0], "pdf": [0.5, 4.0], "ppf": [0.1, 0.8]}
    return [{name: getattr(d, name)(np.array(x)).tolist() for name, x in at.items()} for d in dists]


def tables():
    fit = psjax.fit("weibull", pd.read_csv(VETERAN), formula="hazard ~ karno + celltype")
    ranking = psjax.compare(GLASS, models=["weibull", "lognormal"])
    return {
        "Fit.to_dict": keys(fit.to_dict()),
        "Fit.coefficients": dict.fromkeys(fit.coefficients()),
        "Ranking.to_dicts": keys(ranking.to_dicts()),
        "Ranking.to_dataframe": dict.fromkeys(ranking.to_dataframe()),
        "remaining_life": dict.fromkeys(psjax.remaining_life(fit, 9.0, rows=PATIENT)),
    }


QUICK = {"decisions": decisions, "curves": curves} | stored.CASES
CASES = QUICK | {
    "later tables": tables,
    "later commands": case(
        printed,
        "fit VETERAN --model weibull --errors robust",
        "fit VETERAN --model weibull --save SAVED",
        "predict SAVED --method profile",
        "forecast SAVED --horizon 100 --periods 2",
        "remaining-life SAVED --age 100",
        "replacement SAVED --planned 1 --failure 10",
        "stress-strength SAVED SAVED",
        "compare glass_fibre --standard --save SAVED",
        "predict SAVED --model average",
        "models",
    ),
    "standard models": case(ranked, CENSORED, STANDARD),
    "standard models with covariates": lambda: ranked(veteran(), STANDARD, formula="karno"),
    "generators": case(ranked, AIRCON, [f"exponential+{name}" for name in GENERATORS.split()]),
    "estimators": estimated,
    "hazard ratios": case(fitted, "lognormal", veteran, formula="hazard ~ karno"),
    "odds ratios": case(fitted, "weibull", veteran, formula="odds ~ karno"),
    "robust errors": case(fitted, "weibull", SAMPLES["weights"], errors="robust"),
    "clusters": case(fitted, "weibull", veteran, formula="karno", cluster="age"),
    "sampling weights": case(
        fitted, "weibull", psjax.Data(TIMES, weight=0.5 + OTHER, weight_kind="sampling")
    ),
    "withdrawals": case(fitted, "weibull", psjax.Data(TIMES[:10], removed=np.arange(10) % 3)),
    "rounded times": case(fitted, "weibull", psjax.Data(np.ceil(TIMES), rounded=True)),
    "a user's baseline with a scale": case(defined, "half_logistic"),
    "a user's baseline with a rate": case(defined, "linear_hazard"),
    "a user's count": case(defined, "exponential+max:odd_poisson"),
    "a user's generator": case(defined, "exponential+sine"),
    "profile limits": profile_limits,
    "ridge": ridge,
    "contrasts": contrasts,
    "causes": causes,
    "membership": membership,
    "tests": tests,
    "batch of another estimator": case(batch, "weibull", weibull(12, 40), estimator="ad"),
    "progressive study": case(
        study,
        "weibull",
        TRUTH,
        censoring={"type": "progressive", "removed": "last", "failures": 40},
    ),
    "hybrid study": case(
        study, WG, TRUTH | {"theta1": 0.5}, censoring={"type": "hybrid", "time": 3, "failures": 50}
    ),
}
