"""A `Design` from a TOML file or a dictionary, with every mistake named before work starts."""

import functools
import math
import os
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any, get_args

import numpy as np

from psjax.data.plans import Plan
from psjax.data.sample import Data
from psjax.distributions import spec
from psjax.distributions.correspondence import shared_values
from psjax.distributions.model import Model
from psjax.distributions.parameters import Space
from psjax.distributions.stepwise import chain_at
from psjax.errors import ConfigError, check_choice, check_level
from psjax.fitting.estimators import ESTIMATORS
from psjax.fitting.search.status import Status
from psjax.likelihood.problem import Problem, check_values
from psjax.likelihood.sharing import refuse_process
from psjax.output.toml import read_toml
from psjax.studies.definitions import DEFINITIONS, DIGEST, checksum, run_unchanged
from psjax.studies.design import PLANNED, Censoring, Design, Setting
from psjax.studies.entries import (
    about,
    between,
    is_number,
    one_of,
    quoted,
    refuse_repeats,
    true_or_false,
    whole,
)

FORMAT = 2
"""The version of configs and of the folders of results."""

_REQUIRED = ("model", "settings", "sample_sizes", "replications")
_DEFAULTS: dict[str, Any] = {
    "format": FORMAT,
    "title": "",
    "space": "extended",
    "fixed": {},
    "seed": 0,
    "level": 0.95,
    "intervals": "transformed",
    "counted": ["converged", "boundary"],
    "diagnose": True,
}
_KEYS: tuple[str, ...] = (*_REQUIRED, *_DEFAULTS, "fitted_model", "start", "censoring", "versions")
_KEYS += ("estimators", "definitions", DIGEST, "unit_size", "background")
_CENSORING_KEYS = {"I": ("time", "fraction"), "II": ("failures", "fraction")}


def read_design(config: str | os.PathLike[str] | Mapping[str, Any]) -> Design:
    """The design in a TOML file, or in a dictionary with the same keys."""
    if isinstance(config, Mapping):
        return _design(config, Path())
    with about(os.fspath(config)):
        return _design(read_toml(config), Path(config).parent)


def check_format(given: Mapping[str, Any]) -> None:
    """Refuse the config of a later psjax, before any other key is looked at."""
    with about("format"):
        if whole(given.get("format", FORMAT), 1) > FORMAT:
            raise ConfigError(f"This psjax reads up to {FORMAT}. Upgrade it to read this study.")


def with_defaults(given: Mapping[str, Any]) -> dict[str, Any]:
    """A config whose keys are all known, with those defaults that no model decides."""
    _check_keys(given, _KEYS, _REQUIRED)
    config = {**_DEFAULTS, **given}
    if config.pop("versions", None) is not None and given.get("format") == 1:
        config["diagnose"] = False  # a folder of format 1, whose replicates never had it
    return config


def plain_entries(config: Mapping[str, Any]) -> dict[str, Any]:
    """The entries that can be checked without a model."""
    checked = functools.partial(_checked, config)
    return {
        "title": checked("title", quoted),
        "sample_sizes": checked("sample_sizes", _sizes),
        "replications": checked("replications", whole, 1),
        "seed": checked("seed", whole, 0, 2**63 - 1),
        "level": checked("level", check_level),
        "start": checked("start", one_of, ("truth", "search")),
        "intervals": checked("intervals", one_of, ("transformed", "symmetric")),
        "counted": checked("counted", _statuses),
        "diagnose": checked("diagnose", true_or_false),
    }


def _checked(
    config: Mapping[str, Any], key: str, check: Callable[..., Any], *arguments: object
) -> Any:
    with about(key):
        return check(config[key], *arguments)


