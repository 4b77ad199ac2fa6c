"""Draws in ArviZ's form."""

import functools
from typing import Any

import jax
import numpy as np
from jax import Array

from psjax.data.sample import Data
from psjax.distributions.regression import Specification
from psjax.errors import DataError, PsjaxError, missing_extra
from psjax.fitting.result import Fit
from psjax.likelihood.reference import model_logliks
from psjax.likelihood.sharing import joins_rows
from psjax.likelihood.simulation import one_row_a_unit
from psjax.numerics.runtime import jit

_MOST_NUMBERS = 5e8  # 4 GB of floats


def to_arviz(
    fit: Fit,
    coordinates: np.ndarray,
    samples: dict[str, np.ndarray],
    statistics: dict[str, np.ndarray],
) -> Any:  # no one type exists in both of ArviZ's versions
    """`InferenceData` under ArviZ 0.x, and a `DataTree` from 1.0."""
    try:
        import arviz
    except ImportError:
        raise missing_extra("Export to ArviZ", "arviz") from None
    try:
        data = one_row_a_unit(fit.data)  # LOO must leave out one unit, not all that share a row
    except DataError:
        data = fit.data
    if coordinates[..., 0].size * len(data) > _MOST_NUMBERS:
        raise PsjaxError("The pointwise log-likelihoods would take over 4 GB. Take fewer draws.")
    logliks = [np.asarray(_logliks(fit.model, x, data.bare, data.design)) for x in coordinates]
    times = data.lower
    if joins_rows(fit.model, data):  # whose rows can be left out only together
        unit = np.asarray(data.unit, int)
        logliks = [np.array([np.bincount(unit, draw) for draw in x]) for x in logliks]
        times = np.bincount(unit, data.lower)
    kinds = {"diverging": bool, "jumped": bool, "n_steps": int}
    groups: dict[str, Any] = {
        "posterior": samples,
        "sample_stats": {name: v.astype(kinds.get(name, float)) for name, v in statistics.items()},
        "log_likelihood": {"time": np.stack(logliks)},
        "observed_data": {"time": times},
    }
    dims = {"time": ["unit"]}
    if arviz.__version__.startswith("0."):
        return arviz.from_dict(**groups, dims=dims)
    return arviz.from_dict(groups, dims=dims)


@functools.partial(jit, static=(0,))
def _logliks(model: Specification, draws: Array, data: Data, design: Array | None) -> Array:
    return jax.lax.map(lambda v: model_logliks(model, list(v), data, design), draws)
