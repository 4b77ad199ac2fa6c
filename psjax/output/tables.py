"""A table of text, written for a terminal, a page or a paper."""

import html
import math
import re
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from psjax.output.latex import latex_cell, latex_text

if TYPE_CHECKING:
    import pandas as pd

WIDTH = 96
_ROWS_ON_A_PAGE = 42  # a longer table must be one that LaTeX can break across pages


class Table(NamedTuple):
    """Rows of text under a header. The first `labels` columns are aligned left, the rest right."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1

    def as_text(self) -> str:
        """The table in aligned columns."""
        gap = "   " if len(self.header) < 8 else "  "
        return "\n".join(gap.join(cells).rstrip() for cells in self._padded())

    def as_markdown(self) -> str:
        """The table in GitHub's Markdown."""
        rule = [":--" if i < self.labels else "--:" for i in range(len(self.header))]
        header, *rows = (
            [re.sub(r"([\\|*<\[`])", r"\\\1", " ".join(cell.split())) for cell in cells]
            for cells in (self.header, *self.rows)
        )
        return "".join(f"| {' | '.join(cells)} |\n" for cells in (header, rule, *rows))

    def as_html(self, write: Callable[[str], str] = html.escape) -> str:
        """The table as HTML. `write` makes markup of a cell's text."""

        def row(tag: str, cells: Sequence[str]) -> str:
            left = f'{tag} style="text-align:left"'
            return "".join(
                f"<{left if i < self.labels else tag}>{write(cell)}</{tag}>"
                for i, cell in enumerate(cells)
            )

        body = "".join(f"<tr>{row('td', cells)}</tr>" for cells in self.rows)
        return (
            f"<table><thead><tr>{row('th', self.header)}</tr></thead><tbody>{body}</tbody></table>"
        )

    def as_latex(self, caption: str, write: Callable[[str], str] | None = None) -> str:
        """The table for the booktabs package, and for longtable if it is longer than a page.

        A caller that has its own way to `write` a cell gives the caption as LaTeX too.
        """
        caption = caption if write else latex_text(caption)
        header, *rows = (
            " & ".join(map(write or latex_cell, cells)) + r" \\"
            for cells in (self.header, *self.rows)
        )
        columns = "l" * self.labels + "r" * (len(self.header) - self.labels)
        caption, top = rf"\caption{{{caption}}}", [r"\toprule", header, r"\midrule"]
        small = r"\scriptsize\setlength{\tabcolsep}{3pt}"
        if len(rows) <= _ROWS_ON_A_PAGE:
            opening = [r"\begin{table}", r"\centering", caption, small]
            opening += [rf"\begin{{tabular}}{{{columns}}}", *top]
            closing = [r"\end{tabular}", r"\end{table}"]
        else:
            opening = ["{" + small, rf"\begin{{longtable}}{{{columns}}}", caption + r" \\"]
            opening += [*top, r"\endfirsthead", *top, r"\endhead"]
            closing = [r"\end{longtable}}"]
        return "\n".join([*opening, *rows, r"\bottomrule", *closing, ""])

    def _padded(self) -> list[list[str]]:
        lines = [self.header, *self.rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return [
            [(c.ljust if i < self.labels else c.rjust)(widths[i]) for i, c in enumerate(cells)]
            for cells in lines
        ]


Part: TypeAlias = Table | list[str]
"""A table, or a paragraph as a list of lines."""


class Printable:
    """A result that shows the same tables and paragraphs in a terminal and in a notebook."""

    def _parts(self) -> Iterator[Part]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return as_text(self._parts())

    def _repr_html_(self) -> str:
        return as_html(self._parts())


def as_text(parts: Iterable[Part]) -> str:
    """Tables and paragraphs for a terminal."""
    return "\n\n".join(
        part.as_text()
        if isinstance(part, Table)
        else "\n".join(
            textwrap.fill(line, WIDTH, subsequent_indent="  ", break_on_hyphens=False)
            for line in part
        )
        for part in parts
    )


def as_html(parts: Iterable[Part]) -> str:
    """Tables and paragraphs for a notebook or a page."""
    pieces = (
        part.as_html()
        if isinstance(part, Table)
        else f"<p>{'<br>'.join(map(html.escape, part))}</p>"
        for part in parts
    )
    return f"<div>{''.join(pieces)}</div>"


def as_csv(frame: "pd.DataFrame") -> str:
    """A DataFrame as CSV. Text that a spreadsheet would run as a formula gets a leading quote."""

    def inert(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and cell[:1] in tuple("=+-@\t\r") else cell

    text = {name: frame[name].map(inert) for name in frame.select_dtypes(exclude="number")}
    return frame.assign(**text).rename(columns=inert).to_csv(index=False, lineterminator="\n")


def amount(value: float) -> str:
    """A count or a cost to four digits or, if it is larger, in full."""
    return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"


def figure(value: float, digits: int = 4) -> str:
    """A number to so many significant digits, or a dash if there is none."""
    return "-" if math.isnan(value) else f"{value:.{digits}g}"
