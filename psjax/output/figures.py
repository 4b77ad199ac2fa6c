"""Matplotlib axes, made only when a plot is asked for."""

from __future__ import annotations

import io
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from psjax.errors import PsjaxError
from psjax.output.atomic import atomic_file

if TYPE_CHECKING:
    import numpy as np
    from matplotlib.axes import Axes

_FORMATS = ("png", "pdf", "svg")
_UNSEEN = "\N{ZERO WIDTH SPACE}"
_UNDER_LABEL = 3.8
"""The depth of the ticks and the label of a horizontal axis, in font sizes."""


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
    """Text for an artist's label: a legend omits those that start with `_`."""
    text = plain_text(text)
    return _UNSEEN + text if text.startswith("_") else text


def add_legend(ax: Axes, title: str | None = None) -> None:
    """A legend of everything labelled so far, under the axes, where it can cover no curve."""
    from matplotlib import rcParams, transforms

    figure, earlier = ax.figure, ax.get_legend()
    taken = earlier.get_window_extent().height if earlier else 0.0
    clear = _UNDER_LABEL * rcParams["font.size"] / 72
    under = ax.transAxes + transforms.ScaledTranslation(0, -clear, figure.dpi_scale_trans)
    for columns in (3, 2, 1):
        legend = ax.legend(
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=under,
            borderaxespad=0,
            ncols=columns,
            fontsize="small",
            title=title,
            title_fontsize="small",
            frameon=False,
        )
        for text in legend.get_texts():
            text.set_text(text.get_text().removeprefix(_UNSEEN))
        if (size := legend.get_window_extent()).width <= ax.bbox.width:
            break
    if figure.figure.get_layout_engine() is None:  # nothing else will make room on this figure
        box = ax.get_position()
        room = min((size.height - taken) / figure.bbox.height, 0.6 * box.height)
        ax.set_position((box.x0, box.y0 + room, box.width, box.height - room))
        ax.set_in_layout(True)


def share_legend(axes: Sequence[Axes] | np.ndarray, source: Axes, columns: int = 3) -> None:
    """One legend, of what is on `source`, under all the axes of a figure in place of their own."""
    for legend in filter(None, (ax.get_legend() for ax in axes)):
        legend.remove()
    entries = source.get_legend_handles_labels()
    source.figure.legend(*entries, loc="outside lower center", ncols=columns, frameon=False)


def rename_in_legend(ax: Axes, old: str, new: str) -> None:
    """Call something by another name in the legend and in its title."""
    legend = ax.get_legend()
    for text in [*legend.get_texts(), legend.get_title()] if legend else ():
        text.set_text(text.get_text().replace(plain_text(old), plain_text(new)))


def save_figure(ax: Axes, path: str | os.PathLike[str]) -> None:
    """Write the figure that holds these axes, in the format that the name ends in."""
    figure, kind = ax.figure.figure, Path(path).suffix.lower().removeprefix(".")
    if kind not in _FORMATS:
        raise PsjaxError(f"The name of a plot must end in .png, .pdf or .svg, unlike {path}.")
    with atomic_file(path) as file:
        figure.savefig(file, format=kind, dpi=150)


def as_svg(ax: Axes) -> bytes:
    """The figure that holds these axes. The same figure gives the same bytes."""
    import matplotlib

    image, blank = io.BytesIO(), dict.fromkeys(("Date", "Creator", "Format", "Type"))
    with matplotlib.rc_context({"svg.hashsalt": "psjax", "svg.fonttype": "path"}):
        ax.figure.figure.savefig(image, format="svg", metadata=blank)
    return image.getvalue()
