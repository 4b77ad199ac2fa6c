"""The log-likelihood of every model on every kind of row, in plain JAX.

    ℓ = Σ weight · (log P(what was seen of the unit) − log P(entry < X ≤ cutoff))

What was seen is a failure at x, whose term is the hazard times S(x), or a failure somewhere in
(lower, upper]. Censoring on the right is upper = ∞, and on the left lower = 0. A model maps log x
to the log odds u = log(F/S), so that F = 1/(1 + e⁻ᵘ), S = 1/(1 + eᵘ) and the hazard is F·du/dx.

With a background hazard b a failure gives (b + h)·S, and an interval S(lower) −
S(upper)·e^(−b·width). The background's own survival is a constant, and is left out. `units.py` has
the rows of a unit that shares a frailty, and `exposure.py` the ages of one whose stress changes.
The waits between a unit's repairs are left-truncated rows.

This is the definition, and `jax.grad` and `jax.hessian` of it can fit anything. The engine only
computes the same numbers sooner. `xp` is `jax.numpy`, or NumPy for small known samples.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jax import Array

from psjax.data.sample import Data
from psjax.distributions.regression import Specification
from psjax.distributions.steps import Chain, forward, log_hazard_and_sf
from psjax.distributions.system_steps import log_add, with_causes
from psjax.likelihood.exposure import at_equivalent_ages
from psjax.likelihood.units import is_shared, known_background, shared_terms
from psjax.numerics.runtime import Real, Values, xp
from psjax.numerics.special.elementary import log1mexp, log_tails

NARROW_SPAN = 1e-7
"""A span narrower than this in log x counts as density × width; a difference would lose more."""


class _End(NamedTuple):
    """One end of each row's interval. It does not exist where it is 0 or infinite."""

    log_odds: Array
    exists: Values


def loglik(model: Specification, coordinates: Sequence[Real], data: Data) -> Array:
    """ℓ at these unconstrained coordinates, each of which is shared or has a value for each row."""
    return model_logliks(model, coordinates, data, data.design).sum()


def model_logliks(
    model: Specification, coordinates: Sequence[Real], data: Data, design: Values | None
) -> Array:
    """Each row's weighted term of ℓ, for a model and the matrix of its covariates."""
    rows = at_equivalent_ages(model, coordinates, data, design)
    return row_logliks(model.chain_for(coordinates, design), rows)


def row_logliks(chain: Chain, data: Data) -> Array:
    """Each row's weighted term of ℓ, for a model's steps."""
    seen, sampled = row_terms(chain, data)
    return seen - sampled


def row_terms(chain: Chain, data: Data) -> tuple[Array, Values]:
    """Weighted log probabilities: of what was seen of each row, and of its being sampled."""
    if is_shared(chain, data):
        return shared_terms(chain, data)
    weight, kinds, entry, cutoff = data.weights, data.kinds, data.entry, data.cutoff
    lower = data.lower if entry is None else xp.maximum(data.lower, entry)
    upper = data.upper if cutoff is None else xp.minimum(data.upper, cutoff)
    has_spans = kinds.left or kinds.intervals or (kinds.censored and cutoff is not None)

    def counts(x: Values) -> Values:
        return (weight > 0) & (x > 0) & (x < np.inf)

    # A branch that is not taken is evaluated all the same, so it is given a time from the data.
    time = xp.where(counts(upper), upper, 0.0) if has_spans else 0.0
    time = xp.where(counts(lower), lower, time)
    spare = xp.where(time > 0, time, time.max() + (time.max() == 0))

    def end_at(x: Values | None) -> _End | None:
        if x is None:
            return None
        return _End(forward(chain, xp.log(xp.where(counts(x), x, spare)))[0], counts(x))

    # With a known cause, the hazard is that of a failure by that part alone. In a mixture a
    # survivor's part may be known too, which the sign marks.
    by_cause = chain
    if data.cause is not None:
        by_cause = with_causes(chain, xp.where(data.upper < np.inf, data.cause, -data.cause))

    def or_background(log_own: Array, log_alive: Real, width: Real | None = None) -> Array:
        """The chance or density of a failure, with that of the background's ending a life."""
        if (rate := known_background(data)) is None:
            return log_own
        size = rate if width is None else rate * width
        known = xp.where(size > 0, size, 1.0)
        log_other = (xp.log(known) if width is None else log1mexp(-known)) + log_alive
        return xp.where(size > 0, log_add(log_own, log_other), log_own)

    exact = counts(lower) & (upper <= lower * (1 + NARROW_SPAN))
    if has_spans:
        wide, width = counts(upper) & ~exact, xp.where(exact, upper - lower, 0.0)
        # Both ends go through the chain together, so that it is compiled once.
        log_x = xp.log(xp.stack([spare + width / 2, xp.where(wide, upper, spare)]))
        log_odds, log_slope = forward(by_cause, log_x)
        log_cdf, log_sf = log_tails(log_odds[0])
        log_density = or_background(log_cdf + log_sf + (log_slope - log_x)[0], log_sf)
        within = _log_probability(_End(log_odds[0], counts(lower)), _End(log_odds[1], wide))
        within = within + _lost_to_rounding(lower, upper, wide & (lower > 0))
        within = or_background(
            within, log_tails(log_odds[1])[1], xp.where(wide, upper - lower, 0.0)
        )
        seen = xp.where(exact, log_density + xp.log(xp.where(width > 0, width, 1.0)), within)
    else:
        log_hazard, log_sf = log_hazard_and_sf(by_cause, log_x := xp.log(spare))
        log_hazard = or_background(log_hazard - log_x, 0.0)
        seen = xp.where(lower > 0, log_sf, 0.0) + xp.where(exact, log_hazard, 0.0)

    sampled = _log_probability(end_at(entry), end_at(cutoff))
    possible = (lower >= 0) & (upper >= lower) & (upper > 0)  # under jit, no row has been checked
    return weight * xp.where(weight == 0, 0.0, xp.where(possible, seen, np.nan)), weight * sampled


def _log_probability(start: _End | None, end: _End | None) -> Array | float:
    """log P(a < X ≤ b), where None stands for an end that no row has.

    F(b) − F(a) = S(a)·F(b)·(1 − exp(u(a) − u(b))), in which nothing cancels.
    """
    total = xp.where(start.exists, log_tails(start.log_odds)[1], 0.0) if start else 0.0
    if end:
        total = total + xp.where(end.exists, log_tails(end.log_odds)[0], 0.0)
    if start and end:
        both, gap = start.exists & end.exists, start.log_odds - end.log_odds
        total = total + xp.where(both, log1mexp(xp.where(both, gap, -1.0)), 0.0)
    return total


def _lost_to_rounding(lower: Values, upper: Values, applies: Values) -> Array:
    """The log of a span's width in log x over that of its rounded ends, which narrow ones feel."""
    a, b = xp.where(applies, lower, 1.0), xp.where(applies, upper, 2.0)
    narrow = b < 1.01 * a
    b = xp.where(narrow, b, 2 * a)
    return xp.where(narrow, xp.log(xp.log1p((b - a) / a) / (xp.log(b) - xp.log(a))), 0.0)
