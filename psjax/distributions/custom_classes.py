"""The classes of baseline and count that are made from a user's definition."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from psjax.distributions.baseline_steps import HazardToOdds
from psjax.distributions.counts.base import TABLED, Count, draw_from, tabled_rule
from psjax.distributions.cure_steps import with_cured
from psjax.distributions.custom_steps import (
    Custom,
    CustomLayer,
    layer_curve,
    log_hazard_curve,
    log_masses,
)
from psjax.distributions.leaves import Baseline
from psjax.distributions.parameters import LogTimes, Parameter, link_between
from psjax.distributions.stages import Generator
from psjax.distributions.steps import Chain, mirrored
from psjax.numerics.runtime import Real, elementwise, jit, pinned
from psjax.numerics.solvers.peaks import LogOf, Rule
from psjax.numerics.special.arctan import with_sound_arctan

Range = tuple[float, float]

POSITIVE_RANGE = (0.0, math.inf)
_LARGEST_COUNT = 2**16


class Definition(NamedTuple):
    """All that is needed to make a user's class again, in another process too."""

    name: str
    form: str
    function: Callable[..., Array]
    ranges: dict[str, Range]
    start: dict[str, float]
    token: str
    """Tells this definition from an earlier one of the same name."""

    as_lists: bool = False
    """Whether the function indexes its arguments, and so takes each as an array of one number."""

    def evaluate(self, *arguments: ArrayLike) -> Array:
        """The user's function at each element. It sees one at a time, so it cannot mix them."""
        return with_sound_arctan(jnp.vectorize(self.at_one), *arguments)

    def at_one(self, *numbers: Array) -> Array:
        """The user's function of single numbers."""
        if self.as_lists:
            return jnp.squeeze(self.function(*(number[None] for number in numbers)))
        return self.function(*numbers)


class CustomBaseline(Baseline):
    """A baseline that a user has defined."""

    definition: ClassVar[Definition]
    units: ClassVar[tuple[int, ...] | None]
    """The power of time that each parameter seems to have. It places starts and priors, no more."""
    curve: ClassVar[Callable[..., tuple[Array, Real]]]

    @functools.cached_property
    def parameters(self) -> tuple[Parameter, ...]:  # type: ignore[override]
        parameters = []
        for i, (name, ends) in enumerate(self.definition.ranges.items()):
            if self.units and self.units[i] and name not in self.definition.start:
                parameters.append(Parameter(name, link_between(*ends), 690.0, prior_sd=None))
            else:
                parameters.append(_from_start(self.definition, name))
        return tuple(dataclasses.replace(p, is_fragile=True) for p in parameters)

    @property
    def scale_position(self) -> None:
        """None, whatever the parameters are called: no set of points proves that one is a scale."""

    def chain(self, coordinates: Sequence[Real]) -> Chain:
        return [Custom(type(self).curve, tuple(coordinates)), HazardToOdds()]

    def guess(self, times: LogTimes) -> dict[str, ArrayLike]:
        powers = zip(self.parameters, self.units or itertools.repeat(0), strict=False)
        return {p.name: p.starts[0] if p.starts else power * times.centre for p, power in powers}

    def __reduce__(self) -> tuple[object, ...]:
        return instance, (self.definition,)


