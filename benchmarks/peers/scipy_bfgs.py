"""weibull+max:geometric+min:poisson in NumPy, fitted by SciPy's BFGS.

A point is (log shape, log scale, log q, θ₂) with q = 1 − θ₁. For the Weibull's f, F and S, let
D = S + qF and G = qF/D. The density is then θ₂/(1 − exp(−θ₂)) · exp(−θ₂G) · qf/D².
"""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import optimize

from benchmarks.peers.fits import Fits


def loglik(sample: np.ndarray, params: Sequence[float]) -> float:
    """The log-likelihood at (shape, scale, θ₁, θ₂)."""
    log_x = np.log(sample)
    return float(-_cost(_to_point(params), log_x) - log_x.sum())


def fit_all(samples: np.ndarray, start: Sequence[float], with_gradient: bool) -> Fits:
    """Fit each row, with the analytic gradient or else SciPy's differences."""
    point = _to_point(start)
    with np.errstate(all="ignore"):  # a line search may try absurd points
        fits = [_fit(log_x, point, with_gradient) for log_x in np.log(samples)]
    return Fits(*map(np.array, zip(*fits, strict=True)))


def _fit(log_x: np.ndarray, start: np.ndarray, with_gradient: bool) -> tuple[Any, ...]:
    found = optimize.minimize(_cost, start, (log_x, with_gradient), "BFGS", jac=with_gradient)
    hessian = (_hessian_from_gradients if with_gradient else _hessian_from_values)(found.x, log_x)
    try:
        variances = np.linalg.inv(hessian).diagonal()
    except np.linalg.LinAlgError:
        variances = np.full(4, np.nan)
    shape, scale, q = np.exp(found.x[:3])
    se = np.sqrt(variances) * (shape, scale, q, 1)
    status = "converged" if found.success else "not_converged"
    return (shape, scale, 1 - q, found.x[3]), se, -found.fun - log_x.sum(), status


def _to_point(params: Sequence[float]) -> np.ndarray:
    shape, scale, theta1, theta2 = params
    return np.array([math.log(shape), math.log(scale), math.log1p(-theta1), theta2])


def _cost(point: np.ndarray, log_x: np.ndarray, with_gradient: bool = False) -> Any:
    """Minus the log-likelihood of log x, and its gradient if asked."""
    log_shape, log_scale, log_q, theta = point.tolist()
    shape, q, n, size = np.exp(log_shape), np.exp(log_q), len(log_x), abs(theta)
    log_hazard = shape * (log_x - log_scale)
    log_sf = -np.exp(log_hazard)
    sf, minus_q_cdf = np.exp(log_sf), q * np.expm1(log_sf)
    d = sf - minus_q_cdf
    # With 1 − G in the place of G, a negative θ₂ neither overflows nor cancels.
    tail = -(minus_q_cdf / d).sum() if theta >= 0 else (sf / d).sum()
    log_norm = math.log(-size / math.expm1(-size)) if size else 0.0
    value = n * (log_shape + log_q + log_norm) - size * tail
    value += (log_hazard + log_sf - 2 * np.log(d)).sum()
    cost = -value if math.isfinite(value) else math.inf
    if not with_gradient:
        return cost

    upper = sf / d
    sum_g = tail if theta >= 0 else n - tail
    by_log_hazard = 1 + log_sf * (1 + upper * (2 * (q - 1) + theta * q / d))
    norm_slope = 1 / theta - 1 / np.expm1(theta) if size > 1e-4 else 0.5 - theta / 12
    gradient = (
        n + by_log_hazard @ log_hazard,
        -shape * by_log_hazard.sum(),
        n - 2 * sum_g + theta * (upper @ (minus_q_cdf / d)),
        n * norm_slope - sum_g,
    )
    return cost, -np.array(gradient)


def _hessian_from_values(point: np.ndarray, log_x: np.ndarray, step: float = 1e-4) -> np.ndarray:
    """Central second differences, from the 21 values that they need."""
    moves, centre = step * np.eye(4), _cost(point, log_x)

    def bend(move: np.ndarray) -> float:
        return (_cost(point + move, log_x) - 2 * centre + _cost(point - move, log_x)) / step**2

    hessian = np.diag([bend(move) for move in moves])
    for i, j in itertools.combinations(range(4), 2):
        mixed = (bend(moves[i] + moves[j]) - hessian[i, i] - hessian[j, j]) / 2
        hessian[i, j] = hessian[j, i] = mixed
    return hessian


def _hessian_from_gradients(point: np.ndarray, log_x: np.ndarray, step: float = 1e-5) -> np.ndarray:
    rises = [
        _cost(point + move, log_x, True)[1] - _cost(point - move, log_x, True)[1]
        for move in step * np.eye(4)
    ]
    return (rises + np.transpose(rises)) / (4 * step)
