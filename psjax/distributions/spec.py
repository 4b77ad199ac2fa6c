"""Models from their specs: baseline[:rate] { "+" (min|max) ":" count [":" m] }."""

import dataclasses
import functools
import re
from typing import get_args, overload

from psjax.distributions import baselines, generators  # noqa: F401 (they fill the registries)
from psjax.distributions.arrangement import check_stage_count
from psjax.distributions.counts import COUNTS, Count, FreeCount
from psjax.distributions.frailties import LAWS, OfCount
from psjax.distributions.leaves import BASELINES, Baseline
from psjax.distributions.model import Model, compose
from psjax.distributions.other_laws import advice_for
from psjax.distributions.regression import NO_ONE_DISTRIBUTION, Regression, Specification
from psjax.distributions.stages import (
    GENERATORS,
    RATIOS,
    Cure,
    Frailty,
    FreeLayer,
    Layer,
    Order,
    Process,
    Stage,
    Threshold,
)
from psjax.distributions.systems import Kind, System
from psjax.errors import ModelError, check_choice, suggest

_EXAMPLE = "weibull+min:geometric+max:poisson"
_SYSTEM = "mixture(weibull, lognormal)+cure"
_DEEPEST = 4
_MOST_CHARACTERS = 20_000


@overload
def model(spec: str | Model) -> Model: ...
@overload
def model(spec: Regression) -> Specification: ...
def model(spec: str | Specification) -> Specification:
    """The model that a spec such as "weibull+min:geometric+max:poisson" names.

        baseline[:rate] { "+" (min|max) ":" count [":" m] }

    Layers are listed innermost first. After them may come `cure`, `cure:COUNT`, `threshold`,
    `order:K:N`, `repairs` or `exposure`, and `frailty:LAW`. In the baseline's place may stand
    `mixture(…)`, `series(…)` or `parallel(…)` of any specs, each with an optional name, as in
    "series(surge=weibull, wear=lognormal)". Case and spaces do not matter.

    Args:
        spec: the spec, or a model, which is returned as it is.

    Returns:
        The model. Call it with parameter values to get a distribution.

    Raises:
        ModelError: if the spec is malformed, or names something that does not exist.

    Examples:
        >>> psjax.model("weibull+min:geometric+max:poisson").param_names
        ('shape', 'scale', 'theta1', 'theta2')
    """
    if isinstance(spec, Specification):
        return spec
    if not isinstance(spec, str):
        raise ModelError(
            f"A model is a spec such as {_EXAMPLE!r}, or an object such as psjax.Weibull(), "
            f"not {spec!r}."
        )
    check_stage_count(spec.count("+"))
    if len(spec) > _MOST_CHARACTERS:
        raise ModelError(f"A spec has at most {_MOST_CHARACTERS:,} characters, not {len(spec):,}.")
    return _shared(_parsed(spec.lower()))


def plain_model(spec: str | Specification) -> Model:
    """The model that a spec names, for a use that has no rows of covariates."""
    if isinstance(spec, Regression):
        raise ModelError(NO_ONE_DISTRIBUTION)
    return model(spec)


def _parsed(text: str) -> Model:
    head, *rest = split_outside_brackets(text, "+")
    is_system = "(" in head or head.strip() in get_args(Kind)
    core = _system(head.strip()) if is_system else _baseline(*_words(head))
    return compose(core, (_stage(_words(part)) for part in rest))


def _words(text: str) -> list[str]:
    return [word.strip() for word in text.split(":")]


def split_outside_brackets(text: str, sign: str) -> list[str]:
    """The pieces of a spec, or of a list of specs, between those signs that no bracket holds."""
    pieces, depth, start = [], 0, 0
    for i, mark in enumerate(text):
        depth += (mark == "(") - (mark == ")")
        if depth > _DEEPEST:
            raise ModelError(f"Systems can be nested at most {_DEEPEST} deep.")
        if depth < 0:
            break
        if mark == sign and not depth:
            pieces.append(text[start:i])
            start = i + 1
    if depth:
        raise ModelError(f"The brackets of {text[:200]!r} do not match. Write {_SYSTEM!r}.")
    return [*pieces, text[start:]]


