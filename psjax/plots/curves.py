"""The density, the survival function and the hazard against time."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from psjax.data.files.intake import DataLike
from psjax.data.formulas.design import Rows
from psjax.plots.covariates import by_row
from psjax.plots.selection import Fits
from psjax.plots.sources import FittedCurve, PlotData
from psjax.plots.style import INK, PALE, Canvas, Look, ceiling

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@np.errstate(all="ignore")
def density(source: Fits | DataLike, *, rows: Rows | None = None, ax: Axes | None = None) -> Axes:
    """Fitted densities over a histogram.

    A bar's area is the Kaplan–Meier or Turnbull probability of failing in it, so censored units
    and weights count as they should, and the bars leave out what lies beyond the last time.

    Args:
        source: data alone, a fit, an average, a bootstrap, a posterior, a list of those, or a
            ranking for its average, its recommended model and the Weibull.
        rows: for a fit with covariates, up to 12 rows of them, each of which gets a curve.
        ax: the axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Raises:
        PsjaxError: if the fits are of different data, or have covariates
            and no `rows`.
        DataError: if the data have no failure to draw.

    Examples:
        >>> fit = psjax.fit("weibull", psjax.dataset("glass_fibre"))
        >>> psjax.plots.density(fit).get_ylabel()
        'density'
    """
    if rows is not None:
        return by_row(source, "pdf", rows, None, ax)
    content = PlotData.of(source)
    observed, canvas = content.observed, Canvas(ax)
    log = observed.long_tailed
    times, (heights, edges) = observed.times(log=log), observed.histogram()
    label = "data" if observed.after[-1] == 0 else f"data ({observed.after[-1]:.1%} last longer)"
    look: Look = {"align": "edge", "color": PALE, "edgecolor": "white", "linewidth": 0.6}
    canvas.ax.bar(edges[:-1], heights, np.diff(edges), label=label, **look)
    densities = [_with_spikes(curve, times) for curve in content.curves]
    for curve, values in zip(content.curves, densities, strict=True):
        canvas.line(times, values, curve.label)
    canvas.time_axis(times, log=log)
    tallest = heights.max()
    top = np.clip(ceiling(densities) if densities else 0, 1.08 * tallest, 3 * tallest)
    if log:
        canvas.ax.set(yscale="log", ylim=(heights[heights > 0].min() / 10, 3 * top))
    else:
        canvas.ax.set_ylim(0, 1.2 * top)
    return canvas.finish("time", f"density{observed.condition}")


@np.errstate(all="ignore")
def survival(
    source: Fits | DataLike,
    *,
    rows: Rows | None = None,
    level: float | None = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """Fitted survival functions over the Kaplan–Meier or Turnbull estimate.

    Turnbull's estimate is not defined inside its intervals, which are drawn as boxes. A fit that
    is degenerate, or did not converge, has no band.

    Args:
        source: data alone, a fit, an average, a bootstrap, a posterior, a list of those, or a
            ranking for its average, its recommended model and the Weibull.
        rows: for a fit with covariates, up to 12 rows of them, each of which gets a curve.
        level: the level of the first fit's pointwise band, or None for no band.
        ax: the axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Raises:
        PsjaxError: if the fits are of different data, or have covariates
            and no `rows`.
        DataError: if the data have no failure to draw.

    Examples:
        >>> fit = psjax.fit("weibull", psjax.dataset("glass_fibre"))
        >>> psjax.plots.survival(fit, level=0.9).get_legend_handles_labels()[1]
        ['Kaplan–Meier', 'weibull', '90% pointwise band']
    """
    if rows is not None:
        return by_row(source, "sf", rows, level, ax)
    content = PlotData.of(source)
    observed = content.observed
    times, steps = observed.times(log=observed.long_tailed), observed.shown()
    limits, canvas = content.limits("sf", times, level), Canvas(ax)
    lower, upper = observed.lower[steps], observed.upper[steps]
    before, after = observed.before[steps], observed.after[steps]
    canvas.ax.plot(*observed.staircase(times[0]), color=INK, linewidth=1, label=observed.name)
    if (wide := lower < upper).any():
        height, width = (before - after)[wide], (upper - lower)[wide]
        canvas.ax.bar(lower[wide], height, width, after[wide], align="edge", color=PALE)
    for curve in content.curves:
        canvas.line(times, np.exp(curve.logsf(times)), curve.label)
    canvas.band(times, limits, level)
    canvas.time_axis(times, log=observed.long_tailed)
    # When few units fail, the whole range would show a flat line.
    bottom = max(0.0, 1 - 2 * (1 - after[-1]))
    canvas.ax.set_ylim(bottom - 0.02 * (1 - bottom), 1 + 0.02 * (1 - bottom))
    return canvas.finish("time", f"survival{observed.condition}")


@np.errstate(all="ignore")
def hazard(
    source: Fits, *, rows: Rows | None = None, level: float | None = 0.95, ax: Axes | None = None
) -> Axes:
    """Fitted hazards, h = f/S, over the range of the data.

    Args:
        source: a fit, an average, a bootstrap, a posterior, a list of those, or a ranking for its
            average, its recommended model and the Weibull.
        rows: for a fit with covariates, up to 12 rows of them, each of which gets a curve.
        level: the level of the first fit's pointwise band, or None for no band.
        ax: the axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Raises:
        PsjaxError: if there is no fit, or the fits are of different data, or have covariates
            and no `rows`.
        DataError: if the data have no failure to draw.

    Examples:
        >>> fit = psjax.fit("weibull", psjax.dataset("glass_fibre"))
        >>> psjax.plots.hazard(fit, level=None).get_ylabel()
        'hazard'
    """
    if rows is not None:
        return by_row(source, "hazard", rows, level, ax)
    content = PlotData.of(source, needs_fit=True)
    log = content.observed.long_tailed
    times = content.observed.times(log=log)
    limits, canvas = content.limits("hazard", times, level), Canvas(ax)
    hazards = [curve.hazard(times) for curve in content.curves]
    top = ceiling(hazards)
    for curve, values in zip(content.curves, hazards, strict=True):
        # An infinite hazard leaves by the top of the plot.
        canvas.line(
            times,
            values if log else np.nan_to_num(values, nan=np.nan, posinf=100 * top),
            curve.label,
        )
    canvas.band(times, limits, level)
    canvas.time_axis(times, log=log)
    if log and any(((values > 0) & (values < np.inf)).any() for values in hazards):
        canvas.ax.set_yscale("log")
    else:
        canvas.ax.set_ylim(0, top if limits is None else np.clip(ceiling(limits), top, 2 * top))
    return canvas.finish("time", "hazard")


def _with_spikes(curve: FittedCurve, times: np.ndarray) -> np.ndarray:
    """The density, raised to its mean over a step of the grid that a spike would slip through."""
    values, mass = curve.pdf(times), -np.diff(np.exp(curve.logsf(times)))
    mean = mass / np.diff(times)
    # A step with under 0.1% of the failures hides nothing, and only a peak gives twice both ends.
    missed = (mass > 1e-3) & (mean > 2 * np.maximum(values[:-1], values[1:]))
    return np.append(values[0], np.where(missed, mean, values[1:]))
