"""A family's sub-models and limits, each confirmed numerically."""

import contextlib
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from psjax.data.sample import Data
from psjax.distributions.leaves import BUILT_IN
from psjax.distributions.limits import limits_of
from psjax.distributions.model import Compound, Model, compose
from psjax.distributions.parameters import Parameter, Space
from psjax.distributions.sensitivity import sensitivity_at
from psjax.distributions.stepwise import curve_at
from psjax.distributions.systems import System
from psjax.errors import ModelError
from psjax.fitting.search.sample import Sample
from psjax.fitting.search.solve import solve
from psjax.likelihood.problem import Problem
from psjax.output.tables import Table
from psjax.reports.manuscript import examples
from psjax.reports.manuscript.examples import Curves, Values
from psjax.reports.manuscript.notation import Notation, end
from psjax.reports.manuscript.outline import Captioned, Item, formula, see
from psjax.reports.names import capitalised

_FAR, _SAME = 22.0, 1e-6
"""A coordinate that stands for an end of its range, and a gap in log odds that is then none."""
_REACHED = 1e-3
"""The log-likelihood of an ideal sample that a family may lack, on its way to a limit."""
_MOST_LIMITS, _UNITS = 6, 1000.0
_LOG_ODDS, _STEP = np.linspace(-18, 18, 64, retstep=True)
_REFERENCE = {"shape": 1.7, "power": 1.4, "spread": 0.7}


class Condition(NamedTuple):
    """A parameter's value or, at an end of its range, its limit."""

    name: str
    value: float
    is_limit: bool
    is_edge: bool
    """Whether the parameter can move to only one side of it."""


class Relative(NamedTuple):
    """A model that the family is, or tends to, under some conditions."""

    model: Model
    conditions: Sequence[Condition]
    fixed: tuple[tuple[str, float], ...] = ()


def parts_left_out(model: Model) -> list[Model]:
    """The model less each of its stages, less them all, and less each of its parts."""
    core, stages = model.core, model.stages
    found = [compose(core, stages[:i] + stages[i + 1 :]) for i in range(len(stages))] + [core]
    for part in core.parts:
        with contextlib.suppress(ModelError):  # its own stages may not go under these
            found.append(compose(part, stages))
    return [smaller for smaller in dict.fromkeys(found) if smaller != model]


def sub_models(model: Model, space: Space, values: Values) -> list[Relative]:
    """What is left when a baseline's parameter is 1, or a stage does nothing, or both."""
    v = dict(zip(model.param_names, examples.coordinates_of(model, [values])[0], strict=True))
    log_x = Curves.of(model, [values]).log_x[0, 8:-8:4]
    log_x = log_x[np.isfinite(log_x)]
    staged = model.named_stages if isinstance(model, Compound) else []
    idle = [_idling(model, i, space, v, log_x) for i in range(len(staged))]
    cores = [Relative(model.core, ()), *_special_cases(model.core, v, log_x)]
    choices = [(False, True)[: 1 + bool(conditions)] for conditions in idle]
    found: dict[Model, Relative] = {}
    for core, dropped in itertools.product(cores, itertools.product(*choices)):
        if sum(dropped) in (0, 1, len(staged)):
            kept = [stage for stage, drops in zip(model.stages, dropped, strict=True) if not drops]
            more = itertools.chain(*itertools.compress(idle, dropped))
            smaller = compose(core.model, kept)
            found.setdefault(smaller, Relative(smaller, (*core.conditions, *more)))
    return sorted((r for r in found.values() if r.conditions), key=lambda r: len(r.conditions))


def limits(model: Model, space: Space, known: Sequence[Relative]) -> list[Relative]:
    """The other families whose ideal samples it fits perfectly, but only as parameters run off."""
    if model.can_be_defective or model.origin or isinstance(model.core, System):
        return []
    taken = {*parts_left_out(model), *(relative.model for relative in known)}
    tried = [limit for limit in limits_of(model) if limit.model not in taken][-_MOST_LIMITS:]
    problem, found = Problem.of(model, space, None), []
    for other, fixed in reversed(tried):
        values = {p.name: _REFERENCE.get(p.name, p.link.value(0.5)) for p in other.parameters}
        ideal, best = _ideal_sample(other, values | dict(fixed))
        solution = solve(problem, Sample(ideal))
        if solution.loglik > best - _REACHED and (drift := solution.estimate.drift).any():
            pairs = zip(model.parameters, drift, strict=True)
            found.append(Relative(other, [_at_end(p, sign) for p, sign in pairs if sign], fixed))
    return found


