"""How heavy the tails are, read from the chain as far out as floats allow."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from psjax.distributions import steps
from psjax.distributions.properties.curve import OVERFLOWED, Curve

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
    start, dist = lax.stop_gradient(dist)._from_start()
    centre = jnp.nan_to_num(dist._log_quantile(0.0), posinf=0.0, neginf=0.0)
    offsets = np.outer(_DISTANCES, [-1, 1]).reshape(-1, 2, *[1] * centre.ndim)
    log_x = jnp.clip(centre, -700, 700) + offsets
    log_odds, log_slope = jnp.broadcast_arrays(*steps.forward(dist.chain, log_x))
    usable = (jnp.abs(log_odds) < OVERFLOWED) & (jnp.abs(log_slope) < OVERFLOWED)
    last = jnp.where(usable.all(axis=0), len(usable), jnp.argmin(usable, axis=0)) - 1

    def limit(values: Array) -> tuple[Array, Array]:
        """The farthest value, and its rise over the last doubling of the distance."""
        far, near = (jnp.take_along_axis(values, last[None].clip(1) - i, 0)[0] for i in (0, 1))
        return far, jnp.where(last > 0, jnp.nan_to_num(far - near, nan=-1.0), jnp.inf)

    far, rise = limit(log_slope)
    lower, upper = jnp.where(
        jnp.abs(rise) < 0.3, jnp.exp(far + jnp.abs(rise)), jnp.where(rise > 0, jnp.inf, 0.0)
    )
    lost = (last[1] >= 0) & (limit(log_odds)[0][1] < 40) & (upper > 0)
    settled = (jnp.abs(rise[1]) < 1e-8) | ((jnp.abs(rise[1]) >= 0.3) & ~lost)
    far, rise = (part[1] for part in limit(log_slope - log_x))
    vanishes = (upper < jnp.inf) | ((rise < -1e-8) & (jnp.asarray(_DISTANCES)[last[1]] > 16))
    hazard = jnp.where(vanishes, 0.0, jnp.where(rise > 1e-8, jnp.inf, jnp.exp(far)))
    return Tails(lower, upper, hazard, start > 0, settled, lost & (rise < -1e-4))


def plainly_light(
    dist: Curve, power: Array | float, of_cdf: Array | float, of_sf: Array | float
) -> Array:
    """Whether F^of_cdf and S^of_sf vanish at least twice as fast as x^power grows, far out."""
    far = np.reshape([-_FAR_LOG_ODDS, _FAR_LOG_ODDS], (2, *[1] * len(dist.batch_shape)))
    low, high = lax.stop_gradient(dist)._log_quantile(far)
    bounded = (power * low < _FAR_LOG_ODDS / 2 * of_cdf) & (
        power * high < _FAR_LOG_ODDS / 2 * of_sf
    )
    return bounded & (of_cdf > 0) & (of_sf > 0) & (low < high) & (high < jnp.inf)


def outweighs(power: Array | float, index: Array, weight: Array | float) -> Array:
    """Whether ∫ x^power · (x^−index)^weight dx/x diverges at infinity.

    A tie does, unless the index is 0: that tail is no power, and only the integral can tell.
    """
    decay = jnp.where(weight == 0, 0.0, index * weight)
    undecided = (index == 0) & (power == 0) & (weight > 0)
    return (power >= decay - 1e-11 * jnp.minimum(jnp.abs(decay), jnp.abs(power))) & ~undecided
