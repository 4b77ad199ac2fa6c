"""Series and quadrature sums whose derivatives reuse their terms.

Differentiating such a sum term by term repeats its exponentials in every pass. But when each term
depends on the arguments only through exp(αx + βy), every derivative is a moment of x and y under
the same terms.
"""

import functools
import operator
from typing import Any

import jax
import numpy as np
from jax import Array, lax


def along_first_axis(vector: np.ndarray, *others: Array) -> np.ndarray:
    """`vector` on a new axis in front of those of `others`, where sums over it are vectorised."""
    return vector.reshape(-1, *[1] * max(map(np.ndim, others)))


def tilted_sum(terms: Array, x: Any, alpha: Array, y: Any, beta: Array, *, pole: bool) -> Array:
    """Σ terms over the first axis, of length a multiple of 4, given how they change with α and β.

    A term is taken to vary as exp(x·Δα + y·Δβ), or with `pole` as exp(x·Δα)/(1 − y·Δβ).
    """
    return _moment(0, 0, pole, *lax.stop_gradient((terms, x, y)), alpha, beta)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0, 1, 2))
def _moment(j: int, k: int, pole: bool, terms: Array, x: Array, y: Array, *_: Array) -> Array:
    products = terms * x**j * y**k
    # XLA vectorises a short sum across the other axes, and a long one, slowly, along its own.
    return functools.reduce(operator.add, products.reshape(-1, 4, *products.shape[1:]).sum(axis=1))


@_moment.defjvp
def _moment_jvp(
    j: int, k: int, pole: bool, primals: tuple[Array, ...], tangents: tuple[Array, ...]
) -> tuple[Array, Array]:
    of_alpha, of_beta = _moment(j + 1, k, pole, *primals), _moment(j, k + 1, pole, *primals)
    change = of_alpha * tangents[3] + (k + 1 if pole else 1) * of_beta * tangents[4]
    return _moment(j, k, pole, *primals), change
