"""Nelson's cumulative exposure, in plain JAX: S = S₁(u), where u = ∫dt/scale(t).

A unit enters each row at the age by which that row's stress alone would have worn it as far. At
those equivalent ages its rows are ordinary left-truncated ones.
"""

import functools
from collections.abc import Sequence
from typing import TypeAlias, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from psjax.data.sample import Data
from psjax.distributions.regression import Specification
from psjax.distributions.stages import EXPOSURE
from psjax.numerics.runtime import Adaptive, Real, Values

_LARGEST_LOG_RATIO = 300.0
_Run: TypeAlias = tuple[Array, Array]
"""A sum over some rows, and whether a unit starts among them."""


def accrues(model: Specification, data: Data) -> bool:
    """Whether the ages of a row depend on the earlier rows of its unit."""
    return model.plain.process == EXPOSURE and "scale" in model.formulas and data.unit is not None


def at_equivalent_ages(
    model: Specification, coordinates: Sequence[Real], data: Data, design: Values | None
) -> Data:
    """The rows as the model of each one sees them. Without exposure they are as they were."""
    if not accrues(model, data):
        return data
    assert data.entry is not None and data.unit is not None
    log_scale = jnp.asarray(
        model.of_rows(coordinates, design)[model.of_row.param_names.index("scale")]
    )
    pace = jnp.exp((log_scale.mean() - log_scale).clip(-_LARGEST_LOG_RATIO, _LARGEST_LOG_RATIO))
    borne = jnp.maximum(data.lower - data.entry, 0.0)
    order = jnp.lexsort((borne, data.entry, data.unit))
    is_first = jnp.diff(jnp.asarray(data.unit)[order], prepend=-1) != 0
    gained = jnp.where(is_first, 0.0, jnp.roll((borne * pace)[order], 1))
    entry = jax.lax.associative_scan(_joined, (gained, is_first))[0][jnp.argsort(order)] / pace
    return data.replaced(entry=entry, lower=entry + borne, upper=entry + (data.upper - data.entry))


def known_equivalent_ages(model: Specification, coordinates: np.ndarray, data: Data) -> Data:
    """`at_equivalent_ages` for one known point, in NumPy's arrays."""
    if not accrues(model, data):
        return data
    entry, lower, upper = _bounds.to_numpy(model, coordinates, data.bare, data.design)
    return data.replaced(entry=entry, lower=lower, upper=upper)


@functools.partial(Adaptive, static=1)
def _bounds(model: Specification, v: Array, data: Data, design: Array | None) -> Array:
    rows = at_equivalent_ages(model, list(v), data, design)
    return jnp.stack([cast(Array, rows.entry), rows.lower, rows.upper])


def _joined(left: _Run, right: _Run) -> _Run:
    """Sums that start again with each unit, so that no unit's digits are lost in another's."""
    return jnp.where(right[1], right[0], left[0] + right[0]), left[1] | right[1]
