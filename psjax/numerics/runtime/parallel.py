"""Compiled work on every core and device."""

import functools
import itertools
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any, TypeAlias, TypeVar

import jax

from psjax.numerics.runtime.settings import reproducible
from psjax.switches import is_switched_on

Device: TypeAlias = Any
"""A `jax.Device`, whose class is built at run time and so cannot be an annotation."""
Task = TypeVar("Task")
Result = TypeVar("Result")


def usable_cores() -> int:
    """The cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def usable_devices() -> list[Device]:
    """The device that `jax.default_device` names, or else all of that platform or of JAX's."""
    return _devices(jax.config.jax_default_device)  # type: ignore[attr-defined]


def current_device() -> Device:
    """Where this thread's work runs."""
    return usable_devices()[0]


def is_elsewhere(array: object, device: Device) -> bool:
    """Whether this is a JAX array that lies on another device, or on several."""
    sharding = getattr(array, "sharding", None)
    return sharding is not None and sharding != jax.sharding.make_single_device_sharding(device)


def is_wide(device: Device | None = None) -> bool:
    """Whether programs take the wide form, with their rows, starts and samples side by side.

    A GPU waits for the host at each turn of a loop. On a CPU, lanes only wait for the slowest.
    """
    return (device or current_device()).platform != "cpu" or is_switched_on("PSJAX_WIDE")


def shares(items: range, most: int, devices: int) -> list[range]:
    """Even runs of at most so many items, with the same number of runs for each device."""
    count = min(len(items), devices * -(-len(items) // (devices * most)))
    return [items[len(items) * i // count : len(items) * (i + 1) // count] for i in range(count)]


def rounded_up(size: int) -> int:
    """A size with three binary digits: at most a quarter more, so that few shapes are compiled."""
    unit = 1 << max(0, size.bit_length() - 3)
    return -(-size // unit) * unit


@functools.cache
def _devices(default: Device | str | None) -> list[Device]:
    return jax.local_devices(backend=default) if isinstance(default, str | None) else [default]


def run_on_devices(
    function: Callable[[Task], Result],
    tasks: Iterable[Task],
    devices: Sequence[Device] | None = None,
    threads: int | None = None,
) -> Iterator[Result]:
    """`map` over threads and devices, with a few tasks in flight and results as they finish.

    A compiled loop runs on one core and releases the GIL, so threads are enough.
    """
    devices = devices or usable_devices()
    threads = threads or max(len(devices), usable_cores() if devices[0].platform == "cpu" else 1)

    def run(task: Task, device: Device) -> Result:
        with jax.default_device(device), reproducible():  # a new thread inherits no setting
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
