"""The laws of N ≥ 1, the number of components in a layer.

A count is defined by the steps that take F to φ(F), φ its generating function. For the five power
series the coordinate v has the sign of θ, and a `min` layer at v is the `max` layer at −v.
"""

from __future__ import annotations

import math
import numbers
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import xlogy
from jax.typing import ArrayLike

from psjax.distributions.layer_steps import ExpTilt, LogTilt
from psjax.distributions.parameters import (
    ABOVE_MINUS_ONE,
    BELOW_ONE,
    KNEE,
    REAL,
    Parameter,
)
from psjax.distributions.steps import Chain, Shift, forward
from psjax.errors import ModelError
from psjax.numerics.autodiff.jets import Real, with_slope
from psjax.numerics.autodiff.symbols import of_coordinate
from psjax.numerics.special.elementary import expm1, log_mean_decay, softplus, tails
from psjax.runtime.precision import as_float64
from psjax.runtime.settings import pinned

COUNTS: dict[str, type[Count]] = {}
"""Every count, by its name in a spec."""

_BOTH_SIGNS = (0.0, 1.5, -1.5, 3.5, -3.5, 7.0, -7.0, 14.0, -14.0)

_LINEAR_TAIL = 512.0
"""Log odds at which the smaller tail is so small that φ is linear in it."""


class Count(ABC):
    """A law on 1, 2, 3, … with one parameter θ. A subclass with a `name` can be used in specs."""

    name: ClassVar[str]
    parameter: ClassVar[Parameter]

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            COUNTS[cls.name] = cls

    def __str__(self) -> str:
        m = getattr(self, "m", None)
        return self.name if m is None else f"{self.name}:{m}"

    @property
    def formula(self) -> str:
        """The definition, which is the first line of the class's docstring."""
        return (type(self).__doc__ or self.name).splitlines()[0].rstrip(".")

    @abstractmethod
    def steps(self, v: Real) -> Chain:
        """The steps that take the log odds of F to those of φ(F), at the coordinate v of θ."""

    @abstractmethod
    def _logpmf(self, n: Array, theta: Array) -> Array: ...

    @abstractmethod
    def _draw(self, key: Array, theta: Array) -> Array: ...

    @pinned
    def pgf(self, s: ArrayLike, theta: ArrayLike) -> Array:
        """The generating function φ(s) = E[s^N], for 0 ≤ s ≤ 1.

        At s = 0 and s = 1 it is its own tangent, so only its first derivative holds there.
        """
        s = as_float64(s)
        edge = (s == 0) | (s == 1)
        inner = jnp.where(edge, 0.5, s)
        sign = jnp.where(s == 1, 1.0, -1.0)
        image = self._image(
            jnp.where(edge, sign * _LINEAR_TAIL, jnp.log(inner) - jnp.log1p(-inner)), theta
        )
        slope = jnp.exp(jnp.where(edge, _LINEAR_TAIL - sign * image, 0.0))
        return jnp.where(edge, (s == 1) + slope * (s - (s == 1)), tails(image)[0])

    @pinned
    def mean(self, theta: ArrayLike) -> Array:
        """E[N] = φ′(1), the factor by which a `max` layer multiplies a vanishing S."""
        return jnp.exp(_LINEAR_TAIL - self._image(as_float64(_LINEAR_TAIL), self._classical(theta)))

    @pinned
    def pmf(self, n: ArrayLike, theta: ArrayLike) -> Array:
        """P(N = n), for θ in the classical space. At θ = 0, N is 1."""
        n = as_float64(n)
        supported = (n >= 1) & (n == jnp.floor(n)) & (n < jnp.inf)
        mass = jnp.exp(self._logpmf(jnp.where(supported, n, 1.0), self._classical(theta)))
        return jnp.where(supported, mass, jnp.where(jnp.isnan(n), jnp.nan, 0.0))

    @pinned
    def sample(self, key: Array, theta: ArrayLike, shape: int | tuple[int, ...] = ()) -> Array:
        """Draws of N, of shape `shape` followed by that of θ, for θ in the classical space."""
        theta = self._classical(theta)
        leading = (shape,) if isinstance(shape, int) else tuple(shape)
        return self._draw(key, jnp.broadcast_to(theta, leading + theta.shape)).astype(jnp.int64)

    def _classical(self, theta: ArrayLike) -> Array:
        return as_float64(self.parameter.check(theta, "classical"))

    def _image(self, log_odds: Array, theta: ArrayLike) -> Array:
        v = self.parameter.link.coordinate(as_float64(self.parameter.check(theta)))
        return forward(self.steps(v), log_odds)[0]


