"""What each unit's own data say of its frailty, or of its number of components."""

from __future__ import annotations

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from psjax.data.sample import Data
from psjax.distributions.baseline_steps import raise_sf
from psjax.distributions.frailties import OfCount
from psjax.distributions.model import Compound, compose
from psjax.distributions.regression import Specification
from psjax.distributions.stages import Cure, Layer, Place
from psjax.distributions.steps import final_image, mirrored
from psjax.errors import ModelError
from psjax.likelihood.reference import row_terms
from psjax.likelihood.units import evidence
from psjax.numerics.runtime import Adaptive, in_chunks
from psjax.numerics.special.elementary import tails

MOST_COUNTS = 1000
_LEFT_OUT, _AT_ONCE = 1e-6, 32


class Frailties(NamedTuple):
    """For each unit, the mean and variance of its frailty, given its rows."""

    mean: np.ndarray
    variance: np.ndarray


def in_units(data: Data) -> Data:
    """The data, with each row as a unit of its own if they have none."""
    if data.unit is not None:
        return data
    labels = range(len(data)) if data.covariates is None else data.covariates.index
    own = data.with_weight(None).with_unit_codes(np.arange(len(data)) * 1.0, tuple(labels))
    return own.replaced(resumed=None)


def frailties(model: Specification, coordinates: np.ndarray, data: Data) -> Frailties:
    """Each unit's predicted frailty, at one point or at each along a first axis."""
    if model.plain.frailty is None:
        raise ModelError(f"{model} has no frailty. Add one, as in 'weibull+frailty:gamma'.")
    points, given = np.atleast_2d(coordinates), (in_units(data).bare, data.design)
    size = _AT_ONCE if coordinates.ndim > 1 else 1
    found = in_chunks(lambda some: _moments.to_numpy(model, some, *given), size, points)
    mean, square = found.swapaxes(0, 1) if coordinates.ndim > 1 else found[0]
    return Frailties(mean, np.maximum(square - mean**2, 0.0))


@functools.partial(Adaptive, static=1)
def _moments(model: Specification, points: Array, data: Data, design: Array | None) -> Array:
    def at(v: Array) -> Array:
        seen = evidence(model.chain_for(list(v), design), data)[1]
        logs = jnp.stack([seen.log_mean(power) for power in (0.0, 1.0, 2.0)])
        return jnp.exp(logs[1:] - logs[0])

    return jax.lax.map(at, points)


def count_chances(model: Specification, coordinates: np.ndarray, data: Data) -> np.ndarray:
    """P(N = n | data) for n from 0, until next to nothing is left: (unit, n)."""
    shared = isinstance(law := getattr(model.plain.frailty, "law", None), OfCount)
    rows = in_units(data if shared else data.with_unit_codes(None))
    if not shared and (
        law or not _last_count(model) or data.background is not None or data.cause is not None
    ):
        raise ModelError(
            f"{model} does not end in a count whose N each unit has: a layer or a cure with no "
            "ratio after it, and no background or cause; or a frailty that is a count."
        )
    for most in (32, MOST_COUNTS):
        find = _of_shared if shared else _of_stage
        chances = find.to_numpy(model, most, coordinates, rows.bare, data.design)
        if np.isnan(chances).any():
            raise ModelError(
                f"At these values {model} has no count, as when θ is negative. A layer on the "
                'other side has one: fit that, with space="classical".'
            )
        if (enough := (chances.cumsum(axis=1) > 1 - _LEFT_OUT).all(axis=0)).any():
            return np.asarray(chances[:, : enough.argmax() + 1])
    return np.asarray(chances)


def _last_count(model: Specification) -> Layer | Cure | None:
    stages = [stage for stage in model.of_row.stages if stage.place != Place.ORIGIN]
    return stages[-1] if stages and isinstance(stages[-1], Layer | Cure) else None


@functools.partial(Adaptive, static=2)
def _of_shared(
    model: Specification, most: int, v: Array, data: Data, design: Array | None
) -> Array:
    seen = evidence(model.chain_for(list(v), design), data)[1]
    assert isinstance(seen.law, OfCount)
    n = jnp.arange(1.0, most + 1)[:, None] + 0 * seen.failures
    logs = seen.law.count.log_masses(n, *seen.coordinates) + seen.log_at(jnp.log(n))
    return jnp.pad(jnp.exp(logs - seen.log_mean()).T, ((0, 0), (1, 0)))


@functools.partial(Adaptive, static=2)
def _of_stage(model: Specification, most: int, v: Array, data: Data, design: Array | None) -> Array:
    """By Bayes's rule, from the likelihood of each row as the first or last of n failures."""
    stage, row, rows = _last_count(model), model.of_row, data.with_unit_codes(None)
    assert stage is not None and isinstance(row, Compound)
    at = max(i for i, other in enumerate(row.stages) if other is stage)
    named = dict(zip(row.param_names, model.of_rows(list(v), design), strict=True))
    own = [jnp.asarray(named.pop(name)) for name in row.named_stages[at][1]]
    inner = compose(row.core, row.stages[:at] + row.stages[at + 1 :]).chain(list(named.values()))
    n = jnp.arange(1.0, most + 1)[:, None] + jnp.zeros(len(rows))

    def given_count(count: Array) -> Array:
        power = raise_sf(jnp.log(count))
        power = mirrored(power) if getattr(stage, "side", "") == "max" else power
        return row_terms([*inner, *power], rows)[0]

    given, none = jax.vmap(given_count)(n), jnp.zeros(len(rows))
    if isinstance(stage, Layer):
        values = (p.link.value(x) for p, x in zip(stage.parameters, own, strict=True))
        log_masses = stage.count._logpmf(n, *values)
    else:
        failing, none = tails(final_image(stage.around([], *own)))
        log_masses = stage.count.log_masses(n, *own) if stage.count else jnp.log(n == 1)
        log_masses = log_masses + jnp.log(failing)
        none = (
            none * (rows.upper == np.inf) * (1.0 if rows.cutoff is None else rows.cutoff == np.inf)
        )
    whole = row_terms(model.chain_for(list(v), design), rows)[0]
    cured = jnp.where(none > 0, none * jnp.exp(-whole), 0.0)
    return jnp.vstack([cured, jnp.exp(log_masses + given - whole)]).T
