"""The log-likelihood of rows whose unit shares a frailty Z, in plain JAX.

Given Z the rows are independent, each with the hazard Z·h. So a unit with d exact failures, whose
rows have the cumulative hazards s in all, gives

    Πh · E[Z^d·exp(−s·Z)·g(Z)].

g is 1 but for a failure in an interval (a, b], which gives 1 − exp(−Z·(H(b) − H(a))), and one with
a background, which gives background + Z·h in place of its Z·h. That is divided by the same mean for
the unit's being sampled. A row that resumes an earlier one adds only H(time) − H(entry) to s.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from psjax.data.sample import Data
from psjax.distributions.frailties import Frail, Law, tilt
from psjax.distributions.steps import Chain, log_hazard_and_sf
from psjax.distributions.system_steps import with_causes
from psjax.numerics.runtime import Real, Values
from psjax.numerics.solvers.peaks import LogOf, Rule
from psjax.numerics.special.elementary import capped_exp, log1mexp


class Evidence(NamedTuple):
    """What each unit's rows say of its frailty: Z^failures·exp(−exposure·Z)·g(Z)."""

    law: Law
    coordinates: list[Array]
    failures: Array
    exposure: Array
    log_rest: LogOf | None
    most: int

    def log_mean(self, power: Real = 0.0, more: Real = 0.0) -> Array:
        """The log mean of that, times Z^power·exp(−more·Z)."""
        if self.log_rest is None:
            d, s = self.failures + power, self.exposure + more
            return self.law.log_moment(d, s, self.most + 2, *self.coordinates)
        return self.rule(power, more).log_total()

    def log_at(self, log_z: Array) -> Array:
        """Its logarithm at frailties of shape (node, unit)."""
        plain = tilt(self.failures, self.exposure)(log_z)
        return plain + self.log_rest(log_z) if self.log_rest else plain

    def rule(self, power: Real = 0.0, more: Real = 0.0) -> Rule:
        """The nodes of that mean."""
        extra = tilt(power, more)
        shape = self.failures.shape
        return self.law.rule(lambda x: self.log_at(x) + extra(x), shape, *self.coordinates)


def is_shared(chain: Chain, data: Data) -> bool:
    """Whether the chain ends in a frailty, and the rows have units to share it."""
    return data.unit is not None and isinstance(chain[-1], Frail)


def shared_terms(chain: Chain, data: Data) -> tuple[Array, Values]:
    """As `reference.row_terms`. Each unit's mean is spread over its rows, so only sums matter."""
    log_hazards, seen, sampled = evidence(chain, data)
    unit, weight = jnp.asarray(data.unit, int), data.weights
    share = weight / jnp.maximum(_by_unit(weight, data), 1e-300)[unit]
    copies = 1.0 if data.copies is None else data.copies
    given = 0.0 if sampled is None else sampled.log_mean()[unit]
    return copies * (log_hazards + share * seen.log_mean()[unit]), copies * share * given


def evidence(chain: Chain, data: Data) -> tuple[Array, Evidence, Evidence | None]:
    """Each row's part of Πh, what was seen of each unit, and what its being sampled needed."""
    *conditional, frail = chain
    assert isinstance(frail, Frail)
    weight, kinds, entry, cutoff = data.weights, data.kinds, data.entry, data.cutoff
    lower = data.lower if entry is None else jnp.maximum(data.lower, entry)
    upper = data.upper if cutoff is None else jnp.minimum(data.upper, cutoff)
    spare = jnp.where(weight > 0, jnp.where(upper < np.inf, upper, lower), 0.0).max()

    def at(x: Values, steps: Chain = conditional) -> tuple[Array, Array]:
        """log h and H, which is 0 where the time is 0 or infinite."""
        counts = (weight > 0) & (x > 0) & (x < np.inf)
        log_hazard, log_sf = log_hazard_and_sf(steps, y := jnp.log(jnp.where(counts, x, spare)))
        return log_hazard - y, jnp.where(counts, -log_sf, 0.0)

    def within(start: Real, end: Values, rows: Values, also: Real = 0.0) -> LogOf:
        """For these rows, the log chance of a failure by `end` after the hazard `start`."""
        gap = jnp.where(rows := rows & (end < np.inf) & (weight > 0), at(end)[1] - start, 1.0)
        return of_rows(rows, lambda x: log1mexp(-(capped_exp(x) * gap + also).clip(1e-140, 1e3)))

    def of_rows(rows: Values, log_term: Callable[[Array], Array]) -> LogOf:
        unit = jnp.asarray(data.unit, int)
        return lambda x: _by_unit(jnp.where(rows, weight * log_term(x[:, unit]), 0.0).T, data).T

    def of_units(failures: Real, exposure: Real, rest: list[LogOf]) -> Evidence:
        coordinates = [_of_unit(v, data) for v in frail.coordinates]
        sums = (_by_unit(weight * x, data) for x in (failures, exposure))
        log_rest = (lambda x: sum(term(x) for term in rest)) if rest else None
        return Evidence._make([frail.law, coordinates, *sums, log_rest, kinds.largest_unit])

    by_cause = conditional if data.cause is None else with_causes(conditional, data.cause)
    (log_hazard, reached), exact = at(lower, by_cause), lower == upper
    background, rest, plain = known_background(data), [], exact
    if kinds.left or kinds.intervals or (kinds.censored and cutoff is not None):
        width = jnp.where(upper < np.inf, upper - lower, 0.0)
        rest.append(
            within(reached, upper, ~exact, 0.0 if background is None else background * width)
        )
    if background is not None:
        plain = exact & (background == 0)
        log_rate = jnp.log(jnp.where(background > 0, background, 1.0))
        rest.append(of_rows(exact & ~plain, lambda x: jnp.logaddexp(log_rate, x + log_hazard)))
    entered = 0.0 if entry is None else at(entry)[1]
    resumed = 0.0 if data.resumed is None else data.resumed
    sampled = None
    if entry is not None or cutoff is not None:
        by_cutoff = [] if cutoff is None else [within(entered, cutoff, weight > 0)]
        sampled = of_units(0.0, (1 - resumed) * entered, by_cutoff)
    seen = of_units(plain, reached - resumed * entered, rest)
    return weight * jnp.where(plain & (weight > 0), log_hazard, 0.0), seen, sampled


def known_background(data: Data) -> Values | None:
    """The background of each row, which has no part in a failure whose cause is known."""
    if data.background is None or data.cause is None:
        return data.background
    return data.background * (data.cause == 0)


def _by_unit(values: Values, data: Data) -> Array:
    return jax.ops.segment_sum(values, jnp.asarray(data.unit, int), data.kinds.units)


def _of_unit(v: Real, data: Data) -> Array:
    """A coordinate that is shared, or the value that each unit's rows have of it."""
    if not jnp.ndim(v):
        return jnp.asarray(v)
    rows = jnp.ones(len(data))
    return _by_unit(v * rows, data) / jnp.maximum(_by_unit(rows, data), 1.0)