def _design(given: Mapping[str, Any], home: Path) -> Design:
    check_format(given)
    with about("definitions"):
        definitions, record = _definitions(given, home)
    _refuse_stray_values(given)
    config = with_defaults(given)
    checked = functools.partial(_checked, config)
    model = checked("model", spec.plain_model)
    config.setdefault("fitted_model", model)
    fitted = checked("fitted_model", spec.plain_model)
    config.setdefault("start", "truth" if fitted == model else "search")
    space = checked("space", one_of, get_args(Space))
    fixed = checked("fixed", _values, fitted, space, False)
    if len(fixed) == len(fitted.parameters):
        raise ConfigError("fixed: Every parameter is fixed, so there is nothing to estimate.")
    sizes = checked("sample_sizes", _sizes)
    settings = checked("settings", _settings, model, fitted, space)
    censoring = checked("censoring", _censoring, sizes) if "censoring" in config else None
    _refuse_endless_tests(model, settings, censoring)
    estimators = checked("estimators", _estimators, censoring) if "estimators" in config else ()
    plain = plain_entries(config)
    resolved = {"format": FORMAT, "model": str(model), "fitted_model": str(fitted), "space": space}
    resolved |= {key: list(v) if isinstance(v, tuple) else v for key, v in plain.items()}
    resolved |= record | {"fixed": fixed}
    resolved["settings"] = [{"name": s.name, **s.truth, "targets": s.targets} for s in settings]
    if censoring:
        resolved["censoring"] = censoring.table
    if estimators:
        resolved["estimators"] = list(estimators)
    resolved |= (extras := _extras(config, model, fitted, censoring, estimators))
    problem = Problem.of(fitted, space, fixed)
    return Design(
        model=model,
        problem=problem,
        settings=settings,
        censoring=censoring,
        estimators=estimators,
        definitions=definitions,
        config=resolved,
        **plain,
        **extras,
    )


def _extras(
    config: Mapping[str, Any],
    model: Model,
    fitted: Model,
    censoring: Censoring | None,
    estimators: tuple[str, ...],
) -> dict[str, Any]:
    """Any size of the units that share a frailty, and any constant background hazard."""
    for key, given in (("model", model), ("fitted_model", fitted)):
        with about(key):  # which refuses knots that are left to the data
            refuse_process(given, "A study")
            chain_at(given, list(np.zeros(len(given.parameters))), None)
    found: dict[str, Any] = {}
    if "unit_size" in config:
        found["unit_size"] = _checked(config, "unit_size", whole, 1)
        if model.frailty is None:
            raise ConfigError(f"unit_size: {model} has no frailty to share. Add +frailty:gamma.")
    if "background" in config:
        found["background"] = _checked(config, "background", between, math.inf)
    is_timed = (
        censoring is None
        or censoring.model
        or (censoring.type == "I" and not ("background" in found and censoring.fraction))
    )
    if found and (set(estimators) - {"mle"} or not is_timed):
        raise ConfigError(
            f"{next(iter(found))}: This needs maximum likelihood, and no censoring but at a time "
            "or at random."
        )
    return found


def _definitions(given: Mapping[str, Any], home: Path) -> tuple[str | None, dict[str, str]]:
    """Run the user's file. This gives its text, and the keys that a folder's config needs."""
    if (name := given.get("definitions")) is None:
        return None, {}
    path = home / (name if isinstance(name, os.PathLike) else quoted(name))
    text = run_unchanged(path, given.get(DIGEST), f"A new one needs no {DIGEST}.")
    return text, {"definitions": DEFINITIONS, DIGEST: checksum(text)}


def _refuse_endless_tests(
    model: Model, settings: tuple[Setting, ...], censoring: Censoring | None
) -> None:
    if not (model.can_be_defective and any(model(**s.truth).cure_fraction() for s in settings)):
        return
    endless = censoring and censoring.model and censoring.model.can_be_defective
    if censoring is None or censoring.type not in ("I", "random") or endless:
        raise ConfigError(
            f"censoring: Some units of {model} never fail, so it needs type I censoring, or "
            "random censoring by a model with no cure fraction."
        )
    if censoring.fraction is None:
        return
    for setting in settings:
        if (cured := float(model(**setting.truth).cure_fraction())) > censoring.fraction - 1e-12:
            raise ConfigError(
                f"censoring: fraction must be above the cure fraction, which is {cured:g} in "
                f"setting {setting.name}."
            )


def _refuse_stray_values(given: Mapping[str, Any]) -> None:
    """Refuse a parameter above its table, where `shape` would pass for a misspelt `space`."""
    with about("model"):
        names = spec.model(given["model"]).param_names if "model" in given else ()
    if stray := [name for name in names if name in given and name not in _KEYS]:
        raise ConfigError(f"{stray[0]!r} belongs under a [[settings]] line.")


def _settings(given: object, model: Model, fitted: Model, space: Space) -> tuple[Setting, ...]:
    tables = [given] if isinstance(given, Mapping) else given
    if not (isinstance(tables, list | tuple) and tables):
        raise ConfigError(f"Give a [[settings]] table with {', '.join(model.param_names)}.")
    settings = []
    for number, table in enumerate(tables, 1):
        with about(f"number {number}"):
            _refuse_rate_for_scale(table, model)
            _check_keys(table, (*model.param_names, "name", "targets"), model.param_names)
            values = {name: table[name] for name in model.param_names}
            truth = _values(values, model, space if fitted == model else "extended", True)
            targets = shared_values(model, fitted, truth)
            with about("targets"):
                targets |= _values(table.get("targets", {}), fitted, "extended", False)
            with about("name"):
                settings.append(Setting(quoted(table.get("name", str(number))), truth, targets))
    refuse_repeats([setting.name for setting in settings])
    return tuple(settings)


