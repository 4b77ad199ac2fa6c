"""Splines, backgrounds and frailties: beside flexsurv and rstpm2, and as the rows grow."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import psjax
from benchmarks.harness.isolation import peak_memory, run_isolated
from benchmarks.harness.report import Report, Row
from benchmarks.harness.rscript import has_r_package, run_r
from benchmarks.harness.timing import Timed, Timing, clocked, race

ROOT = Path(__file__).parents[1]
MODELS = {"spline": "spline:2", "background": "weibull", "frailty": "weibull+frailty:gamma"}
PEERS = {"spline": ("flexsurv", "rstpm2"), "background": ("flexsurv",), "frailty": ("rstpm2",)}
"""The target is against the first."""
LAWS = ("gamma", "inverse_gaussian", "stable", "lognormal", "geometric", "poisson")


def run(quick: bool) -> Report:
    """Every fit is from a table, with its standard errors, on one core."""
    few, many, sections = 1000, 10_000 if quick else 100_000, {}
    with_r = has_r_package("flexsurv") and has_r_package("rstpm2")
    for job, peers in PEERS.items():
        timings = run_isolated(
            _race, job, peers if with_r else (), 1 if quick else 3, one_core=True
        )
        own = timings.pop("psjax")
        rows = [Row("psjax", 1000 * own.median, "ms")]
        for name, peer in timings.items():
            target = 5 if name == peers[0] else None
            rows.append(
                Row(f"speed over {name}", peer.median / own.median, "times", at_least=target)
            )
            rows.append(
                Row(f"log-likelihood less {name}'s", own.result - peer.result, at_least=-1e-5)
            )
        small, large = (run_isolated(_cost, job, n, one_core=True) for n in (few, many))
        for n, (seconds, memory) in ((few, small), (many, large)):
            rows += [Row(f"{n:,} rows", 1000 * seconds, "ms"), Row(f"{n:,} rows", memory, "MiB")]
        for name, before, after in zip(("time", "peak memory"), small, large, strict=True):
            rows.append(Row(f"growth of {name}", after / before, "times", at_most=many / few))
        sections[job] = rows
    seconds = run_isolated(_large_units, LAWS[: 2 if quick else None], one_core=True)
    sections["10 units of 500 failures"] = [Row(x, 1000 * t, "ms") for x, t in seconds.items()]
    notes = ["The peers are met on gbsg, 686 rows, and for the frailty on rats, 300 rows."]
    return Report("flexible: once compiled", sections, notes + ["No R peers."] * (not with_r))


def _fit(job: str, rows: pd.DataFrame, model: str | None = None) -> float:
    extra = {"background": {"background": rows.b}, "frailty": {"unit": rows.unit}}.get(job, {})
    data = psjax.Data(rows.time, rows.event, covariates=rows, **extra)
    return psjax.fit(model or MODELS[job], data, formula="hazard ~ x").loglik


def _real(job: str) -> pd.DataFrame:
    if job == "frailty":
        rats = pd.read_csv(ROOT / "tests/data/rats.csv")
        return rats.assign(x=rats.rx, unit=rats.litter, b=0.0)
    trial = pd.read_csv(ROOT / "docs/data/gbsg.csv")
    rows = pd.DataFrame({"time": trial.days / 365.25, "event": trial.status, "unit": 0})
    return rows.assign(x=np.log(trial.nodes), b=np.exp(-10 + 0.09 * (trial.age + rows.time)))


def _simulated(n: int, size: int = 4, end: float = 2.0) -> pd.DataFrame:
    rng, unit = np.random.default_rng(0), np.arange(n) // size
    x, frailties = rng.normal(size=n), rng.gamma(2, 0.5, n)[unit]
    lives = (rng.exponential(size=n) / frailties / np.exp(x / 2)) ** (1 / 1.5)
    rows = {"time": np.minimum(lives, end), "event": lives <= end, "x": x, "unit": unit}
    return pd.DataFrame(rows).assign(b=rng.uniform(0, 0.05, n))


def _race(job: str, peers: tuple[str, ...], rounds: int) -> dict[str, Timing]:
    def in_r(peer: str, file: Path) -> Timed:
        printed = run_r(Path(__file__).parent / "peers/flexible.R", f"{job}, {peer}", file, 10)
        return Timed(*map(float, printed.split()))

    with tempfile.TemporaryDirectory() as folder:
        (rows := _real(job)).to_csv(file := Path(folder, "rows.csv"))
        others = {peer: partial(in_r, peer, file) for peer in peers}
        return race({"psjax": clocked(_fit, job, rows), **others}, rounds)


def _cost(job: str, n: int) -> tuple[float, float]:
    return race({job: clocked(_fit, job, _simulated(n))}, 3)[job].median, peak_memory()


def _large_units(laws: tuple[str, ...]) -> dict[str, float]:
    rows = _simulated(5000, 500, np.inf)
    fits = {law: clocked(_fit, "frailty", rows, f"weibull+frailty:{law}") for law in laws}
    return {law: timing.median for law, timing in race(fits, 1).items()}
