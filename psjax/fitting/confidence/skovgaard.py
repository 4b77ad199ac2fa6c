"""The higher-order correction that makes the signed root of the likelihood ratio normal.

    r* = r + log(u/r)/r,   u = |φ(θ̂) − φ(θ̃), φ_λ(θ̃)| / |φ_θ(θ̂)| · √(|j(θ̂)| / |j_λλ(θ̃)|)

This is the r* of Barndorff-Nielsen (1986) in the form of Skovgaard (1996). θ̂ is the estimate, θ̃ the
best point at which the quantity has its trial value, λ any coordinates that keep that value, and j
the observed information. φ(θ) is the covariance under θ̂ of the score at θ̂ with the log-likelihood.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import TypeAlias

import jax
import numpy as np

from psjax.data.empirical import count_failures
from psjax.data.sample import Data
from psjax.distributions.regression import Specification
from psjax.distributions.stages import REPAIRS
from psjax.distributions.stepwise import curve_at
from psjax.errors import DataError
from psjax.fitting.confidence.extremes import Local, tamed
from psjax.fitting.confidence.outcomes import outcomes, repair_nodes
from psjax.fitting.confidence.region import Region
from psjax.fitting.confidence.rows import row_logliks_at
from psjax.fitting.confidence.unfailed import lacks_failures
from psjax.fitting.search.regularity import RUNAWAY, at_bound, on_edge
from psjax.fitting.search.solution import Solution, kept
from psjax.likelihood.sharing import joins_rows
from psjax.likelihood.simulation import draw_like, one_row_a_unit

_STEP = 1e-5
"""The step of a difference, in standard errors."""
_DISPLACEMENT = 1e-2
"""That of a time, in its log odds."""
_FEW_FAILURES = 100
_SIMULATED_UNITS, _SIMULATED_ROWS = 4000, 30_000
_Slopes: TypeAlias = Callable[[np.ndarray], np.ndarray]
"""From values at the estimate and at pairs of points about it, to their slopes there."""
_FLAT = 1e-3
"""With less curvature among the other parameters, θ̃ is on a ridge, where the formula fails."""


class Correction:
    """r* − r at points of a profile, for a root r > 0 on either side. NaN where it has no meaning.

    On a ridge or an edge it is that of the family there, for the points that stay in that family.
    """

    def __init__(self, fit: Solution) -> None:
        region = kept(fit, Region)
        self._region, problem, variances = region, region.problem, region.variances
        self._moving = (variances > 0) & ~problem.held & ~on_edge(problem, region.peak)
        axes = np.eye(len(variances))[self._moving]
        [information] = tamed(np.asarray(region.maximiser.evaluate(region.peak[None]).curvature))
        if lacks_failures(fit):  # the ridge of a large group can leave every coordinate a variance
            bends, directions = np.linalg.eigh(axes @ information @ axes.T)
            axes = directions.T[bends > _FLAT] @ axes
        self._axes = axes
        bends, directions = np.linalg.eigh(axes @ information @ axes.T)
        steps = _STEP / np.sqrt(np.maximum(bends, 1.0))
        moves = steps[:, None] * (directions.T @ axes)
        points = problem.from_search(region.peak + np.vstack([0 * region.peak, moves, -moves]))

        def slopes(values: np.ndarray) -> np.ndarray:
            up, down = np.split(values[1:], 2)
            return directions @ ((up - down) / (2 * steps[:, None]))

        data = region.fit.data
        weigh = _by_displacement if _stops_at_failures(data) else _by_covariance
        if problem.model.plain.process == REPAIRS:
            weigh = _by_intensity
        if data.background is not None or joins_rows(problem.model, data):
            weigh = _by_simulation
        self._rows, self._weights = weigh(problem.model, points, data, slopes)
        logs = self._logliks(points)
        self._at_peak = logs[0]
        self._log_factor = (
            np.log(bends).sum() / 2 - np.linalg.slogdet(slopes(logs) @ self._weights)[1]
        )

    def __call__(self, at: Local, multiplier: np.ndarray) -> np.ndarray:
        if not len(self._axes):
            return np.full(len(multiplier), np.nan)
        axes, root = self._axes, np.sqrt(2 * at.drop)
        # The first singular vector is the quantity's slope, so the others keep its value.
        along = np.linalg.svd(tamed(at.slope @ axes.T)[:, None])[2][:, 1:] @ axes
        bends, directions = np.linalg.eigh(along @ at.curvature(multiplier) @ along.mT)
        steps = _STEP / np.sqrt(np.maximum(bends, 1.0))[..., None]
        moves = np.pad(steps * (directions.mT @ along), ((0, 0), (1, 0), (0, 0)))
        problem = self._region.problem
        points = problem.from_search((at.point[:, None] + moves).reshape(-1, at.point.shape[1]))
        phi = ((self._logliks(points) - self._at_peak) @ self._weights).reshape(
            *moves.shape[:2], -1
        )
        matrix = np.concatenate([phi[:, :1], (phi[:, 1:] - phi[:, :1]) / steps], axis=1)
        log_u = np.linalg.slogdet(matrix)[1] + self._log_factor - np.log(bends).sum(axis=1) / 2
        regular = (bends > _FLAT).all(axis=1) & ~self.has_left(at.point)
        stopped = (at_bound(problem, at.point) | on_edge(problem, at.point)) & self._moving
        regular &= ~self._region.maximiser.is_rough(at.point)
        return np.where(regular & ~stopped.any(axis=1), (log_u - np.log(root)) / root, np.nan)

    def has_left(self, points: np.ndarray) -> np.ndarray:
        """Which points have come in from the ridge or the edge that the estimate is on."""
        region = self._region
        out = region.peak - region.maximiser.centre
        reached = (points - region.maximiser.centre) * np.sign(out)
        on_ridge = (region.best.drift != 0) & (abs(out) > RUNAWAY)
        left = on_ridge & (reached < RUNAWAY) & (reached < abs(out) - 1)
        was_on_edge = on_edge(region.problem, region.peak)
        return np.asarray((left | (was_on_edge & ~on_edge(region.problem, points))).any(axis=1))

    def _logliks(self, coordinates: np.ndarray) -> np.ndarray:
        logs = row_logliks_at(self._region.problem.model, coordinates, self._rows)
        return np.where(self._weights.any(axis=1), logs, 0.0)


def _by_covariance(
    model: Specification, points: np.ndarray, data: Data, slopes: _Slopes
) -> tuple[Data, np.ndarray]:
    """Rows, and the weights on their log-likelihoods that make Skovgaard's φ: (row, component)."""
    rows, chances, counts = outcomes(model, points[0], data)
    scores = slopes(row_logliks_at(model, points, rows)).reshape(-1, *chances.shape)
    scores = np.where(chances > 0, scores, 0.0)
    centred = scores - (scores * chances).sum(axis=-1, keepdims=True)
    return rows, (centred * chances * counts[:, None]).reshape(-1, chances.size).T


