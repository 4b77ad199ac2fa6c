"""The nonlinear steps that baselines are made of."""

import math
from dataclasses import dataclass

import numpy as np
from jax import Array

from psjax.distributions.steps import Chain, Shift, Step, mirrored
from psjax.numerics.runtime import Real, elementwise, xp
from psjax.numerics.special import quantiles
from psjax.numerics.special.arctan import arctan
from psjax.numerics.special.beta import beta_log_density, beta_log_odds
from psjax.numerics.special.elementary import (
    DECAY_SERIES_BELOW,
    LARGEST_EXPONENT,
    LOG1P_SERIES_BELOW,
    LOG_SQRT_2PI,
    capped_exp,
    log,
    log1p_shortfall_series,
    log1p_unit,
    log_mean_decay_series,
    polynomial,
    reciprocal,
    softplus,
    tails,
)
from psjax.numerics.special.gamma import gamma_log_density, gamma_log_odds
from psjax.numerics.special.normal import log_mills_ratio


@dataclass(frozen=True)
class HazardToOdds(Step):
    """The step from the log of the cumulative hazard H to the log odds: log(e^H − 1)."""

    def forward(self, y: Array) -> tuple[Array, Real]:
        return _hazard_to_odds(y)

    def inverse(self, image: Array) -> Array:
        return _odds_to_hazard(image)[0]

    def log_density(self, y: Array) -> Array:
        return _extreme_value_log_density(y)

    def log_hazard_and_sf(self, y: Array) -> tuple[Array, Array]:
        return y, -_capped_exp(y)


@dataclass(frozen=True)
class OddsToHazard(Step):
    """The step from the log odds u to the log of the cumulative hazard: log log(1 + eᵘ)."""

    def forward(self, y: Array) -> tuple[Array, Real]:
        return _odds_to_hazard(y)

    def inverse(self, image: Array) -> Array:
        return _hazard_to_odds(image)[0]


def raise_sf(log_power: Real) -> Chain:
    """S ↦ S^power."""
    return [OddsToHazard(), Shift(log_power), HazardToOdds()]


def raise_cdf(log_power: Real) -> Chain:
    """F ↦ F^power."""
    return mirrored(raise_sf(log_power))


@dataclass(frozen=True)
class NormalOdds(Step):
    """The log odds of F = Φ(y)."""

    def forward(self, y: Array) -> tuple[Array, Real]:
        return _normal_odds(y)

    def log_density(self, y: Array) -> Array:
        return -0.5 * y * y - LOG_SQRT_2PI


@dataclass(frozen=True)
class HalfNormalOdds(Step):
    """The log odds of F = 2Φ(z) − 1 at y = log z."""

    def forward(self, y: Array) -> tuple[Array, Real]:
        return _half_normal_odds(y)


@dataclass(frozen=True)
class GammaOdds(Step):
    """The log odds of F = P(shape, z) at y = log z."""

    log_shape: Real
    heavy = True

    def forward(self, y: Array) -> tuple[Array, Real]:
        return gamma_log_odds(self.log_shape, y)

    def log_density(self, y: Array) -> Array:
        return gamma_log_density(self.log_shape, y)

    def rough_inverse(self, image: np.ndarray) -> np.ndarray:
        return quantiles.of_log_gamma(self.log_shape, image)


@dataclass(frozen=True)
class BetaOdds(Step):
    """F ↦ I(F; a, b), the regularised incomplete beta function, on the log odds."""

    log_a: Real
    log_b: Real
    heavy = True

    def forward(self, y: Array) -> tuple[Array, Real]:
        return beta_log_odds(self.log_a, self.log_b, y)

    def log_density(self, y: Array) -> Array:
        return beta_log_density(self.log_a, self.log_b, y)

    def rough_inverse(self, image: np.ndarray) -> np.ndarray:
        return quantiles.of_logit_beta(self.log_a, self.log_b, image)


@dataclass(frozen=True)
class CauchyOdds(Step):
    """The log odds of F = ½ + atan(y)/π."""

    def forward(self, y: Array) -> tuple[Array, Real]:
        return _cauchy_odds(y)

    def inverse(self, image: Array) -> Array:
        upper = image > 0
        cdf, sf = tails(image)
        return xp.where(upper, 1.0, -1.0) / xp.tan(math.pi * xp.where(upper, sf, cdf))


@dataclass(frozen=True)
class LindleyHazard(Step):
    """The log of H = rate·x − log(1 + rate·x/(1 + rate)) at y = log x."""

    log_rate: Real
    follows_covariates = True

    def forward(self, y: Array) -> tuple[Array, Real]:
        return _lindley_hazard(self.log_rate, y)


