"""Stand-ins for coordinates, which record what a model does with them."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable
from dataclasses import dataclass

from psjax.numerics.jets import Real, elementwise


@dataclass(frozen=True)
class Symbol:
    """factor · function(the coordinate at `position`)."""

    position: int
    function: Callable[[Real], Real] | None = None
    factor: float = 1.0

    def __mul__(self, factor: float) -> Symbol:
        return dataclasses.replace(self, factor=self.factor * factor)

    __rmul__ = __mul__

    def __neg__(self) -> Symbol:
        return self * -1.0


def of_coordinate(function: Callable[[Real], Real]) -> Callable[[Real], Real]:
    """Let a JAX function of one coordinate take an array, a jet or a symbol."""
    lifted = elementwise(function)

    @functools.wraps(function)
    def apply(v: Real) -> Real:
        return Symbol(v.position, lifted) if isinstance(v, Symbol) else lifted(v)

    return apply
