"""A distribution as a chain of monotone steps from log x to the log odds, u = log(F/S).

One number holds both tails to full relative precision, so nothing is ever found as 1 minus
something else. The chain's slope gives the density, f = F·S·du/dx, and running it backwards
gives the quantiles. This file has the chain and its linear steps.
"""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, TypeAlias, cast

import jax
import numpy as np
from jax import Array

from psjax.numerics import control
from psjax.numerics.runtime import Dual, Real, Values, is_on_host, pinned, xp
from psjax.numerics.solvers.roots import invert_increasing
from psjax.numerics.special.elementary import exp, log_tails

HEAVY_COST = 40
"""How many times as long as the others a heavy step takes in NumPy."""


class Step(ABC):
    """A monotone map of the real line onto itself. Each is a frozen dataclass and a pytree."""

    heavy: ClassVar[bool] = False
    """Whether it costs several times what the others do, to compile and to run."""
    follows_covariates: ClassVar[bool] = False
    """Whether a shared program lets its arguments differ by row, which only a cheap step can."""
    bounded: ClassVar[bool] = False
    """Whether its images may have a `ceiling`, so that some share of units never fails."""

    def __init_subclass__(cls) -> None:
        # Fields that are functions say what kind of step it is; the rest are its arguments.
        def flatten(step: Step) -> tuple[list[dict[str, Real]], tuple[tuple[str, object], ...]]:
            functions = tuple((name, f) for name, f in vars(step).items() if callable(f))
            return [{name: v for name, v in vars(step).items() if not callable(v)}], functions

        jax.tree_util.register_pytree_node(cls, flatten, lambda fs, v: cls(**dict(fs), **v[0]))

    @abstractmethod
    def forward(self, y: Array) -> tuple[Array, Real]:
        """The image of y, and the log of the absolute slope there."""

    def inverse(self, image: Array) -> Array:
        """The y with this image."""
        return (_solve_on_host if is_on_host() else _solve)(self, xp.asarray(image, float))

    def rough_inverse(self, image: np.ndarray) -> np.ndarray | float:
        """Where NumPy's search for `inverse` starts."""
        return 0.0

    @property
    def ceiling(self) -> Real:
        """The limit of the images as y grows. Only a `bounded` step is asked."""
        return np.inf

    @property
    def corners(self) -> Sequence[Real]:
        """The y at which the slope jumps."""
        return ()

    @property
    def has_closed_inverse(self) -> bool:
        """Whether `inverse` is a formula rather than a search."""
        return type(self).inverse is not Step.inverse

    def taylor(self, terms: int, *, mirrored: bool) -> Array:
        """For a layer's step, the coefficients of p, p², … in what it makes of F, or of S, = p."""
        raise NotImplementedError

    def log_density(self, y: Array) -> Array:
        """The log density of y if its image is a log odds. Steps with a short cut override it."""
        log_odds, log_slope = self.forward(y)
        log_cdf, log_sf = log_tails(log_odds)
        return log_slope + log_cdf + log_sf

    def log_hazard_and_sf(self, y: Array) -> tuple[Array, Array]:
        """The log hazard of y and log S, if its image is a log odds."""
        log_odds, log_slope = self.forward(y)
        log_cdf, log_sf = log_tails(log_odds)
        return log_cdf + log_slope, log_sf


@jax.custom_jvp
def _solve(step: Step, image: Array) -> Array:
    shape = jax.eval_shape(step.forward, image)[0].shape
    return invert_increasing(step.forward, image, np.zeros(shape))


@_solve.defjvp
@pinned
def _solve_jvp(primals: tuple[Step, Array], tangents: tuple[Step, Array]) -> tuple[Array, Array]:
    y = _solve(*primals)
    (_, log_slope), (moved, _) = jax.jvp(lambda step: step.forward(y), primals[:1], tangents[:1])
    return y, (tangents[1] - moved) * xp.exp(-log_slope)


