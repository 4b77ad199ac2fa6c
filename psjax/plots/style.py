"""The look that the plots share."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from psjax.output.figures import add_legend, legend_label, new_axes, plain_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Look: TypeAlias = dict[str, Any]
"""Keyword arguments for a Matplotlib artist."""

INK = "#222222"
GREY = "#8a8f98"
PALE = "#d9dce1"

# Okabe and Ito's colours, which stay apart for colour-blind readers; the dashes do so in print.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_DASHES = ("-", "--", "-.", ":")
_MARKERS = "os^Dv"


class Canvas:
    """Axes whose fitted curves get a new look each, even over several calls."""

    def __init__(self, ax: Axes | None) -> None:
        self.ax: Axes = new_axes()[0] if ax is None else ax
        self._first = self._count()

    def line(self, x: np.ndarray, y: np.ndarray, label: str) -> None:
        """A curve, broken wherever it is not finite."""
        self._draw(x, y, label, linestyle=_DASHES[self._count() % len(_DASHES)], linewidth=1.7)

    def points(self, x: np.ndarray, y: np.ndarray, label: str) -> None:
        """Open markers."""
        marker = _MARKERS[self._count() % len(_MARKERS)]
        self._draw(x, y, label, linestyle="", marker=marker, markersize=4, markerfacecolor="none")

    def band(
        self, x: np.ndarray, limits: np.ndarray | None, level: float | None, *, named: bool = True
    ) -> None:
        """Shading in the colour of the first curve."""
        if limits is not None and level is not None:
            colour, label = (
                COLOURS[self._first % len(COLOURS)],
                f"{100 * level:g}% pointwise band" if named else None,
            )
            self.ax.fill_between(x, *_finite(limits), color=colour, alpha=0.18, lw=0, label=label)

    def diagonal(self, start: float, stop: float, label: str | None = None) -> None:
        """The line of equality."""
        self.ax.plot([start, stop], [start, stop], color=GREY, linewidth=1, zorder=1, label=label)

    def time_axis(self, times: np.ndarray, *, log: bool) -> None:
        """The horizontal axis, over a grid of times."""
        self.ax.set_xscale("log" if log else "linear")
        self.ax.set_xlim(times[0], times[-1])

    def finish(self, xlabel: str, ylabel: str, subject: str | None = None) -> Axes:
        """The axes, labelled. `subject` heads the legend."""
        self.ax.set(xlabel=plain_text(xlabel), ylabel=plain_text(ylabel))
        add_legend(self.ax, subject and plain_text(subject))
        return self.ax

    def _count(self) -> int:
        return sum(str(line.get_color()) in COLOURS for line in self.ax.lines)

    def _draw(self, x: np.ndarray, y: np.ndarray, label: str, **look: Any) -> None:
        colour = COLOURS[self._count() % len(COLOURS)]
        self.ax.plot(_finite(x), _finite(y), color=colour, label=legend_label(label), **look)


def ceiling(curves: Iterable[np.ndarray]) -> float:
    """The top of an axis for these curves, which a pole at one end must not flatten."""
    tops = [0.0]
    for values in curves:
        values = values[np.isfinite(values)]
        if len(values):
            edge = len(values) // 25
            tops.append(min(values.max(), 1.5 * values[edge : len(values) - edge].max()))
    return 1.08 * max(tops) or 1.0


def _finite(values: np.ndarray) -> np.ndarray:
    # Matplotlib overflows on numbers near the largest float.
    return np.where(abs(values) < 1e290, values, np.nan)
