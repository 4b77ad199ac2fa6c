"""A few weighted rows that stand for a whole table in a smooth sum."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

_LEAST, _FOR_EACH_COLUMN = 24, 12


def representatives(
    table: np.ndarray, weights: np.ndarray, telling: Sequence[int], least: int = _LEAST
) -> tuple[np.ndarray, np.ndarray]:
    """A systematic sample of the sorted, distinct rows, with the weights that make it unbiased.

    A row's chance grows with its leverage in the `telling` columns, so a rare kind is never lost.
    """
    rows, at = np.unique(table, axis=0, return_inverse=True)
    totals = np.bincount(at.ravel(), weights)
    if len(rows) <= (count := least + _FOR_EACH_COLUMN * len(telling)):
        return rows, totals
    columns = np.column_stack([np.ones(len(rows)), rows[:, telling]]) * np.sqrt(totals)[:, None]
    basis, sizes, _ = np.linalg.svd(columns / np.maximum(abs(columns).max(axis=0), 1e-300), False)
    leverage = (basis[:, sizes > 1e-9 * sizes[0]] ** 2).sum(axis=1)
    expected = count * leverage / leverage.sum()
    drawn = np.diff(np.floor(np.cumsum(expected) + 0.5), prepend=0.0)
    shares = np.where(expected >= 1, 1.0, drawn / np.maximum(expected, 1e-300))
    found = (totals * shares)[shares > 0]
    return rows[shares > 0], found * totals.sum() / found.sum()
