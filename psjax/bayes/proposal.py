"""A mixture of t distributions fitted to early draws, from which a chain jumps between modes."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from psjax.runtime.precision import Values

_COMPONENTS = 8
_FREEDOM = 6  # a proposal's tails must be heavier than the target's, or a chain sticks out there


class Mixture(NamedTuple):
    """Weights, centres, and the Cholesky factors of the scales with their inverses."""

    weights: Values
    centres: Values
    roots: Values
    inverse_roots: Values

    def draw(self, key: Array, count: int) -> Array:
        """Independent draws."""
        choose, spread = jax.random.split(key)
        edges = jnp.cumsum(self.weights)[:-1]
        which = (jax.random.uniform(choose, (count, 1)) >= edges).sum(axis=1)
        normal = jax.random.normal(spread, (count, _FREEDOM + self.centres.shape[1]))
        student = normal[:, _FREEDOM:] / jnp.sqrt((normal[:, :_FREEDOM] ** 2).mean(1))[:, None]
        return self.centres[which] + (self.roots[which] * student[:, None]).sum(axis=-1)

    def log_density(self, point: Array) -> Array:
        """Up to a constant."""
        squares = ((self.inverse_roots * (point - self.centres)[:, None]).sum(-1) ** 2).sum(-1)
        log_norms = jnp.log(self.inverse_roots.diagonal(axis1=1, axis2=2)).sum(axis=1)
        falls = (_FREEDOM + len(point)) / 2 * jnp.log1p(squares / _FREEDOM)
        return jax.nn.logsumexp(jnp.log(self.weights) + log_norms - falls)


def blank_mixture(size: int) -> Mixture:
    """Something of the right shape, for the draws before one is fitted."""
    roots = np.tile(np.eye(size), (_COMPONENTS, 1, 1))
    return Mixture(np.full(_COMPONENTS, 1 / _COMPONENTS), roots[:, 0] * 0, roots, roots)


def fit_mixture(chains: np.ndarray) -> Mixture:
    """A few steps of EM on draws of shape (chains, draws, coordinates).

    The weights need not be the modes' true ones: the Metropolis rule corrects for them.
    """
    size = chains.shape[-1]
    draws = chains[:, :: max(1, chains[..., 0].size // (400 * size))].reshape(-1, size)
    count = int(np.clip(len(draws) // (4 * size * size + 40), 1, _COMPONENTS))
    typical = chains.std(axis=1).mean(axis=0) + 1e-9
    shares = np.eye(count)[_nearest_seeds(draws / typical, count)]
    for _ in range(6):
        totals = shares.sum(axis=0) + 1e-9
        centres = shares.T @ draws / totals[:, None]
        offsets = draws - centres[:, None]
        scatter = (offsets * shares.T[..., None]).transpose(0, 2, 1) @ offsets
        scales = (scatter + np.diag(typical**2) / 4) / (totals + 1)[:, None, None]
        roots = np.linalg.cholesky(scales)
        inverses = np.linalg.inv(roots)
        squares = ((offsets @ inverses.transpose(0, 2, 1)) ** 2).sum(axis=-1).T
        logs = np.log(totals) + np.log(inverses.diagonal(0, 1, 2)).sum(axis=1) - squares / 2
        shares = np.exp(logs - logs.max(axis=1, keepdims=True))
        shares /= shares.sum(axis=1, keepdims=True)
    repeated = np.arange(_COMPONENTS) % count
    weights = (totals / totals.sum() + 0.02)[repeated] / np.bincount(repeated)[repeated]
    return Mixture(weights / weights.sum(), centres[repeated], roots[repeated], inverses[repeated])


def _nearest_seeds(points: np.ndarray, count: int) -> np.ndarray:
    """Each point's nearest of `count` seeds, each of which is far from those before it."""
    distances = [((points - points[0]) ** 2).sum(axis=1)]
    for _ in range(count - 1):
        gaps = np.min(distances, axis=0)
        order = np.argsort(gaps)
        seed = order[np.searchsorted(np.cumsum(gaps[order]), gaps.sum() / 2)]  # not an outlier
        distances.append(((points - points[seed]) ** 2).sum(axis=1))
    return np.argmin(distances, axis=0)
