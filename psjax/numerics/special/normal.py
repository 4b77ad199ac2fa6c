"""The tail of the normal distribution, with accurate derivatives however far out."""

import math

import numpy as np
from jax import Array, lax
from scipy import special

from psjax.numerics.runtime import is_on_host, xp
from psjax.numerics.special.elementary import log, polynomial

_FAR = 14.0
_ASYMPTOTIC = [(-1.0) ** n * math.prod(range(1, 2 * n, 2)) for n in range(14)]
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_CLOSE = 0.03
"""Over so small a relative range, four nodes integrate the slope of the ratio to 1e-14."""


def log_mills_ratio(z: Array) -> Array:
    """log(Φ(−z)/φ(z)) for z ≥ −1; beyond 14 from the series (1 − 1/z² + 3/z⁴ − …)/z."""
    far = z > _FAR
    near_z, inverse = xp.where(far, 0.0, z), 1 / xp.where(far, z, _FAR)
    series = inverse * polynomial(_ASYMPTOTIC[:-1], inverse * inverse)
    erfc = special.erfc if is_on_host() else lax.erfc
    tail = erfc(near_z * math.sqrt(0.5)) * math.sqrt(math.pi / 2)
    return log(xp.where(far, series, tail)) + 0.5 * near_z * near_z


def log_mills_fall(centre: Array, half: Array, log_low: Array, log_high: Array) -> Array:
    """log((M(centre − half) − M(centre + half))/half), given the logs of those two Mills ratios.

    Where they would cancel, this is the integral of −M′(z) = 1 − z·M(z).
    """
    close = half < _CLOSE * xp.where(centre > 1, centre, 1.0)
    nodes, weights = (x.reshape(-1, *[1] * xp.ndim(log_low)) for x in (_NODES, _WEIGHTS))
    z = centre + xp.where(close, half, 0.0) * nodes
    far = z > _FAR
    near_z, inverse = xp.where(far, 0.0, z), 1 / xp.where(far, z, _FAR)
    series = -inverse * inverse * polynomial(_ASYMPTOTIC[1:], inverse * inverse)
    slopes = xp.where(far, series, 1 - near_z * xp.exp(log_mills_ratio(near_z)))
    share = (1 - xp.exp(xp.where(close, -1.0, log_high - log_low))) / xp.where(close, 1.0, half)
    found = log(xp.where(close, (slopes * weights).sum(axis=0), share))
    return found + xp.where(close, 0.0, log_low)
