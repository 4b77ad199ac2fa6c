"""The command line of the benchmarks."""

import importlib
import json
from typing import TextIO

import click
from rich.console import Console

from benchmarks import NAMES
from benchmarks.harness.earlier import against
from benchmarks.harness.machine import describe_machine
from benchmarks.harness.report import Report


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(NAMES))
@click.option("--quick", is_flag=True, help="Do less work, for a rough figure.")
@click.option("--against", "commit", help="Time this earlier commit too, in jobs and waiting.")
@click.option(
    "--json",
    "json_file",
    type=click.File("w", encoding="utf-8", lazy=False),  # a bad path fails before the long run
    help="Write the results to this file too.",
)
def main(names: tuple[str, ...], quick: bool, commit: str | None, json_file: TextIO | None) -> None:
    """Run the named benchmarks, or all of them. A missed target is shown, and is no error."""
    if commit:
        click.get_current_context().with_resource(against(commit))
    console, machine = Console(highlight=False, markup=False), describe_machine()
    for name, value in machine.items():
        console.print(f"{name}: {value}")
    results = {}
    for name in dict.fromkeys(names or NAMES):
        click.echo(f"Running {name}...", err=True)
        report: Report = importlib.import_module(f"benchmarks.{name}").run(quick)
        console.print("", report.table())
        results[name] = report.as_json()
    if json_file:
        document = {"machine": machine, "quick": quick, "benchmarks": results}
        click.echo(json.dumps(document, indent=2, allow_nan=False), json_file)


if __name__ == "__main__":
    main()
