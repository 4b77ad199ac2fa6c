"""Whether the delta method suits a quantity, as the likelihood tells.

The method takes the log-likelihood for a parabola and the quantity for a plane. At the point where
it puts a limit, the quantity has then moved by as many standard errors as the signed root says.
"""

from __future__ import annotations

import numpy as np

from psjax.data.empirical import count_failures
from psjax.errors import warn_of_limits
from psjax.fitting.confidence.extremes import Entries
from psjax.fitting.confidence.region import Region, obstacle_to_calibration
from psjax.fitting.confidence.rows import row_logliks_at
from psjax.fitting.confidence.unfailed import lacks_failures
from psjax.fitting.search.solution import Solution, kept, warnings_given
from psjax.numerics.runtime import reproducible

_SCORE, _MISMATCH = 1.645, 0.12
"""With this much mismatch, a limit that should fail 5 times in 100 fails about 7.5 times."""
_FAILURES_A_PARAMETER = 8
"""With fewer, the error in the standard error itself is as harmful, and no slope shows that."""
_MOST_ENTRIES, _MOST_TERMS, _HOST_ROWS = 6, 2**18, 4096
_STEP = 1e-4


def error_directions(fit: Solution) -> list[np.ndarray]:
    """The directions in which the estimate errs, and those in which the likelihood is flat."""
    matrices = fit.estimate.flat or (fit.covariance, 0 * np.eye(len(fit.coordinates)))
    return [_root(np.nan_to_num(matrix)) for matrix in matrices]


def _root(matrix: np.ndarray) -> np.ndarray:
    """Rows r with Σ rrᵀ equal to a positive semidefinite matrix."""
    scale = np.sqrt(np.maximum(matrix.diagonal(), 1e-300))
    values, vectors = np.linalg.eigh(matrix / scale / scale[:, None])
    return (np.sqrt(abs(values)) * vectors).T[values > 1e-13] * scale


def suits_delta(fit: Solution, entries: Entries, errors: np.ndarray) -> bool:
    """Whether it suits the entries with these standard errors. A few of them are tried."""
    order = np.argsort(-errors.ravel(), kind="stable")[: (errors > 0).sum()]
    if not len(order) or not len(directions := error_directions(fit)[0]):
        return True
    if count_failures(fit.data) < _FAILURES_A_PARAMETER * fit.k:
        return False
    count = np.clip(_MOST_TERMS // len(fit.data), 1, min(_MOST_ENTRIES, len(order)))
    which = order[np.linspace(0, len(order) - 1, count).astype(int)]

    def moves_to(points: np.ndarray) -> np.ndarray:
        points = fit.coordinates + np.pad(points, ((0, 0), (1, 0), (0, 0)))
        found = entries(np.vstack(list(points)), np.repeat(which, points.shape[1]))
        return (found := found.reshape(count, -1))[:, 1:] - found[:, :1]

    with reproducible(), np.errstate(all="ignore"):
        slopes = moves_to(np.tile(_STEP * directions, (count, 1, 1))) / _STEP
        se = np.linalg.norm(slopes, axis=1, keepdims=True)
        ends = np.array([[-_SCORE], [_SCORE]]) * np.nan_to_num(slopes / se @ directions)[:, None]
        drops = fit.loglik - _logliks(fit, fit.coordinates + np.vstack(list(ends)))
        ratios = abs(moves_to(ends)) / se / np.sqrt(2 * drops.reshape(count, 2))
    return bool(((abs(ratios - 1) < _MISMATCH) | ~(se > 0)).all())


def needs_calibration(fit: Solution, entries: Entries, errors: np.ndarray) -> bool:
    """Whether the delta method is unfit, and calibrated limits can be had."""
    return not (obstacle_to_calibration(fit) or suits_delta(fit, entries, errors))


def doubt_delta(fit: Solution, entries: Entries, errors: np.ndarray) -> None:
    """Warn, once for a fit, if it needs calibration."""
    if "delta" in warnings_given(fit) or not needs_calibration(fit, entries, errors):
        return
    warnings_given(fit).add("delta")
    warn_of_limits(
        f"The delta method is unfit for this {fit.model}: its likelihood is too far from normal, "
        'so a limit may fail much more often than its level says. Use method="calibrated".'
    )


def doubt_sandwich(fit: Solution) -> None:
    """Warn if a fit has robust errors and a group with no failure."""
    if fit.sandwich and lacks_failures(fit):
        warn_of_limits(
            "A group has no failure, and robust errors take its survival as known. Limits that "
            "rest on that group are too narrow or NaN. Fit without robust errors for sound ones."
        )


def _logliks(fit: Solution, points: np.ndarray) -> np.ndarray:
    if len(fit.data) <= _HOST_ROWS:  # a fit that was loaded has no program yet
        return row_logliks_at(fit.model, points, fit.data).sum(axis=1)
    searched = np.nan_to_num(fit.problem.to_search(points))
    return np.asarray(kept(fit, Region).maximiser.evaluate(searched).value)
