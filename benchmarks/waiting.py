"""How long a person waits: first calls, a ranking, and the slowest commands.

With `--against`, the commands are timed at an earlier commit too.
"""

import json
import statistics
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy import stats

import psjax
from benchmarks.harness.earlier import earlier_checkout
from benchmarks.harness.isolation import run_isolated
from benchmarks.harness.process import BARE, time_command
from benchmarks.harness.report import Report, Row
from benchmarks.harness.timing import clocked, race
from benchmarks.lifetimes import SETS, is_installed
from psjax.distributions import baselines as _baselines  # noqa: F401 (it fills BUILT_IN)
from psjax.distributions.leaves import BUILT_IN

_FIRST = "weibull+min:geometric+max:poisson"
_LATER = ("chen+max:logarithmic", "lognormal+min:geometric", "burr+min:poisson", "loglogistic")
_VALUES = ("shape=2", "scale=1", "theta1=0.5", "theta2=1")
_NEWER = (
    "prentice",
    "gen_f",
    "signed_gompertz",
    "inverse_gaussian",
    "birnbaum_saunders",
    "rayleigh",
)
"""The baselines that are not among the 198 models of the target."""


def run(quick: bool) -> Report:
    """Whole processes have all cores. The ranking beside SciPy has one."""
    with tempfile.TemporaryDirectory() as folder:
        bare = statistics.median(time_command(BARE, cache=Path(folder)).seconds for _ in range(5))
        passes = {spec: _first_pass(spec, Path(folder)) for spec in (_FIRST, *_LATER)}
    totals = {spec: sum(waits.values()) / bare for spec, waits in passes.items()}
    sections = {
        "A bare process": [Row("time", bare, "s")],
        "A first pass on glass_fibre, in bare processes": [
            Row(f"{_FIRST}, empty cache", totals[_FIRST], at_most=8),
            *(Row(f"then {spec}, new process", totals[spec], at_most=2) for spec in _LATER),
        ],
        "psjax describe": _command(["describe", "--model", _FIRST, *_VALUES], [1 / 3]),
        "psjax posterior": _command(["posterior", "glass_fibre", "--model", _FIRST], [1 / 2]),
    }
    if not is_installed("survival"):
        notes = ["The lung data are left out: R's survival package was not found."]
        return Report("waiting", sections, notes, {"passes": passes})

    lung = next(s for s in SETS if s.item == "lung").load().data
    time, event = lung.lower, lung.upper < np.inf
    ours, peer = run_isolated(_race_ranking, time, event, 1 if quick else 3, one_core=True)
    sections["198 models on the lung data, compiled, one core"] = [
        Row("time", ours, "s"),
        Row("in calls of weibull_min.fit", ours / peer, at_most=100),
    ]
    with tempfile.TemporaryDirectory() as folder:
        file, page = Path(folder, "lung.csv"), Path(folder, "lung.html")
        np.savetxt(
            file, np.column_stack([time, event]), "%g", ",", header="time,event", comments=""
        )
        timed = _command(["compare", file, "--report", page], [1 / 3, 1 / 6])
    sections["psjax compare --report on them, with every default model"] = timed
    notes = ["SciPy fits the same censored data, with its location held at 0."]
    return Report("waiting", sections, notes, {"passes": passes})


def _first_pass(spec: str, cache: Path) -> dict[str, float]:
    command = [sys.executable, "-m", "benchmarks.first_pass", spec]
    return json.loads(time_command(command, cache=cache).printed)


def _command(arguments: list[object], targets: list[float]) -> list[Row]:
    """A run with an empty cache and, if there is a second target, one with a warm cache."""

    def runs(checkout: Path | None) -> list[float]:
        with tempfile.TemporaryDirectory() as folder:
            command = [sys.executable, "-m", "psjax", *arguments]
            return [
                time_command(command, cache=Path(folder), root=checkout).seconds for _ in targets
            ]

    names, ours = ("empty cache", "warm cache"), runs(None)
    rows = [Row(name, seconds, "s") for name, seconds in zip(names, ours, strict=False)]
    if earlier := earlier_checkout():
        for name, new, old, most in zip(names, ours, runs(earlier), targets, strict=False):
            rows.append(Row(f"{name}, over the earlier release", new / old, at_most=round(most, 3)))
    return rows


def _race_ranking(time: np.ndarray, event: np.ndarray, rounds: int) -> tuple[float, float]:
    censored = stats.CensoredData.right_censored(time, ~event)
    baselines = [name for name in BUILT_IN if name not in _NEWER]

    def rank() -> psjax.Fit:
        return psjax.compare(psjax.Data(time, event), baselines=baselines).recommended

    contenders = {
        "psjax": clocked(rank),
        "SciPy": clocked(lambda: stats.weibull_min.fit(censored, floc=0)),
    }
    ours, peer = race(contenders, rounds).values()
    return ours.median, peer.median
