"""Value, gradient and Hessian in one forward pass.

`jax.hessian` pushes k² tangents through every operation. Our functions are chains of steps with
one or two inputs each, so JAX differentiates each step on its own and the chain
rule joins the pieces, keeping only the upper triangle and only entries that can be nonzero.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from psjax.engine.fusion import together
from psjax.numerics.runtime import PyTree, Real, StandIn, Tree, value_of, with_slope

Index: TypeAlias = tuple[int, ...]
"""The variables of a derivative: (i,) for a first one, (i, j) with i ≤ j for a second."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Jet(StandIn):
    """A value with its derivatives up to second order. A missing derivative is zero."""

    value: Array
    derivatives: dict[Index, Real]

    def __add__(self, other: ArrayLike) -> Jet:
        if not isinstance(other, Jet):
            return Jet(self.value + other, self.derivatives)
        both = itertools.chain(self.derivatives.items(), other.derivatives.items())
        return Jet(self.value + other.value, _collect(both))

    def __mul__(self, other: ArrayLike) -> Jet:
        if not isinstance(other, Jet):
            return Jet(
                self.value * other,
                {at: cast(Real, d * other) for at, d in self.derivatives.items()},
            )
        partials: dict[Index, Real] = {(0,): other.value, (1,): self.value, (0, 1): 1.0}
        return _chain_rule(self.value * other.value, partials, [self, other])

    def __truediv__(self, other: ArrayLike) -> Jet:
        return self * (_inverse(other) if isinstance(other, Jet) else 1 / cast(Real, other))

    def __rtruediv__(self, other: ArrayLike) -> Jet:
        return _inverse(self) * other

    def __neg__(self) -> Jet:
        return Jet(-self.value, {at: -d for at, d in self.derivatives.items()})

    def __sub__(self, other: ArrayLike) -> Jet:
        return self + -cast(Real, other)

    def __rsub__(self, other: ArrayLike) -> Jet:
        return -self + other

    __array_ufunc__ = None  # so that NumPy leaves array + jet to us
    __radd__ = __add__
    __rmul__ = __mul__

    def through(self, function: Callable[..., PyTree], args: Sequence[object]) -> PyTree:
        inputs = {i: arg for i, arg in enumerate(args) if isinstance(arg, Jet)}
        results, partials = _differentiate(function, tuple(inputs), *map(value_of, args))
        if not isinstance(results, tuple):
            return _chain_rule(results, partials, list(inputs.values()))
        return tuple(
            _chain_rule(result, {at: d[i] for at, d in partials.items()}, list(inputs.values()))
            for i, result in enumerate(results)
        )

    def locally(self, function: Callable[..., PyTree], args: Sequence[object]) -> PyTree:
        inputs = [arg for arg in args if isinstance(arg, Jet)]
        fresh = (Jet(jet.value, {(i,): 1.0}) for i, jet in enumerate(inputs))
        results = together(function(*(next(fresh) if isinstance(x, Jet) else x for x in args)))
        zeros = dict.fromkeys(indices(len(inputs)), 0.0)
        return tuple(_chain_rule(jet.value, zeros | jet.derivatives, inputs) for jet in results)

    def stored(self, tree: Tree) -> Tree:
        return together(tree)


def variables(point: Iterable[Array]) -> list[Jet]:
    """Each of these as a variable to differentiate in: a jet."""
    return [Jet(value, {(i,): 1.0}) for i, value in enumerate(point)]


def as_jet(result: Array) -> Jet:
    """What was computed from `variables` as a jet, which is constant if it depends on none."""
    return result if isinstance(result, Jet) else Jet(result, {})


def derivatives(function: Callable[[Sequence[Array]], Array], point: Array) -> tuple[Array, Array]:
    """The gradient and Hessian of each entry of a function of coordinates, on its first axes."""
    jet = as_jet(function(variables(point)))
    rows = jnp.stack([jet.derivatives.get(at, 0.0) + 0 * jet.value for at in indices(len(point))])
    return rows[: len(point)], rows[square_positions(len(point))]


def indices(count: int) -> list[Index]:
    """Every first and then every second derivative in `count` variables."""
    orders = (itertools.combinations_with_replacement(range(count), order) for order in (1, 2))
    return list(itertools.chain(*orders))


def square_positions(count: int) -> np.ndarray:
    """Where each entry of the Hessian is in `indices`."""
    position = {at: i for i, at in enumerate(indices(count))}
    return np.array([[position[min(i, j), max(i, j)] for j in range(count)] for i in range(count)])


@functools.partial(jax.jit, static_argnums=(0, 1), inline=True)
def _differentiate(
    function: Callable[..., PyTree], active: tuple[int, ...], *args: Array
) -> tuple[PyTree, dict[Index, PyTree]]:
    """The function's results, and their derivatives in the `active` arguments."""
    if len(active) > 1:
        # XLA would hoist each pass's scalars out of loops before noticing that they are equal.
        args = jax.lax.optimization_barrier(args)
    partials: dict[Index, PyTree] = {}
    for i, j in itertools.combinations_with_replacement(range(len(active)), 2):
        second = along(along(function, active[i]), active[j])
        (value, partials[i,]), (partials[j,], partials[i, j]) = second(*args)
    return together((value, partials))


def along(function: Callable[..., PyTree], position: int) -> Callable[..., PyTree]:
    """The function that gives `function` and its derivative in one argument."""

    def with_derivative(*args: Array) -> PyTree:
        def of_one(x: Array) -> PyTree:
            return function(*args[:position], x, *args[position + 1 :])

        return with_slope(of_one, args[position])

    return with_derivative


def _chain_rule(value: Array, partials: dict[Index, Real], inputs: list[Jet]) -> Jet:
    """The jet of f(inputs): ∂ᵢf = Σₐ fₐ ∂ᵢa and ∂ᵢⱼf = Σₐ (fₐ ∂ᵢⱼa + ∂ᵢfₐ ∂ⱼa)."""
    gradients = [{at[0]: d for at, d in jet.derivatives.items() if len(at) == 1} for jet in inputs]

    def terms() -> Iterator[tuple[Index, Real]]:
        for a, jet in enumerate(inputs):
            yield from ((at, partials[a,] * d) for at, d in jet.derivatives.items())
            gradient_of_partial = _collect(
                ((i,), partials[pair] * d)
                for b, gradient in enumerate(gradients)
                if (pair := (min(a, b), max(a, b))) in partials
                for i, d in gradient.items()
            )
            for (i,), left in gradient_of_partial.items():
                yield from (((i, j), left * right) for j, right in gradients[a].items() if i <= j)

    return Jet(value, _collect(terms()))


def _inverse(jet: Jet) -> Jet:
    value = 1 / jet.value
    return _chain_rule(value, {(0,): -(value**2), (0, 0): 2 * value**3}, [jet])


def _collect(terms: Iterable[tuple[Index, Real]]) -> dict[Index, Real]:
    total: dict[Index, Real] = {}
    for at, term in terms:
        total[at] = total[at] + term if at in total else term
    return total
