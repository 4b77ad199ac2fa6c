"""What a manuscript is made of, and how it is written as LaTeX and as a page."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from psjax.output.atomic import write_text
from psjax.output.figures import as_svg, save_figure
from psjax.output.latex import latex_text
from psjax.output.tables import Table
from psjax.reports import page

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PREAMBLE = r"""\documentclass[a4paper]{article}
\usepackage[margin=2cm]{geometry}
\usepackage{booktabs,longtable,graphicx}
\renewcommand{\topfraction}{0.95}
\renewcommand{\textfraction}{0.03}
\renewcommand{\floatpagefraction}{0.8}
\setcounter{topnumber}{4}
\setcounter{totalnumber}{6}
\setlength{\belowcaptionskip}{4pt}
\setlength{\parindent}{0pt}
\setlength{\parskip}{6pt}
\sloppy"""


class Captioned(NamedTuple):
    """A table, with the name of its file."""

    name: str
    caption: str
    table: Table


class Picture(NamedTuple):
    """A figure, by any of its axes, with the name of its file."""

    name: str
    caption: str
    ax: Axes


Item: TypeAlias = str | Captioned | Picture


class Section(NamedTuple):
    """Paragraphs, tables and figures under a heading."""

    heading: str
    items: Sequence[Item]


def write_latex(folder: Path, title: str, sections: Sequence[Section]) -> None:
    """paper.tex, and a file for each table and each figure."""
    for name in ("tables", "figures"):
        (folder / name).mkdir(exist_ok=True)

    def lines() -> Iterator[str]:
        yield from (_PREAMBLE, rf"\title{{{latex_text(title)}}}", r"\author{}\date{}")
        yield r"\begin{document}\maketitle"
        for i, section in enumerate(sections):
            yield r"\clearpage" * (i > 1) + rf"\section{{{latex_text(section.heading)}}}"
            yield r"\suppressfloats[t]"
            for item in section.items:
                yield latex_text(item) + "\n" if isinstance(item, str) else _included(folder, item)
        yield "\\end{document}\n"

    write_text(folder / "paper.tex", "\n".join(lines()))


def _included(folder: Path, item: Captioned | Picture) -> str:
    if isinstance(item, Captioned):
        text = item.table.as_latex(item.caption).replace(r"\begin{table}", r"\begin{table}[htbp]")
        write_text(folder / "tables" / f"{item.name}.tex", text)
        return rf"\input{{tables/{item.name}}}"
    save_figure(item.ax, folder / "figures" / f"{item.name}.pdf")
    picture = rf"\includegraphics[width=0.9\linewidth]{{figures/{item.name}}}"
    caption = rf"\caption{{{latex_text(item.caption)}}}"
    return rf"\begin{{figure}}[htbp]\centering{picture}{caption}\end{{figure}}"


def write_page(folder: Path, title: str, sections: Sequence[Section]) -> None:
    """paper.html, which needs no other file."""

    def markup(item: Item) -> str:
        if isinstance(item, Picture):
            return page.figure(as_svg(item.ax), item.caption, "Figure", item.caption)
        return page.parts([[item]] if isinstance(item, str) else [[item.caption], item.table])

    parts = (page.section(section.heading, *map(markup, section.items)) for section in sections)
    subtitle = "Shapes, moments, a simulation study and applications"
    write_text(folder / "paper.html", page.document(title, subtitle, parts))
