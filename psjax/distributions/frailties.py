"""Frailties: a random factor Z on the hazard, which the rows of a unit share.

Alone, a row has S = L(H), where L is the Laplace transform of Z. A unit with d failures and the
total cumulative hazard s needs E[Z^d·exp(−s·Z)] = (−1)^d·L⁽ᵈ⁾(s), which is kept in logarithms.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from psjax.distributions import steps
from psjax.distributions.baseline_steps import HazardToOdds, OddsToHazard
from psjax.distributions.counts import Count
from psjax.distributions.mixing_steps import InverseGaussianMixing, LognormalMixing
from psjax.distributions.parameters import UNIT, Parameter
from psjax.distributions.steps import Chain, Shift, Step, Stretch, mirrored
from psjax.errors import ModelError
from psjax.numerics.runtime import Real
from psjax.numerics.solvers.peaks import LogOf, Rule, log_sum, over_positive_reals
from psjax.numerics.special.elementary import (
    LOG_SQRT_2PI,
    capped_exp,
    log1p,
    log1p_ratio,
    log_tails,
    polynomial,
    tails,
)
from psjax.numerics.special.gamma import gamma_log_density

_VARIANCE = Parameter("frailty", starts=(-1.0, 1.0, -4.0))
_NOTHING = -1e200
_SHIFT = 12
"""Stirling's series is used for a gamma function's argument plus this."""
_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188)


@dataclass(frozen=True)
class Law(ABC):
    """The law of Z. Its methods take a coordinate for each parameter, as their last arguments."""

    name: ClassVar[str]
    has_rule: ClassVar[bool] = True
    """Whether any function of Z can be averaged, and not only Z^d·exp(−s·Z)."""
    has_regular_null: ClassVar[bool] = True
    """Whether "no frailty" is the one edge of one parameter, with finite information there."""

    def __str__(self) -> str:
        return self.name

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (_VARIANCE,)

    @property
    def meaning(self) -> str:
        """What the parameters are."""
        return (type(self).__doc__ or "").partition("\n")[0].rstrip(".")

    @abstractmethod
    def __call__(self, *v: Real) -> Chain:
        """The steps from the log odds at Z = 1 to those of a row whose Z is unknown."""

    def log_density(self, log_z: Array, v: Array) -> Array:
        """The log density of log Z."""
        raise NotImplementedError

    def rule(self, log_of: LogOf, shape: tuple[int, ...], *v: Array) -> Rule:
        """The rule for the mean of a function of Z."""
        unit = jnp.exp(jnp.minimum(v[0], 0.0) / 2)
        return over_positive_reals(lambda x: self.log_density(x, *v) + log_of(x), shape, unit)

    def log_moment(self, d: Array, s: Array, most: int, *v: Array) -> Array:
        """log E[Z^d·exp(−s·Z)], where no d is above `most`."""
        return self.rule(tilt(d, s), _shape(d, s, *v), *v).log_total()

    def kendall_tau(self, *v: Array) -> Array:
        """E[((Z − Z′)/(Z + Z′))²], for two independent copies."""
        log_z, log_terms = self.rule(jnp.zeros_like, _shape(*v), *v)
        weights = jnp.exp(log_terms + log_terms[:, None])
        return (weights * jnp.tanh((log_z - log_z[:, None]) / 2) ** 2).sum(axis=(0, 1))

    def draw(self, uniforms: Array, s: Array, *v: Array) -> Array:
        """log Z, among units that have outlived the hazard s. It takes two rows of `uniforms`.

        The draws are nodes of a rule, on which any likelihood has the mean that it has on Z.
        """
        shape = np.broadcast_shapes(_shape(s, *v), (1,) * uniforms[0].ndim)
        log_z, log_terms = self.rule(tilt(0.0, s), shape, *v).normalised()
        passed = (uniforms[0] > jnp.cumsum(jnp.exp(log_terms), axis=0)[:-1]).sum(axis=0)
        return jnp.take_along_axis(log_z, passed[None], axis=0)[0] + 0 * log_terms[0].clip(0, 0)


def tilt(d: Real, s: Real) -> LogOf:
    """Z^d·exp(−s·Z)."""
    return lambda log_z: d * log_z - s * capped_exp(log_z)


class Gamma(Law):
    """the variance of a gamma frailty with mean 1."""

    name = "gamma"

    def __call__(self, *v: Real) -> Chain:
        return [OddsToHazard(), Shift(v[0]), OddsToHazard(), Shift(-v[0]), HazardToOdds()]

    def log_density(self, log_z: Array, v: Array) -> Array:
        return gamma_log_density(-v, log_z - v)

    def log_moment(self, d: Array, s: Array, most: int, *v: Array) -> Array:
        variance = jnp.exp(v[0])
        return _log_rising(d, variance) - (1 + d * variance) * s * log1p_ratio(variance * s)

    def kendall_tau(self, *v: Array) -> Array:
        return tails(v[0] - math.log(2))[0]


class InverseGaussian(Law):
    """the variance of an inverse Gaussian frailty with mean 1."""

    name = "inverse_gaussian"

    def __call__(self, *v: Real) -> Chain:
        return [OddsToHazard(), InverseGaussianMixing(*v), HazardToOdds()]

    def log_density(self, log_z: Array, v: Array) -> Array:
        return -(v + log_z) / 2 - LOG_SQRT_2PI - 2 * jnp.exp(-v) * jnp.sinh(log_z / 2) ** 2


class Lognormal(Law):
    """the variance of log Z, which is normal about 0."""

    name = "lognormal"

    def __call__(self, *v: Real) -> Chain:
        return [OddsToHazard(), LognormalMixing(*v)]

    def log_density(self, log_z: Array, v: Array) -> Array:
        return -(v + log_z**2 * jnp.exp(-v)) / 2 - LOG_SQRT_2PI


class Stable(Law):
    """Kendall's τ of a positive stable frailty, whose L(s) is exp(−s^(1 − τ))."""

    name = "stable"
    has_rule = has_regular_null = False

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (Parameter("frailty", UNIT, starts=(-1.5, 0.5, -4.0)),)

    def __call__(self, *v: Real) -> Chain:
        return [OddsToHazard(), Stretch(log_tails(v[0])[1]), HazardToOdds()]

    def rule(self, log_of: LogOf, shape: tuple[int, ...], *v: Array) -> Rule:
        raise ModelError(NO_STABLE_RULE)

    def log_moment(self, d: Array, s: Array, most: int, *v: Array) -> Array:
        """L(s)·s⁻ᵈ·Σ c(d, m)·s^(αm), with α = 1 − τ, in which every term is positive."""
        if jnp.ndim(v[0]):
            one = jnp.vectorize(lambda d, s, v: self.log_moment(d, s, most, v))
            return cast(Array, one(d, s, *v))
        m, (tau, alpha) = np.arange(most + 1), tails(v[0])

        def next_row(row: Array, d: Array) -> tuple[Array, Array]:
            factor = jnp.where((m <= d) & (d > 0), d - m + tau * m, 1.0)
            raised = jnp.append(_NOTHING, row[:-1]) + jnp.log(alpha)
            return jnp.logaddexp(raised, jnp.where(d > 0, row + jnp.log(factor), _NOTHING)), row

        table = lax.scan(next_row, jnp.where(m == 0, 0.0, _NOTHING), jnp.asarray(m))[1]
        log_s = jnp.log(jnp.where(s > 0, s, 1.0))
        terms = table[jnp.round(d).astype(int)] + alpha * m * log_s[..., None]
        found = log_sum(jnp.moveaxis(terms, -1, 0)) - d * log_s - jnp.exp(alpha * log_s)
        return jnp.where(d > most, np.nan, jnp.where(s > 0, found, jnp.where(d > 0, np.inf, 0.0)))

    def kendall_tau(self, *v: Array) -> Array:
        return tails(v[0])[0]

    def draw(self, uniforms: Array, s: Array, *v: Array) -> Array:
        """Kanter's (1975) draw, which is NaN for a unit that has outlived anything."""
        (tau, alpha), angle = tails(v[0]), math.pi * uniforms[0]
        first, second, third = (jnp.log(jnp.sin(x * angle)) for x in (alpha, tau, 1.0))
        log_z = first + (tau * (second - jnp.log(-jnp.log(uniforms[1]))) - third) / alpha
        return jnp.where(s > 0, np.nan, log_z)


