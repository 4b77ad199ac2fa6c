"""The families that a model tends to as its parameters run off.

A rule rewrites one node of the model and leaves the stages around it, so rules compose. Each comes
from what a step does to a tail. S ↦ S^power with a huge power sees only the lower tail of what lies
inside it, which is a power of x, and turns it into a Weibull. Its mirror image gives an inverse
Weibull. The layers do the same, and some limits only hold for some tails, so these are candidates:
`search.limits` tests each on the data. Baselines and stages declare their own in `limits`.
"""

import contextlib
from collections.abc import Collection, Iterator

from psjax.distributions import baselines, counts
from psjax.distributions.leaves import Baseline
from psjax.distributions.model import Compound, Limit, Model, compose
from psjax.distributions.stages import Layer, Order, Stage
from psjax.distributions.systems import System
from psjax.errors import ModelError

_MOST_RULES = 3
"""The most rules that are applied in a row. A ridge that needs more has few parameters left."""


def limits_of(model: Model, running: Collection[str] | None = None) -> list[Limit]:
    """The candidates, simplest first: all, or those whose first rule suits the `running` names."""
    found: dict[Limit, None] = {}
    last = [(Limit(model), running)]
    for _ in range(_MOST_RULES):
        made = [new for old, names in last for new in _one_rule(old, names) if new not in found]
        found |= dict.fromkeys(made)
        last = [(limit, None) for limit in dict.fromkeys(made)]
    sound = (limit for limit in found if not limit.model.redundancies(dict(limit.fixed)))
    return sorted(sound, key=lambda limit: (limit.size, len(limit.model.stages), len(limit.fixed)))


def _one_rule(limit: Limit, running: Collection[str] | None) -> Iterator[Limit]:
    model, fixed = limit
    core, stages = model.core, model.stages

    def runs(name: str) -> bool:
        return name not in dict(fixed) and (running is None or name in running)

    # Which of a baseline's parameters is reported as running depends on where the climb stopped.
    if isinstance(core, Baseline) and not fixed and any(map(runs, core.param_names)):
        yield from (law.under(stages) for law in core.limits())
    if isinstance(core, System) and not fixed and any(map(runs, core.param_names)):
        for simpler in _of_a_system(core):
            with contextlib.suppress(ModelError):  # its own stages may not go under these
                yield Limit(compose(simpler, stages))
    for i, (stage, names) in enumerate(model.named_stages if isinstance(model, Compound) else ()):
        if not any(map(runs, names)):
            continue
        inner, outer = stages[:i], stages[i + 1 :]
        yield Limit(compose(core, (*inner, *outer)), fixed)  # at one end it does nothing
        for other in stage.limits():
            if isinstance(other, Stage):
                yield Limit(compose(core, (*inner, other, *outer)), fixed)
            elif isinstance(other, Model):
                yield Limit(other).under(outer)
        if isinstance(stage := stage.same_as, Layer):
            for law in _of_a_power_tail(stage):
                yield law.under(outer)
                if not core.can_peak_at_origin(()):  # F starts as one power of x, whatever the rest
                    power = 2.0 if isinstance(core, baselines.Rayleigh) else 1.0
                    yield Limit.of(law.model, **dict(law.fixed), shape=power).under(outer)
            if isinstance(stage.count, counts.Binomial) and not outer:
                for k in (1, stage.count.m):  # N is m for certain
                    yield Limit(compose(core, (*inner, Order(k, stage.count.m))), fixed)


def _of_a_system(system: System) -> Iterator[Model]:
    """A part is not needed, or never fails, or goes to a limit of its own."""
    for at, part in enumerate(system.parts):
        yield (rest := system.without(at))
        if system.kind == "mixture" and rest.stages == rest.layers:
            yield rest.cure()
        for simpler in (limit.model for limit in _one_rule(Limit(part), None) if not limit.fixed):
            yield System(
                system.kind, (*system.parts[:at], simpler, *system.parts[at + 1 :]), system.labels
            )


def _of_a_power_tail(layer: Layer) -> list[Limit]:
    """The laws that a layer tends to as N grows, when it sees only a tail of the model inside."""
    either = baselines.Burr(), baselines.Dagum()
    match layer.count:
        case counts.NegativeBinomial(m=m):  # N/E[N] tends to a gamma law
            return [Limit.of(law, power=float(m)) for law in either]
        case counts.PoissonLindley():
            return [Limit.of(either[layer.side == "max"], power=2.0)]
        case counts.Geometric():
            return [Limit(baselines.LogLogistic())]
        case counts.Poisson():
            return [Limit(baselines.Weibull()), Limit(baselines.InverseWeibull())]
    return []
