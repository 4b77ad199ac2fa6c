"""The walk along a profile log-likelihood, out to where it falls below a cutoff.

It serves the curve of a parameter, and a scale that no failure informs.
"""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from psjax.fitting.search.regularity import RUNAWAY

HIGHER = 1e-3
"""Another branch of the profile counts if it is this much above the one that was followed."""
_MOST_STRIDES = 80
"""Doubling strides, which cross any range of floats that a quantity can be computed in."""
_RETRIES = 4
"""How often a walk may start again where its climbs have lost their way."""


class ProfilePoint(NamedTuple):
    """The highest point at which the quantity has some value."""

    point: np.ndarray
    height: float
    blocked: bool = False
    """Whether it would go on rising beyond the range of the search."""


class ProfileWalker(ABC):
    """The profile of a quantity c. It remembers its points, so that each climb starts near one."""

    tolerance: ClassVar[float] = 1e-10
    """The error allowed in a limit, as a share of the first stride."""

    def __init__(self, known: dict[float, ProfilePoint], cutoff: float) -> None:
        self.known, self.cutoff = known, cutoff

    @abstractmethod
    def climb(self, c: float) -> ProfilePoint:
        """The highest point at c on the branch that is being followed."""

    def other_branch(self, c: float, floor: float) -> ProfilePoint | None:
        """A point at c that is above this floor, if a search from every start finds one."""
        return None

    def at(self, c: float) -> ProfilePoint:
        """The point of the profile at c."""
        if c not in self.known:
            self.known[c] = self.climb(c)
        return self.known[c]

    def nearest(self, c: float, floor: float = -np.inf) -> list[float]:
        """The known values whose points are above this floor, nearest to c first."""
        above = (u for u, found in self.known.items() if found.height > floor)
        return sorted(above, key=lambda u: abs(u - c))

    def end(self, start: float, stride: float, bound: float) -> tuple[float, bool]:
        """The last c above the cutoff on the way to `bound`, and whether that side is open."""
        from scipy import optimize  # which a plain fit never needs

        sign, retries = np.sign(stride), _RETRIES
        origin = inside = max([start, *self.nearest(start, self.cutoff)], key=lambda u: sign * u)
        step = stride
        for _ in range(_MOST_STRIDES):
            if sign * inside >= sign * bound:
                break
            trial = float(sign * min(sign * (inside + step), sign * bound))
            if self._excess(trial) < 0:
                xtol = self.tolerance * abs(stride)
                found = self.at(trial := optimize.brentq(self._excess, inside, trial, xtol=xtol))
                # A root that misses the cutoff is a cliff, or where a climb lost its way.
                missed = abs(found.height - self.cutoff) > HIGHER
                if other := self.other_branch(trial, max(self.cutoff, found.height) + HIGHER):
                    found = other
                elif found.blocked or not (missed and retries):
                    return trial, found.blocked or (missed and abs(trial - origin) > RUNAWAY)
                else:
                    trial = [*self.nearest(trial, self.cutoff + HIGHER), inside][0]
                    found, retries = self.known[trial], retries - 1
                kept = (u for u in self.known if sign * u <= min(sign * inside, sign * trial))
                self.known, step = {u: self.known[u] for u in kept} | {trial: found}, stride / 2
            inside, step = trial, 2 * step
        return inside, True

    def _excess(self, c: float) -> float:
        return max(self.at(c).height - self.cutoff, -1e3)
