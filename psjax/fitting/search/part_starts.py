"""Where the search for a system starts: each part on a stretch of the data, broad or narrow."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import cast

import numpy as np
from jax.typing import ArrayLike
from scipy import special

from psjax.data.sample import Data
from psjax.distributions.model import Model
from psjax.distributions.parameters import LogTimes
from psjax.distributions.systems import Kind, System
from psjax.likelihood.problem import Problem
from psjax.numerics.runtime import Values, namespace

Quantiles = Callable[[np.ndarray], Values]
"""From shares to the log times below which so many of the failures lie."""

_CUTS = (0.5, 0.25, 0.75, 0.1, 0.9)
_WIDTHS = (0.5, 0.25, 0.1, 0.05)
"""Of a part that lies within another, as shares of the failures."""


def failure_quantiles(data: Data) -> Quantiles:
    """Those of a known sample, in which an interval counts at its middle."""
    failed = (data.upper < np.inf) & (data.weights > 0)
    lower, upper = data.lower[failed], data.upper[failed]
    log_x = np.log(np.where(lower > 0, np.sqrt(lower) * np.sqrt(upper), upper / 2))
    order = np.argsort(log_x)
    reached = np.cumsum(weights := data.weights[failed][order]) - weights / 2
    return lambda shares: np.interp(shares * weights.sum(), reached, log_x[order])


def rough_quantiles(times: LogTimes) -> Quantiles:
    """Those of a lognormal law, for a sample that is traced."""
    return lambda shares: times.centre + times.spread * special.ndtri(shares.clip(0.01, 0.99))


def system_starts(problem: Problem, times: LogTimes, quantiles: Quantiles, count: int) -> Values:
    """Points of the search, in which NaN stands for the data's guess. The broadest are first."""
    model, xp = problem.search_model.plain, namespace(*times)
    whole = np.zeros(count), np.ones(count)
    guessed = _on_stretch(model, whole, times, quantiles, np.random.default_rng(0))
    columns = [guessed.get(name, np.nan) + whole[0] for name in model.param_names]
    points = xp.stack([*columns, *[whole[0]] * len(problem.model.slopes)], axis=-1)
    left = problem.held | [p.per_time or p.name == model.origin for p in problem.parameters]
    return xp.where(left, np.nan, points)


def _on_stretch(
    model: Model,
    stretch: tuple[np.ndarray, np.ndarray],
    times: LogTimes,
    quantiles: Quantiles,
    rng: np.random.Generator,
    within: Kind = "mixture",
) -> dict[str, ArrayLike]:
    """Coordinates that put a model between two shares of the failures, for each start."""
    (low, high), xp, core = stretch, namespace(*times), model.core
    first, middle, last = (quantiles(low + share * (high - low)) for share in (0.1, 0.5, 0.9))
    spread = xp.maximum((last - first) / 2.5, 0.1 * (high - low) * times.spread)
    # No time should start far out in the tail of a part that has to hold the end of the data.
    spread = xp.where(high == 1, xp.maximum(spread, (times.largest - middle) / 4), spread)
    if within != "mixture":  # every unit meets every part, so one that ends few lives lies beyond
        late = within == "series"
        short = -np.log(high if late else 1 - low)
        spread = xp.where(short > 0, xp.maximum(spread, times.spread), spread)
        middle = middle + (1 if late else -1) * spread * (short + 0.5)
    found = model.guess(times._replace(centre=cast(float, middle), spread=spread))
    for p in model.parameters:
        if p.starts:  # three starts in four leave a layer or a power idle
            idle = rng.random(len(low)) < 0.75
            found[p.name] = np.where(idle, p.starts[0], rng.choice(p.starts, len(low)))
    if not isinstance(core, System):
        return found
    ends = _stretches(len(core.parts), len(low), rng.integers(2**31))
    shares = np.diff(ends)[..., 0] / np.diff(ends)[..., 0].sum(axis=1, keepdims=True)
    for i, (label, part) in enumerate(zip(core.labels, core.parts, strict=True)):
        own = low + ends[:, i, 0] * (high - low), low + ends[:, i, 1] * (high - low)
        inner = _on_stretch(part, own, times, quantiles, rng, core.kind)
        found |= {f"{label}.{name}": v for name, v in inner.items()}
    return found | dict(zip(core.share_names, special.logit(shares).T, strict=False))


@functools.lru_cache(maxsize=256)
def _stretches(parts: int, count: int, seed: int) -> np.ndarray:
    """(start, part, both ends), as shares of the failures."""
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
        both_ways = np.array([own for pair in pairs for own in (pair, pair[::-1])])[:count]
        ends[: len(both_ways)] = both_ways
    return ends