def section(
    smaller: Sequence[Relative], tended: Sequence[Relative], notation: Notation
) -> Iterator[Item]:
    """The table of them, with its text."""
    if not (smaller or tended):
        yield "No named distribution was found to be a sub-model or a limit of this family."
        return
    rows = [
        [
            capitalised(notation.of_limit(relative.model, relative.fixed)),
            kind,
            conditions(relative, notation),
            str(len(relative.model.parameters) - len(relative.fixed)),
        ]
        for kind, relatives in (("sub-model", smaller), ("limit", tended))
        for relative in relatives
    ]
    text = f"{see('relatives')} lists the distributions that the family was found to contain."
    text += " For each sub-model the distribution functions were compared numerically." * bool(
        smaller
    )
    text += (
        " A limit is reached only as parameters run off together. Each was confirmed by fitting "
        "the family to an ideal sample from it, and other paths may lead there too."
    ) * bool(tended)
    yield text
    table = Table(["Distribution", "Relation", "Condition", "Parameters"], rows, 3)
    yield Captioned("relatives", f"Special cases of the {notation.name} distribution.", table)


def conditions(relative: Relative, notation: Notation) -> str:
    """Its conditions, as formulas."""
    signs = ("=", r"\to")
    return ", ".join(
        formula(f"{notation.symbols[c.name].name} {signs[c.is_limit]} {end(c.value)}")
        for c in relative.conditions
    )


def _ideal_sample(model: Model, values: Values) -> tuple[Data, float]:
    """Quantiles that are weighted as a large sample would be, and their log-likelihood."""
    shares = 1 / (1 + np.exp(abs(_LOG_ODDS)))
    (log_x,), (log_slope,), _ = sensitivity_at(
        model, examples.coordinates_of(model, [values]), _LOG_ODDS
    )
    usable, variance = abs(log_x) < 700, shares * (1 - shares)
    weights = (_UNITS * _STEP * variance)[usable]
    log_density = (np.log(variance) + log_slope - log_x)[usable]
    return Data(np.exp(log_x[usable]), weight=weights), float(weights @ log_density)


def _at_end(parameter: Parameter, sign: float) -> Condition:
    link = parameter.link
    return Condition(parameter.name, link.high if sign > 0 else link.low, True, True)


def _log_odds(model: Model, coordinates: Sequence[float], log_x: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        return curve_at(model, np.array(coordinates), log_x)[0]


def _idling(
    model: Model, at: int, space: Space, v: dict[str, float], log_x: np.ndarray
) -> Sequence[Condition]:
    """The fewest conditions under which one stage does nothing, if there are any."""
    assert isinstance(model, Compound)
    names = model.named_stages[at][1]
    rest = compose(model.core, model.stages[:at] + model.stages[at + 1 :])
    wanted = _log_odds(rest, [x for name, x in v.items() if name not in names], log_x)
    own = [p for p in model.parameters if p.name in names]
    for size in range(1, min(len(own), 3) + 1):
        for some in itertools.combinations(own, size):
            for choice in itertools.product(*(_landmarks(p, space) for p in some)):
                moved = v | {condition.name: x for condition, x in choice}
                if np.allclose(_log_odds(model, list(moved.values()), log_x), wanted, 0, _SAME):
                    return [condition for condition, _ in choice]
    return ()


def _landmarks(p: Parameter, space: Space) -> list[tuple[Condition, float]]:
    """The values 0 and 1 and the ends of its range, each with its coordinate."""
    inside = [x for x in (0.0, 1.0) if p.link.low < x < p.link.high]
    found = [
        (Condition(p.name, x, not x and p.name.startswith("theta"), not x and p.has_edge(space)), x)
        for x in inside
    ]
    marks = [(condition, float(p.link.coordinate(x))) for condition, x in found]
    return marks + [(_at_end(p, sign), sign * _FAR) for sign in (-1, 1)]


def _special_cases(core: Model, v: dict[str, float], log_x: np.ndarray) -> Iterator[Relative]:
    """The built-in baselines that it is when one or two of its parameters are 1."""
    if core.parts or core.knot_count:
        return
    laws = [law() for law in BUILT_IN.values() if not law().knot_count]
    laws += [type(law)(rate=True) for law in laws if getattr(law, "rate_multiplies", None)]  # type: ignore[call-arg]
    free = [p for p in core.parameters if p.link.low == 0 and p.prior_sd is not None]
    for held in (*itertools.combinations(free, 1), *itertools.combinations(free, 2)):
        if len(held) == len(core.parameters) or any(p.link.high <= 1 for p in held):
            continue
        ones = {p.name: float(p.link.coordinate(1.0)) for p in held}
        wanted = _log_odds(core, [ones.get(name, v[name]) for name in core.param_names], log_x)
        left = [v[name] for name in core.param_names if name not in ones]
        for law in (law for law in laws if len(law.parameters) == len(left)):
            orders = itertools.permutations(left)
            if any(np.allclose(_log_odds(law, x, log_x), wanted, 0, _SAME) for x in orders):
                yield Relative(law, [Condition(p.name, 1.0, False, False) for p in held])
                break
