"""Every mixture and series system of two simple parts, from one compiled program."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jax import Array

from psjax.distributions.model import Model
from psjax.distributions.steps import Step
from psjax.distributions.system_steps import Curve, MixtureOdds, SeriesOdds
from psjax.distributions.systems import System, log_shares
from psjax.engine.interpreter import Interpreter, StepTable
from psjax.engine.jets import Jet
from psjax.numerics.runtime import Values, locally
from psjax.numerics.special.elementary import added


class PairTable(NamedTuple):
    """A system of two parts."""

    parts: tuple[StepTable, ...]
    picks: Values
    """The matrix from the coordinates to those of each part, and the share."""
    mixed: Values
    """1 for a mixture, and 0 for a series system."""


@dataclass(frozen=True)
class PairInterpreter(Interpreter):
    """An interpreter for the parts, and room for the coordinates of two."""

    each: Interpreter

    @classmethod
    def of_parts(cls, parts: Iterable[Model]) -> PairInterpreter:
        """The interpreter for systems of these parts."""
        each = Interpreter.of(parts)
        return cls(each.kinds, each.functions, 2 * each.size + 1, each.length, each)

    def can_run(self, model: Model) -> bool:
        return (
            isinstance(model, System)
            and model.kind != "parallel"
            and len(model.parts) == 2
            and all(self.each.can_run(p) for p in model.parts)
            and not any(p.per_time for p in model.parameters)
        )

    def table(self, model: Model, unit_of_time: float = 1.0) -> PairTable:  # type: ignore[override]
        assert isinstance(model, System)
        picks, (*of_parts, share) = np.zeros((self.size, self.size)), model.split(range(self.size))
        for i, positions in enumerate(of_parts):
            picks[i * self.each.size + np.arange(len(positions)), positions] = 1
        picks[-1, share] = 1
        return PairTable(
            tuple(map(self.each.table, model.parts)), picks, np.array(1.0 * bool(share))
        )

    def step(self, table: PairTable, coordinates: Sequence[Jet]) -> Step:  # type: ignore[override]
        picked = [added(v * row[i] for i, v in enumerate(coordinates)) for row in table.picks]
        return _Pair(self.each, table, picked)


@dataclass(frozen=True)
class _Pair(Step):
    each: Interpreter
    tables: PairTable
    picked: list[Array]

    def forward(self, y: Array) -> Curve:
        size, mixed = self.each.size, self.tables.mixed

        def of_part(table: StepTable, *coordinates: Jet) -> Curve:
            return self.each.step(table, coordinates).forward(y)

        curves = [
            locally(functools.partial(of_part, table), *self.picked[i * size :][:size])
            for i, table in enumerate(self.tables.parts)
        ]
        mixture = MixtureOdds((), log_shares(self.picked[-1:])).join(curves)
        series = SeriesOdds(()).join(curves)
        odds, slope = (a * mixed + b * (1 - mixed) for a, b in zip(mixture, series, strict=True))
        return odds, slope
