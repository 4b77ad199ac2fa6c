"""`psjax draws`: normal draws of a saved fit's parameters."""

import click

from psjax.cli import options
from psjax.cli.output import print_json, print_note, print_result
from psjax.cli.paths import FILE
from psjax.cli.saved import choose


@click.command()
@click.argument("saved", type=FILE)
@click.option(
    "--model",
    metavar="SPEC",
    help="Which model of a ranking: a spec or best. [default: recommended]",
)
@click.option("--count", default=1000, type=click.IntRange(1), help="How many. [default: 1000]")
@options.seed
@click.option(
    "--table", type=FILE, metavar="FILE.csv", callback=options.check_output, help="Write the draws."
)
@options.define
@options.as_json
def draws(
    saved: str, model: str | None, count: int, seed: int, table: str | None, as_json: bool
) -> None:
    """Draw a fit's parameters, with their Cholesky factor.

    SAVED is a file that --save wrote.
    """
    import psjax
    from psjax.output.atomic import write_text
    from psjax.output.tables import as_csv

    found = psjax.parameter_draws(choose(psjax.load(saved), model), count, seed=seed)  # type: ignore[arg-type]
    if table:
        write_text(table, as_csv(found.params))
        print_note(f"The draws are in {table}")
    if as_json:
        factor, values = found.cholesky.to_dict("index"), found.params.to_dict("list")
        print_json({"mean": found.mean.to_dict(), "cholesky": factor, "params": values})
    else:
        print_result(str(found))
