"""Baselines and counts that users define by one function."""

import inspect
import math
import os
import re
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TypeVar, cast

import jax
from jax import Array

from psjax.distributions.counts import COUNTS, Count
from psjax.distributions.custom_classes import (
    POSITIVE_RANGE,
    CustomBaseline,
    CustomCount,
    CustomGenerator,
    Definition,
    Range,
    instance,
)
from psjax.distributions.leaves import BASELINES, Baseline
from psjax.distributions.model import Compound, Model
from psjax.distributions.parameters import Parameter, link_between
from psjax.distributions.stages import GENERATORS, Generator
from psjax.errors import ModelError, PsjaxError, suggest
from psjax.numerics.runtime import pinned

_RESERVED = re.compile(r"theta\d+|cure|threshold|name|targets")
_MOST_PARAMETERS = 7
_STAGES = ("min", "max", "cure", "threshold", "order", "hazard", "odds", "scale")
_LATER = [
    "bell",
    "birnbaum_saunders",
    "com_poisson",
    "gen_f",
    "inverse_gaussian",
    "makeham",
    "piecewise",
    "prentice",
    "rayleigh",
    "signed_gompertz",
    "spline",
]
"""Built in since the first release, whose users may have definitions of these names."""

_Defined = TypeVar("_Defined", Baseline, Count, Generator)


def define_baseline(
    name: str,
    *,
    logsf: Callable[..., Array] | None = None,
    cdf: Callable[..., Array] | None = None,
    ranges: Mapping[str, Range] | None = None,
    start: Mapping[str, float] | None = None,
) -> Baseline:
    """A new baseline, which specs can then name, from one function of x and its parameters.

    Args:
        name: its name in specs.
        logsf: log S at one x, written with `jax.numpy`. Its other arguments name the parameters.
        cdf: F, in place of `logsf`. It cannot tell an S below 1e-14 from 0.
        ranges: the open range (low, high) of each parameter that is not just positive.
        start: a value to search from, for a parameter that is far from 1.

    Returns:
        The baseline. `check_definition` tests whether it is a distribution.

    Raises:
        ModelError: if the name is malformed or built in, if not exactly one function is given, if
            JAX cannot trace it, or if a range or start does not suit its parameters.

    Examples:
        >>> own = psjax.define_baseline("my_rayleigh", logsf=lambda x, sd: -((x / sd) ** 2) / 2)
        >>> psjax.model("my_rayleigh+min:poisson").param_names
        ('sd', 'theta1')
    """
    form, function = _one_of(logsf=logsf, cdf=cdf)
    return _register(BASELINES, _with_parameters(name, form, function, ranges, start))


def define_generator(
    name: str,
    *,
    cdf: Callable[..., Array],
    ranges: Mapping[str, Range] | None = None,
    start: Mapping[str, float] | None = None,
) -> None:
    """A new generator, which specs can then put over any model, from one function of its cdf G.

    Args:
        name: its name in specs.
        cdf: F, written with `jax.numpy`. Its arguments after G name the parameters. It cannot tell
            an S below 1e-14 from 0.
        ranges: as in `define_baseline`.
        start: as in `define_baseline`.

    Raises:
        ModelError: as `define_baseline` does.

    Examples:
        >>> psjax.define_generator("sine", cdf=lambda g, k: jnp.sin(jnp.pi / 2 * g**k))
        >>> psjax.model("weibull+sine+min:poisson").param_names
        ('shape', 'scale', 'k', 'theta2')
    """
    _register(GENERATORS, _with_parameters(name, "generator", _one_of(cdf=cdf)[1], ranges, start))


def _with_parameters(
    name: str,
    form: str,
    function: Callable[..., Array],
    ranges: Mapping[str, Range] | None,
    start: Mapping[str, float] | None,
) -> Definition:
    names, least = _arguments(function)[1:], int(form != "generator")
    if not least <= len(names) <= _MOST_PARAMETERS:
        raise ModelError(f"{form} must take x and from {least} to {_MOST_PARAMETERS} parameters.")
    return _checked(name, form, function, names, ranges, start)


def _checked(
    name: str,
    form: str,
    function: Callable[..., Array],
    names: Sequence[str],
    ranges: Mapping[str, Range] | None,
    start: Mapping[str, float] | None,
) -> Definition:
    if taken := [word for word in names if _RESERVED.fullmatch(word)]:
        raise ModelError(f"psjax uses the name {taken[0]!r}. Call that parameter something else.")
    ranges, start = dict(ranges or {}), dict(start or {})
    for word in (*ranges, *start):
        if word not in names:
            raise ModelError(f"{form} has no parameter {word!r}. {suggest(word, names)}")
    ends = {word: _range(ranges.get(word, POSITIVE_RANGE)) for word in names}
    start = {k: float(Parameter(k, link_between(*ends[k])).check(v)) for k, v in start.items()}
    return Definition(name, form, function, ends, start, uuid.uuid4().hex)


