"""How heavy the tails are, read from the chain as far out as floats allow."""

from typing import NamedTuple

import numpy as np
from jax import Array

from psjax.distributions import steps
from psjax.distributions.properties.curve import OVERFLOWED, Curve
from psjax.numerics import control
from psjax.numerics.runtime import xp

_DISTANCES = 2.0 ** np.arange(-2, 18)
_FAR_LOG_ODDS = 1e7


class Tails(NamedTuple):
    """F falls as x^lower at 0, S as x^−upper at infinity, and the hazard tends to `hazard`."""

    lower: Array
    upper: Array
    hazard: Array
    delayed: Array | bool
    """Whether `lower` is about a threshold, where x itself does not vanish."""
    settled: Array
    """Whether `upper` has reached its limit."""
    fading: Array
    """Whether the hazard was still falling where the tail was lost, as that of a cdf is early."""


def tails_of(dist: Curve) -> Tails:
    """The tails. Where one has not reached its limit, its figure is an upper bound."""
    start, dist = control.stop_gradient(dist)._from_start()
    centre = xp.nan_to_num(dist._log_quantile(0.0), posinf=0.0, neginf=0.0)
    offsets = np.outer(_DISTANCES, [-1, 1]).reshape(-1, 2, *[1] * centre.ndim)
    log_x = xp.clip(centre, -700, 700) + offsets
    log_odds, log_slope = xp.broadcast_arrays(*steps.forward(dist.chain, log_x))
    usable = (xp.abs(log_odds) < OVERFLOWED) & (xp.abs(log_slope) < OVERFLOWED)
    last = xp.where(usable.all(axis=0), len(usable), xp.argmin(usable, axis=0)) - 1

    def limit(values: Array) -> tuple[Array, Array]:
        """The farthest value, and its rise over the last doubling of the distance."""
        far, near = (xp.take_along_axis(values, last[None].clip(1) - i, 0)[0] for i in (0, 1))
        return far, xp.where(last > 0, xp.nan_to_num(far - near, nan=-1.0), xp.inf)

    far, rise = limit(log_slope)
    lower, upper = xp.where(
        xp.abs(rise) < 0.3, xp.exp(far + xp.abs(rise)), xp.where(rise > 0, xp.inf, 0.0)
    )
    lost = (last[1] >= 0) & (limit(log_odds)[0][1] < 40) & (upper > 0)
    settled = (xp.abs(rise[1]) < 1e-8) | ((xp.abs(rise[1]) >= 0.3) & ~lost)
    far, rise = (part[1] for part in limit(log_slope - log_x))
    vanishes = (upper < xp.inf) | ((rise < -1e-8) & (xp.asarray(_DISTANCES)[last[1]] > 16))
    hazard = xp.where(vanishes, 0.0, xp.where(rise > 1e-8, xp.inf, xp.exp(far)))
    return Tails(lower, upper, hazard, start > 0, settled, lost & (rise < -1e-4))


def plainly_light(
    dist: Curve, power: Array | float, of_cdf: Array | float, of_sf: Array | float
) -> Array:
    """Whether F^of_cdf and S^of_sf vanish at least twice as fast as x^power grows, far out."""
    far = np.reshape([-_FAR_LOG_ODDS, _FAR_LOG_ODDS], (2, *[1] * len(dist.batch_shape)))
    low, high = control.stop_gradient(dist)._log_quantile(far)
    bounded = (power * low < _FAR_LOG_ODDS / 2 * of_cdf) & (
        power * high < _FAR_LOG_ODDS / 2 * of_sf
    )
    return bounded & (of_cdf > 0) & (of_sf > 0) & (low < high) & (high < xp.inf)


def outweighs(power: Array | float, index: Array, weight: Array | float) -> Array:
    """Whether ∫ x^power · (x^−index)^weight dx/x diverges at infinity.

    A tie does, unless the index is 0: that tail is no power, and only the integral can tell.
    """
    decay = xp.where(weight == 0, 0.0, index * weight)
    undecided = (index == 0) & (power == 0) & (weight > 0)
    return (power >= decay - 1e-11 * xp.minimum(xp.abs(decay), xp.abs(power))) & ~undecided
