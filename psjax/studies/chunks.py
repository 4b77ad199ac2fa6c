"""A run of replicates, simulated and fitted on the device by one compiled program."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator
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
from psjax.engine import NARROW, Batch
from psjax.fitting.batches.each import fit_each
from psjax.fitting.batches.kernel import WIDE_NUMBERS, fit_sample, map_indices, start_count
from psjax.fitting.batches.review import Reviewer, Scrutiny
from psjax.fitting.batches.verdicts import Fitted
from psjax.fitting.estimators import ESTIMATORS, LIKELIHOOD
from psjax.fitting.search.degeneracy import can_degenerate, is_suspect, steepness
from psjax.fitting.search.sample import Sample
from psjax.fitting.search.starts import log_times
from psjax.likelihood.problem import Problem
from psjax.numerics.runtime import Values, program, random_key, rounded_up, shares
from psjax.numerics.special.elementary import log
from psjax.studies.design import PLANNED, Cell, Design
from psjax.studies.simulation import Draw, Scheme, by_block, capacity_for, simulate

_DEGENERATE = 8
"""The bit of a stored status code that marks a degenerate replicate."""


@dataclass(frozen=True)
class StudyProgram:
    """The structure of a study's program. Settings and sizes are no part of it."""

    scheme: Scheme
    problem: Problem
    lanes: int
    """The most replicates in a chunk."""
    rows: int
    """The rows of a sample that are fitted. Only the wide form pays for those beyond n."""
    diagnose: bool
    estimator: str | None = None
    """If one is named, the program only draws the samples."""


class Chunk(NamedTuple):
    """Replicates `first` up to `stop` of a cell, with all that a worker needs to run them."""

    cell: Cell
    first: int
    stop: int
    kernel: StudyProgram
    seed: int
    draw: Draw
    start: np.ndarray | None

    def part(self, run: range) -> Chunk:
        """The chunk of some replicates. In the wide form it has hardly more lanes than those."""
        lanes = rounded_up(len(run)) if self.kernel.scheme.wide else self.kernel.lanes
        kernel = dataclasses.replace(self.kernel, lanes=lanes)
        return self._replace(first=run.start, stop=run.stop, kernel=kernel)


class Replicates(NamedTuple):
    """What a study keeps of some fits. On disk each is one row of floats."""

    coordinates: np.ndarray
    variances: np.ndarray
    loglik: np.ndarray
    code: np.ndarray
    degenerate: np.ndarray
    failures: np.ndarray

    @classmethod
    def of(cls, fitted: Fitted, failures: np.ndarray) -> Replicates:
        return cls(fitted.coordinates, fitted.covariance.diagonal(0, -2, -1), *fitted[2:], failures)

    @classmethod
    def from_rows(cls, rows: np.ndarray) -> Replicates:
        degenerate, code = np.divmod(rows[:, -2].astype(np.int8), _DEGENERATE)
        coordinates, variances = np.split(rows[:, :-3], 2, axis=1)
        return cls(coordinates, variances, rows[:, -3], code, degenerate > 0, rows[:, -1])

    def as_rows(self) -> np.ndarray:
        return np.column_stack(
            [*self[:3], self.code + _DEGENERATE * self.degenerate, self.failures]
        )

    @staticmethod
    def width(problem: Problem) -> int:
        return 2 * len(problem.held) + 3


def run_chunk(chunk: Chunk) -> tuple[Chunk, np.ndarray]:
    """The chunk with its results, in the form in which they are stored."""
    numbers = np.array([chunk.seed, *chunk.cell, chunk.first, chunk.stop])
    run = _in_one_program if chunk.kernel.estimator is None else _estimated
    return chunk, Replicates.of(*run(chunk, numbers)).as_rows()


def _in_one_program(chunk: Chunk, numbers: np.ndarray) -> tuple[Fitted, np.ndarray]:
    """Maximum likelihood, with no sample kept. Those that need a review are drawn again."""
    found = _compiled(chunk.kernel, numbers, chunk.draw, chunk.start)
    fitted, suspects, failures = jax.tree.map(
        lambda x: np.array(x)[: chunk.stop - chunk.first], found
    )
    if chunk.kernel.diagnose:
        reviewer = _reviewer(chunk, lambda i: sample_of(chunk, i))
        suspects[fitted.in_doubt] = False  # their diagnosis will tell
        reviewer.review(fitted)
        reviewer.mark_degenerate(fitted, suspects)
    return fitted, failures


