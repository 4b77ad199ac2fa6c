"""The wide form on this machine's devices, checked and timed against the usual form on its CPU."""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.device import work
from benchmarks.harness.process import time_command
from benchmarks.harness.report import Report, Row

_FORMS = (("JAX_PLATFORMS=cpu", "PSJAX_WIDE=0"), ("PSJAX_WIDE=1",))


def run(quick: bool) -> Report:
    """Each form runs in a process of its own, with an empty cache."""
    command = [sys.executable, work.__file__, 1 if quick else 200]
    with tempfile.TemporaryDirectory() as cache:
        usual, wide = (
            json.loads(time_command(["env", *form, *command], cache=Path(cache)).printed)
            for form in _FORMS
        )
    pairs = {name: (usual["jobs"][name], wide["jobs"][name]) for name in work.JOBS}
    sections = {
        "Largest relative difference from the CPU's results": [
            Row(name, _difference(a["result"], b["result"]), at_most=work.JOBS[name][1])
            for name, (a, b) in pairs.items()
        ],
        "Times as fast as the CPU, once compiled": [
            Row(name, a["compiled"] / b["compiled"], "times") for name, (a, b) in pairs.items()
        ],
        "The first call in the wide form": [
            Row(name, b["first"], "s") for name, (_, b) in pairs.items()
        ],
    }
    return Report("device", sections, [f"The wide form ran on: {', '.join(wide['devices'])}."])


def _difference(usual: list[float], wide: list[float]) -> float:
    return float((abs(np.subtract(wide, usual)) / np.maximum(np.abs(usual), 1)).max())