def _system(text: str) -> System:
    word, _, inside = text.partition("(")
    kind = next((kind for kind in get_args(Kind) if kind == word.strip()), None)
    if kind is None:
        raise ModelError(
            f"Only a system takes brackets, as in {_SYSTEM!r}, not {word.strip()!r}. "
            f"{suggest(word.strip(), get_args(Kind))}"
        )
    if not inside.endswith(")"):
        raise ModelError(f"Write the parts in brackets, and any layer after a +: {_SYSTEM!r}.")
    parts, labels = [], []
    for number, piece in enumerate(split_outside_brackets(inside[:-1], ","), 1):
        label, *rest = split_outside_brackets(piece, "=")
        if len(rest) > 1 or (rest and not re.fullmatch(r"\w+", label.strip())):
            raise ModelError(
                f"A part's name is letters, digits and underscores, as in "
                f"'series(wear_out=weibull, rust=gamma)', not as in {piece.strip()!r}."
            )
        if not (part := rest[0] if rest else label).strip():
            raise ModelError(f"Part {number} of the {kind} is empty. Write {_SYSTEM!r}.")
        parts.append(_parsed(part))
        labels.append(label.strip() if rest else str(number))
        if process := parts[-1].process:
            raise ModelError(f"+{process} is of a whole unit, so it goes after the brackets.")
    return System(kind, tuple(parts), tuple(labels))


@functools.lru_cache(maxsize=4096)
def _shared(parsed: Model) -> Model:
    """One object for equal models, which keeps their cached parameters."""
    return parsed


def _baseline(name: str, *form: str) -> Baseline:
    if name not in BASELINES:
        advice = advice_for(name) or suggest(name, BASELINES)
        raise ModelError(f"Unknown baseline {name!r}. {advice}")
    return BASELINES[name].from_spec(*form)


def _stage(words: list[str]) -> Stage:
    match words:
        case ["min" | "max" as side, "binomial" | "negative_binomial" as name, "m"]:
            return FreeLayer(
                "min" if side == "min" else "max",
                "binomial" if name == "binomial" else "negative_binomial",
            )
        case ["min" | "max" as side, _, *_]:
            return Layer("min" if side == "min" else "max", _count(*words))
        case ["cure", *count]:
            return Cure(_count(*words) if count else None)
        case [name] if name in GENERATORS:
            return GENERATORS[name]()
        case ["frailty", name] if name in LAWS:
            return Frailty(LAWS[name])
        case ["frailty", "binomial", "m"]:
            raise ModelError("A shared binomial count needs a whole m, as in 'frailty:binomial:3'.")
        case ["frailty", *law]:
            check_choice("frailty", law[0] if law else "", [*LAWS, *COUNTS], ModelError)
            return Frailty(OfCount(_count(*words)))
        case ["hazard" | "odds" as name]:
            return RATIOS[name]
        case ["repairs" | "exposure" as name]:
            return Process("repairs" if name == "repairs" else "exposure")
        case ["threshold"]:
            return Threshold()
        case ["order", k, n] if k.isdecimal() and n.isdecimal():
            if max(len(k), len(n)) > 300:  # beyond a float
                raise ModelError("K and N of order:K:N have at most 300 digits.")
            return Order(int(k), int(n))
    raise ModelError(
        f"A layer is min:COUNT or max:COUNT, as in {_EXAMPLE!r}, not {':'.join(words)!r}. "
        "After the layers may come cure, cure:COUNT, threshold, order:K:N, repairs, exposure and "
        f"frailty:LAW. A generator may stand among the layers. {suggest(words[0], GENERATORS)}"
    )


def _count(side: str, name: str, *constants: str) -> Count:
    check_choice("count", name, COUNTS, ModelError)
    family = COUNTS[name]
    wanted = len(dataclasses.fields(family))  # type: ignore[arg-type]
    if len(constants) != wanted:
        need = f"needs one constant m, as in '{side}:{name}:2', or :m to estimate it"
        need = need if wanted else "takes no constant"
        raise ModelError(f"{name} {need}.")
    if constants == ("m",):
        return FreeCount("binomial" if name == "binomial" else "negative_binomial")
    try:
        values = [float(constant) for constant in constants]
    except ValueError:
        raise ModelError(f"m of {name} must be a number, not {constants[0]!r}.") from None
    return family(*values)