class PowerSeries(Count):
    """A count with P(N = n) = aₙθⁿ/C(θ), so that φ(s) = C(θs)/C(θ)."""

    @abstractmethod
    def _series(self, theta: Array) -> Array: ...

    @abstractmethod
    def _series_inverse(self, y: Array) -> Array: ...

    @pinned
    def series(self, theta: ArrayLike) -> Array:
        """C(θ)."""
        return self._series(as_float64(theta))

    @pinned
    def series_prime(self, theta: ArrayLike) -> Array:
        """C′(θ)."""
        return with_slope(self._series, as_float64(theta))[1]

    @pinned
    def series_double_prime(self, theta: ArrayLike) -> Array:
        """C″(θ)."""
        return with_slope(self.series_prime, as_float64(theta))[1]

    @pinned
    def series_inverse(self, y: ArrayLike) -> Array:
        """C⁻¹(y)."""
        return self._series_inverse(as_float64(y))


@dataclass(frozen=True)
class Poisson(PowerSeries):
    """C(θ) = e^θ − 1."""

    name = "poisson"
    parameter = Parameter(
        "theta", replace(REAL, compressed=True), 1000.0, _BOTH_SIGNS, 3.0, signed=True
    )

    def steps(self, v: Real) -> Chain:
        return [ExpTilt(_expand(v))]

    def _series(self, theta: Array) -> Array:
        return expm1(theta)

    def _series_inverse(self, y: Array) -> Array:
        return jnp.log1p(y)

    def _logpmf(self, n: Array, theta: Array) -> Array:
        return xlogy(n - 1, theta) - lax.lgamma(n + 1) - theta - log_mean_decay(theta)

    def _draw(self, key: Array, theta: Array) -> Array:
        first, rest = jax.random.split(key)
        return 1 + jax.random.poisson(rest, theta * (1 - _first_arrival(first, theta)))


@dataclass(frozen=True)
class Geometric(PowerSeries):
    """C(θ) = θ/(1−θ)."""

    name = "geometric"
    parameter = Parameter("theta", BELOW_ONE, 600.0, _BOTH_SIGNS, 3.0, signed=True)

    def steps(self, v: Real) -> Chain:
        return [Shift(-v)]

    def _series(self, theta: Array) -> Array:
        # Far below 0, the two terms in the derivative of the quotient cancel.
        return jnp.where(theta < -1, 1 / (1 - theta) - 1, theta / (1 - theta))

    def _series_inverse(self, y: Array) -> Array:
        return y / (1 + y)

    def _logpmf(self, n: Array, theta: Array) -> Array:
        return xlogy(n - 1, theta) + jnp.log1p(-theta)

    def _draw(self, key: Array, theta: Array) -> Array:
        return _geometric(key, jnp.log(theta))


@dataclass(frozen=True)
class Logarithmic(PowerSeries):
    """C(θ) = −log(1−θ)."""

    name = "logarithmic"
    # Its limit is approached slowly, so two starts lie further out than the other counts' do.
    parameter = Parameter(
        "theta",
        replace(BELOW_ONE, compressed=True),
        56.0,
        (*_BOTH_SIGNS, 24.0, -24.0),
        3.0,
        signed=True,
    )

    def steps(self, v: Real) -> Chain:
        return [LogTilt(-_expand(v))]

    def _series(self, theta: Array) -> Array:
        return -jnp.log1p(-theta)

    def _series_inverse(self, y: Array) -> Array:
        return -expm1(-y)

    def _logpmf(self, n: Array, theta: Array) -> Array:
        return xlogy(n - 1, theta) - jnp.log(n) + log_mean_decay(-jnp.log1p(-theta))

    def _draw(self, key: Array, theta: Array) -> Array:
        return _logarithmic(key, theta)


@dataclass(frozen=True)
class Binomial(PowerSeries):
    """C(θ) = (1+θ)^m − 1."""

    m: int
    name = "binomial"
    parameter = Parameter(
        "theta", ABOVE_MINUS_ONE, 600.0, (0.0, 0.7, -0.7, 2.0, -2.0, 5.0, -5.0), signed=True
    )

    def __post_init__(self) -> None:
        _store_m(self, whole=True)

    def steps(self, v: Real) -> Chain:
        return [LogTilt(v), ExpTilt(self.m * v)]

    def _series(self, theta: Array) -> Array:
        return expm1(self.m * jnp.log1p(theta))

    def _series_inverse(self, y: Array) -> Array:
        return expm1(jnp.log1p(y) / self.m)

    def _logpmf(self, n: Array, theta: Array) -> Array:
        v = jnp.log1p(theta)
        ways = math.lgamma(self.m) - lax.lgamma(n + 1) - lax.lgamma(jnp.maximum(self.m - n, 0) + 1)
        norm = (self.m - 1) * v + log_mean_decay(self.m * v) - log_mean_decay(v)
        return jnp.where(n > self.m, -jnp.inf, ways + xlogy(n - 1, theta) - norm)

    def _draw(self, key: Array, theta: Array) -> Array:
        first, rest = jax.random.split(key)
        failures = jnp.floor(self.m * _first_arrival(first, self.m * jnp.log1p(theta)))
        remaining = jnp.maximum(self.m - 1 - failures, 0)
        return 1 + jax.random.binomial(rest, remaining, theta / (1 + theta))


