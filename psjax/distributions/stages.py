"""What can lie around a baseline: layers, generators, a cure, a threshold, a frailty and so on."""

from __future__ import annotations

import dataclasses
import enum
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

from jax import Array

from psjax.distributions import frailties
from psjax.distributions.baseline_steps import BetaOdds, raise_cdf, raise_sf
from psjax.distributions.counts import (
    COUNTS,
    Binomial,
    Count,
    FreeCount,
    Logarithmic,
    NegativeBinomial,
    Poisson,
)
from psjax.distributions.cure_steps import with_cured
from psjax.distributions.family import Family
from psjax.distributions.layer_steps import BothTilts
from psjax.distributions.parameters import REAL, UNIT, LogTimes, Parameter, expanded
from psjax.distributions.steps import Chain, Shift, Step, mirrored
from psjax.errors import ModelError, check_count
from psjax.numerics.runtime import Real, elementwise, value_of, xp
from psjax.numerics.special.elementary import log1mexp

GENERATORS: dict[str, type[Generator]] = {}
"""Every generator, by its name in a spec."""


class Place(enum.IntEnum):
    """Where a stage may stand, from the inside out."""

    LAYER = enum.auto()
    CURE = enum.auto()
    ORIGIN = enum.auto()
    ORDER = enum.auto()


class Stage(ABC):
    """A change to a distribution, with any number of named parameters."""

    place: ClassVar[Place] = Place.LAYER

    @property
    @abstractmethod
    def parameters(self) -> tuple[Parameter, ...]:
        """The stage's parameters. A model numbers θ, and any name that it has already."""

    @abstractmethod
    def around(self, chain: Chain, *coordinates: Real) -> Chain:
        """The steps of the changed distribution, at a coordinate for each parameter."""

    @property
    def same_as(self) -> Stage:
        """The stage whose distributions, in the extended space, are this one's."""
        return self

    def as_baseline(self, inside: Family) -> Family | None:
        """The baseline that this stage makes of a family, if that has a name of its own."""
        return None

    def limits(self) -> Sequence[Stage | Family]:
        """The stages that it tends to, or the laws that it then makes of whatever is inside."""
        return ()

    def guess(self, times: LogTimes) -> tuple[float, ...]:
        """A rough coordinate for each parameter."""
        return (0.0,) * len(self.parameters)

    def describe(self, names: Sequence[str], coordinates: Sequence[float | None]) -> list[str]:
        """What a summary says of it. A coordinate that follows covariates is None."""
        return []


@dataclass(frozen=True)
class Generator(Stage):
    """A fixed map of the cdf G inside it. A subclass with a `name` can be used in specs."""

    name: ClassVar[str]
    makes: ClassVar[Mapping[type[Family], Callable[[], Family]]] = {}
    """For some baselines, the named one that it makes of each."""
    tends_to: ClassVar[tuple[Callable[[], Stage | Family], ...]] = ()
    """The constructors of its `limits`. A huge power sees only one tail of the model inside."""
    steps: ClassVar[Callable[..., Chain]]
    """The steps from the log odds of G to those of F, given each parameter's coordinate."""

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            GENERATORS[cls.name] = cls

    def __str__(self) -> str:
        return self.name

    def around(self, chain: Chain, *coordinates: Real) -> Chain:
        return [*chain, *self.steps(*coordinates)]

    def as_baseline(self, inside: Family) -> Family | None:
        return made() if (made := self.makes.get(type(inside))) else None

    def limits(self) -> Sequence[Stage | Family]:
        return [limit() for limit in self.tends_to]

    def describe(self, names: Sequence[str], coordinates: Sequence[float | None]) -> list[str]:
        formula = (type(self).__doc__ or "").partition("\n")[0].rstrip(".")
        return [f"{', '.join(names)}: {self}, {formula}"]


