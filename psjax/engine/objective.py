"""The objective of a problem in the search's coordinates, as a program and its operands."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from psjax.data.sample import Data
from psjax.distributions.model import Model
from psjax.distributions.steps import Chain
from psjax.engine import adjoint, blocks, linear
from psjax.engine.interpreter import Interpreter, StepTable
from psjax.engine.jets import Jet, variables
from psjax.engine.planning import (
    OWN,
    Backend,
    EstimatorRows,
    Summands,
    needs_reference,
    room_for_columns,
)
from psjax.likelihood.problem import Problem
from psjax.likelihood.reference import row_terms
from psjax.numerics.runtime import Real, as_one_call, namespace, request_unrolling
from psjax.numerics.solvers.newton import Evaluation
from psjax.numerics.special.elementary import log_tails

Result = TypeVar("Result")


class Operands(NamedTuple):
    """The arrays of an objective, which can change without a new compilation."""

    rows: blocks.Packed | Data
    """The rows in blocks or, for the reference, as they are."""
    table: StepTable | None = None
    predictor: linear.Predictor | None = None
    log_first_failure: Real | None = None
    unit_of_time: ArrayLike | None = None

    def of_stacked(self, stacked: blocks.Stacked) -> tuple[Operands, int]:
        """The operands for several samples, and the stride from each to the next."""
        packed = stacked.packed
        assert isinstance(self.rows, blocks.Packed)
        if self.rows.points.lanes is not None:
            packed = packed.side_by_side()
        elif self.rows.spans and not packed.spans:
            packed = blocks.in_standard_shape(packed, 0, 0)
        return self._replace(rows=packed), int(np.asarray(packed.points.used))

    def from_block(self, first: Array) -> Operands:
        """The operands of the one sample, among several, that starts at this block."""
        if isinstance(self.rows, Data):
            return self
        points, spans = self.rows.points._replace(first=first), self.rows.spans
        spans = spans and spans._replace(first=first)
        return self._replace(rows=self.rows._replace(points=points, spans=spans))


@dataclass(frozen=True)
class Objective:
    """The structure of an objective, which is fixed when its program is compiled."""

    source: Model | Interpreter | Problem
    """A model for its own jets, an interpreter, or a whole problem for the reference."""
    varying: tuple[int, ...] = ()
    """The coordinates that covariates may act on."""
    estimator: Summands | None = None
    """None for the likelihood."""
    swept: bool = False
    """Whether the interpreter's derivatives come from two sweeps, rather than from jets."""
    wide: bool = False
    """Whether the rows are summed side by side, and starts or chains are to be run so."""

    def evaluator(self, operands: Operands) -> Callable[[Array], Evaluation]:
        """The function from a point to the value, gradient and curvature there."""
        source, (rows, table, predictor, *_) = self.source, operands
        if isinstance(rows, Data):
            assert isinstance(source, Problem)
            return functools.partial(_by_reference, source, rows)
        if table is not None or predictor is not None:
            request_unrolling()
        chain_at = functools.partial(self._chain, operands)
        if self.swept:
            assert isinstance(source, Interpreter)
            assert table is not None
            model_at = functools.partial(source.step, table)
            if predictor is None:
                return lambda v: adjoint.evaluate(model_at(variables(v)), rows)
            return functools.partial(linear.by_sweeps, model_at, rows, predictor)
        if predictor is not None:
            return functools.partial(linear.evaluate, chain_at, self.varying, rows, predictor)
        if self.estimator:
            return functools.partial(blocks.evaluate, chain_at, rows, terms=self.estimator.terms)
        return functools.partial(blocks.evaluate, chain_at, rows)

    def run(self, loop: Callable[[], Result]) -> Result:
        """A loop of evaluations, as one call unless it may need scatters or matrix products."""
        apart = self.wide or self.varying or isinstance(self.source, Problem)
        return loop() if apart else as_one_call(loop)

    def _chain(self, operands: Operands, coordinates: Sequence[Jet]) -> Chain:
        if isinstance(self.source, Interpreter):
            assert operands.table is not None
            return [self.source.step(operands.table, coordinates)]
        assert isinstance(self.source, Model)
        if operands.unit_of_time is not None:
            parameters, per_unit = self.source.parameters, 1 / jnp.asarray(operands.unit_of_time)
            pairs = zip(parameters, coordinates, strict=True)
            coordinates = [v * per_unit if p.per_time else v for p, v in pairs]
        if operands.log_first_failure is None:
            return self.source.chain(coordinates)
        # In units of the first failure, so that the gap up to it keeps its digits.
        origin = self.source.origin
        named = zip(self.source.param_names, coordinates, strict=True)
        shares = [log_tails(v)[0] if name == origin else v for name, v in named]
        return self.source.chain_in_unit(shares, operands.log_first_failure)


