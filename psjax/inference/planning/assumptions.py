"""What a plan takes to be true, and the information that a unit on test would then give."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from jax.typing import ArrayLike
from scipy import special

from psjax.data.formulas.design import Formula, Rows, design_for, implied_values, with_formula
from psjax.data.sample import Data
from psjax.distributions.distribution import Distribution
from psjax.distributions.model import Model
from psjax.errors import ModelError, PsjaxError, check_share
from psjax.fitting.search.sandwich import row_scores
from psjax.inference.averaging import Average
from psjax.inference.evaluation import value_and_gradient, values_at
from psjax.inference.scales import LINKS, Target
from psjax.inference.uncertainty import Known, fit_behind
from psjax.likelihood.problem import Problem
from psjax.likelihood.sharing import refuse_process
from psjax.numerics.quadrature import logistic_rule

if TYPE_CHECKING:
    import pandas as pd

Wanted: TypeAlias = float | Callable[[Distribution], ArrayLike]
"""A share failed, for its quantile, or a positive function of the distribution."""

_LOG_ODDS, _WEIGHTS = logistic_rule(spacing=0.5, reach=30)
_SINGULAR = 1e-11


@dataclass(frozen=True)
class Assumed:
    """A model at its planning values, with its share of the belief."""

    problem: Problem
    coordinates: np.ndarray
    share: float = 1.0

    def design(self, rows: Rows | None) -> np.ndarray | None:
        """The matrix of some rows of covariates."""
        return design_for(self.problem.model, rows)

    def dist(self, design: np.ndarray | None) -> Distribution:
        """The distribution at each level, on a first axis before one of length 1."""
        rows = None if design is None else design[:, None]
        return self.problem.model.distribution(self.coordinates[None, None], rows)

    def information(self, design: np.ndarray | None, time: float) -> np.ndarray:
        """E[s·sᵀ] of one unit at each level that is watched for so long: (level, free, free)."""
        dist, time = self.dist(design), min(time, 1e300)  # by when only the cured are left
        failing, lasting = (np.asarray(curve(time)) for curve in (dist.cdf, dist.sf))
        below = failing * special.expit(_LOG_ODDS)
        above = lasting + failing * special.expit(-_LOG_ODDS)
        ages = np.where(below < 0.5, dist.ppf(below), dist.isf(above))
        ages = np.hstack([ages, 0 * failing + time])
        chances = np.hstack([failing * _WEIGHTS, lasting]) * ((ages > 0) & (ages < np.inf))
        events = np.arange(ages.shape[1]) < len(_LOG_ODDS)
        rows = Data(np.nan_to_num(ages).clip(1e-300, 1e300).ravel(), np.tile(events, len(ages)))
        rows = rows.replaced(design=None if design is None else design.repeat(ages.shape[1], 0))
        with np.errstate(all="ignore"):
            scores = row_scores(self.problem.model, self.coordinates, rows)[:, ~self.problem.held]
        scores = np.where(chances[..., None] > 0, scores.reshape(*ages.shape, -1), 0.0)
        return np.asarray(np.nan_to_num(scores * chances[..., None]).mT @ np.nan_to_num(scores))


@dataclass(frozen=True)
class Aim:
    """The log of a quantity under one assumed model, with its gradient in the free coordinates."""

    assumed: Assumed
    target: Target
    value: float
    gradient: np.ndarray

    @classmethod
    def of(cls, assumed: Assumed, wanted: Wanted, use: Rows | None) -> Aim:
        """The aim in the conditions of use."""
        if (design := assumed.design(use)) is not None and len(design) != 1:
            raise PsjaxError(f"use must be one row of covariates, not {len(design)}.")
        row = None if design is None else design[0]
        if callable(wanted):
            target = Target(lambda dist, _: wanted(dist), LINKS["log"], np.zeros(()), row)
        else:
            target = Target.of("ppf", np.array(check_share("quantity", wanted)), row)
        with np.errstate(all="ignore"):
            value, gradient = value_and_gradient(assumed.problem.model, assumed.coordinates, target)
        if value.size != 1 or not np.isfinite([*value.flat, *gradient.flat]).all():
            raise PsjaxError(
                "The quantity must be one finite number above 0 under the assumptions."
            )
        return cls(assumed, target, float(value.item()), gradient.ravel()[~assumed.problem.held])

    def direction(self, information: np.ndarray) -> np.ndarray:
        """I⁻¹g, whose product with g is the variance. It is NaN if the test cannot tell g."""
        sizes = np.sqrt(np.maximum(information.diagonal(), 1e-300))
        bends, axes = np.linalg.eigh(information / sizes / sizes[:, None])
        along = axes.T @ (self.gradient / sizes)
        if (abs(along[bends < _SINGULAR]) > 1e-5 * abs(along).max()).any():
            return self.gradient * np.nan
        return np.asarray(axes @ (along / np.maximum(bends, _SINGULAR)) / sizes)

    def errors_at(self, points: np.ndarray) -> np.ndarray:
        """How far the log of the quantity is out, at each row of coordinates."""
        with np.errstate(all="ignore"):
            return values_at(self.assumed.problem.model, points, self.target).ravel() - self.value


def of_source(source: Known, fixed: Sequence[str]) -> list[Assumed]:
    """The model of a distribution or a fit, or the members of an average."""
    if isinstance(source, Distribution):
        if source.batch_shape or not isinstance(source.model, Model):
            raise ModelError("Assume one distribution of a model, a fit or an average.")
        problem = Problem.of(source.model, "extended", None)
        return [_held(Assumed(problem, np.array(source.coordinates, float)), fixed)]
    average = source if isinstance(source, Average) else Average((fit_behind(source),), (1.0,))
    fits = (
        (fit.limit or fit, share) for fit, share in zip(average.fits, average.shares, strict=True)
    )
    return [_held(Assumed(f.problem.bare, f.coordinates, share), fixed) for f, share in fits]


def with_stress_law(
    assumed: Assumed, formula: Formula, effects: np.ndarray, use: Rows, levels: pd.DataFrame
) -> Assumed:
    """The regression that has these slopes on the scale, and is the assumed model in use."""
    plain = assumed.problem.model
    if plain.formulas:
        raise PsjaxError("This fit has a formula of its own, so it takes no formula or effects.")
    rows = Data(np.ones(len(levels)), covariates=levels)
    [model], _ = with_formula([plain], rows, formula)
    (target, *others), implied = model.formulas or [""], implied_values(model)
    if others or f"{target}:Intercept" not in set(model.param_names) - set(implied):
        raise ModelError(f"Give one formula, with its intercept, for a parameter of {plain}.")
    free = [name for name in model.slopes if name not in implied]
    if np.size(effects) != len(free) or not np.isfinite(effects).all():
        raise PsjaxError(f"effects must be a number for each of {', '.join(free)}.")
    known = implied | dict(zip(free, np.ravel(effects).tolist(), strict=True))
    slopes, v = np.array([known[name] for name in model.slopes]), assumed.coordinates.copy()
    at = plain.param_names.index(target)
    v[at] = (
        plain.parameters[at].link.expand(v[at]) - (np.asarray(design_for(model, use)) @ slopes)[0]
    )
    problem = Problem.of(model, assumed.problem.space, dict(assumed.problem.fixed) | implied)
    return Assumed(problem, np.append(v, slopes), assumed.share)


def _held(assumed: Assumed, names: Sequence[str]) -> Assumed:
    model, problem = assumed.problem.model, assumed.problem
    refuse_process(model, "A plan for estimation")
    model.check_names(dict.fromkeys(names))
    pairs = zip(model.parameters, assumed.coordinates, strict=True)
    known: Mapping[str, float] = {
        p.name: float(p.link.value(v)) for p, v in pairs if p.name in names
    }
    problem = Problem.of(model, problem.space, {**dict(problem.fixed), **known})
    return Assumed(problem, assumed.coordinates, assumed.share)
