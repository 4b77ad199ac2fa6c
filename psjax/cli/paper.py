"""`psjax paper`: the mathematics and the numbers of a paper on a new family."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from psjax.cli import options
from psjax.cli.output import print_note, print_result
from psjax.cli.paths import FILE, matching
from psjax.cli.source import reading
from psjax.output.tables import as_text

if TYPE_CHECKING:
    from psjax.data.sample import Data


@click.command()
@click.option("--model", metavar="SPEC", help="The family, or a paper's label.")
@click.option(
    "--data", "first", type=FILE, metavar="FILE...", multiple=True, help="Files or bundled sets."
)
@click.argument("more", type=FILE, nargs=-1, metavar="")
@click.option("--out", required=True, type=FILE, metavar="DIR", help="Folder for the results.")
@options.several("--rival", "rivals", "SPEC", "Compare the family with these models. Repeatable.")
@options.several("--estimator", "estimators", "NAME", "Study these estimators. Repeatable.")
@click.option("--replications", type=click.IntRange(1), default=1000, show_default=True)
@click.option(
    "--define", "definitions", type=FILE, metavar="FILE.py", help="Your own distributions."
)
@click.option("--name", metavar="TEXT", help='What to call the family, before "distribution".')
@options.by_name(
    "--symbol", "symbols", convert=str, example="scale=λ", help="A parameter's letter. Repeatable."
)
@options.by_name(
    "--latex", convert=str, example="mine='1 - e^{-x}'", help="A definition's formula. Repeatable."
)
@options.by_name(
    "--cite", "citations", convert=str, example="fans='Nelson (1982)'", help="A data set's source."
)
@options.by_name(
    "--formula",
    "formulas",
    convert=str,
    example="lung='age + sex'",
    help="A data set's regression.",
)
@click.option("--acceptance", is_flag=True, help="Add a table of acceptance sampling plans.")
@options.space
@options.seed
@click.option(
    "--config",
    type=FILE,
    metavar="paper.toml",
    help="Take every option from an earlier run's file.",
)
@reading
def paper(
    model: str | None,
    first: tuple[str, ...],
    more: tuple[str, ...],
    out: str,
    config: str | None,
    reader: Callable[..., Data],
    **rest: Any,
) -> None:
    """Write a new family's equations, shapes, study and fits, as LaTeX and HTML."""
    source = click.get_current_context().get_parameter_source
    chosen = [name for name in rest if source(name) is not click.core.ParameterSource.DEFAULT]
    if (model or first or more or chosen) if config else not (model and first):
        raise click.UsageError("Give --model and --data, or else --config and no other choice.")
    import psjax
    from psjax.reports.manuscript.config import read_plan
    from psjax.reports.manuscript.run import write_paper

    psjax.enable_cache()
    if config:
        found = write_paper(read_plan(config, Path(out)), Path(out), None)
    else:
        files = list(dict.fromkeys(matching((*first, *more))))
        stems = [Path(file).stem for file in files]
        named = zip(stems if len(set(stems)) == len(files) else files, files, strict=True)
        data = {name: reader(file, formula=rest["formulas"].get(name)) for name, file in named}
        found = psjax.paper(
            options.as_spec(str(model)), data, out, **{key: rest[key] for key in chosen}
        )
    print_result(as_text([text] for text in found))
    print_note(f"paper.tex, paper.html and paper.toml are in {out}")
