"""The two nonlinear steps that layers are made of. Each is the inverse of the other.

Both are the identity at 0 and smooth through it, and a negative parameter gives the mirror image
of a positive one. So they are written for a positive parameter, where nothing cancels.
"""

from dataclasses import dataclass

import numpy as np
from jax import Array

from psjax.distributions.steps import Step, forward, powers
from psjax.numerics.runtime import Real, elementwise, value_of, xp
from psjax.numerics.special.elementary import log_mean_decay, log_tails, softplus_excess, tails


@dataclass(frozen=True)
class ExpTilt(Step):
    """F ↦ (e^(wF) − 1)/(eʷ − 1), on the log odds."""

    w: Real

    def forward(self, y: Array) -> tuple[Array, Real]:
        return _exp_tilt(self.w, y)

    def inverse(self, image: Array) -> Array:
        return _log_tilt(self.w, image)[0]

    def log_density(self, y: Array) -> Array:
        return _exp_tilt_log_density(self.w, y)

    def taylor(self, terms: int, *, mirrored: bool) -> Array:
        w = -self.w if mirrored else self.w
        return powers(w, terms) * np.cumprod(1 / np.arange(1.0, terms + 1)) / _mean_growth(w)


@dataclass(frozen=True)
class LogTilt(Step):
    """F ↦ log(1 + (eʷ − 1)F)/w, on the log odds."""

    w: Real

    def forward(self, y: Array) -> tuple[Array, Real]:
        return _log_tilt(self.w, y)

    def inverse(self, image: Array) -> Array:
        return _exp_tilt(self.w, image)[0]

    def taylor(self, terms: int, *, mirrored: bool) -> Array:
        w = -self.w if mirrored else self.w
        return powers(-xp.expm1(w), terms) / np.arange(1.0, terms + 1) * _mean_growth(w)


@dataclass(frozen=True)
class BothTilts(Step):
    """F ↦ ((1 + (eʷ − 1)F)^m − 1)/(e^(mw) − 1): one step, since a table cannot hold m·w."""

    w: Real
    m: Real

    def forward(self, y: Array) -> tuple[Array, Real]:
        return forward([LogTilt(self.w), ExpTilt(self.m * self.w)], y)

    def inverse(self, image: Array) -> Array:
        return LogTilt(self.w).inverse(ExpTilt(self.m * self.w).inverse(image))


_decay = elementwise(log_mean_decay)
_tails = elementwise(tails)
_excess = elementwise(softplus_excess)


def _mean_growth(w: Real) -> Array:
    """(eʷ − 1)/w."""
    return xp.exp(log_mean_decay(xp.where(w > 0, w, -w)) + xp.where(w > 0, w, 0.0))


def _upright(w: Real, log_odds: Array) -> tuple[Array, Array, Array]:
    """The sign of w, and both arguments mirrored if it is negative."""
    sign = xp.where(value_of(w) < 0, -1.0, 1.0)
    return sign, sign * w, log_odds * sign


def _exp_tilt(w: Real, log_odds: Array) -> tuple[Array, Array]:
    sign, w, upright = _upright(w, log_odds)
    cdf, sf = _tails(upright)
    below, above = _decay(w * cdf), _decay(w * sf)
    return log_odds + (below - above - w * sf) * sign, _decay(w) - below - above


def _exp_tilt_log_density(w: Real, log_odds: Array) -> Array:
    _, w, log_odds = _upright(w, log_odds)
    log_cdf, log_sf = log_tails(log_odds)
    return log_cdf + log_sf - w * _tails(log_odds)[1] - _decay(w)


def _log_tilt(w: Real, log_odds: Array) -> tuple[Array, Array]:
    # This is `_exp_tilt` solved for its argument, whose tails have a closed form:
    # w·F = softplus(u + w) − softplus(u). Both u and w may be huge, so the straight parts of the
    # two softplus functions are cancelled by cases rather than by subtraction.
    sign, w, u = _upright(w, log_odds)
    shifted = u + w
    upper, lower = 1.0 * (value_of(u) > 0), 1.0 * (value_of(shifted) <= 0)
    middle = 1 - upper - lower
    bend = _excess(shifted) - _excess(u)
    below = _decay(w * upper + shifted * middle + bend)
    above = _decay(w * lower - u * middle - bend)
    image = u * upper + shifted * lower - bend - below + above
    return image * sign, below + above - _decay(w)
