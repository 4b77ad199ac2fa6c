"""A run of replicates, simulated and fitted on the device by one compiled program."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from psjax.data.plans import Plan
from psjax.data.sample import Data
from psjax.distributions.model import Model
from psjax.distributions.steps import forward
from psjax.distributions.stepwise import chain_at, forward_stepwise
from psjax.engine import NARROW
from psjax.fitting.batches.estimates import estimate_samples
from psjax.fitting.batches.kernel import fit_sample, map_indices
from psjax.fitting.batches.review import as_fitted, fit_fully, in_doubt
from psjax.fitting.estimators import ESTIMATORS, LIKELIHOOD, Estimator
from psjax.fitting.search.degeneracy import can_degenerate, find_degeneracy
from psjax.fitting.search.sample import Sample
from psjax.fitting.search.starts import log_times
from psjax.likelihood.problem import Problem
from psjax.numerics.autodiff.jets import Real
from psjax.numerics.runtime.compilation import program
from psjax.numerics.runtime.precision import namespace
from psjax.numerics.runtime.settings import random_key
from psjax.numerics.special.elementary import log
from psjax.studies.design import PLANNED, Cell, Design
from psjax.studies.simulation import Draw, Scheme, by_block, capacity_for, simulate

DEGENERATE = 8
"""Added to the status code of a degenerate replicate, so that a row keeps its width."""

_STEEP = 3.0
"""For each deviation of the log times. The textbook laws reach 2, and a cliff about n/3."""


@dataclass(frozen=True)
class Kernel:
    """All that is fixed when the program is compiled. Settings and sizes are not."""

    scheme: Scheme
    problem: Problem
    lanes: int
    """The most replicates in a chunk."""
    wide: bool
    diagnose: bool
    estimator: str | None = None
    """If one is named, the program only draws the samples."""


class Chunk(NamedTuple):
    """Replicates `first` up to `stop` of a cell, with all that a worker needs to run them."""

    cell: Cell
    first: int
    stop: int
    kernel: Kernel
    seed: int
    draw: Draw
    start: np.ndarray | None


def run_chunk(chunk: Chunk) -> tuple[Chunk, np.ndarray]:
    """A row for each replicate: coordinates, variances, log-likelihood, status code, failures."""
    numbers = np.array([chunk.seed, *chunk.cell, chunk.first, chunk.stop])
    if chunk.kernel.estimator is not None:
        return chunk, _estimated(chunk, numbers, ESTIMATORS[chunk.kernel.estimator])
    rows = np.array(_compiled(chunk.kernel, numbers, chunk.draw, chunk.start))
    rows = rows[: chunk.stop - chunk.first]
    steep, rows[:, -2] = np.divmod(rows[:, -2], DEGENERATE)
    if chunk.kernel.diagnose:
        _review(chunk, rows, steep > 0)
    return chunk, rows


def _estimated(chunk: Chunk, numbers: np.ndarray, estimator: Estimator) -> np.ndarray:
    kernel, count = chunk.kernel, chunk.stop - chunk.first
    drawn = np.asarray(_draw_all(kernel.scheme, kernel.lanes, kernel.wide, numbers, chunk.draw))
    lower, upper = drawn[:count, :, : chunk.cell.n].swapaxes(0, 1)
    samples, problem = Data(lower=lower, upper=upper), kernel.problem
    starts = None if chunk.start is None else np.tile(chunk.start, (count, 1))
    fitted = estimate_samples(problem, estimator, samples, starts, diagnose=kernel.diagnose)
    if estimator == LIKELIHOOD and kernel.diagnose and can_degenerate(problem):
        log_x, v = np.log(lower), np.nan_to_num(fitted.coordinates)
        chain = chain_at(problem.model, list(v.T[..., None]), None)
        with np.errstate(all="ignore"):
            steep = _steepness(*forward_stepwise(chain, log_x)).max(axis=1) * log_x.std(axis=1)
        for i in np.flatnonzero(~(steep < _STEEP)).tolist():
            found = find_degeneracy(problem, fitted.coordinates[i], samples.take(i))
            fitted.code[i] += DEGENERATE * bool(found)
    variances, failures = fitted.covariance.diagonal(0, -2, -1), (lower == upper).sum(axis=1)
    return np.column_stack([fitted.coordinates, variances, fitted.loglik, fitted.code, failures])


@program(static=3)
def _draw_all(scheme: Scheme, lanes: int, wide: bool, numbers: Array, draw: Draw) -> Array:
    seed, setting, n, first, stop = numbers
    key = random_key(seed, setting, n)

    def bounds(i: Array) -> Array:
        data = simulate(scheme, jax.random.fold_in(key, first + i), draw)
        return jnp.stack([data.lower, data.upper])

    blank = jnp.zeros((lanes, 2, scheme.capacity))
    if wide:
        return map_indices(bounds, stop - first, blank, wide=True)
    # XLA makes a call of so small a loop by itself, and fails if that is inside a single call.
    return jax.lax.fori_loop(0, stop - first, lambda i, rows: rows.at[i].set(bounds(i)), blank)


def _steepness(log_odds: Real, log_slope: Real) -> Real:
    return namespace(log_slope).exp(log_slope) / (1 + abs(log_odds))


def _review(chunk: Chunk, rows: np.ndarray, steep: np.ndarray) -> None:
    """Diagnose the replicates that are not certified, and mark all that are degenerate."""
    problem, doubtful = chunk.kernel.problem, in_doubt(rows[:, -2], rows[:, -3])
    for i in doubtful:
        found = fit_fully(problem, Sample(sample_of(chunk, i)), chunk.start, chunk.start is None)
        coordinates, covariance, loglik, code = as_fitted(found)
        code += DEGENERATE * found.degenerate
        rows[i, :-1] = np.hstack([coordinates, covariance.diagonal(), loglik, code])
    for i in np.setdiff1d(np.flatnonzero(steep), doubtful).tolist():
        if find_degeneracy(problem, rows[i, : len(problem.held)], sample_of(chunk, i)):
            rows[i, -2] += DEGENERATE


def sample_of(chunk: Chunk, i: int) -> Data:
    """The sample of a chunk's i-th replicate, drawn again."""
    identity = np.array([chunk.seed, *chunk.cell, chunk.first + i])
    bounds = np.asarray(_bounds(chunk.kernel.scheme, identity, chunk.draw))
    return Data(lower=bounds[0, : chunk.cell.n], upper=bounds[1, : chunk.cell.n])


