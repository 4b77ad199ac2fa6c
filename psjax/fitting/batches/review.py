"""The full diagnosis of `fit`, for the samples of a batch that its own test cannot certify."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from psjax.fitting.batches.kernel import STATUSES, Fitted
from psjax.fitting.search.limits import SHORTFALL
from psjax.fitting.search.sample import Sample
from psjax.fitting.search.solution import Solution
from psjax.fitting.search.solve import solve
from psjax.fitting.search.status import Status
from psjax.likelihood.problem import Problem
from psjax.numerics.runtime.parallel import run_on_devices

_CERTIFIED = [STATUSES.index(status) for status in (Status.CONVERGED, Status.BOUNDARY)]
_WITNESSES = 16
"""A bootstrap can have a thousand climbs on one ridge, and a diagnosis takes 20 more climbs."""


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


def review(
    fitted: Fitted, doubtful: list[int], ridges: np.ndarray, diagnosed: Callable[[int], Fitted]
) -> None:
    """Put the full diagnosis in the place of each doubtful fit.

    Climbs with the same nonzero row of `ridges` have settled on one ridge. Where the diagnosis of
    the first few finds just that, and nothing higher, it is taken to hold for the rest.
    """

    def diagnose(chosen: list[int]) -> None:
        for i, found in run_on_devices(lambda i: (i, diagnosed(i)), chosen):
            for column, entry in zip(fitted, found, strict=True):
                column[i] = entry

    alike, heights = defaultdict(list), fitted.loglik.copy()
    for i in doubtful:
        alike[tuple(ridges[i]) if ridges[i].any() else i].append(i)
    diagnose([i for group in alike.values() for i in group[:_WITNESSES]])
    ridge, undecided = STATUSES.index(Status.NO_FINITE_MAXIMUM), []
    for group in alike.values():
        first, rest = group[:_WITNESSES], group[_WITNESSES:]
        confirmed = (fitted.code[first] == ridge) & (
            fitted.loglik[first] < heights[first] + SHORTFALL
        )
        if confirmed.all():
            fitted.code[rest] = ridge
        else:
            undecided += rest
    diagnose(undecided)