NO_STABLE_RULE = (
    "A shared stable frailty takes exact and right-censored times alone, with no background or "
    "cutoff. Any other frailty takes them all."
)


@dataclass(frozen=True)
class OfCount(Law):
    """Z is a count N ≥ 1, so that each row is the first failure among the same N components."""

    count: Count
    has_regular_null = False

    def __str__(self) -> str:
        return str(self.count)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """θ stops at a million components, where the masses still have nine digits."""
        natural = self.count.natural
        return tuple(dataclasses.replace(p, reach=min(p.reach, 14.0)) for p in natural)

    @property
    def meaning(self) -> str:
        return f"a shared number of components, {self.count.formula}"

    def __call__(self, *v: Real) -> Chain:
        return mirrored(self.count.natural_steps(*v))

    def rule(self, log_of: LogOf, shape: tuple[int, ...], *v: Array) -> Rule:
        return self.count.rule(log_of, shape, *v)


LAWS: dict[str, Law] = {law.name: law() for law in (Gamma, InverseGaussian, Stable, Lognormal)}
"""The frailties that are no count, by their names in a spec."""


@dataclass(frozen=True)
class Frail(Step):
    """S ↦ E[S^Z]. As a chain's last step it tells the likelihood that a unit shares its Z."""

    law: Law
    coordinates: Sequence[Real]

    def forward(self, y: Array) -> tuple[Array, Real]:
        return steps.forward(self.law(*self.coordinates), y)

    def inverse(self, image: Array) -> Array:
        return steps.inverse(self.law(*self.coordinates), image)

    @property
    def heavy(self) -> bool:  # type: ignore[override]
        return not isinstance(self.law, Gamma | InverseGaussian | Stable)


def _log_rising(d: Array, variance: Array) -> Array:
    """log Π(1 + j·variance) over j < d, with no gamma function whose digits would cancel."""
    shifted = variance / (1 + _SHIFT * variance)
    later = shifted / (1 + d * shifted)
    series = functools.reduce(
        jnp.subtract, (x * polynomial(_STIRLING, x * x) for x in (later, shifted))
    )
    stirling = (d - 0.5) * log1p(d * shifted) + d * (log1p_ratio(d * shifted) - 1) + series
    excesses = (d * (variance / (1 + j * variance)) for j in range(_SHIFT))
    steps_back = log1p(functools.reduce(lambda a, b: a + b + a * b, excesses))  # of Π(1 + excess)
    return stirling + d * log1p(_SHIFT * variance) - steps_back


def _shape(*arrays: Real) -> tuple[int, ...]:
    return jax.lax.broadcast_shapes(*map(jnp.shape, arrays))
