"""Windows of the data, broad or narrow, on which the parts of a system are started."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np
from jax.typing import ArrayLike

from psjax.distributions.family import Family
from psjax.distributions.parameters import LogTimes
from psjax.numerics.runtime import Values, namespace

Quantiles = Callable[[np.ndarray], Values]
"""From shares of the failures to the log times below which they lie."""

_CUTS = (0.5, 0.25, 0.75, 0.1, 0.9)
_WIDTHS = (0.5, 0.25, 0.1, 0.05)
"""The widths of a part that lies within another, as shares of the failures."""


class Window(NamedTuple):
    """For each start, the stretch of the data between two shares of the failures."""

    low: np.ndarray
    high: np.ndarray
    times: LogTimes
    quantiles: Quantiles
    rng: np.random.Generator
    within: str = "mixture"
    """The kind of system that the window's part is in."""

    def start(self, family: Family) -> dict[str, ArrayLike]:
        """Coordinates that put a family on the window."""
        low, high, times, quantiles, rng, within = self
        xp = namespace(*times)
        first, middle, last = (quantiles(low + share * (high - low)) for share in (0.1, 0.5, 0.9))
        spread = xp.maximum((last - first) / 2.5, 0.1 * (high - low) * times.spread)
        # No time should start far out in the tail of a part that has to hold the end of the data.
        spread = xp.where(high == 1, xp.maximum(spread, (times.largest - middle) / 4), spread)
        if (
            within != "mixture"
        ):  # every unit meets every part, so one that ends few lives lies beyond
            late = within == "series"
            short = -np.log(high if late else 1 - low)
            spread = xp.where(short > 0, xp.maximum(spread, times.spread), spread)
            middle = middle + (1 if late else -1) * spread * (short + 0.5)
        found = family.guess(times._replace(centre=cast(float, middle), spread=spread))
        for p in family.parameters:
            if p.starts:  # three starts in four leave a layer or a power idle
                idle = rng.random(len(low)) < 0.75
                found[p.name] = np.where(idle, p.starts[0], rng.choice(p.starts, len(low)))
        return found

    def divided(self, parts: int, kind: str) -> tuple[list[Window], np.ndarray]:
        """A window for each part of a system, and the share that each has: (part, start)."""
        ends = _stretches(parts, len(self.low), self.rng.integers(2**31)).transpose(1, 2, 0)
        widths, inside = ends[:, 1] - ends[:, 0], self.low + ends * (self.high - self.low)
        windows = [self._replace(low=low, high=high, within=kind) for low, high in inside]
        return windows, widths / widths.sum(axis=0)


@functools.lru_cache(maxsize=256)
def _stretches(parts: int, count: int, seed: int) -> np.ndarray:
    """The ends of each part as shares of the failures: (start, part, end). Broad ones are first."""
    rng = np.random.default_rng(seed)
    cuts = np.sort(rng.uniform(0.03, 0.97, (count, parts - 1)), axis=1)
    edges = np.pad(cuts, ((0, 0), (1, 1)), constant_values=((0, 0), (0, 1)))
    ends = np.stack([edges[:, :-1], edges[:, 1:]], axis=-1)
    ends[rng.random(count) < 0.4, 0] = 0, 1  # one part lies under all the others
    ends = np.take_along_axis(ends, rng.random((count, parts)).argsort(axis=1)[..., None], axis=1)
    if parts == 2:
        pairs = [[(0, cut), (cut, 1)] for cut in _CUTS]
        for width in _WIDTHS:
            lows = np.linspace(0, 1 - width, round(1.5 / width))
            pairs += [[(0, 1), (low, low + width)] for low in lows]
        both_ways = np.array([ordered for pair in pairs for ordered in (pair, pair[::-1])])[:count]
        ends[: len(both_ways)] = both_ways
    return ends
