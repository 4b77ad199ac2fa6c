"""Integrals over the times before or after a given one."""

from jax import Array
from jax.typing import ArrayLike

from psjax.distributions.properties.curve import Curve, checked
from psjax.distributions.properties.expectations import (
    exp_in_range,
    log_partial_moment,
    log_product_moment,
)
from psjax.numerics.runtime import xp
from psjax.numerics.special.elementary import log_tails


class IncompleteMoments(Curve):
    """Each broadcasts, and is differentiable. One that does not exist is infinite."""

    @checked
    def lower_incomplete_moment(self, t: ArrayLike, order: ArrayLike = 1.0) -> Array:
        """∫₀ᵗ x^order f(x) dx.

        Args:
            t: the time.
            order: the power.

        Returns:
            The part of E[X^order] that comes from failures by t.

        Examples:
            >>> dist = psjax.Weibull()(shape=2, scale=10)
            >>> print(f"{dist.lower_incomplete_moment(5):.4f}")
            0.7188
        """
        return self.lower_kappa(t, order)

    @checked
    def upper_incomplete_moment(self, t: ArrayLike, order: ArrayLike = 1.0) -> Array:
        """∫ₜ^∞ x^order f(x) dx.

        Args:
            t: the time.
            order: the power.

        Returns:
            The part of E[X^order] that comes from failures after t.

        Examples:
            >>> dist = psjax.Weibull()(shape=2, scale=10)
            >>> print(f"{dist.upper_incomplete_moment(5):.4f}")
            8.1435
        """
        return self.upper_kappa(t, order)

    @checked
    def value_at_risk(self, level: ArrayLike) -> Array:
        """The quantile Q(level), under the actuary's name.

        Args:
            level: the probability of a smaller loss.

        Returns:
            The loss that is exceeded with probability 1 − level.

        Examples:
            >>> print(f"{psjax.Exponential()(scale=10).value_at_risk(0.95):.4f}")
            29.9573
        """
        return xp.exp(self._log_quantile(xp.log(level) - xp.log1p(-xp.asarray(level))))

    @checked
    def tail_value_at_risk(self, level: ArrayLike) -> Array:
        """E[X | X > Q(level)].

        Args:
            level: the probability of a smaller loss.

        Returns:
            The mean of the losses beyond the value at risk.

        Examples:
            >>> print(f"{psjax.Exponential()(scale=10).tail_value_at_risk(0.95):.4f}")
            39.9573
        """
        return self.conditional_moment(self.value_at_risk(level), 1.0)

    @checked
    def tail_variance(self, level: ArrayLike) -> Array:
        """Var[X | X > Q(level)].

        Args:
            level: the probability of a smaller loss.

        Returns:
            The variance of the losses beyond the value at risk.

        Examples:
            >>> print(f"{psjax.Exponential()(scale=10).tail_variance(0.95):.4f}")
            100.0000
        """
        # About the value at risk, the two moments do not cancel.
        start = self.value_at_risk(level)
        first, second = (self.residual_life_moment(start, order) for order in (1.0, 2.0))
        return xp.where(second == xp.inf, xp.inf, second - first * first)

    @checked
    def conditional_moment(self, t: ArrayLike, order: ArrayLike = 1.0) -> Array:
        """E[X^order | X > t].

        Args:
            t: the age.
            order: the power.

        Returns:
            The moment of the whole lifetime, among units that outlive t.

        Examples:
            >>> dist = psjax.Weibull()(shape=2, scale=10)
            >>> print(f"{dist.conditional_moment(5):.4f}")
            10.4564
        """
        edge = self._log_odds(xp.asarray(t))
        logs = log_product_moment(self, order, edge=edge) - log_tails(edge)[1]
        return xp.where(edge < 1e7, exp_in_range(logs), xp.nan)

    @checked
    def residual_life_moment(self, t: ArrayLike, order: ArrayLike) -> Array:
        """E[(X − t)^order | X > t], for t ≥ 0.

        Args:
            t: the age.
            order: the power.

        Returns:
            The moment of the life that remains, among units that outlive t.

        Examples:
            >>> dist = psjax.Weibull()(shape=2, scale=10)
            >>> print(f"{dist.residual_life_moment(5, 2):.4f}")
            45.4359
        """
        t = xp.asarray(t)
        age = xp.where(t > 0, t, 1.0)
        logs = log_partial_moment(self, age, order, 1.0) - log_tails(self._log_odds(age))[1]
        logs = xp.where(t > 0, logs, xp.where(t == 0, log_product_moment(self, order), xp.nan))
        return exp_in_range(logs)

    def mean_residual_life(self, t: ArrayLike) -> Array:
        """E[X − t | X > t].

        Args:
            t: the age.

        Returns:
            The mean life that remains, among units that outlive t.

        Examples:
            >>> dist = psjax.Weibull()(shape=2, scale=10)
            >>> print(f"{dist.mean_residual_life(5):.4f}")
            5.4564
        """
        return self.residual_life_moment(t, 1.0)

    @checked
    def reversed_residual_life_moment(self, t: ArrayLike, order: ArrayLike) -> Array:
        """E[(t − X)^order | X ≤ t], for t > 0.

        Args:
            t: the time.
            order: the power.

        Returns:
            The moment of the time since failure, among units that have failed by t.

        Examples:
            >>> dist = psjax.Weibull()(shape=2, scale=10)
            >>> print(f"{dist.reversed_residual_life_moment(5, 2):.4f}")
            4.4838
        """
        t = xp.asarray(t)
        logs = log_partial_moment(self, t, order, -1.0) - log_tails(self._log_odds(t))[0]
        return exp_in_range(logs)

    def mean_reversed_residual_life(self, t: ArrayLike) -> Array:
        """E[t − X | X ≤ t], the mean time since a failure that has happened by t.

        Args:
            t: the time.

        Returns:
            The mean, which is below t.

        Examples:
            >>> dist = psjax.Weibull()(shape=2, scale=10)
            >>> print(f"{dist.mean_reversed_residual_life(5):.4f}")
            1.7504
        """
        return self.reversed_residual_life_moment(t, 1.0)

    @checked
    def restricted_mean(self, t: ArrayLike) -> Array:
        """E[min(X, t)], the area under S up to t.

        Args:
            t: the horizon.

        Returns:
            The mean time lived by t, which is finite even if some units never fail.

        Examples:
            >>> dist = psjax.Weibull()(shape=2, scale=10)
            >>> print(f"{dist.restricted_mean(5):.4f}")
            4.6128
        """
        t = xp.asarray(t)
        survivors = xp.where(t < xp.inf, t, 0.0) * xp.exp(log_tails(self._log_odds(t))[1])
        return self.lower_kappa(t, 1.0) + survivors

    @checked
    def lower_kappa(
        self, t: ArrayLike, a: ArrayLike, b: ArrayLike = 1.0, c: ArrayLike = 0.0
    ) -> Array:
        """The integral of `kappa` from 0 to t.

        Args:
            t: the time.
            a: the power of x.
            b: the power of the density f.
            c: the power of the survival function S.

        Returns:
            ∫₀ᵗ xᵃ f(x)ᵇ S(x)ᶜ dx, or infinity if it diverges.

        Examples:
            >>> dist = psjax.Weibull()(shape=2, scale=10)
            >>> print(f"{dist.lower_kappa(5, 1, 1, 2):.4f}")
            0.5419
        """
        edge = self._log_odds(xp.asarray(t))
        return exp_in_range(log_product_moment(self, a, b, 0.0, c, edge=edge, side=-1.0))

    @checked
    def upper_kappa(
        self, t: ArrayLike, a: ArrayLike, b: ArrayLike = 1.0, c: ArrayLike = 0.0
    ) -> Array:
        """The integral of `kappa` from t to infinity.

        Args:
            t: the time.
            a: the power of x.
            b: the power of the density f.
            c: the power of the survival function S.

        Returns:
            ∫ₜ^∞ xᵃ f(x)ᵇ S(x)ᶜ dx, or infinity if it diverges.

        Examples:
            >>> dist = psjax.Weibull()(shape=2, scale=10)
            >>> print(f"{dist.upper_kappa(5, 1, 1, 2):.4f}")
            1.1636
        """
        edge = self._log_odds(xp.asarray(t))
        return exp_in_range(log_product_moment(self, a, b, 0.0, c, edge=edge))
