"""What every count offers, and what a power series adds."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from psjax.distributions.parameters import POSITIVE, UNIT, Parameter, Space, compressed
from psjax.distributions.steps import Chain, forward
from psjax.errors import ModelError
from psjax.numerics.runtime import Real, as_float64, pinned, with_slope
from psjax.numerics.solvers.peaks import LogOf, Rule, along_first_axis, over_whole_numbers
from psjax.numerics.special.elementary import exp, softplus, tails

COUNTS: dict[str, type[Count]] = {}
"""Every count, by its name in a spec."""

_LINEAR_TAIL = 512.0
"""Log odds at which the smaller tail is so small that φ is linear in it."""
TABLED = 1024
"""A count with no formula for its masses can be shared up to so many components."""
_MOST_DRAWN = 2**15


class Count(ABC):
    """A law on 1, 2, 3, … with θ and any other parameters. One with a `name` can be in specs."""

    name: ClassVar[str]
    parameter: ClassVar[Parameter]
    on_request: ClassVar[bool] = False
    """Whether a ranking has it only if it is named."""
    can_be_zero: ClassVar[bool] = True
    """Whether it comes from a law with mass at 0, which as a cure it keeps."""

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

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """Inner interface: θ and any others, as a layer has them."""
        return (self.parameter,)

    @property
    def natural(self) -> tuple[Parameter, ...]:
        """Inner interface: the same as a cure or a frailty has them, where N is a true count."""
        link = UNIT if self.parameter.link.high == 1 else POSITIVE
        return (Parameter("theta", link, 200.0, (0.0, -2.0, 2.0, 5.0)),)

    steps: Callable[..., Chain]
    """The steps that take the log odds of F to those of φ(F), at the layer's coordinates."""
    _logpmf: Callable[..., Array]
    """log P(N = n), from n and the parameters' values. Between whole numbers it is smooth."""
    _draw: Callable[..., Array]
    """Random counts, from a key and the parameters' values."""

    def natural_steps(self, *v: Real) -> Chain:
        """Inner interface: `steps`, at the coordinates of `natural`."""
        link = self.parameter.link
        unbounded = (link.low, link.high) == (-np.inf, np.inf)
        plain = exp(v[0]) if unbounded else softplus(v[0])  # type: ignore[arg-type]
        return self.steps(compressed(plain) if link.compressed else plain)

    def cure_steps(self, *v: Real) -> Chain:
        """Inner interface: S ↦ E[S^N] with the mass at 0 kept, at the coordinates of `natural`."""
        raise NotImplementedError

    def limits(self) -> list[Count]:
        """Inner interface: the counts that it tends to as a second parameter runs off."""
        return []

    def log_masses(self, n: Array, *v: Array) -> Array:
        """Inner interface: log P(N = n) for n ≥ 1, at the coordinates of `natural`."""
        return self._logpmf(n, *(p.link.value(x) for p, x in zip(self.natural, v, strict=True)))

    def rule(self, log_of: LogOf, shape: tuple[int, ...], *v: Array) -> Rule:
        """Inner interface: the rule for the mean of a function of N, at those coordinates."""

        def log_terms(log_n: Array) -> Array:
            whole = jnp.round(n := jnp.exp(log_n))
            return self.log_masses(jnp.where(abs(n - whole) < 1e-9, whole, n), *v) + log_of(log_n)

        return over_whole_numbers(log_terms, shape)

    @pinned
    def pgf(self, s: ArrayLike, theta: ArrayLike, **others: ArrayLike) -> Array:
        """The generating function φ(s) = E[s^N], for 0 ≤ s ≤ 1.

        At s = 0 and s = 1 it is its own tangent, so only its first derivative holds there.

        Args:
            s: a number from 0 to 1.
            theta: θ, which may be in the extended space.
            **others: any other parameters, by name.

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
        log_odds = jnp.where(edge, sign * _LINEAR_TAIL, jnp.log(inner) - jnp.log1p(-inner))
        image = self._image(log_odds, self._values(theta, others, "extended"))
        slope = jnp.exp(jnp.where(edge, _LINEAR_TAIL - sign * image, 0.0))
        return jnp.where(edge, (s == 1) + slope * (s - (s == 1)), tails(image)[0])

    @pinned
    def mean(self, theta: ArrayLike, **others: ArrayLike) -> Array:
        """E[N] = φ′(1), the factor by which a `max` layer multiplies a vanishing S.

        Args:
            theta: θ, in the classical space.
            **others: any other parameters, by name.

        Returns:
            The mean, in the shape of θ.

        Raises:
            ModelError: if θ is out of that range.

        Examples:
            >>> print(f"{psjax.Geometric().mean(0.75):.4f}")
            4.0000
        """
        image = self._image(as_float64(_LINEAR_TAIL), self._values(theta, others))
        return jnp.exp(_LINEAR_TAIL - image)

    @pinned
    def pmf(self, n: ArrayLike, theta: ArrayLike, **others: ArrayLike) -> Array:
        """P(N = n), for θ in the classical space. At θ = 0, N is 1.

        Args:
            n: the count.
            theta: θ, in the classical space.
            **others: any other parameters, by name.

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
        mass = jnp.exp(self._logpmf(jnp.where(supported, n, 1.0), *self._values(theta, others)))
        return jnp.where(supported, mass, jnp.where(jnp.isnan(n), jnp.nan, 0.0))

    @pinned
    def sample(
        self, key: Array, theta: ArrayLike, shape: int | tuple[int, ...] = (), **others: ArrayLike
    ) -> Array:
        """Random draws of N.

        Args:
            key: a key from `jax.random.key`.
            theta: θ, in the classical space.
            shape: how many draws for each θ.
            **others: any other parameters, by name.

        Returns:
            Integers, of shape `shape` followed by that of θ.

        Raises:
            ModelError: if θ is out of that range.

        Examples:
            >>> psjax.Geometric().sample(jax.random.key(0), 0.5, 10).shape
            (10,)
        """
        values = jnp.broadcast_arrays(*self._values(theta, others))
        leading = (shape,) if isinstance(shape, int) else tuple(shape)
        repeated = (jnp.broadcast_to(value, leading + value.shape) for value in values)
        return self._draw(key, *repeated).astype(jnp.int64)

    def _values(
        self, theta: ArrayLike, others: Mapping[str, ArrayLike], space: Space = "classical"
    ) -> list[Array]:
        given, names = {"theta": theta, **others}, [p.name for p in self.parameters]
        if sorted(given) != sorted(names):
            raise ModelError(f"{self} takes exactly {', '.join(names)}, not {', '.join(given)}.")
        return [as_float64(p.check(given[p.name], space)) for p in self.parameters]

    def _image(self, log_odds: Array, values: list[Array]) -> Array:
        v = (p.link.coordinate(value) for p, value in zip(self.parameters, values, strict=True))
        return forward(self.steps(*v), log_odds)[0]


