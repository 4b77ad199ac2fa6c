"""What a finished study's folder says of it. Reading that builds no model, and so runs no code."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from psjax.errors import ConfigError
from psjax.output.toml import read_toml
from psjax.studies.config import FORMAT, check_format, plain_entries, with_defaults
from psjax.studies.design import Censoring, Outline, Setting
from psjax.studies.entries import about, quoted

_LAYER = re.compile(r"\+(min|max):(?!\w+:m\b)")
"""In a spec, a layer whose θ has two spaces. One whose m is estimated has only one."""


@dataclass(frozen=True)
class Record(Outline):
    """All that the tables and plots need of a `Design`, with its models as specs."""

    model: str
    fitted_model: str
    space: str | None
    """None if the fitted model has no choice of space."""
    fixed: dict[str, float]
    censoring: str
    """The censoring in words, which is empty if there is none."""
    estimated: tuple[str, ...] = ()
    """The parameters that the replicates have columns for."""


def read_record(path: Path) -> Record:
    """The record in the config that a study wrote to its folder."""
    with about(str(path)):
        given = read_toml(path)
        check_format(given)
        config = with_defaults(given) | {"format": FORMAT}
        try:
            return _record(config)
        except (LookupError, TypeError, ValueError, AttributeError) as error:
            raise ConfigError(f"It is not as a study recorded it: {error}") from None


def _record(config: dict[str, Any]) -> Record:
    model = quoted(config["model"])
    fitted = quoted(config.setdefault("fitted_model", model))
    config.setdefault("start", "truth" if fitted == model else "search")
    estimators = tuple(map(quoted, config.get("estimators", ())))
    if any(name == ".." or Path(name).name != name for name in estimators):  # each has a folder
        raise ConfigError(f"{list(estimators)} are not all names of estimators.")
    return Record(
        model=model,
        fitted_model=fitted,
        space=quoted(config["space"]) if _LAYER.search(fitted) else None,
        fixed=_numbers(config["fixed"]),
        settings=tuple(map(_setting, config["settings"])),
        censoring=str(Censoring(**config["censoring"])) if "censoring" in config else "",
        estimators=estimators,
        config=config,
        **plain_entries(config),
    )


def _setting(table: Mapping[str, Any]) -> Setting:
    truth = {name: value for name, value in table.items() if name not in ("name", "targets")}
    return Setting(quoted(table["name"]), _numbers(truth), _numbers(table["targets"]))


def _numbers(table: Mapping[str, float]) -> dict[str, float]:
    return {name: float(value) for name, value in table.items()}
