"""Integrals over the real line that refine themselves, and can be differentiated any way.

The trapezoid rule converges geometrically on a smooth integrand that dies away. A scan finds where
the integrand matters, and the step is then halved until two sums agree.
"""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import numpy as np
from jax import Array
from jax.custom_derivatives import SymbolicZero
from jax.typing import ArrayLike

from psjax.numerics import control
from psjax.numerics.runtime import PyTree, Tree, is_on_host, pinned, with_slope, xp

_HALF_SCAN = np.array([0.9, 1.8, 2.6, 3.2, 3.7, 4.3, 5.0, 6.0, 7.5, 10.0, 13.0, 17.0])
_SCAN = np.concatenate([-_HALF_SCAN[::-1], [0.0], _HALF_SCAN])
_NEGLIGIBLE = 32.0
_CHUNK, _MOST_CHUNKS = 32, 512
_FOR_CORNERS, _FEW = 32, 64
"""So many times as many nodes, but not for a large array of integrals, which would take minutes."""
_TOLERANCE = 2e-9

Integrand = Callable[[PyTree, Array], tuple[Array, ArrayLike]]
"""From the arguments and nodes on a new first axis, L and m: the integrand is m·exp(L)."""

_Term = Callable[[Array, Sequence[Array], Array], Array]
"""The integrand over its peak, from the log of that peak, the arguments' leaves and the nodes."""


class _Grid(NamedTuple):
    low: Array
    width: Array
    chunks: Array

    def total(self, term: Callable[[Array], Tree], offset: Array | float, zero: Tree) -> Tree:
        """The rule's sum of each result of `term`, at nodes this far into each step."""
        # A compiled loop needs one shape for any number of nodes, and NumPy few calls.
        size, count = (_CHUNK * int(self.chunks), 1) if is_on_host() else (_CHUNK, self.chunks)
        within = np.arange(size).reshape(-1, *[1] * self.low.ndim) + offset
        step = self.width / (_CHUNK * self.chunks)

        def add(i: Array, sums: Tree) -> Tree:
            terms = term(self.low + step * (i * _CHUNK + within))
            return jax.tree.map(lambda old, new: old + step * new.sum(axis=0), sums, terms)

        return control.fori_loop(count, add, zero)


def integrate(
    integrand: Integrand, arguments: PyTree, axes: int, *, corners: bool = False
) -> tuple[Array, Array]:
    """log c and I, where the integral is c·I. I is NaN where it did not converge.

    `arguments` is a pytree of float arrays that broadcast to so many `axes`. The integrals share
    their nodes, so work that depends on the node alone is done once. If the integrand may have
    `corners`, where the rule converges only as the square of its step, it gets more nodes.
    """
    scan = _SCAN.reshape(-1, *[1] * axes)
    logs = _defined(*integrand(control.stop_gradient(arguments), xp.asarray(scan)))[0]
    peak = logs.max(axis=0)
    matters = logs > peak - _NEGLIGIBLE
    contained, peak = ~(matters[0] | matters[-1]), xp.where(peak > -xp.inf, peak, 0.0)
    lows = xp.where(matters[1:], scan[:-1], 0.0).min(axis=0)
    highs = xp.where(matters[:-1], scan[1:], 0.0).max(axis=0)
    low = xp.where(contained, lows, 0.0).min(keepdims=True, initial=0.0)
    high = xp.where(contained, highs, 0.0).max(keepdims=True, initial=0.0)

    leaves, structure = jax.tree.flatten(arguments)
    most = _MOST_CHUNKS * (_FOR_CORNERS if corners and peak.size <= _FEW else 1)

    def terms(peak: Array, leaves: Sequence[Array], nodes: Array) -> tuple[Array, Array]:
        logs, factor, lost = _defined(*integrand(jax.tree.unflatten(structure, leaves), nodes))
        return xp.where(lost, 0.0, factor * xp.exp(logs - peak)), lost

    def parts(nodes: Array) -> tuple[Array, Array, Array]:
        term, lost = terms(peak, control.stop_gradient(leaves), nodes)
        return term, xp.abs(term), 1.0 * (lost & (lows <= nodes) & (nodes <= highs))

    def sums(grid: _Grid, offset: Array) -> Array:
        return xp.stack(grid.total(parts, offset, (xp.zeros_like(peak),) * 3))

    def refine(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        chunks, old, settled = state
        first = chunks == 0
        new = sums(_Grid(low, high - low, xp.maximum(chunks, 1)), xp.where(first, 0.0, 0.5))
        value, size, lost = mean = xp.where(first, new, (old + new) / 2)
        # Where a tail is lost the sums do converge, slowly, to the rest. That must not pass.
        tolerance = xp.where(lost > 0, 5e-10 / xp.maximum(chunks / 8, 1), _TOLERANCE)
        settled = ~first & (xp.abs(value - old[0]) <= tolerance * size)
        return xp.maximum(2 * chunks, 1), mean, settled

    def unsettled(state: tuple[Array, Array, Array]) -> Array:
        chunks, (value, _, _), settled = state
        return (chunks < most) & (~settled & contained & xp.isfinite(value)).any()

    blank = (xp.zeros((), int), xp.zeros((3, *peak.shape)), xp.zeros(peak.shape, bool))
    chunks, (value, size, lost), settled = control.while_loop(unsettled, refine, blank)
    found = (_Grid(low, high - low, chunks), peak, value)
    if not is_on_host():
        value = _known(lambda *given: terms(*given)[0], found, *leaves)
    return peak, value * xp.where(settled & contained & ((size > 0) | (lost == 0)), 1.0, xp.nan)


def _defined(logs: Array, factor: ArrayLike) -> tuple[Array, ArrayLike, Array]:
    """The integrand with 0 where it is lost to overflow, and where that is."""
    lost = xp.isnan(logs) | (logs == xp.inf) | ~xp.isfinite(factor)
    return xp.where(lost, -xp.inf, logs), factor, lost


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _known(term: _Term, found: tuple[_Grid, Array, Array], *leaves: Array) -> Array:
    """The sum of `term` on the grid, which has been found already."""
    return found[2]


@functools.partial(_known.defjvp, symbolic_zeros=True)
@pinned
def _known_jvp(term: _Term, primals: PyTree, tangents: PyTree) -> tuple[Array, Array]:
    # Each derivative is an integral of its own, so reverse mode never meets the loop.
    (grid, peak, value), *leaves = primals
    frozen, change = control.stop_gradient(leaves), xp.zeros_like(value)
    for i, tangent in enumerate(tangents[1:]):
        if not isinstance(tangent, SymbolicZero):
            slope = functools.partial(_slope, term, i)
            found = grid.total(functools.partial(slope, peak, frozen), 0.0, xp.zeros_like(value))
            change += _known(slope, (grid, peak, found), *leaves) * tangent
    return _known(term, *primals), change


def _slope(term: _Term, i: int, peak: Array, leaves: Sequence[Array], nodes: Array) -> Array:
    def of_one(leaf: Array) -> Array:
        return term(peak, [*leaves[:i], leaf, *leaves[i + 1 :]], nodes)

    value, slope = with_slope(of_one, leaves[i])
    return xp.where(value == 0, xp.nan_to_num(slope, posinf=0.0, neginf=0.0), slope)