class CustomCount(Count):
    """A count that a user has defined."""

    definition: ClassVar[Definition]
    generate: ClassVar[Callable[..., Array]]
    curve: ClassVar[Callable[..., tuple[Array, Real]]]
    log_odds_of_none: ClassVar[Callable[..., Array]]

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        others = list(self.definition.ranges)[1:]
        return self.parameter, *(_from_start(self.definition, name) for name in others)

    @property
    def natural(self) -> tuple[Parameter, ...]:
        return self.parameters

    def steps(self, *v: Real) -> Chain:
        return [CustomLayer(type(self).curve, v, type(self).generate)]

    natural_steps = steps

    @property
    def can_be_zero(self) -> bool:  # type: ignore[override]
        with jax.ensure_compile_time_eval():
            return bool(pinned(type(self).generate)(0.0, *(p.starts[0] for p in self.natural)) > 0)

    def cure_steps(self, *v: Real) -> Chain:
        return [*mirrored(self.steps(*v)), *with_cured(type(self).log_odds_of_none(*v))]

    def rule(self, log_of: LogOf, shape: tuple[int, ...], *v: Array) -> Rule:
        of_one = functools.partial(log_masses, type(self).generate, TABLED)
        signature = f"{','.join(['()'] * len(v))}->(n)"
        return tabled_rule(jnp.vectorize(of_one, signature=signature)(*v), log_of, shape)

    def masses(self, *values: Array) -> Array:
        """P(N = 0), P(N = 1), … on a new last axis, from φ on the unit circle."""
        circle = np.exp(-2j * np.pi * np.arange(_LARGEST_COUNT // 2 + 1) / _LARGEST_COUNT)
        v = [p.link.coordinate(x)[..., None] for p, x in zip(self.parameters, values, strict=True)]
        zero, one, *_ = (type(self).generate(s, *v) for s in (0.0, 1.0))
        return jnp.fft.irfft((type(self).generate(circle, *v) - zero) / (one - zero))

    def _logpmf(self, n: Array, *values: Array) -> Array:
        masses = self.masses(*values)
        lanes = np.arange(0, masses.size, _LARGEST_COUNT).reshape(masses.shape[:-1])
        found = masses.ravel()[lanes + n.astype(int).clip(max=_LARGEST_COUNT - 1)]
        wrapped = masses[..., _LARGEST_COUNT // 2 :].sum(axis=-1) > 1e-9
        return jnp.where(wrapped, jnp.nan, jnp.log(found.clip(0)))

    def _draw(self, key: Array, *values: Array) -> Array:
        return draw_from(self, key, *values)

    def __reduce__(self) -> tuple[object, ...]:
        return instance, (self.definition,)


class CustomGenerator(Generator):
    """A generator that a user has defined: a baseline in the odds of the model inside it."""

    definition: ClassVar[Definition]
    curve: ClassVar[Callable[..., tuple[Array, Real]]]

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return tuple(_from_start(self.definition, name) for name in self.definition.ranges)

    def steps(self, *coordinates: Real) -> Chain:
        return [Custom(type(self).curve, coordinates), HazardToOdds()]

    def guess(self, times: LogTimes) -> tuple[float, ...]:
        return tuple(p.starts[0] for p in self.parameters)

    def __reduce__(self) -> tuple[object, ...]:
        return instance, (self.definition,)


def _from_start(definition: Definition, name: str) -> Parameter:
    """A parameter that has no unit, and is searched for around the user's start."""
    link, start = link_between(*definition.ranges[name]), definition.start.get(name)
    first = float(link.coordinate(start)) if start is not None else 0.0
    reach = 30.0 if link.high - link.low < math.inf else 300.0
    return Parameter(name, link, reach, (first, first + 1.5, first - 1.5), None if first else 2.0)


def cumulative_hazard(definition: Definition, x: Array, *values: ArrayLike) -> Array:
    """−log S, from whichever function the user gave."""
    given = definition.evaluate(x, *values)
    if definition.form == "logsf":
        return -given
    lost = (given > 1 - 1e-14) & (given < 1 + 1e-9)
    return jnp.where(lost, jnp.inf, -jnp.log1p(-jnp.where(lost, 0.5, given)))


_Defined = CustomBaseline | CustomCount | CustomGenerator
_CLASSES: dict[str, type[_Defined]] = {}


def instance(definition: Definition) -> _Defined:
    """The baseline, count or generator. A process makes one class for each definition."""
    if definition.token not in _CLASSES:
        build: Callable[[Definition], type[_Defined]] = _count_class
        if definition.form in ("logsf", "cdf", "generator"):
            build = _generator_class if definition.form == "generator" else _baseline_class
        undocumented = f"defined by your own {definition.form} function"
        lines = (definition.function.__doc__ or undocumented).strip()
        family = build(definition)
        family.name, family.definition, family.__doc__ = definition.name, definition, lines
        _CLASSES[definition.token] = family
    return _CLASSES[definition.token]()


def _baseline_class(definition: Definition) -> type[CustomBaseline]:
    links = [link_between(*ends) for ends in definition.ranges.values()]

    class Defined(CustomBaseline):
        units = _units(definition)

    def hazard(x: Array, *coordinates: Array) -> Array:
        values = (link.value(v) for link, v in zip(links, coordinates, strict=True))
        return cumulative_hazard(definition, x, *values)

    Defined.curve = elementwise(lambda *given: log_hazard_curve(hazard, *given))
    return Defined


def _generator_class(definition: Definition) -> type[CustomGenerator]:
    links = [link_between(*ends) for ends in definition.ranges.values()]

    def hazard(odds: Array, *coordinates: Array) -> Array:
        values = (link.value(v) for link, v in zip(links, coordinates, strict=True))
        # Written so that the slope keeps its digits in both tails.
        cdf = jnp.where(odds < 1, odds / (1 + odds), 1 - 1 / (1 + odds))
        return jnp.where(odds < 1e15, cumulative_hazard(definition, cdf, *values), jnp.inf)

    class Defined(CustomGenerator):
        curve = elementwise(lambda *given: log_hazard_curve(hazard, *given))

    return Defined


def _count_class(definition: Definition) -> type[CustomCount]:
    links = [link_between(*ends) for ends in definition.ranges.values()]

    def generate(s: Array, *coordinates: Array) -> Array:
        theta, *others = (link.value(v) for link, v in zip(links, coordinates, strict=True))
        first = (theta * s,) if definition.form == "series" else (s, theta)
        return definition.evaluate(*first, *others)

    def log_odds_of_none(*v: Array) -> Array:
        none, whole = (generate(jnp.asarray(s), *v) for s in (0.0, 1.0))
        return jnp.log(none) - jnp.log(whole - none)

    @dataclasses.dataclass(frozen=True)
    class Defined(CustomCount):
        parameter = Parameter(
            "theta", links[0], 25.0, (0.1, 1.5, -1.5, 3.0, -4.0), 3.0, is_fragile=True
        )

    Defined.generate = generate
    Defined.log_odds_of_none = elementwise(log_odds_of_none)
    Defined.curve = elementwise(lambda *given: layer_curve(generate, *given))
    return Defined


def _units(definition: Definition) -> tuple[int, ...] | None:
    """Powers of the unit of time that, put on the parameters, undo a change of it at two points."""
    ranges = list(definition.ranges.values())
    choices = ((0, 1, -1) if ends == POSITIVE_RANGE else (0,) for ends in ranges)
    powers = np.array([(0,) * len(ranges), *itertools.product(*choices)])
    values = [link_between(*ends).value(0.3 + 0.17 * i) for i, ends in enumerate(ranges)]
    x = np.array([0.31, 0.77]) * np.where(np.arange(len(powers)) == 0, 1.0, 1.25)[:, None]
    moved = (values * 1.25**powers).T[..., None]
    found = np.asarray(jit(functools.partial(cumulative_hazard, definition))(x, *moved))
    same = np.isclose(found[1:], found[0], rtol=1e-9, atol=0).all(axis=1)
    return tuple(powers[1:][same][0].tolist()) if same.any() else None
