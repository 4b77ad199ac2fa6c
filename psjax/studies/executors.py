"""Where chunks run: on this machine's cores and devices, or on a Dask cluster."""

import contextlib
import functools
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import jax
import numpy as np

from psjax.errors import PsjaxError, suggest
from psjax.numerics.runtime import is_wide, run_on_devices, shares, usable_devices
from psjax.studies import cluster
from psjax.studies.chunks import Chunk, run_chunk

if TYPE_CHECKING:
    from distributed import Client

_DEVICES = ("cpu", "gpu")


class Executor(NamedTuple):
    """A way to run chunks, which may finish in any order."""

    run: Callable[[Iterable[Chunk]], Iterator[tuple[Chunk, np.ndarray]]]
    wide: bool
    """Whether the devices want many replicates side by side."""
    devices: int
    """The devices, or a cluster's workers, which should each have a share of every cell."""


@contextlib.contextmanager
def executor(
    device: str | None, cores: int | None, scheduler: "Client | str | None"
) -> Iterator[Executor]:
    """The executor that a user's arguments ask for."""
    if device not in (None, *_DEVICES):
        raise PsjaxError(f"Unknown device {device!r}. {suggest(device, _DEVICES)}")
    if scheduler is None:
        devices = _local_devices(device)
        run = functools.partial(run_on_devices, run_chunk, devices=devices, threads=cores)
        yield Executor(run, is_wide(devices[0]), len(devices))
        return
    if cores is not None:
        raise PsjaxError("cores applies to this machine. A cluster uses all its workers' threads.")
    with cluster.connected(scheduler) as client:
        (wide,) = cluster.run(client, _is_wide_on, [device])
        on_worker = functools.partial(_run_on_worker, device)
        run = functools.partial(cluster.run, client, on_worker)
        yield Executor(run, wide, cluster.worker_count(client))


def _local_devices(device: str | None) -> list[jax.Device]:
    try:
        return jax.local_devices(backend=device) if device else usable_devices()
    except RuntimeError:
        advice = 'With an NVIDIA card, install its backend: pip install "jax[cuda13]"'
        advice = advice if device == "gpu" else "Is it left out of JAX_PLATFORMS?"
        raise PsjaxError(f"JAX finds no {str(device).upper()}. {advice}") from None


def _is_wide_on(device: str | None) -> bool:
    return is_wide(_local_devices(device)[0])


def _run_on_worker(device: str | None, chunk: Chunk) -> tuple[Chunk, np.ndarray]:
    """A wide chunk is spread over the worker's devices. Dask has a task for each core."""
    devices = _local_devices(device)[: None if chunk.kernel.scheme.wide else 1]
    replicates = range(chunk.first, chunk.stop)
    parts = map(chunk.part, shares(replicates, len(replicates), len(devices)))
    found = {p.first: rows for p, rows in run_on_devices(run_chunk, parts, devices, len(devices))}
    return chunk, np.concatenate([found[first] for first in sorted(found)])
