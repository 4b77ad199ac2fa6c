"""The normal and gamma tails, with accurate derivatives of every order in every argument."""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from psjax.numerics.elementary import capped_exp, log, log1mexp, polynomial

LOG_SQRT_2PI = 0.5 * math.log(2 * math.pi)


def log_mills_ratio(z: Array) -> Array:
    """log(Φ(−z)/φ(z)) for z ≥ 0; beyond 14 from the series (1 − 1/z² + 3/z⁴ − …)/z."""
    far = z > 14
    near_z, inverse = jnp.where(far, 0.0, z), 1 / jnp.where(far, z, 14.0)
    signed_double_factorials = [(-1.0) ** n * math.prod(range(1, 2 * n, 2)) for n in range(13)]
    series = inverse * polynomial(signed_double_factorials, inverse * inverse)
    tail = lax.erfc(near_z * math.sqrt(0.5)) * math.sqrt(math.pi / 2)
    return log(jnp.where(far, series, tail)) + 0.5 * near_z * near_z


def exp_excess(t: Array) -> Array:
    """eᵗ − 1 − t."""
    small = jnp.abs(t) < 0.25
    s = jnp.where(small, t, 0.0)
    series = s * s * polynomial([1 / math.factorial(n) for n in range(2, 14)], s)
    return jnp.where(small, series, capped_exp(t) - 1 - t)


def gamma_log_density(log_shape: Array, log_z: Array) -> Array:
    """log(zᵃe⁻ᶻ/Γ(a)), the density of log z, for shape a.

    For large a its three terms nearly cancel, so there it is
    ½ log(a/2π) − (Stirling's remainder) − a(eᵈ − 1 − d) with d = log(z/a).
    """
    a = jnp.exp(log_shape)
    large = a > 15
    inverse = 1 / jnp.where(large, a, 15.0)
    stirling = [1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360]
    remainder = inverse * polynomial(stirling, inverse * inverse)
    centred = 0.5 * log_shape - LOG_SQRT_2PI - remainder - a * exp_excess(log_z - log_shape)
    plain = a * log_z - capped_exp(log_z) + log_shape - lax.lgamma(1 + a)
    return jnp.where(large, centred, plain)


_SERIES_BELOW = 3.0
_ORDERS = np.arange(1.0, 29.0)
_SERIES_COEFFICIENTS = np.cumprod(-1 / _ORDERS)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)
_NEGLIGIBLE = 36.0


def gamma_log_odds(log_shape: Array, log_z: Array) -> tuple[Array, Array]:
    """u = log(P/Q) for the regularised incomplete gamma function, and log(du/d log z).

    JAX's `gammainc` has no second derivative in the shape and underflows in the tails. This has
    no loop, so it costs the same for any shape and differentiates like any other arithmetic.
    """
    log_shape, log_z = jnp.broadcast_arrays(log_shape, log_z)
    log_density = gamma_log_density(log_shape, log_z)
    small = log_z < math.log(_SERIES_BELOW)
    lower = small | (log_z < log_shape)
    log_p, series_ratio = _gamma_series(log_shape, jnp.where(small, log_z, 0.0))
    integral = _gamma_integral(log_shape, jnp.where(small, log_shape + 2, log_z), lower & ~small)
    log_ratio = jnp.where(small, series_ratio, integral)
    log_tail = jnp.where(small, log_p, log_density + integral)
    log_rest = log1mexp(log_tail)
    return jnp.where(lower, log_tail - log_rest, log_rest - log_tail), -log_ratio - log_rest


def _gamma_series(log_shape: Array, log_z: Array) -> tuple[Array, Array]:
    """log P and log(P/density), from P = zᵃ/Γ(1+a) · (1 + a Σₙ (−z)ⁿ/(n!(a+n)))."""
    a = jnp.exp(log_shape)
    terms = _SERIES_COEFFICIENTS * jnp.exp(_ORDERS * log_z[..., None]) / (a[..., None] + _ORDERS)
    log_sum = jnp.log1p(a * terms.sum(axis=-1))
    return a * log_z - _log_factorial(a) + log_sum, log_sum + jnp.exp(log_z) - log_shape


def _log_factorial(a: Array) -> Array:
    """log Γ(1 + a), to relative precision near 0, where 1 − P is proportional to it."""
    small = a < 0.01
    zetas = [1.6449340668482264, 1.2020569031595942, 1.0823232337111381, 1.03692775514337]
    zetas += [1.0173430619844492, 1.008349277381923, 1.0040773561979444]
    series = [0.0, -np.euler_gamma, *((-1) ** n * zeta / n for n, zeta in enumerate(zetas, 2))]
    return jnp.where(small, polynomial(series, jnp.where(small, a, 0.0)), lax.lgamma(1 + a))


def _gamma_integral(log_shape: Array, log_z: Array, lower: Array) -> Array:
    """log(tail/density) = log ∫₀^∞ exp(−|z − a| t − z(e^±ᵗ − 1 ∓ t)) dt, for the smaller tail.

    The integrand falls from 1; Gauss–Legendre covers it up to where it is below e⁻³⁶.
    """
    sign = jnp.where(lower, -1.0, 1.0)
    z = capped_exp(log_z)
    gap = -sign * jnp.expm1(log_shape - log_z)  # |z − a|/z
    room, slope = lax.stop_gradient((_NEGLIGIBLE / z, gap))
    end = 2 * room / (slope + jnp.sqrt(slope * slope + 2 * room))  # solves the quadratic model
    for _ in range(2):
        shortfall = room - slope * end - exp_excess(sign * end)
        end += shortfall / (slope + sign * jnp.expm1(sign * end))
    t = end[..., None] * (0.5 + 0.5 * _NODES)
    exponent = z[..., None] * (gap[..., None] * t + exp_excess(sign[..., None] * t))
    beyond_cap = log_z - log(z)
    return log(0.5 * end * (_WEIGHTS * jnp.exp(-exponent)).sum(axis=-1)) - beyond_cap
