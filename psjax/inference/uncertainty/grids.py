"""Limits over the fine grid of a plot, from those at a few of its points."""

from __future__ import annotations

import numpy as np

_FAR = 10.0
"""A limit so far from its estimate, on its scale, no longer follows the estimate's bends."""


def nodes_of(count: int) -> np.ndarray:
    """Which points get limits of their own. They are closest where a curve starts."""
    positions = np.union1d(np.geomspace(1, max(count // 8, 1), 5), np.linspace(0, count - 1, 17))
    return np.isin(np.arange(count), positions.round())


def from_nodes(limits: np.ndarray, centre: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """The limits between the nodes of a last axis, by their distance from the estimate."""
    everywhere, known = np.arange(len(nodes)), np.flatnonzero(nodes)

    def filled(values: np.ndarray) -> np.ndarray:
        return np.apply_along_axis(
            lambda y: np.interp(everywhere, known, y), -1, values[..., nodes]
        )

    margins = limits - centre
    following = centre + filled(np.where(abs(margins) < _FAR, margins, np.nan))
    between = np.where(np.isfinite(following), following, filled(limits.clip(-700, 700)))
    return np.where(nodes, limits, between)
