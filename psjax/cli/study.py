"""`psjax study`: a Monte Carlo study from a config file."""

import click

from psjax.cli.output import print_note, print_result
from psjax.cli.paths import FILE


@click.command()
@click.argument("config", type=FILE, metavar="CONFIG.toml")
@click.option("--out", required=True, type=FILE, metavar="DIR", help="Folder for the results.")
@click.option(
    "--device", type=click.Choice(["cpu", "gpu"]), help="Where to run. [default: JAX's choice]"
)
@click.option("--cores", type=click.IntRange(1), help="Threads on this machine. [default: all]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@click.option("--chunk-size", type=click.IntRange(1), help="Replicates in a chunk.")
def study(
    config: str,
    out: str,
    device: str | None,
    cores: int | None,
    scheduler: str | None,
    chunk_size: int | None,
) -> None:
    """Run a simulation study.

    The same command resumes a study that was cut short.
    """
    import psjax

    psjax.enable_cache()
    result = psjax.study(
        config,
        out,
        device=device,
        cores=cores,
        scheduler=scheduler,
        chunk_size=chunk_size,
        progress=True,
    )
    print_result(str(result))
    print_note(f"Tables, plots and replicates are in {out}")
