"""Steps that average a survival function over a random factor Z on its hazard: S ↦ E[S^Z]."""

import math
from dataclasses import dataclass
from typing import cast

import numpy as np
from jax import Array, lax
from scipy import special

from psjax.distributions.baseline_steps import OddsToHazard
from psjax.distributions.steps import Step
from psjax.numerics import control
from psjax.numerics.runtime import Real, elementwise, is_on_host, xp
from psjax.numerics.solvers.peaks import LogOf, Rule, along_first_axis, log_sum, over_whole_numbers
from psjax.numerics.special.elementary import capped_exp, log_mean_decay, softplus

_SCORES = np.linspace(-9, 11, 128)
"""A normal score's nodes. They reach further up, where a lognormal's mean lies."""
_LOG_WEIGHTS = special.log_softmax(-(_SCORES**2) / 2)


@dataclass(frozen=True)
class InverseGaussianMixing(Step):
    """log H ↦ log((√(1 + 2vH) − 1)/v), for a Z of mean 1 and variance v."""

    log_variance: Real

    def forward(self, y: Array) -> tuple[Array, Real]:
        return _inverse_gaussian(self.log_variance, y)

    def inverse(self, image: Array) -> Array:
        return image + softplus(self.log_variance + image - math.log(2))


@dataclass(frozen=True)
class LognormalMixing(Step):
    """log H ↦ the log odds, where log Z is normal about 0."""

    log_variance: Real
    heavy = True

    def forward(self, y: Array) -> tuple[Array, Real]:
        return _lognormal(self.log_variance, y)


@dataclass(frozen=True)
class ComPoissonTilt(Step):
    """F ↦ E[F^N] on the log odds, for a COM-Poisson N ≥ 1."""

    log_theta: Real
    log_nu: Real
    heavy = True

    def forward(self, y: Array) -> tuple[Array, Real]:
        log_hazard, inner = OddsToHazard().forward(-y)
        image, outer = _com_poisson(self.log_theta, self.log_nu, log_hazard)
        return -image, inner + outer

    def taylor(self, terms: int, *, mirrored: bool) -> Array:
        k, rule = np.arange(1.0, terms + 1), com_poisson_rule(self.log_theta, self.log_nu, ())
        if not mirrored:
            return xp.exp(com_poisson_term(self.log_theta, self.log_nu, k) - rule.log_total())
        choices = xp.cumprod((k - 1 - xp.exp(rule.log_z)[:, None]) / k, axis=1)
        return -xp.exp(rule.normalised().log_terms) @ choices


def com_poisson_term(log_theta: Real, log_nu: Real, n: Real) -> Array:
    """log(θⁿ/n!^ν)."""
    log_factorial = special.gammaln(n + 1) if is_on_host() else lax.lgamma(xp.asarray(n) + 1)
    return -xp.exp(log_nu) * log_factorial + n * log_theta


def com_poisson_rule(
    log_theta: Real, log_nu: Real, shape: tuple[int, ...], log_of: LogOf = lambda _: xp.zeros(())
) -> Rule:
    """The rule for the sum of those terms over n ≥ 1, times any other function."""
    return over_whole_numbers(
        lambda x: com_poisson_term(log_theta, log_nu, xp.exp(x)) + log_of(x), shape
    )


@elementwise
def log_com_poisson_series(log_theta: Array, log_nu: Array) -> Array:
    """log Σ θⁿ/n!^ν over n ≥ 1."""
    return com_poisson_rule(log_theta, log_nu, _shape(log_theta, log_nu)).log_total()


@elementwise
def _com_poisson(log_theta: Array, log_nu: Array, y: Array) -> tuple[Array, Array]:
    shape = _shape(log_theta, log_nu)
    shape = (1,) * (len(_shape(log_theta, log_nu, y)) - len(shape)) + shape
    return _mixed(com_poisson_rule(log_theta, log_nu, shape).normalised(), y)


@elementwise
def _lognormal(log_variance: Array, y: Array) -> tuple[Array, Array]:
    scores, weights = (
        along_first_axis(x, _shape(log_variance, y)) for x in (_SCORES, _LOG_WEIGHTS)
    )
    return _mixed(Rule(xp.exp(log_variance / 2) * scores, weights), y)


@elementwise
def _inverse_gaussian(log_variance: Array, y: Array) -> tuple[Array, Array]:
    log_root = softplus(math.log(2) + log_variance + y) / 2
    log_mean = softplus(log_root) - math.log(2)
    return y - log_mean, log_mean - log_root


def _mixed(law: Rule, y: Array) -> tuple[Array, Array]:
    """The log odds of S = E[exp(−Z·H)] at y = log H, and their log slope."""
    hazards = capped_exp(logs := law.log_z + y)
    log_cdf = log_sum(law.log_terms + logs + log_mean_decay(hazards) - xp.maximum(logs - 600, 0))
    # Only differences among the survivors' terms are used, since each may be huge.
    alive = law.log_terms - hazards
    alive = alive - (top := control.stop_gradient(alive).max(axis=0))
    return log_cdf - top - log_sum(alive), log_sum(alive + logs) - log_sum(alive) - log_cdf


def _shape(*arrays: Real) -> tuple[int, ...]:
    return cast(tuple[int, ...], np.broadcast_shapes(*(getattr(x, "shape", ()) for x in arrays)))
