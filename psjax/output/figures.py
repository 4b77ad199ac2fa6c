"""Matplotlib axes, made only when a plot is asked for."""

from typing import Any


def new_axes(count: int = 1, *, shown: bool = True, columns: int | None = None) -> Any:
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
    """Text that Matplotlib will not read as mathematics."""
    return text.replace("$", r"\$")
