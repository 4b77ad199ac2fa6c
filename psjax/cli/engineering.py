"""An engineer's jobs, each from a file to its answer: warranty, accelerated tests and repairs."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from psjax.cli import options
from psjax.cli.decisions import cost, draw, plot, shipments
from psjax.cli.output import print_json, print_result
from psjax.cli.saved import numbers, rows_for
from psjax.cli.source import Command

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from psjax.data.sample import Data
    from psjax.fitting.result import Fit
    from psjax.inference.acceleration import Acceleration
    from psjax.inference.decisions.forecasts import Forecast
    from psjax.inference.repairs import Repairs


def _from_data(command: Command) -> Command:
    model = click.option(
        "--model",
        default="weibull",
        show_default=True,
        metavar="SPEC",
        callback=lambda _, __, text: options.as_spec(text),
        help="The model of a life.",
    )
    outputs = (options.as_json, plot, options.report, options.save)
    for decorate in (*outputs, options.level, options.fix, options.define, options.data, model):
        command = decorate(command)
    return command


@click.command()
@_from_data
@click.option(
    "--horizon", type=click.IntRange(1), default=12, show_default=True, help="Periods to forecast."
)
@shipments
@cost
def warranty(
    horizon: int,
    shipments: list[float],
    cost: float | None,
    level: float,
    plot: str | None,
    report: str | None,
    as_json: bool,
    **fitting: Any,
) -> None:
    """Forecast warranty returns and their cost.

    DATA is a Nevada chart, with a row for each shipment and a column for each period of returns.
    """
    import psjax

    fit, length = _fitted(**fitting), click.get_current_context().params["warranty"]
    asked: dict[str, Any] = {"horizon": horizon, "periods": horizon, "warranty": length}
    asked |= {"shipments": shipments or None, "cost": cost}
    found = psjax.forecast(fit, level=level, **asked)
    options.write_report(fit, report, forecast=asked)
    draw(plot, lambda ax: psjax.plots.forecast(found, ax=ax))
    _print(fit, level, as_json, forecast=found)


@click.command()
@_from_data
@click.option(
    "--formula",
    metavar="TEXT",
    multiple=True,
    required=True,
    callback=lambda _, __, texts: list(texts),
    help="The stress law, such as \"arrhenius(temp, 'C') + inverse_power(volts)\".",
)
@options.by_name("--use", convert=str, example="temp=25", help="A condition of use. Repeatable.")
@numbers("--age", "ages", "Give survival in use at these ages.")
@numbers("--probability", "probabilities", "Shares failed. [default: 0.1,0.5]")
def accelerated(
    use: dict[str, str],
    ages: list[float],
    probabilities: list[float],
    level: float,
    plot: str | None,
    report: str | None,
    as_json: bool,
    **fitting: Any,
) -> None:
    """Take an accelerated test down to use conditions.

    With --profile, or start-stop rows and --unit, the stress changes and its exposure adds up.
    """
    import psjax
    from psjax.data.levels import levels_of
    from psjax.plots.stresses import MOST_LEVELS_DRAWN

    if not use:
        raise psjax.PsjaxError("Give the conditions of use, as in --use temp=25.")
    data: Data = fitting["data"]
    changes = data.unit is not None and data.entry is not None and bool(data.entry.any())
    fit = _fitted(process="exposure" if changes else None, **fitting)
    row = rows_for(fit.data.covariates, None, use)
    found = psjax.acceleration(fit, row, ages, probabilities or (0.1, 0.5), level=level)

    def panels(first: Axes, second: Axes) -> Axes:
        if len(levels_of(fit.data)[0]) > MOST_LEVELS_DRAWN:
            psjax.plots.residuals(fit, ax=first)
        else:
            psjax.plots.weibull_paper(fit, rows=row, level=level, ax=first)
        return psjax.plots.life_stress(fit, row, level=level, ax=second)

    draw(plot, panels, 2)
    options.write_report(
        fit, report, rows=row, times=ages, probabilities=probabilities or (0.1, 0.5)
    )
    _print(fit, level, as_json, acceleration=found)


@click.command()
@_from_data
@options.formula
@click.option("--horizon", type=float, help="Forecast the repairs over so much more use of each.")
@click.option(
    "--periods", type=click.IntRange(1), default=1, help="Divide the horizon into so many periods."
)
@cost
def repairs(
    horizon: float | None,
    periods: int,
    cost: float | None,
    level: float,
    plot: str | None,
    report: str | None,
    as_json: bool,
    **fitting: Any,
) -> None:
    """Give the trend, MTBF and forecast of repairs.

    DATA has a row for each repair, at the unit's age, and a censored one where its watch ends. Name
    the column of units with --unit, unless there is only one.
    """
    import psjax

    fit = _fitted(process="repairs", **fitting)
    found: dict[str, Repairs | Forecast] = {"repairs": psjax.repairs(fit, level=level)}
    asked: dict[str, Any] = {"horizon": horizon, "periods": periods, "cost": cost}
    asked["warranty"] = click.get_current_context().params["warranty"]
    if horizon is not None:
        found["forecast"] = psjax.forecast(fit, level=level, **asked)
    options.write_report(fit, report, forecast=None if horizon is None else asked)
    draw(plot, lambda ax: psjax.plots.repairs(fit, level=level, ax=ax))
    _print(fit, level, as_json, **found)


def _fitted(model: str, save: str | None, process: str | None = None, **arguments: Any) -> Fit:
    import psjax

    psjax.enable_cache()
    is_lacking = process and str(psjax.model(model).process) != process
    fit = psjax.fit(f"{model}+{process}" if is_lacking else model, **arguments)
    options.write_saved(fit, save)
    return fit


def _print(
    fit: Fit, level: float, as_json: bool, **answers: Acceleration | Forecast | Repairs
) -> None:
    if as_json:
        found = {name: answer.to_dict() for name, answer in answers.items()}
        print_json({"fit": fit.to_dict(level, method="calibrated"), **found})
    else:
        texts = [fit.summary(level, method="calibrated"), *map(str, answers.values())]
        print_result("\n\n".join(texts))
