"""Matplotlib axes, made only when a plot is asked for."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np
    from matplotlib.axes import Axes

_UNSEEN = "\N{ZERO WIDTH SPACE}"


def new_axes(count: int = 1, *, shown: bool = True, columns: int | None = None) -> np.ndarray:
    """A flat array of axes on a new figure. One that is not `shown` needs no display."""
    if shown:
        from matplotlib.pyplot import figure
    else:
        from matplotlib.figure import Figure as figure  # type: ignore[assignment]

    columns = columns or (2 if count == 4 else min(count, 3))
    rows = -(-count // columns)
    size = (6, 4.2) if count == 1 else (4.2 * columns, 3.2 * rows)
    axes = figure(figsize=size, layout="constrained").subplots(rows, columns, squeeze=False).ravel()
    for spare in axes[count:]:
        spare.remove()
    for ax in axes[:count]:
        ax.spines[["top", "right"]].set_visible(False)
    return axes[:count]


def plain_text(text: str) -> str:
    """Text that Matplotlib draws as it is written, under the present settings."""
    from matplotlib import rcParams

    text = text.replace("\t", " ").replace("\r", "")
    return text.replace("$", r"\$") if rcParams["text.parse_math"] else text


def legend_label(text: str) -> str:
    """As `plain_text`, for an artist: a legend omits those whose label starts with `_`."""
    text = plain_text(text)
    return _UNSEEN + text if text.startswith("_") else text


def add_legend(ax: Axes) -> None:
    """A legend of everything labelled so far."""
    for text in ax.legend(fontsize="small", framealpha=0.8, edgecolor="none").get_texts():
        text.set_text(text.get_text().removeprefix(_UNSEEN))
