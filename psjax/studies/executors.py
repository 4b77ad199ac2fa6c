"""Where chunks run: on this machine's cores and devices, or on a Dask cluster."""

import contextlib
import functools
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import jax
import numpy as np

from psjax.errors import PsjaxError, suggest
from psjax.numerics.runtime import run_on_devices, usable_devices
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
        yield Executor(run, devices[0].platform != "cpu")
        return
    if cores is not None:
        raise PsjaxError("cores applies to this machine. A cluster uses all its workers' threads.")
    with cluster.connected(scheduler) as client:
        (platform,) = cluster.run(client, _platform, [device])
        on_worker = functools.partial(_run_on_worker, device)
        yield Executor(functools.partial(cluster.run, client, on_worker), platform != "cpu")


def _local_devices(device: str | None) -> list[jax.Device]:
    try:
        return jax.local_devices(backend=device) if device else usable_devices()
    except RuntimeError:
        advice = 'With an NVIDIA card, install its backend: pip install "jax[cuda13]"'
        advice = advice if device == "gpu" else "Is it left out of JAX_PLATFORMS?"
        raise PsjaxError(f"JAX finds no {str(device).upper()}. {advice}") from None


def _platform(device: str | None) -> str:
    return _local_devices(device)[0].platform


def _run_on_worker(device: str | None, chunk: Chunk) -> tuple[Chunk, np.ndarray]:
    with jax.default_device(_local_devices(device)[0]):
        return run_chunk(chunk)
