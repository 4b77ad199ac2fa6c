"""Integrals over the real line that refine themselves, and can be differentiated any way.

The trapezoid rule converges geometrically on a smooth integrand that dies away. A scan finds where
the integrand matters, and the step is then halved until two sums agree.
"""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero
from jax.typing import ArrayLike

from psjax.numerics.autodiff.fusion import Tree
from psjax.numerics.autodiff.jets import with_slope
from psjax.runtime.precision import PyTree
from psjax.runtime.settings import pinned

_HALF_SCAN = np.array([0.9, 1.8, 2.6, 3.2, 3.7, 4.3, 5.0, 6.0, 7.5, 10.0, 13.0, 17.0])
_SCAN = np.concatenate([-_HALF_SCAN[::-1], [0.0], _HALF_SCAN])
_NEGLIGIBLE = 32.0
_CHUNK, _MOST_CHUNKS = 32, 512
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
        within = np.arange(_CHUNK).reshape(-1, *[1] * self.low.ndim) + offset
        step = self.width / (_CHUNK * self.chunks)

        def add(i: Array, sums: Tree) -> Tree:
            terms = term(self.low + step * (i * _CHUNK + within))
            return jax.tree.map(lambda old, new: old + step * new.sum(axis=0), sums, terms)

        return lax.fori_loop(0, self.chunks, add, zero)


def integrate(integrand: Integrand, arguments: PyTree, axes: int) -> tuple[Array, Array]:
    """log c and I, where the integral is c·I. I is NaN where it did not converge.

    `arguments` is a pytree of float arrays that broadcast to so many `axes`. The integrals share
    their nodes, so work that depends on the node alone is done once.
    """
    scan = _SCAN.reshape(-1, *[1] * axes)
    logs = _defined(*integrand(lax.stop_gradient(arguments), jnp.asarray(scan)))[0]
    peak = logs.max(axis=0)
    matters = logs > peak - _NEGLIGIBLE
    contained, peak = ~(matters[0] | matters[-1]), jnp.where(peak > -jnp.inf, peak, 0.0)
    lows = jnp.where(matters[1:], scan[:-1], 0.0).min(axis=0)
    highs = jnp.where(matters[:-1], scan[1:], 0.0).max(axis=0)
    low = jnp.where(contained, lows, 0.0).min(keepdims=True, initial=0.0)
    high = jnp.where(contained, highs, 0.0).max(keepdims=True, initial=0.0)

    leaves, structure = jax.tree.flatten(arguments)

    def terms(peak: Array, leaves: Sequence[Array], nodes: Array) -> tuple[Array, Array]:
        logs, factor, lost = _defined(*integrand(jax.tree.unflatten(structure, leaves), nodes))
        return jnp.where(lost, 0.0, factor * jnp.exp(logs - peak)), lost

    def parts(nodes: Array) -> tuple[Array, Array, Array]:
        term, lost = terms(peak, lax.stop_gradient(leaves), nodes)
        return term, jnp.abs(term), 1.0 * (lost & (lows <= nodes) & (nodes <= highs))

    def sums(grid: _Grid, offset: Array) -> Array:
        return jnp.stack(grid.total(parts, offset, (jnp.zeros_like(peak),) * 3))

    def refine(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        chunks, old, settled = state
        first = chunks == 0
        new = sums(_Grid(low, high - low, jnp.maximum(chunks, 1)), jnp.where(first, 0.0, 0.5))
        value, size, lost = mean = jnp.where(first, new, (old + new) / 2)
        # Where a tail is lost the sums do converge, slowly, to the rest. That must not pass.
        tolerance = jnp.where(lost > 0, 5e-10 / jnp.maximum(chunks / 8, 1), _TOLERANCE)
        settled = ~first & (jnp.abs(value - old[0]) <= tolerance * size)
        return jnp.maximum(2 * chunks, 1), mean, settled

    def unsettled(state: tuple[Array, Array, Array]) -> Array:
        chunks, (value, _, _), settled = state
        return (chunks < _MOST_CHUNKS) & (~settled & contained & jnp.isfinite(value)).any()

    blank = (jnp.zeros((), int), jnp.zeros((3, *peak.shape)), jnp.zeros(peak.shape, bool))
    chunks, (value, size, lost), settled = lax.while_loop(unsettled, refine, blank)
    found = (_Grid(low, high - low, chunks), peak, value)
    value = _known(lambda *given: terms(*given)[0], found, *leaves)
    return peak, value * jnp.where(settled & contained & ((size > 0) | (lost == 0)), 1.0, jnp.nan)


def _defined(logs: Array, factor: ArrayLike) -> tuple[Array, ArrayLike, Array]:
    """The integrand with 0 where it is lost to overflow, and where that is."""
    lost = jnp.isnan(logs) | (logs == jnp.inf) | ~jnp.isfinite(factor)
    return jnp.where(lost, -jnp.inf, logs), factor, lost


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _known(term: _Term, found: tuple[_Grid, Array, Array], *leaves: Array) -> Array:
    """The sum of `term` on the grid, which has been found already."""
    return found[2]


@functools.partial(_known.defjvp, symbolic_zeros=True)
@pinned
def _known_jvp(term: _Term, primals: PyTree, tangents: PyTree) -> tuple[Array, Array]:
    # Each derivative is an integral of its own, so reverse mode never meets the loop.
    (grid, peak, value), *leaves = primals
    frozen, change = lax.stop_gradient(leaves), jnp.zeros_like(value)
    for i, tangent in enumerate(tangents[1:]):
        if not isinstance(tangent, SymbolicZero):
            slope = functools.partial(_slope, term, i)
            found = grid.total(functools.partial(slope, peak, frozen), 0.0, jnp.zeros_like(value))
            change += _known(slope, (grid, peak, found), *leaves) * tangent
    return _known(term, *primals), change


def _slope(term: _Term, i: int, peak: Array, leaves: Sequence[Array], nodes: Array) -> Array:
    def of_one(leaf: Array) -> Array:
        return term(peak, [*leaves[:i], leaf, *leaves[i + 1 :]], nodes)

    value, slope = with_slope(of_one, leaves[i])
    return jnp.where(value == 0, jnp.nan_to_num(slope, posinf=0.0, neginf=0.0), slope)
