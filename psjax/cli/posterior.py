"""`psjax posterior`: NUTS for one model on one data set."""

from typing import Any

import click

from psjax.cli import options
from psjax.cli.output import print_json, print_result
from psjax.errors import ConfigError


def _priors(path: str | None, given: dict[str, str]) -> dict[str, str]:
    """Those in the file, under [priors] or at its top, and then those of --prior."""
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
@click.option("--priors", metavar="FILE.toml", help='Priors as lines of shape = "Gamma(2, 1)".')
@click.option("--chains", default=4, show_default=True, help="Chains to run.")
@click.option("--draws", default=1000, show_default=True, help="Draws that each chain keeps.")
@click.option("--warmup", default=1000, show_default=True, help="Draws before those.")
@click.option("--target-accept", default=0.9, show_default=True, help="Raise it for divergences.")
@options.seed
@options.level
@click.option("--csv", metavar="FILE", callback=options.check_output, help="Write the draws.")
@options.save
@options.as_json
def posterior(
    prior: dict[str, str],
    priors: str | None,
    level: float,
    csv: str | None,
    save: str | None,
    as_json: bool,
    **rest: Any,
) -> None:
    """Sample a model's posterior with NUTS."""
    import psjax

    psjax.enable_cache()
    result = psjax.posterior(priors=_priors(priors, prior), **rest)
    options.write_saved(result, save)
    if csv:
        result.to_csv(csv)
    if as_json:
        print_json(result.to_dict(level))
    else:
        print_result(result.summary(level))
