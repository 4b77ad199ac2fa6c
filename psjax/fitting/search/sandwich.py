"""Robust covariances: I⁻¹·(Σ ssᵀ)·I⁻¹ over the score s of each independent unit or cluster.

As in R's `survreg`, there is no factor for small samples.
"""

import dataclasses
from typing import TypeVar

import jax
import numpy as np
from jax import Array

from psjax.data.sample import Data
from psjax.data.sampling import Sandwich, is_sampled
from psjax.distributions.distribution import cost_of
from psjax.distributions.regression import Specification
from psjax.fitting.search.solution import Estimate, Solution
from psjax.likelihood.reference import model_logliks
from psjax.likelihood.sharing import joins_rows
from psjax.numerics.runtime import Adaptive, Values, linearise, namespace, reproducible

Solved = TypeVar("Solved", bound=Solution)

_AT_ONCE = 16_384


def with_sandwich(found: Solved, sandwich: Sandwich | None) -> Solved:
    """The solution with a robust covariance for each of its points, if one is asked for."""
    if sandwich is None:
        return found
    estimates = tuple(_robust(found.model, found.data, e, sandwich) for e in found.estimates)
    return dataclasses.replace(found, estimates=estimates, sandwich=sandwich)


def _robust(model: Specification, data: Data, estimate: Estimate, sandwich: Sandwich) -> Estimate:
    bread = np.nan_to_num(estimate.flat.covariance if estimate.flat else estimate.covariance)
    if not bread.any():
        return estimate
    used = bread.any(axis=0)
    influence = row_scores(model, estimate.coordinates, data)[:, used] @ bread[used]
    if sandwich.codes is not None:
        influence = np.column_stack([np.bincount(sandwich.codes, x) for x in influence.T])
    elif not is_sampled(data):  # a row is so many units, each with a share of its score
        influence /= np.sqrt(np.maximum(data.weights, 1e-300))[:, None]
    covariance = influence.T @ influence
    return estimate._replace(
        covariance=np.where(np.isnan(estimate.covariance), np.nan, covariance),
        flat=estimate.flat and estimate.flat._replace(covariance=covariance),
    )


def batch_sandwich(
    model: Specification, coordinates: Values, covariance: Values, samples: Data
) -> Values:
    """The robust covariance of each sample of a survey, from the model's. It works under `jit`."""
    xp, (count, size) = namespace(coordinates, samples.lower), samples.lower.shape
    step, meats = max(1, count if xp is not np else _AT_ONCE // size), []
    for first in range(0, count, step):
        rows = jax.tree.map(xp.ravel, samples.take(slice(first, first + step)))
        each = xp.repeat(xp.nan_to_num(coordinates[first : first + step]), size, axis=0).T
        found = (_scores.to_numpy if xp is np else _scores)(model, each, rows, None)
        scores = found.reshape(-1, size, len(each))
        meats.append(scores.swapaxes(1, 2) @ scores)
    bread, used = xp.nan_to_num(covariance), ~xp.isnan(covariance)
    return xp.where(used, bread @ xp.where(used, xp.concatenate(meats), 0.0) @ bread, np.nan)


@reproducible()
def row_scores(model: Specification, coordinates: np.ndarray, data: Data) -> np.ndarray:
    """The gradient of each row's weighted term in the coordinates."""
    rows, design = data.bare, data.design
    if joins_rows(model, data):  # whose rows have scores only in sums over their unit
        return np.asarray(_of_shared_rows(model, coordinates, rows, design))
    slices = (slice(first, first + _AT_ONCE) for first in range(0, len(data), _AT_ONCE))
    return np.vstack(
        [
            _scores.to_numpy(
                model, coordinates, rows.take(s), None if design is None else design[s]
            )
            for s in slices
        ]
    )


def _of_rows(model: Specification, coordinates: Array, data: Data, design: Array | None) -> Array:
    """Each row's score, at coordinates that are shared or have a second axis of rows."""

    def terms(shift: Array) -> Array:
        moved = [shift[i] + v for i, v in enumerate(coordinates)]
        return model_logliks(model, moved, data, design)

    return linearise(terms, np.zeros(len(coordinates)))[1]


_scores = Adaptive(_of_rows, lambda model, _, data, __: (len(data), cost_of(model.plain)), static=1)
_of_shared_rows = Adaptive(_of_rows, static=1)