def _estimated(chunk: Chunk, numbers: np.ndarray) -> tuple[Fitted, np.ndarray]:
    """The fits by one of several estimators, which all get the same samples."""
    kernel, problem = chunk.kernel, chunk.kernel.problem
    drawn = np.asarray(_draw_all(kernel.scheme, kernel.lanes, numbers, chunk.draw))
    lower, upper = drawn[: chunk.stop - chunk.first, :, : chunk.cell.n].swapaxes(0, 1)
    samples = kernel.scheme.described(Data(lower=lower, upper=upper))
    estimator = ESTIMATORS[str(kernel.estimator)]
    reviewer = _reviewer(chunk, samples.take)
    scrutiny = Scrutiny.DIAGNOSIS if kernel.diagnose else Scrutiny.NONE
    batch = Batch(len(samples), chunk.cell.n, reviewer.search, among_estimators=True)
    fitted = fit_each(problem, samples, reviewer.starts, scrutiny, batch, estimator)
    if estimator == LIKELIHOOD and kernel.diagnose and can_degenerate(problem):
        log_x, v = np.log(lower), np.nan_to_num(fitted.coordinates)
        chain = chain_at(problem.model, list(v.T[..., None]), None)
        with np.errstate(all="ignore"):
            steep = steepness(*forward_stepwise(chain, log_x))
            suspects = is_suspect(problem, samples, steep, log_x.std(axis=1))
        reviewer.mark_degenerate(fitted, np.asarray(suspects))
    marked = fitted.degenerate & kernel.diagnose
    return fitted._replace(degenerate=marked), (lower == upper).sum(axis=1)


def _reviewer(chunk: Chunk, data_at: Callable[[int], Data]) -> Reviewer:
    """The reviewer of a chunk, which has one thread, since the other chunks have the rest."""
    starts = None if chunk.start is None else np.tile(chunk.start, (chunk.stop - chunk.first, 1))
    problem, search = chunk.kernel.problem, starts is None
    return Reviewer(problem, lambda i: Sample(data_at(i)), starts, search, "alone", threads=1)


@program(static=2)
def _draw_all(scheme: Scheme, lanes: int, numbers: Array, draw: Draw) -> Array:
    seed, setting, n, first, stop = numbers
    key = random_key(seed, setting, n)

    def bounds(i: Array) -> Array:
        data = simulate(scheme, jax.random.fold_in(key, first + i), draw)
        return jnp.stack([data.lower, data.upper])

    blank = jnp.zeros((lanes, 2, scheme.capacity))
    if scheme.wide:
        return map_indices(bounds, stop - first, blank, wide=True)
    # XLA makes a call of so small a loop by itself, and fails if that is inside a single call.
    return jax.lax.fori_loop(0, stop - first, lambda i, rows: rows.at[i].set(bounds(i)), blank)


def sample_of(chunk: Chunk, i: int) -> Data:
    """The sample of a chunk's i-th replicate, drawn again."""
    identity = np.array([chunk.seed, *chunk.cell, chunk.first + i])
    bounds = np.asarray(_bounds(chunk.kernel.scheme, identity, chunk.draw))
    return chunk.kernel.scheme.described(
        Data(lower=bounds[0, : chunk.cell.n], upper=bounds[1, : chunk.cell.n])
    )


@program(static=1)
def _bounds(scheme: Scheme, identity: Array, draw: Draw) -> Array:
    data = simulate(scheme, random_key(*identity), draw)
    return jnp.stack([data.lower, data.upper])


