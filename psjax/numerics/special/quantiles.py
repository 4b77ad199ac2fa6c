"""SciPy's quantiles of the gamma and beta laws, from which an exact search takes a step or two.

They are found from the log odds u. Where SciPy's underflow, a tail's leading power stands in.
"""

import numpy as np
from scipy import special

from psjax.numerics.runtime import Real

_LARGEST_LOG_SHAPE = 14.0
"""Beyond this SciPy's search is slow or fails, and the quantile of a nearer law is start enough."""
_TINY = 1e-100


def of_log_gamma(log_shape: Real, u: np.ndarray) -> np.ndarray:
    """About log z, where z is gamma with this shape."""
    a, tail = _shape(log_shape), special.expit(-abs(u)).clip(_TINY)
    z = np.where(u < 0, special.gammaincinv(a, tail), special.gammainccinv(a, tail))
    near_zero = (special.log_expit(u) + special.gammaln(a + 1)) / a
    return np.where(near_zero < -40, near_zero, np.log(np.fmax(z, _TINY)))


def of_logit_beta(log_a: Real, log_b: Real, u: np.ndarray) -> np.ndarray:
    """About log(x/(1 − x)), where x is beta with these shapes."""

    def log_x(a: np.ndarray, b: np.ndarray, u: np.ndarray) -> np.ndarray:
        near_zero = (special.log_expit(u) + np.log(a) + special.betaln(a, b)) / a
        tail = special.expit(np.where(near_zero < -40, 0, -abs(u))).clip(_TINY)
        x = np.where(u < 0, special.betaincinv(a, b, tail), special.betainccinv(a, b, tail))
        return np.where(near_zero < -40, near_zero, np.log(np.fmax(x, _TINY)))

    a, b = _shape(log_a), _shape(log_b)
    return log_x(a, b, u) - log_x(b, a, -u)


def _shape(log_shape: Real) -> np.ndarray:
    return np.exp(np.clip(log_shape, -_LARGEST_LOG_SHAPE, _LARGEST_LOG_SHAPE))
