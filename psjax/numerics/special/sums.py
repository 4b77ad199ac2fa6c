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
from psjax.runtime.host import xp

NEGLIGIBLE = 36.0
"""An integrand is covered until it has fallen by this many factors of e."""

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)
_reciprocal = elementwise(reciprocal)


def series(terms: int, a: Real, z: Real, x: Real = 0.0) -> Real:
    """Σₙ (x − z)(x − z/2)…(x − z/n)/(a + n) from n = 1, by Horner's rule."""

    def add_up(a: Real, z: Real, x: Real) -> tuple[Real]:
        def add_term(i: Array, total: Real) -> Real:
            n = terms - 1.0 * i
            return jets.stored((x - z * (1 / n)) * (total + _reciprocal(a + n)))

        return (control.fori_loop(terms, add_term, jets.stored(exp((a + z + x) * 0.0) * 0.0)),)

    return jets.locally(add_up, a, z, x)[0]


def quadrature(alpha: Real, beta: Real, curve: Callable[[Array], Array]) -> Real:
    """∫₀¹ exp(α·t + β·curve(t)) dt by Gauss–Legendre. `curve` takes and gives plain arrays."""
    nodes, weights = xp.asarray(0.5 + 0.5 * _NODES), xp.asarray(0.5 * _WEIGHTS)

    def integrate(alpha: Real, beta: Real) -> tuple[Real]:
        def add_node(i: Array, total: Real) -> Real:
            term = exp(alpha * nodes[i] + beta * curve(nodes[i]))
            return jets.stored(total + term * weights[i])

        blank = jets.stored(exp((alpha + beta * curve(nodes[0])) * 0.0) * 0.0)
        return (control.fori_loop(len(nodes), add_node, blank),)

    return jets.locally(integrate, alpha, beta)[0]
