"""Models: a baseline under zero or more layers."""

from __future__ import annotations

import dataclasses
import functools
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, NamedTuple

from jax.typing import ArrayLike

from psjax.distributions.counts import Count
from psjax.distributions.distribution import Distribution
from psjax.distributions.parameters import Parameter
from psjax.distributions.steps import Chain, mirrored
from psjax.errors import ModelError, suggest
from psjax.numerics.jets import Real

BASELINES: dict[str, type[Baseline]] = {}
"""Every baseline, by its name in a spec."""


@dataclass(frozen=True)
class Layer:
    """The minimum (a series system) or maximum (a parallel one) of N independent copies."""

    side: Literal["min", "max"]
    count: Count

    def __post_init__(self) -> None:
        if not isinstance(self.count, Count):
            raise ModelError(
                f"{self.side}() takes a count such as psjax.Poisson(), not {self.count!r}."
            )

    def __str__(self) -> str:
        return f"{self.side}:{self.count}"

    def steps(self, v: Real) -> Chain:
        """F ↦ φ(F) for a maximum, S ↦ φ(S) for a minimum."""
        steps = self.count.steps(v)
        return steps if self.side == "max" else mirrored(steps)


class Model(ABC):
    """A family of lifetime distributions. Call it with parameter values to get one of them."""

    @property
    @abstractmethod
    def baseline(self) -> Baseline:
        """The lifetime of a single component."""

    @property
    @abstractmethod
    def layers(self) -> tuple[Layer, ...]:
        """The layers, innermost first."""

    @property
    @abstractmethod
    def parameters(self) -> tuple[Parameter, ...]:
        """The baseline's parameters, then one for each layer."""

    @abstractmethod
    def chain(self, coordinates: Sequence[Real]) -> Chain:
        """The steps from log x to the log odds."""

    @functools.cached_property
    def param_names(self) -> tuple[str, ...]:
        """The names of the parameters, in the order of every vector and matrix."""
        return tuple(parameter.name for parameter in self.parameters)

    @property
    def scale_position(self) -> int | None:
        """Where the scale is among the parameters, if there is one."""
        names = self.baseline.param_names
        return names.index("scale") if "scale" in names else None

    def core_chain(self, coordinates: Sequence[Real]) -> Chain:
        """The steps of the baseline and its layers alone."""
        return self.chain(coordinates)

    def chain_for(self, coordinates: Sequence[Real], design: Any) -> Chain:
        """The steps for each row of a matrix of covariates, which only a regression looks at."""
        return self.chain(coordinates)

    def distribution(self, coordinates: Any, design: Any) -> Distribution:
        """The distribution of each row, at the coordinates along an array's last axis."""
        columns = (coordinates[..., i] for i in range(len(self.parameters)))
        return Distribution.from_coordinates(self, list(columns))

    def min(self, count: Count) -> Model:
        """The first failure among N independent copies of this model."""
        return Compound(self.baseline, (*self.layers, Layer("min", count)))

    def max(self, count: Count) -> Model:
        """The last failure among N independent copies of this model."""
        return Compound(self.baseline, (*self.layers, Layer("max", count)))

    def __call__(self, **params: ArrayLike) -> Distribution:
        self.check_names(params, complete=True)
        return Distribution.from_values(self, params)

    def check_names(self, names: Iterable[str], *, complete: bool = False) -> None:
        """Refuse names that are not parameters and, if `complete`, any that are missing."""
        names = list(names)
        for name in names:
            if name not in self.param_names:
                raise ModelError(
                    f"{self} has no parameter {name!r}. {suggest(name, self.param_names)}"
                )
        missing = [name for name in self.param_names if name not in names]
        if complete and missing:
            raise ModelError(f"{self} needs a value for {', '.join(missing)}.")

    def __repr__(self) -> str:
        return f"psjax.model({str(self)!r})"

    def __getstate__(self) -> dict[str, Any]:
        # Cached parameters hold functions, which cannot be pickled.
        return {key: value for key, value in vars(self).items() if key != "parameters"}


class LogTimes(NamedTuple):
    """Where the logarithms of the observed times lie."""

    centre: Any
    spread: Any
    largest: Any


class Baseline(Model):
    """A model with no layers. A subclass with a `name` can be used in specs."""

    name: ClassVar[str]

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            BASELINES[cls.name] = cls

    def __str__(self) -> str:
        return self.name

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and str(other) == str(self)

    def __hash__(self) -> int:
        return hash(str(self))

    @property
    def baseline(self) -> Baseline:
        return self

    @property
    def layers(self) -> tuple[Layer, ...]:
        return ()

    @property
    def formula(self) -> str:
        """The definition, which is the first line of the class's docstring."""
        return (type(self).__doc__ or self.name).splitlines()[0].rstrip(".")

    @abstractmethod
    def guess(self, times: LogTimes) -> dict[str, Any]:
        """Rough coordinates for the parameters that have no `starts`. Any left out start at 0."""


@dataclass(frozen=True, repr=False)
class Compound(Model):
    """A baseline under at least one layer."""

    _baseline: Baseline
    _layers: tuple[Layer, ...]

    def __str__(self) -> str:
        return "+".join(map(str, (self._baseline, *self._layers)))

    @property
    def baseline(self) -> Baseline:
        return self._baseline

    @property
    def layers(self) -> tuple[Layer, ...]:
        return self._layers

    @functools.cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        thetas = (
            dataclasses.replace(layer.count.parameter, name=f"theta{i}")
            for i, layer in enumerate(self._layers, 1)
        )
        return (*self._baseline.parameters, *thetas)

    def chain(self, coordinates: Sequence[Real]) -> Chain:
        own = len(self._baseline.parameters)
        steps = list(self._baseline.chain(coordinates[:own]))
        for layer, v in zip(self._layers, coordinates[own:], strict=True):
            steps += layer.steps(v)
        return steps


def compose(baseline: Baseline, layers: Iterable[Layer]) -> Model:
    """The model with these layers over this baseline."""
    layers = tuple(layers)
    return Compound(baseline, layers) if layers else baseline
