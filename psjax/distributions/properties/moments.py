"""Moments, and the other properties that are integrals."""

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from psjax.distributions.properties.curve import Curve, checked
from psjax.distributions.properties.expectations import (
    Node,
    exp_in_range,
    expect,
    log_expect,
    log_partial_moment,
    log_product_moment,
)
from psjax.distributions.properties.tails import outweighs, tails_of
from psjax.numerics.special.elementary import capped_exp, expm1, log_tails


class Moments(Curve):
    """Each broadcasts, and is differentiable. One that does not exist is infinite."""

    @checked
    def moment(self, order: ArrayLike) -> Array:
        """E[X^order], for any real order."""
        return exp_in_range(log_product_moment(self, order))

    def mean(self) -> Array:
        """E[X]."""
        return self.moment(1.0)

    @checked
    def central_moment(self, order: ArrayLike) -> Array:
        """E[(X − mean)^order] for a whole order, and E[|X − mean|^order] for any other."""
        log_size, sign = self._central(jnp.asarray(order))[:2]
        return sign * exp_in_range(log_size)

    def variance(self) -> Array:
        """E[(X − mean)²]."""
        return self.central_moment(2.0)

    @checked
    def std(self) -> Array:
        """The standard deviation."""
        return exp_in_range(self._central(jnp.array(2.0))[0] / 2)

    @checked
    def coefficient_of_variation(self) -> Array:
        """The standard deviation over the mean."""
        log_variance, _, log_mean = self._central(jnp.array(2.0))
        return jnp.exp(log_variance / 2 - log_mean)

    @checked
    def standardised_moment(self, order: ArrayLike) -> Array:
        """The central moment over the standard deviation to the same power."""
        order = jnp.broadcast_to(order, np.broadcast_shapes(jnp.shape(order), self.batch_shape))
        log_size, sign, _ = self._central(jnp.stack([order, 0 * order + 2]))
        return sign[0] * exp_in_range(log_size[0] - order / 2 * log_size[1])

    def skewness(self) -> Array:
        """The third standardised moment."""
        return self.standardised_moment(3.0)

    def kurtosis(self) -> Array:
        """The fourth standardised moment. It is 3 for a normal law: SciPy's is 3 less."""
        return self.standardised_moment(4.0)

    @checked
    def mgf(self, t: ArrayLike) -> Array:
        """The moment generating function E[exp(tX)]."""
        t, tails = jnp.asarray(t), tails_of(self)
        infinite = (t > 0) & outweighs(t, tails.hazard, jnp.ones(()))
        logs = log_expect(self, lambda node, t: t * capped_exp(node.log_x), t, infinite=infinite)
        return jnp.where((t > 0) & tails.fading & ~infinite, jnp.nan, exp_in_range(logs))

    @checked
    def lower_incomplete_moment(self, t: ArrayLike, order: ArrayLike = 1.0) -> Array:
        """∫₀ᵗ x^order f(x) dx."""
        return self.lower_kappa(t, order)

    @checked
    def upper_incomplete_moment(self, t: ArrayLike, order: ArrayLike = 1.0) -> Array:
        """∫ₜ^∞ x^order f(x) dx."""
        return self.upper_kappa(t, order)

    @checked
    def conditional_moment(self, t: ArrayLike, order: ArrayLike = 1.0) -> Array:
        """E[X^order | X > t]."""
        edge = self._log_odds(jnp.asarray(t))
        logs = log_product_moment(self, order, edge=edge) - log_tails(edge)[1]
        return jnp.where(edge < 1e7, exp_in_range(logs), jnp.nan)

    @checked
    def residual_life_moment(self, t: ArrayLike, order: ArrayLike) -> Array:
        """E[(X − t)^order | X > t], for t ≥ 0."""
        t = jnp.asarray(t)
        age = jnp.where(t > 0, t, 1.0)
        logs = log_partial_moment(self, age, order, 1.0) - log_tails(self._log_odds(age))[1]
        logs = jnp.where(t > 0, logs, jnp.where(t == 0, log_product_moment(self, order), jnp.nan))
        return exp_in_range(logs)

    def mean_residual_life(self, t: ArrayLike) -> Array:
        """E[X − t | X > t]."""
        return self.residual_life_moment(t, 1.0)

    @checked
    def reversed_residual_life_moment(self, t: ArrayLike, order: ArrayLike) -> Array:
        """E[(t − X)^order | X ≤ t], for t > 0."""
        t = jnp.asarray(t)
        logs = log_partial_moment(self, t, order, -1.0) - log_tails(self._log_odds(t))[0]
        return exp_in_range(logs)

    def mean_reversed_residual_life(self, t: ArrayLike) -> Array:
        """E[t − X | X ≤ t], the mean time since a failure that has happened by t."""
        return self.reversed_residual_life_moment(t, 1.0)

    @checked
    def restricted_mean(self, t: ArrayLike) -> Array:
        """E[min(X, t)], the area under S up to t."""
        t = jnp.asarray(t)
        survivors = jnp.where(t < jnp.inf, t, 0.0) * jnp.exp(log_tails(self._log_odds(t))[1])
        return self.lower_kappa(t, 1.0) + survivors

    @checked
    def mean_deviation(self) -> Array:
        """E|X − mean|."""
        return exp_in_range(self._central(jnp.array(1.0), absolute=True)[0])

    @checked
    def median_deviation(self) -> Array:
        """E|X − median|."""
        rest = self._from_start()[1]
        below, above = _on_both_sides(rest, jnp.exp(rest._log_quantile(0.0)), jnp.array(1.0))
        return exp_in_range(jnp.logaddexp(below, above))

    def entropy(self) -> Array:
        """Shannon's entropy, −E[log f(X)]."""
        return self.renyi_entropy(1.0)

    @checked
    def renyi_entropy(self, order: ArrayLike) -> Array:
        """log(∫ f^order dx)/(1 − order), for a positive order. At 1 it is Shannon's."""
        d, tails = jnp.asarray(order) - 1, tails_of(self)
        near = jnp.abs(d) < 1e-4  # there the integral is 1 + d·E[(f^d − 1)/d]

        def function(node: Node, d: Array) -> tuple[Array, Array]:
            near, log_pdf = jnp.abs(d) < 1e-4, node.log_pdf
            z = jnp.where(near, d * log_pdf, 0.0).clip(-600, 600)
            growth = jnp.where(z == 0, 1 + z / 2, expm1(z) / jnp.where(z == 0, 1.0, z))
            return jnp.where(near, 0.0, d * log_pdf), jnp.where(near, log_pdf * growth, 1.0)

        diverges = outweighs(-d, tails.upper, d + 1) | outweighs(d, tails.lower, d + 1)
        log_size, value = expect(self, function, d, infinite=diverges & (d != 0))
        mean = jnp.where(near, jnp.exp(jnp.where(near, log_size, 0.0)) * value, 0.0)
        by_series = -mean * (1 - d * mean / 2 + (d * mean) ** 2 / 3 - (d * mean) ** 3 / 4)
        direct = -(log_size + jnp.log(jnp.where(near, 1.0, value))) / jnp.where(near, 1.0, d)
        defined = (d > -1) & (self.cure_fraction() == 0)
        return jnp.where(defined, jnp.where(near, by_series, direct), jnp.nan)

    @checked
    def lorenz(self, p: ArrayLike) -> Array:
        """The share of all lifetime that the shortest fraction p of units live."""
        return self.bonferroni(p) * p

    @checked
    def bonferroni(self, p: ArrayLike) -> Array:
        """The Lorenz curve over p: the mean of the shortest fraction p over that of all."""
        p, log_mean = jnp.asarray(p), self._finite_log_mean()
        inside = (p > 0) & (p < 1)
        inner = jnp.where(inside, p, 0.5)
        part = log_product_moment(self, 1.0, edge=jnp.log(inner) - jnp.log1p(-inner), side=-1.0)
        first = self._from_start()[0] / jnp.exp(log_mean)
        ends = jnp.where(p == 0, first, jnp.where(p == 1, 1 + 0 * log_mean, jnp.nan))
        return jnp.where(inside, jnp.exp(part - jnp.log(inner) - log_mean), ends)

    @checked
    def gini(self) -> Array:
        """∫ F·S dx over the mean."""
        return jnp.exp(log_product_moment(self, 0.0, 0.0, 1.0, 1.0) - self._finite_log_mean())

    @checked
    def probability_weighted_moment(
        self, order: ArrayLike, of_cdf: ArrayLike = 0.0, of_sf: ArrayLike = 0.0
    ) -> Array:
        """E[X^order · F(X)^of_cdf · S(X)^of_sf]."""
        return exp_in_range(log_product_moment(self, order, None, of_cdf, of_sf))

    @checked
    def kappa(self, a: ArrayLike, b: ArrayLike = 1.0, c: ArrayLike = 0.0) -> Array:
        """κ(a, b, c) = ∫ xᵃ f(x)ᵇ S(x)ᶜ dx."""
        return exp_in_range(log_product_moment(self, a, b, 0.0, c))

    @checked
    def lower_kappa(
        self, t: ArrayLike, a: ArrayLike, b: ArrayLike = 1.0, c: ArrayLike = 0.0
    ) -> Array:
        """The integral of `kappa` from 0 to t."""
        edge = self._log_odds(jnp.asarray(t))
        return exp_in_range(log_product_moment(self, a, b, 0.0, c, edge=edge, side=-1.0))

    @checked
    def upper_kappa(
        self, t: ArrayLike, a: ArrayLike, b: ArrayLike = 1.0, c: ArrayLike = 0.0
    ) -> Array:
        """The integral of `kappa` from t to infinity."""
        edge = self._log_odds(jnp.asarray(t))
        return exp_in_range(log_product_moment(self, a, b, 0.0, c, edge=edge))

    @checked
    def tail_index(self) -> Array:
        """The order from which moments are infinite. It is infinite if all exist."""
        tails = tails_of(self)
        return jnp.where(tails.settled, tails.upper, jnp.nan)

    def _finite_log_mean(self) -> Array:
        log_mean = log_product_moment(self, 1.0)
        return jnp.where(log_mean < jnp.inf, log_mean, jnp.nan)

    def _central(self, order: Array, *, absolute: bool = False) -> tuple[Array, Array, Array]:
        """The log size and the sign of a central moment, and the log of the mean."""
        start, rest = self._from_start()  # a large threshold would take the deviations' digits
        log_mean = log_product_moment(rest, 1.0)
        endless = log_mean == jnp.inf
        below, above = _on_both_sides(rest, jnp.exp(jnp.where(endless, 0.0, log_mean)), order)
        endless |= above == jnp.inf
        below, above = (jnp.where(endless, spare, part) for spare, part in ((0, below), (1, above)))
        larger = jnp.maximum(below, above)
        odd = (order % 2 == 1) & (not absolute)
        total = jnp.exp(above - larger) + jnp.where(odd, -1, 1) * jnp.exp(below - larger)
        log_size = jnp.where(endless, jnp.inf, larger + jnp.log(jnp.abs(total)))
        log_size = jnp.where((log_mean == jnp.inf) & (order <= 0), jnp.nan, log_size)
        whole = log_mean if rest is self else jnp.logaddexp(log_mean, jnp.log(start))
        return log_size, jnp.sign(total), whole


def _on_both_sides(dist: Curve, point: Array, order: Array) -> Array:
    sides = np.array([-1.0, 1.0]).reshape(2, *[1] * max(point.ndim, order.ndim))
    return log_partial_moment(dist, point, order, sides)
