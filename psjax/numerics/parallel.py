"""Compiled work on every core and device."""

import itertools
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any, TypeVar

import jax

Task = TypeVar("Task")
Result = TypeVar("Result")


def usable_cores() -> int:
    """The cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def run_on_devices(
    function: Callable[[Task], Result],
    tasks: Iterable[Task],
    devices: Sequence[Any] | None = None,
    threads: int | None = None,
) -> Iterator[Result]:
    """`map` over threads and devices, with a few tasks in flight and results as they finish.

    A compiled loop runs on one core and releases the GIL, so threads are enough.
    """
    devices = devices or jax.local_devices()
    threads = threads or max(len(devices), usable_cores() if devices[0].platform == "cpu" else 1)

    def run(task: Task, device: Any) -> Result:
        with jax.default_device(device):
            return function(task)

    dealt = zip(tasks, itertools.cycle(devices))
    if threads == 1:
        yield from itertools.starmap(run, dealt)
        return
    pending: set[Future[Result]] = set()
    with ThreadPoolExecutor(threads) as pool:
        try:
            while True:
                pending |= {
                    pool.submit(run, *job)
                    for job in itertools.islice(dealt, 3 * threads - len(pending))
                }
                if not pending:
                    return
                done, pending = wait(pending, return_when=FIRST_COMPLETED)
                yield from (future.result() for future in done)
        finally:
            for future in pending:
                future.cancel()
