"""Identical parts in a fixed order, since exchanging them changes no distribution."""

import functools
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from psjax.distributions.family import Exchange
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
            emptied, counted = (np.isin(range(len(swap.order)), x) for x in (at, among))
            shares = counted / (1 + xp.exp(-coordinates.clip(-700, 700)))
            rest = xp.maximum(1 - shares.sum(-1, keepdims=True), 1e-15)
            swapped = xp.where(emptied, xp.log(rest) - xp.log1p(-rest), swapped)
            row = -shares * (1 - shares) / (rest * (1 - rest))
            jacobian = xp.where(emptied[:, None], row[..., None, :], jacobian)
        coordinates = xp.where(wrong, swapped, coordinates)
        if covariance is not None:
            moved = jacobian @ xp.nan_to_num(covariance) @ jacobian.swapaxes(-1, -2)
            moved += 0 * covariance[..., swap.order, :][..., swap.order]  # what was NaN still is
            covariance = xp.where(wrong[..., None], moved, covariance)
    return coordinates, covariance


@functools.lru_cache(maxsize=1024)
def _swaps(problem: Problem, causes: bool, distinguished: frozenset[str]) -> list[_Swap]:
    """A sorting network, which takes the inner systems first."""
    model = problem.model.plain
    free = (x for x in model.exchanges(model.param_names) if not (causes and x.outermost))
    return [swap for exchange in free if (swap := _swap(problem, exchange, distinguished))]


def _swap(problem: Problem, exchange: Exchange, distinguished: frozenset[str]) -> _Swap | None:
    """The exchange in the problem's coordinates, unless something tells its parts apart."""
    every, fixed = problem.model.param_names, dict(problem.fixed)
    split = [name.partition(":") for name in every]
    images = [exchange.partners.get(name, name) + mark + column for name, mark, column in split]
    negated = np.array([name == exchange.flipped for name, _, _ in split])
    if not set(images) <= set(every) or {*fixed, *distinguished} & {*np.array(every)[negated]}:
        return None
    moved = [(a, b) for a, b in zip(every, images, strict=True) if a != b]
    if any(fixed.get(a) != fixed.get(b) or a in distinguished for a, b in moved):
        return None
    at, key = problem.model.plain.param_names.index, np.zeros(len(every))
    key[list(map(at, exchange.longer_life))] = list(exchange.longer_life.values())
    shares = list(map(at, exchange.shares))
    rest = (at(exchange.flipped), shares) if exchange.flipped and len(shares) > 1 else None
    return _Swap(np.array(list(map(every.index, images))), 1.0 - 2 * negated, rest, key)
