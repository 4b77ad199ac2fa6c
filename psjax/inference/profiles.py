"""Profile-likelihood intervals."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np
from scipy import optimize, special

from psjax.errors import ModelError, PsjaxError, check_level
from psjax.fitting.estimators import LIKELIHOOD
from psjax.fitting.result import Fit
from psjax.fitting.search import starts
from psjax.fitting.search.climber import Climber
from psjax.fitting.search.regularity import LEVEL, RUNAWAY, at_bound
from psjax.fitting.search.sample import Sample
from psjax.fitting.search.survivors import has_one_sided_limit
from psjax.likelihood.problem import Problem
from psjax.numerics.solvers.newton import Climb, Outcome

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
    curve = _Curve(fit, name)
    best = float(fit.estimates[0].coordinates[curve.index]) * curve.unit
    (low, low_open), (high, high_open) = (curve.end(sign, cutoff) for sign in (-1, 1))

    link = fit.model.parameters[curve.index].link
    # An open side is drawn only as far as it takes to see the curve level off.
    anchor = high if low_open and not high_open else low if high_open and not low_open else best
    first = max(low, anchor - 2 * RUNAWAY) if low_open else low
    last = min(high, anchor + 2 * RUNAWAY) if high_open else high
    margin = 0.1 * (last - first)
    grid = np.linspace(
        max(first - margin, curve.lowest), min(last + margin, curve.highest), _CURVE_POINTS
    )
    heights = {v: curve.at(v) for v in sorted(grid, key=lambda v: abs(v - best))}
    return Profile(
        name,
        level,
        float(link.value(best / curve.unit)),
        link.low if low_open else float(link.value(low / curve.unit)),
        link.high if high_open else float(link.value(high / curve.unit)),
        low_open,
        high_open,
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
    """Refuse a fit that did not maximise a likelihood."""
    if fit.method != LIKELIHOOD:
        raise PsjaxError(f"{purpose} needs a maximum-likelihood fit. Use psjax.bootstrap here.")
    if fit.sandwich:
        raise PsjaxError(
            f"{purpose} takes the model as true and the rows as independent, which robust errors "
            "do not. Use psjax.wald_test, the delta method or psjax.bootstrap."
        )
    if not math.isfinite(fit.loglik):
        raise PsjaxError(f"{purpose} needs a fit with a finite log-likelihood.")
    if fit.estimate.spike.any():
        raise PsjaxError(f"{purpose} needs a bounded likelihood. {fit.message}")


class _Curve:
    """The profile log-likelihood in one coordinate. It remembers its points, to start near them."""

    def __init__(self, fit: Fit, name: str) -> None:
        self.index = fit.model.param_names.index(name)
        held = Problem.of(fit.model, fit.space, fit.fixed | {name: fit.params[name]}).on(fit.data)
        self._climber = Climber(held, Sample(fit.data))
        timed = held.per_time
        self.unit = float(timed.unit) if timed and timed.scaled[self.index] else 1.0
        """The factor from the model's coordinate to that of this curve."""
        self.lowest, self.highest = (float(ends[self.index]) for ends in fit.problem.bounds)
        # The search's bounds are for its own coordinate, which may be far from this one.
        centre = float(fit.estimates[0].coordinates[self.index]) * self.unit
        shift = centre - fit.problem.to_search(fit.estimates[0].coordinates)[self.index]
        self.lowest, self.highest = self.lowest - 2 * abs(shift), self.highest + 2 * abs(shift)
        self._has_edge = bool(fit.problem.has_edge[self.index])
        self._modes = [held.to_search(estimate.coordinates) for estimate in fit.estimates]
        unknown = np.empty(0)
        self._known: dict[float, Climb] = {
            float(point[self.index]): Climb(
                point, e.loglik, 0 * point, unknown, unknown, Outcome.FLAT, 0
            )
            for point, e in reversed(list(zip(self._modes, fit.estimates, strict=True)))
        }
        variance = fit.estimates[0].covariance[self.index, self.index] * self.unit**2
        self._first_stride = min(1.0, math.sqrt(variance)) if variance > 0 else 0.5

    def at(self, v: float, *, search: bool = False) -> float:
        """The highest log-likelihood with the coordinate at v; with `search`, from every start."""
        problem = self._climber.problem
        sound = [u for u, climb in self._known.items() if math.isfinite(climb.value)]
        near = sorted(sound, key=lambda u: abs(u - v))[:2]
        points = [self._known[u].point for u in near]
        if len(near) == 2:
            points.append(points[0] + (v - near[0]) / (near[1] - near[0]) * (points[1] - points[0]))
        moved = np.arange(len(problem.held)) == self.index
        climbs = self._climber(np.where(moved, v, points + self._modes), budget=500)
        if search:
            grid = np.where(moved, v, starts.grid(problem))
            climbs += self._climber(grid, held_at_first=problem.explored)
        self._known[v] = max(climbs, key=Climb.merit)
        return self._known[v].value

    def end(self, sign: int, cutoff: float) -> tuple[float, bool]:
        """The last coordinate on one side that is above the cutoff, and whether none is below."""
        bound = self.highest if sign > 0 else self.lowest
        inside = sign * max(sign * v for v, climb in self._known.items() if climb.value >= cutoff)
        origin, stride = inside, self._first_stride
        while sign * inside < sign * bound:
            trial = sign * min(sign * inside + stride, sign * bound)
            if self.at(trial) < cutoff:
                trial = optimize.brentq(self._excess, inside, trial, (cutoff,), xtol=1e-10)
                followed = max(cutoff, self._known[trial].value)
                if self.at(trial, search=True) < followed + 1e-3:
                    return trial, self._is_out_of_reach(trial, cutoff, abs(trial - origin))
                self._take_branch(trial, inside, sign)
                stride = self._first_stride / 2
            inside, stride = trial, 2 * stride
        return inside, not (sign < 0 and self._has_edge)

    def _take_branch(self, v: float, inside: float, sign: int) -> None:
        """Follow the higher maximum found at v, and forget the points that lead to the lower."""
        self._modes.append(self._known[v].point)
        self._known = {
            u: climb for u, climb in self._known.items() if u == v or sign * u <= sign * inside
        }

    def _excess(self, v: float, cutoff: float) -> float:
        value = self._known[v].value if v in self._known else self.at(v)
        return max(value - cutoff, -1e3)

    def _is_out_of_reach(self, v: float, cutoff: float, distance: float) -> bool:
        """Whether the fall at v is only the end of the numbers that the search can represent."""
        climb = self._known[v]
        blocked = at_bound(self._climber.problem, climb.point) & (
            climb.gradient * climb.point > LEVEL
        )
        cliff = abs(climb.value - cutoff) > 1e-3
        return bool(blocked.any() or (cliff and distance > RUNAWAY))
