"""The objective of a problem in the search's coordinates, as a program and its numbers."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from psjax.distributions.interpreter import Interpreter, Table
from psjax.distributions.model import Model
from psjax.distributions.steps import Chain
from psjax.estimators import LIKELIHOOD, Estimator
from psjax.likelihood import adjoint, blocks, linear
from psjax.numerics.autodiff.jets import Real, variables
from psjax.numerics.solvers.newton import Evaluation
from psjax.numerics.special.elementary import log_tails
from psjax.runtime.compilation import as_one_call
from psjax.runtime.precision import namespace
from psjax.search.problem import Problem

Result = TypeVar("Result")


class Numbers(NamedTuple):
    """All that can change without a new compilation."""

    packed: blocks.Packed
    table: Table | None
    layout: linear.Layout | None
    log_first_failure: ArrayLike | None
    unit_of_time: ArrayLike | None


@dataclass(frozen=True)
class Objective:
    """All that is fixed when the program is compiled."""

    source: Model | Interpreter
    varying: tuple[int, ...]
    """The coordinates that covariates may act on."""
    estimator: Estimator

    def evaluator(self, numbers: Numbers) -> Callable[[Array], Evaluation]:
        """The function from a point to the value, gradient and curvature there."""
        chain_at = functools.partial(self._chain, numbers)
        source, table = self.source, numbers.table
        plain = numbers.layout is None and numbers.packed.spans is None
        if (
            type(source) is Interpreter
            and source.kinds
            and table
            and plain
            and self.estimator == LIKELIHOOD
        ):
            return lambda v: adjoint.evaluate(source.step(table, variables(v)), numbers.packed)
        if numbers.layout is None:
            return functools.partial(
                blocks.evaluate, chain_at, numbers.packed, terms=self.estimator.terms
            )
        given = (chain_at, self.varying, numbers.packed, numbers.layout)
        return functools.partial(linear.evaluate, *given)

    def run(self, loop: Callable[[], Result]) -> Result:
        """A loop of evaluations, as one call unless it needs the library's matrix products."""
        return loop() if self.varying else as_one_call(loop)

    def _chain(self, numbers: Numbers, coordinates: list[Real]) -> Chain:
        if isinstance(self.source, Interpreter):
            assert numbers.table is not None
            return [self.source.step(numbers.table, coordinates)]
        if numbers.unit_of_time is not None:
            own, per_unit = self.source.parameters, 1 / jnp.asarray(numbers.unit_of_time)
            pairs = zip(own, coordinates, strict=True)
            coordinates = [v * per_unit if p.per_time else v for p, v in pairs]
        if numbers.log_first_failure is None:
            return self.source.chain(coordinates)
        # In units of the first failure, so that the gap up to it keeps its digits.
        origin = self.source.origin
        named = zip(self.source.param_names, coordinates, strict=True)
        shares = [log_tails(v)[0] if name == origin else v for name, v in named]
        return self.source.chain_in_unit(shares, numbers.log_first_failure)


def objective_of(
    problem: Problem,
    packed: blocks.Packed,
    interpreter: Interpreter | None = None,
    estimator: Estimator = LIKELIHOOD,
) -> tuple[Objective, Numbers, int]:
    """The objective, its numbers, and the length of its points, which may have spare entries."""
    model, first = problem.search_model, problem.threshold
    row, unit = model.of_row, problem.per_time.unit if problem.per_time else None
    own = len(model.plain.parameters)
    size = interpreter.size if interpreter else len(row.parameters)
    table = interpreter.table(row, unit or 1.0) if interpreter else None
    varying: tuple[int, ...] = ()
    layout, width = None, (size if interpreter else own) + len(model.slopes)
    if standard := problem.standardised:
        varying = tuple(range(size)) if interpreter else tuple(sorted(set(standard.owners)))
        squeezed = [p.link.compressed and p.name in model.formulas for p in row.parameters]
        compressed = np.pad(np.array(squeezed, float), (0, size - len(squeezed)))
        layout = linear.Layout(
            linear.arrangement(own, len(standard.owners), size)[:, :width],
            np.eye(size)[list(standard.owners)].T,
            np.array(standard.centres),
            1 / np.array(standard.spreads),
            [np.asarray(c) if c or interpreter else None for c in compressed],
        )
    log_first = namespace(first.log_first).asarray(first.log_first) if first else None
    numbers = Numbers(packed, table, layout, log_first, None if interpreter else unit)
    return Objective(interpreter or row, varying, estimator.program), numbers, width
