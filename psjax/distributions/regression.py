"""A model whose parameters follow covariates."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from jax.typing import ArrayLike

from psjax.distributions.distribution import Distribution
from psjax.distributions.model import Model
from psjax.distributions.parameters import REAL, LogTimes, Parameter
from psjax.distributions.stages import Stage
from psjax.distributions.steps import Chain
from psjax.errors import ModelError
from psjax.numerics.autodiff.jets import Real
from psjax.runtime.precision import Values, namespace
from psjax.runtime.settings import pinned


class Encoder(Protocol):
    """What a formula has learnt from its data."""

    @property
    def has_intercept(self) -> bool:
        """Whether the formula has a constant term."""

    def matrix(self, rows: Any) -> np.ndarray:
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
class Regression(Model):
    """The inner model's parameters, some replaced by intercepts, and then one for each column."""

    inner: Model
    effects: tuple[Effect, ...]

    def __str__(self) -> str:
        return str(self.inner)

    def __repr__(self) -> str:
        return f"<{self.inner} with {'; '.join(f'{k} ~ {f}' for k, f in self.formulas.items())}>"

    @property
    def formulas(self) -> dict[str, str]:
        return {effect.parameter: effect.formula for effect in self.effects}

    @property
    def plain(self) -> Model:
        return self.inner

    @property
    def slopes(self) -> dict[str, str]:
        return {name: effect.parameter for effect in self.effects for name in effect.slopes}

    def with_plain(self, plain: Model) -> Model:
        plain.check_names(self.formulas)
        return Regression(plain, self.effects)

    @property
    def parts(self) -> tuple[Model, ...]:
        return (self.inner,)

    @property
    def core(self) -> Model:
        return self.inner.core

    @property
    def stages(self) -> tuple[Stage, ...]:
        return self.inner.stages

    @property
    def origin(self) -> str | None:
        return self.inner.origin

    @property
    def scale_position(self) -> int | None:
        return self.inner.scale_position

    def can_peak_at_origin(self, fixed: Collection[str]) -> bool:
        return self.inner.can_peak_at_origin(fixed)

    def describe(self, coordinates: Mapping[str, float]) -> list[str]:
        return self.inner.describe(coordinates)

    @functools.cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        intercepts = {effect.parameter: effect.intercept for effect in self.effects}
        own = (
            _intercept(p, intercepts[p.name]) if p.name in intercepts else p
            for p in self.inner.parameters
        )
        return (*own, *(Parameter(name, REAL, reach=100.0) for name in self.slopes))

    def guess(self, times: LogTimes) -> dict[str, ArrayLike]:
        guessed = self.inner.guess(times)
        return guessed | {e.intercept: guessed.get(e.parameter, 0.0) for e in self.effects}

    def chain(self, coordinates: Sequence[Real]) -> Chain:
        raise ModelError("With covariates each row has its own distribution: see Fit.given.")

    def core_chain(self, coordinates: Sequence[Real]) -> Chain:
        return self.inner.core_chain(coordinates[: len(self.inner.parameters)])

    def chain_for(self, coordinates: Sequence[Real], design: Values | None) -> Chain:
        return self.inner.chain(self._of_rows(coordinates, design))

    @pinned
    def distribution(self, coordinates: Values, design: Values | None) -> Distribution:
        columns = [coordinates[..., i] for i in range(len(self.parameters))]
        return Distribution.from_coordinates(self.inner, self._of_rows(columns, design))

    def _of_rows(self, coordinates: Sequence[Real], design: Values | None) -> list[Real]:
        """The inner model's coordinates. The columns of `design` are on its last axis."""
        assert design is not None
        own = dict(zip(self.inner.param_names, coordinates, strict=False))
        slopes = zip(self.slopes.values(), coordinates[len(own) :], strict=True)
        for j, (name, slope) in enumerate(slopes):
            own[name] = own[name] + slope * design[..., j]
        zeros = namespace(design, *own.values()).zeros(design.shape[:-1])
        return [
            (p.link.compress(v) if p.name in self.formulas else v) + zeros
            for p, v in zip(self.inner.parameters, own.values(), strict=True)
        ]


def _intercept(parameter: Parameter, name: str) -> Parameter:
    expand = parameter.link.expand
    reach, starts = min(expand(parameter.reach), 690.0), tuple(map(expand, parameter.starts))
    return dataclasses.replace(
        parameter, name=name, link=REAL, reach=reach, starts=starts, signed=False
    )
