"""The commands that plan a test."""

from __future__ import annotations

import contextlib
from typing import Any

import click

from psjax.cli import options
from psjax.cli.decisions import draw, known, plot
from psjax.cli.output import print_json, print_result
from psjax.cli.paths import FILE
from psjax.cli.saved import numbers

_units = click.option("--units", type=click.IntRange(1), help="How many units are tested.")
_time = click.option("--time", type=float, help="How long each unit is tested.")


@click.command()
@click.argument("assumed", type=FILE, required=False)
@click.option("--reliability", type=float, required=True, help="The share that must last.")
@click.option("--life", type=float, help="The age that this share must outlive.")
@click.option(
    "--level",
    default=0.9,
    show_default=True,
    help="The confidence, which is 1 less the consumer's risk.",
)
@_units
@_time
@click.option(
    "--failures", type=click.IntRange(0), help="How many failures are allowed. [default: 0]"
)
@click.option(
    "--group-size",
    type=click.IntRange(1),
    help="Test in groups of so many, each allowed --failures.",
)
@click.option(
    "--ratio", type=float, help="A product with so many times the required life should pass."
)
@click.option(
    "--producer-risk",
    default=0.05,
    show_default=True,
    help="The chance that a product at --ratio fails the test.",
)
@options.define
@plot
@options.as_json
def demonstrate(assumed: str | None, plot: str | None, as_json: bool, **asked: Any) -> None:
    """Plan a demonstration or an acceptance test.

    ASSUMED is a file that --save wrote, or a distribution such as "weibull shape=2 scale=5000".
    Without it each unit is tested for the required life. Give --units or --time to find the other.
    """
    import psjax

    source, rows = (None, None) if assumed is None else known(assumed)
    found = psjax.demonstration_plan(source, rows=rows, **asked)
    draw(plot, lambda ax: psjax.plots.operating_curve(found, ax=ax))
    print_json(found.to_dict()) if as_json else print_result(str(found))


def _range(text: str) -> tuple[float, float]:
    low, high = map(float, text.split(":"))
    return low, high


def _number_or_word(text: str) -> float | str:
    with contextlib.suppress(ValueError):
        return float(text)
    return text


@click.command()
@click.argument("assumed", type=FILE)
@click.option(
    "--probability",
    default=0.1,
    show_default=True,
    help="Estimate the age by which this share fails.",
)
@click.option("--age", type=float, help="Estimate the share failed by this age instead.")
@_units
@_time
@click.option("--precision", type=float, help="The factor from the estimate to either limit.")
@options.level
@options.several("--known", "fixed", "NAME", "Parameters that will not be estimated.")
@options.by_name("--use", convert=_number_or_word, example="temp=25", help="A condition of use.")
@options.by_name(
    "--stress",
    "stresses",
    convert=_range,
    example="temp=50:120",
    help="A stress and its range, as in temp=50:120.",
)
@click.option(
    "--levels", type=FILE, metavar="FILE", help="A table of levels, in place of --stress."
)
@click.option("--middle", default=0.0, help="The share of the units for a middle level.")
@click.option("--formula", metavar="TEXT", help="The stress law, unless ASSUMED has one.")
@numbers("--effect", "effects", "The stress law's coefficients, such as an activation energy.")
@click.option(
    "--replications", default=1000, type=click.IntRange(0), help="Simulated tests. [default: 1000]"
)
@options.seed
@options.define
@options.as_json
def plan(
    assumed: str,
    probability: float,
    age: float | None,
    levels: str | None,
    as_json: bool,
    **asked: Any,
) -> None:
    """Plan a test that is to estimate a life.

    ASSUMED is a file that --save wrote, or a distribution such as "weibull shape=2 scale=5000".
    Give two of --units, --time and --precision. An accelerated test needs --use and --stress.
    """
    import psjax

    psjax.enable_cache()
    source = known(assumed, with_rows=False)[0]
    found = psjax.estimation_plan(
        source,
        probability if age is None else lambda dist: dist.cdf(age),
        levels=None if levels is None else psjax.files.read_table(levels),
        **{name: value for name, value in asked.items() if value not in (None, {}, [])},
    )
    print_json(found.to_dict()) if as_json else print_result(str(found))
