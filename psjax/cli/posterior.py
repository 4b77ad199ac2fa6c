"""`psjax posterior`: NUTS for one model on one data set."""

from typing import Any, Literal

import click

from psjax.cli import options
from psjax.cli.output import print_json, print_result
from psjax.cli.paths import FILE
from psjax.errors import ConfigError
from psjax.output.tables import Table, figure

_LOSSES: tuple[Literal["linex", "entropy"], ...] = ("linex", "entropy")


def _priors(path: str | None, given: dict[str, str]) -> dict[str, str]:
    """The priors in the file, under [priors] or at its top, and then those of --prior."""
    if path is None:
        return given
    from psjax.output.toml import read_toml

    try:
        table = read_toml(path)
    except ConfigError as error:
        raise ConfigError(f"{path}: {error}") from None
    if not isinstance(table.get("priors"), dict):
        return table | given
    if strays := [name for name in table if name != "priors"]:
        raise ConfigError(f"{path}: {strays[0]} is outside [priors]. Move it there.")
    return table["priors"] | given


@click.command()
@options.model
@options.data
@options.formula
@options.define
@options.space
@options.fix
@options.by_name(
    "--prior", convert=str, example="shape='Gamma(2, 1)'", help="A NumPyro prior. Repeatable."
)
@click.option(
    "--priors", type=FILE, metavar="FILE.toml", help='Priors as lines of shape = "Gamma(2, 1)".'
)
@click.option("--chains", default=4, show_default=True, help="Chains to run.")
@click.option("--draws", default=1000, show_default=True, help="Draws that each chain keeps.")
@click.option("--warmup", default=1000, show_default=True, help="Draws to tune with and discard.")
@click.option("--target-accept", default=0.9, show_default=True, help="Raise it for divergences.")
@click.option("--linex", metavar="C", type=float, help="Add the estimates under this LINEX loss.")
@click.option(
    "--entropy", metavar="C", type=float, help="Add the estimates under this general entropy loss."
)
@click.option("--hdi", is_flag=True, help="Add the highest-density intervals.")
@options.seed
@options.level
@click.option(
    "--csv", type=FILE, metavar="FILE", callback=options.check_output, help="Write the draws."
)
@options.report
@options.save
@options.as_json
def posterior(
    prior: dict[str, str],
    priors: str | None,
    linex: float | None,
    entropy: float | None,
    hdi: bool,
    level: float,
    csv: str | None,
    report: str | None,
    save: str | None,
    as_json: bool,
    **rest: Any,
) -> None:
    """Sample a model's posterior with NUTS."""
    import psjax
    from psjax.output.json import strict_json

    psjax.enable_cache()
    result = psjax.posterior(priors=_priors(priors, prior), **rest)
    options.write_saved(result, save)
    options.write_report(result, report)
    if csv:
        result.to_csv(csv)
    losses = zip(_LOSSES, (linex, entropy), strict=True)
    columns = {str(loss): result.estimate(loss, c) for loss, c in losses if c is not None}
    if as_json:
        print_json(result.to_dict(level) | strict_json(columns))
        return
    for i, end in enumerate(("HDI lower", "HDI upper") * hdi):
        columns[end] = {name: ends[i] for name, ends in result.hdi(level).items()}
    rows = [
        [name, *(figure(column[name]) for column in columns.values())] for name in result.priors
    ]
    more = ["", Table(["", *columns], rows).as_text()] if columns else []
    print_result("\n".join([result.summary(level), *more]))
