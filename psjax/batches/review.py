"""The full diagnosis of `fit`, for the samples of a batch that its own test cannot certify."""

import numpy as np

from psjax.batches.kernel import STATUSES, Fitted
from psjax.search.problem import Problem
from psjax.search.sample import Sample
from psjax.search.solution import Solution
from psjax.search.solve import solve
from psjax.search.status import Status

_CERTIFIED = [STATUSES.index(status) for status in (Status.CONVERGED, Status.BOUNDARY)]


def in_doubt(codes: np.ndarray, logliks: np.ndarray) -> list[int]:
    """Which fits have a status that is only provisional. An impossible sample has none."""
    return np.flatnonzero(~np.isin(codes, _CERTIFIED) & ~np.isnan(logliks)).tolist()


def fit_fully(problem: Problem, sample: Sample, start: np.ndarray | None, search: bool) -> Solution:
    """What `fit` makes of one sample, from any start in the model's coordinates."""
    return solve(problem, sample, [] if start is None else [start], search=search)


def as_fitted(found: Solution) -> Fitted:
    """A solution as one entry of a batch."""
    lost = 1.0 if np.isfinite(found.estimate.objective) else np.nan
    code = STATUSES.index(found.status)
    return Fitted(found.coordinates * lost, found.covariance, found.loglik * lost, code)
