"""Running part of a benchmark in a fresh process.

Thread pools are sized on import, so this module must import neither JAX nor NumPy.
"""

import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

Result = TypeVar("Result")

_ONE_CORE = {
    "JAX_PLATFORMS": "cpu",
    "MKL_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
}


def run_isolated(function: Callable[..., Result], *arguments: Any, one_core: bool) -> Result:
    """Call a module-level function in a new process with no compile cache. Values are pickled."""
    if one_core and not hasattr(os, "sched_setaffinity"):
        raise SystemExit("This benchmark pins a process to one core, which needs Linux.")
    environment = os.environ | {"JAX_ENABLE_COMPILATION_CACHE": "false"}
    if one_core:
        environment |= _ONE_CORE
    with tempfile.TemporaryDirectory() as folder:
        exchange = Path(folder, "exchange.pickle")
        exchange.write_bytes(pickle.dumps((function, arguments)))
        subprocess.run(
            [sys.executable, "-m", __name__, exchange, "one" if one_core else "all"],
            check=True,
            cwd=Path(__file__).parents[2],
            env=environment,
        )
        return pickle.loads(exchange.read_bytes())


def peak_memory() -> float:
    """The most memory that this process has held, in MiB. Unlike rusage, it omits its parent's."""
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) / 1024


def _answer(exchange: Path, one_core: bool) -> None:
    if one_core:
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    function, arguments = pickle.loads(exchange.read_bytes())  # imports JAX, so it comes second
    exchange.write_bytes(pickle.dumps(function(*arguments)))


if __name__ == "__main__":
    _answer(Path(sys.argv[1]), sys.argv[2] == "one")
