"""The inverse of an increasing function on the real line."""

from collections.abc import Callable

from jax import Array

from psjax.numerics import control
from psjax.numerics.runtime import Real, xp

_CAPPED = 1e250  # such a value comes from a capped exponential, and the slope is not its own
_NEAR = 1e-3
_WIDEST = 40.0  # roots are sought within ±sinh(40)


def invert_increasing(
    function: Callable[[Array], tuple[Array, Real]], target: Array, start: Real
) -> Array:
    """The y at which `function`, which returns its value and log slope, equals `target`.

    Newton's method on asinh(function), which tames doubly exponential tails, falls back on
    bisection whenever it leaves the bracket or fails to halve its step. It has no derivative.
    """
    goal = xp.arcsinh(target)

    def is_nothing(step: Array, y: Array) -> Array:
        return ~(xp.abs(step) > 1e-13 * (1 + xp.abs(y)))

    def unfinished(state: tuple[Array, ...]) -> Array:
        y, _, _, step, count = state
        return ~xp.all(is_nothing(step, y)) & (count < 150)

    def improve(state: tuple[Array, ...]) -> tuple[Array, ...]:
        y, low, high, last_step, count = state
        value, log_slope = function(y)
        miss = xp.arcsinh(value) - goal
        low, high = xp.where(miss < 0, y, low), xp.where(miss < 0, high, y)
        step = -miss * xp.exp(xp.log(xp.hypot(1, value)) - log_slope)
        trusted = (y + step >= low) & (y + step <= high) & (xp.abs(step) <= xp.abs(last_step) / 2)
        # A step of nothing, far from the goal, comes from a slope that has overflowed.
        stalled = is_nothing(step, y) & (xp.abs(miss) > _NEAR)
        trusted = trusted & (xp.abs(value) < _CAPPED) & ~stalled
        middle = xp.sinh((xp.arcsinh(low) + xp.arcsinh(high)) / 2)
        step = xp.where(trusted, step, middle - y)
        step = xp.where(is_nothing(last_step, y), 0.0, step)
        return y + step, low, high, step, count + 1

    first = xp.where(xp.abs(start) < xp.sinh(_WIDEST), start, 0.0)
    edge = 0 * first + xp.sinh(_WIDEST)
    initial: tuple[Array, ...] = (first, -edge, edge, edge, xp.array(0))
    return control.while_loop(unfinished, improve, initial)[0]
