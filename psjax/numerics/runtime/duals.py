"""First derivatives on the host, by dual numbers, since JAX's would have to be compiled.

A `Dual` takes over NumPy's functions, so the code that it runs through does not know of it.
"""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable, Mapping, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from psjax.numerics.runtime.host import is_on_host
from psjax.numerics.runtime.precision import PyTree, Real, Tree, Values

_PARTIALS: dict[np.ufunc, Callable[..., tuple[np.ndarray | float, ...]]] = {
    # Each gives the slope in every argument, from the result and the arguments.
    np.add: lambda *_: (1.0, 1.0),
    np.subtract: lambda *_: (1.0, -1.0),
    np.negative: lambda *_: (-1.0,),
    np.multiply: lambda _, a, b: (b, a),
    np.divide: lambda r, _, b: (1 / b, -r / b),
    np.absolute: lambda _, a: (np.sign(a),),
    np.maximum: lambda _, a, b: (1.0 * (a >= b), 1.0 * (a < b)),
    np.minimum: lambda _, a, b: (1.0 * (a <= b), 1.0 * (a > b)),
    np.exp: lambda r, _: (r,),
    np.expm1: lambda _, a: (np.exp(a),),
    np.log: lambda _, a: (1 / a,),
    np.log1p: lambda _, a: (1 / (1 + a),),
    np.logaddexp: lambda r, a, b: (np.exp(a - r), np.exp(b - r)),
    np.sqrt: lambda r, _: (0.5 / r,),
    np.sinh: lambda _, a: (np.cosh(a),),
    np.arcsinh: lambda _, a: (1 / np.hypot(1, a),),
    np.tan: lambda r, _: (1 + r * r,),
    np.arctan2: lambda _, y, x: (x / (x * x + y * y), -y / (x * x + y * y)),
    special.erfc: lambda _, a: (-2 / math.sqrt(math.pi) * np.exp(-a * a),),
}


class Dual(np.lib.mixins.NDArrayOperatorsMixin):
    """An array with its derivatives, which have one more axis, last, and broadcast with it."""

    __slots__ = ("tangent", "value")

    def __init__(self, value: np.ndarray, tangent: np.ndarray) -> None:
        self.value, self.tangent = value, tangent

    @property
    def shape(self) -> tuple[int, ...]:
        return np.shape(self.value)

    @property
    def ndim(self) -> int:
        return np.ndim(self.value)

    @property
    def gradient(self) -> np.ndarray:
        """The derivatives of every entry."""
        return np.broadcast_to(self.tangent, (*self.shape, self.tangent.shape[-1]))

    def __getitem__(self, index: PyTree) -> Dual:
        entries = index if isinstance(index, tuple) else (index,)
        return Dual(self.value[index], self.gradient[(*entries, slice(None))])

    def sum(self, axis: int) -> Dual:
        """Along an axis that is counted from the first."""
        return Dual(self.value.sum(axis), self.gradient.sum(axis))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *args: PyTree) -> Dual | np.ndarray:  # type: ignore[override]
        values = [_value(arg) for arg in args]
        result = getattr(ufunc, method)(*values)
        if result.dtype == bool or ufunc is np.sign:
            return result
        pairs = zip(args, _PARTIALS[ufunc](result, *values), strict=True)
        terms = (x.tangent * np.asarray(d)[..., None] for x, d in pairs if isinstance(x, Dual))
        return Dual(result, functools.reduce(operator.add, terms))

    def __array_function__(
        self, function: object, _: object, args: Sequence[PyTree], __: Mapping[str, object]
    ) -> Dual | int:
        if function is np.ndim:
            return self.ndim
        if function is not np.where:
            return NotImplemented
        condition, *sides = args
        tangents = (side.tangent if isinstance(side, Dual) else 0.0 for side in sides)
        return Dual(
            np.where(condition, *map(_value, sides)),
            np.where(np.asarray(condition)[..., None], *tangents),
        )


def _value(x: PyTree) -> np.ndarray:
    return x.value if isinstance(x, Dual) else x


def without_derivatives(tree: Tree) -> Tree:
    """The values alone."""
    return jax.tree.map(_value, tree)


def split(result: Dual | np.ndarray, variables: int) -> tuple[np.ndarray, np.ndarray]:
    """The value and the gradient of a result, which need not depend on the variables."""
    dual = result if isinstance(result, Dual) else Dual(result, np.zeros(variables))
    return np.asarray(dual.value), dual.gradient


def with_slope(function: Callable[[jax.Array], Tree], x: Array) -> tuple[Tree, Tree]:
    """An elementwise function of an array, and its derivative."""
    if not is_on_host():
        return jax.jvp(function, (x,), (jnp.ones_like(x),))
    value, gradient = split(function(Dual(x, np.ones(1))), 1)  # type: ignore[arg-type]
    return value, gradient[..., 0]  # type: ignore[return-value]


def linearise(function: Callable[[jax.Array], Real], point: Values) -> tuple[jax.Array, jax.Array]:
    """A function of a vector, and its derivatives along a new last axis."""
    if is_on_host():
        return split(function(Dual(np.asarray(point), np.eye(len(point)))), len(point))  # type: ignore[arg-type,return-value]
    gradient, value = jax.jacfwd(lambda v: (function(v),) * 2, has_aux=True)(point)
    return value, gradient