@dataclass(frozen=True)
class NegativeBinomial(PowerSeries):
    """C(θ) = (1−θ)^−m − 1."""

    m: float
    name = "negative_binomial"
    parameter = Parameter(
        "theta", BELOW_ONE, 600.0, (0.0, 0.7, -0.7, 2.0, -2.0, 5.0, -5.0, 12.0, -12.0), signed=True
    )

    def __post_init__(self) -> None:
        _store_m(self, whole=False)

    def steps(self, v: Real) -> Chain:
        return [LogTilt(-v), ExpTilt(self.m * v)]

    def _series(self, theta: Array) -> Array:
        return expm1(-self.m * jnp.log1p(-theta))

    def _series_inverse(self, y: Array) -> Array:
        return -expm1(-jnp.log1p(y) / self.m)

    def _logpmf(self, n: Array, theta: Array) -> Array:
        v = -jnp.log1p(-theta)
        ways = lax.lgamma(n + self.m) - lax.lgamma(n + 1) - math.lgamma(self.m + 1)
        norm = self.m * v + log_mean_decay(self.m * v) - log_mean_decay(v)
        return ways + xlogy(n - 1, theta) - norm

    def _draw(self, key: Array, theta: Array) -> Array:
        # N is a Poisson number of logarithmic clusters; after the first, it is a gamma mixture.
        first, size, mixing, rest = jax.random.split(key, 4)
        remaining = self.m * (1 - _first_arrival(first, -self.m * jnp.log1p(-theta)))
        rate = jax.random.gamma(mixing, remaining) * theta / (1 - theta)
        return _logarithmic(size, theta) + jax.random.poisson(rest, rate)


@dataclass(frozen=True)
class PoissonLindley(Count):
    """P(N = n) = θ²(2+θ+n)/((1+3θ+θ²)(1+θ)ⁿ).

    N is one geometric number of ratio 1/(1+θ), or with probability 1/(1+3θ+θ²) the sum of two.
    So the layer is a geometric one under a binomial one with m = 2.
    """

    name = "poisson_lindley"
    parameter = Parameter(
        "theta", reach=600.0, starts=(0.0, 3.0, -1.5, -3.5, -7.0, -14.0), prior_sd=3.0
    )

    def steps(self, v: Real) -> Chain:
        w = _poisson_lindley_tilt(v)
        return [Shift(_poisson_lindley_shift(v)), LogTilt(w), ExpTilt(2 * w)]

    def _logpmf(self, n: Array, theta: Array) -> Array:
        norm = jnp.log1p(theta * (3 + theta)) - 2 * jnp.log(theta)
        return jnp.log(2 + theta + n) - n * jnp.log1p(theta) - norm

    def _draw(self, key: Array, theta: Array) -> Array:
        first, choice, second = jax.random.split(key, 3)
        twice = jax.random.bernoulli(choice, 1 / (1 + theta * (3 + theta)))
        log_ratio = -jnp.log1p(theta)
        return _geometric(first, log_ratio) + twice * _geometric(second, log_ratio)


@of_coordinate
def _expand(v: Array) -> Array:
    return KNEE * jnp.sinh(v / KNEE)


@of_coordinate
def _poisson_lindley_shift(v: Array) -> Array:
    """log(θ/(1+θ)), at v = log θ."""
    return -softplus(-v)


@of_coordinate
def _poisson_lindley_tilt(v: Array) -> Array:
    """log(1 + 2/(θ(θ+3))), at v = log θ."""
    return softplus(math.log(2 / 3) - v - softplus(v - math.log(3)))


def _store_m(count: Any, *, whole: bool) -> None:
    """Check m and store it as a plain number, so that equal counts print alike."""
    m = count.m
    positive = isinstance(m, numbers.Real) and not isinstance(m, bool) and 0 < float(m) < math.inf
    if not positive or (whole and m != int(m)):
        wanted = "whole number" if whole else "number"
        raise ModelError(f"m of {count.name} must be a positive {wanted}, not {m!r}.")
    object.__setattr__(count, "m", int(m) if m == int(m) else float(m))


def _first_arrival(key: Array, rate: Array) -> Array:
    """The first event of a Poisson process on [0, 1], given that there is one."""
    uniform = jax.random.uniform(key, rate.shape)
    return jnp.where(rate > 0, -jnp.log1p(uniform * jnp.expm1(-rate)) / rate, uniform)


def _geometric(key: Array, log_ratio: Array) -> Array:
    return 1 + jnp.floor(jax.random.exponential(key, log_ratio.shape) / -log_ratio)


def _logarithmic(key: Array, theta: Array) -> Array:
    """A geometric number of ratio 1 − (1−θ)^U (Kemp 1981)."""
    mixing, rest = jax.random.split(key)
    uniform = jax.random.uniform(mixing, theta.shape)
    return _geometric(rest, jnp.log(-jnp.expm1(uniform * jnp.log1p(-theta))))
