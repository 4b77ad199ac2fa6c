"""`psjax compare`: many models on one data set."""

from pathlib import Path
from typing import Any

import click

from psjax.cli import options
from psjax.cli.output import print_json, print_result
from psjax.cli.paths import FILE

_EXPORTS = {".csv": "to_csv", ".md": "to_markdown", ".tex": "to_latex"}


def _check_export(context: click.Context, option: click.Parameter, path: str | None) -> str | None:
    if path is not None and Path(path).suffix.lower() not in _EXPORTS:
        raise click.BadParameter(f"The name must end in {', '.join(_EXPORTS)}.")
    return options.check_output(context, option, path)


@click.command()
@options.data
@click.option("--layers", type=click.IntRange(0), help="Most layers on a baseline. [default: 1]")
@options.several("--baseline", "baselines", "NAME", "Use these baselines only. Repeatable.")
@options.several(
    "--count", "counts", "NAME", "Use these counts only, such as binomial:5. Repeatable."
)
@options.several("--generator", "generators", "NAME", "Add these generators, or all. Repeatable.")
@options.several("--model", "models", "SPEC", "Rank exactly these models. Repeatable.")
@click.option("--standard", is_flag=True, help="Rank just the six standard survival models.")
@click.option(
    "--parts",
    type=click.IntRange(1, 2),
    default=1,
    help="2 adds the mixtures and series systems of two textbook laws.",
)
@click.option(
    "--splines", default=0, type=click.IntRange(0), help="Add the splines with up to so many knots."
)
@options.formula
@options.define
@options.space
@options.errors
@options.cluster
@click.option(
    "--criterion",
    type=click.Choice(["aicc", "aic", "bic", "hqic", "cv"]),
    default="aicc",
    show_default=True,
    help="What to rank by. cv needs --folds.",
)
@click.option("--folds", type=click.IntRange(2), help="Add a cross-validated log score.")
@options.seed
@click.option("--top", default=15, type=click.IntRange(0), help="Rows to print; 0 for all.")
@click.option(
    "--table",
    type=FILE,
    metavar="FILE",
    callback=_check_export,
    help="Write every row as .csv, .md or .tex.",
)
@options.report
@options.save
@options.as_json
def compare(
    top: int, table: str | None, report: str | None, save: str | None, as_json: bool, **rest: Any
) -> None:
    """Recommend a model, average the sound ones, and rank them all."""
    import psjax

    psjax.enable_cache()
    ranking = psjax.compare(**rest)
    options.write_saved(ranking, save)
    if table:
        getattr(ranking, _EXPORTS[Path(table).suffix.lower()])(table)
    options.write_report(ranking, report)
    if as_json:
        print_json(ranking.to_dicts())
    else:
        print_result(ranking.summary(top or None))
