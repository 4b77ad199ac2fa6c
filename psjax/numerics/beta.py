"""The tails of the beta distribution, with accurate derivatives in every argument.

JAX's `betainc` has no derivative in a or b. The method is that of `gamma`: a series near an end,
and Gauss–Legendre quadrature of the smaller tail elsewhere, at a cost that no parameter changes.
"""

import math

import jax.numpy as jnp
from jax import Array, lax

from psjax.numerics import gamma, jets
from psjax.numerics.elementary import (
    exp,
    exp_excess,
    expm1,
    log,
    log1mexp,
    log1p,
    log_tails,
    reciprocal,
    tails,
)
from psjax.numerics.jets import Real, elementwise, value_of
from psjax.numerics.sums import along_first_axis, tilted_sum

_TERMS = 48
_excess = elementwise(exp_excess)
_expm1 = elementwise(expm1)
_log1p = elementwise(log1p)
_reciprocal = elementwise(reciprocal)


def beta_log_density(log_a: Real, log_b: Real, log_odds: Real) -> Real:
    """log(xᵃ(1−x)ᵇ/B(a, b)), the density of the log odds of x, measured down from its peak."""
    log_p, log_q = log_tails(log_a - log_b)
    log_x, log_rest = log_tails(log_odds)
    of_a, of_b, of_sum = (gamma.log_gamma_forms(v)[0] for v in (log_a, log_b, log_a - log_p))
    fall = exp(log_a) * _excess(log_x - log_p) + exp(log_b) * _excess(log_rest - log_q)
    return of_a + of_b - of_sum - fall


def beta_log_odds(log_a: Real, log_b: Real, log_odds: Real) -> tuple[Real, Real]:
    """The log odds of I(x; a, b), and the log of their slope in the log odds of x."""
    return jets.locally(_beta_log_odds, log_a, log_b, log_odds)


def _beta_log_odds(log_a: Real, log_b: Real, u: Real) -> tuple[Real, Real]:
    log_density = beta_log_density(log_a, log_b, u)
    # By symmetry, work with x ≤ ½.
    swap = 1.0 * (value_of(u) > 0)
    keep, side = 1 - swap, 1 - 2 * swap
    log_norm = _log_norm(log_a, log_b) * keep + _log_norm(log_b, log_a) * swap
    a, b, u = exp(log_a), exp(log_b), u * side
    a, b, log_a = a * keep + b * swap, b * keep + a * swap, log_a * keep + log_b * swap
    log_x, log_rest = log_tails(u)
    x = exp(log_x)

    z = (value_of(a) + value_of(b)) * value_of(x)
    small = 1.0 * (z < gamma.SERIES_BELOW)
    large = 1 - small
    below = large * (z < value_of(a))
    log_sum = _log1p(a * _series(a, b, x * small))
    harmless = (a * large + 4 * small, b * large + 4 * small, u * large)
    integral = _integral(*harmless, 1 - 2 * below)
    log_tail = (a * log_x - log_norm + log_sum) * small + (log_density + integral) * large
    log_ratio = (log_sum - b * log_rest - log_a) * small + integral * large  # tail/density
    log_other = log1mexp(log_tail)
    return (log_tail - log_other) * (side * (2 * (small + below) - 1)), -log_ratio - log_other


def _log_norm(log_a: Real, log_b: Real) -> Real:
    """log(a·B(a, b)), to relative precision as a tends to 0, where 1 − I is proportional to it."""
    rising = gamma.log_rising(log_a, log_b)
    return gamma.log_gamma_forms(log_a)[1] - log_tails(log_a - log_b)[1] - rising


def _series(a: Real, b: Real, x: Real) -> Real:
    """Σₙ (1−b)ₙ xⁿ/(n!(a+n)) from n = 1, by Horner's rule."""
    bx = b * x

    def add_term(i: Array, total: Real) -> Real:
        n = _TERMS - 1.0 * i
        return jets.stored((x - bx * (1 / n)) * (total + _reciprocal(a + n)))

    return lax.fori_loop(0, _TERMS, add_term, jets.stored(a * bx * 0.0))


def _integral(a: Real, b: Real, u: Real, sign: Array) -> Real:
    """log(tail/density), with `sign` 1 for the upper tail and −1 for the lower.

    The quadrature is at a frozen u₀, so that its terms are exponentials of a and b alone. The
    strip from u₀ to u has no width, and two Gauss nodes give its first four derivatives.
    """
    frozen = lax.stop_gradient(value_of(u))
    x, shift, total = tails(frozen)[0], u - frozen, a + b

    def log_density_ratio(t: Real) -> Real:
        return a * t - total * _log1p(_expm1(t) * x)

    left, right = (exp(log_density_ratio(shift * (0.5 + d / math.sqrt(12)))) for d in (-1, 1))
    at_frozen = _quadrature(a, total, x, sign)
    strip = (left + right) * shift * exp(-at_frozen) * (-0.5 * sign)
    return at_frozen + _log1p(strip) - log_density_ratio(shift)


@elementwise
def _quadrature(a: Array, total: Array, x: Array, sign: Array) -> Array:
    """log ∫₀^∞ exp(±at − (a+b)·log(1 + x(e^±ᵗ − 1))) dt, as far as the integrand matters."""
    a0, total0 = lax.stop_gradient((a, total))
    z = total0 * x
    gap, curvature = jnp.abs(z - a0), z * (1 - x)
    end = 2 * gamma.NEGLIGIBLE / (gap + jnp.sqrt(gap * gap + 2 * gamma.NEGLIGIBLE * curvature))
    for _ in range(3):
        grown = x * expm1(sign * end)
        slope = sign * (total0 * (x + grown) / (1 + grown) - a0)
        end += (gamma.NEGLIGIBLE + sign * a0 * end - total0 * log1p(grown)) / slope
    nodes, weights = (along_first_axis(vector, end) for vector in gamma.RULE)
    bend = log1p(x * expm1(sign * end * nodes))
    terms = weights * jnp.exp(sign * a0 * end * nodes - total0 * bend)
    return log(end * tilted_sum(terms, nodes, sign * end * a, bend, -total, pole=False))
