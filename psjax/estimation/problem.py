"""What is to be estimated: a model, a space and the fixed values."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, get_args

import numpy as np

from psjax.distributions import spec
from psjax.distributions.baselines import ScaleBaseline
from psjax.distributions.model import Model, compose
from psjax.distributions.parameters import Space
from psjax.distributions.redundancy import Redundancy, redundancies
from psjax.errors import ModelError, PsjaxError, suggest
from psjax.numerics.precision import is_traced, namespace, require_float64


@dataclass(frozen=True)
class Problem:
    """A model with its space and fixed values, and the coordinates that the search moves in.

    A free rate is searched for as a scale, which makes the search blind to the data's units and
    lets both forms share one compiled program. `to_search` and `from_search` convert.
    """

    model: Model
    space: Space
    fixed: tuple[tuple[str, float], ...]

    @classmethod
    def of(cls, model: str | Model, space: Space, fixed: Mapping[str, float] | None) -> Problem:
        """The problem that a user's arguments describe, after checking them."""
        require_float64()
        model = spec.model(model)
        if space not in get_args(Space):
            raise PsjaxError(f"Unknown space {space!r}. {suggest(space, get_args(Space))}")
        values = check_values(model, space, {} if fixed is None else fixed, "fixed")
        if is_traced(values) or any(np.ndim(value) for value in values.values()):
            raise ModelError("Each fixed value must be one plain number.")
        return _shared(cls(model, space, tuple((name, float(v)) for name, v in values.items())))

    def __reduce__(self) -> tuple[Any, ...]:
        return Problem, (self.model, self.space, self.fixed)

    @functools.cached_property
    def search_model(self) -> Model:
        """The model whose coordinates the search uses."""
        baseline = self.model.baseline
        if isinstance(baseline, ScaleBaseline) and baseline.rate and "rate" not in dict(self.fixed):
            return compose(type(baseline)(), self.model.layers)
        return self.model

    @functools.cached_property
    def held(self) -> np.ndarray:
        """Which coordinates are fixed."""
        return np.array([name in dict(self.fixed) for name in self.model.param_names])

    @functools.cached_property
    def explored(self) -> np.ndarray:
        """Which free coordinates are started from several values."""
        return np.array([bool(p.starts) for p in self.model.parameters]) & ~self.held

    @functools.cached_property
    def has_edge(self) -> np.ndarray:
        """Which free coordinates have an edge at 0 that belongs to the space."""
        signed = np.array([p.signed for p in self.model.parameters])
        return signed & ~self.held & (self.space == "classical")

    @functools.cached_property
    def reach(self) -> np.ndarray:
        """How far from 0 the search may take each coordinate."""
        return np.where(self.held, np.inf, [p.reach for p in self.search_model.parameters])

    @functools.cached_property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and highest coordinates of the search."""
        return np.where(self.has_edge, 0.0, -self.reach), self.reach

    @functools.cached_property
    def redundancies(self) -> list[Redundancy]:
        """The groups of free parameters that can never be told apart."""
        return redundancies(self.model, dict(self.fixed))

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
        return [
            Problem.of(
                self.model,
                self.space,
                dict(self.fixed) | {name: 0.0 for name in involved if name not in kept},
            )
            for kept in itertools.product(*keepers)
            if all(name.startswith("theta") or name in kept for name in involved)
        ]

    def start(self, values: Mapping[str, Any]) -> Any:
        """Search coordinates for these values and the fixed ones, and NaN for the rest."""
        values = {**values, **dict(self.fixed)}
        xp = namespace(*values.values())
        columns = (p.link.coordinate(values.get(p.name, np.nan)) for p in self.model.parameters)
        return self.to_search(xp.stack(xp.broadcast_arrays(*columns), axis=-1))

    def to_search(self, coordinates: Any) -> Any:
        """The model's coordinates as the search's: log scale = −log rate / exponent."""
        if self.search_model is self.model:
            return coordinates
        return self._with_size(coordinates, -1 / self._exponent(coordinates))

    def from_search(self, point: Any) -> Any:
        """The search's coordinates as the model's: log rate = −exponent · log scale."""
        if self.search_model is self.model:
            return point
        return self._with_size(point, -self._exponent(point))

    def with_coordinates(self, point: Any, coordinates: Mapping[int, Any]) -> Any:
        """`point` moved so that the model has these coordinates at these positions."""
        # A coordinate that depends on another is only right once that one is.
        for _ in range(1 + (self.search_model is not self.model)):
            for i, v in coordinates.items():
                xp, own = namespace(point, v), np.arange(len(self.held)) == i
                moved = xp.where(own, xp.asarray(v)[..., None], self.from_search(point))
                point = xp.where(own, self.to_search(moved), point)
        return point

    def describe_coordinate(self, i: int) -> str:
        """The search's coordinate at this position, as a formula in the model's parameters."""
        parameter = self.model.parameters[i]
        if self.search_model is not self.model and self._size[i]:
            return "−log(rate)/shape" if self._raised else "−log(rate)"
        return parameter.link.spell(parameter.name)

    def covariance_from_search(self, point: Any, covariance: Any) -> Any:
        """A covariance in the search's coordinates as one in the model's."""
        if self.search_model is self.model:
            return covariance
        xp = namespace(point)
        identity = np.eye(len(point))
        log_scale = point @ self._size.astype(float)
        of_log_rate = -self._exponent(point) * (self._size + self._raised * log_scale * identity[0])
        jacobian = xp.where(self._size[:, None], of_log_rate, identity)
        return jacobian @ covariance @ jacobian.T

    @property
    def _size(self) -> np.ndarray:
        """Marks the scale or rate, which is the baseline's last parameter."""
        return np.arange(len(self.held)) == len(self.model.baseline.parameters) - 1

    @property
    def _raised(self) -> bool:
        return getattr(self.model.baseline, "rate_multiplies", None) == "x^shape"

    def _exponent(self, coordinates: Any) -> Any:
        return namespace(coordinates).exp(coordinates[..., :1]) if self._raised else 1.0

    def _with_size(self, coordinates: Any, factor: Any) -> Any:
        return namespace(coordinates).where(self._size, coordinates * factor, coordinates)


@functools.lru_cache(maxsize=4096)
def _shared(problem: Problem) -> Problem:
    """One object for equal problems, so that what it derives is derived once."""
    return problem


def check_values(model: Model, space: Space, values: Any, argument: str) -> dict[str, Any]:
    """Some of the model's parameters, in the model's order, each checked against the space."""
    if not isinstance(values, Mapping):
        raise ModelError(f"{argument} must map parameter names to values, not be {values!r}.")
    model.check_names(values)
    return {p.name: p.check(values[p.name], space) for p in model.parameters if p.name in values}
