"""Where chunks run: on this machine's cores and devices, or on a Dask cluster."""

import contextlib
import functools
import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from psjax.errors import PsjaxError, missing_extra, suggest
from psjax.numerics.parallel import run_on_devices
from psjax.studies.chunks import Chunk, run_chunk

_DEVICES = ("cpu", "gpu")


class Executor(NamedTuple):
    """A way to run chunks, which may finish in any order."""

    run: Callable[[Iterable[Chunk]], Iterator[tuple[Chunk, np.ndarray]]]
    wide: bool
    """Whether the devices want many replicates side by side."""


@contextlib.contextmanager
def executor(device: str | None, cores: int | None, scheduler: Any) -> Iterator[Executor]:
    """The executor that a user's arguments ask for."""
    if device not in (None, *_DEVICES):
        raise PsjaxError(f"Unknown device {device!r}. {suggest(device, _DEVICES)}")
    if scheduler is None:
        devices = _local_devices(device)
        run = functools.partial(run_on_devices, run_chunk, devices=devices, threads=cores)
        yield Executor(run, devices[0].platform != "cpu")
        return
    if cores is not None:
        raise PsjaxError("cores applies to this machine. A cluster uses all its workers' threads.")
    with _client(scheduler) as client:
        platform = client.submit(_platform, device, pure=False).result()
        yield Executor(functools.partial(_run_on_cluster, client, device), platform != "cpu")


def _local_devices(device: str | None) -> list[Any]:
    try:
        return jax.local_devices(backend=device)
    except RuntimeError:
        advice = 'With an NVIDIA card, install its backend: pip install "jax[cuda13]"'
        advice = advice if device == "gpu" else "Is it left out of JAX_PLATFORMS?"
        raise PsjaxError(f"JAX finds no {str(device).upper()}. {advice}") from None


def _platform(device: str | None) -> str:
    return _local_devices(device)[0].platform


@contextlib.contextmanager
def _client(scheduler: Any) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise missing_extra("A cluster", "cluster") from None
    if isinstance(scheduler, Client):
        yield scheduler
        return
    try:
        client = Client(scheduler, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise PsjaxError(f"No Dask scheduler answers at {scheduler!r}: {error}") from None
    with client:
        yield client


def _run_on_worker(device: str | None, chunk: Chunk) -> tuple[Chunk, np.ndarray]:
    with jax.default_device(_local_devices(device)[0]):
        return run_chunk(chunk)


def _run_on_cluster(
    client: Any, device: str | None, chunks: Iterable[Chunk]
) -> Iterator[tuple[Chunk, np.ndarray]]:
    """Keep a few chunks in flight for each thread. Dask reruns those of a worker that dies."""
    from distributed import as_completed

    waiting, running = iter(chunks), set[Any]()
    finished = as_completed(loop=client.loop, with_results=True)

    def top_up() -> None:
        room = 4 * max(1, sum(client.nthreads().values())) - len(running)
        for chunk in itertools.islice(waiting, max(room, 0)):
            # Bound in a partial, since Dask would take a tuple argument apart.
            task = functools.partial(_run_on_worker, device, chunk)
            running.add(future := client.submit(task, pure=False))
            finished.add(future)

    try:
        top_up()
        for future, result in finished:
            running.remove(future)
            top_up()
            yield result
    finally:
        client.cancel(list(running))
