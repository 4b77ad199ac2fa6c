"""Plots on which a good fit, or a simple law, is a straight line."""

from typing import Any

import numpy as np

from psjax.plots.observed import POINTS
from psjax.plots.sources import PlotData
from psjax.plots.style import INK, Canvas

_DOTS = {"linestyle": "", "marker": "o", "markersize": 3, "color": INK}
_PAPER_RULES = np.append([0.5, 0.9, 0.999], np.outer([1, 5, 2], 10.0 ** np.arange(-12, 0)))


@np.errstate(all="ignore")
def pp(source: Any, *, ax: Any = None) -> Any:
    """Fitted against observed probabilities of failure, at each failure time."""
    plotted = PlotData.of(source, needs_fit=True)
    (times, cdf), canvas = plotted.observed.positions(), Canvas(ax)
    fitted = [-np.expm1(curve.logsf(times)) for curve in plotted.curves]
    for curve, values in zip(plotted.curves, fitted, strict=True):
        canvas.points(cdf, values, curve.label)
    canvas.ax.locator_params(nbins=6)
    canvas.diagonal(0, np.nanmax([1 - plotted.observed.after[-1], *np.concatenate(fitted)]))
    return canvas.finish(f"observed probability{plotted.observed.condition}", "fitted probability")


@np.errstate(all="ignore")
def qq(source: Any, *, ax: Any = None) -> Any:
    """Observed failure times against fitted quantiles. An infinite quantile is left out."""
    plotted = PlotData.of(source, needs_fit=True)
    (times, cdf), canvas = plotted.observed.positions(), Canvas(ax)
    for curve in plotted.curves:
        canvas.points(curve.ppf(cdf), times, curve.label)
    drawn = canvas.ax.dataLim
    start, stop = min(times[0], drawn.x0) or times[0], max(times[-1], drawn.x1)
    canvas.diagonal(start if len(times) > 1 else start / 2, stop)
    if plotted.observed.long_tailed:
        canvas.ax.set(xscale="log", yscale="log")
    return canvas.finish(f"fitted quantile{plotted.observed.condition}", "observed time")


@np.errstate(all="ignore")
def weibull_paper(source: Any, *, level: float | None = 0.95, ax: Any = None) -> Any:
    """log(−log S) against time on a log axis, where a Weibull is a line with its shape as slope."""
    plotted = PlotData.of(source)
    observed = plotted.observed
    (failures, cdf), times = observed.positions(), observed.times(log=True)
    limits, canvas = plotted.limits("sf", times, level), Canvas(ax)
    heights = _height(cdf)
    canvas.ax.plot(failures, heights, label=observed.name, **_DOTS)
    for curve in plotted.curves:
        canvas.line(times, np.log(-curve.logsf(times)).clip(-700, 700), curve.label)
    canvas.band(times, None if limits is None else _height(1 - limits).clip(-700, 700), level)
    canvas.time_axis(times, log=True)
    _plain_ticks(canvas.ax, times)
    bottom, top = heights[0] - 1, heights[-1] + 0.7
    rules = _spaced(_PAPER_RULES, bottom, top)
    canvas.ax.set_yticks(_height(rules), [f"{100 * p:g}" for p in rules])
    canvas.ax.set_ylim(bottom, top)
    canvas.ax.grid(color="#e6e8eb", linewidth=0.6, which="both")
    canvas.ax.set_axisbelow(True)
    return canvas.finish("time", f"failed (%){observed.condition}")


@np.errstate(all="ignore")
def ttt(source: Any, *, ax: Any = None) -> Any:
    """The scaled total time on test: concave if the hazard rises, and convex if it falls.

    It is ∫₀ᵗ S against F(t), each divided by its value at the last failure. Fitted curves end at
    the same time, so they compare like with like under censoring and need no finite mean.
    """
    plotted = PlotData.of(source)
    observed, canvas = plotted.observed, Canvas(ax)
    ends = np.append(observed.entry, np.column_stack([observed.lower, observed.upper]))
    sf = np.append(1.0, np.column_stack([observed.before, observed.after]))
    share, total = _scaled_total(ends, 1 - sf)
    steps = np.append(0, 2 * observed.shown() + 2)
    look = _DOTS | {"linestyle": "-", "linewidth": 0.6}
    canvas.ax.plot(share[steps], total[steps], label="data", **look)
    # Half the nodes follow the data's mass, and half cover a long tail or a steep start.
    last, half = observed.upper[-1], POINTS // 2
    by_mass = np.interp(np.linspace(0, 1, half)[1:], share, ends)
    ladder = np.geomspace(observed.entry or observed.upper[0] / 100, last, half)
    times = np.sort([observed.entry, *by_mass, *ladder])
    for curve in plotted.curves:
        canvas.line(*_scaled_total(times, -np.expm1(curve.logsf(times))), curve.label)
    canvas.diagonal(0, 1, "constant hazard")
    return canvas.finish(f"share of the failures{observed.condition}", "scaled total time on test")


def _scaled_total(times: np.ndarray, cdf: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    total = np.append(0.0, np.cumsum(np.diff(times) * (1 - (cdf[1:] + cdf[:-1]) / 2)))
    return cdf / cdf[-1], total / total[-1]


def _height(cdf: np.ndarray) -> np.ndarray:
    return np.log(-np.log1p(-cdf))


def _spaced(rules: np.ndarray, bottom: float, top: float) -> np.ndarray:
    """The probabilities in view whose labels do not collide, preferring the earlier."""
    kept: list[float] = []
    for p in rules[(_height(rules) > bottom) & (_height(rules) < top)]:
        if (abs(_height(np.array(kept)) - _height(p)) > (top - bottom) / 16).all():
            kept.append(p)
    return np.sort(kept)


def _plain_ticks(ax: Any, times: np.ndarray) -> None:
    """Over a short range, Matplotlib's labels for a log axis are long and run into each other."""
    from matplotlib import ticker

    if times[-1] < 100 * times[0]:
        short = times[-1] < 8 * times[0]
        ax.xaxis.set_major_locator(
            ticker.MaxNLocator(4) if short else ticker.LogLocator(subs=(1, 2, 5))
        )
        ax.xaxis.set_major_formatter(ticker.ScalarFormatter() if short else "{x:g}")
        ax.xaxis.set_minor_locator(ticker.NullLocator())
