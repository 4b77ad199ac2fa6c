"""zhang+min:logarithmic in NumPy, in the classical space, fitted by SciPy's BFGS.

A point is (log shape, log rate, log power, logit θ). For the Zhang's f and F, and q = 1 − θ, the
density is θ/(−log q) · f/(q + θF).
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from benchmarks.peers.likelihood import Likelihood


def _to_point(params: Sequence[float]) -> np.ndarray:
    return np.append(np.log(params[:3]), special.logit(params[3]))


def _from_point(point: np.ndarray) -> tuple[Sequence[float], np.ndarray]:
    positive, theta = np.exp(point[:3]), special.expit(point[3])
    return (*positive, theta), np.diag([*positive, theta * (1 - theta)])


def _cost(point: np.ndarray, log_x: np.ndarray, with_gradient: bool = False) -> Any:
    log_shape, log_rate, log_power, logit = point.tolist()
    shape, rate, power = np.exp(point[:3]).tolist()
    logit, n = min(max(logit, -700.0), 700.0), len(log_x)  # exp overflows beyond
    odds = math.exp(logit)
    q, minus_log_q = 1 / (1 + odds), math.log1p(odds)
    theta = odds * q
    log_z = shape * log_x
    z = np.exp(log_z)
    log_sf = -rate * np.expm1(z)  # of the Chen distribution, whose cdf is raised to the power
    chen = -np.expm1(log_sf)
    log_chen = np.log(chen)
    cdf = np.exp(power * log_chen)
    d = q + theta * cdf
    value = n * (log_shape + log_rate + log_power + math.log(theta / minus_log_q))
    value += (log_z + z + log_sf + (power - 1) * log_chen - np.log(d)).sum()
    cost = -value if math.isfinite(value) else math.inf
    if not with_gradient:
        return cost

    share = q / d
    by_log_sf = 1 - (power * share - 1) * (1 - chen) / chen
    gradient = (
        n + log_z @ (1 + z * (1 + by_log_sf * (log_sf - rate))),
        n + by_log_sf @ log_sf,
        n + power * (share @ log_chen),
        n * (q - theta / minus_log_q) + theta * (share @ (1 - cdf)),
    )
    return cost, -np.array(gradient)


LIKELIHOOD = Likelihood(_cost, _to_point, _from_point)
