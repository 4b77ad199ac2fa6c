"""Models as trees: baselines are the leaves, and stages lie around any node."""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jax.typing import ArrayLike

from psjax.distributions import redundancy
from psjax.distributions.arrangement import arranged
from psjax.distributions.counts import Count
from psjax.distributions.distribution import Distribution
from psjax.distributions.family import Exchange, Family, Redundancy
from psjax.distributions.parameters import LogTimes, Parameter, Space
from psjax.distributions.stages import (
    EXPOSURE,
    RATIOS,
    Cure,
    Frailty,
    Layer,
    Order,
    Place,
    Process,
    Ratio,
    Stage,
    Threshold,
)
from psjax.distributions.steps import Chain, Shift
from psjax.distributions.windows import Quantiles, Window
from psjax.errors import ModelError
from psjax.numerics.runtime import Real, Values

_OF_TIME = ("scale", "repairs", "exposure")


class RateForm(NamedTuple):
    """How a model with a rate is another with a scale: rate = scale^−exponent."""

    with_scale: Model
    rate: str
    exponent: str | None
    """The parameter that is the exponent, or None if that is 1."""


class Limit(NamedTuple):
    """A family that another tends to, as a model with some values fixed."""

    model: Model
    fixed: tuple[tuple[str, float], ...] = ()

    @classmethod
    def of(cls, model: Model, **fixed: float) -> Limit:
        """The model with these values fixed."""
        return cls(model, tuple(fixed.items()))

    @property
    def size(self) -> int:
        """The number of free parameters."""
        return len(self.model.parameters) - len(self.fixed)

    def under(self, stages: Iterable[Stage]) -> Limit:
        """The same limit inside more stages."""
        return Limit(compose(self.model, stages), self.fixed)


class Vanishing(NamedTuple):
    """A point at which one part of a system no longer matters."""

    coordinates: np.ndarray
    drift: np.ndarray
    """The sign with which each coordinate runs off to get there, or 0."""
    kept: np.ndarray
    """The positions of the other parts' coordinates."""


