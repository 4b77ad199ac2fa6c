"""Newton's method for a maximum within bounds, as one compiled loop.

Near a maximum Newton's step shrinks quadratically. Along a ridge that rises for ever the gain
vanishes just as fast, but the step does not. The loop tells the two apart by that.
"""

import enum
from collections.abc import Callable
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from psjax.numerics.runtime import Values
from psjax.numerics.solvers.tabu import TabuList

if TYPE_CHECKING:  # typing.TypeVar takes no default before Python 3.13
    import typing_extensions

    _Vector = typing_extensions.TypeVar("_Vector", default=np.ndarray)
    _Scalar = typing_extensions.TypeVar("_Scalar", bound=float | Array, default=float)
    _Integer = typing_extensions.TypeVar("_Integer", default=int)
else:
    _Vector, _Scalar, _Integer = map(TypeVar, ("_Vector", "_Scalar", "_Integer"))

_NEGLIGIBLE_GAIN = 1e-9
"""A gain far below any that matters to a likelihood, and above the rounding of an ordinary one."""
_SHORT_STEP = 1e-4
"""Convergence is quadratic, so the error after a step this short is about 1e-8."""
_LONGEST_STEP = 16
"""The largest trust radius, in a coordinate that is a logarithm: a factor of ten million."""
_IDLE_STEPS = 4
"""So many negligible gains in a row, with no short step among them, mark a ridge."""
_SETTLED_GAIN, _SETTLING_BUDGET = 0.1, 40
"""The coordinates held at first are released once the rest are this near their best, or late."""


class Outcome(enum.IntEnum):
    """Why a climb ended."""

    RUNNING = 0
    STATIONARY = 1
    """Zero gradient and positive definite curvature in every coordinate off its bounds."""
    FLAT = 2
    """Nothing more to gain, though the step is not small or the curvature is singular."""
    STALLED = 3
    """No step, however short, was an improvement."""
    BUDGET_SPENT = 4
    """Still rising when the steps ran out."""
    UNDEFINED = 5
    """The function is not finite at the start."""
    JOINED = 6
    """The climb came where another had been, and higher."""


class Evaluation(NamedTuple):
    """A function at a point."""

    value: Array
    gradient: Array
    curvature: Array
    """Minus the Hessian, which is positive definite at a regular maximum."""
    rounding: Array
    """A bound on the rounding error of `value`."""

    def is_sound(self) -> Array:
        """Whether all is finite, and the value is not what is left of huge terms cancelling."""
        finite = jnp.isfinite(self.value + self.gradient.sum() + self.curvature.sum())
        return finite & (self.rounding < 1e-6 + 1e-10 * jnp.abs(self.value))


def differentiable(evaluate: Callable[[Array], Evaluation]) -> Callable[[Array], Array]:
    """The value alone, whose gradient under `jax.grad` is the one that came with it."""

    def value_and_gradient(point: Array) -> tuple[Array, Array]:
        here = evaluate(point)
        return jnp.where(here.is_sound(), here.value, -jnp.inf), here.gradient

    value_at = jax.custom_vjp(lambda point: value_and_gradient(point)[0])
    value_at.defvjp(value_and_gradient, lambda gradient, cotangent: (cotangent * gradient,))
    return value_at


class Climb(NamedTuple, Generic[_Vector, _Scalar, _Integer]):
    """Where a climb ended. It is in NumPy's arrays and plain numbers, unless a `TracedClimb`."""

    point: _Vector
    """The coordinates of the last point that was accepted."""
    value: _Scalar
    """The function there, or −∞ if it was undefined at the start."""
    gradient: _Vector
    curvature: _Vector
    step: _Vector
    """The step that would have come next."""
    outcome: _Integer
    """Why it ended, as the integer of an `Outcome`."""
    evaluations: _Integer

    def merit(self) -> _Scalar:
        """The value, with a near tie going to a stationary point."""
        return cast(_Scalar, self.value + 1e-8 * (self.outcome == Outcome.STATIONARY))


TracedClimb = Climb[Array, Array, Array]


class _State(NamedTuple):
    point: Array
    here: Evaluation
    step: Array
    promise: Array
    """The gain that the gradient predicts for `step`."""
    radius: Array
    """The radius of the trust region."""
    correcting: Array
    """Whether `step` goes on from a trial that was refused."""
    settling: Array
    """Whether the coordinates that are held at first still are."""
    idle: Array
    """How many accepted steps in a row have gained next to nothing."""
    outcome: Array
    evaluations: Array
    tabu: TabuList | None


def maximise(
    evaluate: Callable[[Array], Evaluation],
    start: Array,
    held: Values,
    held_at_first: Values,
    bounds: tuple[Values | float, Values | float],
    budget: Array | int,
    *,
    polish: bool = False,
) -> TracedClimb:
    """Climb from `start`, moving the coordinates that are not `held`.

    Those `held_at_first` stay put until the others have settled, which keeps a start in the region
    that it was chosen to explore. At most `budget` evaluations are made. With `polish` small
    steps go on until they stop shrinking, which leaves a gradient of zero to rounding.
    """
    return maximise_among(None, evaluate, start, held, held_at_first, bounds, budget, polish)[0]


