"""How a step that is written for arrays also takes the engine's stand-ins for them.

On arrays, every function here does nothing, so a step is an ordinary JAX function.
"""

import functools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Protocol, TypeVar, cast

from jax import Array
from jax.typing import ArrayLike

from psjax.numerics.runtime.precision import Tree

if TYPE_CHECKING:
    _TypedAsArray = Array
else:
    _TypedAsArray = object

_Result = TypeVar("_Result", covariant=True)


class _Elementwise(Protocol[_Result]):
    def __call__(self, *args: ArrayLike) -> _Result: ...


class StandIn(_TypedAsArray):
    """Takes an array's place in a step, as JAX's tracers do. Like those, it is typed as one."""

    value: Array

    def through(self, function: Callable[..., Tree], args: Sequence[object]) -> Tree:
        """An elementwise function of arguments among which this is one."""
        raise NotImplementedError

    def locally(self, function: Callable[..., Tree], args: Sequence[object]) -> Tree:
        """A long computation on such arguments."""
        return function(*args)

    def stored(self, tree: Tree) -> Tree:
        """Results among which this is one, in a form that is computed only once."""
        return tree


def stand_in_among(*args: object) -> StandIn | None:
    """The first of the arguments that is a stand-in, if any is."""
    return next((arg for arg in args if isinstance(arg, StandIn)), None)


def elementwise(function: Callable[..., Tree]) -> _Elementwise[Tree]:
    """Let a broadcasting JAX function, with one result or a tuple of them, take stand-ins."""

    @functools.wraps(function)
    def lifted(*args: ArrayLike) -> Tree:
        found = stand_in_among(*args)
        return found.through(function, args) if found else function(*args)

    return lifted


def locally(function: Callable[..., Tree], *args: object) -> Tree:
    """Run a long computation, differentiating it in its few arguments and not in every variable."""
    found = stand_in_among(*args)
    return found.locally(function, args) if found else function(*args)


def stored(results: Tree) -> Tree:
    """Keep XLA from repeating the work behind a result, or a tuple of them, in each derivative."""
    found = stand_in_among(*(results if isinstance(results, tuple) else [results]))
    return found.stored(results) if found else results


def value_of(x: Tree) -> Tree:
    """`x` without the derivatives that a stand-in carries."""
    return cast(Tree, x.value) if isinstance(x, StandIn) else x
