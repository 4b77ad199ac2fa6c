"""Heavy steps under a caller's own `jax.grad` and `jax.hessian`, with derivatives from jets.

JAX would differentiate the loops of a gamma or beta tail once for each order and direction, and
compile every copy. Here a step's first two derivatives come from one pass of jets. Higher ones
are JAX's own.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias, cast

import jax
import jax.numpy as jnp
from jax import Array
from jax.tree_util import PyTreeDef

from psjax.data.sample import Data
from psjax.distributions.frailties import Frail
from psjax.distributions.regression import Specification
from psjax.distributions.steps import Chain, Step
from psjax.distributions.system_steps import Joined
from psjax.engine import jets
from psjax.engine.jets import Index, Jet
from psjax.engine.planning import forbids_jets
from psjax.likelihood import reference
from psjax.likelihood.exposure import at_equivalent_ages
from psjax.numerics.runtime import Real, is_own, locally, pinned
from psjax.numerics.special.elementary import added

_Partials: TypeAlias = dict[Index, Array]
"""A step's image and log slope along a first axis, and their derivatives in its inputs."""


def differentiable_loglik(model: Specification, coordinates: Sequence[Real], data: Data) -> Array:
    """The reference's value, in which each heavy step of psjax's own states its derivatives."""
    if forbids_jets():
        return reference.loglik(model, coordinates, data)
    rows = at_equivalent_ages(model, coordinates, data, data.design)
    return reference.row_logliks(stated(model.chain_for(coordinates, data.design)), rows).sum()


def stated(chain: Chain) -> Chain:
    """The same chain, whose heavy steps get their derivatives from jets."""
    wrapped = jax.tree.map(lambda x: _Stated(x) if _is_heavy(x) else x, chain, is_leaf=_is_heavy)
    return cast(Chain, wrapped)


def _is_heavy(node: object) -> bool:
    if not isinstance(node, Step) or isinstance(node, Joined | Frail):
        return False
    return node.heavy and is_own(jax.tree.structure(node))


@dataclass(frozen=True)
class _Stated(Step):
    step: Step

    def forward(self, y: Array) -> tuple[Array, Real]:
        arguments, kind = jax.tree.flatten(self.step)
        inputs = tuple(jnp.asarray(x, float) for x in (y, *arguments))
        image, log_slope = _up_to_order(0, kind, inputs)[()]
        return image, log_slope


@functools.partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _up_to_order(order: int, kind: PyTreeDef, inputs: tuple[Array, ...]) -> _Partials:
    if not order:
        return {(): _plain(kind, *inputs)}
    return {at: d for at, d in _by_jets(kind, inputs).items() if len(at) <= order}


@_up_to_order.defjvp
@pinned
def _up_to_order_jvp(
    order: int,
    kind: PyTreeDef,
    primals: tuple[tuple[Array, ...]],
    tangents: tuple[tuple[Array, ...]],
) -> tuple[_Partials, _Partials]:
    if order == 2:
        return jax.jvp(functools.partial(_by_jax, kind), primals, tangents)
    more = _up_to_order(order + 1, kind, *primals)
    found = {at: d for at, d in more.items() if len(at) <= order}
    moves = list(enumerate(tangents[0]))
    return found, {at: added(more[tuple(sorted((*at, i)))] * t for i, t in moves) for at in found}


def _forward(kind: PyTreeDef, y: Array, *arguments: Array) -> tuple[Array, Real]:
    return cast(Step, jax.tree.unflatten(kind, arguments)).forward(y)


def _plain(kind: PyTreeDef, *inputs: Array) -> Array:
    return jnp.stack(jnp.broadcast_arrays(*_forward(kind, *inputs)))


@functools.partial(jax.jit, static_argnums=0)
def _by_jets(kind: PyTreeDef, inputs: tuple[Array, ...]) -> _Partials:
    forward = functools.partial(_forward, kind)
    curves = cast(tuple[Jet, Jet], locally(forward, *jets.variables(inputs)))
    found = {at: [jet.derivatives[at] for jet in curves] for at in jets.indices(len(inputs))}
    found[()] = [jet.value for jet in curves]
    # The barrier keeps every result, so that XLA finds the gradient's copy equal to the Hessian's.
    return cast(
        _Partials, jax.lax.optimization_barrier({at: jnp.stack(d) for at, d in found.items()})
    )


def _by_jax(kind: PyTreeDef, inputs: tuple[Array, ...]) -> _Partials:
    def derivative(at: Index) -> Callable[..., Array]:
        plain: Callable[..., Array] = functools.partial(_plain, kind)
        return functools.reduce(lambda f, i: lambda *x: jets.along(f, i)(*x)[1], at, plain)

    return {at: derivative(at)(*inputs) for at in [(), *jets.indices(len(inputs))]}