def _refuse_rate_for_scale(table: object, model: Model) -> None:
    names = model.param_names
    if isinstance(table, Mapping) and "rate" in table and "rate" not in names and "scale" in names:
        raise ConfigError(f"{model} takes 'scale'. For 'rate', add ':rate' to its baseline.")


def _sizes(given: object) -> tuple[int, ...]:
    if isinstance(given, Mapping):
        _check_keys(given, ("from", "to", "step"), ("from", "to"))
        with about("from"):
            first = whole(given["from"], 1)
        with about("to"):
            last = whole(given["to"], first)
        with about("step"):
            given = range(first, last + 1, whole(given.get("step", 1), 1))
    several: Collection[object] = (
        given if isinstance(given, list | tuple | range | np.ndarray) else [given]
    )
    if isinstance(given, str) or not 0 < len(several) <= 10_000:
        raise ConfigError("Give from 1 to 10,000 sizes, as in [20, 50, 100].")
    sizes = [whole(n, 1, 10**8) for n in several]
    refuse_repeats(sizes)
    return tuple(sorted(sizes))


def _censoring(table: Mapping[str, Any], sizes: tuple[int, ...]) -> Censoring:
    _check_keys(table, Censoring._fields, ("type",))
    with about("type"):
        kind = one_of(table["type"], ("I", "II", "random", *PLANNED))
    if kind in PLANNED:
        for n in sizes:
            Plan.of(table, n)
        plan = Censoring(**table)
        listed = plan.removed is not None and not isinstance(plan.removed, str)
        return plan._replace(removed=list(map(int, table["removed"]))) if listed else plan
    if kind == "random":
        _check_keys(table, ("type", "model", "params"), ("model", "params"))
        model = spec.plain_model(table["model"])
        with about("params"):
            return Censoring(
                kind, model=model, params=_values(table["params"], model, "extended", True)
            )
    keys = [key for key in table if key != "type"]
    if len(keys) != 1 or keys[0] not in _CENSORING_KEYS[kind]:
        raise ConfigError(f"Type {kind} takes either {' or '.join(_CENSORING_KEYS[kind])}.")
    with about(keys[0]):
        if "failures" in table:
            return Censoring(kind, failures=whole(table["failures"], 1, min(sizes)))
        if "time" in table:
            return Censoring(kind, time=between(table["time"], math.inf))
        return Censoring(kind, fraction=between(table["fraction"], 1))


def _estimators(given: object, censoring: Censoring | None) -> tuple[str, ...]:
    listed = given if isinstance(given, list | tuple) and given else [given]
    refuse_repeats(names := [one_of(name, ESTIMATORS) for name in listed])
    for name in names:  # each refuses now what it cannot take
        ESTIMATORS[name].rows(Data([1.0, 2.0], [1, censoring is None]))
    return tuple(names)


def _statuses(given: object) -> tuple[str, ...]:
    names = [str(status) for status in Status]
    if not (isinstance(given, list | tuple) and given):
        raise ConfigError(f"Give a list of statuses. Choose from: {', '.join(names)}.")
    chosen = [one_of(name, names) for name in given]
    return tuple(name for name in names if name in chosen)


def _values(
    table: Mapping[str, Any], model: Model, space: Space, complete: bool
) -> dict[str, float]:
    _check_keys(table, model.param_names, model.param_names if complete else ())
    for name, value in table.items():
        if not is_number(value):
            raise ConfigError(f"{name} must be a number, not {value!r}.")
    return {name: float(v) for name, v in check_values(model, space, table, "").items()}


def _check_keys(table: object, known: Collection[str], required: Collection[str]) -> None:
    if not isinstance(table, Mapping):
        raise ConfigError(f"Expected a table with keys from {', '.join(known)}, not {table!r}.")
    for key in table:
        if key in _KEYS and key not in known:
            raise ConfigError(f"{key!r} belongs at the top of the file, above the first [table].")
        check_choice("key", key, known, ConfigError)
    if missing := [key for key in required if key not in table]:
        raise ConfigError(f"Missing {', '.join(map(repr, missing))}.")
