"""The gamma function and its tails, with accurate derivatives of every order in every argument.

JAX's `gammainc` has no second derivative in the shape and underflows in the tails. This has a fixed
number of terms, so it costs the same for any shape and differentiates like any other arithmetic.
"""

import math
from typing import cast

import numpy as np
from jax import Array

from psjax.numerics import control
from psjax.numerics.runtime import Real, elementwise, locally, value_of, xp
from psjax.numerics.special.elementary import (
    LARGEST_EXPONENT,
    LOG_SQRT_2PI,
    capped_exp,
    exp,
    exp_excess,
    expm1,
    log,
    log1mexp,
    log1p,
    polynomial,
    reciprocal,
)
from psjax.numerics.special.sums import NEGLIGIBLE, quadrature, series

STIRLING = [1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156]
STIRLING_ABOVE = 10
_ZETAS = [1.6449340668482264, 1.2020569031595942, 1.0823232337111381, 1.03692775514337]
_ZETAS += [1.0173430619844492, 1.008349277381923, 1.0040773561979444]

SERIES_BELOW = 3.0
_TERMS = 28

_capped_exp, _expm1 = elementwise(capped_exp), elementwise(expm1)
_log, _log1p = elementwise(log), elementwise(log1p)
_excess = elementwise(exp_excess)


@elementwise
def log_gamma_forms(log_a: Array) -> tuple[Array, Array]:
    """log(aᵃe⁻ᵃ/Γ(a)), whose terms cancel for large a, and log Γ(1 + a), which is 0 at a = 0."""
    a = xp.exp(log_a)
    large, tiny = a > STIRLING_ABOVE, a < 0.01
    small = xp.where(large, 1.0, a)
    raised = xp.where(large, a, small + STIRLING_ABOVE)
    remainder = _stirling_remainder(raised) + LOG_SQRT_2PI
    rising = math.prod((small + n for n in range(2, STIRLING_ABOVE)), start=small + 1)
    shifted = (raised - 0.5) * log(raised) - raised + remainder - log(rising)
    taylor = [0.0, -np.euler_gamma, *((-1) ** n * zeta / n for n, zeta in enumerate(_ZETAS, 2))]
    factorial = xp.where(tiny, polynomial(taylor, xp.where(tiny, a, 0.0)), shifted)
    peak = xp.where(large, 0.5 * log_a - remainder, (small + 1) * log_a - small - factorial)
    return peak, xp.where(large, (a + 0.5) * log_a - a + remainder, factorial)


@elementwise
def log_rising(log_a: Array, log_b: Array) -> Array:
    """log Γ(1 + b + a) − log Γ(1 + b), without cancellation for a small a or a large b."""
    a, b = xp.exp(log_a), xp.exp(log_b)
    raised = b + STIRLING_ABOVE
    shifts = log1p(a / (b + steps_to_stirling(1, a, b))).sum(axis=0)
    remainders = stirling_rise(reciprocal(raised), a)
    return (raised - 0.5) * log1p(a / raised) + a * (log(raised + a) - 1) + remainders - shifts


def steps_to_stirling(first: int, *arrays: Array) -> np.ndarray:
    """The whole numbers from `first` up to `STIRLING_ABOVE`, on an axis before the arrays' own."""
    return np.arange(1.0 * first, STIRLING_ABOVE).reshape(-1, *[1] * max(map(xp.ndim, arrays)))


def stirling_series(inverse: Array) -> Array:
    """log Γ(a) less Stirling's formula, at 1/a, for a above `STIRLING_ABOVE`."""
    return inverse * polynomial(STIRLING, inverse * inverse)


def stirling_rise(inverse: Array, step: Array) -> Array:
    """What `stirling_series` gains as 1/`inverse` grows by a step, however small that is."""
    other = inverse / (1 + step * inverse)
    # Horner's rule in the squares, for the series at one end and for its divided difference.
    value, divided = cast(Array, STIRLING[-1]), cast(Array, 0.0)
    for coefficient in STIRLING[-2::-1]:
        value, divided = value * inverse * inverse + coefficient, divided * other * other + value
    return -step * inverse * other * (value + other * (inverse + other) * divided)


def _stirling_remainder(a: Array) -> Array:
    return stirling_series(reciprocal(a))


def gamma_log_density(log_shape: Real, log_z: Array) -> Array:
    """log(zᵃe⁻ᶻ/Γ(a)), the density of log z for shape a, measured down from its peak at z = a."""
    return log_gamma_forms(log_shape)[0] - exp(log_shape) * _excess(log_z - log_shape)


def gamma_log_odds(log_shape: Real, log_z: Array) -> tuple[Array, Array]:
    """u = log(P/Q) for the regularised incomplete gamma function, and log(du/d log z)."""
    return locally(_gamma_log_odds, log_shape, log_z)


def _gamma_log_odds(log_shape: Array, log_z: Array) -> tuple[Array, Array]:
    small = 1.0 * (value_of(log_z) < math.log(SERIES_BELOW))
    large = 1 - small
    below = large * (value_of(log_z) < value_of(log_shape))
    near = log_z * small
    a = exp(log_shape)
    log_sum = log_series(a, exp(near), small)
    log_p = a * near - log_gamma_forms(log_shape)[1] + log_sum
    integral = _integral(log_shape * large, log_z * large + 2.0 * small, 1 - 2 * below, large)
    log_tail = log_p * small + (gamma_log_density(log_shape, log_z) + integral) * large
    log_ratio = (log_sum + exp(near) - log_shape) * small + integral * large  # tail/density
    log_rest = log1mexp(log_tail)
    return (log_tail - log_rest) * (2 * (small + below) - 1), -log_ratio - log_rest


def log_series(a: Array, z: Array, needed: Array) -> Array:
    """log(P·Γ(1 + a)/zᵃ) for z below `SERIES_BELOW`, in the rows where it is `needed`."""
    return _log1p(a * series(_TERMS, xp.where(needed, _TERMS, 0), a, z))


def _integral(log_shape: Array, log_z: Array, sign: Array, needed: Array) -> Array:
    """log(tail/density) = log ∫₀^∞ exp(−|z − a| t − z(e^±ᵗ − 1 ∓ t)) dt, with + for the upper tail.

    The integrand falls from 1; Gauss–Legendre covers it up to where it is below e⁻³⁶.
    """
    z, gap = _capped_exp(log_z), _expm1(log_shape - log_z) * -sign  # |z − a|/z
    z0, gap0 = control.stop_gradient((value_of(z), value_of(gap)))
    end = _end_of_integrand(NEGLIGIBLE / z0, gap0, sign)
    ratio = z * (-1 / z0)  # z itself could overflow in a second derivative
    total = quadrature(
        needed, ratio * gap * (z0 * end), ratio, lambda t: z0 * exp_excess(sign * end * t)
    )
    beyond = 1.0 * (value_of(log_z) > LARGEST_EXPONENT)
    return _log(total) + log(end) - (log_z - LARGEST_EXPONENT) * beyond


def _end_of_integrand(room: Array, gap: Array, sign: Array) -> Array:
    """The t with gap·t + e^±ᵗ − 1 ∓ t = room, roughly."""
    end = 2 * room / (gap + xp.sqrt(gap * gap + 2 * room))  # solves the quadratic model
    for _ in range(2):
        excess = exp_excess(sign * end)
        end = end + (room - gap * end - excess) / (gap + end + sign * excess)
    return end
