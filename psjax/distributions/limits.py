"""The families that a model tends to as its parameters run off.

A rule rewrites one node of the model and leaves the stages around it, so rules compose. Each comes
from what a step does to a tail. S ↦ S^power with a huge power sees only the lower tail of what lies
inside it, which is a power of x, and turns it into a Weibull. Its mirror image gives an inverse
Weibull. The layers do the same, and some limits only hold for some tails, so these are candidates:
`search.limits` tests each on the data.
"""

from __future__ import annotations

import contextlib
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from psjax.distributions import spec
from psjax.distributions.counts import Binomial, Logarithmic, NegativeBinomial, Poisson
from psjax.distributions.model import Baseline, Compound, Model, compose
from psjax.distributions.stages import GENERATORS, FreeLayer, Layer, Order, Stage
from psjax.distributions.systems import System
from psjax.errors import ModelError

_MOST_RULES = 3
"""In a row. A ridge that needs more has lost nearly every parameter."""


class Limit(NamedTuple):
    """A family, as a model with some values fixed."""

    model: Model
    fixed: tuple[tuple[str, float], ...] = ()

    @property
    def size(self) -> int:
        """The number of free parameters."""
        return len(self.model.parameters) - len(self.fixed)


_Law = tuple[str, dict[str, float]]
"""A baseline, and any values that are fixed in it."""

_OF_BASELINES: dict[str, list[_Law]] = {
    # S ↦ S^power sees the lower tail.
    "lomax": [("exponential", {})],
    "gompertz": [("exponential", {})],
    "burr": [("weibull", {})],
    "nadarajah_haghighi": [("gompertz", {"shape": 1.0})],
    "exp_lomax": [("exp_weibull", {"shape": 1.0}), ("inverse_weibull", {})],
    # F ↦ F^power sees the upper tail, which a vanishing shape straightens into a power of x.
    "dagum": [("inverse_weibull", {})],
    "exp_weibull": [("inverse_weibull", {})],
    "zhang": [("inverse_weibull", {})],
    "gumbel_weibull": [("inverse_weibull", {})],
    "odd_weibull": [("loglogistic", {})],
    # A beta law with one huge parameter is a gamma law, and a gamma law with one is normal.
    "gen_gamma": [("lognormal", {})],
    "inverse_gaussian": [("prentice", {"spread": 2**0.5, "q": -(2**0.5)})],  # Lévy's law
    "beta_exponential": [("gamma", {})],
    "beta_weibull": [("gen_gamma", {}), ("lognormal", {})],
    "beta_gen_exponential": [("gen_gamma", {}), ("lognormal", {})],
}
_OF_GENERATORS = {  # a huge power sees only one tail of the model inside
    "exponentiated": ["inverse_weibull"],
    "topp_leone": ["inverse_weibull"],
    "lehmann": ["weibull"],
    "kumaraswamy": ["weibull"],
    "weibull_g": ["weibull"],
    "odd_loglogistic": ["loglogistic"],
    "gamma_g": ["lognormal"],
    "beta": ["gen_gamma", "lognormal"],
    "mcdonald": ["gen_gamma", "lognormal"],
}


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

    def based_on(name: str, values: Mapping[str, float], outer: tuple[Stage, ...]) -> Limit:
        return Limit(compose(spec.model(name), outer), tuple(values.items()))

    # Which of a baseline's parameters is reported as running depends on where the climb stopped.
    if isinstance(core, Baseline) and not fixed and any(map(runs, core.param_names)):
        for becomes, values in _OF_BASELINES.get(core.name, ()):
            yield based_on(becomes, values, stages)
    if isinstance(core, System) and not fixed and any(map(runs, core.param_names)):
        for simpler in _of_a_system(core):
            with contextlib.suppress(ModelError):  # its own stages may not go under these
                yield Limit(compose(simpler, stages))
    for i, (stage, names) in enumerate(model.named_stages if isinstance(model, Compound) else ()):
        if not any(map(runs, names)):
            continue
        inner, outer = stages[:i], stages[i + 1 :]
        yield Limit(compose(core, (*inner, *outer)), fixed)  # at one end it does nothing
        for other in _of_a_stage(stage):
            yield Limit(compose(core, (*inner, other, *outer)), fixed)
        for becomes in _OF_GENERATORS.get(str(stage), ()):
            yield based_on(becomes, {}, outer)
        if isinstance(stage := stage.same_as, Layer):
            for becomes, values in _of_a_power_tail(stage):
                yield based_on(becomes, values, outer)
                if not core.can_peak_at_origin(()):  # F starts as one power of x, whatever the rest
                    power = 2.0 if str(core) == "rayleigh" else 1.0
                    yield based_on(becomes, values | {"shape": power}, outer)
            if isinstance(stage.count, Binomial) and not outer:
                for k in (1, stage.count.m):  # N is m for certain
                    yield Limit(compose(core, (*inner, Order(k, stage.count.m))), fixed)


def _of_a_stage(stage: Stage) -> list[Stage]:
    """The stages that it becomes as one of several parameters runs off."""
    if isinstance(stage, FreeLayer):
        return [Layer(stage.side, Poisson()), Layer(stage.side, Logarithmic())]
    return [GENERATORS["gamma_g"]()] if str(stage) == "beta" else []  # type: ignore[abstract]


def _of_a_system(system: System) -> Iterator[Model]:
    """A part is not needed, or never fails, or goes to a limit of its own."""
    for at, part in enumerate(system.parts):
        yield (rest := system.without(at))
        if system.kind == "mixture" and rest.stages == rest.layers:
            yield rest.cure()
        for own in (limit.model for limit in _one_rule(Limit(part), None) if not limit.fixed):
            yield System(
                system.kind, (*system.parts[:at], own, *system.parts[at + 1 :]), system.labels
            )


def _of_a_power_tail(layer: Layer) -> list[_Law]:
    """With N huge, a layer sees only a tail of the model inside, and takes it to a limit law."""
    if isinstance(layer.count, NegativeBinomial):  # N/E[N] tends to a gamma law
        power = {"power": float(layer.count.m)}
        return [("burr", power), ("dagum", power)]
    laws: dict[str, list[_Law]] = {
        "geometric": [("loglogistic", {})],
        "poisson": [("weibull", {}), ("inverse_weibull", {})],
        "poisson_lindley": [("burr" if layer.side == "min" else "dagum", {"power": 2.0})],
    }
    return laws.get(layer.count.name, [])
