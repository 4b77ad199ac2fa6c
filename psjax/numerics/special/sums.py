"""The series and the quadrature behind the gamma and beta tails, on arrays or jets.

Each is a loop over its terms, so that XLA vectorises across the rows and compiles one term.
"""

from collections.abc import Callable

import numpy as np
from jax import Array

from psjax.numerics import control
from psjax.numerics.runtime import (
    Real,
    elementwise,
    is_on_host,
    locally,
    stand_in_among,
    stored,
    xp,
)
from psjax.numerics.special.elementary import exp, reciprocal

NEGLIGIBLE = 36.0
"""An integrand is covered until it has fallen by this many factors of e."""

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)
_reciprocal = elementwise(reciprocal)


def series(terms: int, needed: Array, a: Array, z: Array, x: Real = 0.0) -> Array:
    """Σₙ (x − z)(x − z/2)…(x − z/n)/(a + n) from n = 1, by Horner's rule.

    At most `terms` are added, and each row says how many it has `needed`.
    """
    count = _at_most(terms, needed, a, z, x)

    def add_up(a: Array, z: Array, x: Array) -> tuple[Array]:
        def add_term(i: Array, total: Array) -> Array:
            n = count - 1.0 * i
            return stored((x - z * (1 / n)) * (total + _reciprocal(a + n)))

        return (control.fori_loop(count, add_term, _zero_like(a, z, x)),)

    return locally(add_up, a, z, x)[0]


def quadrature(needed: Array, alpha: Array, beta: Array, curve: Callable[[Array], Array]) -> Array:
    """∫₀¹ exp(α·t + β·curve(t)) dt, as `integral`. `curve` takes and gives plain arrays."""
    return integral(needed, lambda t, a, b: exp(a * t + b * curve(t)), alpha, beta)


def integral(needed: Array, integrand: Callable[..., Array], *arguments: Array | None) -> Array:
    """∫₀¹ integrand(t, *arguments) dt by Gauss–Legendre. Only the arguments may be jets.

    In rows where it is not `needed` the result is only some positive number.
    """
    count = _at_most(len(_NODES), xp.where(needed, len(_NODES), 1), *arguments)
    nodes, weights = xp.asarray(0.5 + 0.5 * _NODES), xp.asarray(0.5 * _WEIGHTS)

    def integrate(*arguments: Array | None) -> tuple[Array]:
        given = [needed, *(x for x in arguments if x is not None)]
        if is_on_host():  # where a call costs more than a node
            spare = [1] * max(map(xp.ndim, given))
            t, w = (column[:count].reshape(-1, *spare) for column in (nodes, weights))
            return ((integrand(t, *arguments) * w).sum(axis=0),)

        def add_node(i: Array, total: Array) -> Array:
            return stored(total + integrand(nodes[i], *arguments) * weights[i])

        return (control.fori_loop(count, add_node, _zero_like(*given)),)

    return locally(integrate, *arguments)[0]


def _zero_like(*arguments: Array) -> Array:
    """0, with their shape and every derivative, as the state of a loop must have from the start."""
    return stored(exp(sum(x * 0.0 for x in arguments)) * 0.0)


def _at_most(most: int, needed: Array, *arguments: Real | None) -> int | Array:
    """The length of a loop. Reverse mode needs a fixed one, but never runs through jets."""
    if is_on_host() or stand_in_among(*arguments):
        return xp.max(needed, initial=1).clip(max=most)
    return most
