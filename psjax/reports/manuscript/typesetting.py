"""A manuscript as LaTeX and as a page."""

import html
import itertools
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

from latex2mathml.converter import convert_to_element

from psjax.output.atomic import write_text
from psjax.output.figures import as_svg, save_figure
from psjax.output.latex import latex_cell
from psjax.reports import page
from psjax.reports.manuscript.outline import (
    Captioned,
    Display,
    Item,
    Manuscript,
    Picture,
    Subheading,
    rendered,
)

_PREAMBLE = r"""\documentclass[a4paper]{article}
\usepackage[margin=2.2cm]{geometry}
\usepackage{amsmath,booktabs,longtable,graphicx}
\renewcommand{\topfraction}{0.95}
\renewcommand{\bottomfraction}{0.95}
\renewcommand{\textfraction}{0.03}
\renewcommand{\floatpagefraction}{0.8}
\setcounter{topnumber}{4}
\setcounter{bottomnumber}{4}
\setcounter{totalnumber}{6}
\setlength{\belowcaptionskip}{4pt}
\setlength{\parindent}{0pt}
\setlength{\parskip}{6pt}
\makeatletter\setlength{\@fptop}{0pt}\setlength{\@fpsep}{16pt}\makeatother
\allowdisplaybreaks
\sloppy
% Shrinks whatever is wider than a share of the line.
\newcommand{\fitted}[2]{\resizebox{\ifdim\width>#1\linewidth#1\linewidth\else\width\fi}{!}{#2}}"""
_LONG = 150
"""A formula with more characters may be wider than the line."""


def write_latex(folder: Path, paper: Manuscript) -> None:
    """paper.tex, and a file for each table and each figure."""
    for name in ("tables", "figures"):
        (folder / name).mkdir(exist_ok=True)
    labels = _labels(paper)

    def write(text: str) -> str:
        return rendered(
            text,
            latex_cell,
            lambda latex: rf"$\displaystyle {latex}$" if r"\frac" in latex else f"${latex}$",
            lambda name: rf"{labels[name].split()[0]}~\ref{{{name}}}",
        )

    def of_item(item: Item) -> str:
        match item:
            case Subheading():
                return rf"\subsection{{{write(item.text)}}}"
            case Display():
                return _aligned(item)
            case Captioned(name, caption, table):
                caption = rf"{write(caption)}\label{{{name}}}"
                text = table.as_latex(caption, write)
                write_text(folder / "tables" / f"{name}.tex", _placed(text))
                return rf"\input{{tables/{name}}}"
            case Picture(name, caption, ax):
                save_figure(ax, folder / "figures" / f"{name}.pdf")
                picture = rf"\fitted{{1}}{{\includegraphics[scale=0.62]{{figures/{name}}}}}"
                caption = rf"\caption{{{write(caption)}\label{{{name}}}}}"
                return rf"\begin{{figure}}[!htbp]\centering{picture}{caption}\end{{figure}}"
        return "\n" + write(item)

    def lines() -> Iterator[str]:
        yield from (_PREAMBLE, rf"\title{{{write(paper.title)}}}", r"\author{}\date{}")
        yield r"\begin{document}\maketitle\suppressfloats[t]\begin{abstract}\noindent"
        yield "\n\n".join(map(write, paper.abstract)) + "\n" + r"\end{abstract}"
        floats = 0
        for section in paper.sections:
            # A run of tables and figures would otherwise drift pages past its text.
            yield "\n" + r"\clearpage" * (floats > 5) + rf"\section{{{write(section.heading)}}}"
            yield from map(of_item, section.items)
            floats = sum(isinstance(item, Captioned | Picture) for item in section.items)
        yield "\\end{document}\n"

    write_text(folder / "paper.tex", "\n".join(lines()))


def write_page(folder: Path, paper: Manuscript) -> None:
    """paper.html, which needs no other file."""
    labels, numbers = _labels(paper), itertools.count(1)

    def write(text: str) -> str:
        return rendered(text, html.escape, _as_mathml, labels.__getitem__)

    def of_item(item: Item) -> str:
        match item:
            case Subheading():
                return f"<h3>{write(item.text)}</h3>"
            case Display():
                return "".join(
                    f'<div class="equation">{_as_mathml(f"{left} = {right}", "block")}'
                    f"<span>({next(numbers)})</span></div>"
                    for left, right in _with_stops(item)
                )
            case Captioned(name, caption, table):
                heading = f'<p class="caption"><b>{labels[name]}.</b> {write(caption)}</p>'
                return heading + page.scrolling(table.as_html(write))
            case Picture(name, caption, ax):
                alt = rendered(caption, str, str, labels.__getitem__)
                return page.captioned(as_svg(ax), alt, labels[name], write(caption))
        return f"<p>{write(item)}</p>"

    sections = [page.section("Abstract", *map(of_item, paper.abstract))]
    sections += [
        page.section(f"{i}. {section.heading}", *map(of_item, section.items))
        for i, section in enumerate(paper.sections, 1)
    ]
    write_text(folder / "paper.html", page.document(paper.title, "", sections))


def _labels(paper: Manuscript) -> dict[str, str]:
    items = [item for section in paper.sections for item in section.items]
    return {
        item.name: f"{word} {i}"
        for word, kind in (("Table", Captioned), ("Figure", Picture))
        for i, item in enumerate((item for item in items if isinstance(item, kind)), 1)
    }


def _with_stops(display: Display) -> list[tuple[str, str]]:
    stops = [","] * (len(display.lines) - 1) + [display.stop]
    return [(left, right + stop) for (left, right), stop in zip(display.lines, stops, strict=True)]


def _aligned(display: Display) -> str:
    lines = (
        f"{left} &= " + (rf"\fitted{{0.8}}{{$\displaystyle {right}$}}" if right[_LONG:] else right)
        for left, right in _with_stops(display)
    )
    return "\\begin{align}\n" + " \\\\\n".join(lines) + "\n\\end{align}"


def _placed(table: str) -> str:
    """A table as large as the line allows, and near its text."""
    if r"\begin{table}" not in table:
        return table
    if r"\frac" in table:
        table = table.replace(" \\\\\n", " \\\\ \\addlinespace\n")
    for plain, placed in (
        (r"\begin{table}", r"\begin{table}[!htbp]"),
        (r"\scriptsize\setlength{\tabcolsep}{3pt}", r"\small\setlength{\tabcolsep}{4pt}"),
        (r"\begin{tabular}", r"\fitted{1}{\begin{tabular}"),
        (r"\end{tabular}", r"\end{tabular}}"),
    ):
        table = table.replace(plain, placed)
    return table


def _as_mathml(latex: str, display: str = "inline") -> str:
    root = convert_to_element(latex.replace(r"\bar{", r"\overline{"), display=display)
    for element in root.iter():  # the converter leaves its characters as entities
        element.text = element.text and html.unescape(element.text)
    return ElementTree.tostring(root, encoding="unicode")