def tabled_rule(log_masses: Array, log_of: LogOf, shape: tuple[int, ...]) -> Rule:
    """The rule from the masses of 1, 2, … on a last axis. It is NaN if more would matter."""
    log_n = along_first_axis(np.log(np.arange(1.0, log_masses.shape[-1] + 1)), shape)
    aligned = jnp.expand_dims(log_masses, range(len(shape) + 1 - log_masses.ndim))
    log_n = jnp.broadcast_to(log_n, (len(log_n), *shape))
    terms = jnp.moveaxis(aligned, -1, 0) + log_of(log_n)
    return Rule(log_n, terms + jnp.where(terms[-1] < terms.max(axis=0) - 28, 0.0, np.nan))


def draw_from(count: Count, key: Array, *values: Array) -> Array:
    """Random counts, by inverting a table of the masses at each distinct set of values."""
    uniform, draws = jax.random.uniform(key, values[0].shape), jnp.zeros(values[0].shape, int)
    rows = np.stack(values, axis=-1)
    for row in np.unique(rows.reshape(-1, len(values)), axis=0):
        n = np.arange(1.0, _MOST_DRAWN)
        reached = jnp.cumsum(jnp.exp(count._logpmf(n, *map(jnp.asarray, row))))
        if not reached[-1] > 1 - 1e-9:
            raise ModelError(f"N is too large to draw at theta = {row[0]:g}.")
        draws = jnp.where((rows == row).all(axis=-1), 1 + jnp.searchsorted(reached, uniform), draws)
    return draws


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