def _solve_on_host(step: Step, image: Array) -> Array:
    plain, goal = control.stop_gradient((step, image))
    y = invert_increasing(plain.forward, goal, plain.rough_inverse(np.asarray(goal)))
    if not any(isinstance(leaf, Dual) for leaf in jax.tree.leaves((step, image))):
        return y
    reached, log_slope = step.forward(y)
    moved = cast(Dual, (image - reached) * exp(-control.stop_gradient(log_slope)))
    return cast(Array, Dual(np.asarray(y), moved.tangent))


Chain: TypeAlias = Sequence[Step]


def forward(chain: Chain, y: Values) -> tuple[Array, Array]:
    """The image of y under the whole chain, and the log slope."""
    image, total = cast(tuple[Array, Array], (y, 0.0))
    for step in chain:
        image, log_slope = step.forward(image)
        total = total + log_slope
    return image, total


def inverse(chain: Chain, image: Array) -> Array:
    """The y that the chain takes to `image`, or infinity if it never gets there."""
    for at in reversed(range(len(chain))):
        if chain[at].bounded:
            ceiling = chain[at].ceiling
            never = image >= ceiling
            below = xp.where(ceiling < np.inf, ceiling, 0.0) - 1
            reached = chain[at].inverse(xp.where(never, below, image))
            return xp.where(never, xp.inf, inverse(chain[:at], reached))
        image = chain[at].inverse(image)
    return image


def corners(chain: Chain) -> list[Array]:
    """The y at which the chain's slope jumps."""
    return [inverse(chain[:i], xp.asarray(y)) for i, step in enumerate(chain) for y in step.corners]


def final_image(chain: Chain) -> Array:
    """The limit of the chain's images as y grows, or 1e260 for infinity."""
    y, finite = xp.zeros(()), xp.zeros((), bool)
    for step in itertools.dropwhile(lambda step: not step.bounded, chain):
        y = step.forward(y)[0]
        if step.bounded:
            is_finite = step.ceiling < np.inf
            y, finite = (
                xp.where(finite, y, xp.where(is_finite, step.ceiling, 0.0)),
                finite | is_finite,
            )
    return xp.where(finite, y, 1e260)


def log_density(chain: Chain, y: Values) -> Array:
    """The log density of y, log(F·S·du/dy), without computing the last step's image."""
    while isinstance(chain[-1], Negate):  # F·S is even in u
        chain = chain[:-1]
    y, log_slope = forward(chain[:-1], y)
    return chain[-1].log_density(y) + log_slope


def log_hazard_and_sf(chain: Chain, y: Values) -> tuple[Array, Array]:
    """The log hazard of y, log(F·du/dy), and log S."""
    y, log_slope = forward(chain[:-1], y)
    log_hazard, log_sf = chain[-1].log_hazard_and_sf(y)
    return log_hazard + log_slope, log_sf


def powers(x: Real, count: int) -> Array:
    """1, x, x², …, as products, whose derivatives are right at 0."""
    return xp.cumprod(xp.full(count, x).at[0].set(1.0))


def mirrored(chain: Chain) -> Chain:
    """The chain that does to S what `chain` does to F."""
    return [Negate(), *chain, Negate()]


@dataclass(frozen=True)
class Shift(Step):
    """y + offset."""

    offset: Real

    def forward(self, y: Array) -> tuple[Array, Real]:
        return cast(Array, self.offset + y), 0.0

    def inverse(self, image: Array) -> Array:
        return image - self.offset

    def taylor(self, terms: int, *, mirrored: bool) -> Array:
        offset = -self.offset if mirrored else self.offset
        return xp.exp(offset) * powers(-xp.expm1(offset), terms)


@dataclass(frozen=True)
class Stretch(Step):
    """y · factor."""

    log_factor: Real
    follows_covariates = True

    def forward(self, y: Array) -> tuple[Array, Real]:
        return exp(self.log_factor) * y, self.log_factor

    def inverse(self, image: Array) -> Array:
        return image * exp(-self.log_factor)


@dataclass(frozen=True)
class Negate(Step):
    """−y, which exchanges F and S."""

    def forward(self, y: Array) -> tuple[Array, Real]:
        return -y, 0.0

    def inverse(self, image: Array) -> Array:
        return -image
