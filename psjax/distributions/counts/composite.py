"""The Bell and Poisson–Lindley counts, whose layers are each two power series layers."""

import functools
import math
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import logsumexp, xlogy
from scipy import special

from psjax.distributions.counts.base import TABLED, Count, PowerSeries, tabled_rule
from psjax.distributions.counts.draws import draw_geometric, first_arrival
from psjax.distributions.counts.laws import Poisson
from psjax.distributions.cure_steps import with_cured
from psjax.distributions.layer_steps import ExpTilt, LogTilt
from psjax.distributions.parameters import REAL, Parameter
from psjax.distributions.steps import Chain, Shift, mirrored
from psjax.numerics.runtime import Real, elementwise, xp
from psjax.numerics.solvers.peaks import LogOf, Rule
from psjax.numerics.special.elementary import exp, expm1, log_mean_decay, softplus

_BELL_TERMS = 2048


@dataclass(frozen=True)
class Bell(PowerSeries):
    """C(θ) = exp(e^θ − 1) − 1.

    The zero-truncated Bell law. With Bₙ the Bell numbers, n ≥ 1 and θ > 0,

        P(N = n) = Bₙ·θ^n/(n!·(exp(exp(θ) − 1) − 1)).

    N is a Poisson number of clusters, each of a Poisson size, none of them empty. So the layer is
    two Poisson layers. N is 1 at θ = 0. No θ is negative, in either space.

    References:
        Castellares, F., Ferrari, S. L. P. & Lemonte, A. J. (2018). On the Bell distribution and its
        associated regression model for count data. Applied Mathematical Modelling 56, 172–185.

    Examples:
        >>> print(f"{psjax.Bell().pmf(2, 0.5):.4f}")
        0.2738
    """

    name = "bell"
    on_request = True
    parameter = Parameter("theta", REAL, 200.0, (0.0, 0.5, 1.2, 2.0, 3.0), from_zero=True)

    def steps(self, v: Real) -> Chain:
        return [ExpTilt(v), ExpTilt(_clusters(v))]

    def cure_steps(self, *v: Real) -> Chain:
        """The cumulative hazard is exp(θ)·(1 − exp(−θF))."""
        return [*Poisson().cure_steps(*v), *Poisson().cure_steps(exp(v[0]))]

    def rule(self, log_of: LogOf, shape: tuple[int, ...], *v: Array) -> Rule:
        log_theta = jnp.asarray(v[0])[..., None]
        clusters = expm1(jnp.exp(log_theta))
        log_series = clusters + jnp.log(clusters) + log_mean_decay(clusters)
        powers = np.arange(1, TABLED + 1) * log_theta
        return tabled_rule(_log_bell_coefficients() + powers - log_series, log_of, shape)

    def _series(self, theta: Array) -> Array:
        return expm1(expm1(theta))

    def _series_inverse(self, y: Array) -> Array:
        return jnp.log1p(jnp.log1p(y))

    def _logpmf(self, n: Array, theta: Array) -> Array:
        # Dobiński's sum for Bₙ, over the terms around its largest.
        peak = n / jnp.log(n / jnp.log(n + 2) + 2)
        k = jnp.maximum(jnp.floor(peak)[..., None] - _BELL_TERMS // 2, 1) + jnp.arange(_BELL_TERMS)
        bell = logsumexp(n[..., None] * jnp.log(k) - lax.lgamma(k + 1), axis=-1) - 1
        norm = theta + log_mean_decay(theta) + expm1(theta) + log_mean_decay(expm1(theta))
        return bell + xlogy(n - 1, theta) - lax.lgamma(n + 1) - norm

    def _draw(self, key: Array, theta: Array) -> Array:
        # After the first cluster that is not empty come K more of any size, which hold Poisson(Kθ).
        first, size, rest, sizes = jax.random.split(key, 4)
        remaining = jnp.exp(theta) * (1 - first_arrival(first, expm1(theta)))
        others = jax.random.poisson(sizes, theta * jax.random.poisson(rest, remaining))
        return Poisson()._draw(size, theta) + others


@dataclass(frozen=True)
class PoissonLindley(Count):
    """P(N = n) = θ²(2+θ+n)/((1+3θ+θ²)(1+θ)ⁿ).

    N is one geometric number of ratio 1/(1+θ), or with probability 1/(1+3θ+θ²) the sum of two.
    So the layer is a geometric one under a binomial one with m = 2.

    It is a Poisson number whose mean follows `lindley` with rate θ > 0, given that N > 0. It is no
    power series, and N tends to 1 as θ → ∞, not at 0.

    References:
        Ghitany, M. E., Al-Mutairi, D. K. & Nadarajah, S. (2008). Zero-truncated Poisson–Lindley
        distribution and its application. Mathematics and Computers in Simulation 79, 279–287.

        Asgharzadeh, A., Bakouch, H. S., Nadarajah, S. & Esmaeili, L. (2014). A new family of
        compound lifetime distributions. Kybernetika 50, 142–169.

    Examples:
        >>> print(f"{psjax.PoissonLindley().pmf(2, 0.5):.4f}")
        0.1818
    """

    name = "poisson_lindley"
    parameter = Parameter(
        "theta", reach=600.0, starts=(0.0, 3.0, -1.5, -3.5, -7.0, -14.0), prior_sd=3.0
    )

    def steps(self, v: Real) -> Chain:
        w = _poisson_lindley_tilt(v)
        return [Shift(_poisson_lindley_shift(v)), LogTilt(w), ExpTilt(2 * w)]

    def natural_steps(self, *v: Real) -> Chain:
        return self.steps(*v)

    def cure_steps(self, *v: Real) -> Chain:
        return [*mirrored(self.steps(*v)), *with_cured(_lindley_cure_odds(*v))]

    def _logpmf(self, n: Array, theta: Array) -> Array:
        norm = jnp.log1p(theta * (3 + theta)) - 2 * jnp.log(theta)
        return jnp.log(2 + theta + n) - n * jnp.log1p(theta) - norm

    def _draw(self, key: Array, theta: Array) -> Array:
        first, choice, second = jax.random.split(key, 3)
        twice = jax.random.bernoulli(choice, 1 / (1 + theta * (3 + theta)))
        log_ratio = -jnp.log1p(theta)
        return draw_geometric(first, log_ratio) + twice * draw_geometric(second, log_ratio)


@functools.cache
def _log_bell_coefficients() -> np.ndarray:
    """log(Bₙ/n!) from n = 1, by Dobiński's sum."""
    n = k = np.arange(1.0, TABLED + 1)
    terms = np.outer(n, np.log(k)) - special.gammaln(k + 1)
    return np.asarray(special.logsumexp(terms, axis=1) - 1 - special.gammaln(n + 1))


@elementwise
def _lindley_cure_odds(v: Array) -> Array:
    """log(θ²(θ+2)/(1+3θ+θ²)), at v = log θ."""
    log_two = math.log(2)
    return 2 * v + log_two + softplus(v - log_two) - softplus(v + xp.logaddexp(math.log(3), v))


@elementwise
def _clusters(theta: Array) -> Array:
    return expm1(theta)


@elementwise
def _poisson_lindley_shift(v: Array) -> Array:
    """log(θ/(1+θ)), at v = log θ."""
    return -softplus(-v)


@elementwise
def _poisson_lindley_tilt(v: Array) -> Array:
    """log(1 + 2/(θ(θ+3))), at v = log θ."""
    return softplus(math.log(2 / 3) - v - softplus(v - math.log(3)))
