"""The five classical power series counts."""

import math
import numbers
from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import xlogy

from psjax.distributions.baseline_steps import HazardToOdds, raise_sf
from psjax.distributions.counts.base import PowerSeries
from psjax.distributions.counts.draws import draw_geometric, draw_logarithmic, first_arrival
from psjax.distributions.cure_steps import LogCdf, with_cured
from psjax.distributions.layer_steps import ExpTilt, LogTilt
from psjax.distributions.parameters import ABOVE_MINUS_ONE, BELOW_ONE, REAL, Parameter, expanded
from psjax.distributions.steps import Chain, Shift
from psjax.errors import ModelError
from psjax.numerics.runtime import Real
from psjax.numerics.special.elementary import expm1, log_mean_decay

_BOTH_SIGNS = (0.0, 1.5, -1.5, 3.5, -3.5, 7.0, -7.0, 14.0, -14.0)


@dataclass(frozen=True)
class Poisson(PowerSeries):
    """C(θ) = e^θ − 1.

    The zero-truncated Poisson law. For n ≥ 1 and θ > 0,

        P(N = n) = θ^n/(n!·(exp(θ) − 1)).

    It is SciPy's `poisson(θ)` or R's `dpois(n, θ)`, given that N > 0. N is 1 in the limit θ = 0. A
    layer takes any real θ, and `min` at θ is `max` at −θ.

    References:
        Kuş, C. (2007). A new lifetime distribution. Computational Statistics & Data Analysis 51,
        4497–4509.

    Examples:
        >>> print(f"{psjax.Poisson().pmf(2, 0.5):.4f}")
        0.1927
    """

    name = "poisson"
    # Its reach is a θ of 1e98. A curvature needs θ³, which overflows at 6e102.
    parameter = Parameter(
        "theta", replace(REAL, compressed=True), 900.0, _BOTH_SIGNS, 3.0, signed=True
    )

    def steps(self, v: Real) -> Chain:
        return [ExpTilt(expanded(v))]

    def cure_steps(self, *v: Real) -> Chain:
        """The cumulative hazard is θF."""
        return [LogCdf(), Shift(*v), HazardToOdds()]

    def _series(self, theta: Array) -> Array:
        return expm1(theta)

    def _series_inverse(self, y: Array) -> Array:
        return jnp.log1p(y)

    def _logpmf(self, n: Array, theta: Array) -> Array:
        return xlogy(n - 1, theta) - lax.lgamma(n + 1) - theta - log_mean_decay(theta)

    def _draw(self, key: Array, theta: Array) -> Array:
        first, rest = jax.random.split(key)
        return 1 + jax.random.poisson(rest, theta * (1 - first_arrival(first, theta)))


@dataclass(frozen=True)
class Geometric(PowerSeries):
    """C(θ) = θ/(1−θ).

    The geometric law. For n ≥ 1 and 0 ≤ θ < 1,

        P(N = n) = (1 − θ)·θ^(n − 1).

    It is SciPy's `geom(1 − θ)` or R's `dgeom(n − 1, 1 − θ)`. N is 1 at θ = 0. A layer takes any
    θ < 1, and `min` at θ is `max` at θ/(θ − 1). A `min` layer is Marshall and Olkin's extension
    with α = 1 − θ.

    References:
        Marshall, A. W. & Olkin, I. (1997). A new method for adding a parameter to a family of
        distributions with application to the exponential and Weibull families. Biometrika 84,
        641–652.

    Examples:
        >>> print(f"{psjax.Geometric().pmf(2, 0.5):.4f}")
        0.2500
    """

    name = "geometric"
    parameter = Parameter("theta", BELOW_ONE, 600.0, _BOTH_SIGNS, 3.0, signed=True)

    def steps(self, v: Real) -> Chain:
        return [Shift(-v)]

    def cure_steps(self, *v: Real) -> Chain:
        """The odds are F·θ/(1 − θ)."""
        return [LogCdf(), Shift(*v)]

    def _series(self, theta: Array) -> Array:
        # Far below 0, the two terms in the derivative of the quotient cancel.
        return jnp.where(theta < -1, 1 / (1 - theta) - 1, theta / (1 - theta))

    def _series_inverse(self, y: Array) -> Array:
        return y / (1 + y)

    def _logpmf(self, n: Array, theta: Array) -> Array:
        return xlogy(n - 1, theta) + jnp.log1p(-theta)

    def _draw(self, key: Array, theta: Array) -> Array:
        return draw_geometric(key, jnp.log(theta))


@dataclass(frozen=True)
class Logarithmic(PowerSeries):
    """C(θ) = −log(1−θ).

    The logarithmic series law. For n ≥ 1 and 0 < θ < 1,

        P(N = n) = −θ^n/(n·log(1 − θ)).

    It is SciPy's `logser(θ)`, and the limit of `negative_binomial` as m → 0. N is 1 in the limit
    θ = 0. A layer takes any θ < 1, and `min` at θ is `max` at θ/(θ − 1).

    References:
        Tahmasbi, R. & Rezaei, S. (2008). A two-parameter lifetime distribution with decreasing
        failure rate. Computational Statistics & Data Analysis 52, 3889–3901.

    Examples:
        >>> print(f"{psjax.Logarithmic().pmf(2, 0.5):.4f}")
        0.1803
    """

    name = "logarithmic"
    can_be_zero = False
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
        return [LogTilt(-expanded(v))]

    def _series(self, theta: Array) -> Array:
        return -jnp.log1p(-theta)

    def _series_inverse(self, y: Array) -> Array:
        return -expm1(-y)

    def _logpmf(self, n: Array, theta: Array) -> Array:
        return xlogy(n - 1, theta) - jnp.log(n) + log_mean_decay(-jnp.log1p(-theta))

    def _draw(self, key: Array, theta: Array) -> Array:
        return draw_logarithmic(key, theta)


