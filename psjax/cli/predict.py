"""`psjax predict`: survival, hazard and quantiles from a saved result."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from psjax.cli import options
from psjax.cli.output import print_json, print_result
from psjax.cli.paths import FILE
from psjax.cli.saved import choose, numbers, print_notes, rows_for, spell, values_argument
from psjax.errors import PsjaxError

if TYPE_CHECKING:
    import pandas as pd

    from psjax.data.life_tables import Population
    from psjax.data.sample import Data
    from psjax.fitting.result import Fit
    from psjax.inference.averaging import Average
    from psjax.inference.bayes.result import Posterior
    from psjax.inference.uncertainty import Method, Side

_PROBABILITIES = [0.1, 0.5, 0.9]


@click.command()
@click.argument("saved", type=FILE)
@values_argument
@numbers("--time", "times", "Give survival and hazard at these ages. Repeatable.")
@numbers("--probability", "probabilities", "Give the ages by which these shares fail. Repeatable.")
@click.option(
    "--rows", "file", type=FILE, metavar="FILE", help="A table of covariates, a unit to a row."
)
@click.option("--profile", type=FILE, metavar="FILE", help="For +exposure, steps of stress by age.")
@click.option(
    "--model",
    metavar="SPEC",
    help="Which model of a ranking: a spec, recommended, average or best. [default: recommended]",
)
@options.method_of_limits("--method")
@options.side
@click.option("--above", type=float, help="Predict for the units or claims that exceed this.")
@click.option("--frailty", type=float, help="Predict for the units with this frailty, such as 1.")
@options.by_name(
    "--person",
    convert=str,
    example="age=60",
    help="Add the saved life table at this age, sex and year.",
)
@options.define
@options.level
@options.as_json
def predict(
    saved: str,
    values: dict[str, str],
    times: list[float],
    probabilities: list[float],
    file: str | None,
    profile: str | None,
    model: str | None,
    method: Method,
    side: Side | None,
    above: float | None,
    frailty: float | None,
    person: dict[str, str],
    level: float,
    as_json: bool,
) -> None:
    """Predict from a saved result, with intervals.

    SAVED is a file that --save wrote. With covariates, give each as NAME=VALUE, or many rows with
    --rows. With neither --time nor --probability, the ages are the quartiles of the times in the
    data, and the shares are 0.1, 0.5 and 0.9.
    """
    import psjax
    from psjax.fitting.confidence.choices import describe
    from psjax.inference.uncertainty import fit_behind
    from psjax.output.json import strict_json

    psjax.enable_cache()
    source = choose(psjax.load(saved), model)
    fit = fit_behind(source)
    if profile and file:
        raise PsjaxError("Give either --rows or --profile.")
    rows, steps = rows_for(fit.data.covariates, profile or file, values), None
    if profile and rows is not None:
        steps = psjax.files.read_table(profile).assign(**rows)
        rows = None
    if not (times or probabilities):
        times, probabilities = _typical_times(fit.data), _PROBABILITIES
    table = psjax.predict(
        source,
        times,
        probabilities,
        rows=rows,
        level=level,
        method=method,
        side=side,
        above=above,
        frailty=frailty,
        background=_person(fit.data, person),
        profile=steps,
    )
    averaged = isinstance(source, psjax.Average)
    used, sides = table.attrs["method"], table.attrs["side"]
    given = [] if above is None else [f"All are conditional on exceeding {above:g}."]
    given += [] if frailty is None else [f"All are for units of frailty {frailty:g}."]
    if as_json:
        about: dict[str, object] = {
            "model": "average" if averaged else str(fit.model),
            "formulas": fit.model.formulas,
            "status": None if averaged else fit.status,
            "degenerate": fit.degenerate,
        }
        if isinstance(source, psjax.Average):
            about["weights"] = source.weights
        about |= {"method": "average" if averaged and used == "delta" else used, "level": level}
        about |= {"side": sides, "above": above, "frailty": frailty, "notes": table.attrs["notes"]}
        about["rows"] = None if rows is None else rows.to_dict("records")
        print_json(strict_json(about | {"predictions": table.to_dict("records")}))
    else:
        print_result(
            _as_text([*_heading(source, describe(used, sides)), *given], table, rows, level)
        )
        print_notes(table)


def _person(data: Data, values: dict[str, str]) -> Population | None:
    if not values:
        return None
    if (
        not (known := data.population)
        or "age" not in values
        or values.keys() - {"age", "sex", "year"}
    ):
        raise PsjaxError("--person is age=, and any sex= and year=, for a fit with a life table.")
    return known.table.of(
        values["age"], values.get("sex"), values.get("year"), time_unit=known.time_unit
    )


def _typical_times(data: Data) -> list[float]:
    import numpy as np

    seen = np.where(data.upper < np.inf, data.upper, data.lower)
    quartiles = np.quantile(seen, [0.25, 0.5, 0.75], method="inverted_cdf", weights=data.weight)
    return sorted({float(f"{time:.3g}") for time in quartiles})


def _heading(source: Fit | Average | Posterior, how: str) -> list[str]:
    """What predicts, how far it can be trusted, and where the limits come from."""
    import psjax
    from psjax.fitting.confidence.region import obstacle_to_ratios
    from psjax.fitting.search.survivors import has_one_sided_limit
    from psjax.fitting.summary import heading
    from psjax.inference.uncertainty import uncertainty_of

    if name := (known := uncertainty_of(source)).name:
        return [
            f"Model: {name}",
            *heading(known.fit)[1:],
            f"{how} They include the doubt about the model.",
        ]
    if not isinstance(source, psjax.Fit):
        return [*heading(source.fit), f"Estimates are posterior medians. {how}"]
    status = str(source.status)
    if source.degenerate:
        status += ", and degenerate: do not rely on these predictions"
    elif has_one_sided_limit(source.problem, source.data):
        how = f"No unit failed. {how}"
    elif "delta" in how and source.estimate.drift.any() and not obstacle_to_ratios(source):
        how += " A value that runs off with the ridge has likelihood-ratio limits."
    return [*heading(source), f"Status: {status}. {how}"]


def _as_text(
    heading: list[str], table: pd.DataFrame, rows: pd.DataFrame | None, level: float
) -> str:
    from psjax.output.tables import Table, as_text, figure

    names, percent = [] if rows is None else list(rows), f"{100 * level:g}%"
    units = [] if rows is None else rows.astype(object).to_numpy()
    lines = [
        [
            *(map(spell, units[found.row]) if names else ()),
            found.quantity,
            spell(found.at),
            *(figure(x, 5) for x in (found.estimate, found.lower, found.upper)),
        ]
        for found in table.itertuples()
    ]
    header = [*names, "quantity", "at", "estimate", f"{percent} lower", f"{percent} upper"]
    return as_text([heading, Table(header, lines, len(names) + 1)])
