"""optax's L-BFGS behind the interface of `newton.maximise`. It never looks at the curvature."""

from collections.abc import Callable

import jax.numpy as jnp
import optax
from jax import Array, lax

from psjax.numerics.solvers.newton import Climb, Evaluation, Outcome, TracedClimb, differentiable

_STEPS_PER_NEWTON_STEP = 3

_Carry = tuple[Array, optax.OptState, Array | float]
"""The point, the solver's state, and the loss before the last step."""


def maximise(
    evaluate: Callable[[Array], Evaluation],
    start: Array,
    held: Array,
    held_at_first: Array,
    bounds: tuple[Array, Array],
    budget: Array,
) -> TracedClimb:
    """Climb from `start`. A coordinate whose lower bound is 0 is searched as a square."""
    lower, upper = bounds
    squared = lower == 0
    value_at = differentiable(evaluate)
    solver = optax.lbfgs(memory_size=20)

    def to_point(root: Array) -> Array:
        return jnp.clip(jnp.where(squared, root * root, root), lower, upper)

    def phase(index: Array, progress: tuple[Array, ...]) -> tuple[Array, ...]:
        first, *_, steps_before = progress
        still = held | (held_at_first & (index == 0))

        def loss(root: Array) -> Array:
            value = value_at(to_point(jnp.where(still, first, root)))
            return jnp.where(jnp.isfinite(value), -value, jnp.inf)

        def advance(carry: _Carry) -> _Carry:
            root, state, _ = carry
            value, gradient = optax.value_and_grad_from_state(loss)(root, state=state)
            step, state = solver.update(
                gradient, state, root, value=value, grad=gradient, value_fn=loss
            )
            return root + step, state, value

        def improving(carry: _Carry) -> Array:
            _, state, before = carry
            steps, value = (optax.tree.get(state, key) for key in ("count", "value"))
            return (steps == 0) | (
                (value < before - 1e-12) & (steps < _STEPS_PER_NEWTON_STEP * budget)
            )

        fresh: _Carry = (first, solver.init(first), jnp.inf)
        root, state, _ = lax.while_loop(improving, advance, fresh)
        steps, value, gradient = (optax.tree.get(state, key) for key in ("count", "value", "grad"))
        return root, -value, -gradient, steps_before + steps

    # The square has no slope at 0, so a start on the bound moves just off it.
    root = jnp.where(squared & ~held, jnp.sqrt(jnp.maximum(start, 0.01)), start)
    initial = (root, jnp.zeros(()), 0 * start, jnp.zeros((), int))
    root, value, gradient, steps = lax.fori_loop(0, 2, phase, initial)
    point = to_point(root)
    defined = jnp.isfinite(value + point.sum())
    outcome = jnp.where(jnp.abs(gradient).max() < 1e-4, Outcome.STATIONARY, Outcome.BUDGET_SPENT)
    return Climb(
        jnp.where(defined, point, start),
        jnp.where(defined, value, -jnp.inf),
        gradient,
        jnp.full((len(start), len(start)), jnp.nan),
        0 * start,
        jnp.where(defined, outcome, Outcome.UNDEFINED),
        steps,
    )
