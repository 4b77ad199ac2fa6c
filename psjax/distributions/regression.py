"""Covariates as a predictor beside a model: they give each row its own parameters."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Protocol, TypeAlias

import numpy as np
from jax.typing import ArrayLike

from psjax.distributions.distribution import Distribution
from psjax.distributions.family import Parametrised, Redundancy
from psjax.distributions.model import Model, compose
from psjax.distributions.parameters import REAL, LogTimes, Parameter
from psjax.distributions.stages import RATIOS
from psjax.distributions.steps import Chain
from psjax.errors import ModelError
from psjax.numerics.runtime import PyTree, Real, Values, namespace, pinned

NO_ONE_DISTRIBUTION = "With covariates each row has its own distribution: see Fit.given."
_OF_A_MODEL = ("min", "max", "cure", "threshold", "order_statistic", "baseline", "layers", "stages")


class Encoder(Protocol):
    """What a formula has learnt from its data."""

    @property
    def has_intercept(self) -> bool:
        """Whether the formula has a constant term."""

    @property
    def offsets(self) -> list[str]:
        """The columns whose coefficient is 1."""

    def matrix(self, rows: PyTree) -> np.ndarray:
        """The columns for the rows of a data frame, a type that this package may not import."""


@dataclass(frozen=True)
class Effect:
    """A parameter that is linear in some columns, on the scale of its link."""

    parameter: str
    formula: str
    columns: tuple[str, ...]
    encoder: Encoder = field(compare=False, repr=False)
    """What makes the same columns from new rows."""

    @property
    def intercept(self) -> str:
        """The name of the coefficient that takes the parameter's place."""
        return f"{self.parameter}:Intercept"

    @property
    def slopes(self) -> list[str]:
        """The names of the other coefficients."""
        return [f"{self.parameter}:{column}" for column in self.columns]


@dataclass(frozen=True, repr=False)
class Regression(Parametrised):
    """A model and its linear predictor. It has no distribution of its own, only one for each row.

    Its parameters are the model's, some replaced by intercepts, and then one for each column. A
    factor on the hazard or the odds has no intercept: where its columns are 0, it is 1.
    """

    plain: Model
    predictor: tuple[Effect, ...]

    def __str__(self) -> str:
        return str(self.plain)

    def __repr__(self) -> str:
        return f"<{self.plain} with {'; '.join(f'{k} ~ {f}' for k, f in self.formulas.items())}>"

    if not TYPE_CHECKING:  # released programs take the `model` of any fit for a `Model`

        def __getattr__(self, name: str) -> object:
            return (
                getattr(self.plain, name)
                if name in _OF_A_MODEL
                else object.__getattribute__(self, name)
            )

        def __call__(self, **params: ArrayLike) -> Distribution:
            raise ModelError(NO_ONE_DISTRIBUTION)

    @property
    def formulas(self) -> dict[str, str]:
        """The formula of each parameter that follows covariates."""
        return {effect.parameter: effect.formula for effect in self.predictor}

    @property
    def slopes(self) -> dict[str, str]:
        """The coefficient of each column of covariates, with the parameter that it acts on."""
        return {name: effect.parameter for effect in self.predictor for name in effect.slopes}

    @functools.cached_property
    def of_row(self) -> Model:
        """The model of one row, in which any factor on the hazard or the odds is a parameter."""
        return with_ratios(self.plain, self.formulas)

    def with_plain(self, plain: Model) -> Regression:
        """The same predictor beside another model."""
        with_ratios(plain, self.formulas).check_names(self.formulas)
        return Regression(plain, self.predictor)

    def redundancies(self, fixed: Mapping[str, float]) -> list[Redundancy]:
        inner = self.plain.from_origin
        factors = {"hazard": inner.hazard_factor, "odds": inner.odds_factor}
        found = []
        for effect in self.predictor:
            factor = factors.get(effect.parameter)
            # The rest must be the same in every row, since a Weibull's shape is an exponent.
            if factor is None or self.formulas.keys() - {factor, effect.parameter}:
                continue
            reason = f"the {factor} of {self.plain} only multiplies its {effect.parameter}"
            reason += ", so a term can act on only one of the two"
            pairs = ((f"{factor}:{c}", f"{effect.parameter}:{c}") for c in effect.columns)
            found += [
                Redundancy(pair, reason, pair)
                for pair in pairs
                if pair[0] in self.slopes and not fixed.keys() & pair
            ]
        return found

    @functools.cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        intercepts = {effect.parameter: effect.intercept for effect in self.predictor}
        inner = (
            _intercept(p, intercepts[p.name]) if p.name in intercepts else p
            for p in self.plain.parameters
        )
        per_time = {p.name for p in self.plain.parameters if p.per_time}
        slopes = self.slopes.items()
        return (*inner, *(Parameter(n, REAL, 100.0, per_time=of in per_time) for n, of in slopes))

    def guess(self, times: LogTimes) -> dict[str, ArrayLike]:
        guessed = self.plain.guess(times)
        return guessed | {e.intercept: guessed.get(e.parameter, 0.0) for e in self.predictor}

    def chain_for(self, coordinates: Sequence[Real], design: Values | None) -> Chain:
        """The steps for each row of a matrix of covariates."""
        return self.of_row.chain(self.of_rows(coordinates, design))

    @pinned
    def distribution(self, coordinates: Values, design: Values | None) -> Distribution:
        """The distribution of each row, at the coordinates along an array's last axis."""
        columns = [coordinates[..., i] for i in range(len(self.parameters))]
        assert design is not None
        zeros = namespace(design, *columns).zeros(design.shape[:-1])
        each = [v + zeros for v in self.of_rows(columns, design)]
        return Distribution.from_coordinates(self.of_row, each)

    def of_rows(self, coordinates: Sequence[Real], design: Values | None) -> list[Real]:
        """The coordinates of `of_row`. The columns of `design` are on its last axis."""
        assert design is not None
        values_of = dict(zip(self.plain.param_names, coordinates, strict=False))
        slopes = zip(self.slopes.values(), coordinates[len(values_of) :], strict=True)
        for j, (name, slope) in enumerate(slopes):
            values_of[name] = values_of.get(name, 0.0) + slope * design[..., j]
        return [
            p.link.compress(values_of[p.name]) if p.name in self.formulas else values_of[p.name]
            for p in self.of_row.parameters
        ]


Model.register(Regression)
Specification: TypeAlias = Model | Regression
"""What is fitted: a model, alone or beside a predictor."""


def with_ratios(model: Model, targets: Collection[str | None]) -> Model:
    """The model with a factor on its times, hazard or odds, for a target that is no parameter."""
    wanted = (name for name in RATIOS if name in targets and name not in model.param_names)
    return compose(model, (RATIOS[name] for name in wanted))


def _intercept(parameter: Parameter, name: str) -> Parameter:
    expand = parameter.link.expand
    reach, starts = min(expand(parameter.reach), 690.0), tuple(map(expand, parameter.starts))
    return dataclasses.replace(
        parameter, name=name, link=REAL, reach=reach, starts=starts, signed=False
    )
