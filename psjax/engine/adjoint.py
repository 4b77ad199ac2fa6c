"""The log-likelihood of an interpreted model with its gradient and Hessian, in two sweeps.

Jets would carry k² second derivatives through every step, since a table does not say which are
zero. But a chain passes on a single number. So one sweep runs the steps and keeps their own partial
derivatives, and a second takes the term's derivatives back through them, at a cost of k a step.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from psjax.distributions.steps import Step
from psjax.engine import blocks, jets
from psjax.engine.fusion import together, totals
from psjax.engine.interpreter import Tabled
from psjax.engine.jets import Jet
from psjax.engine.terms import point_parts
from psjax.numerics.runtime import Real, Values, value_of
from psjax.numerics.solvers.newton import Evaluation
from psjax.numerics.special.elementary import added


class _Adjoint(NamedTuple):
    """Each term's derivatives in the number that is passed on at some place in the chain."""

    first: Array
    second: Array
    mixed: Array
    """The second derivatives in that number and each coordinate, as it acts on the later steps."""


class _Sums(NamedTuple):
    gradient: Array
    half: Array
    """The Hessian is this plus its transpose."""


@dataclass(frozen=True)
class _Reached(Step):
    """Stands for a whole chain that has been run."""

    log_odds: Array
    log_slope: Array

    def forward(self, y: Array) -> tuple[Array, Real]:
        return self.log_odds, self.log_slope


def evaluate(model: Tabled, packed: blocks.Packed) -> Evaluation:
    """The sum of terms at one time each, with its derivatives in the coordinates."""
    size, width = model.interpreter.size, packed.points.array.shape[-1]
    partials = len(jets.indices(1 + model.interpreter.slots))

    def add_block(i: Array, state: tuple[Array, Array, _Sums]) -> tuple[Array, Array, _Sums]:
        tape, values, sums = state
        points = blocks.as_points(jnp.asarray(packed.points.array)[i])
        log_odds, log_slope, tape = _forward(model, jnp.asarray(points.log_x), tape)
        parts = point_parts([_Reached(Jet(log_odds, {(0,): 1.0}), log_slope)], points)
        term = jets.as_jet(added(parts))
        first, second = together([jnp.asarray(term.derivatives[at]) for at in jets.indices(1)])
        sizes = totals([term.value, sum(jnp.abs(value_of(part)) for part in parts)])
        adjoint = _Adjoint(first, second, jnp.zeros((size, width)))
        return tape, values + sizes, _backward(model, tape, points.slope, adjoint, sums)

    tape = jnp.zeros((model.interpreter.length, partials, 2, width))
    blank = (tape, jnp.zeros(2), _Sums(jnp.zeros(size), jnp.zeros((size, size))))
    _, (value, magnitude), sums = lax.fori_loop(*packed.points.span, add_block, blank)
    rounding = blocks.rounding_error(magnitude, packed.constant)
    return Evaluation(value + packed.constant, sums.gradient, -sums.half - sums.half.T, rounding)


def _forward(model: Tabled, log_x: Array, tape: Array) -> tuple[Array, Array, Array]:
    """The log odds, their log slope, and the partial derivatives of each row's step."""

    def advance(row: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        y, log_slope, tape = state
        found = model.partials(row, model.table.sign[row] * y + model.value[row, 0])
        return (
            found[0, 0],
            log_slope + found[0, 1],
            lax.dynamic_update_index_in_dim(tape, found[1:], row, 0),
        )

    last = model.table.used
    y, log_slope, tape = lax.fori_loop(0, last, advance, (log_x, 0 * log_x, tape))
    return model.table.sign[last] * y + model.value[last, 0], log_slope, tape


def _backward(model: Tabled, tape: Array, weight: Values, adjoint: _Adjoint, sums: _Sums) -> _Sums:
    """The sums with this block's share added. `weight` is that of the log slope in each term."""
    inputs, last = 1 + model.interpreter.slots, model.table.used
    indices, size = jets.indices(inputs), model.interpreter.size

    def retreat(i: Array, state: tuple[_Adjoint, _Sums]) -> tuple[_Adjoint, _Sums]:
        (first, second, mixed), sums = state
        row = last - 1 - i
        # The image's partial derivatives, then those of the whole term, in the step's inputs.
        image, of_slope = (dict(zip(indices, tape[row][:, j], strict=True)) for j in (0, 1))
        term = {at: first * image[at] + weight * of_slope[at] for at in indices}
        for a, b in indices[inputs:]:
            term[a, b] += second * image[a,] * image[b,]
        term = together(term)
        crossed = [image[a,] * mixed[j] for a in range(inputs) for j in range(size)]
        summed = totals([*(term[at] for at in indices), *crossed])
        direct = dict(zip(indices, summed, strict=False))
        sums = _added(model, row, sums, direct, summed[len(indices) :].reshape(inputs, size))
        moved = image[0,] * mixed + sum(term[0, a] * model.gradient[row, a] for a in range(inputs))
        sign = model.table.sign[row]
        return _Adjoint(sign * term[0,], term[0, 0], sign * moved), sums

    # The last row is only a sign and an offset.
    first, second, _ = adjoint
    direct = dict(zip(jets.indices(1), totals([first, second]), strict=True))
    sums = _added(model, last, sums, direct, jnp.zeros((1, size)))
    sign = model.table.sign[last]
    adjoint = _Adjoint(sign * first, second, sign * second * model.gradient[last, 0])
    return lax.fori_loop(0, last, retreat, (adjoint, sums))[1]


def _added(
    model: Tabled,
    row: Array | np.int64,
    sums: _Sums,
    direct: dict[jets.Index, Array],
    crossed: Array,
) -> _Sums:
    """The sums with one row's derivatives added: among its own inputs, and with later rows."""
    gradient, half = sums
    slopes, bends = model.gradient[row, :, :, 0], model.diagonal[row, :, :, 0]
    for a in range(len(crossed)):
        among = sum(
            direct[a, b] * slopes[b] * (0.5 if a == b else 1.0) for b in range(a, len(crossed))
        )
        gradient += direct[a,] * slopes[a]
        half += slopes[a][:, None] * (crossed[a] + among)
        half += jnp.eye(len(half)) * (0.5 * direct[a,] * bends[a])
    return _Sums(gradient, half)
