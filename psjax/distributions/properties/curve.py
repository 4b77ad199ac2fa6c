"""What a property needs of a distribution, and how it reaches the user."""

import functools
import inspect
import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TypeVar, cast

import jax
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from psjax.distributions import steps
from psjax.errors import ModelError, PsjaxError
from psjax.numerics.runtime import Adaptive, is_on_host, is_traced, known_as_numpy, xp

Method = TypeVar("Method", bound=Callable[..., Array])

OVERFLOWED = 1e250
"""Log odds beyond this come from a capped exponential, and stand for infinity."""

NODES = 256
"""What an integral costs, in points of a curve."""


class Curve(ABC):
    """A pytree with a chain of steps from log x to the log odds."""

    @property
    @abstractmethod
    def chain(self) -> steps.Chain:
        """The steps from log x to the log odds."""

    @property
    @abstractmethod
    def batch_shape(self) -> tuple[int, ...]:
        """The shape that the parameters broadcast to."""

    @abstractmethod
    def cure_fraction(self) -> Array:
        """The share of units that never fail."""

    @abstractmethod
    def _from_start(self) -> tuple[Array | float, "Curve"]:
        """The lower end of the support, and the distribution of the time after it."""

    @property
    @abstractmethod
    def _cost(self) -> int:
        """Roughly how many times as long as a light chain its own takes in NumPy."""

    def _is_unknown(self) -> Array:
        """Where a parameter is NaN."""
        flags = map(xp.isnan, jax.tree.leaves(self.chain))
        return functools.reduce(xp.logical_or, flags, xp.zeros(self.batch_shape, bool))

    def _log_odds(self, x: Array) -> Array:
        """The log odds at x, which are huge but finite outside the support."""
        inside = (x > 0) & (x < xp.inf)
        found = steps.forward(self.chain, xp.log(xp.where(inside, x, 1.0)))[0]
        early = x <= self._from_start()[0]
        return xp.where(early, -1e260, xp.where(inside, found, 1e260 * xp.sign(x)))

    def _log_quantile(self, log_odds: ArrayLike) -> Array:
        found = steps.inverse(self.chain, xp.asarray(log_odds, float))
        return xp.broadcast_to(found, np.broadcast_shapes(found.shape, self.batch_shape))

    def _require_one(self, purpose: str) -> None:
        if self.batch_shape:
            raise ModelError(f"{purpose} needs one distribution, not an array of them.")


def effort(cost: int, dist: Curve, *arguments: Array) -> tuple[int, int]:
    """How many results a method has, and the cost of each if that of a light chain is `cost`."""
    shape = np.broadcast_shapes(dist.batch_shape, *(x.shape for x in arguments))
    return math.prod(shape), cost * dist._cost


def checked(method: Method) -> Method:
    """Run a property of numeric arguments, and warn of any NaN that can be seen in it."""

    @functools.wraps(method)
    def guarded(dist: Curve, *numbers: Array) -> Array:
        # The fast elementary functions, and any choice between branches, can swallow a NaN.
        unknown = dist._is_unknown()
        for number in numbers:
            unknown = unknown | xp.isnan(number)
        return xp.where(unknown, xp.nan, method(dist, *numbers))

    adaptive = Adaptive(guarded, functools.partial(effort, NODES))
    signature = inspect.signature(method)

    @functools.wraps(method)
    def call(*args: object, **kwargs: object) -> Array:
        bound = signature.bind(*args, **kwargs)
        bound.apply_defaults()
        dist, *given = bound.args
        try:
            numbers = [known_as_numpy(value) for value in given]
            np.broadcast_shapes(dist.batch_shape, *(number.shape for number in numbers))
        except PsjaxError:
            raise
        except (TypeError, ValueError) as error:
            raise PsjaxError(
                f"{method.__name__} takes numbers that broadcast with the parameters: {error}"
            ) from None
        result = adaptive(dist, *numbers)
        if not (is_on_host() or is_traced(result)) and np.isnan(result).any():
            warnings.warn(
                f"{method.__name__} is NaN: it is undefined there, or beyond the range of floats, "
                "or cannot be computed to a relative error of 1e-8.",
                stacklevel=2,
            )
        return result

    return cast(Method, call)
