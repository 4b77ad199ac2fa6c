"""The log-likelihood with its gradient and Hessian, as the optimiser needs it.

Terms are cut into blocks that fit in the processor's cache, and the number of blocks in use is
data rather than shape. So one compiled program serves a wide range of sample sizes, and spends no
time on the unused blocks.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from psjax.distributions.steps import Chain
from psjax.likelihood.data import Data
from psjax.likelihood.loglik import point_parts, span_parts
from psjax.likelihood.terms import Points, Spans, to_terms
from psjax.numerics import jets
from psjax.numerics.fusion import totals
from psjax.numerics.newton import Evaluation

NARROW, _WIDE = 64, 512
_SMALL = 4096


class Blocks(NamedTuple):
    """Columns of terms, as one array of shape (blocks, columns, width)."""

    array: Any
    used: Any


class Packed(NamedTuple):
    """`Terms` in blocks."""

    points: Blocks
    spans: Blocks | None
    constant: Any


def pack(data: Data) -> Packed:
    """Pack a known sample, without its empty terms, into one of a few standard shapes.

    A regression's columns follow those of the terms.
    """
    points, spans, constant = to_terms(data)
    covariates = [] if data.design is None else list(data.design.T)
    if len(points.log_x) > len(data):  # truncation adds a term for each row
        covariates = [np.tile(column, 2) for column in covariates]
    if points.sf is None and (len(data) <= _SMALL or covariates):  # as if some were censored
        points = points._replace(cdf=points.slope, sf=points.slope)
    counts = points.slope != 0 if points.sf is None else (points.cdf != 0) | (points.sf != 0)
    packed_spans = spans and _standard_blocks([*spans, *covariates], spans.weight != 0, (2,))
    packed_points = _standard_blocks([*points, *covariates], counts, (1, 2, 3))
    return Packed(packed_points, packed_spans, constant.sum())


def _standard_blocks(terms: list[Any], counts: np.ndarray, weights: tuple[int, ...]) -> Blocks:
    """Blocks of the terms that count. The last is filled with copies whose `weights` are 0."""
    columns = [column for column in terms if column is not None]
    size = int(counts.sum())
    if size < len(counts):
        columns = [column[counts] for column in columns]
    if size <= _SMALL:
        blocks, width = _SMALL // NARROW, NARROW
    else:
        blocks, width = max(128, 1 << ((size - 1) // _WIDE).bit_length()), _WIDE
    array = np.zeros((blocks, len(columns), width))
    full, rest = divmod(size, width)
    for i, column in enumerate(columns):
        array[:full, i] = column[: full * width].reshape(full, width)
        if rest:
            array[full, i] = 0.0 if i in weights else column[-1]
            array[full, i, :rest] = column[full * width :]
    return Blocks(array, np.int64(full + (rest > 0)))


def pack_traced(data: Data, rows: Array | None = None) -> Packed:
    """Pack a sample under `jit`, where the shapes must be known before the values.

    `rows` says that only so many of the first rows have weight; the sample must not be truncated.
    """
    points, spans, constant = to_terms(data)
    packed_spans = None if spans is None else _even_blocks(spans, 2, rows)
    return Packed(_even_blocks(points, 1, rows), packed_spans, constant.sum())


def _even_blocks(terms: Points | Spans, times: int, rows: Array | None) -> Blocks:
    columns = [column for column in terms if column is not None]
    size = len(columns[0])
    blocks = -(-size // (_WIDE if rows is None else NARROW))
    width = -(-size // (8 * blocks)) * 8
    padding = (0, blocks * width - size)
    padded = [
        jnp.pad(c, padding, "edge" if i < times else "constant") for i, c in enumerate(columns)
    ]
    array = jnp.stack([column.reshape(blocks, width) for column in padded], axis=1)
    return Blocks(array, blocks if rows is None else -(-rows // width))


def as_points(block: Array) -> Points:
    """The points in a block, or in an array whose first axis is the columns."""
    return Points(*block) if len(block) == 4 else Points(block[0], block[1], None, None)


def evaluate(
    chain_at: Callable[[list[jets.Jet]], Chain], packed: Packed, coordinates: Array
) -> Evaluation:
    """The log-likelihood and its derivatives in the coordinates."""
    chain = chain_at(jets.variables(coordinates))
    count = len(coordinates)
    sums = _sum_blocks(lambda block: point_parts(chain, as_points(block)), packed.points, count)
    if packed.spans is not None:
        sums += _sum_blocks(lambda block: span_parts(chain, Spans(*block)), packed.spans, count)
    return as_evaluation(sums, packed.constant, count)


def square_positions(count: int) -> np.ndarray:
    """Where each entry of the Hessian is in `jets.indices`."""
    position = {at: i for i, at in enumerate(jets.indices(count))}
    return np.array([[position[min(i, j), max(i, j)] for j in range(count)] for i in range(count)])


def as_evaluation(sums: Array, constant: Any, count: int) -> Evaluation:
    """From the sums of the terms, of the sizes of their parts, and of every derivative."""
    # A term at the cap of an exponential is not the true one, and truncation can flip its sign.
    rounding = jnp.where(sums[1] < 1e200, 1e-15 * (sums[1] + jnp.abs(constant)), jnp.inf)
    return Evaluation(
        sums[0] + constant, sums[2 : 2 + count], -sums[2 + square_positions(count)], rounding
    )


def _sum_blocks(parts_of: Callable[[Array], list[Any]], blocks: Blocks, count: int) -> Array:
    def of_block(block: Array) -> Array:
        parts = parts_of(block)
        jet = functools.reduce(lambda a, b: a + b, parts)
        size = sum(jnp.abs(jets.value_of(part)) for part in parts)
        derivatives = (jet.derivatives.get(at, 0.0) for at in jets.indices(count))
        return totals([jet.value, size, *derivatives])

    if len(blocks.array) == 1:
        return of_block(blocks.array[0])
    zeros = jnp.zeros(2 + len(jets.indices(count)))
    return lax.fori_loop(0, blocks.used, lambda i, sums: sums + of_block(blocks.array[i]), zeros)
