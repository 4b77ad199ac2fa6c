"""The product of spacings, written as a likelihood of intervals."""

import numpy as np

from psjax.data.sample import Data
from psjax.errors import DataError


def as_spacings(data: Data) -> Data:
    """Data whose log-likelihood is Σ log(F(xᵢ) − F(xᵢ₋₁)) over the failures, and on to infinity.

    r equal failures share the spacing below them (Shao & Hahn 1999, as in SciPy), so the product
    stays bounded. Censored rows keep their own probabilities. There is one row more than in `data`,
    and a batch of samples gives a batch.
    """
    if any(column is not None for column in (data.entry, data.cutoff, data.design)):
        raise DataError("The product of spacings is not defined with truncation or covariates.")
    weight = np.ones_like(data.lower) if data.weight is None else data.weight
    order = np.argsort(data.lower, axis=-1)
    lower, upper, weight = (
        np.take_along_axis(c, order, -1) for c in (data.lower, data.upper, weight)
    )
    failed = (lower == upper) & (weight > 0)

    def running_maximum(values: np.ndarray) -> np.ndarray:
        return np.maximum.accumulate(np.insert(values, 0, 0.0, axis=-1), axis=-1)

    latest = running_maximum(lower * failed)
    earlier = running_maximum(np.where(failed & (lower > latest[..., :-1]), latest[..., :-1], 0.0))
    last = latest[..., -1:]
    return Data(
        lower=np.concatenate([np.where(failed, earlier[..., 1:], lower), last], axis=-1),
        upper=np.concatenate([upper, last + np.inf], axis=-1),
        weight=np.concatenate([weight, np.ones_like(last)], axis=-1),
    )
