"""Timing a whole command, from its start to its exit. Like `isolation`, this imports no JAX."""

import os
import resource
import shlex
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from benchmarks.harness.isolation import run_isolated

BARE = (sys.executable, "-c", "import jax.numpy as jnp; jnp.zeros(1)")
"""A process that only imports JAX and makes an array, which is the unit of waiting."""


class Usage(NamedTuple):
    """Seconds on the wall clock, the peak resident memory in MiB, and the standard output."""

    seconds: float
    peak_memory: float
    printed: str


def time_command(
    command: Sequence[object], *, cache: Path, cores: int | None = None, root: Path | None = None
) -> Usage:
    """Run a command from this checkout or another `root`, on so many cores or else on all.

    psjax keeps its compiled programs under `cache`, so a new folder gives a cold start.
    """
    if not hasattr(os, "sched_setaffinity"):
        raise SystemExit("This benchmark pins a process to its cores, which needs Linux.")
    available = sorted(os.sched_getaffinity(0), reverse=True)
    if cores is not None and cores > len(available):
        raise SystemExit(f"This benchmark needs {cores} cores, and has {len(available)}.")
    environment = os.environ | {
        "XDG_CACHE_HOME": str(cache.resolve()),
        "JAX_ENABLE_COMPILATION_CACHE": "true",
    }
    if root:  # a script elsewhere must import that checkout's psjax too
        environment["PYTHONPATH"] = str(root)
    # A child's peak starts at its parent's size, so a small process has to be the parent.
    words = [str(word) for word in command]
    return run_isolated(_measure, words, environment, available[:cores], root, one_core=False)


def _measure(
    command: list[str], environment: dict[str, str], cores: list[int], root: Path | None
) -> Usage:
    os.sched_setaffinity(0, cores)
    start = time.perf_counter()
    ended = subprocess.run(
        command, env=environment, cwd=root, capture_output=True, text=True, check=False
    )
    seconds = time.perf_counter() - start
    if ended.returncode:
        raise SystemExit(f"{shlex.join(command)} ended with {ended.returncode}:\n{ended.stderr}")
    return Usage(
        seconds, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024, ended.stdout
    )
