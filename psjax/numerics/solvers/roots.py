"""The inverse of an increasing function on the real line."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax

_WIDEST = 40.0  # roots are sought within ±sinh(40)


def invert_increasing(function: Callable[[Array], tuple[Array, Array]], target: Array) -> Array:
    """The y at which `function`, which returns its value and log slope, equals `target`.

    Newton's method on asinh(function), which tames doubly exponential tails, falls back on
    bisection whenever it leaves the bracket or fails to halve its step. It has no derivative.
    """
    goal = jnp.arcsinh(target)

    def unfinished(state: tuple[Array, ...]) -> Array:
        y, _, _, step, count = state
        return jnp.any(jnp.abs(step) > 1e-13 * (1 + jnp.abs(y))) & (count < 150)

    def improve(state: tuple[Array, ...]) -> tuple[Array, ...]:
        y, low, high, last_step, count = state
        value, log_slope = function(y)
        miss = jnp.arcsinh(value) - goal
        low, high = jnp.where(miss < 0, y, low), jnp.where(miss < 0, high, y)
        step = -miss * jnp.exp(jnp.log(jnp.hypot(1, value)) - log_slope)
        trusted = (y + step >= low) & (y + step <= high) & (jnp.abs(step) <= jnp.abs(last_step) / 2)
        middle = jnp.sinh((jnp.arcsinh(low) + jnp.arcsinh(high)) / 2)
        step = jnp.where(trusted, step, middle - y)
        step = jnp.where(jnp.abs(last_step) > 1e-13 * (1 + jnp.abs(y)), step, 0.0)
        return y + step, low, high, step, count + 1

    zeros = jnp.zeros(jax.eval_shape(function, goal)[0].shape)
    edge = zeros + jnp.sinh(_WIDEST)
    initial: tuple[Array, ...] = (zeros, -edge, edge, edge, jnp.array(0))
    return lax.while_loop(unfinished, improve, initial)[0]
