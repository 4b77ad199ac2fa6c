"""`psjax fit`: one model on one data set."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from psjax.cli import options
from psjax.cli.output import print_json, print_result

if TYPE_CHECKING:
    from psjax.distributions.parameters import Space
    from psjax.estimation.climber import Method
    from psjax.likelihood.data import Data


@click.command()
@options.model
@options.data
@options.space
@options.fix
@options.parameter_values("--init", help="A start to try beside the search's own. Repeatable.")
@click.option(
    "--method",
    type=click.Choice(["newton", "lbfgs"]),
    default="newton",
    show_default=True,
    help="How to climb from each start.",
)
@options.level
@options.as_json
def fit(
    data: Data,
    model: str,
    space: Space,
    fixed: dict[str, float],
    init: dict[str, float],
    method: Method,
    level: float,
    as_json: bool,
) -> None:
    """Fit a model by maximum likelihood.

    DATA is a CSV file or the name of a bundled data set. Columns named time, event, lower, upper,
    entry, cutoff and weight need no option.
    """
    import psjax

    psjax.enable_cache()
    result = psjax.fit(model, data, space=space, fixed=fixed, init=init or None, method=method)
    if as_json:
        print_json(result.to_dict(level))
    else:
        print_result(result.summary(level))