def define_count(
    name: str,
    *,
    series: Callable[..., Array] | None = None,
    pgf: Callable[..., Array] | None = None,
    theta: Range = POSITIVE_RANGE,
    ranges: Mapping[str, Range] | None = None,
    start: Mapping[str, float] | None = None,
) -> Count:
    """A new count, which specs can then name. Any mass at N = 0 counts only in a cure.

    Args:
        name: its name in specs.
        series: C(θ) of a power series, written with `jax.numpy`. Any arguments after θ name more
            parameters.
        pgf: the generating function of s, θ and any more parameters, in place of `series`.
        theta: the open range of θ, in both spaces.
        ranges: as in `define_baseline`, for the parameters after θ.
        start: as in `define_baseline`, for the same.

    Returns:
        The count. `check_definition` tests whether its probabilities are valid.

    Raises:
        ModelError: if the name is malformed or built in, if not exactly one function is given, if
            JAX cannot trace it, or if `theta` is no range.

    Examples:
        >>> odd = psjax.define_count("odd_poisson", series=lambda theta: jnp.sinh(theta))
        >>> psjax.Weibull().min(odd)
        psjax.model('weibull+min:odd_poisson')
    """
    form, function = _one_of(series=series, pgf=pgf)
    names, leading = _arguments(function), 1 if form == "series" else 2
    if not leading <= len(names) < leading + _MOST_PARAMETERS or "theta" in names[leading:]:
        raise ModelError("series takes θ first, and pgf takes s and θ. Up to six more may follow.")
    defined = _checked(name, form, function, names[leading:], ranges, start)
    return _register(COUNTS, defined._replace(ranges={"theta": _range(theta)} | defined.ranges))


def run_definitions(path: str | os.PathLike[str]) -> str:
    """Run a Python file for the baselines and counts that it defines, and return its text."""
    try:
        text = Path(path).read_text(encoding="utf-8-sig")
        # Under a name that cannot be imported, its functions reach a cluster by value.
        exec(compile(text, os.fspath(path), "exec"), {"__name__": "<definitions>"})
    except Exception as error:
        kind = "" if isinstance(error, PsjaxError) else f"{type(error).__name__}: "
        raise ModelError(f"{os.fspath(path)} could not be run. {kind}{error}") from error
    return text


def definitions_in(model: Model) -> Iterator[tuple[str, Definition, Sequence[str]]]:
    """Each user's "baseline", "count" or "generator" in a model, with its parameters' names."""
    for node, names in model.nodes():
        if isinstance(node, CustomBaseline):
            yield "baseline", node.definition, names
        for stage, stage_names in node.named_stages if isinstance(node, Compound) else ():
            if isinstance(stage, CustomGenerator):
                yield (
                    "generator",
                    stage.definition,
                    [names[node.param_names.index(n)] for n in stage_names],
                )
            count = getattr(getattr(stage, "law", stage), "count", None)
            if isinstance(count, CustomCount):
                yield (
                    "count",
                    count.definition,
                    [names[node.param_names.index(n)] for n in stage_names],
                )


@pinned
def _register(registry: dict[str, type[_Defined]], definition: Definition) -> _Defined:
    name = definition.name
    if not (isinstance(name, str) and re.fullmatch(r"[a-z][a-z0-9_]*", name)):
        raise ModelError(f"A name is lower-case letters, digits and underscores, not {name!r}.")
    built_in = name in registry and not hasattr(registry[name], "definition")
    if (built_in and name not in _LATER) or (registry is GENERATORS and name in _STAGES):
        raise ModelError(f"{name} is built in. Choose another name.")
    definition = _traced(definition)
    defined = cast(_Defined, instance(definition))
    registry[name] = type(defined)
    return defined


def _traced(definition: Definition) -> Definition:
    """The definition, with the form of arguments from which its function gives one number."""
    probes, faults = [jax.ShapeDtypeStruct((), float)] * len(_arguments(definition.function)), []
    for candidate in (definition, definition._replace(as_lists=True)):
        try:
            if getattr(jax.eval_shape(candidate.at_one, *probes), "shape", None) == ():
                return candidate
        except Exception as error:
            faults.append(error)
    subject = f"{definition.form} of {definition.name}"
    if len(faults) < 2:
        raise ModelError(f"The {subject} must give one number for each input.")
    raise ModelError(
        f"JAX cannot trace the {subject}: {str(faults[0]).splitlines()[0]} "
        "Write it with jax.numpy, and jnp.where in place of if."
    ) from faults[0]


def _one_of(**functions: Callable[..., Array] | None) -> tuple[str, Callable[..., Array]]:
    given = [(form, function) for form, function in functions.items() if function is not None]
    if len(given) != 1 or not callable(given[0][1]):
        raise ModelError(f"Give one function, as either {' or '.join(functions)}.")
    return given[0]


def _arguments(function: Callable[..., Array]) -> list[str]:
    """The names of the arguments that have no default."""
    found = inspect.signature(function).parameters.values()
    return [p.name for p in found if p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD]


def _range(ends: Range) -> Range:
    try:
        low, high = map(float, ends)
    except (TypeError, ValueError):
        low = high = math.nan
    if not low < high:
        raise ModelError(f"A range is (low, high), such as (0, 1) or (-1, math.inf), not {ends!r}.")
    return low, high
