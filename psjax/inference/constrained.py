"""Likelihood-ratio limits for any smooth quantity: the ends of the values that no test rejects.

The profile at a value c is the highest log-likelihood under a constraint r(θ, c) = 0. It is found
by a quadratic penalty, whose own first-order error is then removed, so the ordinary Newton loop
serves and no parameter has to be solved for. Nothing here needs a finite maximum.
"""

import functools
import math
from dataclasses import dataclass
from typing import TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from psjax.distributions import steps
from psjax.distributions.regression import Specification
from psjax.engine import Objective, Operands
from psjax.errors import PsjaxError
from psjax.fitting.result import Fit
from psjax.fitting.search import starts
from psjax.fitting.search.degeneracy import find_degeneracy
from psjax.fitting.search.maximiser import Maximiser
from psjax.fitting.search.regularity import is_blocked
from psjax.fitting.search.sample import Sample
from psjax.fitting.search.walker import ProfilePoint, ProfileWalker
from psjax.inference.profiles import profile_cutoff
from psjax.inference.scales import MOVES_ALONG_RIDGE, Quantity, Scale, Target
from psjax.likelihood.problem import Problem
from psjax.numerics.runtime import program
from psjax.numerics.solvers.newton import Evaluation, maximise

_SLACK = 0.02
"""The penalty's width, in standard errors. The corrected profile is then right to about 1e-6."""
_MOST_STARTS, _BUDGET = 24, 300

_Where: TypeAlias = tuple[np.ndarray, np.ndarray | None]
"""The time, probability or position of an entry, and its row of covariates."""


@dataclass(frozen=True)
class _Curve:
    """The constraint on a curve, straight from the chain, which keeps its digits on a ridge."""

    name: str

    def __call__(
        self, model: Specification, v: Array, at: Array, row: Array | None, c: Array
    ) -> Array:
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
        """The value c on the scale of the curve's band."""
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

    def __call__(
        self, model: Specification, v: Array, at: Array, rows: Array | None, c: Array
    ) -> Array:
        values = jnp.asarray(self.quantity(model.distribution(v, rows), at), float)
        return self.scale.there(values.ravel()[at.astype(int)]) - c

    def back(self, c: np.ndarray) -> np.ndarray:
        return c

    there = back


def likelihood_ratio_limits(
    fit: Fit, target: Target, centre: np.ndarray, wanted: np.ndarray, level: float
) -> np.ndarray:
    """The lower and upper limits of the `wanted` entries, on the scale of their `centre`."""
    if fit.degenerate:
        raise PsjaxError(f"Likelihood-ratio limits need a sound fit. {fit.message}")
    constraint = _Curve(target.curve) if target.curve else _Entry(target.quantity, target.scale)
    cutoff, maximiser = (
        profile_cutoff(fit, level),
        Maximiser(fit.problem, Sample(fit.data), "alone"),
    )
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
            where, c = (np.asarray(at), row), float(constraint.there(value))
            profile = _OfQuantity(fit, maximiser, constraint, where, c, cutoff)
            limits[:, i] = constraint.back(np.array([profile.limit(-1), profile.limit(1)]))
    return limits.reshape(2, *centre.shape)


