"""The axes of Weibull paper."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from psjax.plots.style import Canvas

_RULES = np.append([0.5, 0.9, 0.999], np.outer([1, 5, 2], 10.0 ** np.arange(-12, 0)))


def height(cdf: np.ndarray) -> np.ndarray:
    """log(−log S)."""
    return np.log(-np.log1p(-cdf))


def rule_paper(canvas: Canvas, times: np.ndarray, heights: np.ndarray) -> None:
    """The axes and their grid, over these times and a little beyond these heights."""
    canvas.time_axis(times, log=True)
    _plain_ticks(canvas.ax, times)
    bottom, top = heights.min() - 1, heights.max() + 0.7
    rules = _spaced(_RULES, bottom, top)
    canvas.ax.set_yticks(height(rules), [f"{100 * p:g}" for p in rules])
    canvas.ax.set_ylim(bottom, top)
    canvas.ax.grid(color="#e6e8eb", linewidth=0.6, which="both")
    canvas.ax.set_axisbelow(True)


def _spaced(rules: np.ndarray, bottom: float, top: float) -> np.ndarray:
    """The probabilities in view whose labels do not collide, preferring the earlier."""
    kept: list[float] = []
    for p in rules[(height(rules) > bottom) & (height(rules) < top)]:
        if (abs(height(np.array(kept)) - height(p)) > (top - bottom) / 16).all():
            kept.append(p)
    return np.sort(kept)


def _plain_ticks(ax: Axes, times: np.ndarray) -> None:
    """Over a short range, Matplotlib's labels for a log axis are long and run into each other."""
    from matplotlib import ticker

    if times[-1] < 100 * times[0]:
        short = times[-1] < 8 * times[0]
        ax.xaxis.set_major_locator(
            ticker.MaxNLocator(4) if short else ticker.LogLocator(subs=(1, 2, 5))
        )
        ax.xaxis.set_major_formatter(ticker.ScalarFormatter() if short else "{x:g}")
        ax.xaxis.set_minor_locator(ticker.NullLocator())
