"""Several results from one loop.

XLA's CPU backend compiles a loop for each result and repeats the shared work in every one. The
only operation with several results that it fuses is a reduction over several operands.
"""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from psjax.numerics.runtime import Tree


def together(tree: Tree) -> Tree:
    """The same arrays, broadcast to one shape and computed in a single vectorised loop.

    Each is written as the sum of its two halves, which is exact and costs next to nothing.
    """
    leaves, structure = jax.tree.flatten(tree)
    halves = [jnp.broadcast_to(0.5 * x, (2, *x.shape)) for x in jnp.broadcast_arrays(*leaves)]
    return jax.tree.unflatten(structure, _sum_first_axis(halves))


def totals(vectors: Sequence[ArrayLike]) -> Array:
    """The sum of each vector."""
    # JAX 0.10 vectorises a loop that only sums, and later versions one that only stores.
    prepare = together if jax.__version_info__ >= (0, 11) else list
    return jnp.stack(_sum_first_axis(prepare(list(jnp.broadcast_arrays(*vectors)))))


def _sum_first_axis(arrays: list[Array]) -> list[Array]:
    def add(left: list[Array], right: list[Array]) -> list[Array]:
        return [a + b for a, b in zip(left, right, strict=True)]

    return lax.reduce(arrays, [0.0] * len(arrays), add, (0,))
