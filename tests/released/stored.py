"""Samples of what commit 151e2a4 stored, with every optional part, and what can be read of them."""

import functools
import shutil
import tempfile
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pandas as pd

import psjax

from .cases import GLASS, OTHER, TIMES, VETERAN, of_fit

FORMATS = Path(__file__).parents[1] / "formats"
SAVED, STUDY = FORMATS / "saved-2", FORMATS / "study-2-estimators"
CAUSES = np.where(TIMES + 3 * OTHER < 4, "seal", np.where(OTHER < 0.9, "motor", "unknown"))
WITH_CAUSES = psjax.Data(np.minimum(TIMES, 5), TIMES < 5, cause=CAUSES)
SERIES = "series(seal=weibull, motor=weibull)"
PATIENT = {"karno": 60, "celltype": "large"}


def define():
    """A baseline with a scale, one with a rate, a count and a generator."""
    psjax.define_baseline(
        "half_logistic",
        logsf=lambda x, shape, scale: jnp.log(2) - jnp.logaddexp(0, (x / scale) ** shape),
    )
    psjax.define_baseline("linear_hazard", logsf=lambda x, rate, k: -rate * x * (1 + k * rate * x))
    psjax.define_count("odd_poisson", series=lambda theta: jnp.sinh(theta))
    psjax.define_generator("sine", cdf=lambda g, k: jnp.sin(jnp.pi / 2 * g**k))


def _veteran(**options):
    table = pd.read_csv(VETERAN)
    return psjax.Data(table.time, table.event, covariates=table, **options)


def _definitions():
    define()
    models = ["half_logistic", "linear_hazard", "weibull+max:odd_poisson", "exponential+sine"]
    return psjax.compare(TIMES, models)


RESULTS = {
    "causes": lambda: psjax.fit(SERIES, WITH_CAUSES),
    "mixture": lambda: psjax.fit("mixture(weibull, lognormal)", np.append(TIMES, 20 + TIMES)),
    "clusters": lambda: psjax.fit(
        "weibull", _veteran(), formula="hazard ~ karno + celltype", cluster="age"
    ),
    "survey": lambda: psjax.fit(
        "weibull", psjax.Data(TIMES, weight=0.5 + OTHER, weight_kind="sampling")
    ),
    "progressive": lambda: psjax.fit(
        "weibull", psjax.Data(np.sort(TIMES)[:8], removed=[2, 0, 0, 1, 0, 0, 0, 5])
    ),
    "estimator": lambda: psjax.fit("weibull", GLASS, estimator="cvm"),
    "rounded": lambda: psjax.fit("prentice", psjax.Data(np.ceil(TIMES * 2) / 2, rounded=0.5)),
    "definitions": _definitions,
    "posterior": lambda: psjax.posterior("weibull", GLASS, chains=2, draws=50, warmup=200),
}


def write_missing():
    SAVED.mkdir(exist_ok=True)
    for name, make in RESULTS.items():
        if not (path := SAVED / f"{name}.psjax").exists():
            psjax.save(make(), path)
    if not STUDY.exists():
        config = {"model": "weibull", "settings": [{"shape": 2, "scale": 3}], "sample_sizes": [20]}
        censoring = {"type": "progressive", "removed": "even", "failures": 15}
        more = {"replications": 12, "estimators": ["mle", "mps"], "censoring": censoring}
        psjax.study(config | more, STUDY, progress=False)
        for picture in (*STUDY.rglob("*.png"), *STUDY.rglob("*.tex")):
            picture.unlink()


def _of_saved_fit(fit):
    rows = {"rows": PATIENT} if fit.model.formulas else {}
    predicted = psjax.predict(fit, [2.0], [0.1], **rows) if fit.status == "converged" else None
    return of_fit(fit) | {
        "estimator": fit.estimator,
        "errors": fit.errors,
        "census": fit.data.census(),
        "predicted": None if predicted is None else predicted.loc[:, "estimate":].values.tolist(),
    }


def _opened(name):
    if name == "definitions":
        define()
    result = psjax.load(SAVED / f"{name}.psjax")
    if name == "posterior":
        return {"mean": result.mean, "sd": result.sd, "fit": _of_saved_fit(result.fit)}
    fits = list(result) if name == "definitions" else [result]
    return {str(fit.model): _of_saved_fit(fit) for fit in fits}


def _opened_study():
    with tempfile.TemporaryDirectory() as folder:
        study = psjax.Study.open(shutil.copytree(STUDY, f"{folder}/study"))
        means = study.summary.query("metric == 'mean'")
        return {"means": means.value.tolist(), "replicates kept": len(study.replicates())}


CASES = {f"saved {name}": functools.partial(_opened, name) for name in RESULTS}
CASES["stored study of estimators"] = _opened_study
