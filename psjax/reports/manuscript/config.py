"""The config of a manuscript, and the copies of the data and definitions that it names."""

import os
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, get_args

import pandas as pd
import tomli_w

from psjax.data.files.reader import read
from psjax.data.formulas.design import Formula
from psjax.data.frames import as_frame
from psjax.data.sample import Data
from psjax.distributions import spec
from psjax.distributions.model import Model
from psjax.distributions.parameters import Space
from psjax.errors import ConfigError, PsjaxError, suggest
from psjax.output.atomic import atomic_file, write_text
from psjax.output.toml import read_toml
from psjax.reports.manuscript.examples import Values
from psjax.studies.definitions import DEFINITIONS, DIGEST, checksum, run_unchanged
from psjax.studies.entries import about, one_of, quoted, true_or_false, whole
from psjax.studies.folder import CONFIG as STUDY_CONFIG

FORMAT = 2
CONFIG = "paper.toml"

_CHOICES = ("name", "symbols", "latex", "citations", "formulas", "acceptance")
_KEYS = (
    "format",
    "model",
    "space",
    "seed",
    "rivals",
    "data",
    "covariates",
    "shapes",
    "study",
    *_CHOICES,
)
_Entry = TypeVar("_Entry")
_OF_DEFINITIONS = ("definitions", DIGEST)
_WRITTEN = ("paper.tex", "paper.html", "tables", "figures", "data", "study", DEFINITIONS)


class PaperConfig(NamedTuple):
    """All that decides a manuscript."""

    model: Model
    space: Space
    seed: int
    rivals: list[Model]
    definitions: str | None
    """The text of the user's Python file."""
    data: dict[str, Data]
    shapes: list[Values]
    study: dict[str, Any]
    """A study's config, less what is above."""
    name: str | None
    symbols: dict[str, str]
    latex: dict[str, str]
    citations: dict[str, str]
    formulas: dict[str, Formula]
    acceptance: bool


def by_data_set(
    kind: str, given: Mapping[str, _Entry] | None, names: Collection[str]
) -> dict[str, _Entry]:
    """A user's table whose keys must name data sets."""
    if not isinstance(given, Mapping | None):
        raise ConfigError(
            f"Give {kind} by the names of the data sets, such as {next(iter(names))!r}."
        )
    for name in (given or {}).keys() - {*names}:
        raise ConfigError(f"In {kind}, {name!r} is no data set. {suggest(str(name), names)}")
    return dict(given or {})


def read_plan(path: str | os.PathLike[str], out: Path | None = None) -> PaperConfig:
    """The plan in a paper.toml, to be written to `out`. Its definitions are checked, then run."""
    home = Path(path).parent
    with about(os.fspath(path)):
        given = read_toml(path)
        if whole(given.get("format", FORMAT), 1) > FORMAT:
            raise ConfigError(f"This psjax reads up to format {FORMAT}. Upgrade it.")
        for key in given.keys() - {*_KEYS, *_OF_DEFINITIONS}:
            raise ConfigError(f"Unknown key {key!r}. {suggest(key, _KEYS + _OF_DEFINITIONS)}")
        try:
            return _plan(given, home, out)
        except (KeyError, TypeError, AttributeError) as error:
            raise ConfigError(f"A key is missing, or is of the wrong kind: {error}.") from None


def run_for_paper(path: Path, out: Path | None, recorded: object = None) -> str:
    """Run a paper's definitions, unless its config or a study already in `out` knew others."""
    begun = out and out / "study" / STUDY_CONFIG
    if recorded is None and begun and begun.is_file():
        with about(str(begun)):
            recorded = read_toml(begun).get(DIGEST)
    return run_unchanged(path, recorded, f"A new paper needs a new folder, and no {DIGEST}.")


