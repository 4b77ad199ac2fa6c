"""A few hundred weighted rows that stand in for a large sample during the search."""

import jax
import numpy as np

from psjax.data.sample import Data

_GROUPS = 320
"""Quantiles for each kind of row: enough to place every local maximum within a Newton step."""
_THIN_ABOVE = 600
"""Failures and censored rows together would be thinned to about this many."""
_SPACED_ROWS = 8192
"""Enough to put a start within a few per cent of the estimate."""


def thin(data: Data) -> Data:
    """`data` itself if it is small; else, for each kind of row, quantiles weighted by their share.

    Groups shrink towards both ends, down to single rows: the extremes decide many ridges.
    """
    if len(data) <= _THIN_ABOVE:
        return data
    if data.design is not None:
        return _subsample(data, _THIN_ABOVE + 50 * data.design.shape[1])
    if not (data.kinds.left or data.kinds.intervals) and len(jax.tree.leaves(data)) == 2:
        return _thin_times(data)
    weight = data.weights
    exact, right, left = data.lower == data.upper, data.upper == np.inf, data.lower == 0
    chosen, shares = [], []
    for kind in (exact, right, left & ~right, ~(exact | right | left)):
        rows = np.flatnonzero(kind & (weight > 0))
        if len(rows):
            time = data.upper[rows] if left[rows].all() else data.lower[rows]
            rows = rows[np.argsort(time)]
            firsts = _group_starts(len(rows))
            running = np.cumsum(weight[rows])
            share = np.add.reduceat(weight[rows], firsts)
            middle = running[firsts] - weight[rows[firsts]] + share / 2
            chosen.append(rows[np.minimum(np.searchsorted(running, middle), len(rows) - 1)])
            shares.append(share)
    return data.take(np.concatenate(chosen)).with_weight(np.concatenate(shares))


def systematic_sample(data: Data) -> Data | None:
    """Evenly spaced rows and the extremes of a huge sample: rougher than `thin`, with no sorting.

    There is none unless these hold enough of the failures.
    """
    if len(data) < 16 * _SPACED_ROWS or data.weight is not None or data.design is not None:
        return None
    rows = np.append(np.arange(0, len(data), len(data) // _SPACED_ROWS | 1), [0, 0])
    rows[-2:] = data.lower.argmax(), data.upper.argmin()
    seen = data.take(rows).with_weight(np.append(np.full(len(rows) - 2, rows[1] * 1.0), [1, 1]))
    return thin(seen) if (seen.upper < np.inf).sum() > _SPACED_ROWS // 16 else None


def _thin_times(data: Data) -> Data:
    """The same for rows that are only a time and an event, which need no slow indirect sort."""
    signed = np.where(data.upper == np.inf, -data.lower, data.lower)
    signed.sort()
    times, events, shares = [], [], []
    for event, own in enumerate(np.split(signed, [np.searchsorted(signed, 0, "right")])):
        if len(own):
            firsts = _group_starts(len(own))
            shares.append(np.diff(firsts, append=len(own)))
            times.append(abs(own[firsts + (shares[-1] - 1) // 2]))
            events.append(np.full(len(firsts), event))
    return Data(np.concatenate(times), np.concatenate(events), weight=np.concatenate(shares))


def _subsample(data: Data, size: int) -> Data:
    """Rows at random, half of them right-censored at most. Quantiles would ignore covariates."""
    if len(data) <= 4 * size:
        return data
    rng, weight = np.random.default_rng(0), 1.0 if data.weight is None else data.weight
    right = data.upper == np.inf
    chance = np.minimum(size / 2 / np.where(right, right.sum(), (~right).sum()), 1.0)
    rows = np.flatnonzero(rng.random(len(data)) < chance)
    return data.take(rows).with_weight((weight / chance)[rows])


def _group_starts(size: int) -> np.ndarray:
    """Ranks spaced evenly in log odds near the ends, and evenly in probability between."""
    ends = np.geomspace(1, max(size / 8, 1), _GROUPS // 5).astype(int)
    even = np.linspace(0, size, 3 * _GROUPS // 5, endpoint=False).astype(int)
    ranks = np.unique(np.concatenate([ends, even, size - ends]))
    return ranks[ranks < size]
