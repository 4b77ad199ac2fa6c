"""A model with parameter values."""

from __future__ import annotations

import contextlib
import functools
import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

import jax
import numpy as np
import numpy.typing as npt
from jax import Array
from jax.typing import ArrayLike

from psjax.distributions import steps
from psjax.distributions.conditional import Conditional
from psjax.distributions.family import Family
from psjax.distributions.frailties import Frail
from psjax.distributions.parameters import REAL, Parameter
from psjax.distributions.properties.concentration import Concentration
from psjax.distributions.properties.curve import OVERFLOWED, effort
from psjax.distributions.properties.expansions import series_coefficients
from psjax.distributions.properties.incomplete import IncompleteMoments
from psjax.distributions.properties.moments import Moments
from psjax.distributions.properties.scipy_form import to_scipy
from psjax.distributions.properties.shapes import Shapes
from psjax.distributions.support import log_start
from psjax.distributions.system_steps import system_in
from psjax.errors import ModelError, PsjaxError, check_count
from psjax.numerics.runtime import (
    Adaptive,
    Real,
    Values,
    as_float64,
    is_on_host,
    is_traced,
    jit,
    known_as_numpy,
    namespace,
    on_host,
    pinned,
    reproducible,
    xp,
)
from psjax.numerics.special.elementary import log_tails, tails

if TYPE_CHECKING:
    from scipy.stats.distributions import rv_frozen

_OfArray = Callable[["Distribution", Array], Array]
_OfNumbers = Callable[["Distribution", npt.ArrayLike], Array]

_BEYOND_FLOATS = 2048.0
"""−log x at x = 0: beyond every float, where the lower tail has its limiting form."""


def _of_numbers(method: _OfArray) -> _OfNumbers:
    adaptive = Adaptive(method, functools.partial(effort, 1))

    @functools.wraps(method)
    def call(self: Distribution, x: npt.ArrayLike) -> Array:
        return adaptive(self, as_float64(x) if is_on_host() else known_as_numpy(x))

    return call