def maximise_among(
    tabu: TabuList | None,
    evaluate: Callable[[Array], Evaluation],
    start: Array,
    held: Values,
    held_at_first: Values,
    bounds: tuple[Values | float, Values | float],
    budget: Array | int,
    polish: bool,
) -> tuple[TracedClimb, TabuList | None]:
    """`maximise`, as one of many climbs: it stops in a cell where another has been higher."""
    lower, upper = bounds

    def advance(state: _State) -> _State:
        trial = jnp.clip(state.point + state.step, lower, upper)
        there = evaluate(trial)
        gain = there.value - state.here.value
        length = jnp.abs(state.step).max()
        # The last small steps gain less than a long sum, or a gamma function's error, can show.
        tiny = (state.promise < there.rounding + _NEGLIGIBLE_GAIN) & (length < _SHORT_STEP)
        accepted = there.is_sound() & (gain >= -jnp.where(tiny, 100, 1) * there.rounding)
        point, here = jax.tree.map(
            lambda new, old: jnp.where(accepted, new, old),
            (trial, there),
            (state.point, state.here),
        )
        radius = jnp.where(
            accepted,
            jnp.where(
                gain > 0.4 * state.promise,
                jnp.minimum(2 * state.radius, _LONGEST_STEP),
                state.radius,
            ),
            0.3 * jnp.minimum(state.radius, length),
        )
        radius = jnp.where(state.evaluations == 0, 1.0, radius)

        # A long step along a curved ridge lands on its flank. One more from there can regain it.
        correcting = ~accepted & there.is_sound() & ~state.correcting & (length > _SHORT_STEP)
        origin, gradient, curvature = jax.tree.map(
            lambda new, old: jnp.where(correcting, new, old),
            (trial, *there[1:3]),
            (point, *here[1:3]),
        )
        blocked = ((origin <= lower) & (gradient <= 0)) | ((origin >= upper) & (gradient >= 0))
        still = held | blocked | (held_at_first & state.settling)
        step, is_newton = safeguarded_step(curvature, gradient, still, radius)
        promise = jnp.where(correcting, state.promise, (gradient * step).sum())
        step, is_newton = step + (origin - point), is_newton & ~correcting
        radius = jnp.where(correcting, state.radius, radius)
        negligible = _NEGLIGIBLE_GAIN + 10 * here.rounding
        ahead = jnp.abs(step).max()
        stationary = is_newton & (promise < negligible) & (ahead < _SHORT_STEP)
        if polish:
            at_rounding = (ahead > 0.1 * length) | (state.idle >= _IDLE_STEPS - 1)
            taken = (state.promise < negligible) & (length < _SHORT_STEP)
            stationary &= (taken & at_rounding) | (ahead < 1e-12)
        idle = jnp.where(accepted, jnp.where(gain < negligible, state.idle + 1, 0), state.idle)
        tabu, joined = state.tabu.visit(point, here.value) if state.tabu else (None, False)
        outcome = jnp.select(
            [
                here.value == -jnp.inf,
                state.evaluations + 1 >= budget,
                state.settling,
                joined,
                stationary,
                idle >= _IDLE_STEPS,
                radius < 1e-14,
            ],
            [
                Outcome.UNDEFINED,
                Outcome.BUDGET_SPENT,
                Outcome.RUNNING,
                Outcome.JOINED,
                Outcome.STATIONARY,
                Outcome.FLAT,
                Outcome.STALLED,
            ],
            Outcome.RUNNING,
        )
        settling = (
            state.settling
            & ~(is_newton & (promise < _SETTLED_GAIN))
            & (state.evaluations < _SETTLING_BUDGET)
        )
        return _State(
            point,
            here,
            step,
            promise,
            radius,
            correcting,
            settling,
            idle,
            outcome,
            state.evaluations + 1,
            tabu,
        )

    zero, count = jnp.zeros(()), jnp.zeros((), int)
    nowhere = Evaluation(zero - jnp.inf, 0 * start, 0 * jnp.outer(start, start), zero)
    initial = _State(
        start,
        nowhere,
        0 * start,
        zero + 1,
        zero + 1,
        zero > 0,
        jnp.any(held_at_first),
        count,
        count,
        count,
        tabu,
    )
    end = lax.while_loop(lambda state: state.outcome == Outcome.RUNNING, advance, initial)
    return Climb(end.point, *end.here[:3], end.step, end.outcome, end.evaluations), end.tabu


def safeguarded_step(
    curvature: Array, gradient: Array, still: Array, radius: Array | float
) -> tuple[Array, Array]:
    """An uphill step, and whether it is Newton's own.

    Gauss–Jordan elimination solves curvature·step = gradient, raising each pivot as far as it
    takes to be positive and to keep the move along its direction within `radius`. Stiff directions
    keep their full correction while soft ones are cut short, which suits a narrow valley.
    """
    size = len(gradient)
    index = jnp.arange(size)
    matrix = jnp.where(still[:, None] | still, jnp.eye(size), curvature)
    system = jnp.column_stack([matrix, jnp.where(still, 0.0, gradient)])

    def eliminate(i: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        system, is_newton = state
        natural = system[i, i]
        least = jnp.maximum(
            jnp.abs(system[i, size]) / radius, 1e-14 * jnp.abs(matrix[i, i]) + 1e-30
        )
        row = system[i] / jnp.maximum(jnp.abs(natural), least)
        system = jnp.where((index == i)[:, None], row, system - system[:, i, None] * row)
        return system, is_newton & (natural >= least)

    system, is_newton = lax.fori_loop(0, size, eliminate, (system, jnp.array(True)))
    return system[:, size], is_newton
