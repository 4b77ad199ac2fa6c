"""The steps of the standard survival laws. Each is smooth through the cases that it holds."""

import math
from dataclasses import dataclass
from typing import cast

import numpy as np
from jax import Array

from psjax.distributions.steps import Step
from psjax.numerics.runtime import Real, elementwise, xp
from psjax.numerics.special.elementary import (
    LARGEST_EXPONENT,
    LOG_SQRT_2PI,
    capped_exp,
    log,
    log1mexp,
    log1p_ratio,
    log_mean_decay,
    softplus,
)
from psjax.numerics.special.log_f import log_f_density, log_f_odds
from psjax.numerics.special.normal import log_mills_fall, log_mills_ratio

_LARGEST_ROOT = LARGEST_EXPONENT / 2
"""The exponent of a number whose square is still in range."""


@dataclass(frozen=True)
class PrenticeOdds(Step):
    """The log odds of y = log(q²·G)/q, where G is gamma with shape 1/q². It is normal at q = 0."""

    q: Real
    heavy = True

    def forward(self, y: Array) -> tuple[Array, Real]:
        return log_f_odds(self.q, None, y)

    def log_density(self, y: Array) -> Array:
        return log_f_density(cast(Array, self.q), None, y)


@dataclass(frozen=True)
class GenFOdds(Step):
    """The log odds of Prentice's log-F law, which is that of `PrenticeOdds` at p = 0."""

    q: Real
    p: Real
    heavy = True

    def forward(self, y: Array) -> tuple[Array, Real]:
        return log_f_odds(self.q, self.p, y)

    def log_density(self, y: Array) -> Array:
        return log_f_density(cast(Array, self.q), cast(Array, self.p), y)


@dataclass(frozen=True)
class GompertzHazard(Step):
    """log((exp(slope·x) − 1)/slope) at y = log x. It levels off if the slope is negative."""

    slope: Real
    bounded = True

    def forward(self, y: Array) -> tuple[Array, Real]:
        return _gompertz_hazard(self.slope, y)

    def inverse(self, image: Array) -> Array:
        # x = log(1 + slope·H)/slope, where slope·H may be beyond the floats.
        log_slope = xp.log(xp.where(self.slope > 0, self.slope, 1.0))
        large = (self.slope > 0) & (image + log_slope > 0)
        product = xp.where(large, 0.0, self.slope * capped_exp(image))
        near = image + log(log1p_ratio(xp.where(product > -1, product, np.nextafter(-1, 0))))
        far = log(softplus(xp.where(large, image + log_slope, 0.0))) - log_slope
        return xp.where(large, far, near)

    @property
    def ceiling(self) -> Array:
        falling = self.slope < 0
        return xp.where(falling, -xp.log(xp.where(falling, -self.slope, 1.0)), np.inf)


@dataclass(frozen=True)
class FatigueScore(Step):
    """(√z − 1/√z)/shape at y = log z."""

    log_shape: Real

    def forward(self, y: Array) -> tuple[Array, Real]:
        return _fatigue_score(self.log_shape, y)

    def inverse(self, image: Array) -> Array:
        return 2 * xp.arcsinh(0.5 * image * xp.exp(self.log_shape))


@dataclass(frozen=True)
class InverseGaussianOdds(Step):
    """The log odds of Φ(a − b) + e^(2ab)·Φ(−a − b), for a = √z/shape, b = 1/√z and y = log z."""

    log_shape: Real

    def forward(self, y: Array) -> tuple[Array, Real]:
        return _inverse_gaussian_odds(self.log_shape, y)

    def log_density(self, y: Array) -> Array:
        return _inverse_gaussian_log_density(self.log_shape, y)


@elementwise
def _gompertz_hazard(slope: Array, y: Array) -> tuple[Array, Array]:
    rising = slope >= 0
    t = slope * capped_exp(y)
    t = xp.where(xp.abs(t) > 1e280, xp.sign(t) * 1e280, t)
    decay = log_mean_decay(xp.where(rising, t, -t))
    reached = xp.where(rising | (y < LARGEST_EXPONENT), y, LARGEST_EXPONENT)
    return reached + decay + xp.where(rising, t, 0.0), xp.where(rising, 0.0, t) - decay


def _root(exponent: Array) -> tuple[Array, Array]:
    """An exponential that can be squared, and the log of what its cap has taken from it."""
    over = exponent > _LARGEST_ROOT
    capped = xp.exp(xp.where(over, _LARGEST_ROOT, exponent))
    return capped, xp.where(over, exponent - _LARGEST_ROOT, 0.0)


@elementwise
def _fatigue_score(log_shape: Array, y: Array) -> tuple[Array, Array]:
    (up, above), (down, below) = _root(0.5 * y - log_shape), _root(-0.5 * y - log_shape)
    # The slope makes up for the cap, so that the hazard stays right beyond it.
    return up - down, softplus(y) - 0.5 * y - log_shape - math.log(2) + above + below


@elementwise
def _inverse_gaussian_log_density(log_shape: Array, y: Array) -> Array:
    gap = _root(0.5 * y - log_shape)[0] - _root(-0.5 * y)[0]
    return -0.5 * (gap * gap + y) - LOG_SQRT_2PI


@elementwise
def _inverse_gaussian_odds(log_shape: Array, y: Array) -> tuple[Array, Array]:
    # With M the Mills ratio, F = φ(a − b)·(M(b − a) + M(a + b)) and S = φ·(M(a − b) − M(a + b)).
    (a, above), (b, below) = _root(0.5 * y - log_shape), _root(-0.5 * y)
    upper = a - b > -1
    near, other = log_mills_ratio(xp.where(upper, a - b, b - a)), log_mills_ratio(a + b)
    fall = log_mills_fall(a, xp.where(upper, b, 0.0), near, other) - 2 * above
    log_ratio = xp.where(
        upper, fall, near + softplus(other - near) + 0.5 * y - below
    )  # tail/density
    log_tail = log_ratio + _inverse_gaussian_log_density(log_shape, y)
    log_rest = log1mexp(log_tail)
    return xp.where(upper, log_rest - log_tail, log_tail - log_rest), -log_ratio - log_rest