def objective_of(
    problem: Problem, rows: EstimatorRows, backend: Backend
) -> tuple[Objective, Operands, int]:
    """The objective, its operands, and the length of its points, which may have spare entries."""
    if backend.reference:
        return _of_reference(problem, rows.data, backend.wide)
    estimator = None if rows.estimator.sums_log_probabilities else rows.estimator.program
    packed = rows.packed.side_by_side() if backend.wide else rows.packed
    return _of_blocks(problem, packed, backend, estimator)


def traced_objective(
    problem: Problem, data: Data, used: Array | None, valid: Array, *, wide: bool
) -> Callable[[Array], Evaluation]:
    """The likelihood of a sample under `jit`, which is NaN unless the sample is `valid`.

    If only the first `used` rows have weight, saying so saves the work on the rest.
    """
    if needs_reference(problem):
        data = data.with_weight(jnp.where(valid, data.weights, jnp.nan))
        objective, operands, _ = _of_reference(problem, data, wide)
    else:
        packed = blocks.pack_traced(data, used, wide=wide)
        packed = packed._replace(constant=jnp.where(valid, packed.constant, jnp.nan))
        objective, operands, _ = _of_blocks(problem, packed, OWN, None)
    return objective.evaluator(operands)


def _of_reference(problem: Problem, data: Data, wide: bool) -> tuple[Objective, Operands, int]:
    operands = Operands(data.bare.replaced(design=data.design))
    return Objective(problem, wide=wide), operands, len(problem.held)


def _by_reference(problem: Problem, data: Data, point: Array) -> Evaluation:
    def total(point: Array) -> tuple[Array, Array]:
        chain = problem.model.chain_for(list(problem.from_search(point)), data.design)
        seen, sampled = row_terms(chain, data)
        return (seen - sampled).sum(), (abs(seen) + jnp.abs(sampled) + data.weights).sum()

    def gradient_at(point: Array) -> tuple[Array, tuple[Array, Array, Array]]:
        (value, size), gradient = jax.value_and_grad(total, has_aux=True)(point)
        return gradient, (value, size, gradient)

    # This is `jax.hessian`, which would compile the value and the gradient a second time.
    hessian, (value, size, gradient) = jax.jacfwd(gradient_at, has_aux=True)(point)
    return Evaluation(value, gradient, -hessian, blocks.rounding_error(size, 0.0))


def _of_blocks(
    problem: Problem, packed: blocks.Packed, backend: Backend, estimator: Summands | None
) -> tuple[Objective, Operands, int]:
    model, first, interpreter = problem.search_model, problem.threshold, backend.interpreter
    row, unit = model.of_row, problem.per_time.unit if problem.per_time else None
    plain_count = len(model.plain.parameters)
    size = interpreter.size if interpreter else len(row.parameters)
    table = interpreter.table(row, unit or 1.0) if interpreter else None
    columns, room = len(model.slopes), room_for_columns(problem)
    sweeps = type(interpreter) is Interpreter and bool(interpreter.kinds) and not estimator
    swept = sweeps and room is not None and not backend.wide
    if swept and room is not None and packed.is_small:
        packed, columns = blocks.in_standard_shape(packed, columns, room), room
    varying: tuple[int, ...] = ()
    predictor, width = None, (size if interpreter else plain_count) + columns
    if standard := problem.standardised:
        owners, spare = list(standard.owners), [0] * (columns - len(standard.owners))
        if not swept:
            varying = tuple(range(size) if interpreter else sorted(set(owners)))
        squeezed = [p.link.compressed and p.name in model.formulas for p in row.parameters]
        compressed = np.array(squeezed + [False] * (size - len(squeezed)), float)
        predictor = linear.Predictor(
            linear.arrangement(plain_count, columns, size)[:, :width],
            np.eye(size)[owners + spare].T,
            np.array([*standard.centres, *spare]),
            np.array([*np.reciprocal(standard.spreads), *spare]),
            [np.asarray(c) if c or interpreter else None for c in compressed if not swept],
        )
    log_first = namespace(first.log_first).asarray(first.log_first) if first else None
    operands = Operands(packed, table, predictor, log_first, None if interpreter else unit)
    return Objective(interpreter or row, varying, estimator, swept, backend.wide), operands, width
