"""The log-likelihood around a fit, in the search's coordinates."""

from __future__ import annotations

import functools
import math

import numpy as np

from psjax.errors import PsjaxError, warn_of_limits
from psjax.fitting.confidence.choices import Method
from psjax.fitting.estimators import LIKELIHOOD
from psjax.fitting.explanation import explain
from psjax.fitting.search.degeneracy import can_degenerate, find_degeneracy
from psjax.fitting.search.maximiser import Maximiser
from psjax.fitting.search.regularity import RUNAWAY
from psjax.fitting.search.sample import Sample
from psjax.fitting.search.solution import Solution
from psjax.fitting.search.status import Status

RUNGS = np.array([0.5, 1, 1.5, 2, 3, 4, 6, 9, 14])
"""Distances from the data's guess at which a coordinate is held, in both directions."""
_BUDGET = 40
_AS_HIGH = 0.25
"""A landmark within this of the top can stand in for an estimate that is lost in rounding."""
_LEVEL = 1e-3
"""A ridge is level from where it is within this of its highest landmark."""


def obstacle_to_ratios(fit: Solution) -> str | None:
    """What a likelihood ratio needs and this fit lacks, as the rest of a sentence."""
    if fit.method != LIKELIHOOD:
        return "needs a maximum-likelihood fit. Use psjax.bootstrap here."
    if fit.sandwich:
        return (
            "takes the model as true and the rows as independent, which robust errors do not. "
            "Use psjax.wald_test, the delta method or psjax.bootstrap."
        )
    if not math.isfinite(fit.loglik):
        return "needs a fit with a finite log-likelihood."
    return f"needs a bounded likelihood. {explain(fit)}" if fit.estimate.spike.any() else None


def obstacle_to_calibration(fit: Solution) -> str | None:
    """What calibrated limits need and this fit lacks, as the rest of a sentence."""
    unsound = fit.degenerate or fit.status == Status.NOT_CONVERGED
    return obstacle_to_ratios(fit) or (f"needs a sound fit. {explain(fit)}" if unsound else None)


def available(fit: Solution, method: Method | None) -> Method:
    """The method that is asked for, or the soundest if none is, or else the delta method."""
    if method == "delta" or not fit.k:
        return "delta"
    if not (obstacle := obstacle_to_calibration(fit)):
        return method or "calibrated"
    if method == "profile":
        raise PsjaxError(f"A profile likelihood {obstacle}")
    if method:
        warn_of_limits(f"These limits are by the delta method, since calibration {obstacle}")
    return "delta"


class Region:
    """The points whose log-likelihood is near that of a fit's highest sound estimate."""

    def __init__(self, fit: Solution) -> None:
        self.fit, self.problem = fit, fit.problem
        self._sound = [e for e in fit.estimates if e is fit.estimate or not fit.degeneracy_of(e)]
        self.best = max(self._sound, key=lambda estimate: estimate.loglik)
        self.peak = self.problem.to_search(self.best.coordinates)
        self.maximiser = Maximiser(self.problem, Sample(fit.data))
        if self.best.drift.any() and self.maximiser.is_rough(self.peak[None])[0]:
            warn_of_limits(
                "Your function has lost most of its digits at this estimate, so the limits are "
                "approximate and a quantile may be NaN. Write it with log1p and expm1."
            )
            self.peak = self._smooth_peak()

    def _smooth_peak(self) -> np.ndarray:
        """The first point at which the estimate's ridge is level, where a climb finds its way."""
        points, below = self.landmarks
        out = abs(points - self.maximiser.centre).max(axis=1)
        usable = (abs(below) < _AS_HIGH) & (out > RUNAWAY) & ~self.maximiser.is_rough(points)
        if not usable.any():
            return self.peak
        level = usable & (below < below[usable].min() + _LEVEL)
        return np.asarray(points[np.where(level, out, np.inf).argmin()])

    def has_run_off(self, points: np.ndarray) -> np.ndarray:
        """Which coordinates have gone far beyond the peak, and away from the data's guess."""
        out = points - self.maximiser.centre
        return np.asarray(np.minimum(abs(out), (points - self.peak) * np.sign(out)) > RUNAWAY)

    def is_sound(self, point: np.ndarray) -> bool:
        """Whether a point owes nothing to a spike or a cliff on one observation."""
        problem = self.problem
        if not can_degenerate(problem):
            return True
        return find_degeneracy(problem, problem.from_search(point), self.fit.data) is None

    @property
    def variances(self) -> np.ndarray:
        """The variance of each coordinate, with one held for each direction of a ridge."""
        return (self.best.flat or self.best).covariance.diagonal()

    @property
    def is_searched(self) -> bool:
        """Whether the model can have several maxima."""
        return bool(self.problem.explored.any() or self.problem.model.plain.can_collapse)

    @property
    def is_plain(self) -> bool:
        """Whether there is one regular maximum, in a model that is not searched for others."""
        return self.best.status == Status.CONVERGED and not self.is_searched

    @functools.cached_property
    def landmarks(self) -> tuple[np.ndarray, np.ndarray]:
        """Points spread over the region, with how far each is below its top.

        They are the other maxima, and points on the profile of each coordinate that could lead far.
        """
        problem, centre = self.problem, self.maximiser.centre
        points = [problem.to_search(estimate.coordinates) for estimate in self._sound]
        heights = [estimate.loglik for estimate in self._sound]
        regular = np.isfinite(self.best.covariance.diagonal()) & ~problem.explored
        far = ~problem.held & (~regular | self.is_plain | problem.model.plain.can_collapse)
        for moved in np.eye(len(centre), dtype=bool)[far]:
            rungs = centre + np.concatenate([[0.0], RUNGS, -RUNGS])[:, None]
            starts = np.vstack([np.where(moved, rungs, rest) for rest in (self.peak, centre)])
            starts = np.unique(
                np.where(problem.held, self.peak, starts).clip(*problem.bounds), axis=0
            )
            for climb in self.maximiser(starts, held=moved, budget=_BUDGET):
                points.append(climb.point)
                heights.append(climb.value)
        return np.array(points), self.best.loglik - np.array(heights)
