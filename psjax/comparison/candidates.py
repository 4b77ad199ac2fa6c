"""The models to compare, each family of distributions once."""

import dataclasses
import itertools
from collections.abc import Hashable, Iterable
from typing import Any

from psjax.distributions import spec
from psjax.distributions.baselines import LogLogistic
from psjax.distributions.counts import COUNTS, Binomial, Count, Geometric, NegativeBinomial
from psjax.distributions.model import BASELINES, Model, check_stage_count, compose
from psjax.distributions.parameters import Space
from psjax.distributions.redundancy import redundancies
from psjax.distributions.stages import Layer
from psjax.errors import ModelError, check_count

_USUAL_M = 2
_MOST_MODELS = 50_000


def candidates(
    baselines: Iterable[str | Model] | None,
    counts: Iterable[str | Count] | None,
    layers: int,
    space: Space,
) -> list[Model]:
    """Every baseline under up to `layers` layers, less equivalent and unidentifiable models."""
    cores = [spec.model(b) for b in as_list(BASELINES if baselines is None else baselines)]
    laws = [_count(count) for count in as_list(COUNTS if counts is None else counts)]
    single = [
        Layer(side, count)  # type: ignore[arg-type]
        for count in laws
        for side in (("min",) if space == "extended" and count.parameter.signed else ("min", "max"))
    ]
    check_stage_count(check_count("layers", layers, 0))
    if len(cores) * len(single) ** min(layers, 20) > _MOST_MODELS:
        raise ModelError(
            f"That is over {_MOST_MODELS:,} models. Use fewer layers, baselines or counts."
        )
    distinct: dict[Hashable, Model] = {}
    for core, depth in itertools.product(cores, range(layers + 1 if single else 1)):
        for stack in itertools.product(single, repeat=depth):
            model = compose(core.baseline, (*core.layers, *stack, *core.stages[len(core.layers) :]))
            if not redundancies(model, {}):
                distinct.setdefault(_family(model, space), model)
    return list(distinct.values())


def as_list(items: Any) -> list[Any]:
    """One name or object, or several."""
    return [items] if isinstance(items, str) or not isinstance(items, Iterable) else list(items)


def _count(count: str | Count) -> Count:
    if isinstance(count, Count):
        return count
    needs_m = count in COUNTS and dataclasses.fields(COUNTS[count])  # type: ignore[arg-type]
    return spec.model(f"weibull+min:{count}{f':{_USUAL_M}' if needs_m else ''}").layers[0].count


def _family(model: Model, space: Space) -> Hashable:
    """What is the same for two models that hold the same distributions."""
    layers, free_shift = [], isinstance(model.baseline, LogLogistic)
    for layer in model.layers:
        count = Geometric() if layer.count == NegativeBinomial(1) else layer.count
        # A negative binomial layer is a binomial one over a geometric one.
        if space == "extended" and free_shift and isinstance(count, NegativeBinomial):
            count = count if count.m % 1 else Binomial(int(count.m))
        layers.append((layer.side, count))
        free_shift = count == Geometric()
    return type(model.baseline), tuple(layers), model.stages[len(layers) :]
