"""Any NumPy likelihood, fitted with standard errors by SciPy's BFGS."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from benchmarks.peers.fits import Fits


class Likelihood(NamedTuple):
    """A model written by hand, over points with no bounds."""

    cost: Callable[..., Any]
    """Minus the log-likelihood of log x at a point, and its gradient if a third argument asks."""
    to_point: Callable[[Sequence[float]], np.ndarray]
    from_point: Callable[[np.ndarray], tuple[Sequence[float], np.ndarray]]
    """The parameters at a point, and their Jacobian."""

    def loglik(self, sample: np.ndarray, params: Sequence[float]) -> float:
        """The log-likelihood at parameters in the model's order."""
        log_x = np.log(sample)
        return float(-self.cost(self.to_point(params), log_x) - log_x.sum())

    def score(self, sample: np.ndarray, params: Sequence[float]) -> np.ndarray:
        """The gradient of `loglik` in the parameters."""
        point = self.to_point(params)
        gradient = self.cost(point, np.log(sample), True)[1]
        return np.linalg.solve(self.from_point(point)[1].T, -gradient)

    def fit_all(self, samples: np.ndarray, start: Sequence[float], with_gradient: bool) -> Fits:
        """Fit each row, with the analytic gradient or else SciPy's differences."""
        point = self.to_point(start)
        with np.errstate(all="ignore"):  # a line search may try absurd points
            fits = [self._fit(log_x, point, with_gradient) for log_x in np.log(samples)]
        return Fits(*map(np.array, zip(*fits, strict=True)))

    def climb(self, sample: np.ndarray, start: Sequence[float], with_gradient: bool) -> float:
        """The log-likelihood that BFGS reaches from one start."""
        log_x = np.log(sample)
        with np.errstate(all="ignore"):
            arguments = (self.to_point(start), (log_x, with_gradient), "BFGS")
            found = optimize.minimize(self.cost, *arguments, jac=with_gradient)
        return float(np.nan_to_num(-found.fun - log_x.sum(), nan=-np.inf))

    def _fit(self, log_x: np.ndarray, start: np.ndarray, with_gradient: bool) -> tuple[Any, ...]:
        arguments = (log_x, with_gradient)
        found = optimize.minimize(self.cost, start, arguments, "BFGS", jac=with_gradient)
        hessian = _hessian_from_gradients if with_gradient else _hessian_from_values
        params, jacobian = self.from_point(found.x)
        try:
            covariance = jacobian @ np.linalg.solve(hessian(self.cost, found.x, log_x), jacobian.T)
            se = np.sqrt(covariance.diagonal())
        except np.linalg.LinAlgError:
            se = np.full(len(start), np.nan)
        status = "converged" if found.success else "not_converged"
        return params, se, -found.fun - log_x.sum(), status


def _hessian_from_values(
    cost: Callable[..., Any], point: np.ndarray, log_x: np.ndarray, step: float = 1e-4
) -> np.ndarray:
    """Central second differences, from as few values as they need: 21 for four parameters."""
    moves, centre = step * np.eye(len(point)), cost(point, log_x)

    def bend(move: np.ndarray) -> float:
        return (cost(point + move, log_x) - 2 * centre + cost(point - move, log_x)) / step**2

    hessian = np.diag([bend(move) for move in moves])
    for i, j in itertools.combinations(range(len(point)), 2):
        mixed = (bend(moves[i] + moves[j]) - hessian[i, i] - hessian[j, j]) / 2
        hessian[i, j] = hessian[j, i] = mixed
    return hessian


def _hessian_from_gradients(
    cost: Callable[..., Any], point: np.ndarray, log_x: np.ndarray, step: float = 1e-5
) -> np.ndarray:
    rises = [
        cost(point + move, log_x, True)[1] - cost(point - move, log_x, True)[1]
        for move in step * np.eye(len(point))
    ]
    return (rises + np.transpose(rises)) / (4 * step)
