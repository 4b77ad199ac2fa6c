"""Stand-ins for coordinates, which record what a model does with them."""

from __future__ import annotations

import dataclasses
import functools
import numbers
from collections.abc import Callable
from dataclasses import dataclass

from psjax.numerics.autodiff.jets import Real, elementwise


@dataclass(frozen=True)
class Symbol:
    """factor · function(the coordinate at `position`)."""

    position: int
    function: Callable[[Real], Real] | None = None
    factor: float = 1.0

    def __mul__(self, factor: float) -> Symbol:
        if not isinstance(factor, numbers.Real):
            return NotImplemented
        return dataclasses.replace(self, factor=self.factor * factor)

    __rmul__ = __mul__

    def __neg__(self) -> Symbol:
        return self * -1.0

    def through(self, function: Callable[[Real], Real]) -> Symbol:
        """The symbol for a function of this one."""
        plain = self == Symbol(self.position)
        return Symbol(
            self.position, function if plain else _Nested(function, self.factor, self.function)
        )


@dataclass(frozen=True)
class _Nested:
    outer: Callable[[Real], Real]
    factor: float
    inner: Callable[[Real], Real] | None

    def __call__(self, v: Real) -> Real:
        return self.outer((self.inner(v) if self.inner else v) * self.factor)


def of_coordinate(function: Callable[[Real], Real]) -> Callable[[Real], Real]:
    """Let a JAX function of one coordinate take an array, a jet or a symbol."""
    lifted = elementwise(function)

    @functools.wraps(function)
    def apply(v: Real) -> Real:
        return v.through(lifted) if isinstance(v, Symbol) else lifted(v)

    return apply


def as_symbol(term: Symbol | float) -> Symbol:
    """A symbol as it is, or the one for a constant."""
    return term if isinstance(term, Symbol) else _one(Symbol(0)) * term


@of_coordinate
def _one(v: Real) -> Real:
    return 1.0 + 0.0 * v