class Model(Family):
    """A family of lifetime distributions. Call it with parameter values to get one of them.

    `psjax.model` makes one from a spec, and `str` gives the spec back. Equal models compare equal.

    Examples:
        >>> model = psjax.Weibull().min(psjax.Geometric())
        >>> str(model), model.param_names
        ('weibull+min:geometric', ('shape', 'scale', 'theta1'))
        >>> print(f"{model(shape=2, scale=1, theta1=0.5).sf(1.0):.4f}")
        0.2254
    """

    def __call__(self, **params: ArrayLike) -> Distribution:
        self.check_names(params, complete=True)
        dist = Distribution.from_values(self, params)
        self.check_together(dist.params)
        return dist

    def min(self, count: Count) -> Model:
        """The first failure among N independent copies, a series system: S ↦ φ(S).

        Args:
            count: the law of N, whose generating function is φ.

        Returns:
            The model with one more parameter, θ.

        Raises:
            ModelError: if `count` is no count, or the model has a cure or threshold already.

        Examples:
            >>> psjax.Weibull().min(psjax.Poisson())
            psjax.model('weibull+min:poisson')
        """
        return compose(self, [Layer("min", count)])

    def max(self, count: Count) -> Model:
        """The last failure among N independent copies, a parallel system: F ↦ φ(F).

        Args:
            count: the law of N, whose generating function is φ.

        Returns:
            The model with one more parameter, θ.

        Raises:
            ModelError: as `min`.

        Examples:
            >>> psjax.Weibull().max(psjax.Binomial(3))
            psjax.model('weibull+max:binomial:3')
        """
        return compose(self, [Layer("max", count)])

    def cure(self, count: Count | None = None) -> Model:
        """The model with units that never fail: S ↦ cure + (1 − cure)·S, or S ↦ E[S^N].

        Args:
            count: the law of the number of causes of failure, which may be 0.

        Returns:
            The model with one more parameter: `cure`, or the count's θ.

        Raises:
            ModelError: if the count cannot give a cure, or the model has a cure or threshold.

        Examples:
            >>> psjax.Weibull().cure().param_names
            ('shape', 'scale', 'cure')
        """
        return compose(self, [Cure(count)])

    def threshold(self) -> Model:
        """The model with a failure-free period before each lifetime: X ↦ threshold + X.

        Returns:
            The model with one more parameter, `threshold`.

        Raises:
            ModelError: if it has one already.

        Examples:
            >>> psjax.Weibull().threshold().param_names
            ('shape', 'scale', 'threshold')
        """
        return compose(self, [Threshold()])

    def order_statistic(self, k: int, n: int) -> Model:
        """The k-th failure among n independent copies: F ↦ I(F; k, n + 1 − k).

        Args:
            k: which failure, from 1.
            n: how many copies.

        Returns:
            A model with the same parameters.

        Raises:
            PsjaxError: unless 1 ≤ k ≤ n.

        Examples:
            >>> psjax.Weibull().order_statistic(2, 3)
            psjax.model('weibull+order:2:3')
        """
        return compose(self, [Order(k, n)])

    def __repr__(self) -> str:
        return f"psjax.model({str(self)!r})"

    # The tree

    @property
    def parts(self) -> tuple[Model, ...]:
        """The models that this one is made of. Their parameters come first, in this order."""
        return ()

    @property
    def core(self) -> Model:
        """The baseline or system under the stages."""
        return self

    @property
    def stages(self) -> tuple[Stage, ...]:
        """The stages around the core, innermost first."""
        return ()

    @property
    def layers(self) -> tuple[Layer, ...]:
        """The stages that are layers."""
        return tuple(stage for stage in self.stages if isinstance(stage, Layer))

    @property
    def baseline(self) -> Model:
        """The one leaf of a tree that has no branches."""
        if len(self.parts) > 1:
            raise ModelError(f"{self} has no single baseline.")
        return self.parts[0].baseline if self.parts else self

    def nodes(self, names: Sequence[str] = ()) -> Iterator[tuple[Model, Sequence[str]]]:
        """This model and all below it, each with the names that its parameters have up here."""
        yield self, (names := names or self.param_names)
        for part in self.parts:
            yield from part.nodes(names[: len(part.parameters)])
            names = names[len(part.parameters) :]

    def with_leaves(self, change: Callable[[Model], Model]) -> Model:
        """The same tree with each baseline changed, in order."""
        return change(self)

    @property
    def frailty(self) -> Frailty | None:
        """The frailty that acts on the whole of it, which the rows of a unit would share."""
        last = [stage for stage in self.stages if not isinstance(stage, Ratio)][-1:]
        return last[0] if last and isinstance(last[0], Frailty) else None

    @property
    def process(self) -> Process | None:
        """What the rows of a unit are, unless each is a life of its own."""
        return next((stage for stage in self.stages if isinstance(stage, Process)), None)

    @property
    def without_frailty(self) -> Model:
        """The model of the units whose frailty is 1."""
        return compose(self.core, (stage for stage in self.stages if stage is not self.frailty))

    @property
    def usual_target(self) -> str | None:
        """What a formula acts on if it does not say."""
        if self.process == EXPOSURE:
            return "scale"
        own = next((name for name in ("scale", "rate") if name in self.param_names), None)
        return (self.parts and self.core.usual_target) or own

    def with_layers(self, layers: Iterable[Stage]) -> Model:
        """The model with more layers over its own, and under any cure or threshold."""
        return compose(self.core, sorted((*self.stages, *layers), key=lambda stage: stage.place))

    @property
    def wider(self) -> Model | None:
        """The same stages around a baseline that carries on smoothly where this one runs off."""
        wider = self.core.wider if self.stages else None
        return wider and compose(wider, self.stages)

    def limits(self) -> list[Limit]:
        """The families that a baseline may tend to as its parameters run off."""
        return []

    @property
    def rate_form(self) -> RateForm | None:
        """The same family with a scale, if this one has a rate in its place."""
        return None

    @property
    def causes(self) -> tuple[str, ...]:
        return self.parts[0].causes if len(self.parts) == 1 else ()

    def check_together(self, values: Mapping[str, Values]) -> None:
        for part in self.parts:
            part.check_together(values)

    @property
    def is_system(self) -> bool:
        """Whether it joins different parts."""
        return len(self.core.parts) > 1

    @property
    def keeps_parts_apart(self) -> bool:
        """Whether its stages only shift or stretch time, so that a mixture under them stays one."""
        return all(s.place == Place.ORIGIN or str(s) in _OF_TIME for s in self.stages)

    @property
    def can_be_defective(self) -> bool:
        return any(part.can_be_defective for part in self.parts)

    @property
    def has_cure_stage(self) -> bool:
        return any(part.has_cure_stage for part in self.parts)

    @property
    def has_two_spaces(self) -> bool:
        return any(part.has_two_spaces for part in self.parts)

    # What the search needs

    def bound_to(self, quantiles: Quantiles) -> Model:
        """A baseline with any constants that the data decide, such as knots, put in place."""
        return self

    @property
    def knots(self) -> tuple[float, ...]:
        """The times at which the pieces of its baselines meet."""
        return tuple(knot for part in self.parts for knot in part.knots)

    @property
    def without_knots(self) -> Model:
        """The model with its knots left open, so that one program serves any."""
        return self.with_leaves(lambda leaf: leaf.without_knots) if self.parts else self

    @property
    def knot_count(self) -> int:
        """How many knots it has, placed or not."""
        return sum(part.knot_count for part in self.parts)

    def at_knots(self, knots: Values) -> Model:
        """A model whose `chain` has these knots, which may be traced."""
        if not self.parts:
            return self
        counts = [node.knot_count for node, _ in self.nodes() if not node.parts]
        ends = itertools.pairwise(itertools.accumulate(counts, initial=0))
        return self.with_leaves(lambda leaf: leaf.at_knots(knots[slice(*next(ends))]))

    @property
    def has_jumps(self) -> bool:
        """Whether its density jumps at times that are no parameters."""
        return any(part.has_jumps for part in self.parts)

    @property
    def can_collapse(self) -> bool:
        """Whether a part can shrink onto an observation, so that only sound maxima count."""
        return any(part.can_collapse for part in self.parts)

    @property
    def part_start_count(self) -> int:
        """How many placings of its parts to start from, or 0 if its parameters' `starts` serve."""
        return max((part.part_start_count for part in self.parts), default=0)

    def part_starts(self, window: Window) -> dict[str, ArrayLike]:
        """For each start, coordinates that put its parts on shares of a window of the data."""
        return self.parts[0].part_starts(window) if self.parts else {}

    def exchanges(self, names: Sequence[str], outermost: bool = True) -> list[Exchange]:
        """The pairs of identical parts, innermost first, where its parameters have these names."""
        return [x for p in self.parts for x in p.exchanges(names[: len(p.parameters)], outermost)]

    def vanishing(self, at: int, v: np.ndarray, rest: np.ndarray, times: LogTimes) -> Vanishing:
        """The coordinates v, moved until a part is gone and the others have those of `rest`."""
        return self.parts[0].vanishing(at, v, rest, times)

    # What a `Regression` answers too

    @property
    def formulas(self) -> dict[str, str]:
        """The formula of each parameter that follows covariates."""
        return {}

    @property
    def plain(self) -> Model:
        """The model without any covariates."""
        return self

    @property
    def of_row(self) -> Model:
        """The model of one row."""
        return self

    @property
    def slopes(self) -> dict[str, str]:
        """The coefficient of each column of covariates, with the parameter that it acts on."""
        return {}

    def with_plain(self, plain: Model) -> Model:
        """Another model of a single row, with this one's covariates."""
        return plain

    def of_rows(self, coordinates: Sequence[Real], design: Values | None) -> list[Real]:
        """The coordinates of `of_row`."""
        return list(coordinates)

    def chain_for(self, coordinates: Sequence[Real], design: Values | None) -> Chain:
        """The steps for each row of a matrix of covariates, which a plain model does not read."""
        return self.chain(coordinates)

    def distribution(self, coordinates: Values, design: Values | None) -> Distribution:
        """The distribution of each row, at the coordinates along an array's last axis."""
        columns = (coordinates[..., i] for i in range(len(self.parameters)))
        return Distribution.from_coordinates(self, list(columns))


