"""Forecasts, the cost of replacement, and the incidence of each cause."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from psjax.data.formulas.design import Rows
from psjax.errors import PsjaxError
from psjax.inference.decisions import incidence as incidences
from psjax.inference.decisions.forecasts import Forecast
from psjax.inference.decisions.replacement import Replacement
from psjax.inference.uncertainty import Source, fit_behind
from psjax.plots.observed import Observed
from psjax.plots.style import COLOURS, GREY, INK, Canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def forecast(found: Forecast, *, ax: Axes | None = None) -> Axes:
    """The failures so far at the end of each period, with their prediction intervals.

    Args:
        found: what `psjax.forecast` gives, with enough periods to make a curve.
        ax: the axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Raises:
        PsjaxError: for anything but a forecast.

    Examples:
        >>> data = psjax.Data([300, 500, 800, 900], [1, 1, 1, 0], weight=[1, 1, 1, 40])
        >>> found = psjax.forecast(psjax.fit("weibull", data), horizon=600, periods=12)
        >>> psjax.plots.forecast(found).get_xlabel()
        'further time'
    """
    if not isinstance(found, Forecast):
        raise PsjaxError(f"Give what psjax.forecast returns, not a {type(found).__name__}.")
    columns = found.periods[["end", "total", "total_lower", "total_upper"]].to_numpy().T
    times, expected, lower, upper = np.pad(columns, ((0, 0), (1, 0)))
    canvas = Canvas(ax)
    canvas.line(times, expected, "expected")
    label, colour = f"{100 * found.level:g}% prediction interval", canvas.ax.lines[-1].get_color()
    canvas.ax.fill_between(times, lower, upper, color=colour, alpha=0.18, lw=0, label=label)
    canvas.time_axis(times, log=False)
    canvas.ax.set_ylim(bottom=0)
    canvas.ax.locator_params(axis="y", integer=True)
    return canvas.finish("further time", f"{found.counted} among {found.at_risk:,.10g} units")


def replacement(found: Replacement, *, ax: Axes | None = None) -> Axes:
    """The cost a unit of time against the age of replacement.

    Args:
        found: what `psjax.replacement` gives.
        ax: the axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Raises:
        PsjaxError: for anything but a replacement policy.

    Examples:
        >>> found = psjax.replacement(psjax.Weibull()(shape=2.5, scale=1000), planned=1, failure=5)
        >>> psjax.plots.replacement(found).get_xlabel()
        'age of replacement'
    """
    if not isinstance(found, Replacement):
        raise PsjaxError(f"Give what psjax.replacement returns, not a {type(found).__name__}.")
    if np.isnan(found.cost):
        raise PsjaxError(f"There is no cost curve to draw. {found}")
    canvas = Canvas(ax)
    canvas.line(found.ages, found.costs, "replace at this age")
    canvas.ax.axhline(found.cost_to_failure, color=GREY, linestyle="--", label="run to failure")
    if found.age < np.inf:
        canvas.ax.plot(found.age, found.cost, "o", color=INK, label=f"best: {found.age:.4g}")
        if found.lower > 0:
            ends, label = (
                (found.lower, min(found.upper, found.ages[-1])),
                f"{100 * found.level:g}% limits",
            )
            canvas.ax.axvspan(*ends, color=COLOURS[0], alpha=0.18, lw=0, label=label)
    canvas.ax.set(
        xlim=(0, found.ages[-1]), ylim=(0, 2 * max(found.cost_to_failure, found.costs[-1]))
    )
    return canvas.finish("age of replacement", "cost a unit of time")


def incidence(
    source: Source, *, rows: Rows | None = None, level: float = 0.95, ax: Axes | None = None
) -> Axes:
    """Each cause's cumulative incidence with its band, over the Aalen–Johansen estimate.

    Args:
        source: a fit of a system, or its bootstrap or posterior.
        rows: with covariates, one row of them.
        level: the level of the pointwise bands.
        ax: the axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Raises:
        PsjaxError: if the model has no parts.

    Examples:
        >>> data = psjax.Data([2, 3, 5, 8, 9], cause=["rust", "wear", "rust", "wear", "wear"])
        >>> fit = psjax.fit("series(rust=exponential, wear=exponential)", data)
        >>> psjax.plots.incidence(fit).get_ylabel()
        'cumulative incidence'
    """
    times = Observed.of(fit_behind(source).data).end * np.linspace(0, 1, 200)
    table = incidences.incidence_table(source, times, rows, level, on_grid=True)
    groups = list(table.groupby("cause", sort=False))
    for i, (cause, of_cause) in enumerate(groups, 1):
        canvas = Canvas(ax)  # a new one shades in the colour of its own first curve
        ax, last = canvas.ax, i == len(groups)
        canvas.line(times, of_cause.estimate.to_numpy(), str(cause))
        canvas.band(times, of_cause[["lower", "upper"]].to_numpy().T, level, named=last)
        if of_cause.aalen_johansen.notna().any():
            label = "Aalen–Johansen" if last else None
            ax.step(
                times, of_cause.aalen_johansen, where="post", color=INK, linewidth=1, label=label
            )
    canvas.time_axis(times, log=False)
    canvas.ax.set_ylim(bottom=0)
    return canvas.finish("time", "cumulative incidence")
