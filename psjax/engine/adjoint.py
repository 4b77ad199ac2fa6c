"""The log-likelihood of an interpreted model with its gradient and Hessian, in two sweeps.

Jets would carry k² second derivatives through every step, since a table does not say which are
zero. But a chain passes on a single number. So one sweep runs the steps and keeps their own partial
derivatives, and a second takes the term's derivatives back through them, at a cost of k a step.

A span's term is log F(upper) + log S(lower) + log(1 − exp(u(lower) − u(upper))). Its ends go
through the sweeps as two points, and only the last part joins them. So one program serves any rows.

With a background, a failure's term is a bent function of its log hazard g. It goes through as its
tangent, and the bend adds a multiple of ∇g·∇gᵀ.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from psjax.distributions.steps import Step
from psjax.engine import blocks, jets
from psjax.engine.fusion import together, totals
from psjax.engine.interpreter import Tabled
from psjax.engine.jets import Jet
from psjax.engine.terms import NO_BACKGROUND, Points, Spans, point_parts, span_share
from psjax.numerics.runtime import Real, Tree, Values, value_of
from psjax.numerics.solvers.newton import Evaluation
from psjax.numerics.special.elementary import added, log_tails, tails


class Derivatives(NamedTuple):
    """Those of some terms in the model's coordinates. The last axis has each term, or their sum."""

    gradient: Array
    half: Array
    """The Hessian is this plus its transpose."""


class Swept(NamedTuple):
    """What the sweeps make of one block."""

    sums: Array
    """The sum of the terms, and that of their parts' sizes."""
    derivatives: Derivatives


class _Adjoint(NamedTuple):
    """Each term's derivatives in the number that is passed on at some place in the chain."""

    first: Array
    second: Array
    mixed: Array
    """The second derivatives in that number and each coordinate, as it acts on the later steps."""


@dataclass(frozen=True)
class _Reached(Step):
    """Stands for a whole chain that has been run."""

    log_odds: Array
    log_slope: Array

    def forward(self, y: Array) -> tuple[Array, Real]:
        return self.log_odds, self.log_slope


def evaluate(model: Tabled, packed: blocks.Packed) -> Evaluation:
    """The sum of the terms, with its derivatives in the coordinates."""
    size = model.interpreter.size
    zero = Swept(jnp.zeros(2), _no_derivatives(size, 1))
    (value, magnitude), (gradient, half) = total(model, packed, zero, lambda swept, _: swept)
    rounding = blocks.rounding_error(magnitude, packed.constant)
    return Evaluation(
        value + packed.constant, gradient[:, 0], -half[..., 0] - half[..., 0].T, rounding
    )


def total(
    model: Tabled,
    packed: blocks.Packed,
    zero: Tree,
    summarise: Callable[[Swept, Array], Tree],
    columns: int = 0,
    moves_at: Callable[[Array], Array | None] = lambda _: None,
) -> Tree:
    """The sum over the blocks of a summary of their results and their `columns` of covariates.

    `moves_at` gives each row's move away from the shared coordinates, from those columns.
    """
    (first, last), spans = packed.points.span, packed.spans
    partials = len(jets.indices(1 + model.interpreter.slots))

    def add_block(i: Array, state: tuple[Array, Tree]) -> tuple[Array, Tree]:
        tape, sums = state
        block, is_paired = jnp.asarray(packed.points.array)[i], None
        terms, covariates = jnp.split(block, [len(block) - columns])
        points = blocks.as_points(terms)
        if spans is not None:
            is_paired = i >= last
            points, covariates = jax.tree.map(
                lambda end, point: jnp.where(is_paired, end, point),
                _ends(spans, i - last, points),
                (points.in_full(), covariates),
            )
        tape, swept = _sweep(model, points, is_paired, moves_at(covariates), tape)
        return tape, jax.tree.map(jnp.add, sums, summarise(swept, covariates))

    tape = jnp.zeros((model.interpreter.length, partials, 2, packed.points.array.shape[-1]))
    end = last if spans is None else last + 2 * jnp.asarray(spans.used)
    return lax.fori_loop(first, end, add_block, (tape, zero))[1]


