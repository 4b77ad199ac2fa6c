"""What the commands that start from a saved result share."""

from __future__ import annotations

import contextlib
from typing import TYPE_CHECKING

import click

from psjax.cli import options
from psjax.cli.output import print_note
from psjax.cli.source import Decorator
from psjax.errors import PsjaxError, suggest, warn_of_limits

if TYPE_CHECKING:
    import pandas as pd

    from psjax.fitting.result import Fit
    from psjax.inference.averaging import Average
    from psjax.inference.bayes.result import Posterior
    from psjax.inference.comparison.ranking import Ranking


values_argument = click.argument(
    "values",
    metavar="[NAME=VALUE]...",
    nargs=-1,
    callback=lambda _, __, texts: options.parse_values(texts, str, "age=60"),
)


def numbers(flag: str, name: str, help: str) -> Decorator:
    """A repeatable option for numbers with commas between them."""

    def split(_: click.Context, __: click.Parameter, texts: list[str]) -> list[float]:
        try:
            return [float(word) for text in texts for word in text.split(",")]
        except ValueError:
            raise click.BadParameter("Give numbers, with commas between them.") from None

    return click.option(flag, name, metavar="X[,X...]", multiple=True, callback=split, help=help)


def choose(
    result: Fit | Ranking | Average | Posterior, model: str | None
) -> Fit | Average | Posterior:
    """What --model picks from a saved result."""
    import psjax

    word = None if model is None else model.strip().lower()
    if isinstance(result, psjax.Ranking):
        return _of_ranking(result, "recommended" if model is None else model)
    if isinstance(result, psjax.Average):
        if word not in (None, "average"):
            raise PsjaxError("This file holds only an average. --model chooses from a ranking.")
        return result
    held = (result if isinstance(result, psjax.Fit) else result.fit).model.plain
    if model is not None and (
        word in ("best", "recommended", "average") or psjax.model(options.as_spec(model)) != held
    ):
        raise PsjaxError(f"This file holds only {held}. --model chooses from a ranking.")
    return result


def _of_ranking(ranking: Ranking, model: str) -> Fit | Average:
    match model.strip().lower():
        case "best":
            return ranking.best
        case "recommended":
            return ranking.recommended
        case "average":
            return ranking.average()
    return ranking[options.as_spec(model)]


def rows_for(
    fitted: pd.DataFrame | None, file: str | None, values: dict[str, str]
) -> pd.DataFrame | None:
    """The covariates to predict for. NAME=VALUE adds to every row of a file, or replaces."""
    if fitted is None:
        if file is not None or values:
            raise PsjaxError("This fit has no covariates, so it takes no --rows or NAME=VALUE.")
        return None
    import pandas as pd

    from psjax.data.formulas.covariates import select
    from psjax.files import read_table

    if file is None and not values:
        example = " ".join(f"{name}={fitted[name].iloc[0]}" for name in fitted)
        raise PsjaxError(f"This fit has covariates. Give --rows FILE, or values: {example}")
    rows = pd.DataFrame(index=[0]) if file is None else read_table(file, explain=print_note)
    known = {name.lower(): name for name in fitted}
    for given, text in values.items():
        name = given if given in fitted else known.get(given.lower())
        if name is None:
            raise PsjaxError(f"The fit has no covariate {given!r}. {suggest(given, fitted)}")
        rows[name] = text
    if file is None and (missing := [name for name in fitted if name not in rows]):
        raise PsjaxError(f"Give a value for {', '.join(missing)} too.")
    rows = select(rows, list(fitted))
    return rows.assign(**{name: _like(fitted[name], rows[name]) for name in fitted})


def _like(fitted: pd.Series, given: pd.Series) -> pd.Series:
    """Typed or read values as the fitted column has them: text cannot say whether 1 is a label."""
    if fitted.dtype.kind in "iuf":
        with contextlib.suppress(ValueError):
            return given.astype(float)
        return given
    levels = {str(level): level for level in fitted.unique()}
    if fitted.dtype.kind == "b":
        levels |= {
            "true": True,
            "TRUE": True,
            "1": True,
            "false": False,
            "FALSE": False,
            "0": False,
        }
    return given.astype(object).map(lambda value: levels.get(spell(value), value))


def print_notes(table: pd.DataFrame) -> None:
    """The notes of a table, as warnings. The command prints each warning once."""
    for note in table.attrs["notes"]:
        warn_of_limits(note)


def spell(value: object) -> str:
    """A value as a user would type it."""
    return f"{value:.15g}" if isinstance(value, float) else str(value)
