"""A mixture of t distributions fitted to early draws, from which a chain jumps between modes."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from psjax.numerics.runtime import Values, namespace

_COMPONENTS = 8
_PATCHES = 4
_PATCHED = 0.02
"""The share of the draws that the patches are fitted to."""
_PATCH_WEIGHT, _PATCH_WIDTH = 0.2, 1.5
_FREEDOM = 6  # a proposal's tails must be heavier than the target's, or a chain sticks out there


class Proposal(NamedTuple):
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

    def log_density(self, points: Values) -> Values:
        """The log density, up to a constant, at the points along the last axis."""
        xp, offsets = namespace(points), points[..., None, :] - self.centres
        squares = ((self.inverse_roots * offsets[..., None, :]).sum(-1) ** 2).sum(-1)
        log_norms = xp.log(self.inverse_roots.diagonal(axis1=1, axis2=2)).sum(axis=1)
        falls = (_FREEDOM + points.shape[-1]) / 2 * xp.log1p(squares / _FREEDOM)
        logs = xp.log(self.weights) + log_norms - falls
        top = logs.max(axis=-1)
        return top + xp.log(xp.exp(logs - top[..., None]).sum(axis=-1))


def blank_mixture(size: int) -> Proposal:
    """Something of the right shape, for the draws before one is fitted."""
    count = _COMPONENTS + _PATCHES
    roots = np.tile(np.eye(size), (count, 1, 1))
    return Proposal(np.full(count, 1 / count), roots[:, 0] * 0, roots, roots)


def fit_mixture(chains: np.ndarray, log_densities: np.ndarray) -> Proposal:
    """A proposal for draws of shape (chains, draws, coordinates), given the target's density there.

    The weights need not be the modes' true ones: the Metropolis rule corrects for them.

    A chain stays at a point for as long as the target outweighs the proposal there, and a thin arm
    of the target has too few draws to get a component. So wide patches are added, over the draws
    at which the proposal falls furthest short.
    """
    size = chains.shape[-1]
    draws = chains[:, :: max(1, chains[..., 0].size // (400 * size))].reshape(-1, size)
    count = int(np.clip(len(draws) // (4 * size * size + 40), 1, _COMPONENTS))
    typical = chains.std(axis=1).mean(axis=0) + 1e-9
    bulk = _fitted(draws, typical, count, _COMPONENTS)
    draws = chains.reshape(-1, size)
    shortfall = log_densities.ravel() - bulk.log_density(draws)
    worst = draws[np.argsort(-shortfall)[: max(_PATCHES, int(_PATCHED * len(draws)))]]
    patches = _fitted(worst, 2 * typical, _PATCHES, _PATCHES)
    parts = (
        bulk._replace(weights=(1 - _PATCH_WEIGHT) * bulk.weights),
        Proposal(
            np.full(_PATCHES, _PATCH_WEIGHT / _PATCHES),
            patches.centres,
            patches.roots * _PATCH_WIDTH,
            patches.inverse_roots / _PATCH_WIDTH,
        ),
    )
    return Proposal(*map(np.concatenate, zip(*parts, strict=True)))


def _fitted(draws: np.ndarray, typical: np.ndarray, count: int, length: int) -> Proposal:
    """A few steps of EM for `count` components, which are repeated to make up `length`."""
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
    repeated = np.arange(length) % count
    weights = (totals / totals.sum() + 0.02)[repeated] / np.bincount(repeated)[repeated]
    return Proposal(weights / weights.sum(), centres[repeated], roots[repeated], inverses[repeated])


def _nearest_seeds(points: np.ndarray, count: int) -> np.ndarray:
    """Each point's nearest of `count` seeds, each of which is far from those before it."""
    distances = [((points - points[0]) ** 2).sum(axis=1)]
    for _ in range(count - 1):
        gaps = np.min(distances, axis=0)
        order = np.argsort(gaps)
        seed = order[np.searchsorted(np.cumsum(gaps[order]), gaps.sum() / 2)]  # not an outlier
        distances.append(((points - points[seed]) ** 2).sum(axis=1))
    return np.argmin(distances, axis=0)
