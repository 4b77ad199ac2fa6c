"""Float64 everywhere: checked wherever numbers come in."""

import math
from types import ModuleType
from typing import Any, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
import numpy.typing as npt

from psjax.errors import PsjaxError
from psjax.numerics.runtime.host import is_on_host, xp

Values: TypeAlias = np.ndarray | jax.Array
"""An array of NumPy's or, under `jit`, of JAX's. `namespace` gives the functions for either."""

Real: TypeAlias = Values | float
"""A coordinate or an argument of a step: an array, a stand-in for one, or a constant."""

Tree = TypeVar("Tree")
PyTree: TypeAlias = Any
"""Containers of arrays, nested in any way that JAX can flatten. No static type says that."""


_NUMPYS = (np.ndarray, np.float64, float)


def require_float64() -> None:
    """Refuse to go on if the program has switched JAX back to float32."""
    if jax.dtypes.canonicalize_dtype(float) != jnp.float64:
        raise PsjaxError(
            "psjax needs float64, and it was switched off after psjax was imported. "
            'Call jax.config.update("jax_enable_x64", True).'
        )


def as_float64(values: npt.ArrayLike) -> jax.Array:
    """`values` as a float64 array of `xp`."""
    if is_on_host():
        return xp.asarray(values, float)
    require_float64()
    if _is_plain_numbers(values):
        return jax.device_put(np.array(values, float))  # `asarray` compiles for each shape
    return jnp.asarray(values, dtype=jnp.float64)


def known_as_numpy(values: npt.ArrayLike) -> Values:
    """`values` in float64, left with NumPy unless JAX has them already."""
    require_float64()
    return np.array(values, float) if _is_plain_numbers(values) else as_float64(values)


def _is_plain_numbers(values: npt.ArrayLike) -> bool:
    if isinstance(values, jax.Array) or (isinstance(values, list | tuple) and is_traced(values)):
        return False
    return np.asarray(values).dtype.kind in "biuf"


def aligned_zeros(shape: tuple[int, ...]) -> np.ndarray:
    """Zeros on a 64-byte boundary, which JAX on a CPU uses in place rather than copies."""
    size = math.prod(shape)
    spare = np.zeros(size + 8)
    start = -spare.__array_interface__["data"][0] % 64 // 8
    return spare[start : start + size].reshape(shape)


def is_traced(*trees: object) -> bool:
    """Whether any value is unknown for now, as under `jit`, so that it cannot be checked."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(trees))


def namespace(*arrays: object) -> ModuleType:
    """`jax.numpy` if any argument is a JAX array, else NumPy, which compiles nothing."""
    for array in arrays:
        if type(array) not in _NUMPYS and isinstance(array, jax.Array):  # that test is slow
            return jnp
    return np
