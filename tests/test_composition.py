"""Models, kinds of data and estimators, composed at random and sent through every entry point.

A refusal in words is an answer. Any other exception is a fault, and so is a NaN with no warning.
"""

import contextlib
import json
import warnings

import numpy as np
import pandas as pd
import pytest

import psjax
from psjax.distributions.stages import GENERATORS
from psjax.fitting.estimators import ESTIMATORS
from psjax.numerics.runtime.compilation import release_programs

pytestmark = pytest.mark.exhaustive

LAWS = ["exponential", "weibull", "lognormal", "loglogistic", "signed_gompertz", "rayleigh"]
STAGES = [*sorted(GENERATORS), "min:bell", "max:poisson", "min:binomial:m", "cure"]
NAMES = sorted(ESTIMATORS)


def random_spec(rng):
    def leaf(chance):
        return "+".join([rng.choice(LAWS), *rng.choice(STAGES, int(rng.random() < chance))])

    if rng.random() < 0.5:
        return leaf(1)
    system = f"{rng.choice(['mixture', 'series', 'parallel'])}({leaf(0.2)}, {leaf(0)})"
    return "+".join([system, *rng.choice(STAGES, int(rng.random() < 0.3))])


def random_frame(rng, censored):
    dose, arm = rng.normal(size=60), rng.choice(["a", "b"], 60)
    life = np.exp(0.3 * dose) * np.minimum(9 * rng.weibull(4, 60), rng.lognormal(2, 1, 60))
    end = rng.uniform(3, 15, 60) if censored else np.inf
    times = np.minimum(life, end) * 10.0 ** rng.choice([0, -3, 4])
    return pd.DataFrame({"time": times, "event": life <= end, "dose": dose, "arm": arm})


@contextlib.contextmanager
def explained(fit):
    """Give it the numbers of one call."""
    numbers = []
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        try:
            yield numbers
        except psjax.PsjaxError as refusal:
            print("refused:", refusal)
    assert [str(w.message) for w in said if w.category is RuntimeWarning] == []
    undefined = any(np.isnan(np.asarray(x, float)).any() for x in numbers)
    assert not undefined or said or fit.status != "converged" or "bootstrap" in fit.message


