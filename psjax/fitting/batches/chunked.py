"""The kernel over a whole batch: in chunks of a standard shape, or under a caller's `jit`."""

import contextlib
import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_batching import sequential_vmap

from psjax.data.sample import Data
from psjax.fitting.batches.kernel import WIDE_NUMBERS, fit_sample, map_indices, start_count
from psjax.fitting.batches.verdicts import Fitted
from psjax.likelihood.problem import Problem
from psjax.numerics.runtime import (
    Values,
    aligned_zeros,
    jit,
    program,
    rounded_up,
    run_on_devices,
    shares,
    single_calls,
    usable_cores,
    usable_devices,
)


def fit_chunk(
    problem: Problem, wide: bool, data: Data, starts: Values | None, count: int | Array
) -> Fitted:
    """The fits of the first `count` samples, as a pure function. On a CPU the rest cost nothing."""
    given = jax.tree.map(lambda column: jnp.asarray(column, jnp.float64), (data, starts))

    def fit_one(i: Array) -> Fitted:
        return fit_sample(problem, *jax.tree.map(lambda column: column[i], given), wide=wide)

    return map_indices(
        fit_one, count, Fitted.undefined(len(data), len(problem.held), jnp), wide=wide
    )


@functools.partial(jit, static=(0, 1, 2))
def fit_traced(
    problem: Problem, wide: bool, fast: bool, data: Data, starts: Values | None
) -> Fitted:
    """The fits of samples under a caller's `jit`. If `fast`, the loop is one call."""

    def fit_all(data: Data, starts: Values | None) -> Fitted:
        with single_calls() if fast else contextlib.nullcontext():
            return fit_chunk(problem, wide, data, starts, len(data))

    # Under `vmap` the loops would hold scatters, and every fit would wait for the slowest.
    return (fit_all if wide else sequential_vmap(fit_all))(data, starts)


_fit_known = program(static=2)(fit_chunk)


def climb_in_chunks(problem: Problem, data: Data, starts: Values | None, wide: bool) -> Fitted:
    """Fit chunks of a standard shape, so that other batches of a similar size compile nothing."""
    data, (count, size) = data.bare, data.lower.shape
    if wide:
        padded_size = rounded_up(size)
        most = WIDE_NUMBERS // (padded_size * start_count(problem, searched=starts is None))
        runs = shares(range(count), max(1, most), len(usable_devices()))
        room = rounded_up(max(map(len, runs), default=1))
    else:
        padded_size = standard_size(size)
        room = max(1, (2**11 if starts is None else 2**16) // padded_size)
        # Short enough to give every core a share, and long enough to be worth a call.
        chunk = min(room, max(room // 8, -(-count // usable_cores())))
        runs = [range(first, min(first + chunk, count)) for first in range(0, count, chunk)]
    weight = np.broadcast_to(1.0, (count, size)) if data.weight is None else data.weight

    def fit_run(run: range) -> tuple[int, Fitted]:
        first, used = run.start, len(run)

        def cut(column: Values, width: int = padded_size, fill: float | None = None) -> np.ndarray:
            part, block = column[first : first + used], aligned_zeros((room, width))
            block[:used, : part.shape[1]] = part
            block[:used, part.shape[1] :] = part[:, :1] if fill is None else fill
            return block

        samples = jax.tree.map(cut, data).with_weight(cut(weight, fill=0.0))
        own_starts = None if starts is None else cut(starts, starts.shape[1])
        fitted = _fit_known(problem, wide, samples, own_starts, np.int64(used))
        return first, Fitted(*(np.asarray(column)[:used] for column in fitted))

    chunks = dict(run_on_devices(fit_run, runs))
    return Fitted.joined(chunks[first] for first in sorted(chunks))


def standard_size(size: int) -> int:
    """The least of 40, 56, 80, 112, 160, 224, … that is at least `size`."""
    doublings = max(0, (size - 1) // 56).bit_length()
    return next(step << doublings for step in (40, 56) if step << doublings >= size)
