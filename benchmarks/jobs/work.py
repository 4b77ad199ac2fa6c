"""Users' jobs, in the public API of every release since the second: `python work.py JOB SIZE`.

It runs as a script, so that it can import the psjax of any checkout, and prints seconds as JSON.
"""

import json
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import jax
import numpy as np

import psjax

if TYPE_CHECKING:
    import pandas as pd

ROOT = Path(__file__).parents[2]
FORMULA = "arm + log(nodes)"
TWO_LAYERS = "weibull+min:geometric+max:poisson"
BATCH_MODEL = "weibull+max:geometric+min:poisson"
TRUTH = {"shape": 2.0, "scale": 1.0, "theta1": 0.5, "theta2": 1.0}
_FEW = {"baselines": ["weibull", "lognormal"], "counts": ["geometric", "poisson"]}
_SINCE_THE_FIRST_RELEASE = {
    *("prentice", "gen_f", "signed_gompertz", "inverse_gaussian", "birnbaum_saunders", "rayleigh")
}

Seconds = dict[str, float]


def once(work: Callable[[], object]) -> float:
    """The seconds that a call takes."""
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def compiled(work: Callable[[], object], at_least: float = 1.0) -> float:
    """The least seconds of the calls after the first, which go on for at least so long."""
    work()
    times = [once(work)]
    while sum(times) < at_least:
        times.append(once(work))
    return min(times)


def table(path: str) -> "pd.DataFrame":
    import pandas as pd

    return pd.read_csv(ROOT / path)


def trial() -> psjax.Data:
    frame = table("docs/data/gbsg.csv")
    return psjax.Data(frame.days, frame.status, covariates=frame[["arm", "nodes"]])


def censored(size: int) -> tuple[np.ndarray, np.ndarray]:
    """Weibull times and their events, of which about 30% are censored."""
    rng = np.random.default_rng(0)
    life, limit = 2 * rng.weibull(1.5, size), rng.uniform(0, 6, size)
    return np.minimum(life, limit), life <= limit


def rankings(quick: bool) -> Seconds:
    """The ranking of `gbsg`, and the same with each thing that makes it harder."""
    data, options = trial(), _FEW if quick else {}
    time, failed = data.lower, data.upper < np.inf
    month = np.floor(time / 30) * 30
    jobs = {
        "plain": (data, {}),
        "covariates": (data, {"formula": FORMULA}),
        "intervals": (psjax.Data(lower=month, upper=np.where(failed, month + 30, np.inf)), {}),
        "truncation": (psjax.Data(time, failed, entry=time * (np.arange(len(time)) % 5) / 10), {}),
        "parts": (data, {"parts": 2}),
    } | {f"{size} rows": (psjax.Data(*censored(size)), {}) for size in (2_000, 20_000)}
    if quick:
        del jobs["parts"]  # its 29 systems would be nearly all of a short ranking
    return {
        name: compiled(lambda own=own, more=more: psjax.compare(own, **options, **more), 0.5)
        for name, (own, more) in jobs.items()
    }


def lung(quick: bool) -> Seconds:
    """The first release's 198 models, and SciPy's one."""
    from scipy import stats

    frame = table("tests/data/lung.csv")
    time, failed = frame.time.to_numpy(float), frame.status.to_numpy() == 2
    listed = json.loads((Path(psjax.__file__).parent / "cli" / "catalogue.json").read_text())
    names = [own["name"] for own in listed["baselines"]]
    names = _FEW["baselines"] if quick else [n for n in names if n not in _SINCE_THE_FIRST_RELEASE]
    seen = stats.CensoredData.right_censored(time, ~failed)
    return {
        "psjax": compiled(lambda: psjax.compare(psjax.Data(time, failed), baselines=names)),
        "peer": compiled(lambda: stats.weibull_min.fit(seen, floc=0)),
    }


def small_fits(quick: bool) -> Seconds:
    """A regression, a small censored sample and a batch, each with its standard errors."""
    data, (time, failed), count = trial(), censored(100), 200 if quick else 1000
    uniform = np.random.default_rng(0).random((count, 100))
    samples = np.asarray(psjax.model(BATCH_MODEL)(**TRUTH).ppf(uniform))
    return {
        "regression": compiled(lambda: psjax.fit("weibull", data, formula=FORMULA).se),
        "censored": compiled(lambda: psjax.fit("weibull", psjax.Data(time, failed)).se),
        "batch": compiled(lambda: psjax.fit_batch(BATCH_MODEL, samples, init=TRUTH).se),
    }


def regression(spec: str) -> Seconds:
    """The first regression of a process, after its imports."""
    data = trial()
    psjax.fit  # noqa: B018 (it loads on first use)
    return {"first": once(lambda: psjax.fit(spec, data, formula=FORMULA).se)}


def own_jit(quick: bool) -> Seconds:
    """Compiling a value, gradient and Hessian of one's own."""
    model, data = psjax.model("weibull" if quick else "prentice"), psjax.Data(*censored(100))

    def loglik(values: jax.Array) -> jax.Array:
        return psjax.loglik(model, dict(zip(model.param_names, values, strict=True)), data)

    whole = jax.jit(lambda v: (loglik(v), jax.grad(loglik)(v), jax.hessian(loglik)(v)))
    return {"compiling": once(lambda: whole.lower(np.ones(len(model.param_names))).compile())}


if __name__ == "__main__":
    job, argument = sys.argv[1:]
    print(json.dumps(globals()[job](argument if job == "regression" else argument == "quick")))
