"""The log-likelihood of a shared frailty by jets, where every row is a failure or a survivor.

ℓ = Σ log h over the failures + Σ m(s, v) over the units, where m is the frailty's log mean, s the
unit's total of H, and v the frailty's own coordinates. Rows are differentiated in their few inner
coordinates and m in (s, v), and the chain rule joins the two.
"""

import functools
from collections.abc import Callable, Sequence
from typing import cast

import jax
import jax.numpy as jnp
from jax import Array

from psjax.data.sample import Data
from psjax.distributions.frailties import Frail, Law
from psjax.distributions.regression import Specification
from psjax.distributions.steps import log_hazard_and_sf
from psjax.engine import blocks, jets
from psjax.engine.fusion import together
from psjax.engine.jets import Jet
from psjax.numerics.runtime import Real, Values, elementwise
from psjax.numerics.solvers.newton import Evaluation
from psjax.numerics.special.elementary import added, log


def suits(data: Data) -> bool:
    """Whether each unit's evidence is only a number of failures and a cumulative hazard."""
    return data.replaced(entry=None, design=None).is_time_and_event


def evaluate(
    model: Specification,
    coordinates_at: Callable[[Array], Sequence[Real]],
    data: Data,
    point: Array,
) -> Evaluation:
    """The value, gradient and curvature at a point of the search."""

    def inner_at(point: Array) -> list[Real]:
        return model.of_rows(coordinates_at(point), data.design)

    inner, unit, weight = inner_at(point), jnp.asarray(data.unit, int), data.weights
    *conditional, frail = model.of_row.chain(jets.variables(map(jnp.asarray, inner)))
    assert isinstance(frail, Frail)
    own, most = (
        [jets.as_jet(cast(Array, v)) for v in frail.coordinates],
        data.kinds.largest_unit + 2,
    )
    log_mean = elementwise(functools.partial(_log_mean, frail.law, most))
    # The gradient of each row's inner coordinates, as (coordinate, entry of the point, row).
    shape = (len(data), len(point))
    moves = jnp.stack([jnp.broadcast_to(x, shape).T for x in jax.jacfwd(inner_at)(point)])

    def by_unit(rows: Array) -> Array:
        return jax.ops.segment_sum(rows.T, unit, data.kinds.units).T

    def at(x: Values) -> tuple[Jet, Jet]:
        counts = (weight > 0) & (x > 0)
        y = log(jnp.where(counts, x, jnp.where(weight > 0, data.lower, 0.0).max()))
        log_hazard, log_sf = log_hazard_and_sf(conditional, y)
        return jets.as_jet(log_hazard - y), jets.as_jet(log_sf * (-weight * counts))

    def total(part: Jet) -> tuple[Array, Array]:
        """Each unit's sum of its rows, and the gradient of that."""
        value, first, _ = _stacked(part, len(inner))
        sums = by_unit(jnp.vstack([value, added(first[:, None] * moves)]))
        return sums[0], sums[1:]

    def of_unit(v: Jet) -> tuple[Array, Array]:
        """The same for a coordinate of the frailty, which without a formula needs no sum."""
        if v.value.ndim:
            return total(v * share)
        gradient = added(_stacked(v, len(inner))[1][:, None, None] * moves[..., :1])
        return v.value, jnp.broadcast_to(gradient, (len(point), data.kinds.units))

    copies = jnp.ones(len(data)) if data.copies is None else data.copies
    failed = weight * (data.lower == data.upper)
    failures, sizes, drawn = by_unit(jnp.stack([failed, jnp.ones(len(data)), copies]))
    repeats, share = drawn / jnp.maximum(sizes, 1.0), 1 / sizes[unit]
    log_hazard, reached = at(data.lower)
    means = [(repeats, failures, reached)]
    if data.entry is not None:
        entered, resumed = at(data.entry)[1], 0.0 if data.resumed is None else data.resumed
        means = [(repeats, failures, reached - entered * resumed)]
        means.append((-repeats, 0 * failures, entered * (1 - resumed)))

    rows = log_hazard * (copies * failed)
    value, size = rows.value.sum(), (abs(rows.value) + weight).sum()
    hessian = jnp.zeros((len(point), len(point)))
    for times, d, exposure in means:
        parts = [exposure, *(v * share for v in own)]
        arguments, gradients = zip(total(exposure), *map(of_unit, own), strict=True)
        mean = cast(Jet, log_mean(d, *jets.variables(arguments)))
        m, slopes, bends = _stacked(mean * times, len(parts))
        value, size = value + m.sum(), size + abs(m).sum()
        hessian += _quadratic(bends, jnp.stack(gradients))
        rows = sum((part * slope[unit] for part, slope in zip(parts, slopes, strict=True)), rows)

    _, first, second = _stacked(rows, len(inner))

    def bent(point: Array) -> Array:
        """This has no curvature, and costs nothing, if the inner coordinates are linear."""
        return added((g * v).sum() for g, v in zip(first, inner_at(point), strict=True))

    hessian += _quadratic(second, moves) + jax.hessian(bent)(point)
    gradient = added(first[:, None] * moves).sum(axis=1)
    return Evaluation(value, gradient, -hessian, blocks.rounding_error(size, 0.0))


def _log_mean(law: Law, most: int, d: Array, s: Array, *v: Array) -> Array:
    return law.log_moment(d, s, most, *v)


def _stacked(jet: Jet, count: int) -> tuple[Array, Array, Array]:
    """The value, the gradient and the Hessian, each with the jet's own axis last."""
    found = [jnp.asarray(jet.derivatives.get(at, 0.0)) for at in jets.indices(count)]
    value, *derivatives = together([jet.value, *found])
    rows = jnp.stack(derivatives)
    return value, rows[:count], rows[jets.square_positions(count)]


def _quadratic(hessians: Array, moves: Array) -> Array:
    """Σ Jᵀ·H·J over the rows, for H as (a, b, row) and J as (a, entry, row)."""
    pulled = added(h[:, None] * move for h, move in zip(hessians, moves, strict=True))
    return added(left @ right.T for left, right in zip(moves, pulled, strict=True))
