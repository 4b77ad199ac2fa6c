"""Whole processes, beside one that only imports JAX and makes an array."""

import statistics
import sys
import tempfile
from pathlib import Path

from benchmarks.harness.process import time_command
from benchmarks.harness.report import Report, Row

_PSJAX = [sys.executable, "-m", "psjax"]
_FIT = [*_PSJAX, "fit", "glass_fibre", "--model", "weibull+min:geometric+max:poisson"]
_BARE = "JAX alone"
_COMMANDS = {
    _BARE: ([sys.executable, "-c", "import jax.numpy as jnp; jnp.zeros(1)"], None),
    "psjax fit, first run": (_FIT, 10),
    "psjax fit, later runs": (_FIT, 3),
    "psjax --help": ([*_PSJAX, "--help"], 1),
    "psjax models": ([*_PSJAX, "models"], 1),
}


def run(quick: bool) -> Report:
    """Each round runs every command in turn, starting from an empty cache."""
    seconds: dict[str, list[float]] = {name: [] for name in _COMMANDS}
    for _ in range(1 if quick else 5):
        with tempfile.TemporaryDirectory() as cache:
            for name, (command, _) in _COMMANDS.items():
                seconds[name].append(time_command(command, cache=Path(cache)).seconds)
    medians = {name: statistics.median(times) for name, times in seconds.items()}
    sections = {
        "Median time": [Row(name, median, "s") for name, median in medians.items()],
        f"Over {_BARE}": [
            Row(name, medians[name] / medians[_BARE], "times", at_most=most)
            for name, (_, most) in _COMMANDS.items()
            if most
        ],
    }
    return Report("startup: whole processes, all cores", sections, details={"seconds": seconds})
