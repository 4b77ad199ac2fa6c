"""The models to compare, each family of distributions once."""

import dataclasses
import itertools
from collections.abc import Hashable, Iterable
from typing import Any, get_args

from psjax.distributions import spec
from psjax.distributions.arrangement import check_stage_count
from psjax.distributions.baselines import TEXTBOOK
from psjax.distributions.baselines.flexible import Scale, Spline
from psjax.distributions.counts import COUNTS, Count
from psjax.distributions.leaves import BASELINES
from psjax.distributions.model import Model
from psjax.distributions.parameters import Space
from psjax.distributions.stages import GENERATORS, Layer, Stage
from psjax.errors import ModelError, check_choice, check_count

STANDARD = ("exponential", "weibull", "lognormal", "loglogistic", "signed_gompertz", "prentice")
"""The six that a report on a trial is expected to show."""

_USUAL_M = 2
_MOST_PARTS = 2
_MOST_MODELS = 50_000


def candidates(
    baselines: Iterable[str | Model] | None,
    counts: Iterable[str | Count] | None,
    layers: int,
    space: Space,
    *,
    regression: bool = False,
    generators: Iterable[str] | None = None,
) -> list[Model]:
    """Every baseline under up to `layers` layers, less equivalent and unidentifiable models."""
    cores = [spec.model(b).plain for b in as_list(BASELINES if baselines is None else baselines)]
    if baselines is None:
        cores = [
            core
            for name, core in zip(BASELINES, cores, strict=True)
            if not (BASELINES[name].on_request or _is_half(core, regression))
        ]
    usual = [name for name, count in COUNTS.items() if not count.on_request]
    laws = [_count(count) for count in as_list(usual if counts is None else counts)]
    single: list[Stage] = [
        Layer(side, count)  # type: ignore[arg-type]
        for count in laws
        for side in (("min",) if space == "extended" and count.parameter.signed else ("min", "max"))
    ]
    single += map(_generator, _named_generators(generators))
    check_stage_count(check_count("layers", layers, 0))
    if len(cores) * len(single) ** min(layers, 20) > _MOST_MODELS:
        raise ModelError(
            f"That is over {_MOST_MODELS:,} models. Use fewer layers, baselines or counts."
        )
    distinct: dict[Hashable, Model] = {}
    for core, depth in itertools.product(cores, range(layers + 1 if single else 1)):
        for stack in itertools.product(single, repeat=depth):
            model = core.with_layers(stack)
            known = distinct.get(identity := model.identity(space))
            if not (model.redundancies({}) or (known and len(known.stages) <= len(model.stages))):
                distinct[identity] = model
    return list(distinct.values())


def systems(parts: int) -> list[Model]:
    """The mixtures and series systems of two textbook laws, or none for one part."""
    if check_count("parts", parts) > _MOST_PARTS:
        raise ModelError(f"A ranking adds systems of at most {_MOST_PARTS} parts. Name any others.")
    return [
        spec.model(f"{kind}({', '.join(laws)})")
        for kind in ("mixture", "series")[: 2 * (parts > 1)]
        for laws in itertools.combinations_with_replacement(TEXTBOOK, parts)
        if kind == "mixture" or laws.count("exponential") < 2  # which would be one exponential
    ]


def splines(most: int) -> list[Model]:
    """The splines with from 1 to so many inner knots, on each scale."""
    counts = range(1, check_count("splines", most, 0) + 1)
    return [Spline(count, scale) for scale in get_args(Scale) for count in counts]


def _is_half(core: Model, regression: bool) -> bool:
    """Whether a wider family holds it. Time ratios are not held by one that has no scale."""
    return core.wider is not None and not (regression and core.wider.scale_position is None)


def as_list(items: Any) -> list[Any]:
    """A list of one name or object, or of several."""
    return [items] if isinstance(items, str) or not isinstance(items, Iterable) else list(items)


def _named_generators(generators: Iterable[str] | None) -> list[str]:
    return list(GENERATORS) if generators in ("all", ["all"]) else as_list(generators or ())


def _generator(name: str) -> Stage:
    check_choice("generator", name, GENERATORS, ModelError)
    return spec.model(f"weibull+{name}").stages[0]


def _count(count: str | Count) -> Count:
    if isinstance(count, Count):
        return count
    needs_m = count in COUNTS and dataclasses.fields(COUNTS[count])  # type: ignore[arg-type]
    return spec.model(f"weibull+min:{count}{f':{_USUAL_M}' if needs_m else ''}").layers[0].count