@dataclass(frozen=True)
class Layer(Stage):
    """The minimum (a series system) or maximum (a parallel one) of N independent copies."""

    side: Literal["min", "max"]
    count: Count

    def __post_init__(self) -> None:
        _require_count(self.side, self.count)

    def __str__(self) -> str:
        return f"{self.side}:{self.count}"

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return self.count.parameters

    def around(self, chain: Chain, *coordinates: Real) -> Chain:
        """F ↦ φ(F) for a maximum, S ↦ φ(S) for a minimum."""
        steps = self.count.steps(*coordinates)
        return [*chain, *(steps if self.side == "max" else mirrored(steps))]

    def describe(self, names: Sequence[str], coordinates: Sequence[float | None]) -> list[str]:
        v, parameter = coordinates[0], self.count.parameter
        line = f"{', '.join(names)}: {self}, {self._system}, {self.count.formula}"
        if parameter.signed and v is not None and v < 0:
            opposite = Layer("max" if self.side == "min" else "min", self.count)
            line += (
                f". It is negative, so read the layer as {opposite}, {opposite._system}, "
                f"with θ = {parameter.link.format(-v)}."
            )
        return [line]

    def limits(self) -> Sequence[Stage]:
        return [Layer(self.side, count) for count in self.count.limits()]

    @property
    def _system(self) -> str:
        return "a series system" if self.side == "min" else "a parallel system"


@dataclass(frozen=True)
class FreeLayer(Stage):
    """A binomial or negative binomial layer whose m is estimated.

    ((1 + θs)^m − 1)/((1 + θ)^m − 1) is a distribution for any real m, though a count's only for a
    whole one. The negative binomial is a count for any m > 0.
    """

    side: Literal["min", "max"]
    name: Literal["binomial", "negative_binomial"]

    def __str__(self) -> str:
        return f"{self.side}:{self.name}:m"

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        if self.name == "binomial":
            link = dataclasses.replace(REAL, compressed=True)
            return Binomial.parameter, Parameter("m", link, 40.0, (2.0, -2.0, 7.0))
        return NegativeBinomial.parameter, Parameter("m", starts=(0.7, -1.5, 2.5))

    def around(self, chain: Chain, *coordinates: Real) -> Chain:
        v, m = coordinates
        step = BothTilts(v, expanded(m)) if self.name == "binomial" else BothTilts(-v, -_exp(m))
        return [*chain, *([step] if self.side == "max" else mirrored([step]))]

    def limits(self) -> Sequence[Stage]:
        return [Layer(self.side, Poisson()), Layer(self.side, Logarithmic())]

    def describe(self, names: Sequence[str], coordinates: Sequence[float | None]) -> list[str]:
        line = f"{', '.join(names)}: {self}, {COUNTS[self.name](2).formula}"  # type: ignore[call-arg]
        return [
            line + ". Unless m is whole and positive, N is no count." * (self.name == "binomial")
        ]


@dataclass(frozen=True)
class Cure(Stage):
    """A share of units that never fail: a parameter itself, or a count's mass at N = 0.

    With a count, a unit fails at the first of N ≥ 0 causes, so S ↦ E[S^N].
    """

    count: Count | None = None
    place = Place.CURE

    def __post_init__(self) -> None:
        if self.count is not None:
            _require_count("cure", self.count)
            if not self.count.can_be_zero:
                raise ModelError(
                    f"{self.count} has no mass at N = 0, so it can give no cure. For a cure "
                    f"fraction on top of that layer, write +min:{self.count}+cure."
                    + " Or define it with its term for n = 0."
                    * hasattr(self.count, "definition")
                )

    def __str__(self) -> str:
        return "cure" if self.count is None else f"cure:{self.count}"

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        if self.count is None:
            return (Parameter("cure", UNIT, 30.0, (-1.0, 1.0, -4.0)),)
        return self.count.natural

    def around(self, chain: Chain, *coordinates: Real) -> Chain:
        steps = self.count.cure_steps if self.count else with_cured
        return [*chain, *steps(*coordinates)]

    def limits(self) -> Sequence[Stage]:
        counts = self.count.limits() if self.count else []
        return [*map(Cure, counts), Cure()] if counts else []


@dataclass(frozen=True)
class Frailty(Stage):
    """A random factor on the hazard, which the rows of a unit share."""

    law: frailties.Law
    place = Place.ORDER

    def __str__(self) -> str:
        return f"frailty:{self.law}"

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return self.law.parameters

    def around(self, chain: Chain, *coordinates: Real) -> Chain:
        return [*chain, frailties.Frail(self.law, coordinates)]

    def limits(self) -> Sequence[Stage]:
        is_free = isinstance(getattr(self.law, "count", None), FreeCount)
        return [Frailty(frailties.Gamma()), Frailty(frailties.OfCount(Poisson()))] * is_free

    def describe(self, names: Sequence[str], coordinates: Sequence[float | None]) -> list[str]:
        return [f"{', '.join(names)}: {self.law.meaning}. Any ratio is among equal frailties."]


