"""Entropies, and the Lorenz curve with its relatives."""

from jax import Array
from jax.typing import ArrayLike

from psjax.distributions.properties.curve import Curve, checked
from psjax.distributions.properties.expectations import Node, expect, log_product_moment
from psjax.distributions.properties.tails import outweighs, tails_of
from psjax.numerics.runtime import xp
from psjax.numerics.special.elementary import expm1


class Concentration(Curve):
    """How evenly lifetimes are spread. Each measure broadcasts, and is differentiable."""

    def entropy(self) -> Array:
        """Shannon's entropy, −E[log f(X)].

        Returns:
            The entropy in nats, or NaN if some units never fail.

        Examples:
            >>> dist = psjax.Weibull()(shape=2, scale=10)
            >>> print(f"{dist.entropy():.4f}")
            2.8980
        """
        return self.renyi_entropy(1.0)

    @checked
    def renyi_entropy(self, order: ArrayLike) -> Array:
        """log(∫ f^order dx)/(1 − order), for a positive order. At 1 it is Shannon's.

        Args:
            order: the power of the density f.

        Returns:
            Rényi's entropy in nats, or NaN if some units never fail.

        Examples:
            >>> dist = psjax.Weibull()(shape=2, scale=10)
            >>> print(f"{dist.renyi_entropy(2):.4f}")
            2.7699
        """
        d, tails = xp.asarray(order) - 1, tails_of(self)
        near = xp.abs(d) < 1e-4  # there the integral is 1 + d·E[(f^d − 1)/d]

        def function(node: Node, d: Array) -> tuple[Array, Array]:
            near, log_pdf = xp.abs(d) < 1e-4, node.log_pdf
            z = xp.where(near, d * log_pdf, 0.0).clip(-600, 600)
            growth = xp.where(z == 0, 1 + z / 2, expm1(z) / xp.where(z == 0, 1.0, z))
            return xp.where(near, 0.0, d * log_pdf), xp.where(near, log_pdf * growth, 1.0)

        diverges = outweighs(-d, tails.upper, d + 1) | outweighs(d, tails.lower, d + 1)
        log_size, value = expect(self, function, d, infinite=diverges & (d != 0))
        mean = xp.where(near, xp.exp(xp.where(near, log_size, 0.0)) * value, 0.0)
        by_series = -mean * (1 - d * mean / 2 + (d * mean) ** 2 / 3 - (d * mean) ** 3 / 4)
        direct = -(log_size + xp.log(xp.where(near, 1.0, value))) / xp.where(near, 1.0, d)
        defined = (d > -1) & (self.cure_fraction() == 0)
        return xp.where(defined, xp.where(near, by_series, direct), xp.nan)

    @checked
    def lorenz(self, p: ArrayLike) -> Array:
        """The share of all lifetime that the shortest fraction p of units live.

        Args:
            p: a fraction from 0 to 1.

        Returns:
            E[X; F(X) ≤ p]/E[X], or NaN if the mean is infinite.

        Examples:
            >>> dist = psjax.Weibull()(shape=2, scale=10)
            >>> print(f"{dist.lorenz(0.5):.4f}")
            0.2912
        """
        return self.bonferroni(p) * p

    @checked
    def bonferroni(self, p: ArrayLike) -> Array:
        """The Lorenz curve over p: the mean of the shortest fraction p over that of all.

        Args:
            p: a fraction from 0 to 1.

        Returns:
            E[X | F(X) ≤ p]/E[X], or NaN if the mean is infinite.

        Examples:
            >>> dist = psjax.Weibull()(shape=2, scale=10)
            >>> print(f"{dist.bonferroni(0.5):.4f}")
            0.5825
        """
        p, log_mean = xp.asarray(p), self._finite_log_mean()
        inside = (p > 0) & (p < 1)
        inner = xp.where(inside, p, 0.5)
        part = log_product_moment(self, 1.0, edge=xp.log(inner) - xp.log1p(-inner), side=-1.0)
        first = self._from_start()[0] / xp.exp(log_mean)
        ends = xp.where(p == 0, first, xp.where(p == 1, 1 + 0 * log_mean, xp.nan))
        return xp.where(inside, xp.exp(part - xp.log(inner) - log_mean), ends)

    @checked
    def gini(self) -> Array:
        """∫ F·S dx over the mean.

        Returns:
            Gini's index, from 0 to 1, or NaN if the mean is infinite.

        Examples:
            >>> dist = psjax.Weibull()(shape=2, scale=10)
            >>> print(f"{dist.gini():.4f}")
            0.2929
        """
        return xp.exp(log_product_moment(self, 0.0, 0.0, 1.0, 1.0) - self._finite_log_mean())

    def _finite_log_mean(self) -> Array:
        log_mean = log_product_moment(self, 1.0)
        return xp.where(log_mean < xp.inf, log_mean, xp.nan)
