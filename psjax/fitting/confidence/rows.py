"""Each row's log-likelihood at many points, which NumPy computes unless the work is large."""

from __future__ import annotations

import functools

import jax
import numpy as np
from jax import Array

from psjax.data.sample import Data
from psjax.distributions.distribution import cost_of
from psjax.distributions.regression import Specification
from psjax.likelihood.reference import model_logliks
from psjax.likelihood.sharing import joins_rows
from psjax.numerics.runtime import Adaptive, in_chunks, is_own

_NUMBERS_AT_ONCE, _PADDED = 2**16, 16


def row_logliks_at(model: Specification, points: np.ndarray, data: Data) -> np.ndarray:
    """The terms of the reference likelihood at each row of coordinates: (point, row)."""
    if joins_rows(model, data):
        given = data.bare, data.design
        return in_chunks(lambda some: _of_units.to_numpy(model, some, *given), _PADDED, points)
    columns = jax.tree.map(lambda x: x[:, None], data.bare)
    design = None if data.design is None else data.design[:, None]
    # A user's function is compiled for each shape, so it is always given the same one.
    size = min(len(points), max(1, _NUMBERS_AT_ONCE // len(data))) if is_own(model) else _PADDED
    return in_chunks(lambda some: _of_rows.to_numpy(model, some, columns, design).T, size, points)


def _terms(model: Specification, points: Array, data: Data, design: Array | None) -> Array:
    return model_logliks(model, list(points.T), data, design) + 0 * points[:, 0]


_of_rows = Adaptive(
    _terms, lambda model, v, data, _: (len(v) * len(data), cost_of(model.plain)), static=1
)


@functools.partial(Adaptive, static=1)
def _of_units(model: Specification, points: Array, data: Data, design: Array | None) -> Array:
    return jax.lax.map(lambda v: model_logliks(model, list(v), data, design), points)
