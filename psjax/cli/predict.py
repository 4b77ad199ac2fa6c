"""`psjax predict`: survival, hazard and quantiles from a saved result."""

from __future__ import annotations

import contextlib
from typing import TYPE_CHECKING

import click

from psjax.cli import options
from psjax.cli.output import print_json, print_note, print_result
from psjax.cli.source import Decorator
from psjax.errors import PsjaxError, suggest

if TYPE_CHECKING:
    import pandas as pd

    from psjax.bayes.result import Posterior
    from psjax.comparison.ranking import Ranking
    from psjax.data.sample import Data
    from psjax.estimation.result import Fit

_PROBABILITIES = [0.1, 0.5, 0.9]


def _numbers(flag: str, name: str, help: str) -> Decorator:
    def split(_: click.Context, __: click.Parameter, texts: list[str]) -> list[float]:
        try:
            return [float(word) for text in texts for word in text.split(",")]
        except ValueError:
            raise click.BadParameter("Give numbers, with commas between them.") from None

    return click.option(flag, name, metavar="X[,X...]", multiple=True, callback=split, help=help)


@click.command()
@click.argument("saved")
@click.argument(
    "values",
    metavar="[NAME=VALUE]...",
    nargs=-1,
    callback=lambda _, __, texts: options.parse_values(texts, str, "age=60"),
)
@_numbers("--time", "times", "Give survival and hazard at these ages. Repeatable.")
@_numbers("--probability", "probabilities", "Give the ages by which these shares fail. Repeatable.")
@click.option("--rows", "file", metavar="FILE", help="A table of covariates, a unit to a row.")
@click.option("--model", metavar="SPEC", help="Which model of a ranking. [default: the best]")
@options.define
@options.level
@options.as_json
def predict(
    saved: str,
    values: dict[str, str],
    times: list[float],
    probabilities: list[float],
    file: str | None,
    model: str | None,
    level: float,
    as_json: bool,
) -> None:
    """Predict from a saved result, with intervals.

    SAVED is a file that --save wrote. With covariates, give each as NAME=VALUE, or many rows with
    --rows. With neither --time nor --probability, the ages are the quartiles of the times in the
    data, and the shares are 0.1, 0.5 and 0.9.
    """
    import psjax
    from psjax.output.json import strict_json

    psjax.enable_cache()
    source = _choose(psjax.load(saved), model)
    fit = source if isinstance(source, psjax.Fit) else source.fit
    rows = _rows(fit.data.covariates, file, values)
    if not (times or probabilities):
        times, probabilities = _typical_times(fit.data), _PROBABILITIES
    table = psjax.predict(source, times, probabilities, rows=rows, level=level)
    method = "delta" if source is fit else "posterior"
    if as_json:
        about: dict[str, object] = {
            "model": str(fit.model),
            "formulas": fit.model.formulas,
            "status": fit.status,
        }
        about |= {"method": method, "level": level}
        about["rows"] = None if rows is None else rows.to_dict("records")
        print_json(strict_json(about | {"predictions": table.to_dict("records")}))
    else:
        print_result(_as_text(fit, method, table, rows, level))


def _choose(result: Fit | Ranking | Posterior, model: str | None) -> Fit | Posterior:
    import psjax

    wanted = None if model is None else psjax.model(options.as_spec(model))
    if isinstance(result, psjax.Ranking):
        return result.best if wanted is None else result[wanted]
    held = (result if isinstance(result, psjax.Fit) else result.fit).model.plain
    if wanted not in (None, held):
        raise PsjaxError(f"This file holds only {held}. --model chooses from a ranking.")
    return result


def _rows(
    fitted: pd.DataFrame | None, file: str | None, values: dict[str, str]
) -> pd.DataFrame | None:
    """The covariates to predict for. NAME=VALUE adds to every row of a file, or replaces."""
    if fitted is None:
        if file is not None or values:
            raise PsjaxError("This fit has no covariates, so it takes no --rows or NAME=VALUE.")
        return None
    import pandas as pd

    from psjax.files import read_table
    from psjax.formulas.covariates import select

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
    return given.astype(object).map(lambda value: levels.get(_spell(value), value))


def _spell(value: object) -> str:
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def _typical_times(data: Data) -> list[float]:
    import numpy as np

    seen = np.where(data.upper < np.inf, data.upper, data.lower)
    quartiles = np.quantile(seen, [0.25, 0.5, 0.75], method="inverted_cdf", weights=data.weight)
    return sorted({float(f"{time:.3g}") for time in quartiles})


def _as_text(
    fit: Fit, method: str, table: pd.DataFrame, rows: pd.DataFrame | None, level: float
) -> str:
    from psjax.output.tables import Table, as_text, figure
    from psjax.wording.summary import heading

    names, percent = [] if rows is None else list(rows), f"{100 * level:g}%"
    units = [] if rows is None else rows.astype(object).to_numpy()
    lines = [
        [
            *(map(_spell, units[found.row]) if names else ()),
            found.quantity,
            _spell(found.at),
            *(figure(x, 5) for x in (found.estimate, found.lower, found.upper)),
        ]
        for found in table.itertuples()
    ]
    header = [*names, "quantity", "at", "estimate", f"{percent} lower", f"{percent} upper"]
    note = f"Status: {fit.status}. Limits are by the delta method."
    if method == "posterior":
        note = "Posterior medians, with equal-tailed limits."
    return as_text([[*heading(fit), note], Table(header, lines, len(names) + 1)])
