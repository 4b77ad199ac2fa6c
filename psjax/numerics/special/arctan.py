"""An arctangent that jaxlib 0.10.2 compiles correctly, and users' functions rewritten to use it.

That version's own arctan returns wrong numbers, with no error, on processors with wide vectors,
whatever the compiler's options (jax-ml/jax#39352). XLA sends atan2(x, 1) to the same code, and any
other atan2 to the C library.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from psjax.numerics.runtime import unstable, xp

_FACTOR = 2.0**7  # exact, and unlikely to turn another constant into 1


def arctan(y: ArrayLike, x: ArrayLike = 1.0) -> Array:
    """The angle of the point (x, y)."""
    return xp.arctan2(_FACTOR * y, _FACTOR * x)


def with_sound_arctan(function: Callable[..., Array], *arguments: ArrayLike) -> Array:
    """`function(*arguments)`, with `arctan` in place of each real arctangent that it takes."""
    traced = jax.make_jaxpr(lambda: function(*arguments))()
    mended, run = _mended(traced), unstable("jax.extend.core", "jaxpr_as_fun")
    return function(*arguments) if mended is traced or run is None else run(mended)()[0]


def _mended(part: Any) -> Any:
    """A jaxpr, or a parameter of one of its equations: the same object if nothing changes."""
    if type(part) is tuple:
        items = tuple(map(_mended, part))
        return part if all(a is b for a, b in zip(items, part, strict=True)) else items
    if not hasattr(part, "eqns"):
        return part
    if (inner := getattr(part, "jaxpr", part)) is not part:
        return part if (new := _mended(inner)) is inner else part.replace(jaxpr=new)
    equations = list(map(_mended_equation, part.eqns))
    same = all(a is b for a, b in zip(equations, part.eqns, strict=True))
    return part if same else part.replace(eqns=equations)


def _mended_equation(equation: Any) -> Any:
    if equation.primitive in (lax.atan_p, lax.atan2_p):
        inputs = [variable.aval for variable in equation.invars]
        if jnp.issubdtype(inputs[0].dtype, jnp.floating):
            (call,) = jax.make_jaxpr(jax.jit(arctan))(*inputs).eqns
            return equation.replace(primitive=call.primitive, params=call.params)
    params = {name: _mended(value) for name, value in equation.params.items()}
    same = all(params[name] is value for name, value in equation.params.items())
    return equation if same else equation.replace(params=params)
