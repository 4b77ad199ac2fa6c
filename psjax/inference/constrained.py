"""Likelihood-ratio limits for any smooth quantity: the ends of the values that no test rejects.

The profile at a value c is the highest log-likelihood under a constraint r(θ, c) = 0. It is found
by a quadratic penalty, whose own first-order error is then removed, so the ordinary Newton loop
serves and no parameter has to be solved for. Nothing here needs a finite maximum.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from scipy import optimize

from psjax.distributions import steps
from psjax.distributions.model import Model
from psjax.engine import Numbers, Objective
from psjax.errors import PsjaxError
from psjax.fitting.result import Fit
from psjax.fitting.search import starts
from psjax.fitting.search.climber import Climber
from psjax.fitting.search.degeneracy import find_degeneracy
from psjax.fitting.search.regularity import LEVEL, RUNAWAY, at_bound
from psjax.fitting.search.sample import Sample
from psjax.inference.profiles import profile_cutoff
from psjax.inference.scales import MOVES_ALONG_RIDGE, Quantity, Scale, Target
from psjax.likelihood.problem import Problem
from psjax.numerics.runtime import program
from psjax.numerics.solvers.newton import Evaluation, maximise

_SLACK = 0.02
"""The penalty's width, in standard errors. The corrected profile is then right to about 1e-6."""
_MOST_STARTS, _BUDGET = 24, 300
_MOST_STRIDES = 80
"""Doubling strides, which cross any range of floats that a quantity can be computed in."""
_HIGHER = 1e-3
"""Another branch of the profile counts if it is this much above the one that was followed."""
_ROUNDS = 4
"""How often the walk to a limit may start again from a better point."""


@dataclass(frozen=True)
class _Curve:
    """The constraint on a curve, straight from the chain, which keeps its digits on a ridge."""

    name: str

    def __call__(self, model: Model, v: Array, at: Array, row: Array | None, c: Array) -> Array:
        chain = model.chain_for(list(v), row)
        if self.name in ("ppf", "isf"):  # as F(eᶜ) = p, which holds a cure fraction too
            log_odds = (jnp.log(at) - jnp.log1p(-at)) * (1 if self.name == "ppf" else -1)
            return jnp.arcsinh(steps.forward(chain, c)[0]) - jnp.arcsinh(log_odds)
        if self.name == "pdf":
            return jnp.arcsinh(steps.log_density(chain, jnp.log(at)) - jnp.log(at)) - c
        if self.name == "hazard":
            return steps.log_hazard_and_sf(chain, jnp.log(at))[0] - jnp.log(at) - c
        return jnp.arcsinh(steps.forward(chain, jnp.log(at))[0]) - c

    @property
    def reach(self) -> float:
        """The c beyond which the curve is 0 or infinite in floats."""
        return 740.0 if self.name in ("ppf", "isf", "hazard") else math.asinh(740.0)

    def back(self, c: np.ndarray) -> np.ndarray:
        """From c to the scale of the curve's band."""
        if self.name in ("ppf", "isf", "hazard"):
            return c
        return np.sinh(c) if self.name == "pdf" else np.log(np.logaddexp(0, np.sinh(c)))

    def there(self, value: np.ndarray) -> np.ndarray:
        """The inverse of `back`."""
        if self.name in ("ppf", "isf", "hazard"):
            return value
        hazard = np.exp(value)
        return np.arcsinh(value if self.name == "pdf" else hazard + np.log(-np.expm1(-hazard)))


@dataclass(frozen=True)
class _Entry:
    """The constraint on one entry of a user's function."""

    quantity: Quantity
    scale: Scale
    reach = 1e300

    def __call__(self, model: Model, v: Array, at: Array, rows: Array | None, c: Array) -> Array:
        values = jnp.asarray(self.quantity(model.distribution(v, rows), at), float)
        return self.scale.there(values.ravel()[at.astype(int)]) - c

    def back(self, c: np.ndarray) -> np.ndarray:
        return c

    there = back


class _Point(NamedTuple):
    """The end of a climb under the constraint."""

    point: np.ndarray
    height: float
    blocked: bool
    """Whether it would go on rising beyond the range of the search."""


