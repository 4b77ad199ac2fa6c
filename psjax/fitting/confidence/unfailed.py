"""Groups with no failure, whose coefficients run off at the estimate.

No quantity has a slope in such a coefficient there, so no climb from the estimate would move it.
"""

from __future__ import annotations

import functools

import numpy as np

from psjax.fitting.confidence.region import RUNGS, Region
from psjax.fitting.confidence.rows import row_logliks_at
from psjax.fitting.search.solution import Solution, kept
from psjax.fitting.search.survivors import has_no_failure

_CERTAIN = 1e-6
"""A censored row is certain if its chance is within this of 1."""
_SHOULDER, _HALVINGS = (2.5, 3.5), 40
"""A shoulder is between these drops from the top, and is found in so many halvings at most."""


def lacks_failures(fit: Solution) -> bool:
    """Whether a scale or a coefficient runs off, as it does for a group with no failure."""
    return has_no_failure(fit.data) or bool(_runaway_coefficients(fit).any())


def _runaway_coefficients(fit: Solution) -> np.ndarray:
    """The direction in which each coordinate runs off if it is a coefficient, and else 0."""
    return fit.estimate.drift * np.isin(fit.model.param_names, list(fit.model.slopes))


class UnfailedGroups:
    """The rows of a fit whose survival is certain at its estimate, since a coefficient runs off."""

    def __init__(self, fit: Solution) -> None:
        self._region, self._drift = kept(fit, Region), _runaway_coefficients(fit)
        model = fit.model
        moved = {model.slopes[model.param_names[i]] for i in np.flatnonzero(self._drift)}
        theirs = [name.partition(":")[0] in moved for name in model.param_names]
        self.on_ridge = (fit.estimate.drift != 0) & np.array(theirs, bool)
        """The coefficients that run off, and the intercept if the group is the reference."""

    @property
    def are_all_that_is_irregular(self) -> bool:
        """Whether the fit would have one regular maximum without these rows."""
        region = self._region
        settled = (region.variances > 0) | region.problem.held
        return bool(
            self.on_ridge.any() and (settled | self.on_ridge).all() and not region.is_searched
        )

    def drop_at(self, points: np.ndarray) -> np.ndarray:
        """Minus the log chance, at each point, that none of these rows fails."""
        if not (self._drift.any() and len(points)):
            return np.zeros(len(points))
        problem, data = self._region.problem, self._region.fit.data
        coordinates = problem.from_search(np.vstack([self._region.peak, points]))
        logs = row_logliks_at(problem.model, coordinates, data)
        certain = (data.lower < data.upper) & (logs[0] >= -_CERTAIN * data.weights)
        return np.asarray((logs[0, certain] - logs[1:, certain]).sum(axis=1))

    @functools.cached_property
    def shoulders(self) -> list[np.ndarray]:
        """For each coefficient that runs off, a point at which its profile is falling."""
        found = (self._shoulder(outward) for outward in np.diag(self._drift)[self._drift != 0])
        return [point for point in found if point is not None]

    def _shoulder(self, outward: np.ndarray) -> np.ndarray | None:
        region, moved = self._region, outward != 0
        high, low = region.best.loglik - np.array(_SHOULDER)
        start = np.where(region.problem.held, region.peak, region.maximiser.centre)
        rungs = region.maximiser(start - np.append(0, RUNGS)[:, None] * outward, held=moved)
        above, below = region.peak, next((c.point for c in rungs if c.value < high), None)
        if below is None:
            return None
        for _ in range(_HALVINGS):
            [middle] = region.maximiser((above + below) / 2, held=moved)
            if low <= middle.value <= high:
                break
            above, below = (middle.point, below) if middle.value > high else (above, middle.point)
        return np.asarray(middle.point)