@dataclass(frozen=True)
class Process(Stage):
    """What the rows of a unit are: its repairs, or its steps of stress. It changes no curve."""

    name: Literal["repairs", "exposure"]
    place = Place.ORDER

    def __str__(self) -> str:
        return self.name

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return ()

    def around(self, chain: Chain, *coordinates: Real) -> Chain:
        return chain

    def describe(self, names: Sequence[str], coordinates: Sequence[float | None]) -> list[str]:
        if self.name == "repairs":
            return ["repairs: the hazard is their rate, and each leaves the unit as old as it was."]
        return ["exposure: a unit wears at the rate 1/scale of its present stress."]


REPAIRS, EXPOSURE = Process("repairs"), Process("exposure")


@dataclass(frozen=True)
class Threshold(Stage):
    """A failure-free period: X ↦ threshold + X."""

    place = Place.ORIGIN

    def __str__(self) -> str:
        return "threshold"

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (Parameter("threshold", reach=690.0, prior_sd=None),)

    def around(self, chain: Chain, *coordinates: Real) -> Chain:
        return [Delay(*coordinates), *chain]

    def guess(self, times: LogTimes) -> tuple[float, ...]:
        return (times.first_failure - math.log(2),)


@dataclass(frozen=True)
class Order(Stage):
    """The k-th failure among n independent copies."""

    k: int
    n: int
    place = Place.ORDER

    def __post_init__(self) -> None:
        if check_count("k", self.k) > check_count("n", self.n):
            raise ModelError(f"There is no failure number {self.k} among {self.n}.")

    def __str__(self) -> str:
        return f"order:{self.k}:{self.n}"

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return ()

    def around(self, chain: Chain, *coordinates: Real) -> Chain:
        below, above = math.log(self.k), math.log(self.n + 1 - self.k)
        if self.k in (1, self.n):
            return [*chain, *(raise_sf(above) if self.k == 1 else raise_cdf(below))]
        return [*chain, BetaOdds(below, above)]


@dataclass(frozen=True)
class Ratio(Stage):
    """A factor on the hazard, S ↦ S^hazard, on the odds of failure, or on every time."""

    of: Literal["scale", "hazard", "odds"]
    place = Place.ORDER

    def __str__(self) -> str:
        return self.of

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (Parameter(self.of, reach=300.0, starts=(0.0, 2.0, -2.0)),)

    def around(self, chain: Chain, *coordinates: Real) -> Chain:
        (v,), at = coordinates, int(isinstance(chain[0], Delay))
        if self.of == "scale":  # as a baseline's own, it leaves a threshold alone
            return [*chain[:at], Shift(-v), *chain[at:]]
        return [*chain, *(raise_sf(v) if self.of == "hazard" else [Shift(v)])]


RATIOS = {"scale": Ratio("scale"), "hazard": Ratio("hazard"), "odds": Ratio("odds")}
"""The ratios that covariates can act on, in the order in which they apply."""


@dataclass(frozen=True)
class Delay(Step):
    """log x ↦ log(x − threshold). Earlier times go so far down that F and f are 0."""

    log_threshold: Real

    def forward(self, y: Array) -> tuple[Array, Real]:
        gap = self.log_threshold - y
        after = 1.0 * (value_of(gap) < 0)
        log_share = log1mexp(gap * after + (after - 1))
        return (log_share + y) * after + 1e12 * (after - 1), 1e260 * (after - 1) - log_share * after

    def inverse(self, image: Array) -> Array:
        return xp.logaddexp(image, self.log_threshold)


@elementwise
def _exp(v: Array) -> Array:
    return xp.exp(v)


def _require_count(method: str, count: object) -> None:
    if not isinstance(count, Count):
        raise ModelError(f"{method}() takes a count such as psjax.Poisson(), not {count!r}.")
