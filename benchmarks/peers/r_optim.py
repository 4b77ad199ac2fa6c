"""The Python side of r_optim.R."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks.harness.rscript import run_r
from benchmarks.harness.timing import Timed
from benchmarks.peers.fits import Fits


def loglik(sample: np.ndarray, params: Sequence[float]) -> float:
    """The log-likelihood at (shape, scale, θ₁, θ₂)."""
    return float(_run("loglik", sample, params)[0])


def timed_fit_all(samples: np.ndarray, start: Sequence[float], with_gradient: bool) -> Timed:
    """The fit of each row, timed inside R so that its start-up and the files do not count."""
    output = _run("gradient" if with_gradient else "differences", samples, start)
    rows = output[1:].reshape(len(samples), -1)
    status = np.where(rows[:, 9] == 0, "converged", "not_converged")
    return Timed(float(output[0]), Fits(rows[:, :4], rows[:, 4:8], rows[:, 8], status))


def _run(task: str, samples: np.ndarray, params: Sequence[float]) -> np.ndarray:
    with tempfile.TemporaryDirectory() as folder:
        times = Path(folder, "times.bin")
        samples.tofile(times)
        printed = run_r(Path(__file__).with_suffix(".R"), task, times, samples.shape[-1], *params)
    return np.array(printed.replace("NA", "NaN").split(), float)
