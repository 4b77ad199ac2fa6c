"""What a property needs of a distribution, and how it reaches the user."""

import functools
import inspect
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TypeVar, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from psjax.distributions import steps
from psjax.errors import ModelError, PsjaxError
from psjax.runtime.compilation import program
from psjax.runtime.precision import as_float64, is_traced
from psjax.runtime.settings import jit

Method = TypeVar("Method", bound=Callable[..., Array])

OVERFLOWED = 1e250
"""Log odds beyond this come from a capped exponential, and stand for infinity."""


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

    def _is_unknown(self) -> Array:
        """Where a parameter is NaN."""
        flags = map(jnp.isnan, jax.tree.leaves(self.chain))
        return functools.reduce(jnp.logical_or, flags, jnp.zeros(self.batch_shape, bool))

    def _log_odds(self, x: Array) -> Array:
        """The log odds at x, which are huge but finite outside the support."""
        inside = (x > 0) & (x < jnp.inf)
        found = steps.forward(self.chain, jnp.log(jnp.where(inside, x, 1.0)))[0]
        early = x <= self._from_start()[0]
        return jnp.where(early, -1e260, jnp.where(inside, found, 1e260 * jnp.sign(x)))

    def _log_quantile(self, log_odds: ArrayLike) -> Array:
        found = steps.inverse(self.chain, jnp.asarray(log_odds, float))
        return jnp.broadcast_to(found, np.broadcast_shapes(found.shape, self.batch_shape))

    def _require_one(self, purpose: str) -> None:
        if self.batch_shape:
            raise ModelError(f"{purpose} needs one distribution, not an array of them.")


def checked(method: Method) -> Method:
    """Compile a property of numeric arguments, and warn of any NaN that can be seen in it."""

    @functools.wraps(method)
    def guarded(dist: Curve, *numbers: Array) -> Array:
        # The fast elementary functions, and any choice between branches, can swallow a NaN.
        unknown = dist._is_unknown()
        for number in numbers:
            unknown |= jnp.isnan(number)
        return jnp.where(unknown, jnp.nan, method(dist, *numbers))

    traced, alone = jit(guarded), program(static=0)(guarded)
    signature = inspect.signature(method)

    @functools.wraps(method)
    def call(*args: object, **kwargs: object) -> Array:
        bound = signature.bind(*args, **kwargs)
        bound.apply_defaults()
        dist, *given = bound.args
        try:
            numbers = [as_float64(value) for value in given]
            np.broadcast_shapes(dist.batch_shape, *(number.shape for number in numbers))
        except PsjaxError:
            raise
        except (TypeError, ValueError) as error:
            raise PsjaxError(
                f"{method.__name__} takes numbers that broadcast with the parameters: {error}"
            ) from None
        result = (traced if is_traced(dist, numbers) else alone)(dist, *numbers)
        if not is_traced(result) and np.isnan(result).any():
            warnings.warn(
                f"{method.__name__} is NaN: it is undefined there, or beyond the range of floats, "
                "or cannot be computed to a relative error of 1e-8.",
                stacklevel=2,
            )
        return result

    return cast(Method, call)
