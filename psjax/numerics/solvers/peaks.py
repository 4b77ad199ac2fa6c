"""Sums and integrals of a function with one peak, by rules that are placed where it matters.

A rule's nodes lie along a first axis, and each entry of `shape` has its own. They are constants, so
a sum over them can be differentiated any way.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias, cast

import numpy as np
from jax import Array

from psjax.numerics import control
from psjax.numerics.runtime import Real, xp

LogOf: TypeAlias = Callable[[Array], Array]
"""From x = log z, the logarithm of a function of z."""

_NODES, _PROBES, _ZOOMS = 128, 32, 4
_NEGLIGIBLE = 40.0
_MOST_LOG_COUNT = 25.0
_WIDEST = 25.0
"""A peak is sought within ±sinh(25) of the caller's unit."""
_EVEN = 20.0
"""Nodes are even over so long a stretch. Below it a function is a power of z, and they spread."""


class Rule(NamedTuple):
    """Nodes, and the logarithms of the terms at them."""

    log_z: Array
    log_terms: Array

    def log_total(self) -> Array:
        """The logarithm of the sum."""
        return log_sum(self.log_terms)

    def normalised(self) -> "Rule":
        """The rule whose terms add up to 1."""
        return Rule(self.log_z, self.log_terms - self.log_total())


def log_sum(logs: Array) -> Array:
    """log Σ exp, along the first axis."""
    top = control.stop_gradient(logs).max(axis=0)
    return top + xp.log(xp.exp(logs - top).sum(axis=0))


def along_first_axis(values: np.ndarray, shape: tuple[int, ...]) -> Array:
    """A vector that broadcasts as nodes do."""
    return cast(Array, values.reshape(-1, *[1] * len(shape)))


def over_positive_reals(log_of: LogOf, shape: tuple[int, ...], unit: Real) -> Rule:
    """The trapezoid rule for ∫ exp(log_of(x)) dx. `unit` is about the width of a peak at 0."""
    unit = control.stop_gradient(unit)
    ends = _window(lambda w: log_of(xp.sinh(w) * unit), -_WIDEST, _WIDEST, shape)
    low, high = (unit * xp.sinh(w) for w in ends)
    bend = high - _EVEN
    first = xp.maximum(low, bend - xp.log1p(xp.maximum(bend - low, 0.0)))
    step = (high - first) / (_NODES - 1)
    t = first + step * along_first_axis(np.arange(_NODES), shape)
    x = t - xp.exp(bend - t)
    return Rule(x, log_of(x) + xp.log(step) + xp.log1p(xp.exp(bend - t)))


def over_whole_numbers(log_of: LogOf, shape: tuple[int, ...]) -> Rule:
    """A rule for Σ exp(log_of(log n)) over n ≥ 1, which is NaN if n above 7e10 would matter.

    A narrow peak is summed as it is. A wide one is smooth, so that its sum is its integral but for
    what happens near n = 1: there the nodes are whole, and further out they spread.
    """
    low, high = _window(log_of, 0.0, _MOST_LOG_COUNT, shape)
    i, least, most = along_first_axis(np.arange(_NODES), shape), xp.floor(xp.exp(low)), xp.exp(high)
    step = (high - low) / (_NODES - 1)
    growth, onset = xp.log(xp.maximum(most - _NODES, 1.0)) / (_NODES - 1), np.exp((23 - i) / 6)
    excess = xp.exp(growth * i - onset)
    narrow, apart = most - least < _NODES - 1, least > 2
    x = xp.where(narrow, xp.log(least + i), xp.where(apart, low + step * i, xp.log(1 + i + excess)))
    log_spacing = xp.where(apart, xp.log(step) + x, xp.log1p(excess * (growth + onset / 6)))
    log_spacing = xp.where(high < _MOST_LOG_COUNT, xp.where(narrow, 0.0, log_spacing), np.nan)
    return Rule(x, log_of(x) + log_spacing)


def _window(log_of: LogOf, low: float, high: float, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """The stretch outside which the function is negligible, found on ever finer grids."""
    shares = along_first_axis(np.linspace(0, 1, _PROBES), shape)

    def zoom(_: int, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        (low, high), cell = ends, (ends[1] - ends[0]) / (_PROBES - 1)
        logs = control.stop_gradient(log_of(x := low + (high - low) * shares))
        logs = xp.where(xp.isnan(logs), -np.inf, logs)
        matters = logs >= logs.max(axis=0) - _NEGLIGIBLE
        first, last = xp.where(matters, x, np.inf).min(0), xp.where(matters, x, -np.inf).max(0)
        return xp.maximum(first - cell, low), xp.minimum(last + cell, high)

    return control.fori_loop(_ZOOMS, zoom, (xp.zeros(shape) + low, xp.zeros(shape) + high))
