"""Robust covariances: I⁻¹·(Σ ssᵀ)·I⁻¹ over the score s of each independent unit or cluster.

As in R's `survreg`, there is no factor for small samples.
"""

import dataclasses
from typing import TypeVar

import numpy as np
from jax import Array

from psjax.data.sample import Data
from psjax.data.sampling import Sandwich, is_sampled
from psjax.distributions.distribution import cost_of
from psjax.distributions.model import Model
from psjax.likelihood.loglik import pointwise
from psjax.numerics.autodiff.jets import Real, linearise
from psjax.runtime.adaptive import Adaptive
from psjax.runtime.settings import reproducible
from psjax.search.solution import Estimate, Solution

Solved = TypeVar("Solved", bound=Solution)

_AT_ONCE = 16_384


def with_sandwich(found: Solved, sandwich: Sandwich | None) -> Solved:
    """The solution with a robust covariance for each of its points, if one is asked for."""
    if sandwich is None:
        return found
    estimates = tuple(_robust(found.model, found.data, e, sandwich) for e in found.estimates)
    return dataclasses.replace(found, estimates=estimates, sandwich=sandwich)


def _robust(model: Model, data: Data, estimate: Estimate, sandwich: Sandwich) -> Estimate:
    bread = np.nan_to_num(estimate.flat.covariance if estimate.flat else estimate.covariance)
    if not bread.any():
        return estimate
    used = bread.any(axis=0)
    influence = _row_scores(model, estimate.coordinates, data)[:, used] @ bread[used]
    if sandwich.codes is not None:
        influence = np.column_stack([np.bincount(sandwich.codes, x) for x in influence.T])
    elif not is_sampled(data):  # a row is so many units, each with a share of its score
        influence /= np.sqrt(np.maximum(data.weights, 1e-300))[:, None]
    covariance = influence.T @ influence
    return estimate._replace(
        covariance=np.where(np.isnan(estimate.covariance), np.nan, covariance),
        flat=estimate.flat and estimate.flat._replace(covariance=covariance),
    )


@reproducible()
def _row_scores(model: Model, coordinates: np.ndarray, data: Data) -> np.ndarray:
    rows, design = data.with_covariates(None), data.design
    slices = (slice(first, first + _AT_ONCE) for first in range(0, len(data), _AT_ONCE))
    return np.vstack(
        [
            _scores.to_numpy(
                model, coordinates, rows.take(s), None if design is None else design[s]
            )
            for s in slices
        ]
    )


def _of_rows(model: Model, coordinates: Array, data: Data, design: Array | None) -> Array:
    def terms(v: Real) -> Real:
        return pointwise(model.chain_for([v[i] for i in range(len(coordinates))], design), data)

    return linearise(terms, coordinates)[1]


_scores = Adaptive(_of_rows, lambda model, _, data, __: (len(data), cost_of(model.plain)), static=1)
