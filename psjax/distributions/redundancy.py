"""Stages that no data could tell apart, because of the way a model is built."""

import dataclasses
from collections.abc import Collection, Mapping, Sequence

from psjax.distributions.counts import Binomial, Geometric, NegativeBinomial
from psjax.distributions.family import Family, Redundancy
from psjax.distributions.parameters import Space
from psjax.distributions.stages import Layer, Stage

_POWERS_OF_SF = ("lehmann", "exp_generalised")
"""The generators that start by raising S to the power of their first parameter."""
_GEOMETRIC = (Geometric(), NegativeBinomial(1))


def among_stages(
    core: Family, stages: Sequence[tuple[Stage, tuple[str, ...]]], fixed: Mapping[str, float]
) -> list[Redundancy]:
    """Every group of free parameters of which one is too many. Factors on the odds just add up."""
    found, factors = [], [core.odds_factor] if core.odds_factor else []
    first, names = stages[0]
    if (
        str(first) in _POWERS_OF_SF
        and (factor := core.hazard_factor)
        and not fixed.keys() & {factor, names[0]}
    ):
        reason = f"a power of the survival function of {core} only changes its {factor}"
        found.append(Redundancy((factor, names[0]), reason, names[:1]))
    for stage, names in stages:
        count = stage.same_as.count if isinstance(stage.same_as, Layer) else None
        if count == Binomial(1):
            if names[0] not in fixed:
                found.append(Redundancy(names, "a binomial layer with m = 1 does nothing", names))
        elif count in _GEOMETRIC:
            factors += names
        elif count is None or fixed.get(names[0]) != 0:
            found += _merged(core, factors, fixed)
            factors = []
    return found + _merged(core, factors, fixed)


def canonical(core: Family, stages: Sequence[Stage], space: Space) -> tuple[Stage, ...]:
    """The stages in one of the forms that give the same distributions."""
    found, free_factor = [], core.odds_factor is not None
    for stage in (given.same_as if space == "extended" else given for given in stages):
        if isinstance(stage, Layer):
            count = Geometric() if stage.count in _GEOMETRIC else stage.count
            # A negative binomial layer is a binomial one over a geometric one.
            if space == "extended" and free_factor and isinstance(count, NegativeBinomial):
                count = count if count.m % 1 else Binomial(int(count.m))
            stage = dataclasses.replace(stage, count=count)
        free_factor = isinstance(stage, Layer) and stage.count == Geometric()
        found.append(stage)
    return tuple(found)


def _merged(core: Family, factors: list[str], fixed: Collection[str]) -> list[Redundancy]:
    free = tuple(name for name in factors if name not in fixed)
    if len(free) < 2:
        return []
    if (factor := core.odds_factor) in free:
        law = str(core).partition(":")[0]
        return [Redundancy(free, f"a geometric layer on {law} only changes its {factor}", free[1:])]
    return [Redundancy(free, "adjacent geometric layers are one geometric layer", free)]
