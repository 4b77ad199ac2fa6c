"""Failures among rows whose unit shares a frailty, which the unit's own past tells of."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from psjax.data.sample import Data
from psjax.distributions.regression import Specification
from psjax.distributions.steps import log_hazard_and_sf
from psjax.errors import PsjaxError
from psjax.fitting.result import Fit
from psjax.inference.decisions.failures import Failures
from psjax.inference.estimands import Estimand
from psjax.inference.uncertainty import Scenarios
from psjax.likelihood.latent import frailties
from psjax.likelihood.units import evidence
from psjax.numerics.runtime import Adaptive, in_chunks

_DRAWS, _AT_ONCE = 4000, 16
_NUMBERS_AT_ONCE = 2**21
_MOST_ROWS = 500
"""With more rows at risk, the limits on their mean are by the delta method where that suits."""


@dataclass(frozen=True)
class SharedFailures(Failures):
    """Each row fails by t with the chance 1 − E[exp(−Z·(H(t) − H(age))) | its unit's rows]."""

    data: Data
    running: np.ndarray
    is_thinned = False

    def __post_init__(self) -> None:
        data = self.data
        if not data.replaced(entry=None, design=None, cause=None).is_time_and_event:
            raise PsjaxError(
                "A forecast from each unit's own frailty needs exact or right-censored times, with "
                "no background or cutoff. Give the ages, to forecast as if the units were new."
            )

    @property
    def is_costly(self) -> bool:
        return bool(self.running.sum() * len(self.starts) > _MOST_ROWS)

    def at(self, model: Specification, points: np.ndarray) -> np.ndarray:
        edges, at = np.unique([self.starts, self.ends], return_inverse=True)
        given = (self.data.bare, self.data.design, np.flatnonzero(self.running), edges)
        failed = in_chunks(lambda some: _failed.to_numpy(model, some, *given), _AT_ONCE, points)
        return self.scale.of(np.diff(failed[:, at.reshape(2, -1)], axis=1)[:, 0])

    entries = Estimand.entries

    def quantiles(self, tails: Sequence[float], found: Scenarios, fit: Fit) -> list[np.ndarray]:
        """From seeded draws of the frailties, as gamma laws with their own means and variances.

        Each draw has one scenario of the parameters, which acts as a factor on the hazard.
        """
        rng, rows = np.random.default_rng(0), self.data.take(np.flatnonzero(self.running))
        mean, variance = frailties(fit.model, fit.coordinates, self.data)
        unit, weights = np.asarray(rows.unit, int), rows.weights.astype(int)
        shape = mean**2 / np.maximum(variance, 1e-12 * mean**2)
        edges, at = np.unique([self.starts, self.ends], return_inverse=True)
        dist = fit.model.distribution(fit.coordinates, rows.design).given_frailty()
        reached = np.asarray(dist.cumulative_hazard(rows.lower + edges[:, None]))
        gained = (reached - reached[0]) * (mean / shape)[unit]
        levels = (np.arange(_DRAWS) + 0.5) / _DRAWS
        chosen = np.searchsorted(found.weights.cumsum(), levels).clip(max=len(found.weights) - 1)
        counts, step = [], max(1, _NUMBERS_AT_ONCE // gained.size)
        for means in (
            found.values[chosen[first : first + step]] for first in range(0, _DRAWS, step)
        ):
            z = rng.gamma(shape, size=(len(means), len(shape)))[:, None, unit]
            chances = np.diff(-np.expm1(-z * gained)[:, at.reshape(2, -1)], axis=1)[:, 0]
            factors = np.nan_to_num(self.scale.of(means) / self.scale.of(found.estimate), nan=1.0)
            chances = -np.expm1(special.xlog1py(factors[..., None] ** 3, -chances.clip(0, 1)))
            counts.append(rng.binomial(weights, chances).sum(axis=-1))
        lost = np.where(np.isnan(found.values).any(axis=0), np.nan, 0.0)
        return [np.quantile(np.vstack(counts), p, 0, method="inverted_cdf") + lost for p in tails]


@functools.partial(Adaptive, static=1)
def _failed(
    model: Specification, points: Array, data: Data, design: Array | None, rows: Array, edges: Array
) -> Array:
    """The expected failures by each further time: (point, edge)."""

    def at(v: Array) -> Array:
        seen = evidence(model.chain_for(list(v), design), data)[1]
        chain = model.chain_for(list(v), None if design is None else design[rows])[:-1]
        times = jnp.maximum(data.lower[rows] + edges[:, None], 1e-300)
        log_sf, unit = (
            log_hazard_and_sf(chain, jnp.log(times))[1],
            jnp.asarray(data.unit, int)[rows],
        )
        own = seen._replace(
            coordinates=[x[unit] if x.ndim else x for x in seen.coordinates],
            failures=seen.failures[unit],
            exposure=seen.exposure[unit],
        )
        logs = jax.lax.map(lambda more: own.log_mean(more=more), log_sf[0] - log_sf)
        return -jnp.expm1(logs - logs[0]) @ data.weights[rows]

    return jax.lax.map(at, points)
