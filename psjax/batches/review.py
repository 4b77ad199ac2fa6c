"""The full diagnosis of `fit`, for the samples of a batch that its own test cannot certify."""

import numpy as np

from psjax.batches.kernel import STATUSES, Fitted
from psjax.search.problem import Problem
from psjax.search.sample import Sample
from psjax.search.solve import solve
from psjax.search.status import Status

_CERTIFIED = [STATUSES.index(status) for status in (Status.CONVERGED, Status.BOUNDARY)]


def in_doubt(codes: np.ndarray, logliks: np.ndarray) -> list[int]:
    """Which fits have a status that is only provisional. An impossible sample has none."""
    return np.flatnonzero(~np.isin(codes, _CERTIFIED) & ~np.isnan(logliks)).tolist()


def fit_fully(problem: Problem, sample: Sample, start: np.ndarray | None, search: bool) -> Fitted:
    """What `fit` makes of one sample, from a start in the model's coordinates, as a batch's row."""
    found = solve(problem, sample, [] if start is None else [start], search=search).estimate
    if not np.isfinite(found.objective):
        found = found._replace(coordinates=found.coordinates * np.nan, loglik=np.nan)
    return Fitted(found.coordinates, found.covariance, found.loglik, STATUSES.index(found.status))
