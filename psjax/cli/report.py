"""`psjax report`: a page for those who decide, from a saved result."""

import os

import click

from psjax.cli import options
from psjax.cli.decisions import cost, shipments
from psjax.cli.output import print_note
from psjax.cli.paths import FILE
from psjax.cli.saved import choose, numbers, rows_for, values_argument


@click.command()
@click.argument("saved", type=FILE)
@values_argument
@click.option(
    "--out",
    required=True,
    type=FILE,
    metavar="FILE.html",
    callback=options.check_output,
    help="The page to write.",
)
@click.option("--title", help="The page's heading. [default: the saved file's name]")
@click.option(
    "--model", metavar="SPEC", help="Report only this model of a ranking: a spec or recommended."
)
@numbers("--age", "ages", "Give survival at these ages. [default: three within the data]")
@numbers("--probability", "probabilities", "Shares failed. [default: 0.1,0.5]")
@click.option("--rows", "file", type=FILE, metavar="FILE", help="Up to six rows of covariates.")
@click.option("--horizon", type=float, help="Forecast the failures over so much more use.")
@click.option("--periods", type=click.IntRange(1), help="Divide the horizon into so many periods.")
@click.option("--warranty", type=float, metavar="AGE", help="Later failures are no claims.")
@shipments
@cost
@click.option("--planned", type=float, help="The cost of replacing a working unit.")
@click.option("--failure", type=float, help="The whole cost of a failure, for the best age.")
@options.define
def report(
    saved: str,
    values: dict[str, str],
    out: str,
    title: str | None,
    model: str | None,
    ages: list[float],
    probabilities: list[float],
    file: str | None,
    planned: float | None,
    failure: float | None,
    **forecast: float | list[float] | None,
) -> None:
    """Write a page with a conclusion, its warnings and the details.

    SAVED is a file that --save wrote. With covariates, give any as NAME=VALUE.
    """
    asked = {name: value for name, value in forecast.items() if value not in (None, [])}
    if asked and "horizon" not in asked:
        raise click.UsageError("A forecast needs --horizon.")
    if (planned is None) != (failure is None):
        raise click.UsageError("A replacement needs both --planned and --failure.")
    import psjax
    from psjax.inference.uncertainty import fit_behind

    psjax.enable_cache()
    result = psjax.load(saved)
    result = result if model is None else choose(result, model)
    fit = result.best if isinstance(result, psjax.Ranking) else fit_behind(result)
    psjax.report(
        result,
        out,
        title=os.path.basename(saved) if title is None else title,
        times=ages,
        probabilities=probabilities or (0.1, 0.5),
        rows=rows_for(fit.data.covariates, file, values) if file or values else None,
        forecast=asked or None,
        replacement=None if planned is None or failure is None else (planned, failure),
    )
    print_note(f"The report is in {out}")
