"""Generators, parts, covariates, censoring and estimators, at random, through every entry point.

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
