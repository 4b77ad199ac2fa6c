"""What is to be estimated: a model, a space and the fixed values."""

from __future__ import annotations

import functools
import itertools
import operator
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar, cast, get_args

import numpy as np

from psjax.data.sample import Data
from psjax.distributions import spec
from psjax.distributions.family import Redundancy
from psjax.distributions.parameters import Parameter, Space
from psjax.distributions.regression import Specification
from psjax.errors import ModelError, check_choice
from psjax.likelihood.changes import (
    Change,
    PerUnitOfTime,
    RateAsScale,
    ShareOfFirstFailure,
    Standardised,
)
from psjax.numerics.runtime import Real, Values, is_traced, namespace, require_float64

Vector = TypeVar("Vector", bound=Values)

_SHARE = Parameter("threshold", reach=36.0, starts=(0.0, -3.0, 2.5, 30.0))
"""A threshold's share of the first failure. At its reach a float cannot tell the two apart."""


@dataclass(frozen=True)
class Problem:
    """A model with its space and fixed values, and the coordinates that the search moves in.

    `to_search` and `from_search` convert. Some changes of coordinates depend on the data, and only
    a problem that has been put `on` a sample has those.
    """

    model: Specification
    space: Space
    fixed: tuple[tuple[str, float], ...]
    threshold: ShareOfFirstFailure | None = None
    standardised: Standardised | None = None
    per_time: PerUnitOfTime | None = None

    @classmethod
    def of(
        cls, model: str | Specification, space: Space, fixed: Mapping[str, float] | None
    ) -> Problem:
        """The problem that a user's arguments describe, after checking them."""
        require_float64()
        model = spec.model(model)
        check_choice("space", space, get_args(Space))
        values = check_values(model, space, {} if fixed is None else fixed, "fixed")
        signed = [p.name for p in model.plain.parameters if p.signed and p.name in model.formulas]
        if signed and space == "classical":
            raise ModelError(f"A formula can take {signed[0]} below 0: use the extended space.")
        if is_traced(values) or any(np.ndim(value) for value in values.values()):
            raise ModelError("Each fixed value must be one plain number.")
        return _shared(cls(model, space, tuple((name, float(v)) for name, v in values.items())))

    def __reduce__(self) -> tuple[object, ...]:
        changes = (self.threshold, self.standardised, self.per_time)
        return Problem, (self.model, self.space, self.fixed, *changes)

    def on(self, data: Data) -> Problem:
        """The problem with the changes of coordinates that suit these data, unless it has some."""
        changes = (
            self.threshold or self._threshold_on(data),
            self.standardised or self._standardised_on(data),
            self.per_time or self._per_time_on(data),
        )
        old = (self.threshold, self.standardised, self.per_time)
        same = all(map(operator.is_, changes, old))
        return self if same else Problem(self.model, self.space, self.fixed, *changes)

    def _threshold_on(self, data: Data) -> ShareOfFirstFailure | None:
        if (origin := self.model.plain.origin) is None or origin in dict(self.fixed):
            return None
        xp = namespace(data.upper, data.weight)
        first = xp.log(xp.where(data.weights > 0, data.upper, np.inf).min())
        return ShareOfFirstFailure(self.model.param_names.index(origin), first)

    def _standardised_on(self, data: Data) -> Standardised | None:
        model, weight = self.model, data.weight
        if not model.slopes:
            return None
        assert data.design is not None
        owners = np.array([model.of_row.param_names.index(n) for n in model.slopes.values()])
        is_ratio = owners >= len(model.plain.parameters)  # which has no intercept to move
        means = np.average(data.design, 0, weight) * (is_ratio | ~self.held[owners])
        columns = zip(data.design.T, means, strict=True)
        spreads = np.sqrt([np.average((x - mean) ** 2, 0, weight) for x, mean in columns])
        spreads = np.where(self.held[-len(owners) :] | (spreads == 0), 1.0, spreads)
        return Standardised(*(tuple(x.tolist()) for x in (owners, means * ~is_ratio, spreads)))

    def _per_time_on(self, data: Data) -> PerUnitOfTime | None:
        if not any(scaled := tuple(p.per_time for p in self.model.parameters)):
            return None
        xp, counted = namespace(data.upper, data.weight), data.weights > 0
        failed = xp.where(counted & (data.upper < np.inf), data.upper, 0.0).max()
        last = xp.where(failed > 0, failed, xp.where(counted, data.lower, 0.0).max())
        return PerUnitOfTime(scaled, xp.where(last > 0, last, 1.0)[()])

    @property
    def bare(self) -> Problem:
        """The problem without those changes, to be put on other data."""
        return _shared(Problem(self.model, self.space, self.fixed))

    @functools.cached_property
    def search_model(self) -> Specification:
        """The model whose steps the search runs: a free rate is searched for as a scale."""
        form = None if self.model.formulas else self.model.plain.rate_form
        return form.with_scale if form and form.rate not in dict(self.fixed) else self.model

    @functools.cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        """The parameters, as the search sees them."""
        return tuple(
            _SHARE if self.threshold and i == self.threshold.at else parameter
            for i, parameter in enumerate(self.search_model.parameters)
        )

    @functools.cached_property
    def held(self) -> np.ndarray:
        """Which coordinates are fixed."""
        return np.array([name in dict(self.fixed) for name in self.model.param_names])

    @functools.cached_property
    def explored(self) -> np.ndarray:
        """Which free coordinates are started from several values."""
        return np.array([bool(p.starts) for p in self.parameters]) & ~self.held

    @functools.cached_property
    def has_edge(self) -> np.ndarray:
        """Which free coordinates have an edge at 0 that belongs to the space."""
        return np.array([p.has_edge(self.space) for p in self.model.parameters]) & ~self.held

    @functools.cached_property
    def reach(self) -> np.ndarray:
        """How far from 0 the search may take each coordinate."""
        return np.where(self.held, np.inf, [p.reach for p in self.parameters])

    @functools.cached_property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and highest coordinates of the search."""
        return np.where(self.has_edge, 0.0, -self.reach), self.reach

    @functools.cached_property
    def redundancies(self) -> list[Redundancy]:
        """The groups of free parameters that can never be told apart."""
        return self.model.redundancies(dict(self.fixed))

    def reductions(self) -> list[Problem]:
        """Problems with no redundant parameter that together reach the same distributions."""
        # Of parameters that only add up, one is enough if it can take either sign.
        keepers = [
            group.names[: 1 if self.space == "extended" else None]
            if len(group.names) > 1
            else [None]
            for group in self.redundancies
        ]
        involved = [name for group in self.redundancies for name in group.names]
        idle = [name for group in self.redundancies for name in group.idle_at_zero]
        idle_values = {p.name: float(p.link.value(0.0)) for p in self.model.parameters}
        return [
            Problem.of(
                self.model,
                self.space,
                dict(self.fixed)
                | {name: idle_values[name] for name in involved if name not in kept},
            )
            for kept in itertools.product(*keepers)
            if all(name in idle or name in kept for name in involved)
        ]

    def start(self, values: Mapping[str, Real]) -> np.ndarray:
        """`coordinates`, as a point of the search."""
        return self.to_search(self.coordinates(values))

    def coordinates(self, values: Mapping[str, Real]) -> np.ndarray:
        """The model's coordinates for these values and the fixed ones, and NaN for the rest."""
        values = {**values, **dict(self.fixed)}
        xp = namespace(*values.values())
        columns = (p.link.coordinate(values.get(p.name, np.nan)) for p in self.model.parameters)
        return xp.stack(xp.broadcast_arrays(*columns), axis=-1)

    def to_search(self, coordinates: Vector) -> Vector:
        """The model's coordinates as the search's."""
        for change in self._changes:
            coordinates = cast(Vector, change.to_search(coordinates))
        return coordinates

    def from_search(self, point: Vector) -> Vector:
        """The search's coordinates as the model's."""
        for change in reversed(self._changes):
            point = cast(Vector, change.from_search(point))
        return point

    def covariance_from_search(self, point: Vector, covariance: Vector) -> Vector:
        """A covariance in the search's coordinates as one in the model's."""
        for change in reversed(self._changes):
            jacobian = change.jacobian(point)
            point = cast(Vector, change.from_search(point))
            covariance = cast(Vector, jacobian @ covariance @ jacobian.T)
        return covariance

    def movement(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """How far each parameter moves between two points, on a scale where 1 is a fair way."""
        if standard := self.standardised:  # an intercept is at covariates of 0, not at their means
            size = -len(standard.owners)
            return np.append(standard.from_search(end - start)[:size], (end - start)[size:])
        rate = self._rate
        return np.asarray(rate.from_search(end) - rate.from_search(start)) if rate else end - start

    def with_coordinates(self, point: Vector, coordinates: Mapping[int, Real]) -> Vector:
        """`point` moved so that the model has these coordinates at these positions."""
        # A coordinate that depends on another is only right once that one is.
        for _ in range(1 + bool(self._changes)):
            for i, v in coordinates.items():
                xp, is_target = namespace(point, v), np.arange(len(self.held)) == i
                moved = xp.where(is_target, xp.asarray(v)[..., None], self.from_search(point))
                point = xp.where(is_target, self.to_search(moved), point)
        return point

    def describe_coordinate(self, i: int) -> str:
        """The search's coordinate at this position, as a formula in the model's parameters."""
        parameter = self.model.parameters[i]
        text, is_slope = parameter.link.spell(parameter.name), parameter.name in self.model.slopes
        for change in self._changes:
            text = change.spell(i - len(self.held) * is_slope, text)
        return text

    @functools.cached_property
    def _rate(self) -> RateAsScale | None:
        form, at = self.model.plain.rate_form, self.model.param_names.index
        if form is None or self.search_model is self.model:
            return None
        return RateAsScale(at(form.rate), at(form.exponent) if form.exponent else None)

    @property
    def linear_part(self) -> np.ndarray:
        """The matrix of the changes that `from_search` undoes first, which are the linear ones."""
        eye = np.eye(len(self.held))
        for change in (self.standardised, self.per_time):
            eye = change.from_search(eye) if change else eye  # type: ignore[assignment]
        return eye.T

    @property
    def has_changes(self) -> bool:
        """Whether the search's coordinates are other than the model's."""
        return bool(self._changes)

    @functools.cached_property
    def _changes(self) -> list[Change]:
        changes = (self._rate, self.threshold, self.per_time, self.standardised)
        return [change for change in changes if change]


@functools.lru_cache(maxsize=4096)
def _shared(problem: Problem) -> Problem:
    """One object for equal problems, so that what it derives is derived once."""
    return problem


def check_values(
    model: Specification, space: Space, values: object, argument: str
) -> dict[str, Values]:
    """Some of the model's parameters, in the model's order, each checked against the space."""
    if not isinstance(values, Mapping):
        raise ModelError(f"{argument} must map parameter names to values, not be {values!r}.")
    model.check_names(values)
    found = {p.name: p.check(values[p.name], space) for p in model.parameters if p.name in values}
    model.plain.check_together(found)
    return found
