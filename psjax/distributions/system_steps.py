"""Steps that hold a chain for each part of a system, and join their curves.

Both tails, and the ratios of the density to each, are summed in logarithms. So a part that is far
out in a tail adds nothing, rather than the rounding of its huge logarithms.
"""

import dataclasses
import functools
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from jax import Array

from psjax.distributions import steps
from psjax.distributions.steps import Chain, Step
from psjax.numerics.runtime import Real, elementwise, xp
from psjax.numerics.special.elementary import log_tails, softplus

Curve = tuple[Array, Array]
"""Log odds, and the log of their slope."""

_NOTHING = -1e280
"""The logarithm of a term that is left out: below that of any capped tail."""


@dataclass(frozen=True)
class Joined(Step):
    """log x ↦ the log odds of a system."""

    chains: tuple[Chain, ...]
    cause: Real | None = field(default=None, kw_only=True)
    """Where this is a part's number, from 1, the slope counts the failures of that part alone.

    Where it is minus that number, a mixture's S counts the survivors of that part alone.
    """

    @abstractmethod
    def join(self, parts: Sequence[Curve]) -> Curve:
        """The system's curve, from those of its parts."""

    @abstractmethod
    def log_claims(self, parts: Sequence[Curve]) -> list[Real]:
        """For a failure at one time, the log of numbers in proportion to each part's chance."""

    def curves(self, y: Array) -> list[Curve]:
        """Each part's curve."""
        return [steps.forward(chain, y) for chain in self.chains]

    def forward(self, y: Array) -> Curve:
        return self.join(self.curves(y))

    def _only_of_cause(self, term: Array, position: int, sign: float = 1.0) -> Array:
        """A part's logarithmic term, left out wherever the cause, with this sign, is another."""
        if self.cause is None:
            return term
        out = 1.0 * ((sign * self.cause > 0) & (sign * self.cause != position + 1))
        return term * (1 - out) + _NOTHING * out

    @property
    def heavy(self) -> bool:  # type: ignore[override]
        return any(step.heavy for chain in self.chains for step in chain)

    @property
    def bounded(self) -> bool:  # type: ignore[override]
        return any(step.bounded for chain in self.chains for step in chain)

    @property
    def corners(self) -> Sequence[Real]:
        return [y for chain in self.chains for y in steps.corners(chain)]

    @property
    def ceiling(self) -> Real:
        last = self.join([(steps.final_image(chain), xp.zeros(())) for chain in self.chains])[0]
        return xp.where(last > 1e250, np.inf, last)


@dataclass(frozen=True)
class MixtureOdds(Joined):
    """F = Σ shareᵢ·Fᵢ."""

    log_shares: tuple[Real, ...]

    def join(self, parts: Sequence[Curve]) -> Curve:
        below, above = [], []
        for i, (log_share, curve) in enumerate(zip(self.log_shares, parts, strict=True)):
            log_odds, log_slope = curve[0], self._only_of_cause(curve[1], i)
            # To a survivor of one part, it is as if all the units of the others had failed.
            log_cdf, log_sf = log_tails(-self._only_of_cause(-log_odds, i, -1.0))
            below.append((log_cdf + log_share, log_slope + log_sf))
            above.append((log_sf + log_share, log_slope + log_cdf))
        (log_cdf, first), (log_sf, second) = (functools.reduce(_pool, x) for x in (below, above))
        return log_cdf - log_sf, log_add(first, second)  # f/(F·S) = f/F + f/S

    def log_claims(self, parts: Sequence[Curve]) -> list[Real]:
        pairs = zip(self.log_shares, parts, strict=True)
        return [share + slope + sum(log_tails(log_odds)) for share, (log_odds, slope) in pairs]


@dataclass(frozen=True)
class SeriesOdds(Joined):
    """S = Π Sᵢ."""

    def join(self, parts: Sequence[Curve]) -> Curve:
        log_odds = functools.reduce(_first_of, (part_odds for part_odds, _ in parts))
        log_cdf = log_tails(log_odds)[0]
        # Each hazard over F. The two tails are subtracted first: a huge one would swamp a slope.
        hazards = [
            log_slope + (log_tails(part_odds)[0] - log_cdf) for part_odds, log_slope in parts
        ]
        hazards = [self._only_of_cause(hazard, i) for i, hazard in enumerate(hazards)]
        return log_odds, functools.reduce(log_add, hazards)

    def log_claims(self, parts: Sequence[Curve]) -> list[Real]:
        return [log_slope + log_tails(log_odds)[0] for log_odds, log_slope in parts]


@dataclass(frozen=True)
class ParallelOdds(Joined):
    """F = Π Fᵢ, which is a series system with F and S exchanged."""

    def join(self, parts: Sequence[Curve]) -> Curve:
        log_odds, log_slope = SeriesOdds(self.chains, cause=self.cause).join(_mirrored(parts))
        return -log_odds, log_slope

    def log_claims(self, parts: Sequence[Curve]) -> list[Real]:
        return SeriesOdds(self.chains).log_claims(_mirrored(parts))


def system_in(chain: Chain) -> tuple[Chain, Joined] | None:
    """The steps that come before a chain's system, and that system, if it has one."""
    return next(((chain[:i], s) for i, s in enumerate(chain) if isinstance(s, Joined)), None)


def with_causes(chain: Chain, cause: Real) -> Chain:
    """The chain whose density is that of a failure by this cause. Outer stages do not change it."""
    return [dataclasses.replace(s, cause=cause) if isinstance(s, Joined) else s for s in chain]


@elementwise
def log_add(a: Array, b: Array) -> Array:
    """log(eᵃ + eᵇ)."""
    larger = a > b
    return xp.where(larger, a, b) + softplus(xp.where(larger, b - a, a - b))


def _first_of(a: Real, b: Real) -> Array:
    """The odds of the first of two failures are those of one, plus the other's over its S."""
    return log_add(a, b - log_tails(a)[1])


def _pool(first: Curve, second: Curve) -> Curve:
    """The log of the sum of two masses, and of the mean of their rates."""
    of_first, other = log_tails(first[0] - second[0])
    return log_add(first[0], second[0]), log_add(of_first + first[1], other + second[1])


def _mirrored(parts: Sequence[Curve]) -> list[Curve]:
    return [(-log_odds, log_slope) for log_odds, log_slope in parts]
