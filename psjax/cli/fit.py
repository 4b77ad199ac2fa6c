"""`psjax fit`: one model on one data set."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from psjax.cli import options
from psjax.cli.output import print_json, print_result

if TYPE_CHECKING:
    from psjax.fitting.confidence.choices import Method, Side


@click.command()
@options.model
@options.data
@options.formula
@options.define
@options.space
@options.fix
@options.by_name("--init", help="A start to try beside the search's own. Repeatable.")
@click.option(
    "--method",
    type=click.Choice(["newton", "lbfgs"]),
    default="newton",
    show_default=True,
    help="How to climb from each start.",
)
@click.option(
    "--estimator",
    type=click.Choice(options.catalogue()["estimators"]),
    default="mle",
    show_default=True,
    help="Maximum likelihood, or another way to estimate.",
)
@options.errors
@options.cluster
@options.level
@options.method_of_limits("--limits")
@options.side
@options.report
@options.save
@options.as_json
def fit(
    init: dict[str, float],
    level: float,
    limits: Method,
    side: Side | None,
    report: str | None,
    save: str | None,
    as_json: bool,
    **rest: Any,
) -> None:
    """Fit a model by maximum likelihood.

    DATA is a file, - for standard input, or the name of a bundled data set. Columns named time,
    event, lower, upper, entry, cutoff and weight need no option.
    """
    import psjax
    from psjax.engine import for_one_fit

    psjax.enable_cache()
    with for_one_fit():
        result = psjax.fit(init=init or None, **rest)
        options.write_saved(result, save)
        options.write_report(result, report)
        if as_json:
            print_json(result.to_dict(level, method=limits, side=side))
        else:
            print_result(result.summary(level, method=limits, side=side))
