"""A fit as text and as HTML, both from the same parts."""

from __future__ import annotations

import html
import math
import textwrap
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from psjax.distributions.model import Layer

if TYPE_CHECKING:
    from psjax.estimation.result import Fit

WIDTH = 96
_MOST_MODES = 5


class Table(NamedTuple):
    """Rows of text under a header. The first column is aligned left, the others right."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def as_text(self) -> str:
        """The table in aligned columns."""
        lines = [self.header, *self.rows]
        first, *widths = (max(map(len, column)) for column in zip(*lines, strict=True))
        return "\n".join(
            "   ".join([name.ljust(first), *map(str.rjust, cells, widths)]).rstrip()
            for name, *cells in lines
        )

    def as_html(self) -> str:
        """The table as HTML, with its text escaped."""

        def row(tag: str, cells: Sequence[str]) -> str:
            return f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in cells)}</tr>"

        body = "".join(row("td", cells) for cells in self.rows)
        return f"<table><thead>{row('th', self.header)}</thead><tbody>{body}</tbody></table>"


def as_text(fit: Fit, level: float) -> str:
    """The summary for a terminal."""
    return "\n\n".join(
        part.as_text()
        if isinstance(part, Table)
        else "\n".join(textwrap.fill(line, WIDTH, subsequent_indent="  ") for line in part)
        for part in _parts(fit, level)
    )


def as_html(fit: Fit, level: float) -> str:
    """The summary for a notebook."""
    parts = (
        part.as_html()
        if isinstance(part, Table)
        else f"<p>{'<br>'.join(map(html.escape, part))}</p>"
        for part in _parts(fit, level)
    )
    return f"<div>{''.join(parts)}</div>"


def _parts(fit: Fit, level: float) -> Iterator[Table | list[str]]:
    """Tables, and paragraphs as lists of lines."""
    census = ", ".join(f"{total:.10g} {kind}" for kind, total in fit.data.census().items())
    space = f", {fit.space} space" if fit.model.layers else ""
    yield [f"Model: {fit.model}{space}", f"Data: n = {fit.n:.10g} ({census})"]
    yield [f"Status: {fit.status}. {fit.message}"]
    yield _estimates(fit, level)
    yield [
        f"log-likelihood {fit.loglik:.4f}   AIC {fit.aic:.3f}   "
        f"AICc {fit.aicc:.3f}   BIC {fit.bic:.3f}"
    ]
    yield [f"Baseline: {fit.model.baseline.formula}", *_layers(fit)]
    modes = fit.modes
    if any(mode is not fit for mode in modes):
        more = f" (the best {_MOST_MODES} of {len(modes)})" if len(modes) > _MOST_MODES else ""
        yield [f"Local maxima found{more}:"]
        yield Table(
            ["", "log-likelihood", *fit.model.param_names],
            [
                [str(i), f"{m.loglik:.4f}", *_values(m)]
                for i, m in enumerate(modes[:_MOST_MODES], 1)
            ],
        )


def _values(fit: Fit) -> list[str]:
    pairs = zip(fit.model.parameters, fit._estimate.coordinates, strict=True)
    return [parameter.link.format(v) for parameter, v in pairs]


def _estimates(fit: Fit, level: float) -> Table:
    rows = []
    columns = (fit.model.parameters, _values(fit), fit.se.values(), *fit._wald_coordinates(level))
    for parameter, value, error, *ends in zip(*columns, strict=True):
        if math.isnan(error):
            rest = ["fixed" if parameter.name in fit.fixed else "-", "-", "-"]
        else:
            rest = [f"{error:.4g}", *(parameter.link.format(end, 4) for end in ends)]
        rows.append([parameter.name, value, *rest])
    percent = f"{100 * level:g}%"
    return Table(["", "estimate", "std. error", f"{percent} lower", f"{percent} upper"], rows)


def _layers(fit: Fit) -> Iterator[str]:
    own = len(fit.model.baseline.parameters)
    layers = zip(
        fit.model.layers, fit.model.parameters[own:], fit._estimate.coordinates[own:], strict=True
    )
    for layer, parameter, v in layers:
        line = f"{parameter.name}: {layer}, {_system(layer)}, {layer.count.formula}"
        if parameter.signed and v < 0:
            opposite = Layer("max" if layer.side == "min" else "min", layer.count)
            line += (
                f". It is negative, so read the layer as {opposite}, {_system(opposite)}, "
                f"with θ = {parameter.link.format(-v)}."
            )
        yield line


def _system(layer: Layer) -> str:
    return "a series system" if layer.side == "min" else "a parallel system"