def _ends(spans: blocks.Blocks, i: Array, like: Points) -> tuple[Points, Array]:
    """Half a block of spans as points, the lower ends and then the upper, with their covariates."""
    block = jnp.asarray(spans.array)[spans.span[0] + (i >> 1)]
    half = block.reshape(len(block), 2, -1)[:, i & 1]
    lower, upper, weight = half[:3]
    none = jnp.zeros_like(weight)
    pairs = ((lower, upper), (none, none), (none, weight), (weight, none))
    ends = Points(*map(jnp.concatenate, pairs))
    if like.background is not None:
        ends = ends._replace(cause=like.cause, background=ends.slope + NO_BACKGROUND)
    return ends, jnp.tile(half[3:], 2)


def _sweep(
    model: Tabled, points: Points, is_paired: Array | None, moves: Array | None, tape: Array
) -> tuple[Array, Swept]:
    """Both sweeps over a block. With `moves`, each term keeps its own derivatives."""
    size, width = model.interpreter.size, len(points.log_x)
    log_odds, log_slope, tape = _forward(model, jnp.asarray(points.log_x), moves, tape)
    parts = point_parts([_Reached(Jet(log_odds, {(0,): 1.0}), log_slope)], points)
    term = tangent = jets.as_jet(added(parts))
    if has_background := points.background is not None:
        own, other = tails(log_slope + log_tails(log_odds)[0] - points.background)
        bend, weight = points.slope * own * other, points.slope * own
        points = Points(
            points.log_x, weight, jnp.asarray(points.cdf) - points.slope * other, points.sf
        )
        reached = _Reached(Jet(log_odds, {(0,): 1.0}), log_slope)
        tangent = jets.as_jet(added(point_parts([reached], points)))
    first, second = together([jnp.asarray(tangent.derivatives[at]) for at in jets.indices(1)])
    sums = totals([term.value, sum(jnp.abs(value_of(part)) for part in parts)])
    found = _no_derivatives(size, 1 if moves is None else width)
    if is_paired is not None:
        nothing = (jnp.zeros(2), jnp.zeros(width), found.half)
        more, pull, half = lax.cond(
            is_paired, lambda: _joined(model, tape, points, log_odds, moves), lambda: nothing
        )
        sums, first, found = sums + more, first + pull, found._replace(half=half)
    if has_background:
        gradient = _gradient_of(model, tape, tails(log_odds)[1], with_log_slope=True)
        half = 0.5 * bend * gradient * gradient[:, None]
        found = found._replace(
            half=found.half + (half.sum(-1, keepdims=True) if moves is None else half)
        )
    adjoint = _Adjoint(first, second, jnp.zeros((size, width)))
    return tape, Swept(sums, _backward(model, tape, points.slope, adjoint, found))


def _no_derivatives(size: int, terms: int) -> Derivatives:
    return Derivatives(jnp.zeros((size, terms)), jnp.zeros((size, size, terms)))


