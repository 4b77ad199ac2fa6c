"""Ranking the whole family: the `psjax compare` command beside a single `psjax fit`."""

import statistics
import sys
import tempfile
from pathlib import Path

from benchmarks.harness.process import Usage, time_command
from benchmarks.harness.report import Report, Row
from psjax.inference.comparison.candidates import candidates

REFERENCE = "weibull+min:geometric+max:poisson"
FIT = ("fit", "glass_fibre", "--model")
COMPARE = ("compare", "glass_fibre")


def run(quick: bool) -> Report:
    """Time each command as a whole process. The short ones are repeated."""
    rounds = 1 if quick else 3
    reference, plain = (
        statistics.median(_in_new_cache(*FIT, model)[0].seconds for _ in range(rounds))
        for model in (REFERENCE, "weibull")
    )
    cold, *warm = _in_new_cache(*COMPARE, runs=1 + rounds)

    def against_fits(seconds: float, target: float) -> list[Row]:
        return [
            Row("time", seconds, "s"),
            Row("over the two-layer fit", seconds / reference, "times", at_most=target),
            Row("over the Weibull fit", seconds / plain, "times"),
        ]

    sections = {
        "One fit, empty cache": [Row(REFERENCE, reference, "s"), Row("weibull", plain, "s")],
        f"{_count(1)}, empty cache": [
            *against_fits(cold.seconds, 15),
            Row("peak memory", cold.peak_memory, "MiB"),
        ],
        f"{_count(1)}, warm cache": against_fits(statistics.median(u.seconds for u in warm), 5),
    }
    notes = [
        "Each time is one whole process on all cores: imports, compiling, fits and printing.",
        f"The fits and the warm ranking are medians of {rounds} run(s).",
    ]
    if quick:
        notes.append("--layers 2 is left out.")
    else:
        (deep,) = _in_new_cache(*COMPARE, "--layers", "2")
        sections[f"--layers 2: {_count(2)}, empty cache"] = [
            Row("time", deep.seconds, "s"),
            Row("over the default", deep.seconds / cold.seconds, "times", at_most=10),
            Row("peak memory", deep.peak_memory * 2**20 / 1e9, "GB", at_most=4),
        ]
    return Report("compare: the whole family on glass_fibre", sections, notes)


def _count(layers: int) -> str:
    return f"{len(candidates(None, None, layers, 'extended')):,} models"


def _in_new_cache(*arguments: str, runs: int = 1) -> list[Usage]:
    """Runs of one command that share a cache, so that only the first is cold."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "psjax", *arguments]
        return [time_command(command, cache=Path(folder)) for _ in range(runs)]
