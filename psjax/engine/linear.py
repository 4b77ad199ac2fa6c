"""The log-likelihood of a regression, with its gradient and Hessian.

Each row is differentiated in the few coordinates of the inner model, and products with the
covariates make the rest. So a column costs a multiplication, not a derivative.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from psjax.distributions.parameters import KNEE
from psjax.distributions.steps import Chain
from psjax.engine import adjoint, blocks, jets
from psjax.engine.fusion import together, totals
from psjax.engine.interpreter import Tabled
from psjax.engine.terms import Points, Spans, point_parts, span_parts
from psjax.numerics.runtime import Values, value_of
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

    def split(self, coordinates: Array) -> tuple[Array, Array]:
        """The inner coordinates at the columns' centres, and each one's slope in each column."""
        shared, slopes = jnp.split((coordinates * self.order).sum(axis=1), [len(self.acts_on)])
        return shared, slopes * self.acts_on

    def standardised(self, columns: Array) -> Array:
        """The columns of a block, as the slopes see them."""
        return (columns - self.centre[:, None]) * self.factor[:, None]

    def joined(self, inner: Evaluation, mixed: Array) -> Evaluation:
        """The whole evaluation, given each slope's first derivative and then its second ones."""
        size, at = len(self.acts_on), jnp.argmax(self.order, axis=0)
        gradient = jnp.concatenate([inner.gradient, mixed[:, 0]])
        curvature = jnp.vstack(
            [jnp.hstack([inner.curvature, -mixed[:, 1 : 1 + size].T]), -mixed[:, 1:]]
        )
        return inner._replace(gradient=gradient[at], curvature=curvature[at][:, at])


def evaluate(
    chain_at: Callable[[list[jets.Jet]], Chain],
    varying: tuple[int, ...],
    packed: blocks.Packed,
    predictor: Predictor,
    coordinates: Array,
) -> Evaluation:
    """The sum of the terms with its derivatives. Only coordinates in `varying` may have columns."""
    size, columns = predictor.acts_on.shape
    shared, effects = predictor.split(coordinates)

    def of_block(
        parts_of: Callable[..., list[Array]],
        kind: Callable[[Array], Points | Spans],
        block: Array,
    ) -> tuple[Array, Array]:
        x = predictor.standardised(block[-columns:])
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

    zero = (jnp.zeros(2 + len(jets.indices(size))), jnp.zeros((columns, 1 + size + columns)))
    sums, mixed = packed.points.total(partial(of_block, point_parts, blocks.as_points), zero)
    if packed.spans is not None:
        more = packed.spans.total(partial(of_block, span_parts, Spans._make), zero)
        sums, mixed = sums + more[0], mixed + more[1]
    return predictor.joined(blocks.as_evaluation(sums, packed.constant, size), mixed)


def by_sweeps(
    model_at: Callable[[list[jets.Jet]], Tabled],
    packed: blocks.Packed,
    predictor: Predictor,
    coordinates: Array,
) -> Evaluation:
    """`evaluate` for a table that is linear in the coordinates with columns, by the two sweeps."""
    (size, columns), owners = predictor.acts_on.shape, jnp.argmax(predictor.acts_on, axis=0)
    shared, effects = predictor.split(coordinates)

    def moves_at(covariates: Array) -> Array:
        x = predictor.standardised(covariates)
        return together(added(effects[:, j, None] * x[j] for j in range(columns)))

    def summarise(swept: adjoint.Swept, covariates: Array) -> tuple[Array, ...]:
        (sums, (gradient, half)), x = swept, predictor.standardised(covariates)
        local = jnp.concatenate([gradient[:, None], half + half.swapaxes(0, 1)], axis=1)

        def add_column(j: Array, mixed: Array) -> Array:
            own = local[owners[j]] * x[j]
            crossed = (own[1 + owner] * column for owner, column in zip(owners, x, strict=True))
            return lax.dynamic_update_index_in_dim(mixed, totals([*own, *crossed]), j, 0)

        mixed = lax.fori_loop(0, used, add_column, zero[2])
        return sums, totals(list(local.reshape(-1, len(x[0])))).reshape(size, -1), mixed

    used = jnp.count_nonzero(predictor.factor)  # the spare columns come last
    zero = tuple(map(jnp.zeros, (2, (size, 1 + size), (columns, 1 + size + columns))))
    model = model_at(jets.variables(shared))
    sums = adjoint.total(model, packed, zero, summarise, columns, moves_at)
    (value, magnitude), local, mixed = sums
    rounding = blocks.rounding_error(magnitude, packed.constant)
    inner = Evaluation(value + packed.constant, local[:, 0], -local[:, 1:], rounding)
    return predictor.joined(inner, mixed)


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