def _by_intensity(
    model: Specification, points: np.ndarray, data: Data, slopes: _Slopes
) -> tuple[Data, np.ndarray]:
    """Skovgaard's φ for a Poisson process, in which that covariance is ∫ ∂log ĥ · log h dĤ."""
    rows, means = repair_nodes(model, points[0], data)
    return rows, (slopes(row_logliks_at(model, points, rows)) * means).T


def _by_simulation(
    model: Specification, points: np.ndarray, data: Data, slopes: _Slopes
) -> tuple[Data, np.ndarray]:
    """Skovgaard's φ from seeded samples, where a unit has too many outcomes to list them.

    Data with many units, or that cannot be simulated, serve as their own sample (Severini, 1999).
    """
    shared, rows, copies = joins_rows(model, data), data, 1
    count = data.kinds.units if shared else data.n
    wanted = int(min(_SIMULATED_UNITS // count, _SIMULATED_ROWS // data.n))
    if wanted > 1 and not model.plain.process:
        with contextlib.suppress(DataError):
            each = one_row_a_unit(data)
            dist = model.distribution(points[0], each.design)
            rows = _as_one(draw_like(dist, each, wanted, np.random.default_rng(0)))
            copies = wanted
    scores = slopes(row_logliks_at(model, points, rows))
    if shared:
        unit = np.asarray(rows.unit, int)
        scores = np.array([np.bincount(unit, score) for score in scores])
        return rows, (scores - scores.mean(axis=1, keepdims=True)).T[unit] / copies
    scores = scores / np.maximum(rows.weights, 1e-300)
    return rows, (scores - np.average(scores, 1, rows.weights)[:, None]).T / copies


def _as_one(samples: Data) -> Data:
    """A batch as one long sample, in which no two of its samples have a unit in common."""
    count, units = len(samples), samples.kinds.units
    if samples.unit is not None:
        samples = samples.replaced(unit=samples.unit + units * np.arange(count)[:, None])
    design = None if samples.design is None else np.tile(samples.design, (count, 1))
    rows: Data = jax.tree.map(np.ravel, samples.bare)
    return rows.replaced(design=design, kinds=rows.kinds._replace(units=count * units))


def _by_displacement(
    model: Specification, points: np.ndarray, data: Data, slopes: _Slopes
) -> tuple[Data, np.ndarray]:
    """Rows and weights for the φ of Fraser, Reid & Wu (1999).

    That is the slope of the log-likelihood as the times move with θ, each at its own quantile.
    """
    rows, at = np.unique(np.column_stack([data.lower, data.upper]), axis=0, return_inverse=True)
    log_odds, log_slope = zip(
        *(curve_at(model, v, np.log(rows[:, 0])) for v in points), strict=True
    )
    weights = slopes(np.array(log_odds)) * np.bincount(at.ravel(), data.weights)
    factors = np.exp(_DISPLACEMENT * np.exp(-log_slope[0]))[:, None]
    moved = np.vstack([rows / factors, rows * factors])
    return Data(lower=moved[:, 0], upper=moved[:, 1]), np.hstack([weights, -weights]).T


def _stops_at_failures(data: Data) -> bool:
    """Whether units were censored only at failures, as in a type II or a progressive test.

    With few failures, that their number was fixed changes the correction.
    """
    failed = data.upper < np.inf
    small = data.is_time_and_event and count_failures(data) <= _FEW_FAILURES
    return bool(small and not failed.all() and np.isin(data.lower, data.lower[failed]).all())
