"""`psjax check`: what the data say against a saved fit."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from psjax.cli import options
from psjax.cli.output import print_json, print_note, print_result
from psjax.cli.paths import FILE
from psjax.cli.saved import choose

if TYPE_CHECKING:
    import pandas as pd

    from psjax.fitting.result import Fit


@click.command()
@click.argument("saved", type=FILE)
@click.option(
    "--model",
    metavar="SPEC",
    help="Which model of a ranking: a spec or best. [default: recommended]",
)
@click.option(
    "--replications",
    default=499,
    type=click.IntRange(0),
    help="Samples for the p-values. [default: 499]",
)
@options.seed
@click.option(
    "--table",
    type=FILE,
    metavar="FILE.csv",
    callback=options.check_output,
    help="Write each row's residuals and influence, and its unit's frailty.",
)
@options.define
@options.as_json
def check(
    saved: str, model: str | None, replications: int, seed: int, table: str | None, as_json: bool
) -> None:
    """Test a saved fit's goodness, and any proportional hazards.

    SAVED is a file that --save wrote.
    """
    import psjax
    from psjax.inference.uncertainty import fit_behind
    from psjax.output import tables
    from psjax.output.atomic import write_text
    from psjax.output.json import strict_json

    psjax.enable_cache()
    fit = fit_behind(choose(psjax.load(saved), model))
    if table:
        write_text(table, tables.as_csv(_by_row(fit, seed)))
        print_note(f"The residuals are in {table}")
    goodness = psjax.goodness_of_fit(fit, replications=replications, seed=seed)
    ratios = psjax.proportional_hazards_test(fit).to_dict("index") if fit.model.formulas else {}
    if as_json:
        found = {"statistics": goodness.statistics, "pvalues": goodness.pvalues}
        print_json(strict_json({"model": str(fit.model), **found, "proportional_hazards": ratios}))
        return
    lines = [[term, *map(tables.figure, line.values())] for term, line in ratios.items()]
    test = tables.Table(["Proportional hazards", "χ²", "df", "p"], lines)
    print_result(
        tables.as_text([[f"Model: {fit.model}"], *goodness.parts(), *[test] * bool(lines)])
    )


def _by_row(fit: Fit, seed: int) -> pd.DataFrame:
    import psjax

    found = psjax.influence(fit).add_prefix("influence:")
    if fit.model.plain.frailty:
        found = fit.frailties().reset_index().join(found.reset_index(drop=True))
        found = found if fit.data.unit is None else found.iloc[fit.data.unit.astype(int)]
    return found.reset_index(drop=True).assign(
        martingale=fit.residuals("martingale"),
        deviance=fit.residuals("deviance"),
        quantile=fit.residuals("quantile", seed=seed),
    )
