"""One compiled fit of a censored Weibull, the whole call, beside the libraries that do the same."""

import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.harness.isolation import peak_memory, run_isolated
from benchmarks.harness.report import Report, Row
from benchmarks.harness.rscript import has_r, run_r
from benchmarks.harness.timing import clocked, race
from benchmarks.peers.weibull import FITTERS, censored_sample

SMALL, LARGE = 100, 1_000_000


class Outcome(NamedTuple):
    seconds: float
    peak_memory: float
    params: tuple[float, float]


def run(quick: bool) -> Report:
    """Everything runs on one core. At the large size each library has a process of its own."""
    rounds, large = (1, LARGE // 5) if quick else (3, LARGE)
    small = run_isolated(_race, list(FITTERS), SMALL, rounds, one_core=True)
    big = {}
    for name in FITTERS:
        big |= run_isolated(_race, [name], large, rounds if name == "psjax" else 1, one_core=True)
    if has_r():
        small["survreg"] = run_isolated(_survreg, SMALL, 500, one_core=True)
        big["survreg"] = run_isolated(_survreg, large, 1, one_core=True)
    for outcomes in (small, big):
        for name, outcome in outcomes.items():
            np.testing.assert_allclose(outcome.params, outcomes["psjax"].params, 1e-3, err_msg=name)

    in_python = min(small[name].seconds for name in FITTERS if name != "psjax")
    fastest = min((name for name in big if name != "psjax"), key=lambda name: big[name].seconds)
    sections = {
        f"n = {SMALL}": [
            *(Row(name, 1e3 * outcome.seconds, "ms") for name, outcome in small.items()),
            Row(
                "psjax over the fastest in Python", in_python / small["psjax"].seconds, "times", 15
            ),
        ],
        f"n = {SMALL}, over R": [
            Row("psjax over survreg", small[name].seconds / small["psjax"].seconds, "times", 3)
            for name in small.keys() & {"survreg"}
        ],
        f"n = {large:,}": [
            *(Row(name, 1e3 * outcome.seconds, "ms") for name, outcome in big.items()),
            Row(f"psjax over {fastest}", big[fastest].seconds / big["psjax"].seconds, "times", 10),
        ],
        "Peak memory of the process at that size": [
            *(Row(name, outcome.peak_memory, "MiB") for name, outcome in big.items()),
            Row(
                f"psjax over {fastest}",
                big["psjax"].peak_memory / big[fastest].peak_memory,
                at_most=1,
            ),
        ],
    }
    notes = ["All the estimates agree to 1e-3. psjax's memory includes its compilation."]
    return Report("single: a censored Weibull, one core", sections, notes)


def _race(names: list[str], n: int, rounds: int) -> dict[str, Outcome]:
    sample = censored_sample(n)
    timings = race({name: clocked(FITTERS[name], *sample) for name in names}, rounds)
    return {name: Outcome(t.median, peak_memory(), t.result) for name, t in timings.items()}


def _survreg(n: int, repeats: int) -> Outcome:
    with tempfile.TemporaryDirectory() as folder:
        np.concatenate(censored_sample(n)).tofile(path := Path(folder, "sample.bin"))
        printed = run_r(Path(__file__).parent / "peers" / "survreg.R", path, repeats)
    seconds, memory, shape, scale = map(float, printed.split())
    return Outcome(seconds, memory, (shape, scale))
