"""The wait for a paper on three data sets, with default options and an empty cache."""

import statistics
import sys
import tempfile
from pathlib import Path

from benchmarks.harness.process import BARE, time_command
from benchmarks.harness.report import Report, Row

_OWN = """
import jax.numpy as jnp
import psjax

psjax.define_baseline(
    "power_half_logistic",
    logsf=lambda x, shape, scale: jnp.log(2) - jnp.logaddexp(0, (x / scale) ** shape),
)
psjax.define_count("shifted_poisson", series=lambda theta: theta * jnp.exp(theta))
"""
_MODEL = "power_half_logistic+min:shifted_poisson"
_DATA = ("glass_fibre", "aircon30", "carbon_fibre")


def run(quick: bool) -> Report:
    """One whole process on all cores, which has no quicker form."""
    with tempfile.TemporaryDirectory() as folder:
        cache, own, out = (Path(folder, name) for name in ("cache", "own.py", "paper"))
        own.write_text(_OWN)

        def bare() -> list[float]:
            return [time_command(BARE, cache=cache).seconds for _ in range(5)]

        before = bare()
        command = [sys.executable, "-m", "psjax", "paper", "--define", own, "--model", _MODEL]
        seconds = time_command([*command, "--data", *_DATA, "--out", out], cache=cache).seconds
        unit = statistics.median(before + bare())
    rows = [Row("time", seconds, "s"), Row("a bare process", unit, "s")]
    rows.append(Row("in bare processes", seconds / unit, at_most=150))
    return Report("manuscripts", {f"psjax paper on {_MODEL}": rows}, [], {})
