"""A model whose parameters follow covariates."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from psjax.distributions.distribution import Distribution
from psjax.distributions.model import Baseline, LogTimes, Model
from psjax.distributions.parameters import REAL, Parameter
from psjax.distributions.stages import Stage
from psjax.distributions.steps import Chain
from psjax.errors import ModelError
from psjax.numerics.jax_settings import pinned
from psjax.numerics.jets import Real
from psjax.numerics.precision import namespace


@dataclass(frozen=True)
class Effect:
    """A parameter that is linear in some columns, on the scale of its link."""

    parameter: str
    formula: str
    columns: tuple[str, ...]
    encoder: Any = field(compare=False, repr=False)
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
    def baseline(self) -> Baseline:
        return self.inner.baseline

    @property
    def stages(self) -> tuple[Stage, ...]:
        return self.inner.stages

    @functools.cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        intercepts = {effect.parameter: effect.intercept for effect in self.effects}
        own = (
            _intercept(p, intercepts[p.name]) if p.name in intercepts else p
            for p in self.inner.parameters
        )
        names = (name for effect in self.effects for name in effect.slopes)
        return (*own, *(Parameter(name, REAL, reach=100.0) for name in names))

    @functools.cached_property
    def owners(self) -> np.ndarray:
        """For each column, the position of the parameter that it acts on."""
        at = self.inner.param_names.index
        return np.array([at(e.parameter) for e in self.effects for _ in e.columns], int)

    @functools.cached_property
    def compressed(self) -> np.ndarray:
        """The inner coordinates that are a compression of a linear predictor."""
        parameters = self.inner.parameters
        return np.array([p.link.compressed and p.name in self.formulas for p in parameters])

    def guess(self, times: LogTimes) -> dict[str, Any]:
        guessed = self.inner.guess(times)
        return guessed | {e.intercept: guessed.get(e.parameter, 0.0) for e in self.effects}

    def chain(self, coordinates: Sequence[Real]) -> Chain:
        raise ModelError("With covariates each row has its own distribution: see Fit.given.")

    def core_chain(self, coordinates: Sequence[Real]) -> Chain:
        return self.inner.core_chain(coordinates)

    def chain_for(self, coordinates: Sequence[Real], design: Any) -> Chain:
        return self.inner.chain(self._of_rows(coordinates, design))

    @pinned
    def distribution(self, coordinates: Any, design: Any) -> Distribution:
        columns = [coordinates[..., i] for i in range(len(self.parameters))]
        return Distribution.from_coordinates(self.inner, self._of_rows(columns, design))

    def _of_rows(self, coordinates: Sequence[Any], design: Any) -> list[Any]:
        """The inner model's coordinates. The columns of `design` are on its last axis."""
        own = list(coordinates[: len(self.inner.parameters)])
        for j, (owner, slope) in enumerate(zip(self.owners, coordinates[len(own) :], strict=True)):
            own[owner] = own[owner] + slope * design[..., j]
        xp = namespace(design, *own)
        return [
            (p.link.compress(v) if squeezed else v) + xp.zeros(design.shape[:-1])
            for p, v, squeezed in zip(self.inner.parameters, own, self.compressed, strict=True)
        ]


def _intercept(parameter: Parameter, name: str) -> Parameter:
    expand = parameter.link.expand
    reach, starts = min(expand(parameter.reach), 690.0), tuple(map(expand, parameter.starts))
    return dataclasses.replace(
        parameter, name=name, link=REAL, reach=reach, starts=starts, signed=False
    )
