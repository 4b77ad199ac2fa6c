"""Gauss–Legendre quadrature between given edges."""

import numpy as np

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


def panels(edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nodes and the weights, as (any first axes, panel, node)."""
    half = np.diff(edges)[..., None] / 2
    return edges[..., :-1, None] + half * (1 + _NODES), half * _WEIGHTS
