"""The log-likelihood with its gradient and Hessian, as the optimiser needs it.

Terms are cut into blocks that fit in the processor's cache, and the number of blocks in use is
data rather than shape. So one compiled program serves a wide range of sample sizes, and spends no
time on the unused blocks.
"""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from psjax.data.sample import Data
from psjax.distributions.steps import Chain
from psjax.engine import jets
from psjax.engine.fusion import totals
from psjax.engine.terms import Points, Spans, point_parts, span_parts, to_terms
from psjax.numerics.runtime import Tree, Values, aligned_zeros, value_of
from psjax.numerics.solvers.newton import Evaluation
from psjax.numerics.special.elementary import added

NARROW, _WIDE = 64, 512
_SMALL = 4096
_SLICE = 8192
_MOST_CANCELLED = 1e6
"""The most cancellation charged to a block, whose errors do not add up as their bounds do."""


class Blocks(NamedTuple):
    """Columns of terms, as one array of shape (blocks, columns, width)."""

    array: Values
    """The last block in use is filled up with terms of weight 0."""
    used: ArrayLike
    """How many of the blocks hold terms."""
    first: Array | None = None
    """The first block in use, if the array holds several samples."""
    lanes: Values | None = None
    """In the wide form, 0, 1, …: at least one for each block in use, and under twice as many."""

    @property
    def span(self) -> tuple[ArrayLike, ArrayLike]:
        """The first block in use, and the one after the last."""
        return (0, self.used) if self.first is None else (self.first, self.first + self.used)

    def total(self, of_block: Callable[[Array], Tree], zero: Tree) -> Tree:
        """The sum of a function of each block in use."""
        array = jnp.asarray(self.array)
        if len(array) == 1:
            return of_block(array[0])
        if self.lanes is None:
            return lax.fori_loop(
                *self.span, lambda i, sums: jax.tree.map(jnp.add, sums, of_block(array[i])), zero
            )

        def of_lane(lane: Values) -> Tree:
            found = of_block(array[self.span[0] + lane])
            return jax.tree.map(functools.partial(jnp.where, lane < self.used), found, zero)

        return jax.tree.map(lambda each: each.sum(axis=0), jax.vmap(of_lane)(self.lanes))

    def side_by_side(self) -> "Blocks":
        """The same blocks in the wide form."""
        used = int(np.asarray(self.used))
        return self._replace(lanes=np.arange(1 << max(0, used - 1).bit_length()))


