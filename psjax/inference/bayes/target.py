"""The posterior density, in coordinates that make it round.

Along a ridge the scale swings to keep the distribution on the data. So where quantiles have a
closed form, the sampler moves the log of a quantile inside the data in place of log scale. That
change is a shear, whose Jacobian is 1.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from numpyro.distributions import biject_to
from numpyro.distributions.transforms import Transform

from psjax.distributions import steps
from psjax.engine import Objective, Operands
from psjax.fitting.search.maximiser import Maximiser
from psjax.inference.bayes.priors import Priors, space_range, support
from psjax.likelihood.problem import Problem
from psjax.numerics.runtime import Values
from psjax.numerics.solvers.newton import differentiable
from psjax.numerics.special.elementary import log_tails, softplus


class PosteriorOperands(NamedTuple):
    """The operands of a target, which do not change its program."""

    priors: Priors
    operands: Operands
    units: Values
    """A rough standard deviation of each of the sampler's coordinates."""
    pivot: Values
    """The log odds at the quantile that stands in for the scale."""


@dataclass(frozen=True)
class LogPosterior:
    """The structure of a posterior."""

    problem: Problem
    objective: Objective
    narrowed: tuple[int, ...]
    """The parameters whose prior covers only part of their range."""
    sheared: int | None
    """The position of the scale, if a quantile stands in for it."""

    @classmethod
    def of(cls, maximiser: Maximiser, priors: Priors) -> LogPosterior:
        """The target for this problem under these priors."""
        problem = maximiser.problem
        pairs = enumerate(zip(priors.given, problem.model.parameters, strict=True))
        narrowed = tuple(
            i
            for i, (prior, parameter) in pairs
            if prior is not None and support(prior) != space_range(parameter, problem.space)
        )
        at = problem.search_model.plain.scale_position
        usable = at is not None and not problem.held[at] and at not in narrowed
        usable = usable and all(
            step.has_closed_inverse for step in _core(problem, maximiser.centre)
        )
        return cls(problem, maximiser.objective, narrowed, at if usable else None)

    def point(self, setting: PosteriorOperands, position: Array) -> tuple[Array, Array]:
        """The search's coordinates at the sampler's, and the log Jacobian of each's own link."""
        problem = self.problem
        free = iter(position * setting.units)
        z = jnp.stack([0.0 if held else next(free) for held in problem.held])
        point = jnp.where(problem.has_edge, softplus(z), z)
        point = jnp.where(problem.held, problem.start({}), point)
        log_jacobian = jnp.where(problem.has_edge, log_tails(z)[0], 0.0)
        chosen = {}
        for i in self.narrowed:
            onto, link = _onto_support(setting, i), problem.model.parameters[i].link
            chosen[i] = link.coordinate(link.inside(onto(z[i])))
            log_jacobian = _replace(log_jacobian, i, onto.log_abs_det_jacobian(z[i], onto(z[i])))
        point = problem.with_coordinates(point, chosen)
        if self.sheared is not None:
            point = _replace(point, self.sheared, point - self._shear(setting, point))
        return point, log_jacobian

    def position(self, setting: PosteriorOperands, point: Array) -> Array:
        """The inverse of `point`."""
        problem = self.problem
        inner = jnp.maximum(point, 0.05)
        z = jnp.where(problem.has_edge, inner + jnp.log(-jnp.expm1(-inner)), point)
        for i in self.narrowed:
            value = problem.model.parameters[i].link.value(problem.from_search(point)[i])
            z = _replace(
                z, i, jnp.clip(jnp.nan_to_num(_onto_support(setting, i).inv(value)), -9, 9)
            )
        if self.sheared is not None:
            z = _replace(z, self.sheared, z + self._shear(setting, point))
        return z[~problem.held] / setting.units

    def log_prior(self, setting: PosteriorOperands, point: Array) -> tuple[Array, Array]:
        """The log prior of the coordinates or, where narrowed, values; and of a user's values."""
        priors, problem = setting.priors, self.problem
        terms = -0.5 * (jnp.where(problem.held, 0.0, point - priors.mean) / priors.sd) ** 2
        changes = jnp.zeros(len(point))
        for i, prior in enumerate(priors.given):
            if prior is None:
                continue

            def value_at(point: Array, i: int = i) -> Array:
                return problem.model.parameters[i].link.value(problem.from_search(point)[i])

            value, slope = jax.jvp(value_at, (point,), (jnp.eye(len(point))[i],))
            terms = _replace(terms, i, prior.log_prob(value))
            if i not in self.narrowed:  # the map is triangular, so its diagonal is enough
                changes = _replace(changes, i, jnp.log(jnp.abs(slope)))
        return terms.sum(), changes.sum()

    def potential(self, setting: PosteriorOperands, position: Array) -> Array:
        """Minus the log density at the sampler's coordinates; infinite where there is none."""
        point, log_jacobian = self.point(setting, position)
        loglik = differentiable(self.objective.evaluator(setting.operands))
        total = loglik(point) + sum(self.log_prior(setting, point)) + log_jacobian.sum()
        return jnp.where(jnp.isnan(total), jnp.inf, -total)

    def _shear(self, setting: PosteriorOperands, point: Array) -> Array:
        """The log of the quantile over the scale."""
        chain = _core(self.problem, _replace(point, self.sheared, 0.0))
        return steps.inverse(chain, jnp.asarray(setting.pivot))


def _replace(vector: Array, position: int | None, value: ArrayLike) -> Array:
    """`.at[].set()` without the scatter, which XLA cannot put in a single call."""
    return jnp.where(np.arange(len(vector)) == position, value, vector)


def _core(problem: Problem, point: Values) -> steps.Chain:
    model = problem.search_model.plain
    return model.core_chain(list(point[: len(model.parameters)]))


def _onto_support(setting: PosteriorOperands, i: int) -> Transform:
    prior = setting.priors.given[i]
    assert prior is not None  # only a user's prior narrows a range
    return biject_to(prior.support)
