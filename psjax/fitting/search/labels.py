"""Identical parts in a fixed order, since exchanging them changes no distribution."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from psjax.distributions.model import Model
from psjax.distributions.systems import System, systems_in
from psjax.likelihood.problem import Problem, Vector
from psjax.numerics.runtime import namespace


class _Swap(NamedTuple):
    """The exchange of two parts."""

    order: np.ndarray
    """For each coordinate, the one that takes its place."""
    signs: np.ndarray
    """−1 for the log odds of the first of two shares, and their slopes."""
    rest: tuple[int, list[int]] | None
    """Among more shares: the one that becomes what all of these leave over."""
    key: np.ndarray
    """The parts are out of order where its product with the coordinates is positive."""


def in_order(
    problem: Problem,
    coordinates: Vector,
    covariance: Vector | None = None,
    *,
    causes: bool = False,
    distinguished: Collection[str] = (),
) -> tuple[Vector, Vector | None]:
    """The model's coordinates, and any covariance, with identical parts by rising scale.

    Parts keep their places if `causes`, fixed values, formulas or `distinguished` parameters tell
    them apart. Any first axes are those of many fits.
    """
    xp = namespace(coordinates)
    for swap in _swaps(problem.bare, causes, frozenset(distinguished)):
        wrong = (coordinates @ swap.key > 0)[..., None]
        swapped = coordinates[..., swap.order] * swap.signs
        jacobian = np.eye(len(swap.order))[swap.order] * swap.signs[:, None]
        if swap.rest:
            at, among = swap.rest
            own, counted = (np.isin(range(len(swap.order)), x) for x in (at, among))
            shares = counted / (1 + xp.exp(-coordinates.clip(-700, 700)))
            rest = xp.maximum(1 - shares.sum(-1, keepdims=True), 1e-15)
            swapped = xp.where(own, xp.log(rest) - xp.log1p(-rest), swapped)
            row = -shares * (1 - shares) / (rest * (1 - rest))
            jacobian = xp.where(own[:, None], row[..., None, :], jacobian)
        coordinates = xp.where(wrong, swapped, coordinates)
        if covariance is not None:
            moved = jacobian @ xp.nan_to_num(covariance) @ jacobian.swapaxes(-1, -2)
            moved += 0 * covariance[..., swap.order, :][..., swap.order]  # what was NaN still is
            covariance = xp.where(wrong[..., None], moved, covariance)
    return coordinates, covariance


@functools.lru_cache(maxsize=1024)
def _swaps(problem: Problem, causes: bool, distinguished: frozenset[str]) -> list[_Swap]:
    """A sorting network, which takes the inner systems first."""
    found: list[_Swap] = []
    for system, names in reversed(list(systems_in(problem.model.plain))):
        if causes and system is problem.model.core:
            continue
        for first, second in itertools.combinations(range(len(system.parts)), 2):
            if system.parts[first] == system.parts[second]:
                found += _swap(problem, system, names, (first, second), distinguished)
    return found


def _swap(
    problem: Problem,
    system: System,
    names: Sequence[str],
    pair: tuple[int, int],
    distinguished: frozenset[str],
) -> Iterator[_Swap]:
    *own, shares = system.split(names)
    first, second = (list(own[i]) for i in pair)
    flipped = list(shares[pair[0] : pair[0] + 1]) if pair[1] == len(shares) else []
    if pair[1] < len(shares):
        first, second = [*first, shares[pair[0]]], [*second, shares[pair[1]]]
    partner = dict(zip(first + second, second + first, strict=True))
    every, fixed = problem.model.param_names, dict(problem.fixed)
    split = [name.partition(":") for name in every]
    images = [partner.get(name, name) + mark + column for name, mark, column in split]
    negated = np.array([name in flipped for name, _, _ in split])
    if not set(images) <= set(every) or (fixed.keys() | distinguished) & {
        *np.array(every)[negated]
    }:
        return
    moved = [(a, b) for a, b in zip(every, images, strict=True) if a != b]
    if any(fixed.get(a) != fixed.get(b) or a in distinguished for a, b in moved):
        return
    at, (i, sign) = problem.model.plain.param_names.index, _key(system.parts[pair[0]])
    key = sign * (np.eye(len(every))[at(first[i])] - np.eye(len(every))[at(second[i])])
    rest = (at(flipped[0]), list(map(at, shares))) if flipped and len(shares) > 1 else None
    yield _Swap(np.array(list(map(every.index, images))), 1.0 - 2 * negated, rest, key)


def _key(part: Model) -> tuple[int, float]:
    """The parameter that orders a part, and the sign with which it lengthens life."""
    own = [name.rpartition(".")[2] for name in part.param_names]
    if "scale" in own:
        return own.index("scale"), 1.0
    return (own.index("rate"), -1.0) if "rate" in own else (0, 1.0)