def fit_replicates(
    kernel: StudyProgram, numbers: Array, draw: Draw, start: Array | None
) -> tuple[Fitted, Array, Array]:
    """Each replicate's climb, whether it may be degenerate, and its failures: a pure function."""
    seed, setting, n, first, stop = numbers
    key, problem, scheme = random_key(seed, setting, n), kernel.problem, kernel.scheme

    def replicate(i: Array) -> tuple[Fitted, Array, Array]:
        data = simulate(scheme, jax.random.fold_in(key, first + i), draw)
        fitted = fit_sample(
            problem,
            scheme.described(data.take(slice(kernel.rows))),
            start,
            draw.n,
            wide=scheme.wide,
        )
        suspect = jnp.zeros((), bool)
        if kernel.diagnose and can_degenerate(problem):
            suspect = _screened(kernel, fitted.coordinates, data, draw.n)
        return fitted, suspect, jnp.sum(data.weights * (data.lower == data.upper))

    undefined = Fitted.undefined(kernel.lanes, len(problem.held), jnp)
    blank = (undefined, jnp.zeros(kernel.lanes, bool), jnp.zeros(kernel.lanes))
    return map_indices(replicate, stop - first, blank, wide=scheme.wide, apart=scheme.unit_size > 1)


def _screened(kernel: StudyProgram, coordinates: Values, data: Data, n: Array) -> Array:
    chain = kernel.problem.model.plain.chain(list(coordinates))
    times = jnp.reshape(data.lower, (-1, NARROW))

    def of_block(i: Array) -> Array:
        return jnp.asarray(steepness(*forward(chain, log(times[i]))))

    steep = by_block(of_block, kernel.scheme, n)
    return jnp.asarray(is_suspect(kernel.problem, data, steep, log_times(data).spread))


_compiled = program(static=1)(fit_replicates)


def plan(
    design: Design,
    missing: dict[Cell, list[range]],
    size: int | None,
    *,
    wide: bool,
    devices: int = 1,
) -> Iterator[Chunk]:
    """The chunks that cover the missing replicates, the largest samples first."""
    capacities, censoring = _capacities(design.sample_sizes), design.censoring
    kind, censor = (censoring.type, censoring.model) if censoring else (None, None)
    searched = design.start != "truth"
    for cell in sorted(missing, key=lambda cell: -cell.n):
        rows = rounded_up(cell.n) if wide else capacities[cell.n]
        capacity = capacity_for(rows)
        if wide:
            work = capacity * start_count(design.problem, searched=searched)
            lanes = step = size or max(1, WIDE_NUMBERS // work)
        else:
            lanes = min(size or 2048, design.replications)
            work = capacity_for(cell.n) * (16 if searched else 1)
            step = min(size or max(1, 2**17 // work), lanes)
        if design.estimators:  # which keep every sample of a chunk at once
            lanes = min(lanes, max(1, 2**18 // capacity))
            step = min(step, lanes)
        scheme = Scheme(
            design.model, capacity, kind, censor, wide, design.unit_size, design.background
        )
        kernel = StudyProgram(
            scheme, design.problem, lanes, rows, design.diagnose, *design.estimators
        )
        draw, start = _draw(design, cell, capacity), _start(design, cell)
        whole = Chunk(cell, 0, design.replications, kernel, design.seed, draw, start)
        for gap in missing[cell]:
            in_turn = (gap[first : first + step] for first in range(0, len(gap), step))
            yield from map(whole.part, shares(gap, step, devices) if wide else in_turn)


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
        plan = Plan.of(censoring.table, cell.n)
        columns = (np.pad(column, (0, capacity - cell.n), "edge") for column in plan[:3])
        return Draw._make([coordinates, n, np.zeros(()), Plan._make([*columns, *plan[3:]])])
    limit: float | np.ndarray
    if censoring is None:
        limit = 0.0
    elif censoring.model is not None:
        limit = _coordinates(censoring.model, censoring.params or {})
    elif censoring.type == "II":
        limit = float(censoring.failures_among(cell.n))
    else:
        limit = censoring.time or float(design.model(**truth).isf(censoring.fraction or 0))
    return Draw._make([coordinates, n, np.asarray(limit), None])


def _start(design: Design, cell: Cell) -> np.ndarray | None:
    if design.start == "search":
        return None
    return design.problem.coordinates(design.settings[cell.setting].targets)
