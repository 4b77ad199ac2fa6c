"""Models: a baseline under zero or more layers."""

from __future__ import annotations

import dataclasses
import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from jax.typing import ArrayLike

from psjax.distributions.counts import Count
from psjax.distributions.distribution import Distribution
from psjax.distributions.parameters import Parameter
from psjax.distributions.stages import Cure, Layer, Order, Stage, Threshold
from psjax.distributions.steps import Chain
from psjax.errors import ModelError, suggest
from psjax.numerics.jets import Real

BASELINES: dict[str, type[Baseline]] = {}
"""Every baseline, by its name in a spec."""

MOST_STAGES = 150


class Model(ABC):
    """A family of lifetime distributions. Call it with parameter values to get one of them."""

    @property
    @abstractmethod
    def baseline(self) -> Baseline:
        """The lifetime of a single component."""

    @property
    @abstractmethod
    def stages(self) -> tuple[Stage, ...]:
        """The layers, innermost first, and then any cure fraction, threshold or order statistic."""

    @abstractmethod
    def guess(self, times: LogTimes) -> dict[str, Any]:
        """Rough coordinates for the parameters that have no `starts`. Any left out start at 0."""

    @property
    @abstractmethod
    def parameters(self) -> tuple[Parameter, ...]:
        """The baseline's parameters, then those of the stages."""

    @abstractmethod
    def chain(self, coordinates: Sequence[Real]) -> Chain:
        """The steps from log x to the log odds."""

    @functools.cached_property
    def param_names(self) -> tuple[str, ...]:
        """The names of the parameters, in the order of every vector and matrix."""
        return tuple(parameter.name for parameter in self.parameters)

    @property
    def layers(self) -> tuple[Layer, ...]:
        """The layers, innermost first. Their parameters follow the baseline's."""
        return tuple(stage for stage in self.stages if isinstance(stage, Layer))

    @property
    def formulas(self) -> dict[str, str]:
        """The formula of each parameter that follows covariates."""
        return {}

    @property
    def plain(self) -> Model:
        """The model without any covariates."""
        return self

    @property
    def scale_position(self) -> int | None:
        """Where the scale is among the parameters, if there is one."""
        return self.baseline.scale_position

    def core_chain(self, coordinates: Sequence[Real]) -> Chain:
        """The steps of the baseline and its layers alone."""
        core = compose(self.baseline, self.layers)
        return core.chain(coordinates[: len(core.parameters)])

    def chain_for(self, coordinates: Sequence[Real], design: Any) -> Chain:
        """The steps for each row of a matrix of covariates, which only a regression looks at."""
        return self.chain(coordinates)

    def distribution(self, coordinates: Any, design: Any) -> Distribution:
        """The distribution of each row, at the coordinates along an array's last axis."""
        columns = (coordinates[..., i] for i in range(len(self.parameters)))
        return Distribution.from_coordinates(self, list(columns))

    def min(self, count: Count) -> Model:
        """The first failure among N independent copies of this model."""
        return self._under(Layer("min", count))

    def max(self, count: Count) -> Model:
        """The last failure among N independent copies of this model."""
        return self._under(Layer("max", count))

    def cure(self, count: Count | None = None) -> Model:
        """With units that never fail: a share `cure`, or those with N = 0 causes of failure."""
        return self._under(Cure(count))

    def threshold(self) -> Model:
        """With a failure-free period, `threshold`, before each lifetime."""
        return self._under(Threshold())

    def order_statistic(self, k: int, n: int) -> Model:
        """The k-th failure among n independent copies of this model."""
        return self._under(Order(k, n))

    @property
    def _from_start(self) -> Model:
        return compose(self.baseline, (stage for stage in self.stages if stage != Threshold()))

    def _under(self, stage: Stage) -> Model:
        return compose(self.baseline, (*self.stages, stage))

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
    first_failure: Any
    """The least upper bound of any row."""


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
    def stages(self) -> tuple[Stage, ...]:
        return ()

    @property
    def scale_position(self) -> int | None:
        return self.param_names.index("scale") if "scale" in self.param_names else None

    @property
    def formula(self) -> str:
        """The definition, which is the first line of the class's docstring."""
        return (type(self).__doc__ or self.name).splitlines()[0].rstrip(".")


@dataclass(frozen=True, repr=False)
class Compound(Model):
    """A baseline under at least one stage."""

    _baseline: Baseline
    _stages: tuple[Stage, ...]

    def __str__(self) -> str:
        return "+".join(map(str, (self._baseline, *self._stages)))

    @property
    def baseline(self) -> Baseline:
        return self._baseline

    @property
    def stages(self) -> tuple[Stage, ...]:
        return self._stages

    @functools.cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        added = (
            dataclasses.replace(p, name=f"theta{i}") if p.name == "theta" else p
            for i, stage in enumerate(self._stages, 1)
            if (p := stage.parameter)
        )
        return (*self._baseline.parameters, *added)

    def guess(self, times: LogTimes) -> dict[str, Any]:
        return self._baseline.guess(times) | {"threshold": times.first_failure - math.log(2)}

    def chain(self, coordinates: Sequence[Real]) -> Chain:
        own = len(self._baseline.parameters)
        steps, added = self._baseline.chain(coordinates[:own]), iter(coordinates[own:])
        for stage in self._stages:
            steps = stage.around(steps, next(added) if stage.parameter else coordinates[0])
        return steps


def check_stage_count(count: int) -> None:
    """Refuse a model that would take too long to compile."""
    if count > MOST_STAGES:
        raise ModelError(
            f"A model has at most {MOST_STAGES} layers and other stages, not {count:,}. Use fewer."
        )


def compose(baseline: Baseline, stages: Iterable[Stage]) -> Model:
    """The model with these stages around this baseline."""
    stages = tuple(stages)
    check_stage_count(len(stages))
    ranks = [(Layer, Cure, Threshold, Order).index(type(stage)) for stage in stages]
    if ranks != sorted(ranks) or max(ranks.count(1), ranks.count(2)) > 1:
        raise ModelError(
            "A model is a baseline, its layers, at most one cure, at most one threshold and any "
            f"order statistics, in that order, not {'+'.join(map(str, (baseline, *stages)))}."
        )
    return Compound(baseline, stages) if stages else baseline