_capped_exp = elementwise(capped_exp)


@elementwise
def _extreme_value_log_density(y: Array) -> Array:
    return y - capped_exp(y)


@elementwise
def _hazard_to_odds(log_hazard: Array) -> tuple[Array, Array]:
    hazard = capped_exp(log_hazard)
    small = hazard < DECAY_SERIES_BELOW
    series = log_mean_decay_series(xp.where(small, hazard, 0.0))
    log_cdf = log(1 - xp.exp(-xp.where(small, 1.0, hazard)))
    return (
        hazard + xp.where(small, log_hazard + series, log_cdf),
        xp.where(small, -series, log_hazard - log_cdf),
    )


@elementwise
def _odds_to_hazard(log_odds: Array) -> tuple[Array, Array]:
    upper = log_odds > 0
    ratio = xp.exp(xp.where(upper, -log_odds, log_odds))
    excess = log1p_unit(ratio)
    small = ratio < LOG1P_SERIES_BELOW
    hazard_per_odds = xp.where(
        small, 1 - log1p_shortfall_series(ratio), excess * reciprocal(xp.where(small, 1.0, ratio))
    )
    rest = log(xp.where(upper, log_odds + excess, hazard_per_odds))
    return xp.where(upper, 0.0, log_odds) + rest, -excess - rest


@elementwise
def _normal_odds(y: Array) -> tuple[Array, Array]:
    sign = xp.where(y > 0, 1.0, -1.0)
    log_mills = log_mills_ratio(sign * y)
    log_tail = log_mills - 0.5 * y * y - LOG_SQRT_2PI
    log_rest = log(1 - xp.exp(log_tail))
    return sign * (log_rest - log_tail), -log_mills - log_rest


@elementwise
def _half_normal_odds(y: Array) -> tuple[Array, Array]:
    log_peak = 0.5 * math.log(2 / math.pi)
    z = xp.exp(xp.where(y > LARGEST_EXPONENT / 2, LARGEST_EXPONENT / 2, y))
    log_pdf = log_peak - 0.5 * z * z
    lower = z < 0.5
    # F = z·pdf·(1 + z²/3 + z⁴/15 + …) below the median, S = pdf·(Mills ratio) above it.
    series = [1 / math.prod(range(1, 2 * n + 2, 2)) for n in range(11)]
    lower_ratio = log(polynomial(series, xp.where(lower, z * z, 0.0)))
    log_mills = log_mills_ratio(z)
    log_tail = log_pdf + xp.where(lower, y + lower_ratio, log_mills)
    log_rest = log(1 - xp.exp(log_tail))
    return (
        xp.where(lower, log_tail - log_rest, log_rest - log_tail),
        xp.where(lower, -lower_ratio, y - log_mills) - log_rest,
    )


@elementwise
def _cauchy_odds(y: Array) -> tuple[Array, Array]:
    sign = xp.where(y > 0, 1.0, -1.0)
    far = sign * y > 1
    size = xp.where(far, sign * y, 1.0)
    t = xp.where(far, reciprocal(size), sign * y)
    angle = arctan(t)
    tail = xp.where(far, 0.0, 0.5) + xp.where(far, 1, -1) * angle / math.pi
    log_tail, log_rest = log(tail), log(1 - tail)
    log_pdf = -math.log(math.pi) - 2 * log(size) - log1p_unit(t * t)
    # A capped exponential must stay recognisable, or it would pass for a modest tail.
    image = xp.where(size > 1e240, 1e260, log_rest - log_tail)
    return sign * image, log_pdf - log_tail - log_rest


@elementwise
def _lindley_hazard(log_rate: Array, y: Array) -> tuple[Array, Array]:
    # With t = rate·x/(1 + rate), H = t·(rate + 1 − log(1 + t)/t), a sum of positive terms.
    rate = xp.exp(log_rate)
    log_t = y - softplus(-log_rate)
    small = log_t < math.log(LOG1P_SERIES_BELOW)
    large_log_t = xp.where(small, 0.0, log_t)
    shortfall = xp.where(
        small,
        log1p_shortfall_series(xp.exp(xp.where(small, log_t, 0.0))),
        1 - softplus(large_log_t) * xp.exp(-large_log_t),
    )
    log_factor = log(rate + shortfall)
    return log_t + log_factor, log(rate + tails(log_t)[0]) - log_factor
