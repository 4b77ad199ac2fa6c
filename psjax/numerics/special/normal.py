"""The tail of the normal distribution, with accurate derivatives however far out."""

import math

import jax.numpy as jnp
from jax import Array, lax

from psjax.numerics.special.elementary import log, polynomial


def log_mills_ratio(z: Array) -> Array:
    """log(Φ(−z)/φ(z)) for z ≥ 0; beyond 14 from the series (1 − 1/z² + 3/z⁴ − …)/z."""
    far = z > 14
    near_z, inverse = jnp.where(far, 0.0, z), 1 / jnp.where(far, z, 14.0)
    signed_double_factorials = [(-1.0) ** n * math.prod(range(1, 2 * n, 2)) for n in range(13)]
    series = inverse * polynomial(signed_double_factorials, inverse * inverse)
    tail = lax.erfc(near_z * math.sqrt(0.5)) * math.sqrt(math.pi / 2)
    return log(jnp.where(far, series, tail)) + 0.5 * near_z * near_z
