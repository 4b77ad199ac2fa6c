"""Parameters, their ranges, and the unconstrained coordinates that stand for them.

All the mathematics is written in coordinates. They can hold what a float cannot: a θ within
1e-300 of 1 is an ordinary number there.
"""

import functools
import math
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any, Literal, NamedTuple, TypeAlias, TypeVar

import numpy as np
import numpy.typing as npt
from jax import Array

from psjax.errors import ModelError
from psjax.numerics.runtime import Values, as_float64, elementwise, is_traced, namespace, xp

Space: TypeAlias = Literal["extended", "classical"]

_Formula: TypeAlias = Callable[[ModuleType, Any], Any]  # (NumPy or jax.numpy, array) -> array
_Numbers = TypeVar("_Numbers", bound=Values | float)


KNEE = 4.0
"""A compressed coordinate is close to linear up to here and logarithmic beyond."""


@dataclass(frozen=True)
class Link:
    """An increasing map from the open range (low, high) of a parameter onto the real line."""

    formula: str
    low: float
    high: float
    _coordinate: _Formula = field(compare=False, repr=False)
    _value: _Formula = field(compare=False, repr=False)
    _slope: _Formula = field(compare=False, repr=False)
    compressed: bool = False
    """Whether 4·asinh(·/4) follows, for ridges that run through orders of magnitude."""

    def coordinate(self, value: _Numbers) -> _Numbers:
        """The coordinate of a parameter value."""
        return self.compress(self._coordinate(namespace(value), value))

    def compress(self, plain: _Numbers) -> _Numbers:
        """The inverse of `expand`."""
        return KNEE * namespace(plain).arcsinh(plain / KNEE) if self.compressed else plain

    def expand(self, coordinate: _Numbers) -> _Numbers:
        """The coordinate with any compression undone."""
        if not self.compressed:
            return coordinate
        return KNEE * namespace(coordinate).sinh(coordinate / KNEE)

    def value(self, coordinate: _Numbers) -> _Numbers:
        """The nearest float to the parameter that is still inside its range."""
        with np.errstate(over="ignore"):
            return self.inside(self._value(namespace(coordinate), self.expand(coordinate)))

    def end(self, coordinate: float) -> float:
        """A limit of an interval: the value or, at an infinite coordinate, the end of the range."""
        if math.isinf(coordinate):
            return self.high if coordinate > 0 else self.low
        return float(self.value(coordinate))

    def inside(self, value: _Numbers) -> _Numbers:
        """The value or, if it has been rounded onto an end of the range, the float next to it."""
        xp = namespace(value)
        low = math.nextafter(self.low, self.high) if self.low else sys.float_info.min
        return xp.minimum(xp.maximum(value, low), math.nextafter(self.high, self.low))

    def slope(self, coordinate: _Numbers) -> _Numbers:
        """d value / d coordinate."""
        xp = namespace(coordinate)
        with np.errstate(over="ignore", invalid="ignore"):
            plain = self._slope(xp, self.expand(coordinate))
            return plain * xp.cosh(coordinate / KNEE) if self.compressed else plain

    def spell(self, name: str) -> str:
        """The coordinate of the parameter with this name, as a formula."""
        plain = self.formula.format(name)
        return f"{KNEE:g}·asinh({plain}/{KNEE:g})" if self.compressed else plain

    def format(self, coordinate: float, digits: int = 6) -> str:
        """The parameter as text, such as '1 - 8.5e-15' where a float would show nothing."""
        with np.errstate(over="ignore"):
            plain = float(self.expand(coordinate))
        ends = self.low, self.high
        if ends in ((-math.inf, 1), (0, 1)) and plain > 11:
            return f"1 - {_format_exp(-plain, 3)}"
        if ends == (-1, math.inf) and plain < -11:
            return f"-1 + {_format_exp(plain, 3)}"
        if ends == (-math.inf, 1) and plain < -700:
            return f"-{_format_exp(-plain, digits)}"
        if ends == (0, math.inf):
            return _format_exp(plain, digits)
        return f"{self.value(coordinate):.{digits}g}"


def _format_exp(x: float, digits: int) -> str:
    return f"{math.exp(x):.{digits}g}" if abs(x) < 700 else f"exp({x:.{digits}g})"


POSITIVE = Link(
    "log({})",
    0.0,
    math.inf,
    lambda xp, value: xp.log(value),
    lambda xp, v: xp.exp(v),
    lambda xp, v: xp.exp(v),
)
BELOW_ONE = Link(
    "−log(1 − {})",
    -math.inf,
    1.0,
    lambda xp, theta: -xp.log1p(-theta),
    lambda xp, v: 0.0 - xp.expm1(-v),
    lambda xp, v: xp.exp(-v),
)
ABOVE_MINUS_ONE = Link(
    "log(1 + {})",
    -1.0,
    math.inf,
    lambda xp, theta: xp.log1p(theta),
    lambda xp, v: xp.expm1(v),
    lambda xp, v: xp.exp(v),
)
REAL = Link(
    "{}", -math.inf, math.inf, lambda _, theta: theta, lambda _, v: v, lambda xp, v: xp.ones_like(v)
)