@pytest.mark.parametrize("seed", range(18))
def test_random_compositions(seed, tmp_path):
    rng = np.random.default_rng([2, seed])
    spec, regression = random_spec(rng), seed % 3 == 0
    estimator = "mle" if regression else NAMES[(seed - seed // 3) % len(NAMES)]
    frame = random_frame(rng, censored=estimator in ("mle", "mps", "rank"))
    formula = rng.choice(["", "hazard ~ ", "odds ~ "]) + "dose + arm" if regression else None
    rows = {"rows": {"dose": 0.5, "arm": "b"}} if regression else {}
    age = float(frame.time.median())
    print(spec, estimator, formula)

    fit = psjax.fit(spec, frame, formula=formula, estimator=estimator)
    print(fit.message)
    json.dumps(fit.to_dict(), allow_nan=False)
    assert np.isfinite(list(fit.params.values())).all()
    psjax.save(fit, tmp_path / "fit.psjax")
    assert psjax.load(tmp_path / "fit.psjax") == fit
    with explained(fit) as numbers:
        numbers += [psjax.predict(fit, [age], [0.1], **rows)[["estimate", "lower", "upper"]]]
    with explained(fit) as numbers:
        numbers += [psjax.remaining_life(fit, age, **rows).estimate]
    with explained(fit) as numbers:
        found = psjax.forecast(fit, age)
        numbers += [found.expected, found.lower, found.upper]
    with explained(fit):
        str(psjax.replacement(fit, planned=1, failure=9, **rows))
    with explained(fit):
        psjax.plots.survival(fit, **rows)
    with explained(fit) as numbers:
        numbers += psjax.bootstrap(fit, replications=12).confint().values()
    if regression:
        with explained(fit) as numbers:
            numbers += [psjax.contrast(fit, {"arm": ["a", "b"], "dose": 0}, age).estimate]
        with explained(fit) as numbers:
            ranking = psjax.compare(frame, [spec, "weibull"], formula=formula)
            numbers += [psjax.predict(ranking.average(), [age], **rows).estimate]
    else:
        with explained(fit) as numbers:
            numbers += [fit.dist.tail_value_at_risk(0.9)]
        with explained(fit) as numbers:
            pvalues = psjax.goodness_of_fit(fit, replications=9).pvalues
            numbers += [pvalues[key] for key in ("ks", "cvm", "ad")]  # W* and A* take no censoring
        with explained(fit):
            config = {"model": spec, "settings": fit.params, "estimators": [estimator]}
            study = psjax.study(config | {"sample_sizes": 40, "replications": 4})
            assert study.statuses.fits.sum() == 4
    if seed % 8 == 0:
        with explained(fit):
            psjax.report(fit, tmp_path / "fit.html")
        with explained(fit) as numbers:
            post = psjax.posterior(spec, frame, formula=formula, draws=50, warmup=150)
            numbers += post.samples.values()
    release_programs()


SHAPES = ["weibull", "lognormal", "spline:1", "spline:1:odds", "piecewise:2", "makeham"]
SHAPES += ["weibull+min:poisson", "loglogistic+cure", "weibull+cure:bell"]
FRAILTIES = ["gamma", "inverse_gaussian", "lognormal", "stable", "geometric"]
KINDS = ["frailty", "background", "repairs", "exposure", "late", "inspected"]


def random_process(rng, kind):
    """What ends the spec, the data, and whether they have a regression on `dose`."""
    unit, scale = np.repeat(range(20), 4), 10.0 ** rng.choice([0, -2, 3])
    dose, shared = rng.uniform(1, 2, 20)[unit], rng.gamma(3, 1 / 3, 20)[unit]
    life, end = scale * (rng.exponential(size=80) / shared) ** 0.6 / dose, 1.5 * scale
    ending, columns = "", {"time": np.minimum(life, end), "event": life <= end}
    if kind == "frailty" or (kind != "exposure" and rng.random() < 0.25):
        ending, columns["unit"] = (
            f"+frailty:{rng.choice(FRAILTIES[: 5 if kind == 'frailty' else 2])}",
            unit,
        )
    if kind == "background":
        columns["background"] = rng.uniform(0.02, 0.2, 80) / scale
    elif kind == "late":
        columns["entry"] = columns["time"] * rng.uniform(0, 0.7, 80) * (rng.random(80) < 0.5)
    elif kind == "inspected":
        columns["rounded"] = scale / 5
    elif kind in ("repairs", "exposure"):
        ages, last = life.reshape(20, 4).cumsum(axis=1).ravel(), np.arange(80) % 4 == 3
        ending, columns = f"+{kind}{ending}", {"time": ages, "event": ~last, "unit": unit}
        if kind == "exposure":
            dose = dose + np.arange(80) % 4 / 4
            columns |= {"entry": np.where(np.roll(last, 1), 0, np.roll(ages, 1)), "event": last}
    regression = kind == "exposure" or rng.random() < 0.5
    return ending, psjax.Data(**columns, covariates=pd.DataFrame({"dose": dose})), regression


@pytest.mark.parametrize("seed", [*range(6), 11])  # the last has a forecast with an open limit
def test_random_compositions_of_shapes_and_processes(seed, tmp_path):
    rng = np.random.default_rng([3, seed])
    ending, data, regression = random_process(rng, KINDS[seed % len(KINDS)])
    spec, formula = rng.choice(SHAPES) + ending, "dose" if regression else None
    rows, age = {"rows": {"dose": 1.2}} if regression else {}, float(np.median(data.lower))
    print(spec, formula, KINDS[seed % len(KINDS)])

    fit = psjax.fit(spec, data, formula=formula)
    print(fit.message)
    json.dumps(fit.to_dict(), allow_nan=False)
    psjax.save(fit, tmp_path / "fit.psjax")
    assert psjax.load(tmp_path / "fit.psjax") == fit
    limits = ["estimate", "lower", "upper"]

    def average():
        ranking = psjax.compare(data, [spec, f"exponential{ending}"], formula=formula)
        return psjax.predict(ranking.average(), age, **rows)[limits]

    def plan(planner, **asked):
        return planner(fit, time=2 * age, **asked).units

    calls = [
        lambda: psjax.predict(fit, age, 0.1, method="calibrated", **rows)[limits],
        lambda: psjax.marginal(fit, age)[limits],
        lambda: psjax.remaining_life(fit, age, **rows)[limits],
        lambda: psjax.forecast(fit, age, periods=2).periods[["expected", "lower", "upper"]],
        lambda: psjax.replacement(fit, planned=1, failure=9, **rows).cost,
        lambda: psjax.repairs(fit).table[limits],
        lambda: psjax.acceleration(fit, use={"dose": 0.8}).life[limits],
        lambda: plan(psjax.demonstration_plan, reliability=0.9, life=age, **rows),
        lambda: plan(psjax.estimation_plan, precision=2, use=rows.get("rows"), replications=0),
        lambda: [fit.residuals(kind) for kind in ("martingale", "deviance", "quantile")],
        lambda: psjax.influence(fit),
        lambda: psjax.parameter_draws(fit, 20).params,
        lambda: psjax.goodness_of_fit(fit, replications=4).pvalues["ad"],
        lambda: list(psjax.bootstrap(fit, "nonparametric", replications=4).confint().values()),
        average,
    ]
    for call in calls:
        with explained(fit) as numbers:
            numbers.append(call())
    with explained(fit):
        psjax.plots.extrapolation(fit)
    release_programs()