def _of_age(method: _OfArray) -> _OfNumbers:
    """A function of x that need not know of a threshold."""

    @functools.wraps(method)
    def shifted(self: Distribution, x: Array) -> Array:
        start, rest = self._from_start()
        return method(rest, x - start)

    return _of_numbers(shifted)


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, repr=False)
class Distribution(Moments, IncompleteMoments, Concentration, Shapes):
    """One lifetime distribution, or an array of them: parameters and arguments broadcast.

    It is a pytree whose leaves are the parameter values. Make one by calling a model.

    X is the lifetime, f its density, F(x) = P(X ≤ x) and S = 1 − F. Moments and the other numeric
    properties raise `PsjaxError` for arguments that are not numbers or do not broadcast. One that
    is undefined, or cannot be computed to a relative error of 1e-8, is NaN with a warning.

    Examples:
        >>> dist = psjax.Weibull()(shape=2, scale=10)
        >>> print(f"{dist.pdf(5):.4f} {dist.logpdf(5):.4f}")
        0.0779 -2.5526
        >>> print(f"{dist.cdf(5):.4f} {dist.logcdf(5):.4f}")
        0.2212 -1.5087
        >>> print(f"{dist.sf(5):.4f} {dist.logsf(5):.4f}")
        0.7788 -0.2500
        >>> print(f"{dist.hazard(5):.4f} {dist.cumulative_hazard(5):.4f}")
        0.1000 0.2500
        >>> print(f"{dist.reversed_hazard(5):.4f}")
        0.3521
        >>> print(f"{dist.ppf(0.1):.4f} {dist.isf(0.1):.4f}")
        3.2459 15.1743
    """

    model: Family = field(metadata={"static": True})
    values: tuple[Array, ...]
    residuals: tuple[Array, ...] | None = None
    """What each coordinate lost when its parameter was rounded to a float, as θ is next to 1."""

    @classmethod
    def from_values(cls, model: Family, params: Mapping[str, ArrayLike]) -> Distribution:
        """The distribution with these parameter values."""
        values = tuple(p.check(params[p.name]) for p in model.parameters)
        try:
            np.broadcast_shapes(*(value.shape for value in values))
        except ValueError:
            shapes = ", ".join(
                f"{p} {v.shape}" for p, v in zip(model.param_names, values, strict=True)
            )
            raise ModelError(f"The parameters' shapes do not broadcast: {shapes}.") from None
        return cls(model, tuple(map(as_float64, values)))

    @classmethod
    @pinned
    def from_coordinates(cls, model: Family, coordinates: Sequence[Values | float]) -> Distribution:
        """The distribution at these unconstrained coordinates, with nothing lost to rounding."""
        pairs = list(zip((p.link for p in model.parameters), coordinates, strict=True))
        values = tuple(link.value(v) for link, v in pairs)
        residuals = (v - link.coordinate(x) for (link, v), x in zip(pairs, values, strict=True))
        return cls(model, tuple(map(as_float64, values)), tuple(map(as_float64, residuals)))

    @property
    def params(self) -> dict[str, Array]:
        """The parameter values by name."""
        return dict(zip(self.model.param_names, self.values, strict=True))

    @property
    def batch_shape(self) -> tuple[int, ...]:
        """The shape that the parameters broadcast to."""
        return np.broadcast_shapes(*(value.shape for value in self.values))

    @property
    def coordinates(self) -> list[Real]:
        """The parameters on their unconstrained scales."""
        pairs = zip(self.model.parameters, self.values, strict=True)
        rounded: list[Real] = [parameter.link.coordinate(value) for parameter, value in pairs]
        if self.residuals is None:
            return rounded
        return [v + residual for v, residual in zip(rounded, self.residuals, strict=True)]

    @property
    def chain(self) -> steps.Chain:
        """The steps from log x to the log odds."""
        return self.model.chain(self.coordinates)

    @property
    def start(self) -> Array | None:
        """The time before which no unit fails, or None if no threshold moves that from 0."""
        if self.model.origin is not None and system_in(self.chain) is None:
            return self.params[self.model.origin]
        found = log_start(self.chain)
        return None if found is None else xp.exp(found)

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value}" for name, value in self.params.items())
        return f"{self.model!r}({values})"

    @_of_age
    def logpdf(self, x: Array) -> Array:
        """log f(x).

        Args:
            x: the times.

        Returns:
            The log density, which is −∞ outside the support.
        """
        log_odds, log_slope, log_x = self._curve(x)
        log_cdf, log_sf = log_tails(log_odds)
        inside = log_slope + log_cdf + log_sf - log_x
        inside = xp.where(xp.abs(log_odds) > OVERFLOWED, -xp.inf, inside)
        return _with_edges(x, _limit_at_zero(x, inside, log_slope), -xp.inf, above=-xp.inf)

    @_of_age
    def pdf(self, x: Array) -> Array:
        """The density f(x).

        Args:
            x: the times.

        Returns:
            The density, which is 0 outside the support.
        """
        return xp.exp(self.logpdf(x))

    @_of_age
    def logcdf(self, x: Array) -> Array:
        """log F(x).

        Args:
            x: the times.

        Returns:
            The logarithm, accurate even where F underflows.
        """
        log_odds = self._curve(x)[0]
        inside = xp.where(log_odds < -OVERFLOWED, -xp.inf, log_tails(log_odds)[0])
        return _with_edges(x, inside, -xp.inf, -xp.inf, log_tails(self._last)[0])

    @_of_age
    def cdf(self, x: Array) -> Array:
        """F(x) = P(X ≤ x).

        Args:
            x: the times.

        Returns:
            The probability of failing by x.
        """
        return _with_edges(x, tails(self._curve(x)[0])[0], 0.0, 0.0, tails(self._last)[0])

    @_of_age
    def logsf(self, x: Array) -> Array:
        """log S(x).

        Args:
            x: the times.

        Returns:
            The logarithm, accurate even where S underflows.
        """
        log_odds = self._curve(x)[0]
        log_odds = xp.where(x == xp.inf, self._last, log_odds)
        inside = xp.where(log_odds > OVERFLOWED, -xp.inf, log_tails(log_odds)[1])
        return _with_edges(x, inside, 0.0, 0.0, inside)

    @_of_age
    def sf(self, x: Array) -> Array:
        """The survival function S(x) = P(X > x).

        Args:
            x: the times.

        Returns:
            The probability of outliving x, which tends to `cure_fraction`.
        """
        return _with_edges(x, tails(self._curve(x)[0])[1], 1.0, 1.0, self.cure_fraction())

    @_of_age
    def hazard(self, x: Array) -> Array:
        """f(x)/S(x), accurate even where both underflow.

        Args:
            x: the times.

        Returns:
            The rate of failure among units that have reached x.
        """
        log_odds, log_slope, log_x = self._curve(x)
        inside = _limit_at_zero(x, log_slope + log_tails(log_odds)[0] - log_x, log_slope)
        return _with_edges(x, xp.exp(inside), 0.0, above=xp.nan)

    @_of_age
    def cumulative_hazard(self, x: Array) -> Array:
        """−log S(x).

        Args:
            x: the times.

        Returns:
            The integral of the hazard up to x.
        """
        return 0.0 - self.logsf(x)

    @_of_age
    def reversed_hazard(self, x: Array) -> Array:
        """f(x)/F(x), accurate even where both underflow.

        Args:
            x: the times.

        Returns:
            The slope of log F, which is NaN before the support.
        """
        log_odds, log_slope, log_x = self._curve(x)
        inside = xp.exp(log_slope + log_tails(log_odds)[1] - log_x)
        return _with_edges(x, xp.where(log_odds > OVERFLOWED, 0.0, inside), xp.nan, xp.inf, 0.0)

    @_of_numbers
    def ppf(self, p: Array) -> Array:
        """The quantile: the x with F(x) = p.

        Args:
            p: the probabilities.

        Returns:
            The times: infinite where too few units ever fail, and NaN for p outside [0, 1].
        """
        return self._quantile(p, 1.0)

    @_of_numbers
    def isf(self, p: Array) -> Array:
        """The x with S(x) = p.

        Args:
            p: the probabilities.

        Returns:
            The times: infinite where too few units ever fail, and NaN for p outside [0, 1].
        """
        return self._quantile(p, -1.0)

    def sample(self, key: Array, shape: int | Sequence[int] = ()) -> Array:
        """Random lifetimes, which are differentiable in the parameters.

        Args:
            key: a key from `jax.random.key`.
            shape: how many draws from each distribution.

        Returns:
            Times of shape `shape` followed by `batch_shape`. A unit that never fails has infinity.

        Examples:
            >>> psjax.Exponential()(scale=[1, 2]).sample(jax.random.key(0), 5).shape
            (5, 2)
        """
        leading = (shape,) if isinstance(shape, numbers.Integral) else shape
        noise = _logistic(key, tuple(map(int, leading)) + self.batch_shape)  # type: ignore[arg-type]
        with contextlib.nullcontext() if is_traced(self, noise) else reproducible():
            return _at_log_odds(self, noise)

    def cure_fraction(self) -> Array:
        """The share of units that never fail, which is S at infinity.

        Returns:
            The share, of shape `batch_shape`: 0 without a cure or a falling Gompertz hazard.

        Examples:
            >>> dist = psjax.model("exponential+cure")(scale=1, cure=0.2)
            >>> print(f"{dist.cure_fraction():.4f}")
            0.2000
        """
        return _cure_fraction(self)

    def order_statistic(self, k: int, n: int) -> Distribution:
        """The k-th failure among n units: the life of a system that needs n − k + 1 of them.

        Args:
            k: which failure, from 1.
            n: how many independent units.

        Returns:
            The distribution of that time, with the same parameters.

        Raises:
            PsjaxError: unless 1 ≤ k ≤ n.

        Examples:
            >>> psjax.Exponential()(scale=1).order_statistic(2, 3)
            psjax.model('exponential+order:2:3')(scale=1.0)
        """
        return Distribution(self.model.order_statistic(k, n), self.values, self.residuals)

    def above(self, age: ArrayLike) -> Distribution:
        """The distribution of X given X > age, whose survival is S(x)/S(age) from there on.

        Args:
            age: the age that has been reached, or the deductible that a claim exceeds.

        Returns:
            The distribution of the whole lifetime or claim, and not of the part beyond that age.

        Raises:
            ModelError: unless the age is finite and not negative, and some unit outlives it.

        Examples:
            >>> claims = psjax.Exponential()(scale=10).above(5)
            >>> print(f"{claims.mean():.2f} {claims.ppf(0.5):.2f}")
            15.00 11.93
        """
        age = Parameter("above", REAL, from_zero=True).check(age)
        if not is_traced(self, age) and (np.asarray(self.logsf(age)) == -np.inf).any():
            raise ModelError(f"By this distribution no unit outlives {np.max(age):g}.")
        return self._above(as_float64(xp.maximum(age, 1e-300)))

    def _above(self, age: Array) -> Distribution:
        residuals = self.residuals and (*self.residuals, 0 * age)
        return Distribution(Conditional(self.model), (*self.values, age), residuals)

    def given_frailty(self, frailty: ArrayLike = 1.0) -> Distribution:
        """The distribution among the units with this frailty Z: the conditional curve, S^Z.

        Args:
            frailty: the factor on the hazard.

        Returns:
            The model without its frailty, under that hazard ratio.

        Raises:
            ModelError: if the model has no frailty, or the factor is not positive.

        Examples:
            >>> dist = psjax.model("exponential+frailty:gamma")(scale=1, frailty=1)
            >>> print(f"{dist.sf(1.0):.4f} {dist.given_frailty(1).sf(1.0):.4f}")
            0.5000 0.3679
        """
        z = Parameter("frailty").check(frailty)
        return Distribution.from_coordinates(
            *self.model.given_frailty(self.coordinates, namespace(z).log(z))
        )

    def kendall_tau(self) -> Array:
        """Kendall's τ between two lifetimes that share a frailty: E[((Z − Z′)/(Z + Z′))²].

        Returns:
            A number from 0, for independence, to 1.

        Raises:
            ModelError: if the model has no frailty.

        Examples:
            >>> dist = psjax.model("exponential+frailty:gamma")(scale=1, frailty=2)
            >>> print(f"{dist.kendall_tau():.4f}")
            0.5000
        """
        self.model.given_frailty(self.coordinates, 0.0)  # which refuses any other model
        return _kendall_tau(self)

    def part(self, name: str | int) -> Distribution:
        """One part of a mixture or system on its own, under any stages that lie over them all.

        Args:
            name: its name, or its number from 1.

        Returns:
            The lifetime if no other part were there.

        Raises:
            ModelError: if there is no such part.

        Examples:
            >>> values = {"1.scale": 2, "2.scale": 6}
            >>> dist = psjax.model("series(exponential, exponential)")(**values)
            >>> print(f"{dist.mean():.2f} {dist.part(1).mean():.2f} {dist.without(1).mean():.2f}")
            1.50 2.00 6.00
        """
        return Distribution.from_coordinates(*self.model.of_part(name, self.coordinates))

    def without(self, name: str | int) -> Distribution:
        """The lifetime if one cause of failure, or one part of a mixture, were removed.

        Args:
            name: its name, or its number from 1.

        Returns:
            The system of the other parts, which are taken to stay as they are.

        Raises:
            ModelError: if there is no such part.

        Examples:
            >>> dist = psjax.model("series(rust=exponential, wear=rayleigh)")
            >>> print(dist(**{"rust.scale": 2, "wear.scale": 6}).without("rust").model)
            rayleigh
        """
        return Distribution.from_coordinates(*self.model.less_part(name, self.coordinates))

    def expansion(self, terms: int = 10, of: Literal["cdf", "sf"] = "cdf") -> Array:
        """c₁, c₂, … in F = Σ cₖGᵏ or, of "sf", in S = Σ cₖ(1 − G)ᵏ, with G the baseline's cdf.

        Args:
            terms: how many coefficients.
            of: "cdf" or "sf".

        Returns:
            The coefficients, from c₁.

        Raises:
            ModelError: if this is an array of distributions.
            PsjaxError: unless the model is a baseline under layers alone.

        Examples:
            >>> dist = psjax.model("exponential+max:geometric")(scale=1, theta1=0.5)
            >>> np.round(np.asarray(dist.expansion(3)), 4).tolist()
            [0.5, 0.25, 0.125]
        """
        self._require_one("expansion")
        if of not in ("cdf", "sf"):
            raise PsjaxError('An expansion is of "cdf" or "sf".')
        return _expansion(self, check_count("terms", terms), of == "sf")

    def to_scipy(self) -> rv_frozen:
        """The same distribution as a frozen one of `scipy.stats`.

        Returns:
            A frozen `rv_continuous` whose methods call this distribution's.

        Raises:
            ModelError: if this is an array of distributions.

        Examples:
            >>> frozen = psjax.Exponential()(scale=1).to_scipy()
            >>> print(f"{frozen.sf(1.0):.4f}")
            0.3679
        """
        self._require_one("to_scipy")
        return to_scipy(self, str(self.model))

    @property
    def _cost(self) -> int:
        return cost_of(self.model)

    @property
    def _last(self) -> Array:
        """The log odds at infinity."""
        return steps.final_image(self.chain)

    def _from_start(self) -> tuple[Array | float, Distribution]:
        if self.model.origin is None:
            return 0.0, self
        at = self.model.param_names.index(self.model.origin)
        values, lost = (v and v[:at] + v[at + 1 :] for v in (self.values, self.residuals))
        return self.values[at], Distribution(self.model.from_origin, values or (), lost)

    def _chain_at(self, coordinates: Sequence[Real]) -> steps.Chain:
        return self.model.chain(coordinates)

    def _curve(self, x: Array) -> tuple[Array, Array, Array]:
        """The log odds at x, the log of their slope in log x, and log x."""
        interior = (x > 0) & (x < xp.inf)
        x, edge = xp.where(interior, x, 1.0), xp.where(x == 0, -_BEYOND_FLOATS, 0.0)
        coordinates, log_unit, log_z = self.coordinates, xp.zeros(()), xp.log(x)
        if (at := self.model.scale_position) is not None:
            # log(x/scale) keeps digits that log x − log scale loses, and a steep law needs them.
            scale = self.values[at]
            coordinates[at] = 0.0 if self.residuals is None else self.residuals[at]
            log_unit = xp.log(scale)
            near = xp.abs(log_z - log_unit) < 1
            log_z = xp.where(near, xp.log(xp.where(near, x, scale) / scale), log_z - log_unit)
        log_z = xp.where(interior, log_z, edge)
        return *steps.forward(self._chain_at(coordinates), log_z), log_z + log_unit

    def _quantile(self, p: Array, sign: float) -> Array:
        interior = (p > 0) & (p < 1)
        inner = xp.where(interior, p, 0.5)
        x = xp.exp(steps.inverse(self.chain, sign * (xp.log(inner) - xp.log1p(-inner))))
        start = self.start
        edge = xp.where((p == 1) == (sign > 0), xp.inf, 0.0 if start is None else start)
        return xp.where(interior, x, xp.where((p == 0) | (p == 1), edge, xp.nan))


