"""The commands that decide something from a saved result."""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from typing import TYPE_CHECKING

import click

from psjax.cli import options
from psjax.cli.output import print_json, print_note, print_result
from psjax.cli.paths import FILE
from psjax.cli.saved import choose, numbers, print_notes, rows_for, values_argument
from psjax.cli.source import Command

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
    from matplotlib.axes import Axes

    from psjax.inference.uncertainty import Known, Source

plot = click.option(
    "--plot",
    type=FILE,
    metavar="FILE",
    callback=options.check_output,
    help="Draw the result, as .png, .pdf or .svg.",
)


shipments = numbers("--ship", "shipments", "The new units of each period to come.")
cost = click.option("--cost", type=float, help="The cost of each failure or repair.")


def _from_saved(command: Command) -> Command:
    model = click.option(
        "--model",
        metavar="SPEC",
        help="Which model of a ranking: a spec, recommended, average or best. [default: average]",
    )
    for decorate in (options.as_json, options.level, options.define, model, values_argument):
        command = decorate(command)
    return click.argument("saved", type=FILE)(command)


@click.command()
@_from_saved
@click.option("--horizon", type=float, required=True, help="How much longer each unit runs.")
@click.option(
    "--periods", type=click.IntRange(1), default=1, help="Divide the horizon into so many periods."
)
@numbers(
    "--age", "ages", "The ages of the units at risk. [default: those still running in the data]"
)
@click.option("--warranty", type=float, metavar="AGE", help="Later failures are no claims.")
@shipments
@cost
@plot
def forecast(
    saved: str,
    values: dict[str, str],
    model: str | None,
    level: float,
    as_json: bool,
    horizon: float,
    periods: int,
    ages: list[float],
    warranty: float | None,
    shipments: list[float],
    cost: float | None,
    plot: str | None,
) -> None:
    """Forecast the failures among the units still running.

    SAVED is a file that --save wrote. With --age and covariates, give each as NAME=VALUE.
    """
    import psjax

    source = _open(saved, model)
    rows = _row(source, values) if ages or values else None

    def over(count: int) -> psjax.Forecast:
        return psjax.forecast(
            source,
            horizon,
            periods=count,
            ages=ages or None,
            rows=rows,
            level=level,
            warranty=warranty,
            shipments=shipments or None,
            cost=cost,
        )

    found = over(periods)
    draw(
        plot,
        lambda ax: psjax.plots.forecast(found if periods > 1 or shipments else over(24), ax=ax),
    )
    print_json(found.to_dict()) if as_json else print_result(str(found))


@click.command("remaining-life")
@_from_saved
@click.option("--age", type=float, required=True, help="The age of a unit that still works.")
@numbers("--probability", "probabilities", "Shares failed. [default: 0.1,0.5,0.9]")
def remaining_life(
    saved: str,
    values: dict[str, str],
    model: str | None,
    level: float,
    as_json: bool,
    age: float,
    probabilities: list[float],
) -> None:
    """Give the life that a working unit has left.

    SAVED is a file that --save wrote. With covariates, give each as NAME=VALUE.
    """
    import psjax

    source, shares = _open(saved, model), probabilities or [0.1, 0.5, 0.9]
    table = psjax.remaining_life(source, age, shares, rows=_row(source, values), level=level)
    _print_table(f"The further life of a unit that works at age {age:g}:", table, level, as_json)
    if table.estimate.iloc[0] == float("inf"):
        print_note("The mean is infinite: a model has a heavy tail, or units that never fail.")


@click.command()
@_from_saved
@click.option("--planned", type=float, required=True, help="The cost of replacing a working unit.")
@click.option("--failure", type=float, required=True, help="The whole cost of a failure.")
@plot
def replacement(
    saved: str,
    values: dict[str, str],
    model: str | None,
    level: float,
    as_json: bool,
    planned: float,
    failure: float,
    plot: str | None,
) -> None:
    """Find the best age for preventive replacement.

    SAVED is a file that --save wrote. With covariates, give each as NAME=VALUE.
    """
    import psjax

    source = _open(saved, model)
    found = psjax.replacement(source, planned, failure, rows=_row(source, values), level=level)
    draw(plot, lambda ax: psjax.plots.replacement(found, ax=ax))
    print_json(found.to_dict()) if as_json else print_result(str(found))


