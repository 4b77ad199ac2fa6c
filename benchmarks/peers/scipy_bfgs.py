"""weibull+max:geometric+min:poisson in NumPy, fitted by SciPy's BFGS.

A point is (log shape, log scale, log q, θ₂) with q = 1 − θ₁. For the Weibull's f, F and S, let
D = S + qF and G = qF/D. The density is then θ₂/(1 − exp(−θ₂)) · exp(−θ₂G) · qf/D².
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from benchmarks.peers.likelihood import Likelihood


def _to_point(params: Sequence[float]) -> np.ndarray:
    shape, scale, theta1, theta2 = params
    return np.array([math.log(shape), math.log(scale), math.log1p(-theta1), theta2])


def _from_point(point: np.ndarray) -> tuple[Sequence[float], np.ndarray]:
    shape, scale, q = np.exp(point[:3])
    return (shape, scale, 1 - q, point[3]), np.diag([shape, scale, -q, 1])


def _rate_to_point(params: Sequence[float]) -> np.ndarray:
    shape, rate, *thetas = params
    return _to_point([shape, rate ** (-1 / shape), *thetas])


def _rate_from_point(point: np.ndarray) -> tuple[Sequence[float], np.ndarray]:
    (shape, scale, *thetas), jacobian = _from_point(point)
    rate = scale**-shape
    jacobian[1, :2] = -shape * rate * point[1], -shape * rate
    return (shape, rate, *thetas), jacobian


def _cost(point: np.ndarray, log_x: np.ndarray, with_gradient: bool = False) -> Any:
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


WITH_SCALE = Likelihood(_cost, _to_point, _from_point)
WITH_RATE = Likelihood(_cost, _rate_to_point, _rate_from_point)
"""For `weibull:rate`, where S = exp(−rate·x^shape)."""

loglik, fit_all = WITH_SCALE.loglik, WITH_SCALE.fit_all
