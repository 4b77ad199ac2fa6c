"""Profile-likelihood intervals."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from psjax.errors import ModelError, PsjaxError, check_level
from psjax.fitting.confidence.region import obstacle_to_ratios
from psjax.fitting.result import Fit
from psjax.fitting.search import starts
from psjax.fitting.search.maximiser import Maximiser
from psjax.fitting.search.regularity import PULL, RUNAWAY, is_blocked
from psjax.fitting.search.sample import Sample
from psjax.fitting.search.survivors import has_one_sided_limit
from psjax.fitting.search.walker import ProfilePoint, ProfileWalker
from psjax.likelihood.problem import Problem
from psjax.numerics.solvers.newton import Climb

_CURVE_POINTS = 41


@dataclass(frozen=True)
class Profile:
    """The values of a parameter that a likelihood-ratio test does not reject.

    Examples:
        >>> found = psjax.profile(psjax.fit("weibull", psjax.dataset("glass_fibre")), "shape")
        >>> found.lower < found.estimate < found.upper, found.upper_open
        (True, False)
    """

    name: str
    level: float
    estimate: float
    lower: float
    upper: float
    lower_open: bool
    """Whether the data set no lower limit. `lower` is then the end of the parameter's range."""
    upper_open: bool
    cutoff: float
    """The log-likelihood at a closed end: the maximum less χ²₁(level)/2."""
    values: np.ndarray = field(repr=False, compare=False)
    loglik: np.ndarray = field(repr=False, compare=False)
    """The profile log-likelihood at `values`, which span the interval."""

    def __str__(self) -> str:
        lower, upper = (
            f"{end:.6g}{' (open)' * is_open}"
            for end, is_open in ((self.lower, self.lower_open), (self.upper, self.upper_open))
        )
        return f"{self.name}: {100 * self.level:g}% profile interval from {lower} to {upper}"


def profile(fit: Fit, name: str, level: float = 0.95) -> Profile:
    """The profile-likelihood interval of a parameter, which needs no finite maximum.

    It holds the values whose profile log-likelihood is within χ²₁(level)/2 of the maximum. With
    several maxima those can have gaps, which the interval spans.

    Args:
        fit: a maximum-likelihood fit.
        name: a parameter that is not fixed.
        level: the confidence level.

    Returns:
        The limits, whether each is open, and the curve between them.

    Raises:
        PsjaxError: for another estimator, or a likelihood that grows without limit.

    Examples:
        >>> found = psjax.profile(psjax.fit("weibull", psjax.dataset("glass_fibre")), "shape")
        >>> round(found.lower, 1), round(found.upper, 1)
        (4.7, 7.0)
    """
    fit.model.check_names([name])
    if name in fit.fixed:
        raise ModelError(f"{name} is fixed in this fit, so it has no profile.")
    cutoff = profile_cutoff(fit, level)
    curve, at = _OfParameter(fit, name, cutoff), fit.model.param_names.index(name)
    best, (lowest, highest), link = curve.centre, curve.bounds, fit.model.parameters[at].link
    low, low_open = curve.end(best, -curve.stride, lowest)
    high, high_open = curve.end(best, curve.stride, highest)
    low_open = low_open and not (fit.problem.has_edge[at] and low <= lowest)
    # An open side is drawn only as far as it takes to see the curve level off.
    anchor = high if low_open and not high_open else low if high_open and not low_open else best
    first = max(low, anchor - 2 * RUNAWAY) if low_open else low
    last = min(high, anchor + 2 * RUNAWAY) if high_open else high
    margin = 0.1 * (last - first)
    grid = np.linspace(max(first - margin, lowest), min(last + margin, highest), _CURVE_POINTS)
    heights = {v: curve.at(v).height for v in sorted(grid, key=lambda v: abs(v - best))}
    return Profile(
        name,
        level,
        float(link.value(best / curve.unit)),
        link.low if low_open else float(link.value(low / curve.unit)),
        link.high if high_open else float(link.value(high / curve.unit)),
        bool(low_open),
        bool(high_open),
        float(cutoff),
        link.value(grid / curve.unit),
        np.array([heights[v] for v in grid]),
    )