class _OfQuantity(ProfileWalker):
    """The profile of one entry of a quantity, whose estimate is c."""

    tolerance = 1e-7

    def __init__(
        self,
        fit: Fit,
        maximiser: Maximiser,
        constraint: _Curve | _Entry,
        where: _Where,
        c: float,
        cutoff: float,
    ) -> None:
        self._fit, self._maximiser, self._constraint, self._where = (
            fit,
            maximiser,
            constraint,
            where,
        )
        self._centre = c = float(np.clip(c, -constraint.reach, constraint.reach))
        super().__init__(
            {c: ProfilePoint(fit.problem.to_search(fit.coordinates), fit.loglik)}, cutoff
        )
        slopes = np.asarray(_slopes(fit.problem, constraint, fit.coordinates, *where, np.array(c)))
        flat, gradient, is_curve = fit.estimate.flat, slopes[:-1], isinstance(constraint, _Curve)
        covariance = flat.covariance if flat else np.nan_to_num(fit.covariance)
        spread = np.sqrt(abs(gradient @ covariance @ gradient))
        runs = flat and gradient @ flat.directions @ gradient > MOVES_ALONG_RIDGE
        if runs or not 0 < spread < np.inf:
            spread = 0.3 * (1.0 if is_curve else max(abs(gradient)) or 1.0)
        most = 1.0 if is_curve else np.inf
        self._spread = min(spread, most)
        stride = min(self._spread / abs(slopes[-1]), most)
        self._stride = stride if stride > 0 else 1.0

    def limit(self, sign: int) -> float:
        """The last c on one side whose profile is above the cutoff, or infinity."""
        c, is_open = self.end(self._centre, sign * self._stride, sign * self._constraint.reach)
        return sign * math.inf if is_open else c

    def climb(self, c: float) -> ProfilePoint:
        near = [min(self.known, key=lambda u: abs(u - c)), *self.nearest(c, self.cutoff)[:1]]
        points = [self.known[u].point for u in dict.fromkeys(near)]
        return max(self._climbs(c, points, settle=False), key=lambda found: found.height)

    def other_branch(self, c: float, floor: float) -> ProfilePoint | None:
        """The best sound point from the other modes and the grid, which a ridge cannot reach."""
        fit, problem = self._fit, self._fit.problem
        if not problem.explored.any():
            return None
        others = (e for e in fit.estimates if e.loglik > self.cutoff and e is not fit.estimate)
        modes = [problem.to_search(e.coordinates) for e in others if not fit.degeneracy_of(e)]
        grid = starts.grid(problem)
        grid = grid[np.unique(np.linspace(0, len(grid) - 1, _MOST_STARTS).astype(int))]
        points = [*modes, *np.where(np.isnan(grid), self._maximiser.centre, grid)][:_MOST_STARTS]
        higher = (found for found in self._climbs(c, points, settle=True) if found.height > floor)
        for found in sorted(higher, key=lambda found: -found.height):
            if not find_degeneracy(problem, problem.from_search(found.point), fit.data):
                return found
        return None

    def _climbs(self, c: float, points: list[np.ndarray], *, settle: bool) -> list[ProfilePoint]:
        request = np.array([c, self._spread, len(points), settle], float)
        padded, maximiser = np.resize(points, (_MOST_STARTS, len(points[0]))), self._maximiser
        static = (self._fit.problem, maximiser.objective, self._constraint)
        rows = np.asarray(_climb_all(*static, maximiser.operands, padded, request, *self._where))
        return [
            ProfilePoint(
                row[:-2], np.nan_to_num(row[-2], nan=-np.inf, neginf=-np.inf), bool(row[-1])
            )
            for row in rows[: len(points)]
        ]


@program(static=2)
def _slopes(
    problem: Problem, constraint: _Curve | _Entry, v: Array, at: Array, row: Array | None, c: Array
) -> Array:
    """The slopes of the constraint, in the model's coordinates and then in c."""
    return jax.jacfwd(lambda x: constraint(problem.model, x[:-1], at, row, x[-1]))(jnp.append(v, c))


@program(static=3)
def _climb_all(
    problem: Problem,
    objective: Objective,
    constraint: _Curve | _Entry,
    operands: Operands,
    points: Array,
    request: Array,
    at: Array,
    row: Array | None,
) -> Array:
    """For each start, the point reached, the profile there, and whether a bound blocks it."""
    (c, spread, count, settle), loglik = request, objective.evaluator(operands)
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
        # The profile's slope in r is stiffness·r, so at r = 0 it is lower by the penalty again.
        height = end.value - stiffness * residual(end.point) ** 2 / 2
        return rows.at[i].set(jnp.hstack([end.point, height, is_blocked(problem, end)]))

    blank = jnp.zeros((_MOST_STARTS, points.shape[1] + 2))
    return objective.run(functools.partial(lax.fori_loop, 0, count.astype(int), climb, blank))
