"""One large regression: `fit` beside lifelines, and how its cost grows with the rows."""

import importlib.util
import tracemalloc
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import psjax
from benchmarks.harness.isolation import peak_memory, run_isolated
from benchmarks.harness.report import Report, Row
from benchmarks.harness.timing import Timing, clocked, race

NAMES = [f"x{i}" for i in range(20)]
GROWTH = 10


class Found(NamedTuple):
    """The log-likelihood, and the slopes with their standard errors."""

    loglik: float
    slopes: np.ndarray
    se: np.ndarray


def run(quick: bool) -> Report:
    """Race on all cores, then measure memory in a fresh process for each size."""
    rows, rounds = (20_000, 1) if quick else (100_000, 3)
    timings = run_isolated(_race, rows, rounds, one_core=False)
    small, large = (run_isolated(_peaks, n, one_core=False) for n in (rows, GROWTH * rows))
    ours, more = timings["psjax"], timings["psjax, more rows"]
    sections = {
        "A fit with standard errors, from a data frame": [
            *(Row(name, timing.median, "s") for name, timing in timings.items()),
            Row("tracing and compiling", ours.first - ours.median, "s"),
        ],
        "Peak memory": [Row(name, value, "MiB") for name, value in small.items()],
        f"Cost of {GROWTH} times the rows": [
            Row("time", more.median / ours.median, "times", at_most=12),
            *(Row(name, large[name] / small[name], "times", at_most=12) for name in small),
        ],
    }
    notes = [f"Times are medians of {rounds} round(s) on all cores, after a warm-up."]
    if "lifelines" in timings:
        sections["Against lifelines"] = _compare(ours, timings["lifelines"])
    else:
        notes.append('lifelines is left out: pip install "psjax[benchmark]"')
    details = {"seconds": {name: t.rounds for name, t in timings.items()}}
    title = f"regression: weibull, {rows:,} rows, {len(NAMES)} covariates"
    return Report(title, sections, notes, details)


def draw(rows: int) -> pd.DataFrame:
    """Weibull lives, about a third of them censored. Half the covariates are 0 or 1."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(rows, len(NAMES)))
    x[:, ::2] = x[:, ::2] > 0
    life = np.exp(1 + x @ np.linspace(-0.3, 0.3, len(NAMES))) * rng.weibull(1.5, rows)
    limit = rng.exponential(6, rows)
    return pd.DataFrame(x, columns=NAMES).assign(time=np.minimum(life, limit), event=life <= limit)


def _with_psjax(frame: pd.DataFrame) -> Found:
    fit = psjax.fit("weibull", frame, formula=" + ".join(NAMES))
    if fit.status != "converged":
        raise SystemExit(fit.message)
    slopes, se = (np.array(list(column.values())[2:]) for column in (fit.params, fit.se))
    return Found(fit.loglik, slopes, se)


def _with_lifelines(frame: pd.DataFrame) -> Found:
    from lifelines import WeibullAFTFitter

    fit = WeibullAFTFitter().fit(frame, "time", "event")
    slopes, se = (c["lambda_"][NAMES].to_numpy() for c in (fit.params_, fit.standard_errors_))
    return Found(fit.log_likelihood_, slopes, se)


def _race(rows: int, rounds: int) -> dict[str, Timing]:
    frame = draw(rows)
    contenders: dict[str, Any] = {"psjax": clocked(_with_psjax, frame)}
    if importlib.util.find_spec("lifelines"):
        contenders["lifelines"] = clocked(_with_lifelines, frame)
    contenders["psjax, more rows"] = clocked(_with_psjax, draw(GROWTH * rows))
    return race(contenders, rounds)


def _peaks(rows: int) -> dict[str, float]:
    """The process's peak is mostly fixed cost, so that of the fit's own arrays is given too."""
    frame = draw(rows)
    _with_psjax(frame)
    process = peak_memory()
    tracemalloc.start()
    _with_psjax(frame)
    return {
        "memory of the process": process,
        "memory of the fit, outside XLA": tracemalloc.get_traced_memory()[1] / 2**20,
    }


def _compare(ours: Timing, theirs: Timing) -> list[Row]:
    a, b = ours.result, theirs.result
    return [
        Row("speed of psjax", theirs.median / ours.median, "times", at_least=5),
        Row("log-likelihood, psjax less lifelines", a.loglik - b.loglik, at_least=-1e-6),
        Row("largest gap in a slope", max(abs(a.slopes - b.slopes) / a.se), "errors", at_most=0.1),
        Row("largest relative gap in an error", max(abs(b.se / a.se - 1)), at_most=1e-3),
    ]
