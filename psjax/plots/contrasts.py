"""Contrasts between two arms, and survival averaged over the sample, against time."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from psjax.data.formulas.design import Rows, as_rows
from psjax.errors import PsjaxError
from psjax.inference import contrasts
from psjax.inference.uncertainty import Source, fit_behind
from psjax.plots.covariates import row_labels
from psjax.plots.observed import Observed
from psjax.plots.style import GREY, INK, Canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS = 80


def contrast(
    source: Source,
    rows: Rows,
    quantity: str = "survival_difference",
    *,
    marginal: bool = False,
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
    groups, observed = contrasts.two_groups(fit, rows, marginal=marginal), Observed.of(fit.data)
    times = _times(observed, until)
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
    return _finish(canvas, observed, times, quantity.replace("_", " "))


def marginal(
    source: Source,
    *,
    rows: Rows | None = None,
    until: float | None = None,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """Survival averaged over the covariates of the data, with its band.

    Without `rows` it should follow the Kaplan–Meier estimate, which is drawn too.

    Args:
        source: a fit, an average, a bootstrap or a posterior.
        rows: covariates to set for every unit. Each row gets a curve.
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
    times = _times(observed := Observed.of(fit.data), until)
    found = contrasts.marginal_limits(
        source, contrasts.standardised(fit, rows), times, level, on_grid=True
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
    return _finish(canvas, observed, times, "survival, averaged over the sample")


def _times(observed: Observed, until: float | None) -> np.ndarray:
    if until is not None and not 0 < until < np.inf:
        raise PsjaxError(f"until must be a time above 0, not {until!r}.")
    return (until or observed.end) * np.linspace(0.06, 1, _POINTS) ** 2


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