@functools.partial(jit, static=(1,))
def _logistic(key: Array, shape: tuple[int, ...]) -> Array:
    """The log odds of a lifetime are standard logistic."""
    return jax.random.logistic(key, shape, xp.float64)


@_of_numbers
def _at_log_odds(dist: Distribution, log_odds: Array) -> Array:
    return xp.exp(steps.inverse(dist.chain, log_odds))


@functools.partial(Adaptive, effort=functools.partial(effort, 1))
def _cure_fraction(dist: Distribution) -> Array:
    return tails(dist._last)[1] + xp.zeros(dist.batch_shape)


@Adaptive
def _kendall_tau(dist: Distribution) -> Array:
    last = dist.chain[-1]
    assert isinstance(last, Frail)
    return last.law.kendall_tau(*map(xp.asarray, last.coordinates)) + xp.zeros(dist.batch_shape)


@functools.lru_cache(maxsize=4096)
def cost_of(model: Family) -> int:
    """Roughly how many times as long as a light model this one takes in NumPy."""
    with on_host():
        chain = model.chain(list(np.zeros(len(model.parameters))))
    return steps.HEAVY_COST if any(step.heavy for step in chain) else 1


@functools.partial(jit, static=(1, 2))
def _expansion(dist: Distribution, terms: int, of_sf: bool) -> Array:
    layers = dist.model.layer_chain(dist.coordinates)
    return series_coefficients(steps.mirrored(layers) if of_sf else layers, terms)


def _with_edges(
    x: Array, inside: Array, below: float, zero: float | None = None, above: ArrayLike = 0.0
) -> Array:
    """`inside`, with the given values at x < 0, x = 0 and x = ∞, and NaN at NaN."""
    if zero is not None:
        inside = xp.where(x == 0, zero, inside)
    inside = xp.where(x < 0, below, xp.where(x == xp.inf, above, inside))
    return xp.where(xp.isnan(x), xp.nan, inside)


def _limit_at_zero(x: Array, log_density: Array, log_slope: Array) -> Array:
    """Near 0, F grows as x^slope, so the density tends to ∞, a constant or 0."""
    limit = xp.where(log_slope < 0, xp.inf, -xp.inf)
    return xp.where((x == 0) & (xp.abs(log_slope) > 1e-11), limit, log_density)
