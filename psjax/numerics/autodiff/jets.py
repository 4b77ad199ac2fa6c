"""Value, gradient and Hessian in one forward pass.

`jax.hessian` pushes k² tangents through every operation. Our functions are chains of steps with
one or two inputs each, so JAX differentiates each step on its own (`elementwise`) and the chain
rule joins the pieces, keeping only the upper triangle and only entries that can be nonzero.
The same code runs on plain arrays, where it is an ordinary JAX function.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np

from psjax.numerics.autodiff import duals
from psjax.numerics.autodiff.fusion import Tree, together
from psjax.numerics.runtime.host import is_on_host
from psjax.numerics.runtime.precision import PyTree, Values

Real: TypeAlias = Any
"""A float, an array, a `Jet` or a `Symbol`: whatever a step computes with.

The result of a step is of the kind of its richest input. A union cannot say that, so every caller
that passes arrays would have to rule out getting a jet back.
"""

Index: TypeAlias = tuple[int, ...]
"""The variables of a derivative: (i,) for a first one, (i, j) with i ≤ j for a second."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Jet:
    """A value with its derivatives up to second order. A missing derivative is zero."""

    value: Real
    derivatives: dict[Index, Real]

    def __add__(self, other: Real) -> Jet:
        if not isinstance(other, Jet):
            return Jet(self.value + other, self.derivatives)
        both = itertools.chain(self.derivatives.items(), other.derivatives.items())
        return Jet(self.value + other.value, _collect(both))

    def __mul__(self, other: Real) -> Jet:
        if not isinstance(other, Jet):
            return Jet(self.value * other, {at: d * other for at, d in self.derivatives.items()})
        partials = {(0,): other.value, (1,): self.value, (0, 1): 1.0}
        return _chain_rule(self.value * other.value, partials, [self, other])

    def __truediv__(self, other: Real) -> Jet:
        return self * (_inverse(other) if isinstance(other, Jet) else 1 / other)

    def __rtruediv__(self, other: Real) -> Jet:
        return _inverse(self) * other

    def __neg__(self) -> Jet:
        return Jet(-self.value, {at: -d for at, d in self.derivatives.items()})

    def __sub__(self, other: Real) -> Jet:
        return self + -other

    def __rsub__(self, other: Real) -> Jet:
        return -self + other

    __array_ufunc__ = None  # so that NumPy leaves array + jet to us
    __radd__ = __add__
    __rmul__ = __mul__


def value_of(x: Real) -> Real:
    """`x` without its derivatives."""
    return x.value if isinstance(x, Jet) else x


def variables(point: jax.Array) -> list[Jet]:
    """The entries of a vector, as the variables to differentiate in."""
    return [Jet(point[i], {(i,): 1.0}) for i in range(len(point))]


def indices(count: int) -> list[Index]:
    """Every first and then every second derivative in `count` variables."""
    orders = (itertools.combinations_with_replacement(range(count), order) for order in (1, 2))
    return list(itertools.chain(*orders))


def square_positions(count: int) -> np.ndarray:
    """Where each entry of the Hessian is in `indices`."""
    position = {at: i for i, at in enumerate(indices(count))}
    return np.array([[position[min(i, j), max(i, j)] for j in range(count)] for i in range(count)])


def elementwise(function: Callable[..., PyTree]) -> Callable[..., PyTree]:
    """Let a broadcasting JAX function, with one result or a tuple of them, take jets."""

    @functools.partial(jax.jit, static_argnums=0, inline=True)
    def differentiate(active: tuple[int, ...], *args: Real) -> tuple[PyTree, dict[Index, PyTree]]:
        if len(active) > 1:
            # XLA would hoist each pass's scalars out of loops before noticing that they are equal.
            args = jax.lax.optimization_barrier(args)
        partials: dict[Index, PyTree] = {}
        for i, j in itertools.combinations_with_replacement(range(len(active)), 2):
            second = _along(_along(function, active[i]), active[j])
            (value, partials[i,]), (partials[j,], partials[i, j]) = second(*args)
        return together((value, partials))

    @functools.wraps(function)
    def lifted(*args: Real) -> PyTree:
        active = tuple(i for i, arg in enumerate(args) if isinstance(arg, Jet))
        if not active:
            return function(*args)
        results, partials = differentiate(active, *map(value_of, args))
        inputs = [args[i] for i in active]
        if not isinstance(results, tuple):
            return _chain_rule(results, partials, inputs)
        return tuple(
            _chain_rule(result, {at: d[i] for at, d in partials.items()}, inputs)
            for i, result in enumerate(results)
        )

    return lifted


def locally(function: Callable[..., tuple[Real, ...]], *args: Real) -> tuple[Real, ...]:
    """A long computation on jets, done in its few arguments rather than in all the variables."""
    inputs = [arg for arg in args if isinstance(arg, Jet)]
    if not inputs:
        return function(*args)
    fresh = (Jet(jet.value, {(i,): 1.0}) for i, jet in enumerate(inputs))
    results = stored(function(*(next(fresh) if isinstance(arg, Jet) else arg for arg in args)))
    zeros = dict.fromkeys(indices(len(inputs)), 0.0)
    return tuple(_chain_rule(jet.value, zeros | jet.derivatives, inputs) for jet in results)


def stored(tree: Tree) -> Tree:
    """Jets with all their entries computed in one loop. Plain arrays are left as they are."""
    return together(tree) if _has_jet(tree) else tree


def with_slope(function: Callable[[jax.Array], Tree], x: jax.Array) -> tuple[Tree, Tree]:
    """An elementwise function of an array, and its derivative."""
    if not is_on_host():
        return jax.jvp(function, (x,), (jnp.ones_like(x),))
    value, gradient = duals.split(function(duals.Dual(x, np.ones(1))), 1)  # type: ignore[arg-type]
    return value, gradient[..., 0]  # type: ignore[return-value]


def linearise(function: Callable[[Real], Real], point: Values) -> tuple[Real, Real]:
    """A function of a vector, and its derivatives along a new last axis."""
    if is_on_host():
        return duals.split(function(duals.Dual(np.asarray(point), np.eye(len(point)))), len(point))
    gradient, value = jax.jacfwd(lambda v: (function(v),) * 2, has_aux=True)(point)
    return value, gradient


def _has_jet(tree: object) -> bool:
    return isinstance(tree, Jet) or (isinstance(tree, tuple) and any(map(_has_jet, tree)))


def _along(function: Callable[..., PyTree], position: int) -> Callable[..., PyTree]:
    """The function that gives `function` and its derivative in one argument."""

    def with_derivative(*args: Real) -> PyTree:
        def of_one(x: Real) -> PyTree:
            return function(*args[:position], x, *args[position + 1 :])

        return with_slope(of_one, args[position])

    return with_derivative


def _chain_rule(value: Real, partials: dict[Index, Real], inputs: list[Jet]) -> Jet:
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
