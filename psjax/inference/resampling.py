"""New samples like the data, and their fits, a bounded batch at a time."""

from collections.abc import Iterator, Mapping
from typing import Literal, TypeAlias

import numpy as np

from psjax.data.empirical import censoring_times, is_right_censored
from psjax.data.plans import Plan
from psjax.data.sample import Data
from psjax.data.sampling import is_sampled
from psjax.distributions.distribution import Distribution
from psjax.distributions.stepwise import parts_at
from psjax.engine import Batch
from psjax.errors import DataError
from psjax.fitting.batches.each import fit_each
from psjax.fitting.batches.review import Scrutiny
from psjax.fitting.batches.verdicts import Fitted
from psjax.fitting.estimators import LIKELIHOOD
from psjax.fitting.result import Fit
from psjax.numerics.runtime import reproducible

Kind: TypeAlias = Literal["parametric", "nonparametric"]

_NUMBERS_AT_ONCE = 2**20
_MOST_UNITS = 10**7


def resample(
    fit: Fit, kind: Kind, count: int, seed: int, censoring: Mapping[str, object] | None = None
) -> Iterator[Data]:
    """`count` samples, in batches: drawn from the fitted distribution, or from the rows."""
    rng = np.random.default_rng(seed)
    parametric = kind == "parametric"
    codes = fit.sandwich and fit.sandwich.codes
    if parametric and codes is not None:
        raise DataError(
            "The model says nothing of how the rows of a cluster depend on each other, so samples "
            "like these cannot be simulated. The nonparametric bootstrap resamples the clusters."
        )
    data = one_row_a_unit(fit.data) if parametric else fit.data
    if codes is None and fit.sandwich and is_sampled(data):
        codes = np.arange(len(data))
    dist = fit.model.distribution(fit.coordinates, data.design) if parametric else None
    plan = _plan(fit.data, censoring) if parametric else None
    size = min(count, max(1, _NUMBERS_AT_ONCE // len(data)))
    for first in range(0, count, size):
        # Always one shape, so that it compiles once.
        if dist and plan:
            with reproducible():
                lives = dist.isf(np.exp(-plan.hazards(rng.exponential(size=(size, len(data))))))
            batch = plan.observe(np.clip(np.asarray(lives), 1e-300, 1e300))
        else:
            batch = draw_like(dist, data, size, rng) if dist else _from_rows(data, size, rng, codes)
        yield batch.take(slice(count - first))


def _plan(data: Data, censoring: Mapping[str, object] | None) -> Plan | None:
    """The plan of the test, as the user gives it or as a column of removals did."""
    if censoring is not None:
        if not data.is_time_and_event:
            raise DataError("A censoring plan is for times and events alone, with no covariates.")
        return Plan.of(censoring, round(data.n))
    if not data.progressive:
        return None
    failures, censored = np.sort(data.lower[data.upper < np.inf]), data.upper == np.inf
    at = np.searchsorted(failures, data.lower[censored], "right") - 1
    return Plan.progressive(np.bincount(at, data.weights[censored], len(failures)).astype(int))


def refit(
    fit: Fit, samples: Data, *, search: bool, among: int = 0, statuses: bool = True
) -> Fitted:
    """The samples' fits by the same estimator, from the fit's own estimate or from every start.

    They are a part of `among` samples in all. Without `statuses`, a ridge may be left undiagnosed.
    """
    scrutiny = Scrutiny.SEARCH if statuses else Scrutiny.NONE
    if search or (fit.method != LIKELIHOOD and not statuses):
        scrutiny = Scrutiny.DIAGNOSIS
    alike = samples.is_time_and_event and fit.data.is_time_and_event and fit.method == LIKELIHOOD
    rows = max(samples.lower.shape[1], len(fit.data))
    batch = Batch(max(among, len(samples)), rows, search, after_fit=alike and not search)
    starts = np.tile(fit.coordinates, (len(samples), 1))
    return fit_each(fit.problem.bare, samples, starts, scrutiny, batch, fit.method, fit)


def runs_in_batches(fit: Fit) -> bool:
    """Whether its refits share one compiled loop, and so are many times faster."""
    return fit.method.sums_log_probabilities and not fit.model.formulas


def one_row_a_unit(data: Data) -> Data:
    """The data with each row repeated as often as its weight says."""
    if data.weight is None:
        return data
    if (data.weight % 1).any() or data.n > _MOST_UNITS:
        raise DataError(
            f"This needs weights that are whole numbers, {_MOST_UNITS:,} at most in all."
        )
    return data.take(np.repeat(np.arange(len(data)), data.weight.astype(int))).with_weight(None)


def _from_rows(data: Data, count: int, rng: np.random.Generator, codes: np.ndarray | None) -> Data:
    """Units drawn with replacement or, with `codes`, whole clusters."""
    weight = data.weights
    if codes is not None:
        present = np.bincount(codes, weight) > 0
        drawn = rng.multinomial(present.sum(), present / present.sum(), count)
        return data.repeated(count).with_weight(drawn[:, codes] * weight)
    return data.repeated(count).with_weight(
        1.0 * rng.multinomial(max(1, round(data.n)), weight / weight.sum(), count)
    )


def draw_like(dist: Distribution, data: Data, count: int, rng: np.random.Generator) -> Data:
    """Samples from `dist`, which broadcasts to (count, rows), observed as the data were."""
    if not is_right_censored(data):
        raise DataError(
            "Simulating these data would need the inspection times, which left-censored, "
            "interval-censored and right-truncated rows do not give. Resample the rows instead."
            " That is the nonparametric bootstrap."
        )
    survival = 1 - rng.random((count, len(data)))
    with reproducible():
        if data.entry is not None:
            survival = survival * np.asarray(dist.sf(data.entry))
        lives = np.asarray(dist.isf(survival))
    limits = _censoring_times(data, count, rng) if data.kinds.censored else np.inf
    if dist.model.can_be_defective:
        # Nobody watches for ever a unit that never fails.
        limits = np.where((lives == np.inf) & (limits == np.inf), data.lower.max(), limits)
    # Beyond the range of floats, the nearest one keeps the sample usable.
    lives = np.clip(lives, 1e-300, 1e300)
    samples = Data(np.minimum(lives, limits), lives <= limits, entry=data.entry)
    if data.cause is not None:
        codes = _causes(dist, data, lives, lives <= limits, rng)
        samples = samples.with_causes(codes, data.kinds.causes)
    return samples.with_covariates(data.covariates, data.design)


def _causes(
    dist: Distribution, data: Data, lives: np.ndarray, failed: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """The part that ends each life, masked as often as among the failures or survivors seen."""
    assert data.cause is not None
    parts = (part for part in parts_at(dist.chain, np.log(lives)) if not part.depth)
    reached = np.cumsum([np.exp(part.log_chance) for part in parts], axis=0)
    seen = data.upper < np.inf
    shares = [(data.cause[rows] > 0).sum() / max(rows.sum(), 1) for rows in (seen, ~seen)]
    drawn = 1.0 + (rng.random(lives.shape) > reached[:-1]).sum(axis=0)
    return drawn * (rng.random(lives.shape) < np.where(failed, *shares))


def _censoring_times(data: Data, count: int, rng: np.random.Generator) -> np.ndarray:
    """The conditional bootstrap (Davison & Hinkley 1997), where a censored unit keeps its time."""
    drawn = censoring_times(data, np.asarray(data.lower), rng.exponential(size=(count, len(data))))
    return np.where(data.upper == np.inf, data.lower, drawn)
