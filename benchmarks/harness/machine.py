"""The hardware and versions that a figure belongs to."""

import os
import platform
from importlib import metadata
from pathlib import Path

from benchmarks.harness.rscript import r_version

_PACKAGES = ("jax", "jaxlib", "numpy", "scipy")


def describe_machine() -> dict[str, str]:
    """Hardware and versions by name."""
    import psjax  # a checkout that is not installed has no metadata

    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return {
        "processor": _processor(),
        "cores": str(cores),
        "system": f"{platform.system()} {platform.machine()}",
        "python": platform.python_version(),
        "psjax": psjax.__version__,
        **{package: metadata.version(package) for package in _PACKAGES},
        "R": r_version() or "not installed",
    }


def _processor() -> str:
    listing = Path("/proc/cpuinfo")
    for line in listing.read_text().splitlines() if listing.exists() else ():
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.processor() or "unknown"