@dataclass(frozen=True)
class Binomial(PowerSeries):
    """C(θ) = (1+θ)^m − 1.

    The zero-truncated binomial law, with θ the odds of each trial. For 1 ≤ n ≤ m and θ > 0,

        P(N = n) = m!/(n!·(m − n)!)·θ^n/((1 + θ)^m − 1).

    It is SciPy's `binom(m, θ/(1 + θ))` or R's `dbinom(n, m, θ/(1 + θ))`, given that N > 0. N is 1
    if m = 1 or in the limit θ = 0, and tends to `poisson` as m → ∞ with m·θ fixed. A layer takes
    any θ > −1, and `min` at θ is `max` at −θ/(1 + θ).

    Args:
        m: the number of trials, which is not estimated.

    Raises:
        ModelError: unless m is a positive whole number.

    References:
        Noack, A. (1950). A class of random variables with discrete distributions. Annals of
        Mathematical Statistics 21, 127–132.

        Chahkandi, M. & Ganjali, M. (2009). On some lifetime distributions with decreasing failure
        rate. Computational Statistics & Data Analysis 53, 4433–4440.

    Examples:
        >>> print(f"{psjax.Binomial(3).pmf(2, 0.5):.4f}")
        0.3158
    """

    m: int
    name = "binomial"
    parameter = Parameter(
        "theta", ABOVE_MINUS_ONE, 600.0, (0.0, 0.7, -0.7, 2.0, -2.0, 5.0, -5.0), signed=True
    )

    def __post_init__(self) -> None:
        _store_m(self, whole=True)

    def steps(self, v: Real) -> Chain:
        return [LogTilt(v), ExpTilt(self.m * v)]

    def cure_steps(self, *v: Real) -> Chain:
        """S = (1 − F·θ/(1 + θ))^m."""
        return [*with_cured(-v[0]), *raise_sf(math.log(self.m))]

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
        failures = jnp.floor(self.m * first_arrival(first, self.m * jnp.log1p(theta)))
        remaining = jnp.maximum(self.m - 1 - failures, 0)
        return 1 + jax.random.binomial(rest, remaining, theta / (1 + theta))


@dataclass(frozen=True)
class NegativeBinomial(PowerSeries):
    """C(θ) = (1−θ)^−m − 1.

    The zero-truncated negative binomial law. With Γ the gamma function, n ≥ 1 and 0 < θ < 1,

        P(N = n) = Γ(m + n)/(n!·Γ(m))·θ^n/((1 − θ)^−m − 1).

    It is SciPy's `nbinom(m, 1 − θ)` or R's `dnbinom(n, m, 1 − θ)`, given that N > 0. At m = 1 it is
    `geometric`. It tends to `logarithmic` as m → 0, and to `poisson` as m → ∞ with m·θ fixed. A
    layer takes any θ < 1, and `min` at θ is `max` at θ/(θ − 1).

    Args:
        m: the size, which need not be whole and is not estimated.

    Raises:
        ModelError: unless m is a positive number.

    References:
        Noack, A. (1950). A class of random variables with discrete distributions. Annals of
        Mathematical Statistics 21, 127–132.

    Examples:
        >>> print(f"{psjax.NegativeBinomial(3).pmf(2, 0.5):.4f}")
        0.2143
    """

    m: float
    name = "negative_binomial"
    parameter = Parameter(
        "theta", BELOW_ONE, 600.0, (0.0, 0.7, -0.7, 2.0, -2.0, 5.0, -5.0, 12.0, -12.0), signed=True
    )

    def __post_init__(self) -> None:
        _store_m(self, whole=False)

    def steps(self, v: Real) -> Chain:
        return [LogTilt(-v), ExpTilt(self.m * v)]

    def cure_steps(self, *v: Real) -> Chain:
        return [*Geometric().cure_steps(*v), *raise_sf(math.log(self.m))]

    def _series(self, theta: Array) -> Array:
        return expm1(-self.m * jnp.log1p(-theta))

    def _series_inverse(self, y: Array) -> Array:
        return -expm1(-jnp.log1p(y) / self.m)

    def _logpmf(self, n: Array, theta: Array) -> Array:
        return negative_binomial_logpmf(n, theta, jnp.asarray(self.m, float))

    def _draw(self, key: Array, theta: Array) -> Array:
        # N is a Poisson number of logarithmic clusters; after the first, it is a gamma mixture.
        first, size, mixing, rest = jax.random.split(key, 4)
        remaining = self.m * (1 - first_arrival(first, -self.m * jnp.log1p(-theta)))
        rate = jax.random.gamma(mixing, remaining) * theta / (1 - theta)
        return draw_logarithmic(size, theta) + jax.random.poisson(rest, rate)


def negative_binomial_logpmf(n: Array, theta: Array, m: Array) -> Array:
    """log P(N = n) of that count, whose m may be traced."""
    v = -jnp.log1p(-theta)
    ways = lax.lgamma(n + m) - lax.lgamma(n + 1) - lax.lgamma(m + 1)
    return ways + xlogy(n - 1, theta) - (m * v + log_mean_decay(m * v) - log_mean_decay(v))


def _store_m(count: Binomial | NegativeBinomial, *, whole: bool) -> None:
    """Check m and store it as a plain number, so that equal counts print alike."""
    m = count.m
    positive = isinstance(m, numbers.Real) and not isinstance(m, bool) and 0 < float(m) < math.inf
    if not positive or (whole and m != int(m)):
        wanted = "whole number" if whole else "number"
        raise ModelError(f"m of {count.name} must be a positive {wanted}, not {m!r}.")
    object.__setattr__(count, "m", int(m) if m == int(m) else float(m))
