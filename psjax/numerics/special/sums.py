"""The series and the quadrature behind the gamma and beta tails, on arrays or jets.

Each is a loop over its terms, so that XLA vectorises across the rows and compiles one term.
"""

from collections.abc import Callable

import numpy as np
from jax import Array

from psjax.numerics import control
from psjax.numerics.autodiff import jets
from psjax.numerics.autodiff.jets import Real, elementwise
from psjax.numerics.special.elementary import exp, reciprocal
from psjax.runtime.host import is_on_host, xp

NEGLIGIBLE = 36.0
"""An integrand is covered until it has fallen by this many factors of e."""

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)
_reciprocal = elementwise(reciprocal)


def series(terms: int, needed: Array, a: Real, z: Real, x: Real = 0.0) -> Real:
    """Σₙ (x − z)(x − z/2)…(x − z/n)/(a + n) from n = 1, by Horner's rule.

    At most `terms` are added, and each row says how many it has `needed`.
    """
    count = _at_most(terms, needed, a, z, x)

    def add_up(a: Real, z: Real, x: Real) -> tuple[Real]:
        def add_term(i: Array, total: Real) -> Real:
            n = count - 1.0 * i
            return jets.stored((x - z * (1 / n)) * (total + _reciprocal(a + n)))

        return (control.fori_loop(count, add_term, jets.stored(exp((a + z + x) * 0.0) * 0.0)),)

    return jets.locally(add_up, a, z, x)[0]


def quadrature(needed: Array, alpha: Real, beta: Real, curve: Callable[[Array], Array]) -> Real:
    """∫₀¹ exp(α·t + β·curve(t)) dt by Gauss–Legendre. `curve` takes and gives plain arrays.

    In rows where it is not `needed` the result is only some positive number.
    """
    count = _at_most(len(_NODES), xp.where(needed, len(_NODES), 1), alpha, beta)
    nodes, weights = xp.asarray(0.5 + 0.5 * _NODES), xp.asarray(0.5 * _WEIGHTS)

    def integrate(alpha: Real, beta: Real) -> tuple[Real]:
        if is_on_host():  # where a call costs more than a node
            spare = [1] * max(map(xp.ndim, (needed, *control.stop_gradient((alpha, beta)))))
            t, w = (column[:count].reshape(-1, *spare) for column in (nodes, weights))
            return ((exp(alpha * t + beta * curve(t)) * w).sum(axis=0),)

        def add_node(i: Array, total: Real) -> Real:
            term = exp(alpha * nodes[i] + beta * curve(nodes[i]))
            return jets.stored(total + term * weights[i])

        blank = jets.stored(exp((alpha + beta * curve(nodes[0])) * 0.0) * 0.0)
        return (control.fori_loop(count, add_node, blank),)

    return jets.locally(integrate, alpha, beta)[0]


def _at_most(most: int, needed: Array, *arguments: Real) -> int | Array:
    """The length of a loop. Reverse mode needs a fixed one, but never runs through jets."""
    if is_on_host() or any(isinstance(x, jets.Jet) for x in arguments):
        return xp.max(needed, initial=1).clip(max=most)
    return most
