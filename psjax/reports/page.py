"""The markup of a report. Every piece of text is escaped here or by `output.tables`."""

import base64
from collections.abc import Iterable
from html import escape

from psjax.output import tables
from psjax.version import __version__

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { margin: 0 auto; padding: 1.5rem 1rem; max-width: 62rem; color: #1d2127; background: #fff;
  font: 1rem/1.5 system-ui, sans-serif; }
h1, h2, p, li { overflow-wrap: anywhere; }
h1 { margin: 0; font-size: 1.7rem; line-height: 1.25; }
h2 { margin: 2rem 0 .6rem; font-size: 1.2rem; border-bottom: 1px solid #d9dce1;
  break-after: avoid; }
p { white-space: pre-wrap; }
header p, figcaption, footer { color: #555c66; }
header p { margin: .3rem 0; }
.table { overflow: auto hidden; margin: .8rem 0; }
table { border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums; }
th, td { padding: .25rem .55rem; text-align: right; white-space: nowrap; }
th { border-bottom: 1.5px solid #1d2127; }
tbody tr:nth-child(even) { background: #f3f4f6; }
.cautions { margin: 0; padding: .5rem 1rem .5rem 1.8rem; background: #fff7e6;
  border-left: 4px solid #e69f00; }
.cautions li + li { margin-top: .4rem; }
.gallery { display: grid; gap: 1.2rem 2rem;
  grid-template-columns: repeat(auto-fill, minmax(min(22rem, 100%), 1fr)); }
.answer h2 { margin-top: .9rem; }
.conclusion { margin: 0 0 .6rem; padding: .5rem 1rem .5rem 1.8rem; background: #eef6fb;
  border-left: 4px solid #0072b2; }
.conclusion li:first-child { font-weight: 600; }
.conclusion li + li { margin-top: .25rem; }
.beside { display: grid; gap: 0 2rem; align-items: start;
  grid-template-columns: minmax(0, 6fr) minmax(0, 5fr); }
.beside table { width: 100%; }
.beside td, .beside th { white-space: pre-line; vertical-align: top; }
.beside td + td { white-space: pre; }
.beside p { margin: .3rem 0; font-size: .8rem; color: #555c66; }
figure { margin: 0; break-inside: avoid; }
img { display: block; width: 100%; }
figcaption, footer { font-size: .875rem; }
.equation { display: flex; align-items: center; gap: 1rem; margin: .5rem 0; }
.equation math { flex: 1; min-width: 0; overflow: auto hidden; padding: .2rem 0; }
math { font-size: 1.1em; }
.caption { margin: 1.2rem 0 0; font-size: .875rem; color: #555c66; }
summary { cursor: pointer; color: #0072b2; }
footer { margin-top: 2rem; }
@media screen and (max-width: 48rem) { .beside { display: block; } }
@media (max-width: 30rem) {
  table { font-size: .8rem; }
  th, td { padding: .25rem .35rem; }
  td:first-child { white-space: normal; }
  .beside td + td { white-space: pre-line; }
}
@page { margin: 15mm; }
@media print {
  * { print-color-adjust: exact; }
  .answer, .cautions, .equation { break-inside: avoid; }
  html { font-size: 10pt; }
  body { max-width: none; padding: 0; }
  .gallery { grid-template-columns: 1fr 1fr; }
  .table { overflow: visible; }
  table { font-size: 7.5pt; }
  th, td { padding: .15rem .3rem; }
  td:first-child { white-space: normal; overflow-wrap: anywhere; }
  tr, .table { break-inside: avoid; }
  details:not([open]) { display: none; }
}
"""


def document(title: str, subtitle: str, sections: Iterable[str]) -> str:
    """The whole page."""
    # A file's name can hold bytes that are no characters.
    title = escape(title.encode(errors="replace").decode())
    body = "\n".join(sections)
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<title>{title}</title>
<style>{_STYLE}</style>
</head>
<body>
<header><h1>{title}</h1><p>{escape(subtitle)}</p></header>
<main>
{body}
</main>
<footer>Made with psjax {__version__}.</footer>
</body>
</html>
"""


def section(heading: str, *markup: str) -> str:
    """Markup under a heading."""
    return f"<section><h2>{escape(heading)}</h2>{''.join(markup)}</section>"


def parts(items: Iterable[tables.Part]) -> str:
    """Paragraphs, and tables that scroll sideways on a narrow screen."""
    return "".join(
        scrolling(item.as_html()) if isinstance(item, tables.Table) else tables.as_html([item])
        for item in items
    )


def scrolling(table: str) -> str:
    """The markup of a table, which can then be wider than the screen."""
    return f'<div class="table" tabindex="0">{table}</div>'


def cautions(texts: Iterable[str]) -> str:
    """The section of warnings, or nothing if there are none."""
    items = "".join(f"<li>{escape(text)}</li>" for text in texts)
    return items and section("Warnings", f'<ul class="cautions">{items}</ul>')


def folded(summary: str, markup: str) -> str:
    """Markup that is hidden until it is asked for."""
    return f"<details><summary>{escape(summary)}</summary>{markup}</details>"


def grid(figures: Iterable[str]) -> str:
    """Figures side by side, where there is room."""
    return f'<div class="gallery">{"".join(figures)}</div>'


def first_screen(conclusion: Iterable[str], tables: str, figure: str) -> str:
    """The conclusion, over the markup of its numbers and its plot."""
    items = "".join(f"<li>{escape(text)}</li>" for text in conclusion)
    return (
        f'<section class="answer"><h2>Conclusion</h2><ul class="conclusion">{items}</ul>'
        f'<div class="beside"><div>{tables}</div>{figure}</div></section>'
    )


def figure(svg: bytes, alt: str, name: str, caption: str) -> str:
    """An embedded image with its caption."""
    return captioned(svg, alt, name, escape(caption))


def captioned(svg: bytes, alt: str, name: str, markup: str) -> str:
    """The same, with a caption that is markup already."""
    return (
        f'<figure><img alt="{escape(alt)}" '
        f'src="data:image/svg+xml;base64,{base64.b64encode(svg).decode()}">'
        f"<figcaption><b>{escape(name)}.</b> {markup}</figcaption></figure>"
    )
