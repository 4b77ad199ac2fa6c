"""Tasks on a Dask cluster, which may be restarted or stopped while they run."""

from __future__ import annotations

import collections
import contextlib
import functools
import itertools
import logging
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from typing import TYPE_CHECKING, TypeVar
from warnings import warn

from psjax.errors import PsjaxError, missing_extra

if TYPE_CHECKING:
    from distributed import Client, Future

Item = TypeVar("Item")
Result = TypeVar("Result")

_TASKS_PER_THREAD = 4
"""So many tasks in flight keep a thread from waiting for the network."""

_ATTEMPTS = 5
"""A task that is lost this often is probably what brings the workers down."""

_POLL_SECONDS, _CENSUS_SECONDS, _PATIENCE_SECONDS = 0.01, 1.0, 30.0
_RESUMES = "Finished chunks are kept in the output folder, if any, and the same command resumes."


@contextlib.contextmanager
def connected(scheduler: Client | str) -> Iterator[Client]:
    """The user's client, which is left open, or a new one for an address."""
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
    try:
        yield client
    finally:
        _close_quietly(client)


def _close_quietly(client: Client) -> None:
    """A client that is trying to reconnect would log a traceback above our own message."""
    log = logging.getLogger("distributed.client")
    was_disabled, log.disabled = log.disabled, True
    try:
        with contextlib.suppress(OSError, CancelledError):
            client.close(timeout=5)
    finally:
        log.disabled = was_disabled


def worker_count(client: Client) -> int:
    """The workers that the cluster has now, or 1 if it has none yet."""
    with _reaching(client):
        return max(1, len(client.nthreads(callback_timeout=2 * _PATIENCE_SECONDS)))


def run(
    client: Client, function: Callable[[Item], Result], items: Iterable[Item]
) -> Iterator[Result]:
    """The function of each item, in the order of finishing.

    Dask reruns the tasks of a worker that dies, but a restart cancels them all, so those are
    submitted again here. Futures are polled, since a scheduler that stops may never settle them.
    """
    fresh = ((item, 1) for item in items)
    lost: collections.deque[tuple[Item, int]] = collections.deque()
    running: dict[Future, tuple[Item, int]] = {}
    threads = _Threads(client)
    try:
        while True:
            with _reaching(client):
                room = _TASKS_PER_THREAD * max(1, threads.count()) - len(running)
            for item, attempt in [*lost, *itertools.islice(fresh, max(room - len(lost), 0))]:
                with _reaching(client):
                    # Bound in a partial, since Dask would take a tuple argument apart.
                    future = client.submit(functools.partial(function, item), pure=False)
                running[future] = item, attempt
            lost.clear()
            if not running:
                return
            done = [future for future in running if future.done()]
            if not done:
                time.sleep(_POLL_SECONDS)
            for future in done:
                item, attempt = running.pop(future)
                if results := _collect(client, future):
                    yield results[0]
                elif attempt < _ATTEMPTS:
                    lost.append((item, attempt + 1))
                else:
                    raise PsjaxError(
                        f"The cluster lost one chunk {_ATTEMPTS} times. If its workers run out of "
                        f"memory, lower the chunk size. {_RESUMES}"
                    )
    finally:
        with contextlib.suppress(PsjaxError), _reaching(client):
            client.cancel(list(running))


def _collect(client: Client, future: Future[Result]) -> list[Result]:
    """A settled future's result, or nothing if it was lost. The task's own error is raised."""
    from distributed import KilledWorker

    with _reaching(client):
        try:
            if future.status != "error":
                return [future.result(timeout=_PATIENCE_SECONDS)]
            error = future.exception(timeout=_PATIENCE_SECONDS)
        except (CancelledError, TimeoutError):
            return []
    if error is None or isinstance(error, KilledWorker | CancelledError):
        return []
    raise error.with_traceback(future.traceback())


@contextlib.contextmanager
def _reaching(client: Client) -> Iterator[None]:
    """Talk to the scheduler, or say that it has gone."""
    gone = PsjaxError(f"The connection to the Dask scheduler was lost. {_RESUMES}")
    if not _is_connected(client):
        raise gone
    try:
        yield
    except Exception as error:
        # A client that closes under a call fails in many ways, some with a bare Exception.
        if isinstance(error, OSError | CancelledError) or not _is_connected(client):
            raise gone from error
        raise


def _is_connected(client: Client) -> bool:
    stream = client.scheduler_comm
    return client.status == "running" and stream is not None and not stream.closed()


class _Threads:
    """The number of the workers' threads, which changes as jobs start and end."""

    def __init__(self, client: Client) -> None:
        self._client, self._count, self._warned = client, 0, False
        self._counted_at, self._staffed_at = -_CENSUS_SECONDS, time.monotonic()

    def count(self) -> int:
        now = time.monotonic()
        if now - self._counted_at >= _CENSUS_SECONDS:
            workers = self._client.nthreads(callback_timeout=2 * _PATIENCE_SECONDS)
            self._count, self._counted_at = sum(workers.values()), now
        if self._count:
            self._staffed_at, self._warned = now, False
        elif now - self._staffed_at > _PATIENCE_SECONDS and not self._warned:
            self._warned = True
            waits = "The cluster has no workers. The study waits for one, and is safe to interrupt."
            warn(f"{waits} {_RESUMES}", stacklevel=2)
        return self._count