def profile_cutoff(fit: Fit, level: float) -> float:
    """The log-likelihood below which a value is rejected: the maximum less χ²₁(level)/2.

    With no failure it is log(1 − level), which gives the exact one-sided limit.
    """
    require_likelihood(fit, "A profile likelihood")
    if has_one_sided_limit(fit.problem, fit.data):
        return math.log1p(-check_level(level))
    sound = (e for e in fit.estimates if e is fit.estimate or not fit.degeneracy_of(e))
    return max(e.loglik for e in sound) - float(special.chdtri(1, 1 - check_level(level))) / 2


def require_likelihood(fit: Fit, purpose: str) -> None:
    """Refuse a fit whose likelihood ratios cannot be referred to χ²."""
    if obstacle := obstacle_to_ratios(fit):
        raise PsjaxError(f"{purpose} {obstacle}")


class _OfParameter(ProfileWalker):
    """The profile log-likelihood in one coordinate, which each climb holds."""

    def __init__(self, fit: Fit, name: str, cutoff: float) -> None:
        at, best = fit.model.param_names.index(name), fit.estimates[0]
        held = Problem.of(fit.model, fit.space, fit.fixed | {name: fit.params[name]}).on(fit.data)
        sample, self._moved = Sample(fit.data), np.arange(len(held.held)) == at
        self.unit = float(held.per_time.unit) if held.per_time and held.per_time.scaled[at] else 1.0
        """The factor from the model's coordinate to that of this profile."""
        self.centre = float(best.coordinates[at]) * self.unit
        # The search's bounds are for its own coordinate, which may be far from this one.
        shift = self.centre - fit.problem.to_search(best.coordinates)[at]
        lowest, highest = (bound[at] for bound in fit.problem.bounds)
        self.bounds = lowest - 2 * abs(shift), highest + 2 * abs(shift)
        # A held coordinate's guess is its value, from which no runaway could be measured.
        if_free, if_held = (starts.centre(p, sample.times) for p in (fit.problem, held))
        guess = np.where(self._moved, if_free + shift, if_held)
        self._maximiser = Maximiser(held, sample, guess=guess)
        variance = best.covariance[at, at] * self.unit**2
        self.stride = min(1.0, math.sqrt(variance)) if variance > 0 else 0.5
        self._modes = [held.to_search(estimate.coordinates) for estimate in fit.estimates]
        pairs = reversed(list(zip(self._modes, fit.estimates, strict=True)))
        super().__init__({float(v[at]): ProfilePoint(v, e.loglik) for v, e in pairs}, cutoff)

    def climb(self, c: float) -> ProfilePoint:
        near = self.nearest(c)[:2]
        points = [self.known[u].point for u in near]
        if len(near) == 2:
            points.append(points[0] + (c - near[0]) / (near[1] - near[0]) * (points[1] - points[0]))
        return self._best(
            self._maximiser(np.where(self._moved, c, points + self._modes), budget=500)
        )

    def other_branch(self, c: float, floor: float) -> ProfilePoint | None:
        problem = self._maximiser.problem
        grid = np.where(self._moved, c, starts.grid(problem))
        found = self._best(self._maximiser(grid, held_at_first=problem.explored))
        if not found.height > floor:
            return None
        self._modes.append(found.point)
        return found

    def _best(self, climbs: list[Climb]) -> ProfilePoint:
        best, maximiser = max(climbs, key=Climb.merit), self._maximiser
        [overflows], [rough] = (
            test(best.point[None]) for test in (maximiser.at_overflow, maximiser.is_rough)
        )
        out = best.point - maximiser.centre
        pulled = self._moved | (not rough and best.gradient * np.sign(out) > PULL)
        [gone], [guess] = abs(out[self._moved]), maximiser.centre[self._moved]
        lost = rough and gone > max(RUNAWAY, abs(self.centre - guess))
        blocked = is_blocked(maximiser.problem, best) or (overflows & pulled).any() or lost
        return ProfilePoint(best.point, best.value, bool(blocked))
