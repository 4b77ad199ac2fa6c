"""Moments, and their relatives that are integrals over the whole support."""

import numpy as np
from jax import Array
from jax.typing import ArrayLike

from psjax.distributions.properties.curve import Curve, checked
from psjax.distributions.properties.expectations import (
    exp_in_range,
    log_expect,
    log_partial_moment,
    log_product_moment,
)
from psjax.distributions.properties.tails import outweighs, tails_of
from psjax.numerics.runtime import xp
from psjax.numerics.special.elementary import capped_exp


class Moments(Curve):
    """Each broadcasts, and is differentiable. One that does not exist is infinite."""

    @checked
    def moment(self, order: ArrayLike) -> Array:
        """E[X^order], for any real order.

        Args:
            order: the power.

        Returns:
            The raw moment, or infinity if it diverges.

        Examples:
            >>> dist = psjax.Weibull()(shape=2, scale=10)
            >>> print(f"{dist.moment(2):.4f}")
            100.0000
        """
        return exp_in_range(log_product_moment(self, order))

    def mean(self) -> Array:
        """E[X].

        Returns:
            The mean, or infinity if it diverges.

        Examples:
            >>> dist = psjax.Weibull()(shape=2, scale=10)
            >>> print(f"{dist.mean():.4f}")
            8.8623
        """
        return self.moment(1.0)

    @checked
    def central_moment(self, order: ArrayLike) -> Array:
        """E[(X − mean)^order] for a whole order, and E[|X − mean|^order] for any other.

        Args:
            order: the power.

        Returns:
            The central moment, or infinity if it diverges.

        Examples:
            >>> dist = psjax.Weibull()(shape=2, scale=10)
            >>> print(f"{dist.central_moment(3):.4f}")
            62.7416
        """
        log_size, sign = self._central(xp.asarray(order))[:2]
        return sign * exp_in_range(log_size)

    def variance(self) -> Array:
        """E[(X − mean)²].

        Returns:
            The variance, or infinity if it diverges.

        Examples:
            >>> dist = psjax.Weibull()(shape=2, scale=10)
            >>> print(f"{dist.variance():.4f}")
            21.4602
        """
        return self.central_moment(2.0)

    @checked
    def std(self) -> Array:
        """The standard deviation.

        Returns:
            The square root of `variance`.

        Examples:
            >>> dist = psjax.Weibull()(shape=2, scale=10)
            >>> print(f"{dist.std():.4f}")
            4.6325
        """
        return exp_in_range(self._central(xp.array(2.0))[0] / 2)

    @checked
    def coefficient_of_variation(self) -> Array:
        """The standard deviation over the mean.

        Returns:
            The ratio, which has no unit.

        Examples:
            >>> dist = psjax.Weibull()(shape=2, scale=10)
            >>> print(f"{dist.coefficient_of_variation():.4f}")
            0.5227
        """
        log_variance, _, log_mean = self._central(xp.array(2.0))
        return xp.exp(log_variance / 2 - log_mean)

    @checked
    def standardised_moment(self, order: ArrayLike) -> Array:
        """The central moment over the standard deviation to the same power.

        Args:
            order: the power.

        Returns:
            The ratio, which has no unit.

        Examples:
            >>> dist = psjax.Weibull()(shape=2, scale=10)
            >>> print(f"{dist.standardised_moment(5):.4f}")
            5.9980
        """
        order = xp.broadcast_to(order, np.broadcast_shapes(xp.shape(order), self.batch_shape))
        log_size, sign, _ = self._central(xp.stack([order, 0 * order + 2]))
        return sign[0] * exp_in_range(log_size[0] - order / 2 * log_size[1])

    def skewness(self) -> Array:
        """The third standardised moment.

        Returns:
            E[(X − mean)³]/std³.

        Examples:
            >>> dist = psjax.Weibull()(shape=2, scale=10)
            >>> print(f"{dist.skewness():.4f}")
            0.6311
        """
        return self.standardised_moment(3.0)

    def kurtosis(self) -> Array:
        """The fourth standardised moment. It is 3 for a normal law: SciPy's is 3 less.

        Returns:
            E[(X − mean)⁴]/std⁴.

        Examples:
            >>> dist = psjax.Weibull()(shape=2, scale=10)
            >>> print(f"{dist.kurtosis():.4f}")
            3.2451
        """
        return self.standardised_moment(4.0)

    @checked
    def mgf(self, t: ArrayLike) -> Array:
        """The moment generating function E[exp(tX)].

        Args:
            t: any real number, in the reciprocal of the unit of time.

        Returns:
            The expectation, or infinity if it diverges.

        Examples:
            >>> dist = psjax.Weibull()(shape=2, scale=10)
            >>> print(f"{dist.mgf(0.1):.4f}")
            2.7302
        """
        t, tails = xp.asarray(t), tails_of(self)
        infinite = (t > 0) & outweighs(t, tails.hazard, xp.ones(()))
        logs = log_expect(self, lambda node, t: t * capped_exp(node.log_x), t, infinite=infinite)
        return xp.where((t > 0) & tails.fading & ~infinite, xp.nan, exp_in_range(logs))

    @checked
    def mean_deviation(self) -> Array:
        """E|X − mean|.

        Returns:
            The mean distance from the mean.

        Examples:
            >>> dist = psjax.Weibull()(shape=2, scale=10)
            >>> print(f"{dist.mean_deviation():.4f}")
            3.7238
        """
        return exp_in_range(self._central(xp.array(1.0), absolute=True)[0])

    @checked
    def median_deviation(self) -> Array:
        """E|X − median|.

        Returns:
            The mean distance from the median.

        Examples:
            >>> dist = psjax.Weibull()(shape=2, scale=10)
            >>> print(f"{dist.median_deviation():.4f}")
            3.7000
        """
        rest = self._from_start()[1]
        below, above = _on_both_sides(rest, xp.exp(rest._log_quantile(0.0)), xp.array(1.0))
        return exp_in_range(xp.logaddexp(below, above))

    @checked
    def probability_weighted_moment(
        self, order: ArrayLike, of_cdf: ArrayLike = 0.0, of_sf: ArrayLike = 0.0
    ) -> Array:
        """E[X^order · F(X)^of_cdf · S(X)^of_sf].

        Args:
            order: the power of X.
            of_cdf: the power of the distribution function F.
            of_sf: the power of the survival function S.

        Returns:
            The expectation, or infinity if it diverges.

        Examples:
            >>> dist = psjax.Weibull()(shape=2, scale=10)
            >>> print(f"{dist.probability_weighted_moment(1, of_cdf=1):.4f}")
            5.7290
        """
        return exp_in_range(log_product_moment(self, order, None, of_cdf, of_sf))

    @checked
    def kappa(self, a: ArrayLike, b: ArrayLike = 1.0, c: ArrayLike = 0.0) -> Array:
        """κ(a, b, c) = ∫ xᵃ f(x)ᵇ S(x)ᶜ dx.

        Args:
            a: the power of x.
            b: the power of the density f.
            c: the power of the survival function S.

        Returns:
            The integral over the support, or infinity if it diverges.

        Examples:
            >>> dist = psjax.Weibull()(shape=2, scale=10)
            >>> print(f"{dist.kappa(1, 1, 2):.4f}")
            1.7055
        """
        return exp_in_range(log_product_moment(self, a, b, 0.0, c))

    @checked
    def tail_index(self) -> Array:
        """The order from which moments are infinite. It is infinite if all exist.

        Returns:
            The α with S(x) ≈ x^−α far out, or NaN if the tail does not settle within the floats.

        Examples:
            >>> dist = psjax.Lomax()(shape=3, scale=10)
            >>> print(f"{dist.tail_index():.4f}")
            3.0000
        """
        tails = tails_of(self)
        return xp.where(tails.settled, tails.upper, xp.nan)

    def _central(self, order: Array, *, absolute: bool = False) -> tuple[Array, Array, Array]:
        """The log size and the sign of a central moment, and the log of the mean."""
        start, rest = self._from_start()  # a large threshold would take the deviations' digits
        log_mean = log_product_moment(rest, 1.0)
        endless = log_mean == xp.inf
        below, above = _on_both_sides(rest, xp.exp(xp.where(endless, 0.0, log_mean)), order)
        endless = endless | (above == xp.inf)
        below, above = (xp.where(endless, spare, part) for spare, part in ((0, below), (1, above)))
        larger = xp.maximum(below, above)
        odd = (order % 2 == 1) & (not absolute)
        total = xp.exp(above - larger) + xp.where(odd, -1, 1) * xp.exp(below - larger)
        log_size = xp.where(endless, xp.inf, larger + xp.log(xp.abs(total)))
        log_size = xp.where((log_mean == xp.inf) & (order <= 0), xp.nan, log_size)
        whole = log_mean if rest is self else xp.logaddexp(log_mean, xp.log(start))
        return log_size, xp.sign(total), whole


def _on_both_sides(dist: Curve, point: Array, order: Array) -> Array:
    sides = np.array([-1.0, 1.0]).reshape(2, *[1] * max(point.ndim, order.ndim))
    return log_partial_moment(dist, point, order, sides)
