"""The log-likelihood of every model on every kind of row, in plain JAX.

    ℓ = Σ weight · (log P(what was seen of the unit) − log P(entry < X ≤ cutoff))

What was seen is a failure at x, whose term is the density f(x), or a failure somewhere in
(lower, upper]. Censoring on the right is upper = ∞, and on the left lower = 0. A model maps log x
to the log odds u = log(F/S), so that F = 1/(1 + e⁻ᵘ), S = 1/(1 + eᵘ) and f = F·S·du/dx.

This is the definition, and `jax.grad` and `jax.hessian` of it can fit anything. The engine only
computes the same numbers sooner. `xp` is `jax.numpy`, or NumPy for small known samples.
"""

from collections.abc import Sequence

import numpy as np
from jax import Array

from psjax.data.sample import Data
from psjax.distributions.model import Model
from psjax.distributions.steps import Chain, forward
from psjax.distributions.system_steps import with_causes
from psjax.numerics.runtime import Real, Values, xp
from psjax.numerics.special.elementary import log1mexp, log_tails

NARROW_SPAN = 1e-7
"""A span narrower than this in log x counts as density × width; a difference would lose more."""


def loglik(model: Model, coordinates: Sequence[Real], data: Data) -> Array:
    """ℓ at these unconstrained coordinates, each of which is shared or has a value for each row."""
    return row_logliks(model.chain_for(coordinates, data.design), data).sum()


def row_logliks(chain: Chain, data: Data) -> Array:
    """Each row's weighted term of ℓ."""
    seen, sampled = row_terms(chain, data)
    return seen - sampled


def row_terms(chain: Chain, data: Data) -> tuple[Array, Array]:
    """Weighted log probabilities: of what was seen of each row, and of its being sampled."""
    weight, kinds = data.weights, data.kinds
    from_entry, to_cutoff = data.entry is not None, data.cutoff is not None
    entry = xp.zeros_like(data.lower) if data.entry is None else data.entry
    cutoff = xp.full_like(data.lower, np.inf) if data.cutoff is None else data.cutoff
    lower, upper = xp.maximum(data.lower, entry), xp.minimum(data.upper, cutoff)
    # A branch that is not taken is evaluated all the same, so it is given a time from the data.
    own = xp.where(lower > 0, lower, xp.where(upper < np.inf, upper, 0.0))
    spare = xp.where((own > 0) & (weight > 0), own, xp.max(own * (weight > 0)))
    spare = xp.where(spare > 0, spare, 1.0)
    lower, upper, entry = (xp.where(weight > 0, x, 0.0) for x in (lower, upper, entry))
    cutoff = xp.where(weight > 0, cutoff, np.inf)

    # With a known cause, the density is that of a failure by that part alone. In a mixture a
    # survivor's part may be known too, which the sign marks.
    by_cause = chain
    if data.cause is not None:
        by_cause = with_causes(chain, xp.where(data.upper < np.inf, data.cause, -data.cause))

    exact = (lower > 0) & (upper <= lower * (1 + NARROW_SPAN))
    width = xp.where(exact, upper - lower, 0.0)
    x = xp.where(lower > 0, lower + width / 2, spare)
    log_odds, log_slope = forward(by_cause, xp.log(x))
    log_cdf, log_sf = log_tails(log_odds)
    seen = log_cdf + log_sf + log_slope - xp.log(x) + xp.log(xp.where(width > 0, width, 1.0))
    if kinds.censored:
        bounded = kinds.left or kinds.intervals or to_cutoff
        end = _log_odds(by_cause, upper, spare) if bounded else None
        closed = (upper < np.inf) & ~exact & (weight > 0)
        within = _log_probability(log_odds, lower > 0, end, closed)
        if kinds.intervals or to_cutoff:
            within = within + _lost_to_rounding(lower, upper, closed & (lower > 0))
        seen = xp.where(exact, seen, within)

    start = _log_odds(chain, entry, spare) if from_entry else None
    end = _log_odds(chain, cutoff, spare) if to_cutoff else None
    sampled = _log_probability(start, entry > 0, end, cutoff < np.inf)
    possible = (lower >= 0) & (upper >= lower) & (upper > 0)  # under jit, no row has been checked
    return weight * xp.where(weight == 0, 0.0, xp.where(possible, seen, np.nan)), weight * sampled


def _log_odds(chain: Chain, x: Values, spare: Values) -> Array:
    return forward(chain, xp.log(xp.where((x > 0) & (x < np.inf), x, spare)))[0]


def _lost_to_rounding(lower: Values, upper: Values, applies: Values) -> Array:
    """The log of a span's width in log x over that of its rounded ends, which narrow ones feel."""
    a, b = xp.where(applies, lower, 1.0), xp.where(applies, upper, 2.0)
    narrow = b < 1.01 * a
    b = xp.where(narrow, b, 2 * a)
    return xp.where(narrow, xp.log(xp.log1p((b - a) / a) / (xp.log(b) - xp.log(a))), 0.0)


def _log_probability(
    start: Array | None, has_start: Values, end: Array | None, has_end: Values
) -> Array:
    """log P(a < X ≤ b), from the log odds at both. None stands for an end that no row has.

    F(b) − F(a) = S(a)·F(b)·(1 − exp(u(a) − u(b))), in which nothing cancels.
    """
    total = xp.zeros(has_start.shape)
    if start is not None:
        total = total + xp.where(has_start, log_tails(start)[1], 0.0)
    if end is not None:
        total = total + xp.where(has_end, log_tails(end)[0], 0.0)
    if start is not None and end is not None:
        both = has_start & has_end
        total = total + xp.where(both, log1mexp(xp.where(both, start - end, -1.0)), 0.0)
    return total
