"""A few weighted rows that stand in for a larger sample during the search."""

import numpy as np

from psjax.data.sample import Data
from psjax.numerics.runtime import Values

_FEW_TERMS = 96
"""Up to so many distinct times, thinning would save less than the second climb costs."""
_NODES, _NODES_OF_MANY = 64, 128
"""Whole blocks of terms: for a sample of up to `_THIN_ABOVE` rows, and for a larger one."""
_FINE_NODES = 768
_GROUPS = 320
"""Quantiles for each kind of row: enough to place every local maximum within a Newton step."""
_THIN_ABOVE = 600
"""Failures and censored rows together would be thinned to about this many."""
_SPACED_ROWS = 8192
"""So many rows put a start within a few per cent of the estimate."""


def thin(data: Data) -> Data:
    """`data` itself if it is small; else a few rows for each group of neighbours, with its weight.

    Groups shrink towards both ends, down to single rows: the extremes decide many ridges.
    """
    if len(data) > _FEW_TERMS and data.is_time_and_event:
        return _by_quadrature(data, _NODES if len(data) <= _THIN_ABOVE else _NODES_OF_MANY)
    if len(data) <= _THIN_ABOVE:
        return data
    if data.design is not None:
        return _subsample(data, _THIN_ABOVE + 50 * data.design.shape[1])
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


def fine_quadrature(data: Data) -> Data:
    """`data` itself, unless far fewer rows give a smooth log-likelihood to about eight digits."""
    if len(data) <= 2 * _FINE_NODES or not data.is_time_and_event:
        return data
    return _by_quadrature(data, _FINE_NODES)


def _by_quadrature(data: Data, nodes: int) -> Data:
    """Each group as the two times that have its first four moments in log time: Gauss's rule.

    A smooth log-likelihood is then summed with an error of the fourth order in a group's width.
    """
    counted, failed = (data.lower > 0) & (data.weights > 0), data.upper < np.inf
    kinds = [_distinct_times(data, counted & rows) for rows in (failed, ~failed)]
    failures, censored = (len(times) for times, _ in kinds)
    if failures + censored <= max(_FEW_TERMS, nodes):
        return data
    # Log S is smoother than log f, and says less.
    for_censored = min(censored, max(nodes // 4, nodes - failures))
    rules = [_gauss_rules(*kinds[0], nodes - for_censored), _gauss_rules(*kinds[1], for_censored)]
    times, weights = np.concatenate(rules, axis=1)
    return Data(times, np.arange(len(times)) < len(rules[0][0]), weight=weights)


def _distinct_times(data: Data, rows: Values) -> tuple[np.ndarray, np.ndarray]:
    if data.weight is None:  # which needs no slow indirect sort
        times, counts = np.unique(data.lower[rows], return_counts=True)
        return times, counts.astype(float)
    times, position = np.unique(data.lower[rows], return_inverse=True)
    return times, np.bincount(position, data.weight[rows], len(times))


def _gauss_rules(times: np.ndarray, weights: np.ndarray, nodes: int) -> np.ndarray:
    """At most so many times and their weights, among which are the two extremes as they are."""
    if len(times) <= nodes:
        return np.stack([times, weights])
    y, w = np.log(times[1:-1]), weights[1:-1]
    firsts = _even_groups(y, nodes // 2 - 1)
    total = np.add.reduceat(w, firsts)
    mean = np.add.reduceat(w * y, firsts) / total
    offsets = y - np.repeat(mean, np.diff(firsts, append=len(y)))
    squares = w * offsets * offsets
    variance, third = (np.add.reduceat(x, firsts) / total for x in (squares, squares * offsets))
    spread = variance > 1e-24
    middle = spread * third / np.where(spread, 2 * variance, 1.0)
    half = np.where(spread, np.sqrt(middle**2 + variance), 1.0)
    pair = np.exp(mean + middle + np.outer([-1, 1], half * spread)).clip(times[0], times[-1])
    shares = total * (1 + np.outer([1, -1], middle / half)) / 2
    return np.stack([np.append(pair, times[[0, -1]]), np.append(shares, weights[[0, -1]])])


def _even_groups(y: np.ndarray, count: int) -> np.ndarray:
    """Where groups start that are about even in rank, in its log odds, and in sorted log times."""
    ranks = np.arange(len(y)) if len(y) < _SPACED_ROWS else _group_starts(len(y))
    share = (ranks + 0.5) / len(y)
    scales = (share, np.log(share / (1 - share)), y[ranks])
    position = sum((x - x[0]) / (x[-1] - x[0] + 1e-300) for x in scales)
    edges = np.linspace(0, len(scales), count, endpoint=False)
    return np.unique(ranks[np.searchsorted(position, edges).clip(max=len(ranks) - 1)])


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
