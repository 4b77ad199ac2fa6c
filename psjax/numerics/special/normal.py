"""The tail of the normal distribution, with accurate derivatives however far out."""

import math

from jax import Array, lax
from scipy import special

from psjax.numerics.special.elementary import log, polynomial
from psjax.runtime.host import is_on_host, xp


def log_mills_ratio(z: Array) -> Array:
    """log(Φ(−z)/φ(z)) for z ≥ 0; beyond 14 from the series (1 − 1/z² + 3/z⁴ − …)/z."""
    far = z > 14
    near_z, inverse = xp.where(far, 0.0, z), 1 / xp.where(far, z, 14.0)
    signed_double_factorials = [(-1.0) ** n * math.prod(range(1, 2 * n, 2)) for n in range(13)]
    series = inverse * polynomial(signed_double_factorials, inverse * inverse)
    erfc = special.erfc if is_on_host() else lax.erfc
    tail = erfc(near_z * math.sqrt(0.5)) * math.sqrt(math.pi / 2)
    return log(xp.where(far, series, tail)) + 0.5 * near_z * near_z
