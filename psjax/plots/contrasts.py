"""Contrasts between two arms, and survival averaged over the sample, against time."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from psjax.data.formulas.design import Rows, as_rows
from psjax.data.life_tables import Population
from psjax.inference import contrasts
from psjax.inference.extrapolation import without_background
from psjax.inference.uncertainty import Source, fit_behind
from psjax.plots.covariates import row_labels
from psjax.plots.observed import Observed, times_until
from psjax.plots.style import GREY, INK, Canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def contrast(
    source: Source,
    rows: Rows,
    quantity: str = "survival_difference",
    *,
    marginal: bool = False,
    background: Population | None = None,
    waning: tuple[float, float] | None = None,
    until: float | None = None,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """One quantity of `psjax.contrast` against time, with its band.

    Args:
        source: a fit with covariates, an average of such fits, a bootstrap or a posterior.
        rows: two rows of covariates. The second is the reference.
        quantity: "survival_difference", "restricted_mean_difference" or "hazard_ratio".
        marginal: as in `psjax.contrast`.
        background: as there. With people, the curve is that of death from any cause.
        waning: as there.
        until: the last time to draw; by default that of the data.
        level: the level of the pointwise band.
        ax: the axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Raises:
        PsjaxError: as `psjax.contrast` does.

    Examples:
        >>> table = {"time": [3, 5, 6, 9, 14, 20], "event": [1] * 6, "load": [3, 3, 2, 2, 1, 1]}
        >>> fit = psjax.fit("lognormal", table, formula="load")
        >>> psjax.plots.contrast(fit, {"load": [1, 2]}, "hazard_ratio").get_ylabel()
        'hazard ratio'
    """
    fit = fit_behind(source)
    people, observed = contrasts.people_for(fit, background, own=marginal), Observed.of(fit.data)
    groups = contrasts.two_groups(fit, rows, marginal=marginal, people=people, waning=waning)
    without_background(fit.data, times := times_until(observed, until), people)
    found, canvas = (
        contrasts.contrast_limits(source, groups, quantity, times, level, on_grid=True),
        Canvas(ax),
    )
    frame = as_rows(rows)
    differing = frame.loc[:, frame.nunique() > 1]
    canvas.line(times, np.asarray(found.estimate), " against ".join(row_labels(differing)))
    canvas.band(times, np.array(found[1:3]), level)
    canvas.ax.axhline(float(quantity == "hazard_ratio"), color=GREY, linewidth=1, zorder=1)
    if quantity == "hazard_ratio":
        canvas.ax.set_yscale("log")
        _plain_ticks(canvas.ax)
    return _finish(
        canvas, observed, times, "all-cause " * bool(people) + quantity.replace("_", " ")
    )


def marginal(
    source: Source,
    *,
    rows: Rows | None = None,
    background: Population | None = None,
    waning: tuple[float, float] | None = None,
    until: float | None = None,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """Survival averaged over the covariates of the data, with its band.

    Without `rows` it should follow the Kaplan–Meier estimate, which is drawn too.

    Args:
        source: a fit, an average, a bootstrap or a posterior.
        rows: covariates to set for every unit. Each row gets a curve.
        background: as in `psjax.marginal`. With people, the curves are of death from any cause.
        waning: as there.
        until: the last time to draw; by default that of the data.
        level: the level of the pointwise bands.
        ax: the axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Raises:
        PsjaxError: as `psjax.marginal` does.

    Examples:
        >>> table = {"time": [3, 5, 6, 9, 14, 20], "event": [1] * 6, "load": [3, 3, 2, 2, 1, 1]}
        >>> fit = psjax.fit("lognormal", table, formula="load")
        >>> psjax.plots.marginal(fit, until=30).get_xlim()[1].item()
        30.0
    """
    fit = fit_behind(source)
    people = contrasts.people_for(fit, background)
    observed = Observed.of(fit.data.replaced(background=None) if people else fit.data)
    without_background(fit.data, times := times_until(observed, until), people)
    found = contrasts.marginal_limits(
        source, contrasts.standardised(fit, rows, people, waning), times, level, on_grid=True
    )
    name = str(fit.model) if source is fit else type(source).__name__.lower()
    labels, curves = [name] if rows is None else row_labels(as_rows(rows)), np.array(found[:3])
    for i, label in enumerate(labels):
        canvas = Canvas(ax)  # a new one shades in the colour of its own first curve
        ax = canvas.ax
        canvas.line(times, curves[0, i], label)
        canvas.band(times, curves[1:, i], level, named=i == len(labels) - 1)
    if rows is None and not observed.truncated:
        canvas.ax.plot(*observed.staircase(0.0), color=INK, linewidth=1, label=observed.name)
    canvas.ax.set_ylim(-0.02, 1.02)
    kind = "all-cause " if people else "relative " * (fit.data.background is not None)
    return _finish(canvas, observed, times, f"{kind}survival, averaged over the sample")


def _plain_ticks(ax: Axes) -> None:
    from matplotlib import ticker

    low, high = ax.get_ylim()
    spaced = ticker.MaxNLocator(6) if high < 5 * low else ticker.LogLocator(subs=(1, 2, 5))
    ax.yaxis.set(major_locator=spaced, major_formatter=ticker.StrMethodFormatter("{x:g}"))
    ax.yaxis.set_minor_locator(ticker.NullLocator())


def _finish(canvas: Canvas, observed: Observed, times: np.ndarray, ylabel: str) -> Axes:
    if times[-1] > observed.end:
        canvas.ax.axvline(observed.end, color=GREY, linestyle=":", label="end of follow-up")
    canvas.ax.set_xlim(0, times[-1])
    return canvas.finish("time", ylabel)