class Packed(NamedTuple):
    """`Terms` in blocks."""

    points: Blocks
    spans: Blocks | None
    constant: ArrayLike
    """The sum of what no parameter changes."""

    @property
    def is_small(self) -> bool:
        """Whether its blocks have the shape that all small samples share."""
        return self.points.array.shape[::2] == (_SMALL // NARROW, NARROW)

    def side_by_side(self) -> "Packed":
        """The same terms in the wide form."""
        spans = self.spans and self.spans.side_by_side()
        return Packed(self.points.side_by_side(), spans, self.constant)


def pack(data: Data) -> Packed:
    """Pack a known sample, without its empty terms, into one of a few standard shapes.

    A regression's columns follow those of the terms. The rows go through in slices, whose
    temporary arrays stay in the processor's cache.
    """
    per_row = 1 if data.entry is None and data.cutoff is None else 2
    point_blocks, span_blocks = (_Filling(per_row * len(data)) for _ in range(2))
    constant: Values | np.float64 = np.float64(0)
    small = len(data) <= _SMALL
    for first in range(0, len(data), _SLICE):
        rows = data if len(data) <= _SLICE else data.take(slice(first, first + _SLICE))
        points, spans, constants = to_terms(rows)
        constant += constants.sum()
        covariates = [] if rows.design is None else list(np.tile(rows.design.T, per_row))
        # Small samples take the general form, so that any censoring shares one program.
        columns = [
            np.asarray(points.slope if c is None else c)
            for c in points[: 4 + sum(column is not None for column in points[4:])]
            if c is not None or small
        ]
        if not covariates and points.cause is None and len(data) > 2 * NARROW and small:
            columns, spans = _merged(columns, 1), spans and Spans(*_merged(list(spans), 2))
        counts = functools.reduce(np.logical_or, columns[1:4]) != 0
        point_blocks.add([*columns, *covariates], counts)
        if spans is not None:
            span_blocks.add([*spans, *covariates], spans.weight != 0)
    packed_spans = None if spans is None else span_blocks.finish(weights=slice(2, 3))
    return Packed(point_blocks.finish(weights=slice(1, len(columns))), packed_spans, constant)


class Stacked(NamedTuple):
    """Samples one after another, in the shape of a single small one."""

    packed: Packed
    constants: Values
    """Each sample's constant, which `packed` leaves out."""


def stack(samples: Data) -> Iterator[Stacked]:
    """A batch of small samples with only times and weights, as many at a time as a shape holds."""
    count = len(samples)
    flat = to_terms(jax.tree.map(np.ravel, samples.bare))
    (*points, _, _), spans, constants = jax.tree.map(lambda x: x.reshape(count, -1), flat)
    columns = [points[1] if column is None else column for column in points]
    of_spans = _in_blocks(spans, slice(2, 3)) if spans else itertools.repeat(None)
    room, of_points = _room(columns), _in_blocks(columns, slice(1, None))
    for first, at_points, between in zip(range(0, count, room), of_points, of_spans, strict=False):
        totals = constants[first : first + room].sum(axis=1)
        yield Stacked(Packed(at_points, between, np.float64(0)), totals)


def stack_columns(columns: Sequence[np.ndarray]) -> Iterator[Stacked]:
    """A batch of any other terms, as `pack_columns` takes them, with a first axis of samples."""
    count, room = len(columns[0]), _room(columns)
    for first, blocks in zip(range(0, count, room), _in_blocks(columns, slice(1, 2)), strict=True):
        yield Stacked(Packed(blocks, None, np.float64(0)), np.zeros(min(room, count - first)))


def _room(columns: Sequence[np.ndarray]) -> int:
    return _SMALL // NARROW // -(-columns[0].shape[1] // NARROW)


def _in_blocks(columns: Sequence[np.ndarray], weights: slice) -> Iterator[Blocks]:
    """Each sample is made up to whole blocks by copies of its first term, with no weight."""
    (count, size), room = columns[0].shape, _room(columns)
    used = -(-size // NARROW)
    for first in range(0, count, room):
        some = np.stack([column[first : first + room] for column in columns], axis=1)
        terms = np.repeat(some[:, :, :1], used * NARROW, axis=2)
        terms[:, weights], terms[:, :, :size] = 0.0, some
        array = aligned_zeros((_SMALL // NARROW, len(columns), NARROW))
        arranged = terms.reshape(len(terms), len(columns), used, NARROW).swapaxes(1, 2)
        array[: len(terms) * used] = arranged.reshape(-1, len(columns), NARROW)
        yield Blocks(array, np.int64(used))


def _merged(columns: Sequence[Values], times: int) -> list[np.ndarray]:
    """One term for each distinct entry of the first columns, since real data are often tied."""
    keys = columns[0] if times == 1 else columns[0] + 1j * columns[1]
    _, first, position = np.unique(keys, return_index=True, return_inverse=True)
    if len(first) > len(position) - NARROW // 2:
        return list(map(np.asarray, columns))
    weights = (np.bincount(position, column) for column in columns[times:])
    return [*(np.asarray(column)[first] for column in columns[:times]), *weights]


def in_standard_shape(packed: Packed, columns: int, room: int) -> Packed:
    """A small sample's blocks with spans, if only unused ones, and `room` for its `columns`."""

    def widened(blocks: Blocks) -> Blocks:
        if columns == room:
            return blocks
        (count, given, width), used = blocks.array.shape, int(np.asarray(blocks.used))
        array = aligned_zeros((count, given + room - columns, width))
        array[:used, :given] = blocks.array[:used]
        return blocks._replace(array=array)

    spans = widened(packed.spans) if packed.spans else _no_spans(room)
    return Packed(widened(packed.points), spans, packed.constant)


@functools.cache
def _no_spans(columns: int) -> Blocks:
    shape = (_SMALL // NARROW, len(Spans._fields) + columns, NARROW)
    return Blocks(aligned_zeros(shape), np.int64(0))


def pack_columns(columns: Sequence[np.ndarray]) -> Packed:
    """Pack any other terms, whose first columns are the log times and the weights."""
    filling = _Filling(len(columns[0]))
    filling.add(list(columns), columns[1] != 0)
    return Packed(filling.finish(weights=slice(1, 2)), None, np.float64(0))


def pack_numbers(numbers: np.ndarray) -> Packed:
    """Pack an objective that is no sum over rows, as one block of the numbers that it needs."""
    return Packed(Blocks(numbers[None, :, None], np.int64(1)), None, np.float64(0))


class _Filling:
    """Blocks that are being filled. Those never reached take no memory."""

    def __init__(self, most: int) -> None:
        self._width = NARROW if most <= _SMALL else _WIDE
        blocks = max(128, 1 << ((most - 1) // _WIDE).bit_length())
        self._blocks = _SMALL // NARROW if most <= _SMALL else blocks
        self._array = np.empty(0)
        self._size = 0

    def add(self, columns: Sequence[Values], counts: Values) -> None:
        if not self._array.size:
            self._array = aligned_zeros((self._blocks, len(columns), self._width))
        terms = np.array(columns) if counts.all() else np.array(columns)[:, counts]
        block, at = divmod(self._size, self._width)
        self._size += terms.shape[1]
        if at:
            terms = np.hstack([self._array[block, :, :at], terms])
        full, rest = divmod(terms.shape[1], self._width)
        whole = terms[:, : full * self._width].reshape(len(terms), full, self._width)
        self._array[block : block + full] = whole.swapaxes(0, 1)
        if rest:
            self._array[block + full, :, :rest] = terms[:, -rest:]

    def finish(self, weights: slice) -> Blocks:
        """The blocks, with the last made up by copies of a term whose `weights` are 0."""
        block, at = divmod(self._size, self._width)
        if at:
            self._array[block, :, at:] = self._array[block, :, :1]
            self._array[block, weights, at:] = 0.0
        return Blocks(self._array, np.int64(block + (at > 0)))


def pack_traced(data: Data, rows: Array | None, *, wide: bool) -> Packed:
    """Pack a sample under `jit`, where the shapes must be known before the values.

    `rows` says that only so many of the first rows have weight; the sample must not be truncated.
    """
    points, spans, constant = to_terms(data)

    def in_blocks(terms: Points | Spans, times: int) -> Blocks:
        columns = [column for column in terms if column is not None]
        return Blocks(jnp.stack(columns)[None], 1) if wide else _even_blocks(columns, times, rows)

    return Packed(in_blocks(points, 1), spans and in_blocks(spans, 2), constant.sum())


def _even_blocks(columns: Sequence[Values], times: int, rows: Array | None) -> Blocks:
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
    if len(block) > 4:
        return Points(*block)
    return Points(
        block[0],
        block[1],
        block[2] if len(block) == 4 else None,
        block[-1] if len(block) > 2 else None,
    )


def likelihood_terms(chain: Chain, block: Array) -> list[Array]:
    """The summands of the log-likelihood at each point of a block."""
    return point_parts(chain, as_points(block))


def evaluate(
    chain_at: Callable[[list[jets.Jet]], Chain],
    packed: Packed,
    coordinates: Array,
    terms: Callable[[Chain, Array], list[Array]] = likelihood_terms,
) -> Evaluation:
    """The sum of the terms, and its derivatives in the coordinates."""
    chain = chain_at(jets.variables(coordinates))
    count = len(coordinates)
    sums = _sum_blocks(functools.partial(terms, chain), packed.points, count)
    if packed.spans is not None:
        sums += _sum_blocks(
            lambda block: span_parts(chain, Spans(*block)),
            packed.spans,
            count,
            lambda block: cancelled(Spans(*block), block.shape[1]),
        )
    return as_evaluation(sums, packed.constant, count)


def as_evaluation(sums: Array, constant: ArrayLike, count: int) -> Evaluation:
    """An evaluation from the sums of the terms, of their parts' sizes, and of every derivative."""
    rounding = rounding_error(sums[1], constant)
    return Evaluation(
        sums[0] + constant, sums[2 : 2 + count], -sums[2 + jets.square_positions(count)], rounding
    )


def rounding_error(magnitude: Array, constant: ArrayLike) -> Array:
    """A bound on the error of a sum, from the sum of the sizes of its parts."""
    # A term at the cap of an exponential is not the true one, and truncation can flip its sign.
    return jnp.where(magnitude < 1e200, 1e-15 * (magnitude + jnp.abs(constant)), jnp.inf)


def cancelled(spans: Spans, width: int) -> Array:
    """A span's probability is a difference, so it is rounded as a part of size 1/width would be."""
    total = (jnp.abs(spans.weight) / (spans.log_upper - spans.log_lower)).sum()
    return jnp.minimum(total / len(spans.weight), _MOST_CANCELLED / width)


def _sum_blocks(
    parts_of: Callable[[Values], list[Array]],
    blocks: Blocks,
    count: int,
    lost: Callable[[Values], Array | float] = lambda _: 0.0,
) -> Array:
    def of_block(block: Values) -> Array:
        parts = parts_of(block)
        jet = jets.as_jet(added(parts))
        size = sum(jnp.abs(value_of(part)) for part in parts) + lost(block)
        derivatives = (jet.derivatives.get(at, 0.0) for at in jets.indices(count))
        return totals([jet.value, size, *derivatives])

    return blocks.total(of_block, jnp.zeros(2 + len(jets.indices(count))))
