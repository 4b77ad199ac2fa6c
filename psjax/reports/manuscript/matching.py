"""Whether a built-in family holds a given distribution.

Fitting an ideal sample would tell, but would compile a program for every kind of model. Least
squares on the log odds runs in NumPy, with all its starts side by side, several times as fast.
"""

import numpy as np

from psjax.distributions.model import Model
from psjax.distributions.parameters import LogTimes, Space
from psjax.distributions.stepwise import chain_at, forward_stepwise
from psjax.fitting.search import starts
from psjax.likelihood.problem import Problem

LOG_ODDS = np.linspace(-8, 8, 11)
_SAME = 1e-7
"""The root mean square of the gaps in log odds that is only rounding."""
_STEPS, _PATIENCE, _KEPT = 300, 8, 6
"""Every so many steps the worse starts are dropped, and the search ends unless it has gained."""
_DIFFERENCE, _LONGEST = 1e-6, 2.0


@np.errstate(all="ignore")
def holds(model: Model, space: Space, log_x: np.ndarray) -> bool:
    """Whether some member has these log quantiles at `LOG_ODDS`, by Levenberg and Marquardt."""
    problem, middle = Problem.of(model, space, None), len(log_x) // 2
    times = LogTimes(log_x[middle], (log_x[middle + 1] - log_x[middle - 1]) / 2, *log_x[[-3, 2]])
    grid, size = starts.grid(problem), len(model.parameters)
    points = np.where(np.isnan(grid), np.asarray(starts.centre(problem, times)), grid)
    # A guess suits only the middle of the grid, so each start has a second one near it.
    points = np.vstack([points, points + np.random.default_rng(0).standard_normal(points.shape)])
    points = np.clip(points, *problem.bounds)
    moves = _DIFFERENCE * np.vstack([np.zeros(size), np.eye(size)])

    def linearised(points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        v = problem.from_search((points[:, None] + moves).reshape(-1, size))
        found = forward_stepwise(chain_at(model, list(v.T[..., None]), None), log_x)[0]
        # Far from the target, log odds grow exponentially, and would swamp every other gap.
        gaps = np.arcsinh(found.reshape(len(points), size + 1, -1) - LOG_ODDS)
        losses = np.where(np.isfinite(gaps).all(axis=(1, 2)), (gaps[:, 0] ** 2).mean(1), np.inf)
        gaps = np.where(np.isfinite(gaps), gaps, 0.0)
        return losses, gaps[:, 0], (gaps[:, 1:] - gaps[:, :1]) / _DIFFERENCE

    state = [points, *linearised(points), np.full(len(points), 1e-2)]
    earlier = np.full(len(points), np.inf)
    for step in range(1, _STEPS):
        points, losses, gaps, slopes, damping = state
        curvature = slopes @ slopes.swapaxes(1, 2) + damping[:, None, None] * np.eye(size)
        move = (np.linalg.pinv(curvature, hermitian=True) @ slopes @ gaps[..., None])[..., 0]
        move /= np.maximum(abs(move).max(axis=1, keepdims=True) / _LONGEST, 1)
        tried = (ahead := np.clip(points - move, *problem.bounds), *linearised(ahead))
        gained = tried[1] < losses
        for column, entries in zip(state, tried, strict=False):
            column[gained] = entries[gained]
        damping *= np.where(gained, 0.2, 4.0)
        if losses.min() < _SAME**2:
            return True
        if not step % _PATIENCE:
            alive = np.flatnonzero(losses < 0.98 * earlier)
            kept = alive[np.argsort(losses[alive])[: max(_KEPT, len(losses) // 3)]]
            if not len(kept):
                break
            state, earlier = [column[kept] for column in state], losses[kept]
    return False
