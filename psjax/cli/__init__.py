"""The `psjax` command. A new subcommand is one module here and one entry in `commands`."""

import click

from psjax import __version__
from psjax.cli import decisions, engineering, plans
from psjax.cli.check import check
from psjax.cli.compare import compare
from psjax.cli.describe import describe
from psjax.cli.draws import draws
from psjax.cli.fit import fit
from psjax.cli.group import GuardedGroup
from psjax.cli.models import models
from psjax.cli.paper import paper
from psjax.cli.posterior import posterior
from psjax.cli.predict import predict
from psjax.cli.report import report
from psjax.cli.reproduce import reproduce
from psjax.cli.study import study


@click.group(
    "psjax",
    cls=GuardedGroup,
    commands=[
        fit,
        compare,
        posterior,
        predict,
        report,
        check,
        draws,
        describe,
        study,
        paper,
        reproduce,
        models,
        *(decisions.forecast, decisions.remaining_life, decisions.replacement),
        *(decisions.incidence, decisions.stress_strength),
        *(engineering.warranty, engineering.accelerated, engineering.repairs),
        *(plans.demonstrate, plans.plan),
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, message="psjax %(version)s")
def main() -> None:
    """Fit compound lifetime distributions.

    \b
    Try:
      psjax fit glass_fibre --model weibull+min:geometric+max:poisson
    """