@program(static=1)
def _bounds(scheme: Scheme, identity: Array, draw: Draw) -> Array:
    data = simulate(scheme, random_key(*identity), draw)
    return jnp.stack([data.lower, data.upper])


def replicate_rows(kernel: Kernel, numbers: Array, draw: Draw, start: Array | None) -> Array:
    """The rows of `run_chunk`, as a pure function."""
    seed, setting, n, first, stop = numbers
    key = random_key(seed, setting, n)

    def replicate(i: Array) -> Array:
        data = simulate(kernel.scheme, jax.random.fold_in(key, first + i), draw)
        fitted = fit_sample(kernel.problem, data, start, draw.n)
        failures = (data.weights * (data.lower == data.upper)).sum()
        variances = fitted.covariance.diagonal()
        code = fitted.code
        if kernel.diagnose and can_degenerate(kernel.problem):
            code += DEGENERATE * _is_steep(kernel.problem.model, fitted.coordinates, data, draw.n)
        return jnp.hstack([fitted.coordinates, variances, fitted.loglik, code, failures])

    width = row_width(kernel.problem)
    return map_indices(replicate, stop - first, jnp.zeros((kernel.lanes, width)), wide=kernel.wide)


def _is_steep(model: Model, coordinates: Array, data: Data, n: Array) -> Array:
    """A quick screen for spikes and cliffs: whether the log odds rise fast at any time."""
    chain, times = model.chain(list(coordinates)), jnp.reshape(data.lower, (-1, NARROW))

    def steepness(i: Array) -> Array:
        return jnp.asarray(_steepness(*forward(chain, log(times[i]))))

    return (by_block(steepness, data.lower.size, n) * log_times(data).spread > _STEEP).any()


_compiled = program(static=1)(replicate_rows)


def row_width(problem: Problem) -> int:
    """The numbers in a replicate's row."""
    return 2 * len(problem.held) + 3


def plan(
    design: Design, missing: dict[Cell, list[range]], size: int | None, *, wide: bool
) -> Iterator[Chunk]:
    """The chunks that cover the missing replicates, the largest samples first."""
    capacities = _capacities(design.sample_sizes)
    for cell in sorted(missing, key=lambda cell: -cell.n):
        capacity = capacities[cell.n]
        if wide:  # every lane costs the same whether it is used or not
            lanes = step = min(size or max(1, 2**22 // capacity), design.replications)
        else:
            lanes = min(size or 2048, design.replications)
            work = capacity_for(cell.n) * (1 if design.start == "truth" else 16)
            step = min(size or max(1, 2**17 // work), lanes)
        if design.estimators:  # which keep every sample of a chunk at once
            lanes = min(lanes, max(1, 2**18 // capacity))
            step = min(step, lanes)
        censoring = design.censoring
        kinds = (censoring.type, censoring.model) if censoring else (None, None)
        kernel = Kernel(
            Scheme(design.model, capacity, *kinds),
            design.problem,
            lanes,
            wide,
            design.diagnose,
            *design.estimators,
        )
        draw, start = _draw(design, cell, capacity), _start(design, cell)
        for gap in missing[cell]:
            for first in gap[::step]:
                stop = min(first + step, gap.stop)
                yield Chunk(cell, first, stop, kernel, design.seed, draw, start)


def _capacities(sizes: tuple[int, ...]) -> dict[int, int]:
    """A capacity for each size. Spare rows cost little, so sizes within 16 times share one."""
    capacities, current = {}, 0
    for n in sorted(sizes, reverse=True):
        if not current or 16 * capacity_for(n) < current:
            current = capacity_for(n)
        capacities[n] = current
    return capacities


def _coordinates(model: Model, values: dict[str, float]) -> np.ndarray:
    return np.array([p.link.coordinate(values[p.name]) for p in model.parameters])


def _draw(design: Design, cell: Cell, capacity: int) -> Draw:
    truth, censoring = design.settings[cell.setting].truth, design.censoring
    coordinates, n = _coordinates(design.model, truth), np.int64(cell.n)
    if censoring and censoring.type in PLANNED:
        own = Plan.of(censoring.table, cell.n)
        columns = (np.pad(column, (0, capacity - cell.n), "edge") for column in own[:3])
        return Draw(coordinates, n, Plan._make([*columns, *own[3:]]))
    limit: float | np.ndarray
    if censoring is None:
        limit = 0.0
    elif censoring.model is not None:
        limit = _coordinates(censoring.model, censoring.params or {})
    elif censoring.type == "II":
        limit = float(censoring.failures_among(cell.n))
    else:
        limit = censoring.time or float(design.model(**truth).isf(censoring.fraction or 0))
    return Draw(coordinates, n, np.asarray(limit))


def _start(design: Design, cell: Cell) -> np.ndarray | None:
    if design.start == "search":
        return None
    return design.problem.coordinates(design.settings[cell.setting].targets)
