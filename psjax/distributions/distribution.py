"""A model with parameter values."""

from __future__ import annotations

import functools
import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from psjax.distributions import steps
from psjax.errors import ModelError
from psjax.numerics.elementary import log_tails, tails
from psjax.numerics.precision import as_float64

if TYPE_CHECKING:
    from psjax.distributions.model import Model

_FAR = 2048.0
"""−log x at x = 0: beyond every float, where the lower tail has its limiting form."""

_OVERFLOWED = 1e250
"""Log odds beyond this come from a capped exponential, and stand for infinity."""


def _compiled(method: Callable[[Any, Array], Array]) -> Callable[[Any, ArrayLike], Array]:
    jitted = jax.jit(method)

    @functools.wraps(method)
    def call(self: Any, x: ArrayLike) -> Array:
        return jitted(self, as_float64(x))

    return call


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, repr=False)
class Distribution:
    """One lifetime distribution, or an array of them: parameters and arguments broadcast.

    It is a pytree whose leaves are the parameter values. Make one by calling a model.
    """

    model: Model = field(metadata={"static": True})
    values: tuple[Array, ...]
    residuals: tuple[Array, ...] | None = None
    """What each coordinate lost when its parameter was rounded to a float, as θ is next to 1."""

    @classmethod
    def from_values(cls, model: Model, params: Mapping[str, ArrayLike]) -> Distribution:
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
    def from_coordinates(cls, model: Model, coordinates: Sequence[Any]) -> Distribution:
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
    def coordinates(self) -> list[Any]:
        """The parameters on their unconstrained scales."""
        pairs = zip(self.model.parameters, self.values, strict=True)
        rounded = [parameter.link.coordinate(value) for parameter, value in pairs]
        if self.residuals is None:
            return rounded
        return [v + residual for v, residual in zip(rounded, self.residuals, strict=True)]

    @property
    def chain(self) -> steps.Chain:
        """The steps from log x to the log odds."""
        return self.model.chain(self.coordinates)

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value}" for name, value in self.params.items())
        return f"{self.model!r}({values})"

    @_compiled
    def logpdf(self, x: Array) -> Array:
        """log f(x)."""
        log_odds, log_slope, log_x = self._curve(x)
        log_cdf, log_sf = log_tails(log_odds)
        inside = log_slope + log_cdf + log_sf - log_x
        inside = jnp.where(jnp.abs(log_odds) > _OVERFLOWED, -jnp.inf, inside)
        return _with_edges(x, _limit_at_zero(x, inside, log_slope), -jnp.inf, above=-jnp.inf)

    @_compiled
    def pdf(self, x: Array) -> Array:
        """The density f(x)."""
        return jnp.exp(self.logpdf(x))

    @_compiled
    def logcdf(self, x: Array) -> Array:
        """log F(x)."""
        log_odds = self._curve(x)[0]
        inside = jnp.where(log_odds < -_OVERFLOWED, -jnp.inf, log_tails(log_odds)[0])
        return _with_edges(x, inside, -jnp.inf, -jnp.inf, 0.0)

    @_compiled
    def cdf(self, x: Array) -> Array:
        """F(x) = P(X ≤ x)."""
        return _with_edges(x, tails(self._curve(x)[0])[0], 0.0, 0.0, 1.0)

    @_compiled
    def logsf(self, x: Array) -> Array:
        """log S(x)."""
        log_odds = self._curve(x)[0]
        inside = jnp.where(log_odds > _OVERFLOWED, -jnp.inf, log_tails(log_odds)[1])
        return _with_edges(x, inside, 0.0, 0.0, -jnp.inf)

    @_compiled
    def sf(self, x: Array) -> Array:
        """The survival function S(x) = P(X > x)."""
        return _with_edges(x, tails(self._curve(x)[0])[1], 1.0, 1.0, 0.0)

    @_compiled
    def hazard(self, x: Array) -> Array:
        """f(x)/S(x), accurate even where both underflow."""
        log_odds, log_slope, log_x = self._curve(x)
        inside = _limit_at_zero(x, log_slope + log_tails(log_odds)[0] - log_x, log_slope)
        return _with_edges(x, jnp.exp(inside), 0.0, above=jnp.nan)

    @_compiled
    def cumulative_hazard(self, x: Array) -> Array:
        """−log S(x)."""
        return 0.0 - self.logsf(x)

    @_compiled
    def reversed_hazard(self, x: Array) -> Array:
        """f(x)/F(x), accurate even where both underflow."""
        log_odds, log_slope, log_x = self._curve(x)
        inside = jnp.exp(log_slope + log_tails(log_odds)[1] - log_x)
        return _with_edges(x, jnp.where(log_odds > _OVERFLOWED, 0.0, inside), jnp.nan, jnp.inf, 0.0)

    @_compiled
    def ppf(self, p: Array) -> Array:
        """The quantile: the x with F(x) = p."""
        return self._quantile(p, 1.0)

    @_compiled
    def isf(self, p: Array) -> Array:
        """The x with S(x) = p."""
        return self._quantile(p, -1.0)

    def sample(self, key: Array, shape: int | Sequence[int] = ()) -> Array:
        """Random lifetimes, of shape `shape` followed by `batch_shape`. They are differentiable."""
        leading = (shape,) if isinstance(shape, numbers.Integral) else shape
        return _draw(self, key, tuple(map(int, leading)) + self.batch_shape)  # type: ignore[arg-type]

    def _curve(self, x: Array) -> tuple[Array, Array, Array]:
        """The log odds at x, the log of their slope in log x, and log x."""
        interior = (x > 0) & (x < jnp.inf)
        x, edge = jnp.where(interior, x, 1.0), jnp.where(x == 0, -_FAR, 0.0)
        coordinates, log_unit, log_z = self.coordinates, jnp.zeros(()), jnp.log(x)
        if "scale" in self.params:
            # log(x/scale) keeps digits that log x − log scale loses, and a steep law needs them.
            at, scale = self.model.param_names.index("scale"), self.params["scale"]
            coordinates[at] = 0.0 if self.residuals is None else self.residuals[at]
            log_unit = jnp.log(scale)
            near = jnp.abs(log_z - log_unit) < 1
            log_z = jnp.where(near, jnp.log(jnp.where(near, x, scale) / scale), log_z - log_unit)
        log_z = jnp.where(interior, log_z, edge)
        return *steps.forward(self.model.chain(coordinates), log_z), log_z + log_unit

    def _quantile(self, p: Array, sign: float) -> Array:
        interior = (p > 0) & (p < 1)
        inner = jnp.where(interior, p, 0.5)
        x = jnp.exp(steps.inverse(self.chain, sign * (jnp.log(inner) - jnp.log1p(-inner))))
        edge = jnp.where((p == 1) == (sign > 0), jnp.inf, 0.0)
        return jnp.where(interior, x, jnp.where((p == 0) | (p == 1), edge, jnp.nan))


@functools.partial(jax.jit, static_argnums=2)
def _draw(dist: Distribution, key: Array, shape: tuple[int, ...]) -> Array:
    """The log odds of a lifetime are standard logistic."""
    return jnp.exp(steps.inverse(dist.chain, jax.random.logistic(key, shape, jnp.float64)))


def _with_edges(
    x: Array, inside: Array, below: float, zero: float | None = None, above: float = 0.0
) -> Array:
    """`inside`, with the given values at x < 0, x = 0 and x = ∞, and NaN at NaN."""
    if zero is not None:
        inside = jnp.where(x == 0, zero, inside)
    inside = jnp.where(x < 0, below, jnp.where(x == jnp.inf, above, inside))
    return jnp.where(jnp.isnan(x), jnp.nan, inside)


def _limit_at_zero(x: Array, log_density: Array, log_slope: Array) -> Array:
    """Near 0, F grows as x^slope, so the density tends to ∞, a constant or 0."""
    limit = jnp.where(log_slope < 0, jnp.inf, -jnp.inf)
    return jnp.where((x == 0) & (jnp.abs(log_slope) > 1e-11), limit, log_density)