@dataclass(frozen=True, repr=False)
class Compound(Model):
    """A model under at least one stage."""

    _core: Model
    _stages: tuple[Stage, ...]

    def __str__(self) -> str:
        return "+".join(map(str, (self._core, *self._stages)))

    @property
    def parts(self) -> tuple[Model, ...]:
        return (self._core,)

    @property
    def core(self) -> Model:
        return self._core

    @property
    def stages(self) -> tuple[Stage, ...]:
        return self._stages

    @functools.cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        """The core's, then each stage's. θ, and any name that is taken, gets the stage's number."""
        found = {p.name: p for p in self._core.parameters}
        for number, stage in enumerate(self._stages, 1):
            clash = any(p.name == "theta" or p.name in found for p in stage.parameters)
            for p in stage.parameters:
                name = f"{p.name}{number}" if clash else p.name
                if name in found:
                    raise ModelError(f"{self} would have two parameters named {name}.")
                found[name] = dataclasses.replace(p, name=name)
        return tuple(found.values())

    @functools.cached_property
    def named_stages(self) -> list[tuple[Stage, tuple[str, ...]]]:
        """Each stage, with the names that its parameters have in this model."""
        names = iter(self.param_names[len(self._core.parameters) :])
        return [(s, tuple(itertools.islice(names, len(s.parameters)))) for s in self._stages]

    def chain(self, coordinates: Sequence[Real]) -> Chain:
        return self._around(self._core.chain(self._of_core(coordinates)), coordinates, Place.ORDER)

    def core_chain(self, coordinates: Sequence[Real]) -> Chain:
        inner = self._core.core_chain(self._of_core(coordinates))
        return self._around(inner, coordinates, Place.LAYER)

    def layer_chain(self, coordinates: Sequence[Real]) -> Chain:
        if self._stages != self.layers:
            return super().layer_chain(coordinates)
        return self._around([], coordinates, Place.LAYER)

    def chain_in_unit(self, coordinates: Sequence[Real], log_unit: Real) -> Chain:
        if self.origin is None:
            return self.chain(coordinates)
        delay, *rest = self.chain(coordinates)
        return [Shift(-log_unit), delay, Shift(log_unit), *rest]

    def with_leaves(self, change: Callable[[Model], Model]) -> Model:
        core = self._core.with_leaves(change)
        return self if core is self._core else compose(core, self._stages)

    def given_frailty(self, coordinates: Sequence[Real], log_z: Real) -> tuple[Family, list[Real]]:
        if self.frailty is None:
            return super().given_frailty(coordinates, log_z)
        own = next(names for stage, names in self.named_stages if stage is self.frailty)
        kept = [v for name, v in zip(self.param_names, coordinates, strict=True) if name not in own]
        return compose(self.without_frailty, [RATIOS["hazard"]]), [*kept, log_z]

    def of_part(self, label: str | int, coordinates: Sequence[Real]) -> tuple[Family, list[Real]]:
        return self._around_core(self._core.of_part(label, coordinates), coordinates)

    def less_part(self, label: str | int, coordinates: Sequence[Real]) -> tuple[Family, list[Real]]:
        return self._around_core(self._core.less_part(label, coordinates), coordinates)

    def _around_core(
        self, new: tuple[Family, list[Real]], coordinates: Sequence[Real]
    ) -> tuple[Model, list[Real]]:
        """The same stages, at the same values, around another core."""
        assert isinstance(new[0], Model)
        return compose(new[0], self._stages), [*new[1], *coordinates[len(self._core.parameters) :]]

    def guess(self, times: LogTimes) -> dict[str, ArrayLike]:
        added = (zip(names, s.guess(times), strict=True) for s, names in self.named_stages)
        return self._core.guess(times) | dict(itertools.chain(*added))

    @functools.cached_property
    def origin(self) -> str | None:  # type: ignore[override]
        return next((names[0] for s, names in self.named_stages if s.place == Place.ORIGIN), None)

    @property
    def from_origin(self) -> Model:
        return compose(self._core, (s for s in self._stages if s.place != Place.ORIGIN))

    def can_peak_at_origin(self, fixed: Collection[str]) -> bool:
        return self._core.can_peak_at_origin(fixed)

    @property
    def can_be_defective(self) -> bool:
        return super().can_be_defective or self.has_cure_stage

    @property
    def has_cure_stage(self) -> bool:
        return super().has_cure_stage or any(s.place == Place.CURE for s in self._stages)

    @property
    def scale_position(self) -> int | None:
        return self._core.scale_position

    @property
    def rate_form(self) -> RateForm | None:
        form = self._core.rate_form
        return form and form._replace(with_scale=compose(form.with_scale, self._stages))

    @property
    def has_two_spaces(self) -> bool:
        return super().has_two_spaces or bool(self.layers)

    @property
    def is_one_chain(self) -> bool:
        return self._core.is_one_chain

    def redundancies(self, fixed: Mapping[str, float]) -> list[Redundancy]:
        of_stages = redundancy.among_stages(self._core, self.named_stages, fixed)
        return self._core.redundancies(fixed) + of_stages

    def identity(self, space: Space) -> Hashable:
        first, *rest = self._stages
        if isinstance(same := first.as_baseline(self._core), Model):
            return compose(same, rest).identity(space)
        return self._core.identity(space), redundancy.canonical(self._core, self._stages, space)

    def describe(self, coordinates: Mapping[str, float]) -> list[str]:
        lines = self._core.describe(coordinates)
        for stage, names in self.named_stages:
            lines += stage.describe(names, [coordinates.get(name) for name in names])
        implied = any(isinstance(stage, Cure) and stage.count for stage in self._stages)
        if implied and coordinates.keys() >= set(self.param_names) and not self.frailty:
            dist = self.distribution(np.array([coordinates[n] for n in self.param_names]), None)
            lines.append(f"Share that never fails, P(N = 0): {float(dist.cure_fraction()):.4g}")
        return lines

    def _of_core(self, coordinates: Sequence[Real]) -> Sequence[Real]:
        return coordinates[: len(self._core.parameters)]

    def _around(self, chain: Chain, coordinates: Sequence[Real], last: Place) -> Chain:
        added = iter(coordinates[len(self._core.parameters) :])
        stages = itertools.takewhile(lambda stage: stage.place <= last, self._stages)
        acts = [(stage, list(itertools.islice(added, len(stage.parameters)))) for stage in stages]
        # A ratio is among units of the same frailty, though its parameter comes later.
        for i, (stage, _) in enumerate(acts):
            if i and isinstance(stage, Ratio) and isinstance(acts[i - 1][0], Frailty):
                acts[i - 1 : i + 1] = acts[i], acts[i - 1]
        for stage, own in acts:
            chain = stage.around(chain, *own)
        return chain


def compose(model: Model, stages: Iterable[Stage]) -> Model:
    """The model with these stages around its own."""
    core, stages = model.core, (*model.stages, *stages)
    return Compound(core, arranged(core, stages)) if stages else core
