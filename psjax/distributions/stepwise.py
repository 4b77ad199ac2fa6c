"""Chains at known numbers, so that a model met for the first time compiles next to nothing.

NumPy runs what it can. For the rest there is a small program for each kind of step, which all
models share.
"""

from collections.abc import Iterator
from typing import NamedTuple, cast

import jax
import numpy as np
from jax import Array

from psjax.distributions.regression import Specification
from psjax.distributions.steps import Chain, Step
from psjax.distributions.system_steps import Curve, Joined, system_in
from psjax.numerics.runtime import Real, is_own, on_host, program

_SHORT, _LONG = 256, 4096
"""The lengths that a program's times are padded to, so that other data compile nothing."""
_MANY = 2**15
"""From so many times on, a heavy step repays its compilation."""


def forward_stepwise(chain: Chain, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The image of known numbers under a chain, and the log slope."""
    total = np.zeros(())
    for step in chain:
        leaves, kind = jax.tree.flatten(step)
        if isinstance(step, Joined):
            curves = _curves(step, y)
            with on_host():
                y, log_slope = map(np.asarray, step.join(curves))
        elif is_own(kind) and not (step.heavy and y.size > _MANY):
            with on_host():
                y, log_slope = jax.tree.unflatten(kind, map(np.asarray, leaves)).forward(y)
        else:
            y, log_slope = _in_pieces(kind, np.broadcast_arrays(y, *leaves))
        with np.errstate(all="ignore"):
            total = total + log_slope
    return y, np.broadcast_to(total, y.shape)


def curve_at(
    model: Specification,
    coordinates: np.ndarray,
    log_x: np.ndarray,
    design: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The log odds and their log slope at these times, each with its own row of any covariates."""
    return forward_stepwise(chain_at(model, list(coordinates), design), log_x)


class PartAt(NamedTuple):
    """One part of a system, at some times."""

    depth: int
    """0 for a part of the outermost system."""
    log_chance: np.ndarray
    """The log probability that a failure at each time is owed to the part."""
    log_odds: np.ndarray
    log_slope: np.ndarray


def parts_at(chain: Chain, y: np.ndarray, depth: int = 0) -> Iterator[PartAt]:
    """The parts of a chain's system in order, each followed by any parts of its own."""
    if (found := system_in(chain)) is None:
        return
    before, system = found
    y = forward_stepwise(before, y)[0]
    curves = _curves(system, y)
    with on_host():
        claims = np.array(np.broadcast_arrays(*system.log_claims(curves)))
        chances = claims - np.logaddexp.reduce(claims, axis=0)
    for part_chain, log_chance, curve in zip(system.chains, chances, curves, strict=True):
        yield PartAt(depth, log_chance, *map(np.asarray, curve))
        for inner in parts_at(part_chain, y, depth + 1):
            yield inner._replace(log_chance=inner.log_chance + log_chance)


def chain_at(
    model: Specification, coordinates: list[np.ndarray], design: np.ndarray | None
) -> Chain:
    """`Model.chain_for`, for numbers that are known."""
    with on_host(is_own(model)):
        return model.chain_for(coordinates, design)


def _curves(system: Joined, y: np.ndarray) -> list[Curve]:
    return [cast(Curve, forward_stepwise(part_chain, y)) for part_chain in system.chains]


def _in_pieces(kind: jax.tree_util.PyTreeDef, columns: tuple[np.ndarray, ...]) -> np.ndarray:
    flat, count = [column.ravel() for column in columns], columns[0].size
    size, parts = _SHORT if count <= 4 * _SHORT else _LONG, []
    for first in range(0, count, size):
        rows = np.arange(first, first + size).clip(max=count - 1)
        y, *arguments = (column[rows] for column in flat)
        parts.append(np.broadcast_arrays(*_run(jax.tree.unflatten(kind, arguments), y)))
    return np.concatenate(parts, axis=1)[:, :count].reshape(2, *columns[0].shape)


@program(static=0)
def _run(step: Step, y: Array) -> tuple[Array, Real]:
    return step.forward(y)
