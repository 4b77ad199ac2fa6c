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
.table { overflow-x: auto; margin: .8rem 0; }
table { border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums; }
th, td { padding: .25rem .55rem; text-align: right; white-space: nowrap; }
th { border-bottom: 1.5px solid #1d2127; }
tbody tr:nth-child(even) { background: #f3f4f6; }
.cautions { margin: 0; padding: .5rem 1rem .5rem 1.8rem; background: #fff7e6;
  border-left: 4px solid #e69f00; }
.cautions li + li { margin-top: .4rem; }
.gallery { display: grid; gap: 1.2rem 2rem;
  grid-template-columns: repeat(auto-fill, minmax(min(22rem, 100%), 1fr)); }
figure { margin: 0; break-inside: avoid; }
img { display: block; width: 100%; }
figcaption, footer { font-size: .875rem; }
summary { cursor: pointer; color: #0072b2; }
footer { margin-top: 2rem; }
@media (max-width: 30rem) {
  table { font-size: .8rem; }
  th, td { padding: .25rem .35rem; }
  td:first-child { white-space: normal; }
}
@media print {
  html { font-size: 10pt; }
  body { max-width: none; padding: 0; }
  .gallery { grid-template-columns: 1fr 1fr; }
  .table { overflow: visible; }
  table { font-size: 7.5pt; }
  th, td { padding: .15rem .3rem; }
  td:first-child { white-space: normal; overflow-wrap: anywhere; }
  tr { break-inside: avoid; }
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
        f'<div class="table" tabindex="0">{item.as_html()}</div>'
        if isinstance(item, tables.Table)
        else tables.as_html([item])
        for item in items
    )


def cautions(texts: Iterable[str]) -> str:
    """The section of warnings, or nothing if there are none."""
    items = "".join(f"<li>{escape(text)}</li>" for text in texts)
    return items and section("Warnings", f'<ul class="cautions">{items}</ul>')


def folded(summary: str, markup: str) -> str:
    """Markup that is hidden until it is asked for."""
    return f"<details><summary>{escape(summary)}</summary>{markup}</details>"


def gallery(figures: Iterable[str]) -> str:
    """The section of plots."""
    return section("Plots", '<div class="gallery">', *figures, "</div>")


def figure(svg: bytes, alt: str, name: str, caption: str) -> str:
    """An embedded image with its caption."""
    return (
        f'<figure><img alt="{escape(alt)}" '
        f'src="data:image/svg+xml;base64,{base64.b64encode(svg).decode()}">'
        f"<figcaption><b>{escape(name)}.</b> {escape(caption)}</figcaption></figure>"
    )
