"""What every count offers, and what a power series adds."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import ClassVar

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from psjax.distributions.parameters import Parameter
from psjax.distributions.steps import Chain, forward
from psjax.numerics.runtime import Real, as_float64, pinned, with_slope
from psjax.numerics.special.elementary import tails

COUNTS: dict[str, type[Count]] = {}
"""Every count, by its name in a spec."""

_LINEAR_TAIL = 512.0
"""Log odds at which the smaller tail is so small that φ is linear in it."""


class Count(ABC):
    """A law on 1, 2, 3, … with one parameter θ. A subclass with a `name` can be used in specs."""

    name: ClassVar[str]
    parameter: ClassVar[Parameter]
    on_request: ClassVar[bool] = False
    """Whether a ranking has it only if it is named."""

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

        Args:
            s: a number from 0 to 1.
            theta: θ, which may be in the extended space.

        Returns:
            φ(s), in the shape that the arguments broadcast to.

        Raises:
            ModelError: if θ is out of range.

        Examples:
            >>> print(f"{psjax.Geometric().pgf(0.5, 0.5):.4f}")
            0.3333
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
        """E[N] = φ′(1), the factor by which a `max` layer multiplies a vanishing S.

        Args:
            theta: θ, in the classical space.

        Returns:
            The mean, in the shape of θ.

        Raises:
            ModelError: if θ is out of that range.

        Examples:
            >>> print(f"{psjax.Geometric().mean(0.75):.4f}")
            4.0000
        """
        return jnp.exp(_LINEAR_TAIL - self._image(as_float64(_LINEAR_TAIL), self._classical(theta)))

    @pinned
    def pmf(self, n: ArrayLike, theta: ArrayLike) -> Array:
        """P(N = n), for θ in the classical space. At θ = 0, N is 1.

        Args:
            n: the count.
            theta: θ, in the classical space.

        Returns:
            The probability, which is 0 unless n is a whole number from 1 up.

        Raises:
            ModelError: if θ is out of that range.

        Examples:
            >>> print(f"{psjax.Geometric().pmf(2, 0.5):.4f}")
            0.2500
        """
        n = as_float64(n)
        supported = (n >= 1) & (n == jnp.floor(n)) & (n < jnp.inf)
        mass = jnp.exp(self._logpmf(jnp.where(supported, n, 1.0), self._classical(theta)))
        return jnp.where(supported, mass, jnp.where(jnp.isnan(n), jnp.nan, 0.0))

    @pinned
    def sample(self, key: Array, theta: ArrayLike, shape: int | tuple[int, ...] = ()) -> Array:
        """Random draws of N.

        Args:
            key: a key from `jax.random.key`.
            theta: θ, in the classical space.
            shape: how many draws for each θ.

        Returns:
            Integers, of shape `shape` followed by that of θ.

        Raises:
            ModelError: if θ is out of that range.

        Examples:
            >>> psjax.Geometric().sample(jax.random.key(0), 0.5, 10).shape
            (10,)
        """
        theta = self._classical(theta)
        leading = (shape,) if isinstance(shape, int) else tuple(shape)
        return self._draw(key, jnp.broadcast_to(theta, leading + theta.shape)).astype(jnp.int64)

    def _classical(self, theta: ArrayLike) -> Array:
        return as_float64(self.parameter.check(theta, "classical"))

    def _image(self, log_odds: Array, theta: ArrayLike) -> Array:
        v = self.parameter.link.coordinate(as_float64(self.parameter.check(theta)))
        return forward(self.steps(v), log_odds)[0]


class PowerSeries(Count):
    """A count with P(N = n) = aₙθⁿ/C(θ), so that φ(s) = C(θs)/C(θ).

    The coefficients aₙ ≥ 0, for n ≥ 1, define the series C(θ) = Σ aₙθⁿ, and φ is the generating
    function of N (Noack 1950).

    Examples:
        >>> count = psjax.Geometric()
        >>> print(f"{count.series(0.25) / count.series(0.5):.4f}")
        0.3333
        >>> print(f"{count.pgf(0.5, 0.5):.4f}")
        0.3333
    """

    @abstractmethod
    def _series(self, theta: Array) -> Array: ...

    @abstractmethod
    def _series_inverse(self, y: Array) -> Array: ...

    @pinned
    def series(self, theta: ArrayLike) -> Array:
        """C(θ) = Σ aₙθⁿ.

        Args:
            theta: θ, whose range is not checked.

        Returns:
            The sum, in the shape of θ.

        Examples:
            >>> print(f"{psjax.Geometric().series(0.5):.4f}")
            1.0000
        """
        return self._series(as_float64(theta))

    @pinned
    def series_prime(self, theta: ArrayLike) -> Array:
        """C′(θ).

        Args:
            theta: θ, whose range is not checked.

        Returns:
            The first derivative, in the shape of θ.

        Examples:
            >>> print(f"{psjax.Geometric().series_prime(0.5):.4f}")
            4.0000
        """
        return with_slope(self._series, as_float64(theta))[1]

    @pinned
    def series_double_prime(self, theta: ArrayLike) -> Array:
        """C″(θ).

        Args:
            theta: θ, whose range is not checked.

        Returns:
            The second derivative, in the shape of θ.

        Examples:
            >>> print(f"{psjax.Geometric().series_double_prime(0.5):.4f}")
            16.0000
        """
        return with_slope(self.series_prime, as_float64(theta))[1]

    @pinned
    def series_inverse(self, y: ArrayLike) -> Array:
        """C⁻¹(y).

        Args:
            y: a value of C.

        Returns:
            The θ with C(θ) = y.

        Examples:
            >>> print(f"{psjax.Geometric().series_inverse(1.0):.4f}")
            0.5000
        """
        return self._series_inverse(as_float64(y))