def _forward(
    model: Tabled, log_x: Array, moves: Array | None, tape: Array
) -> tuple[Array, Array, Array]:
    """The log odds, their log slope, and the partial derivatives of each row's step."""

    def advance(row: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        y, log_slope, tape = state
        offset, *arguments = model.inputs(row, moves)
        found = model.partials(row, model.table.sign[row] * y + offset, arguments)
        return (
            found[0, 0],
            log_slope + found[0, 1],
            lax.dynamic_update_index_in_dim(tape, found[1:], row, 0),
        )

    last = model.table.used
    y, log_slope, tape = lax.fori_loop(0, last, advance, (log_x, 0 * log_x, tape))
    return model.table.sign[last] * y + model.inputs(last, moves)[0], log_slope, tape


def _joined(
    model: Tabled, tape: Array, ends: Points, log_odds: Array, moves: Array | None
) -> tuple[Array, Array, Array]:
    """What joins the ends of spans: its sums, its slope at each end, and half its own curvature."""
    lower, upper = jnp.split(jnp.asarray(ends.log_x), 2)
    spans = Spans(lower, upper, jnp.asarray(ends.sf)[: len(lower)])
    gap = jnp.subtract(*jnp.split(log_odds, 2))
    share = jets.as_jet(span_share(Jet(gap, {(0,): 1.0}), spans.weight))
    slope, bend = together([jnp.asarray(share.derivatives[at]) for at in jets.indices(1)])
    # The difference comes first, since the two gradients of a narrow span nearly cancel.
    gradient = jnp.subtract(
        *jnp.split(_gradient_of(model, tape, jnp.ones(len(log_odds))), 2, axis=1)
    )
    half = 0.5 * bend * gradient * gradient[:, None]
    return (
        totals([share.value, jnp.abs(share.value) + blocks.cancelled(spans, len(log_odds))]),
        jnp.concatenate([slope, -slope]),
        half.sum(-1, keepdims=True) if moves is None else jnp.concatenate([half, 0 * half], -1),
    )


def _gradient_of(
    model: Tabled, tape: Array, factor: Array, *, with_log_slope: bool = False
) -> Array:
    """The gradient of a multiple of each term's log odds, and of their log slope if asked."""
    last, inputs = model.table.used, range(1 + model.interpreter.slots)

    def retreat(i: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        (slope, gradient), row = state, last - 1 - i
        gradient += slope * added(tape[row, a, 0] * model.gradient[row, a] for a in inputs)
        slope = slope * tape[row, 0, 0]
        if with_log_slope:
            gradient += added(tape[row, a, 1] * model.gradient[row, a] for a in inputs)
            slope += tape[row, 0, 1]
        return slope * model.table.sign[row], gradient

    final = (model.table.sign[last] * factor, model.gradient[last, 0] * factor)
    return lax.fori_loop(0, last, retreat, final)[1]


def _backward(
    model: Tabled, tape: Array, weight: Values, adjoint: _Adjoint, found: Derivatives
) -> Derivatives:
    """`found` with this block's share added. `weight` is that of the log slope in each term."""
    inputs, last = 1 + model.interpreter.slots, model.table.used
    indices, size = jets.indices(inputs), model.interpreter.size
    is_summed = found.gradient.shape[1] == 1

    def kept(vectors: Sequence[Array]) -> Array:
        return totals(vectors)[:, None] if is_summed else jnp.stack(vectors)

    def retreat(i: Array, state: tuple[_Adjoint, Derivatives]) -> tuple[_Adjoint, Derivatives]:
        (first, second, mixed), found = state
        row = last - 1 - i
        # The image's partial derivatives, then those of the whole term, in the step's inputs.
        image, of_slope = (dict(zip(indices, tape[row][:, j], strict=True)) for j in (0, 1))
        term = {at: first * image[at] + weight * of_slope[at] for at in indices}
        for a, b in indices[inputs:]:
            term[a, b] += second * image[a,] * image[b,]
        term = together(term)
        if is_summed:
            products = [image[a,] * mixed[j] for a in range(inputs) for j in range(size)]
            summed = kept([*(term[at] for at in indices), *products])
            direct = dict(zip(indices, summed, strict=False))
            crossed = list(summed[len(indices) :].reshape(inputs, size, 1))
        else:
            direct, crossed = term, [image[a,] * mixed for a in range(inputs)]
        found = _added(model, row, found, direct, crossed)
        moved = image[0,] * mixed + sum(term[0, a] * model.gradient[row, a] for a in range(inputs))
        sign = model.table.sign[row]
        return _Adjoint(sign * term[0,], term[0, 0], sign * moved), found

    # The last row is only a sign and an offset.
    first, second, _ = adjoint
    direct = dict(zip(jets.indices(1), kept([first, second]), strict=True))
    found = _added(model, last, found, direct, [jnp.zeros((size, 1))])
    sign = model.table.sign[last]
    adjoint = _Adjoint(sign * first, second, sign * second * model.gradient[last, 0])
    return lax.fori_loop(0, last, retreat, (adjoint, found))[1]


def _added(
    model: Tabled,
    row: Array | np.int64,
    found: Derivatives,
    direct: dict[jets.Index, Array],
    crossed: Sequence[Array],
) -> Derivatives:
    """`found` with one row's derivatives added: among its own inputs, and with later rows."""
    gradient, half = found
    slopes, bends = model.gradient[row], model.diagonal[row]
    for a in range(len(crossed)):
        among = sum(
            direct[a, b] * slopes[b] * (0.5 if a == b else 1.0) for b in range(a, len(crossed))
        )
        gradient += direct[a,] * slopes[a]
        half += slopes[a][:, None] * (crossed[a] + among)
        half += jnp.eye(len(half))[..., None] * (0.5 * direct[a,] * bends[a])
    return Derivatives(gradient, half)
