"""The names, arguments and flags that a program or a script can rely on."""

import dataclasses
import importlib
import inspect
import re

import click

import psjax
from psjax.cli import main

# Users receive these, and never call them.
_RESULTS = ("Model", "Distribution", "PowerSeries", "Ranking")
_COLUMNS = ("lower", "upper", "entry", "cutoff", "weight", "covariates")


def of_release(api):
    """The surface of the imported psjax, given the text of its API reference."""
    pages = re.findall(r"::: (\S+)(?:\n +.*)*?(?:\n +members: \[(.*)\]|\n\n|\n$)", api)
    listed = {resolve(path): members.split(", ") for path, members in pages if members}
    listed[psjax.Data] += _COLUMNS
    listed[psjax.PoissonLindley] = ["pgf", "pmf", "mean", "sample"]
    paths = {path for path, _ in pages}
    for module in (psjax, psjax.plots, psjax.papers, psjax.files):
        paths |= {f"{module.__name__}.{name}" for name in module.__all__}
    paths |= {f"psjax.datasets.{name}" for name in ("CATALOGUE", "dataset", "dataset_path")}
    entries = {}
    for path in sorted(paths):
        found = resolve(path)
        entries[path] = None if _only_received(found) else arguments(found)
        if inspect.isclass(found):
            for name in _public(found, listed):
                entries[f"{path}.{name}"] = arguments(resolve(f"{path}.{name}"))
    return entries | {f"psjax {name}": flags for name, flags in commands().items()}


def resolve(path):
    """The object at a dotted path, or None for a field that only instances hold."""
    found = psjax
    for name in path.split(".")[1:]:
        if inspect.ismodule(found) and not hasattr(found, name):
            found = importlib.import_module(f"{found.__name__}.{name}")
        elif inspect.isclass(found) and not hasattr(found, name) and name in _fields(found):
            found = None
        else:
            found = getattr(found, name)
    return found


def arguments(function):
    """The name, kind and default of each argument, or None for what is not called."""
    if not callable(function) or (inspect.isclass(function) and issubclass(function, Exception)):
        return None
    return [
        [p.name, p.kind.name.lower(), None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
        if p.name != "self"
    ]


def commands():
    """Each command's arguments by position, and its options by flag."""
    return {name: dict(_flags(command)) for name, command in {"": main, **main.commands}.items()}


def _flags(command):
    for position, p in enumerate(p for p in command.params if isinstance(p, click.Argument)):
        yield f"argument {position}", {"required": p.required, "nargs": p.nargs}
    for p in (p for p in command.params if isinstance(p, click.Option)):
        about = {"required": p.required, "nargs": 0 if p.is_flag else p.nargs}
        about |= {"multiple": p.multiple, "choices": list(getattr(p.type, "choices", []))}
        if not p.is_flag and isinstance(p.default, str | int | float):
            about["default"] = p.default
        yield from ((flag, about) for flag in (*p.opts, *p.secondary_opts))


def _fields(cls):
    return {name for base in cls.__mro__ for name in inspect.get_annotations(base)}


def _only_received(found):
    if not inspect.isclass(found) or issubclass(found, psjax.Distribution | psjax.Model):
        return getattr(found, "__name__", "") in _RESULTS
    is_count = hasattr(found, "pgf")
    return found.__name__ in _RESULTS or (dataclasses.is_dataclass(found) and not is_count)


def _public(cls, listed):
    """The members that the reference lists, or all that are not private if it lists none."""
    if any(issubclass(cls, base) for base in listed):
        return listed.get(cls, [])
    inherited = {*dir(tuple), *dir(Exception)}
    return sorted(name for name in {*dir(cls), *_fields(cls)} - inherited if name[0] != "_")
