"""Stand-ins for coordinates, which record what a model does with them."""

from __future__ import annotations

import dataclasses
import numbers
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from jax import Array
from jax.typing import ArrayLike

from psjax.numerics.runtime import PyTree, Real, StandIn


@dataclass(frozen=True)
class Symbol(StandIn):
    """factor · function(the coordinate at `position`)."""

    position: int
    function: Callable[[Array], Array] | None = None
    factor: float = 1.0

    def __mul__(self, factor: ArrayLike) -> Symbol:
        if not isinstance(factor, numbers.Real):
            return NotImplemented
        return dataclasses.replace(self, factor=self.factor * float(factor))

    __rmul__ = __mul__

    def __neg__(self) -> Symbol:
        return self * -1.0

    def through(self, function: Callable[..., PyTree], args: Sequence[object]) -> PyTree:
        if len(args) > 1:
            raise TypeError("A table holds only functions of one coordinate.")
        plain = self == Symbol(self.position)
        return Symbol(
            self.position, function if plain else _Nested(function, self.factor, self.function)
        )


@dataclass(frozen=True)
class _Nested:
    outer: Callable[[Array], Array]
    factor: float
    inner: Callable[[Array], Array] | None

    def __call__(self, v: Array) -> Array:
        return self.outer((self.inner(v) if self.inner else v) * self.factor)


def as_symbol(term: Real) -> Symbol:
    """A symbol as it is, or the one for a constant."""
    return term if isinstance(term, Symbol) else Symbol(0, _one, float(term))


def _one(v: Array) -> Array:
    return 1.0 + 0.0 * v
