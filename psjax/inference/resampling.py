"""New samples like the data, and their fits, a bounded batch at a time."""

from collections.abc import Iterator
from typing import Literal, TypeAlias

import jax
import numpy as np

from psjax.errors import DataError
from psjax.estimation.batch import fit_samples
from psjax.estimation.kernel import Fitted
from psjax.estimation.result import Fit
from psjax.likelihood.data import Data
from psjax.likelihood.empirical import is_right_censored, kaplan_meier
from psjax.likelihood.spacings import as_spacings

Kind: TypeAlias = Literal["parametric", "nonparametric"]

_NUMBERS_AT_ONCE = 2**20
_MOST_UNITS = 10**7


def resample(fit: Fit, kind: Kind, count: int, seed: int) -> Iterator[Data]:
    """`count` samples, in batches: drawn from the fitted distribution, or from the rows."""
    rng = np.random.default_rng(seed)
    data = one_row_a_unit(fit.data) if kind == "parametric" else fit.data
    draw = _from_model if kind == "parametric" else _from_rows
    size = min(count, max(1, _NUMBERS_AT_ONCE // len(data)))
    for first in range(0, count, size):
        batch = draw(fit, data, size, rng)  # always one shape, so that it compiles once
        yield batch.take(slice(count - first))


def refit(fit: Fit, samples: Data, *, search: bool) -> Fitted:
    """The samples' fits by the same estimator, from the fit's own estimate or from every start."""
    problem = fit._problem
    start = np.tile(problem.to_search(fit._estimate.coordinates), (len(samples), 1))
    objective = samples if fit.estimator == "mle" else as_spacings(samples)
    return fit_samples(problem, objective, None if search else start)


def one_row_a_unit(data: Data) -> Data:
    """The data with each row repeated as often as its weight says."""
    if data.weight is None:
        return data
    if (data.weight % 1).any() or data.n > _MOST_UNITS:
        raise DataError(
            f"This needs weights that are whole numbers, {_MOST_UNITS:,} at most in all."
        )
    return data.take(np.repeat(np.arange(len(data)), data.weight.astype(int))).with_weight(None)


def _from_rows(fit: Fit, data: Data, count: int, rng: np.random.Generator) -> Data:
    weight = np.ones(len(data)) if data.weight is None else data.weight
    batch = jax.tree.map(lambda column: np.broadcast_to(column, (count, len(data))), data)
    return batch.with_weight(
        1.0 * rng.multinomial(max(1, round(data.n)), weight / weight.sum(), count)
    )


def _from_model(fit: Fit, data: Data, count: int, rng: np.random.Generator) -> Data:
    if not is_right_censored(data):
        raise DataError(
            "Simulating these data would need the inspection times, which left-censored, "
            "interval-censored and right-truncated rows do not give. Resample the rows instead."
            " That is the nonparametric bootstrap."
        )
    survival = 1 - rng.random((count, len(data)))
    if data.entry is not None:
        survival = survival * np.asarray(fit.dist.sf(data.entry))
    # Beyond the range of floats, the nearest one keeps the sample usable.
    lives = np.clip(np.asarray(fit.dist.isf(survival)), 1e-300, 1e300)
    if not data.kinds.censored:
        return Data(lives, entry=data.entry)
    limits = _censoring_times(data, count, rng)
    return Data(np.minimum(lives, limits), lives <= limits, entry=data.entry)


def _censoring_times(data: Data, count: int, rng: np.random.Generator) -> np.ndarray:
    """The conditional bootstrap (Davison & Hinkley 1997).

    A censored unit keeps its time. One that failed draws a time no earlier from the Kaplan–Meier
    estimate of the censoring distribution, and may go uncensored.
    """
    censored = data.upper == np.inf
    seen = data.lower > 0
    reverse = Data(
        data.lower[seen], censored[seen], entry=None if data.entry is None else data.entry[seen]
    )
    times, sf = kaplan_meier(reverse)
    hazard = np.cumsum(-np.log(np.maximum(sf / np.append(1.0, sf[:-1]).clip(1e-300), 1e-300)))
    passed = np.append(0.0, hazard)[np.searchsorted(times, data.lower)]
    drawn = np.searchsorted(hazard, passed + rng.exponential(size=(count, len(data))))
    return np.where(censored, data.lower, np.append(times, np.inf)[drawn])