@click.command()
@_from_saved
@numbers("--time", "times", "The ages. [default: the last in the data]")
@plot
def incidence(
    saved: str,
    values: dict[str, str],
    model: str | None,
    level: float,
    as_json: bool,
    times: list[float],
    plot: str | None,
) -> None:
    """Give the share of units that each cause claims.

    SAVED is a file that --save wrote, of a series system. With covariates, give each as NAME=VALUE.
    """
    import psjax
    from psjax.inference.uncertainty import fit_behind

    source = _open(saved, model, usual="recommended")
    rows, last = _row(source, values), fit_behind(source).data.lower.max()
    table = psjax.incidence(source, times or [last], rows=rows, level=level)
    draw(plot, lambda ax: psjax.plots.incidence(source, rows=rows, level=level, ax=ax))
    _print_table("The share of units that each cause has claimed:", table, level, as_json)


@click.command("stress-strength")
@click.argument("strength", type=FILE)
@click.argument("stress", type=FILE)
@options.define
@options.level
@options.as_json
def stress_strength(strength: str, stress: str, level: float, as_json: bool) -> None:
    """Give the probability that strength exceeds stress.

    Each is a file that --save wrote, or a known distribution such as "weibull shape=2 scale=1". Any
    covariates follow a file's name in the same way.
    """
    import psjax
    from psjax.fitting.confidence.choices import describe
    from psjax.output.json import strict_json

    (first, rows), (second, stress_rows) = map(known, (strength, stress))
    found = psjax.stress_strength(first, second, rows=rows, stress_rows=stress_rows, level=level)
    if as_json:
        print_json(
            strict_json(
                found._asdict() | {"level": level, "method": found.method, "side": found.side}
            )
        )
    else:
        estimate, lower, upper = map(_reliability, (found.estimate, found.lower, found.upper))
        limits = f", with {100 * level:g}% limits {lower} to {upper}"
        print_result(f"P(strength > stress) = {estimate}{limits * (found.se != 0)}.")
        if found.se != 0:
            print_result(describe(found.method, found.side))


def _reliability(chance: float | np.ndarray) -> str:
    """With four digits after any leading nines."""
    decimals = f"{chance:.15f}"[2:]
    nines = len(decimals) - len(decimals.lstrip("9"))
    return f"{chance:.{min(nines + 4, 15)}g}"


def _open(path: str, model: str | None, usual: str = "average") -> Source:
    import psjax

    psjax.enable_cache()
    result = psjax.load(path)
    return choose(result, usual if model is None and isinstance(result, psjax.Ranking) else model)


def _row(source: Source, values: dict[str, str]) -> pd.DataFrame | None:
    from psjax.inference.uncertainty import fit_behind

    return rows_for(fit_behind(source).data.covariates, None, values)


def known(text: str, *, with_rows: bool = True) -> tuple[Known, pd.DataFrame | None]:
    """A saved result or a distribution, with the values that follow its name."""
    import psjax

    name, *pairs = [text] if os.path.exists(text) else re.split(r"\s+(?=\S+=[^()]*$)", text.strip())
    if os.path.exists(name) or not pairs:
        source = _open(name, None)
        if not (with_rows or pairs):
            return source, None
        return source, _row(source, options.parse_values(pairs, str, "age=60"))
    return psjax.model(options.as_spec(name))(**options.parse_values(pairs)), None


def draw(path: str | None, drawing: Callable[..., Axes], panels: int = 1) -> None:
    """Write the file that --plot asks for."""
    if path is not None:
        from psjax.output.figures import new_axes, save_figure

        axes = new_axes(panels, shown=False)
        axes[0].figure.set_size_inches(6 * panels, 4.2)
        save_figure(drawing(*axes), path)
        print_note(f"The plot is in {path}")


def _print_table(heading: str, table: pd.DataFrame, level: float, as_json: bool) -> None:
    from psjax.fitting.confidence.choices import describe
    from psjax.output.json import strict_json
    from psjax.output.tables import Table, as_text, figure

    if as_json:
        print_json(strict_json({"level": level, **table.attrs, "rows": table.to_dict("records")}))
        return
    how = describe(table.attrs["method"], table.attrs["side"])
    names = {end: f"{100 * level:g}% {end}" for end in ("lower", "upper")}
    names["aalen_johansen"] = "Aalen–Johansen"
    lines = [[name, *(figure(x, 5) for x in rest)] for name, *rest in table.to_numpy()]
    print_result(as_text([[heading], Table([names.get(n, n) for n in table], lines), [how]]))
    print_notes(table)
