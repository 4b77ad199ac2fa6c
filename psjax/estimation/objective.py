"""The log-likelihood of a problem in the search's coordinates, as a program and its numbers."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from psjax.distributions.interpreter import Interpreter, Table
from psjax.distributions.model import Model
from psjax.distributions.regression import Regression
from psjax.distributions.steps import Chain, Shift
from psjax.estimation.problem import Problem
from psjax.likelihood import blocks, linear
from psjax.numerics.compilation import as_one_call
from psjax.numerics.elementary import log_tails
from psjax.numerics.newton import Evaluation


class Numbers(NamedTuple):
    """All that can change without a new compilation."""

    packed: blocks.Packed
    table: Table | None
    layout: linear.Layout | None
    log_first_failure: Any


@dataclass(frozen=True)
class Objective:
    """All that is fixed when the program is compiled."""

    source: Model | Interpreter
    varying: tuple[int, ...]
    """The coordinates that covariates may act on."""

    def evaluator(self, numbers: Numbers) -> Callable[[Array], Evaluation]:
        """The function from a point to the value, gradient and curvature there."""
        chain_at = functools.partial(self._chain, numbers)
        if numbers.layout is None:
            return functools.partial(blocks.evaluate, chain_at, numbers.packed)
        given = (chain_at, self.varying, numbers.packed, numbers.layout)
        return functools.partial(linear.evaluate, *given)

    def run(self, loop: Callable[[], Any]) -> Any:
        """A loop of evaluations, as one call unless it needs the library's matrix products."""
        return loop() if self.varying else as_one_call(loop)

    def _chain(self, numbers: Numbers, coordinates: list[Any]) -> Chain:
        if isinstance(self.source, Interpreter):
            assert numbers.table is not None
            return self.source.chain(numbers.table, coordinates)
        if numbers.log_first_failure is None:
            return self.source.chain(coordinates)
        # In units of the first failure, so that the gap up to it keeps its digits.
        at, log_first = self.source.param_names.index("threshold"), numbers.log_first_failure
        share = log_tails(coordinates[at])[0]
        delay, *rest = self.source.chain([*coordinates[:at], share, *coordinates[at + 1 :]])
        return [Shift(-log_first), delay, Shift(log_first), *rest]


def objective_of(
    problem: Problem, packed: blocks.Packed, interpreter: Interpreter | None
) -> tuple[Objective, Numbers, int]:
    """The objective, its numbers, and the length of its points, which may have spare entries."""
    model, first = problem.search_model, problem.threshold
    inner = len(model.plain.parameters)
    size = interpreter.size if interpreter else inner
    table = interpreter.table(model.plain) if interpreter else None
    varying: tuple[int, ...] = ()
    layout, width = None, size + len(model.parameters) - inner
    if isinstance(model, Regression) and (standard := problem.standardised):
        varying = tuple(range(size)) if interpreter else tuple(sorted(set(standard.owners)))
        compressed = np.pad(1.0 * model.compressed, (0, size - inner))
        layout = linear.Layout(
            linear.arrangement(inner, len(standard.owners), width),
            np.eye(size)[list(standard.owners)].T,
            np.array(standard.centres),
            1 / np.array(standard.spreads),
            [np.asarray(c) if c or interpreter else None for c in compressed],
        )
    numbers = Numbers(packed, table, layout, first and np.float64(first.log_first))
    return Objective(interpreter or model.plain, varying), numbers, width
