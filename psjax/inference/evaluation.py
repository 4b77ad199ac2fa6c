"""A target on its scale: at many points, or with its gradient at one.

A named curve needs no compiler until the work is large. A user's function is JAX's to run.
"""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from psjax.distributions.distribution import Distribution, cost_of
from psjax.distributions.regression import Specification
from psjax.inference.scales import CURVES, Conditions, Quantity, Scale, Target
from psjax.numerics.runtime import Adaptive, in_chunks, is_own, jit, linearise, xp

_AT_ONCE = 256


def value_and_gradient(
    model: Specification, coordinates: np.ndarray, target: Target
) -> tuple[np.ndarray, np.ndarray]:
    """The target, and its derivatives in the coordinates along a last axis."""
    given = (coordinates, target.at, target.design)
    if target.curve:
        return _linear_curve.to_numpy(model, target.curve, *given, target.given)
    return jax.device_get(_linear_function(model, target.quantity, target.scale, *given))


def values_at(model: Specification, points: np.ndarray, target: Target) -> np.ndarray:
    """The target at each row of coordinates."""
    at, design = target.at, target.design

    def of_chunk(chunk: np.ndarray) -> np.ndarray:
        if not target.curve:
            return np.asarray(_functions(model, target.quantity, target.scale, chunk, at, design))
        spare = tuple(range(1, 1 + len(_shape(at, design))))
        return _curves.to_numpy(
            model, target.curve, np.expand_dims(chunk, spare), at, design, target.given
        )

    size = min(len(points), _AT_ONCE) if target.curve and is_own(model) else _AT_ONCE
    return in_chunks(of_chunk, size, points)


def entries_at(
    model: Specification, points: np.ndarray, target: Target, which: np.ndarray
) -> np.ndarray:
    """One entry of a named curve at each row of coordinates."""
    shape = _shape(target.at, target.design)
    given = [points, np.broadcast_to(target.at, shape).ravel()[which]]
    if (design := target.design) is not None:
        given.append(design.reshape(len(design), -1)[which // target.at.size])

    def of_chunk(chunk: np.ndarray, at: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
        return _curves.to_numpy(model, target.curve, chunk, at, rows, target.given)

    found = in_chunks(of_chunk, len(points) if is_own(model) else _AT_ONCE, *given)
    return np.where(found < -700, -np.inf, found)  # the last floats have too few digits for a slope


def value_for(dist: Distribution, target: Target) -> np.ndarray:
    """The target for a distribution that is given."""
    if target.curve:
        dist = dist if target.frailty is None else dist.given_frailty(target.frailty)
        dist = dist if target.above is None else dist.above(target.above)
        return np.log(np.asarray(target.quantity(dist, target.at)))  # type: ignore[arg-type]
    return np.asarray(compiled_value(target.quantity, target.scale, dist, target.at))


def _shape(at: np.ndarray, design: np.ndarray | None) -> tuple[int, ...]:
    return np.broadcast_shapes(at.shape, () if design is None else design.shape[:-1])


def _effort(
    model: Specification,
    _: str,
    v: np.ndarray,
    at: np.ndarray,
    design: np.ndarray | None,
    __: object,
) -> tuple[int, int]:
    return math.prod(v.shape[:-1] + _shape(at, design)), cost_of(model.plain)


def _log_curve(
    model: Specification, curve: str, v: Array, at: Array, design: Array | None, given: Conditions
) -> Array:
    dist, (above, frailty) = model.distribution(v, design), given
    dist = dist if frailty is None else dist.given_frailty(frailty)
    return xp.log(
        getattr(dist if above is None else dist._above(xp.asarray(above)), CURVES[curve][0])(at)
    )


def _log_curve_and_gradient(
    model: Specification, curve: str, v: Array, at: Array, design: Array | None, given: Conditions
) -> tuple[Array, Array]:
    return linearise(lambda v: _log_curve(model, curve, v, at, design, given), v)


_curves = Adaptive(_log_curve, _effort, static=2)
_linear_curve = Adaptive(_log_curve_and_gradient, _effort, static=2)


def _scaled(quantity: Quantity, scale: Scale, dist: Distribution, at: Array) -> Array:
    return scale.there(jnp.asarray(quantity(dist, at), float))


compiled_value = jit(_scaled, static=(0, 1))


@functools.partial(jit, static=(0, 1, 2))
def _linear_function(
    model: Specification,
    quantity: Quantity,
    scale: Scale,
    v: Array,
    at: Array,
    design: Array | None,
) -> tuple[Array, Array]:
    return linearise(lambda v: _scaled(quantity, scale, model.distribution(v, design), at), v)


@functools.partial(jit, static=(0, 1, 2))
def _functions(
    model: Specification,
    quantity: Quantity,
    scale: Scale,
    points: Array,
    at: Array,
    design: Array | None,
) -> Array:
    return jax.vmap(lambda v: _scaled(quantity, scale, model.distribution(v, design), at))(points)
