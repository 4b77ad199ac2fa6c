"""A job of each kind that has a wide form. `python work.py SIZE` prints results and seconds."""

import json
import sys
import time
from collections.abc import Callable

import jax
import numpy as np

import psjax

MODEL, TRUTH = "weibull+min:geometric", {"shape": 2.0, "scale": 1.0, "theta1": 0.5}


def _times(*shape: int) -> np.ndarray:
    return np.asarray(psjax.model(MODEL)(**TRUTH).ppf(np.random.default_rng(0).random(shape)))


def _sample(size: int) -> psjax.Data:
    lives = _times(size)
    return psjax.Data(np.minimum(lives, 1.2), lives < 1.2)


def fit(scale: int) -> np.ndarray:
    found = psjax.fit(MODEL, _sample(90 * scale))
    return np.array([found.loglik, *found.params.values(), *found.se.values()])


def regression(scale: int) -> np.ndarray:
    load = np.linspace(0, 1, 150 * scale)
    tenths = np.floor(10 * _times(len(load)) * np.exp(load))
    data = psjax.Data(lower=tenths, upper=tenths + 1, covariates={"load": load})
    found = psjax.fit("lognormal", data, formula="load")
    return np.array([found.loglik, *found.params.values(), *found.se.values()])


def compare(scale: int) -> np.ndarray:
    models = ["weibull", "exponential", "rayleigh", "loglogistic"] if scale == 1 else None
    ranking = psjax.compare(_sample(90), models, counts=None if models else ["geometric"])
    return np.sort([each.loglik for each in ranking if each.status == "converged"])[-4:]


def batch(scale: int) -> np.ndarray:
    return np.asarray(psjax.fit_batch("weibull", _times(37 * scale, 30)).loglik)


def bootstrap(scale: int) -> np.ndarray:
    found = psjax.bootstrap(psjax.fit("weibull", _sample(90)), replications=50 * scale)
    return np.array(list(found.se.values()))


def study(scale: int) -> np.ndarray:
    config = {"model": MODEL, "settings": [TRUTH], "sample_sizes": [25], "replications": 30 * scale}
    found = psjax.study(config).replicates()
    return np.array([found.loglik, found.status == "converged", found.degenerate], float).ravel()


def posterior(scale: int) -> np.ndarray:
    found = psjax.posterior("weibull", _sample(90 * scale), chains=8, draws=500, warmup=200)
    return np.array(list(found.median.values()))


JOBS: dict[str, tuple[Callable[[int], np.ndarray], float]] = {
    job.__name__: (job, 0.02 if job is posterior else 1e-6)
    for job in (fit, regression, compare, batch, bootstrap, study, posterior)
}
"""Each job, and the relative difference that it may show. Rounding sends chains their own ways."""


def _timed(job: Callable[[int], np.ndarray], scale: int) -> dict[str, object]:
    start, result, middle = time.perf_counter(), job(scale), time.perf_counter()
    job(scale)
    seconds = {"first": middle - start, "compiled": time.perf_counter() - middle}
    return {"result": result.tolist(), **seconds}


if __name__ == "__main__":
    found = {name: _timed(job, int(sys.argv[1])) for name, (job, _) in JOBS.items()}
    print(json.dumps({"devices": [d.device_kind for d in jax.local_devices()], "jobs": found}))
