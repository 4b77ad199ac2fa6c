"""Limits over the fine grid of a plot, from those at a few of its points."""

from __future__ import annotations

import numpy as np

_STEEP = 3.0
"""A margin that changes by this factor between two nodes no longer follows the estimate's bends."""


def nodes_of(count: int) -> np.ndarray:
    """Which points get limits of their own. They are closest where a curve starts."""
    positions = np.union1d(np.geomspace(1, max(count // 8, 1), 7), np.linspace(0, count - 1, 17))
    return np.isin(np.arange(count), positions.round())


def from_nodes(limits: np.ndarray, centre: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """The limits between the nodes of a last axis, by their distance from the estimate."""
    everywhere, known = np.arange(len(nodes)), np.flatnonzero(nodes)

    def filled(values: np.ndarray) -> np.ndarray:
        return np.apply_along_axis(
            lambda y: np.interp(everywhere, known, y), -1, values[..., nodes]
        )

    logs = np.log(abs(margins := limits - centre))
    after = np.searchsorted(known, everywhere).clip(1, len(known) - 1)
    steady = abs(logs[..., known[after]] - logs[..., known[after - 1]]) < np.log(_STEEP)
    following = centre + np.sign(margins[..., known[after]]) * np.exp(filled(logs))
    between = np.where(steady, following, filled(limits.clip(-1e100, 1e100)))
    return np.where(nodes, limits, between)