def _plan(given: Mapping[str, Any], home: Path, out: Path | None) -> PaperConfig:
    file = given.get("definitions")
    text = None if file is None else run_for_paper(home / file, out, given.get(DIGEST))
    model = spec.model(given["model"])
    for values in given["shapes"]:
        model(**values)
    space: Space = (
        "classical" if one_of(given["space"], get_args(Space)) == "classical" else "extended"
    )
    data = {name: _read(home / quoted(file)) for name, file in given["data"].items()}
    rivals, seed = list(map(spec.model, given["rivals"])), whole(given["seed"], 0)
    for name, file in by_data_set("covariates", given.get("covariates"), data).items():
        data[name] = _with_covariates(data[name], home / quoted(file))
    symbols, latex, citations = (
        {name: quoted(text) for name, text in given.get(key, {}).items()}
        for key in ("symbols", "latex", "citations")
    )
    return PaperConfig(
        model,
        space,
        seed,
        rivals,
        text,
        data,
        given["shapes"],
        dict(given["study"]),
        quoted(given["name"]) if "name" in given else None,
        symbols,
        latex,
        by_data_set("citations", citations, data),
        by_data_set("formulas", given.get("formulas"), data),
        true_or_false(given.get("acceptance", False)),
    )


def _with_covariates(data: Data, path: Path) -> Data:
    try:
        frame = pd.read_parquet(path)
    except (OSError, ValueError):
        raise ConfigError(f"{path} is missing, or is no Parquet file.") from None
    if len(frame) != len(data):
        raise ConfigError(f"{path} has {len(frame):,} rows, and its data set {len(data):,}.")
    return data.with_covariates(frame)


def _read(path: Path) -> Data:
    weighted = "weight" in path.read_text("utf-8").partition("\n")[0] if path.is_file() else False
    return read(path, weight="weight" * weighted, weight_kind="counts" if weighted else None)


def file_keys(plan: PaperConfig) -> list[str]:
    """For each data set, a name that is safe in a path and in LaTeX."""
    bare = (re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")[:40] for name in plan.data)
    return [f"{i}-{name}".strip("-") for i, name in enumerate(bare, 1)]


def write_plan(plan: PaperConfig, folder: Path) -> None:
    """The config with what it names, in a folder that holds no one else's files of those names."""
    if not (folder / CONFIG).exists():
        for name in (name for name in _WRITTEN if (folder / name).exists()):
            raise PsjaxError(
                f"{folder} has a {name} that would be replaced. Choose another folder."
            )
    try:
        (folder / "data").mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise PsjaxError(f"Cannot use {folder} as a folder: {error.strerror}.") from None
    files = [f"data/{key}.csv" for key in file_keys(plan)]
    config = {"format": FORMAT, "model": str(plan.model), "space": plan.space, "seed": plan.seed}
    config |= {"rivals": list(map(str, plan.rivals)), "shapes": plan.shapes, "study": plan.study}
    config |= {"data": dict(zip(plan.data, files, strict=True))}
    # Parquet keeps the order of a factor's levels, which decides its coefficients.
    covariates = {
        name: file.replace(".csv", "-covariates.parquet")
        for (name, data), file in zip(plan.data.items(), files, strict=True)
        if data.covariates is not None
    }
    chosen = {key: getattr(plan, key) for key in _CHOICES} | {"covariates": covariates}
    config |= {key: value for key, value in chosen.items() if value}
    for name, file in covariates.items():
        with atomic_file(folder / file) as stream:
            as_frame(plan.data[name].covariates).to_parquet(stream, index=False)
    if plan.definitions is not None:
        config |= {"definitions": DEFINITIONS, DIGEST: checksum(plan.definitions)}
    write_text(folder / CONFIG, tomli_w.dumps(config))
    if plan.definitions is not None:
        write_text(folder / DEFINITIONS, plan.definitions)
    for file, data in zip(files, plan.data.values(), strict=True):
        columns = {
            name: getattr(data, name) for name in ("lower", "upper", "entry", "cutoff", "weight")
        }
        table = as_frame({name: column for name, column in columns.items() if column is not None})
        write_text(folder / file, table.to_csv(index=False, lineterminator="\n"))
