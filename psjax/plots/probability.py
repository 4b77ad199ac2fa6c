"""Plots on which a good fit, or a simple law, is a straight line."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from psjax.data.files.intake import DataLike
from psjax.data.formulas.design import Rows
from psjax.plots.observed import POINTS
from psjax.plots.paper import height, rule_paper
from psjax.plots.selection import Fits, has_covariates
from psjax.plots.sources import PlotData
from psjax.plots.stresses import paper_by_level
from psjax.plots.style import INK, Canvas, Look

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DOTS: Look = {"linestyle": "", "marker": "o", "markersize": 3, "color": INK}


@np.errstate(all="ignore")
def pp(source: Fits, *, ax: Axes | None = None) -> Axes:
    """Fitted against observed probabilities of failure, at each failure time.

    Args:
        source: a fit, an average, a bootstrap, a posterior, a list of those, or a ranking for its
            average, its recommended model and the Weibull.
        ax: the axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Raises:
        PsjaxError: if there is no fit, or the fits are of different data, or have covariates.
        DataError: if the data have no failure to draw.

    Examples:
        >>> fit = psjax.fit("weibull", psjax.dataset("glass_fibre"))
        >>> psjax.plots.pp(fit).get_ylabel()
        'fitted probability'
    """
    content = PlotData.of(source, needs_fit=True)
    (times, cdf), canvas = content.observed.positions(), Canvas(ax)
    fitted = [-np.expm1(curve.logsf(times)) for curve in content.curves]
    for curve, values in zip(content.curves, fitted, strict=True):
        canvas.points(cdf, values, curve.label)
    canvas.ax.locator_params(nbins=6)
    canvas.diagonal(0, np.nanmax([1 - content.observed.after[-1], *np.concatenate(fitted)]))
    return canvas.finish(f"observed probability{content.observed.condition}", "fitted probability")


@np.errstate(all="ignore")
def qq(source: Fits, *, ax: Axes | None = None) -> Axes:
    """Observed failure times against fitted quantiles. An infinite quantile is left out.

    Args:
        source: a fit, an average, a bootstrap, a posterior, a list of those, or a ranking for its
            average, its recommended model and the Weibull.
        ax: the axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Raises:
        PsjaxError: if there is no fit, or the fits are of different data, or have covariates.
        DataError: if the data have no failure to draw.

    Examples:
        >>> fit = psjax.fit("weibull", psjax.dataset("glass_fibre"))
        >>> psjax.plots.qq(fit).get_xlabel()
        'fitted quantile'
    """
    content = PlotData.of(source, needs_fit=True)
    (times, cdf), canvas = content.observed.positions(), Canvas(ax)
    for curve in content.curves:
        canvas.points(curve.ppf(cdf), times, curve.label)
    drawn = canvas.ax.dataLim
    start, stop = min(times[0], drawn.x0) or times[0], max(times[-1], drawn.x1)
    canvas.diagonal(start if len(times) > 1 else start / 2, stop)
    if content.observed.long_tailed:
        canvas.ax.set(xscale="log", yscale="log")
    return canvas.finish(f"fitted quantile{content.observed.condition}", "observed time")


@np.errstate(all="ignore")
def weibull_paper(
    source: Fits | DataLike,
    *,
    by: str | Sequence[str] | None = None,
    rows: Rows | None = None,
    level: float | None = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """log(−log S) against time on a log axis, where a Weibull is a line with its shape as slope.

    With covariates each level or group has its own points and line.

    Args:
        source: data alone, a fit, an average, a bootstrap, a posterior, a list of those, or a
            ranking for its average, its recommended model and the Weibull.
        by: the covariates that make the groups; by default all of a fit's. With data alone, each
            group gets a Weibull of its own.
        rows: with covariates, more rows to draw a line and a band for, such as that of use.
        level: the level of the first fit's pointwise band, or None for no band.
        ax: the axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Raises:
        PsjaxError: if the fits are of different data, or there are over 12 groups.
        DataError: if the data have no failure to draw.

    Examples:
        >>> fit = psjax.fit("weibull", psjax.dataset("glass_fibre"))
        >>> psjax.plots.weibull_paper(fit).get_xscale()
        'log'
    """
    if by is not None or rows is not None or has_covariates(source):
        return paper_by_level(source, [by] if isinstance(by, str) else by, rows, level, ax)
    content = PlotData.of(source)
    observed = content.observed
    (failures, cdf), times = observed.positions(), observed.times(log=True)
    limits, canvas = content.limits("sf", times, level), Canvas(ax)
    heights = height(cdf)
    canvas.ax.plot(failures, heights, label=observed.name, **_DOTS)
    # Where S rounds to 0 or 1 the height is infinite. Clipped, the line still leaves the plot.
    for curve in content.curves:
        canvas.line(times, np.log(-curve.logsf(times)).clip(-700, 700), curve.label)
    canvas.band(times, None if limits is None else height(1 - limits).clip(-700, 700), level)
    rule_paper(canvas, times, heights)
    return canvas.finish("time", f"failed (%){observed.condition}")


@np.errstate(all="ignore")
def ttt(source: Fits | DataLike, *, ax: Axes | None = None) -> Axes:
    """The scaled total time on test: concave if the hazard rises, and convex if it falls.

    It is ∫₀ᵗ S against F(t), each divided by its value at the last failure. Fitted curves end at
    the same time, so they compare like with like under censoring and need no finite mean.

    Args:
        source: data alone, a fit, an average, a bootstrap, a posterior, a list of those, or a
            ranking for its average, its recommended model and the Weibull.
        ax: the axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Raises:
        PsjaxError: if the fits are of different data, or have covariates.
        DataError: if the data have no failure to draw.

    Examples:
        >>> fit = psjax.fit("weibull", psjax.dataset("glass_fibre"))
        >>> psjax.plots.ttt(fit).get_legend_handles_labels()[1]
        ['data', 'weibull', 'constant hazard']
    """
    content = PlotData.of(source)
    observed, canvas = content.observed, Canvas(ax)
    ends = np.append(observed.entry, np.column_stack([observed.lower, observed.upper]))
    sf = np.append(1.0, np.column_stack([observed.before, observed.after]))
    share, total = _scaled_total(ends, 1 - sf)
    steps = np.append(0, 2 * observed.shown() + 2)
    look: Look = _DOTS | {"linestyle": "-", "linewidth": 0.6}
    canvas.ax.plot(share[steps], total[steps], label="data", **look)
    # Half the nodes follow the data's mass, and half cover a long tail or a steep start.
    last, half = observed.upper[-1], POINTS // 2
    by_mass = np.interp(np.linspace(0, 1, half)[1:], share, ends)
    ladder = np.geomspace(observed.entry or observed.upper[0] / 100, last, half)
    times = np.sort([observed.entry, *by_mass, *ladder])
    for curve in content.curves:
        canvas.line(*_scaled_total(times, -np.expm1(curve.logsf(times))), curve.label)
    canvas.diagonal(0, 1, "constant hazard")
    return canvas.finish(f"share of the failures{observed.condition}", "scaled total time on test")


def _scaled_total(times: np.ndarray, cdf: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    total = np.append(0.0, np.cumsum(np.diff(times) * (1 - (cdf[1:] + cdf[:-1]) / 2)))
    return cdf / cdf[-1], total / total[-1]