def likelihood_ratio_limits(
    fit: Fit, target: Target, centre: np.ndarray, wanted: np.ndarray, level: float
) -> np.ndarray:
    """The lower and upper limits of the `wanted` entries, on the scale of their `centre`."""
    if fit.degenerate:
        raise PsjaxError(f"Likelihood-ratio limits need a sound fit. {fit.message}")
    constraint = _Curve(target.curve) if target.curve else _Entry(target.quantity, target.scale)
    profile = _Profile(fit, constraint, profile_cutoff(fit, level))
    limits = np.stack([centre, centre]).reshape(2, -1)
    for i in np.flatnonzero(wanted):
        at, row = np.float64(i), target.design
        if target.curve:
            at = np.broadcast_to(target.at, centre.shape).flat[i]
            if not 0 < at < (1 if target.curve in ("ppf", "isf") else np.inf):
                continue  # the same for every distribution
            if row is not None:
                row = row.reshape(len(row), -1)[i // target.at.size]
        if not np.isnan(value := centre.flat[i]):
            ends = profile.limits(np.asarray(at), row, float(constraint.there(value)))
            limits[:, i] = constraint.back(np.array(ends))
    return limits.reshape(2, *centre.shape)


class _Profile:
    """The profiles of one kind of quantity. Points found for one entry start the next."""

    def __init__(self, fit: Fit, constraint: _Curve | _Entry, cutoff: float) -> None:
        self._fit, self._constraint, self._cutoff = fit, constraint, cutoff
        self._climber = climber = Climber(fit.problem, Sample(fit.data), "alone")
        self._best = fit.problem.to_search(fit.coordinates)
        others = (e for e in fit.estimates if e.loglik > cutoff and e is not fit.estimate)
        self._modes = [
            fit.problem.to_search(e.coordinates) for e in others if not fit.degeneracy_of(e)
        ]
        grid = starts.grid(fit.problem)
        grid = grid[np.unique(np.linspace(0, len(grid) - 1, _MOST_STARTS).astype(int))]
        self._grid = list(np.where(np.isnan(grid), climber.centre, grid))

    def limits(self, at: np.ndarray, row: np.ndarray | None, c: float) -> list[float]:
        """Both limits of one entry, whose estimate is c."""
        reach, problem = self._constraint.reach, self._fit.problem
        c = float(np.clip(c, -reach, reach))
        self._given = (at, row)
        slopes = np.asarray(
            _slopes(problem, self._constraint, self._fit.coordinates, at, row, c * np.ones(()))
        )
        flat, gradient = self._fit.estimate.flat, slopes[:-1]
        covariance = flat.covariance if flat else np.nan_to_num(self._fit.covariance)
        spread = np.sqrt(abs(gradient @ covariance @ gradient))
        if not 0 < spread < np.inf or (
            flat and gradient @ flat.directions @ gradient > MOVES_ALONG_RIDGE
        ):
            spread = 0.3 * (
                1.0 if isinstance(self._constraint, _Curve) else max(abs(gradient)) or 1.0
            )
        self._spread = min(spread, 1.0) if isinstance(self._constraint, _Curve) else spread
        stride = self._spread / abs(slopes[-1])
        stride = min(stride, 1.0) if isinstance(self._constraint, _Curve) else stride
        return [self._end(c, sign * (stride if stride > 0 else 1.0)) for sign in (-1, 1)]

    def _end(self, start: float, stride: float) -> float:
        """The last c on one side whose profile is above the cutoff, or infinity."""
        reach, endless = self._constraint.reach, math.copysign(math.inf, stride)
        known = {start: _Point(self._best, self._fit.loglik, False)}

        def excess(c: float) -> float:
            if c not in known:
                above = [u for u, found in known.items() if found.height >= self._cutoff]
                nearest = min(known, key=lambda u: abs(u - c)), min(above, key=lambda u: abs(u - c))
                known[c] = self._climb(c, [known[u].point for u in dict.fromkeys(nearest)])
            return max(known[c].height - self._cutoff, -1e3)

        inside, step, rounds = start, stride, _ROUNDS
        for _ in range(_MOST_STRIDES):
            trial = float(np.clip(inside + step, -reach, reach))
            if trial == inside:
                return endless
            if excess(trial) < 0:
                trial = optimize.brentq(excess, inside, trial, xtol=1e-7 * abs(stride))
                excess(trial)
                found = known[trial]
                if found.blocked:
                    return endless
                # A root that misses the cutoff is where a climb lost its way, not a limit.
                above = (u for u, own in known.items() if own.height > self._cutoff + _HIGHER)
                if abs(found.height - self._cutoff) > _HIGHER:
                    trial = min(above, key=lambda u: abs(u - trial), default=inside)
                    found = known[trial]
                    if not rounds:
                        return endless if abs(trial - start) > RUNAWAY else trial
                elif not rounds or (found := self._other_branch(trial)).height == -np.inf:
                    return trial
                known, step, rounds = {trial: found}, stride / 2, rounds - 1
            inside, step = trial, 2 * step
        return endless

    def _other_branch(self, c: float) -> _Point:
        """The best sound point from the other modes and the grid, which a ridge cannot reach."""
        found = _Point(self._best, -np.inf, False)
        if self._fit.problem.explored.any():
            points = [*self._modes, *self._grid][:_MOST_STARTS]
            for new in sorted(self._climbs(c, points, settle=True), key=lambda p: -p.height):
                coordinates = np.asarray(self._fit.problem.from_search(new.point))
                if new.height < self._cutoff + _HIGHER:
                    break
                if not find_degeneracy(self._fit.problem, coordinates, self._fit.data):
                    return new
        return found

    def _climb(self, c: float, points: list[np.ndarray]) -> _Point:
        return max(self._climbs(c, points, settle=False), key=lambda found: found.height)

    def _climbs(self, c: float, points: list[np.ndarray], *, settle: bool) -> list[_Point]:
        problem, climber = self._fit.problem, self._climber
        orders = np.array([c, self._spread, len(points), settle], float)
        padded = np.resize(points, (_MOST_STARTS, len(self._best)))
        static = (problem, climber.objective, self._constraint)
        rows = np.asarray(_climb_all(*static, climber.numbers, padded, orders, *self._given))
        return [
            _Point(row[:-2], np.nan_to_num(row[-2], nan=-np.inf), bool(row[-1]))
            for row in rows[: len(points)]
        ]


@program(static=2)
def _slopes(
    problem: Problem, constraint: _Curve | _Entry, v: Array, at: Array, row: Array | None, c: Array
) -> Array:
    """Of the constraint, in the model's coordinates and then in c."""
    return jax.jacfwd(lambda x: constraint(problem.model, x[:-1], at, row, x[-1]))(jnp.append(v, c))


@program(static=3)
def _climb_all(
    problem: Problem,
    objective: Objective,
    constraint: _Curve | _Entry,
    numbers: Numbers,
    points: Array,
    orders: Array,
    at: Array,
    row: Array | None,
) -> Array:
    """For each start, the point reached, the profile there, and whether a bound blocks it."""
    (c, spread, count, settle), loglik = orders, objective.evaluator(numbers)
    stiffness = (_SLACK * spread) ** -2

    def residual(point: Array) -> Array:
        return constraint(problem.model, jnp.asarray(problem.from_search(point)), at, row, c)

    def with_gradient(point: Array) -> tuple[Array, tuple[Array, Array]]:
        gradient, value = jax.jacfwd(lambda point: (residual(point),) * 2, has_aux=True)(point)
        return gradient, (gradient, value)

    def penalised(point: Array) -> Evaluation:
        here, (hessian, (slope, r)) = loglik(point), jax.jacfwd(with_gradient, has_aux=True)(point)
        # Far from the constraint its curvature would mislead, so the multiplier is kept modest.
        multiplier = jnp.clip(stiffness * r, -10 / spread, 10 / spread)
        return Evaluation(
            here.value - stiffness * r * r / 2,
            here.gradient - stiffness * r * slope,
            here.curvature + stiffness * slope * slope[:, None] + multiplier * hessian,
            here.rounding + 1e-15 * abs(multiplier) * (1 + abs(c)),
        )

    def climb(i: Array, rows: Array) -> Array:
        first = problem.explored & (settle > 0)
        end = maximise(
            penalised, points[i], problem.held, first, problem.bounds, jnp.asarray(_BUDGET)
        )
        blocked = (at_bound(problem, end.point) & (end.gradient * end.point > LEVEL)).any()
        # The profile's slope in r is stiffness·r, so at r = 0 it is lower by the penalty again.
        height = end.value - stiffness * residual(end.point) ** 2 / 2
        return rows.at[i].set(jnp.hstack([end.point, height, blocked]))

    blank = jnp.zeros((_MOST_STARTS, points.shape[1] + 2))
    return objective.run(functools.partial(lax.fori_loop, 0, count.astype(int), climb, blank))
