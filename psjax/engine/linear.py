"""The log-likelihood of a regression, with its gradient and Hessian.

Each row is differentiated in the few coordinates of the inner model, and products with the
covariates make the rest. So a column costs a multiplication, not a derivative.
"""

import operator
from collections.abc import Callable, Sequence
from typing import NamedTuple, cast

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from psjax.distributions.parameters import KNEE
from psjax.distributions.steps import Chain
from psjax.engine import blocks, jets
from psjax.engine.fusion import together
from psjax.engine.terms import Points, Spans, point_parts, span_parts
from psjax.numerics.runtime import PyTree, Values, value_of
from psjax.numerics.solvers.newton import Evaluation
from psjax.numerics.special.elementary import added


class Predictor(NamedTuple):
    """How coefficients and columns make each row's coordinates."""

    order: Values
    """The matrix that picks the inner coordinates, and then the slopes. A ratio's is left at 0."""
    acts_on: Values
    """(inner coordinate, column): 1 where the column acts."""
    centre: Values
    factor: Values
    """Each column is standardised as (column − centre)·factor."""
    compressed: Sequence[Values | None] | Values
    """For each inner coordinate, 1 if its link is compressed; 0 or None if it is not."""


def evaluate(
    chain_at: Callable[[list[jets.Jet]], Chain],
    varying: tuple[int, ...],
    packed: blocks.Packed,
    predictor: Predictor,
    coordinates: Array,
) -> Evaluation:
    """The sum of the terms with its derivatives. Only coordinates in `varying` may have columns."""
    size, columns = predictor.acts_on.shape
    shared, slopes = jnp.split(predictor.order @ coordinates, [size])
    effects = predictor.acts_on * slopes

    def of_block(
        parts_of: Callable[..., list[Array]],
        kind: Callable[[Array], Points | Spans],
        block: Array,
    ) -> tuple[Array, ...]:
        x = (block[-columns:] - predictor.centre[:, None]) * predictor.factor[:, None]
        predictors = [
            shared[a] + effects[a] @ x if a in varying else shared[a] for a in range(size)
        ]
        values, first, second = zip(*map(_compress, predictors, predictor.compressed), strict=True)
        chain = chain_at([jets.Jet(value, {(a,): 1.0}) for a, value in enumerate(values)])
        parts = parts_of(chain, kind(block[:-columns]))
        jet = jets.as_jet(added(parts))
        magnitude = sum(jnp.abs(value_of(part)) for part in parts)

        def derivative(*at: int) -> Array:
            local = jnp.multiply(jet.derivatives.get(at, 0.0), first[at[0]])
            if len(at) == 1:
                return local
            return local * first[at[1]] + (at[0] == at[1]) * second[at[0]] * derivative(at[0])

        rows = together([jet.value, magnitude, *(derivative(*at) for at in jets.indices(size))])
        stacked = jnp.stack(rows)
        gradient, hessian = stacked[2 : 2 + size], stacked[2 + jets.square_positions(size)]
        mixed: Values | float = 0.0
        for a in varying:
            local = hessian[a, a] if len(varying) == 1 else predictor.acts_on.T @ hessian[a]
            right = jnp.concatenate([gradient[a, None], hessian[a], x * local])
            mixed += predictor.acts_on[a, :, None] * (x @ right.T)
        return stacked.sum(axis=1), jnp.asarray(mixed)

    sums, mixed = jnp.zeros(2 + len(jets.indices(size))), jnp.zeros((columns, 1 + size + columns))
    for parts_of, kind, local in (
        (point_parts, blocks.as_points, packed.points),
        (span_parts, Spans._make, packed.spans),
    ):
        if local is not None:

            def add(
                i: Array, old: tuple[Array, ...], given: PyTree = (parts_of, kind, local.array)
            ) -> tuple[Array, ...]:
                return tuple(map(operator.add, old, of_block(given[0], given[1], given[2][i])))

            sums, mixed = lax.fori_loop(0, local.used, add, (sums, mixed))
    inner = blocks.as_evaluation(sums, packed.constant, size)
    gradient = jnp.concatenate([inner.gradient, mixed[:, 0]])
    curvature = jnp.vstack(
        [jnp.hstack([inner.curvature, -mixed[:, 1 : 1 + size].T]), -mixed[:, 1:]]
    )
    order = cast(Array, predictor.order)  # traced by now
    return inner._replace(gradient=order.T @ gradient, curvature=order.T @ curvature @ order)


def _compress(
    predictor: Array, compressed: Values | None
) -> tuple[Array, Array | float, Array | float]:
    """The coordinate, its slope in the predictor, and its second derivative over that slope."""
    if compressed is None:
        return predictor, 1.0, 0.0
    ratio = compressed * predictor / KNEE
    square = 1 / (1 + ratio * ratio)
    value = jnp.where(compressed > 0, KNEE * jnp.arcsinh(ratio), predictor)
    return value, jnp.sqrt(square), -ratio * square / KNEE


def arrangement(plain_count: int, columns: int, size: int) -> np.ndarray:
    """`Predictor.order` for coordinates that run: the plain model's, the slopes, and the rest."""
    width = size + columns
    return np.eye(width)[
        np.r_[:plain_count, plain_count + columns : width, plain_count : plain_count + columns]
    ]