@functools.cache
def link_between(low: float, high: float) -> Link:
    """A logarithm for a range with one finite end, and a logit for one with two."""
    for known in (POSITIVE, BELOW_ONE, ABOVE_MINUS_ONE, REAL):
        if (known.low, known.high) == (low, high):
            return known
    width = high - low
    if width == math.inf:
        end, sign = (low, 1.0) if high == math.inf else (high, -1.0)
        return Link(
            f"log({{}} − {end:g})" if sign > 0 else f"−log({end:g} − {{}})",
            low,
            high,
            lambda xp, value: sign * xp.log(sign * (value - end)),
            lambda xp, v: end + sign * xp.exp(sign * v),
            lambda xp, v: xp.exp(sign * v),
        )
    return Link(
        "logit({})" if (low, high) == (0, 1) else f"logit(({{}} − {low:g})/{width:g})",
        low,
        high,
        lambda xp, value: xp.log(value - low) - xp.log(high - value),
        lambda xp, v: low + width / (1 + xp.exp(-v)),
        lambda xp, v: width / (2 + 2 * xp.cosh(v)),
    )


UNIT = link_between(0.0, 1.0)


def stretched_link(factor: Values | float) -> Link:
    """The link of any real number whose coordinate is so many times as large."""
    if factor == 1:
        return REAL
    return Link(
        f"{factor:.6g}·{{}}",
        -math.inf,
        math.inf,
        lambda _, value: value * factor,
        lambda _, v: v / factor,
        lambda xp, v: xp.ones_like(v) / factor,
    )


@elementwise
def expanded(v: Array) -> Array:
    """A compressed coordinate with the compression undone, for a step to take."""
    return KNEE * xp.sinh(v / KNEE)


@elementwise
def compressed(plain: Array) -> Array:
    """The inverse of `expanded`."""
    return KNEE * xp.arcsinh(plain / KNEE)


@dataclass(frozen=True)
class Parameter:
    """A named parameter, with what the search needs to know about its coordinate."""

    name: str
    link: Link = POSITIVE
    reach: float = 25.0
    """The search stays within ± this. Further out, rounding would decide the likelihood."""
    starts: tuple[float, ...] = ()
    """Coordinates to search from. With none, the data suggest one."""
    prior_sd: float | None = 2.0
    """The deviation of the default prior, a normal about 0. With None, the data place it."""
    signed: bool = False
    """Whether it may be negative in the extended space, and not in the classical one."""
    from_zero: bool = False
    """Whether its range starts at 0, inclusive, in every space."""
    per_time: bool = False
    """Whether its coordinate has the unit 1/time. `reach` is then in a unit from the data."""
    least_prior_sd: float = 2.3
    """The least deviation of a prior that the data place. The default is a factor of 10."""
    is_fragile: bool = False
    """Whether a user's function may overflow, or lose its digits, within `reach`."""

    def has_edge(self, space: Space) -> bool:
        """Whether its range starts at 0, inclusive, where its coordinate is 0 too."""
        return self.from_zero or (self.signed and space == "classical")

    def describe_range(self, space: Space = "extended") -> str:
        """The range in words, such as '0 ≤ theta1 < 1'."""
        low, high = self.link.low, self.link.high
        left = f"{low:g} < " if low > -math.inf else ""
        if self.has_edge(space):
            left = "0 ≤ "
        right = f" < {high:g}" if high < math.inf else ""
        return f"{left}{self.name}{right}" if left or right else f"any real {self.name}"

    def check(self, value: npt.ArrayLike, space: Space = "extended") -> Values:
        """`value` as float64, refused if it is known to be out of range."""
        if is_traced(value):
            return as_float64(value)
        try:
            array = np.asarray(value).astype(np.float64, casting="same_kind")
        except (TypeError, ValueError):
            raise ModelError(f"{self.name} must be a number, not {value!r}.") from None
        inside = (array > self.link.low) & (array < self.link.high)
        if self.has_edge(space):
            inside &= array >= 0
        if not inside.all():
            where = " in the classical space" if self.signed and space == "classical" else ""
            raise ModelError(
                f"{self.name} = {array[~inside].flat[0]:g} is out of range{where}: "
                f"it must be finite, with {self.describe_range(space)}."
            )
        return array


class LogTimes(NamedTuple):
    """Where the logarithms of the observed times lie."""

    centre: float
    spread: float
    largest: float
    first_failure: float
    """The least upper bound of any row."""
