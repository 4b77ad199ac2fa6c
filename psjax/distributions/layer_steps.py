"""The two nonlinear steps that layers are made of. Each is the inverse of the other.

Both are the identity at 0 and smooth through it, and a negative parameter gives the mirror image
of a positive one. So they are written for a positive parameter, where nothing cancels.
"""

from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from psjax.distributions.steps import Step
from psjax.numerics.elementary import (
    LOG1P_SERIES_BELOW,
    log,
    log1p_shortfall_series,
    log_mean_decay,
    log_tails,
    reciprocal,
    softplus,
    tails,
)
from psjax.numerics.jets import Real, elementwise


@dataclass(frozen=True)
class ExpTilt(Step):
    """F ↦ (e^(wF) − 1)/(eʷ − 1), on the log odds."""

    w: Real

    def forward(self, y: Real) -> tuple[Real, Real]:
        return _exp_tilt(self.w, y)

    def inverse(self, image: Array) -> Array:
        return _log_tilt(self.w, image)[0]

    def log_density(self, y: Real) -> Real:
        return _exp_tilt_log_density(self.w, y)


@dataclass(frozen=True)
class LogTilt(Step):
    """F ↦ log(1 + (eʷ − 1)F)/w, on the log odds."""

    w: Real

    def forward(self, y: Real) -> tuple[Real, Real]:
        return _log_tilt(self.w, y)

    def inverse(self, image: Array) -> Array:
        return _exp_tilt(self.w, image)[0]


def _sign(w: Array) -> Array:
    return jnp.where(w < 0, -1.0, 1.0)


@elementwise
def _exp_tilt(w: Array, log_odds: Array) -> tuple[Array, Array]:
    sign = _sign(w)
    w = sign * w
    cdf, sf = tails(sign * log_odds)
    below, above = log_mean_decay(w * cdf), log_mean_decay(w * sf)
    return log_odds + sign * (below - above - w * sf), log_mean_decay(w) - below - above


@elementwise
def _exp_tilt_log_density(w: Array, log_odds: Array) -> Array:
    sign = _sign(w)
    w, log_odds = sign * w, sign * log_odds
    log_cdf, log_sf = log_tails(log_odds)
    return log_cdf + log_sf - w * tails(log_odds)[1] - log_mean_decay(w)


@elementwise
def _log_tilt(w: Array, log_odds: Array) -> tuple[Array, Array]:
    # The new tails are log(1 + a)/w and −log(1 − b)/w, with a = (eʷ − 1)F and b = (1 − e⁻ʷ)S.
    sign = _sign(w)
    w, log_odds = sign * w, sign * log_odds
    log_cdf, log_sf = log_tails(log_odds)
    decay = log_mean_decay(w)

    # w may be in the millions, so a is held as a logarithm unless it is small.
    log_a_per_w = log_cdf + w + decay
    a = w * jnp.exp(jnp.where(log_a_per_w > 2, 2.0, log_a_per_w))
    small = a < LOG1P_SERIES_BELOW
    a = jnp.where(small, a, 0.0)
    log_w = log(jnp.where(small, 1.0, w))
    log_share, minus_log1p_a = log_tails(log_a_per_w + log_w)
    ratio = 1 - log1p_shortfall_series(a)
    log_rest = log(jnp.where(small, ratio, -minus_log1p_a))
    new_log_cdf = log_rest + jnp.where(small, log_a_per_w, -log_w)
    log_slope = jnp.where(small, -a * ratio, log_share) - log_rest

    b = w * jnp.exp(log_sf + decay)
    small = b < LOG1P_SERIES_BELOW
    # 1 − b = F + S·e⁻ʷ
    minus_log1m_b = jnp.where(
        log_odds + w > 0, -log_cdf - softplus(-log_odds - w), w - log_sf - softplus(log_odds + w)
    )
    sf_ratio = jnp.where(
        small, 1 - log1p_shortfall_series(-b), minus_log1m_b * reciprocal(jnp.where(small, 1.0, b))
    )
    log_sf_gain = decay + log(sf_ratio)
    return sign * (new_log_cdf - log_sf - log_sf_gain), log_slope - log_sf_gain
