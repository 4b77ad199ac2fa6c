"""The random numbers from which counts are drawn without rejection."""

import jax
import jax.numpy as jnp
from jax import Array


def first_arrival(key: Array, rate: Array) -> Array:
    """The first event of a Poisson process on [0, 1], given that there is one."""
    uniform = jax.random.uniform(key, rate.shape)
    return jnp.where(rate > 0, -jnp.log1p(uniform * jnp.expm1(-rate)) / rate, uniform)


def draw_geometric(key: Array, log_ratio: Array) -> Array:
    return 1 + jnp.floor(jax.random.exponential(key, log_ratio.shape) / -log_ratio)


def draw_logarithmic(key: Array, theta: Array) -> Array:
    """A geometric number of ratio 1 − (1−θ)^U (Kemp 1981)."""
    mixing, rest = jax.random.split(key)
    uniform = jax.random.uniform(mixing, theta.shape)
    return draw_geometric(rest, jnp.log(-jnp.expm1(uniform * jnp.log1p(-theta))))
