"""Logarithms and exponentials in the combinations that would otherwise cancel.

Each function keeps its first two derivatives accurate too. Branches get harmless arguments where
they are not taken, because `jnp.where` lets a NaN through in reverse mode. `jnp.abs` and
`jnp.minimum` are avoided: at a tie they average two branches, which spoils a smooth function.
"""

import functools
import math
import operator
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from typing import TypeAlias, cast

import jax
import numpy as np
from jax import Array, lax

from psjax.numerics.runtime import elementwise, is_on_host, xp

LARGEST_EXPONENT = 600.0
"""`capped_exp` stops here, which leaves room for the factors that derivatives bring."""

LOG_SQRT_2PI = 0.5 * math.log(2 * math.pi)

_Unary: TypeAlias = Callable[[Array], Array]


@elementwise
def exp(x: Array) -> Array:
    """eˣ, of arrays or jets."""
    return xp.exp(x)


def added(terms: Iterable[Array]) -> Array:
    """The sum of one term or more."""
    return functools.reduce(operator.add, terms)


def polynomial(coefficients: Sequence[float], x: Array) -> Array:
    """c₀ + c₁x + c₂x² + …, by Horner's rule."""
    total = cast(Array, coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total


def capped_exp(x: Array) -> Array:
    """exp(x), held at exp(600) so that zero times it, or times its derivative, is still zero."""
    return xp.exp(xp.where(x > LARGEST_EXPONENT, LARGEST_EXPONENT, x))


def _with_rule(
    rule: Callable[..., Array], on_host: Callable[..., Array]
) -> Callable[[_Unary], _Unary]:
    """Give a function its tangent as `rule(tangent, result, x)`, and NumPy's own on the host."""

    def decorate(function: _Unary) -> _Unary:
        compiled = jax.custom_jvp(function)
        compiled.defjvps(rule)
        return functools.wraps(function)(lambda x: (on_host if is_on_host() else compiled)(x))

    return decorate


@_with_rule(lambda tangent, result, _: -result * result * tangent, lambda x: np.divide(1, x))
def reciprocal(x: Array) -> Array:
    """1/x, whose derivatives reuse it: division is slow, and XLA compiles each one on its own."""
    return 1 / x


_PADE_BELOW = [Fraction(math.comb(8, k) ** 2, math.comb(16, k)) for k in range(9)]
_PADE_ABOVE = [
    sum(_PADE_BELOW[j] * Fraction((-1) ** (k - j), k - j + 1) for j in range(k + 1))
    for k in range(8)
]


def _log_of_parts(exponent: Array, d: Array) -> Array:
    """log(2^exponent · (1 + d)) for √½ ≤ 1 + d ≤ √2, by the [8/8] Padé approximant.

    The division comes last because XLA stores its result, but repeats whatever follows it.
    """
    above, below = (polynomial(list(map(float, c)), d) for c in (_PADE_ABOVE, _PADE_BELOW))
    return (exponent * math.log(2) * below + d * above) / below


def _split(x: Array) -> tuple[Array, Array]:
    """The exponent and the mantissa, which is between √½ and √2."""
    bits = lax.bitcast_convert_type(x, xp.int64)
    exponent = (bits - 0x3FE6A09E667F3BCD) >> 52  # the bits of √½
    return exponent, lax.bitcast_convert_type(bits - (exponent << 52), xp.float64)


@_with_rule(lambda tangent, _, x: tangent * reciprocal(x), np.log)
def log(x: Array) -> Array:
    """log x for a positive, finite x, to a few units in the last place.

    JAX 0.10 calls the C library for each element, which stops the loop around it from being
    vectorised. This is plain arithmetic on the exponent and the mantissa.
    """
    exponent, mantissa = _split(x)
    return _log_of_parts(exponent, xp.where(x > 0, mantissa - 1, xp.nan))


@_with_rule(lambda tangent, _, t: tangent * reciprocal(1 + t), np.log1p)
def log1p(t: Array) -> Array:
    """log(1 + t) for a finite t > −1, in plain arithmetic like `log`."""
    exponent, mantissa = _split(1 + t)
    return _log_of_parts(exponent, xp.where(exponent == 0, t, mantissa - 1))


@_with_rule(lambda tangent, _, t: tangent * reciprocal(1 + t), np.log1p)
def log1p_unit(t: Array) -> Array:
    """log(1 + t) for 0 ≤ t ≤ 1, which takes fewer operations."""
    halve = t > math.sqrt(2) - 1
    return _log_of_parts(xp.where(halve, 1.0, 0.0), xp.where(halve, (t - 1) * 0.5, t))


def tails(log_odds: Array) -> tuple[Array, Array]:
    """p and 1 − p, each to full relative precision, from log(p/(1−p))."""
    upper = log_odds > 0
    ratio = xp.exp(xp.where(upper, -log_odds, log_odds))
    larger = reciprocal(1 + ratio)
    smaller = ratio * larger
    return xp.where(upper, larger, smaller), xp.where(upper, smaller, larger)


def softplus_excess(x: Array) -> Array:
    """log(1 + eˣ) − max(x, 0). At its corner, 0, it has the derivatives of the left side."""
    return log1p_unit(xp.exp(xp.where(x > 0, -x, x)))


@elementwise
def log_tails(log_odds: Array) -> tuple[Array, Array]:
    """log p and log(1 − p), each to full relative precision, from log(p/(1−p))."""
    upper = log_odds > 0
    excess = softplus_excess(log_odds)
    return xp.where(upper, 0.0, log_odds) - excess, xp.where(upper, -log_odds, 0.0) - excess


def softplus(x: Array) -> Array:
    """log(1 + eˣ)."""
    return -log_tails(x)[1]


DECAY_SERIES_BELOW = 0.25


def log_mean_decay_series(t: Array) -> Array:
    """`log_mean_decay` for t below `DECAY_SERIES_BELOW`: −t/2 + Σ B₂ₙ t²ⁿ / (2n (2n)!)."""
    even = [1 / 24, -1 / 2880, 1 / 181440, -1 / 9676800, 1 / 479001600]
    return t * t * polynomial(even, t * t) - t * 0.5


def log_mean_decay(t: Array) -> Array:
    """log((1 − e⁻ᵗ)/t) for t ≥ 0: the log of the mean of e⁻ˢ over [0, t]."""
    small = t < DECAY_SERIES_BELOW
    large = xp.where(small, 1.0, t)
    series = log_mean_decay_series(xp.where(small, t, 0.0))
    return xp.where(small, series, log((1 - xp.exp(-large)) * reciprocal(large)))


LOG1P_SERIES_BELOW = 0.05


def log1p_shortfall_series(t: Array) -> Array:
    """1 − log(1 + t)/t = t/2 − t²/3 + … for |t| below `LOG1P_SERIES_BELOW`."""
    return t * polynomial([(-1) ** n / (n + 2) for n in range(12)], t)


def log1p_ratio(t: Array) -> Array:
    """log(1 + t)/t for t > −1, which is 1 at 0."""
    small = xp.abs(t) < LOG1P_SERIES_BELOW
    large = xp.where(small, 1.0, t)
    series = 1 - log1p_shortfall_series(xp.where(small, t, 0.0))
    return xp.where(small, series, log1p(large) * reciprocal(large))


@_with_rule(lambda tangent, _, t: tangent * xp.exp(t), np.expm1)
def expm1(t: Array) -> Array:
    """eᵗ − 1. JAX's is not vectorised in 0.10, and its derivative is lost for t far below 0."""
    return xp.where(xp.abs(t) < 0.25, t + _excess_series(t), xp.exp(t) - 1)


def _excess_series(t: Array) -> Array:
    return t * t * polynomial([1 / math.factorial(n) for n in range(2, 14)], t)


def exp_excess(t: Array) -> Array:
    """eᵗ − 1 − t."""
    small = xp.abs(t) < 0.25
    return xp.where(small, _excess_series(xp.where(small, t, 0.0)), capped_exp(t) - 1 - t)


@elementwise
def log1mexp(x: Array) -> Array:
    """log(1 − eˣ) for x < 0, with a small absolute error."""
    small = x > -DECAY_SERIES_BELOW
    series = log_mean_decay_series(xp.where(small, -x, 0.0))
    return log(xp.where(small, -x, 1 - xp.exp(x))) + series
