"""The objective of a problem in the search's coordinates, as a program and its operands."""

from __future__ import annotations

import dataclasses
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
from psjax.distributions.regression import Specification
from psjax.distributions.steps import Chain
from psjax.engine import adjoint, blocks, linear, units
from psjax.engine.interpreter import Interpreter, StepTable
from psjax.engine.jets import Jet, variables
from psjax.engine.planning import (
    OWN,
    Backend,
    EstimatorRows,
    Summands,
    forbids_jets,
    needs_reference,
    room_for_columns,
)
from psjax.engine.taylor import stated
from psjax.likelihood.changes import ShareOfFirstFailure
from psjax.likelihood.exposure import at_equivalent_ages
from psjax.likelihood.problem import Problem
from psjax.likelihood.reference import row_terms
from psjax.numerics.runtime import Real, Values, as_one_call, namespace, request_unrolling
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
    knots: Values | None = None
    linear_part: Values | None = None
    """For the reference, the matrix of the search's linear changes of coordinates."""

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
    """A model for its own jets, an interpreter, or a problem for the reference.

    Whatever the data decide of it, such as knots, is among the operands.
    """
    varying: tuple[int, ...] = ()
    """The coordinates that covariates may act on."""
    estimator: Summands | None = None
    """None for the likelihood."""
    swept: bool = False
    """Whether the interpreter's derivatives come from two sweeps, rather than from jets."""
    wide: bool = False
    """Whether the rows are summed side by side, and starts or chains are to be run so."""
    stated: bool = False
    """Whether the reference's heavy steps get their derivatives from jets."""
    by_units: bool = False
    """Whether a shared frailty gets all its derivatives from jets."""

    def evaluator(self, operands: Operands) -> Callable[[Array], Evaluation]:
        """The function from a point to the value, gradient and curvature there."""
        source, (rows, table, predictor, *_) = self.source, operands
        if isinstance(rows, Data):
            model, coordinates_at = self._of_rows(operands)
            if self.by_units:
                return functools.partial(units.evaluate, model, coordinates_at, rows)
            return functools.partial(_by_reference, model, coordinates_at, rows, self.stated)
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
        model = self.source if operands.knots is None else self.source.at_knots(operands.knots)
        if operands.unit_of_time is not None:
            parameters, per_unit = model.parameters, 1 / jnp.asarray(operands.unit_of_time)
            pairs = zip(parameters, coordinates, strict=True)
            coordinates = [v * per_unit if p.per_time else v for p, v in pairs]
        if operands.log_first_failure is None:
            return model.chain(coordinates)
        # In units of the first failure, so that the gap up to it keeps its digits.
        named = zip(model.param_names, coordinates, strict=True)
        shares = [log_tails(v)[0] if name == model.origin else v for name, v in named]
        return model.chain_in_unit(shares, operands.log_first_failure)

    def _of_rows(self, operands: Operands) -> tuple[Specification, Callable[[Array], list[Array]]]:
        """The model, and the function from a point of the search to its coordinates."""
        assert isinstance(self.source, Problem) and isinstance(operands.rows, Data)
        problem, model, log_first = self.source, self.source.model, operands.log_first_failure
        if log_first is not None:
            at = model.param_names.index(str(model.plain.origin))
            problem = dataclasses.replace(problem, threshold=ShareOfFirstFailure(at, log_first))  # type: ignore[arg-type]
        if operands.knots is not None:
            model = model.with_plain(model.plain.at_knots(operands.knots))

        def coordinates_at(point: Array) -> list[Array]:
            if operands.linear_part is not None:
                point = (point * operands.linear_part).sum(axis=1)
            return list(problem.from_search(point))

        return model, coordinates_at


def objective_of(
    problem: Problem, rows: EstimatorRows, backend: Backend
) -> tuple[Objective, Operands, int]:
    """The objective, its operands, and the length of its points, which may have spare entries."""
    if backend.reference:
        return _of_reference(problem, rows.data, backend)
    estimator = None if rows.estimator.sums_log_probabilities else rows.estimator.program
    packed = rows.packed.side_by_side() if backend.wide else rows.packed
    return _of_blocks(problem, packed, backend, estimator)


def traced_objective(
    problem: Problem, data: Data, used: Array | None, valid: Array, *, wide: bool
) -> Callable[[Array], Evaluation]:
    """The likelihood of a sample under `jit`, which is NaN unless the sample is `valid`.

    If only the first `used` rows have weight, saying so saves the work on the rest.
    """
    if needs_reference(problem, data):
        data = data.with_weight(jnp.where(valid, data.weights, jnp.nan))
        objective, operands, _ = _of_reference(problem, data, Backend(wide=wide))
    else:
        packed = blocks.pack_traced(data, used, wide=wide)
        packed = packed._replace(constant=jnp.where(valid, packed.constant, jnp.nan))
        objective, operands, _ = _of_blocks(problem, packed, OWN, None)
    return objective.evaluator(operands)


def _of_reference(
    problem: Problem, data: Data, backend: Backend
) -> tuple[Objective, Operands, int]:
    model, is_linear = problem.model, problem.standardised or problem.per_time
    operands = Operands(
        data.bare.replaced(design=data.design),
        log_first_failure=_log_first_failure(problem),
        knots=_knots(model.plain),
        linear_part=problem.linear_part if is_linear else None,
    )
    blank = Problem(model.with_plain(model.plain.without_knots), problem.space, problem.fixed)
    objective = Objective(
        blank, wide=backend.wide, stated=not forbids_jets(), by_units=backend.by_units
    )
    return objective, operands, len(problem.held)


def _knots(model: Model) -> np.ndarray | None:
    """Any that are still open are left for the chain to refuse."""
    return np.array(model.knots) if 0 < len(model.knots) == model.knot_count else None


def _log_first_failure(problem: Problem) -> Real | None:
    first = problem.threshold
    return namespace(first.log_first).asarray(first.log_first) if first else None


def _by_reference(
    model: Specification,
    coordinates_at: Callable[[Array], list[Array]],
    data: Data,
    with_jets: bool,
    point: Array,
) -> Evaluation:
    def total(point: Array) -> tuple[Array, Array]:
        chain = model.chain_for(v := coordinates_at(point), data.design)
        rows = at_equivalent_ages(model, v, data, data.design)
        seen, sampled = row_terms(stated(chain) if with_jets else chain, rows)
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
    model, interpreter = problem.search_model, backend.interpreter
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
    own = (None, None) if interpreter else (unit, _knots(row))
    operands = Operands(packed, table, predictor, _log_first_failure(problem), *own)
    source = interpreter or row.without_knots
    return Objective(source, varying, estimator, swept, backend.wide), operands, width
