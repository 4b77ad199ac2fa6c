"""The density, the survival function and the hazard against time."""

from typing import Any

import numpy as np

from psjax.plots.covariates import by_row
from psjax.plots.sources import Curve, PlotData
from psjax.plots.style import INK, PALE, Canvas, ceiling


@np.errstate(all="ignore")
def density(source: Any, *, rows: Any = None, ax: Any = None) -> Any:
    """Fitted densities over a histogram.

    A bar's area is the Kaplan–Meier or Turnbull probability of failing in it, so censored units
    and weights count as they should, and the bars leave out what lies beyond the last time.
    With covariates, there is a curve for each of `rows`.
    """
    if rows is not None:
        return by_row(source, "pdf", rows, None, ax)
    plotted = PlotData.of(source)
    observed, canvas = plotted.observed, Canvas(ax)
    log = observed.long_tailed
    times, (heights, edges) = observed.times(log=log), observed.histogram()
    label = "data" if observed.after[-1] == 0 else f"data ({observed.after[-1]:.1%} last longer)"
    look = {"align": "edge", "color": PALE, "edgecolor": "white", "linewidth": 0.6}
    canvas.ax.bar(edges[:-1], heights, np.diff(edges), label=label, **look)
    densities = [_with_spikes(curve, times) for curve in plotted.curves]
    for curve, values in zip(plotted.curves, densities, strict=True):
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
def survival(source: Any, *, rows: Any = None, level: float | None = 0.95, ax: Any = None) -> Any:
    """Fitted survival functions over the Kaplan–Meier or Turnbull estimate.

    The first fit has a pointwise band, unless `level` is None or it has no standard errors.
    Turnbull's estimate is not defined inside its intervals, which are drawn as boxes.
    With covariates, there is a curve and a band for each of `rows`.
    """
    if rows is not None:
        return by_row(source, "sf", rows, level, ax)
    plotted = PlotData.of(source)
    observed = plotted.observed
    times, steps = observed.times(log=observed.long_tailed), observed.shown()
    limits, canvas = plotted.limits("sf", times, level), Canvas(ax)
    lower, upper = observed.lower[steps], observed.upper[steps]
    before, after = observed.before[steps], observed.after[steps]
    x = [min(times[0], lower[0]), *np.column_stack([lower, upper]).ravel(), observed.end]
    y = [1.0, *np.column_stack([before, after]).ravel(), after[-1]]
    canvas.ax.plot(x, y, color=INK, linewidth=1, label=observed.name)
    if (wide := lower < upper).any():
        height, width = (before - after)[wide], (upper - lower)[wide]
        canvas.ax.bar(lower[wide], height, width, after[wide], align="edge", color=PALE)
    for curve in plotted.curves:
        canvas.line(times, np.exp(curve.logsf(times)), curve.label)
    canvas.band(times, limits, level)
    canvas.time_axis(times, log=observed.long_tailed)
    # When few units fail, the whole range would show a flat line.
    bottom = max(0.0, 1 - 2 * (1 - after[-1]))
    canvas.ax.set_ylim(bottom - 0.02 * (1 - bottom), 1 + 0.02 * (1 - bottom))
    return canvas.finish("time", f"survival{observed.condition}")


@np.errstate(all="ignore")
def hazard(source: Any, *, rows: Any = None, level: float | None = 0.95, ax: Any = None) -> Any:
    """Fitted hazards over the range of the data, with `rows` and a band as in `survival`."""
    if rows is not None:
        return by_row(source, "hazard", rows, level, ax)
    plotted = PlotData.of(source, needs_fit=True)
    log = plotted.observed.long_tailed
    times = plotted.observed.times(log=log)
    limits, canvas = plotted.limits("hazard", times, level), Canvas(ax)
    hazards = [curve.hazard(times) for curve in plotted.curves]
    top = ceiling(hazards)
    for curve, values in zip(plotted.curves, hazards, strict=True):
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


def _with_spikes(curve: Curve, times: np.ndarray) -> np.ndarray:
    """The density, raised to its mean over a step of the grid that a spike would slip through."""
    values, mass = curve.pdf(times), -np.diff(np.exp(curve.logsf(times)))
    mean = mass / np.diff(times)
    missed = (mass > 1e-3) & (mean > 2 * np.maximum(values[:-1], values[1:]))
    return np.append(values[0], np.where(missed, mean, values[1:]))
