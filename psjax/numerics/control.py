"""The loops and branches of `jax.lax`, which on the host are Python's own."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
from jax import Array, lax

from psjax.numerics.runtime import PyTree, is_on_host, without_derivatives

State = TypeVar("State")


def while_loop(
    unfinished: Callable[[State], Array], advance: Callable[[State], State], state: State
) -> State:
    """`advance` for as long as the state is `unfinished`."""
    if not is_on_host():
        return lax.while_loop(unfinished, advance, state)
    while unfinished(state):
        state = advance(state)
    return state


def fori_loop(count: int | Array, advance: Callable[..., State], state: State) -> State:
    """`advance(i, state)` for i from 0 up to `count`."""
    if not is_on_host():
        return lax.fori_loop(0, count, advance, state)
    for i in range(count):
        state = advance(i, state)
    return state


def fold(
    advance: Callable[[State, PyTree], State], state: State, columns: Sequence[PyTree], idle: PyTree
) -> State:
    """`advance(state, row)` along the first axis of some arrays. An `idle` row changes nothing."""
    if not is_on_host():
        return lax.scan(lambda old, row: (advance(old, row), None), state, tuple(columns))[0]
    for row in zip(*(column[~idle] for column in columns), strict=True):
        state = advance(state, row)
    return state


def switch(index: Array, branches: Sequence[Callable[[], State]]) -> State:
    """The result of one branch. No other is run."""
    return branches[int(index)]() if is_on_host() else lax.switch(index.astype(int), branches)


def stop_gradient(tree: State) -> State:
    """The same values, as constants."""
    return without_derivatives(tree) if is_on_host() else lax.stop_gradient(tree)


def running_maximum(values: Array) -> Array:
    """The greatest value so far, along the first axis."""
    return np.maximum.accumulate(values) if is_on_host() else lax.cummax(values)  # type: ignore[return-value]
