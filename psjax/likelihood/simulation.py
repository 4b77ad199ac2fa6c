"""New samples from a distribution, observed as some data were."""

import numpy as np
from jax import Array

from psjax.data.background import other_deaths, rates_for
from psjax.data.empirical import censoring_times, is_right_censored
from psjax.data.inspections import as_inspected
from psjax.data.sample import Data
from psjax.distributions.distribution import Distribution
from psjax.distributions.frailties import Frail
from psjax.distributions.stages import EXPOSURE
from psjax.distributions.stepwise import parts_at
from psjax.errors import DataError
from psjax.numerics.runtime import Adaptive, is_own, on_host, reproducible

_MOST_UNITS = 10**7


def one_row_a_unit(data: Data) -> Data:
    """The data with each row repeated as often as its weight says."""
    if data.weight is None:
        return data
    if (data.weight % 1).any() or data.n > _MOST_UNITS:
        raise DataError(
            f"This needs weights that are whole numbers, {_MOST_UNITS:,} at most in all."
        )
    return data.take(np.repeat(np.arange(len(data)), data.weight.astype(int))).with_weight(None)


def require_known_watch(data: Data) -> None:
    """Refuse data that could be simulated only by guessing when each unit was looked at."""
    if not is_right_censored(data):
        raise DataError(
            "Simulating these data would need the inspection times, which left-censored, "
            "interval-censored and right-truncated rows do not give. Resample the rows instead."
            " That is the nonparametric bootstrap."
        )


def draw_like(dist: Distribution, data: Data, count: int, rng: np.random.Generator) -> Data:
    """Samples from `dist`, which broadcasts to (count, rows), observed as the data were."""
    if getattr(dist.model, "process", None) == EXPOSURE and data.unit is not None:
        raise DataError(
            "Samples like these cannot be simulated, since a history does not say what stress was "
            "to follow its failure. Judge the fit by its residuals, or resample the units: that is "
            "the nonparametric bootstrap."
        )
    survival, shape = 1 - rng.random((count, len(data))), (count, len(data))
    with reproducible():
        if data.unit is not None and getattr(dist.model, "frailty", None):
            dist = dist.given_frailty(_frailties(dist, data, rng.random((2, *shape))))
        beyond = 0.0 if data.cutoff is None else dist.sf(data.cutoff) * (data.cutoff < np.inf)
        reached = 1.0 if data.entry is None else np.asarray(dist.sf(data.entry))
        own = lives = np.asarray(dist.isf(survival * reached + (1 - survival) * np.asarray(beyond)))
    if data.background is not None:
        lives = np.minimum(lives, other_deaths(data, rng.exponential(size=shape)))
    limits = _censoring_times(data, count, rng) if data.kinds.censored else np.inf
    if dist.model.can_be_defective:
        # Nobody watches for ever a unit that never fails.
        limits = np.where((lives == np.inf) & (limits == np.inf), data.lower.max(), limits)
    # Beyond the range of floats, the nearest one keeps the sample usable.
    lives = np.clip(lives, 1e-300, 1e300)
    if data.kinds.left or data.kinds.intervals:
        lower, upper = as_inspected(data, lives, np.broadcast_to(limits, shape), rng)
    else:
        lower, upper = np.minimum(lives, limits), np.where(lives <= limits, lives, np.inf)
    samples = Data(lower=lower, upper=upper, entry=data.entry, cutoff=data.cutoff)
    samples = samples.replaced(background=rates_for(data, samples))
    if data.unit is not None:
        samples = samples.in_units_of(data)
    if data.cause is not None:
        codes = _causes(dist, data, lives, lower == upper, rng)
        samples = samples.with_causes(codes * ~(lives < own.clip(max=1e300)), data.kinds.causes)
    return samples.with_covariates(data.covariates, data.design)


def _frailties(dist: Distribution, data: Data, uniforms: np.ndarray) -> np.ndarray:
    """Each row's frailty, which is its unit's, given that the unit lived to be sampled."""
    _, first, unit = np.unique(np.asarray(data.unit), return_index=True, return_inverse=True)
    outlived = np.zeros(())
    if data.entry is not None:
        hazards = np.asarray(dist.given_frailty().cumulative_hazard(data.entry))
        each = np.atleast_2d(hazards * (1 - np.asarray(data.resumed)))
        outlived = np.array([np.bincount(unit, row) for row in each])
    with on_host(is_own(dist.model)):
        frail = dist.chain[-1]
    assert isinstance(frail, Frail)
    # A coordinate that is the same in every row needs only one rule.
    columns = (np.atleast_2d(v) for v in frail.coordinates)
    own = [v[:, :1] if (v == v[:, :1]).all() else v[:, first] for v in columns]
    log_z = _draws.to_numpy(Frail(frail.law, own), uniforms[..., first], outlived)
    if np.isnan(log_z).any() or (data.cutoff is not None and (data.cutoff < np.inf).any()):
        raise DataError(
            f"Units like these cannot be simulated under the frailty {frail.law}. Resample them "
            "instead. That is the nonparametric bootstrap."
        )
    return np.asarray(np.exp(log_z.clip(-300, 300))[:, unit])


@Adaptive
def _draws(frail: Frail, uniforms: Array, outlived: Array) -> Array:
    return frail.law.draw(uniforms, outlived, *frail.coordinates)  # type: ignore[arg-type]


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
    times = np.where(data.upper < np.inf, data.upper, data.lower)
    seen = data.replaced(lower=times) if data.kinds.left or data.kinds.intervals else data
    drawn = censoring_times(seen, times, rng.exponential(size=(count, len(data))))
    return np.where(data.upper == np.inf, data.lower, drawn)
