"""What a manuscript is made of. Its text is plain, but for marked formulas and references."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from psjax.output.tables import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Characters for private use, which `unmarked` keeps out of whatever a user wrote.
_FORMULA, _REFERENCE, _END = "\ue000", "\ue001", "\ue002"
_MARKED = re.compile(f"([{_FORMULA}{_REFERENCE}])(.*?){_END}", re.DOTALL)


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


class Display(NamedTuple):
    """Numbered equations, each as the LaTeX of its two sides, with the mark that ends them."""

    lines: Sequence[tuple[str, str]]
    stop: str = "."


class Subheading(NamedTuple):
    """The start of a part of a section."""

    text: str


Item: TypeAlias = str | Captioned | Picture | Display | Subheading


class Section(NamedTuple):
    """Paragraphs, equations, tables and figures under a heading."""

    heading: str
    items: Sequence[Item]


class Manuscript(NamedTuple):
    """A whole paper."""

    title: str
    abstract: Sequence[str]
    sections: Sequence[Section]


def formula(latex: str) -> str:
    """LaTeX that can stand in a sentence or a cell."""
    return f"{_FORMULA}{latex}{_END}"


def see(name: str) -> str:
    """What is printed as "Table 3" or "Figure 1", for the item of this name."""
    return f"{_REFERENCE}{name}{_END}"


def unmarked(text: str) -> str:
    """A user's text, which can then be nothing but text."""
    return re.sub(f"[{_FORMULA}-{_END}]", "", text)


def rendered(
    text: str,
    plain: Callable[[str], str],
    of_formula: Callable[[str], str],
    of_reference: Callable[[str], str],
) -> str:
    """Marked text, with each kind of piece as its function writes it."""
    first, *rest = _MARKED.split(text)
    return plain(first) + "".join(
        (of_formula if mark == _FORMULA else of_reference)(inner) + plain(after)
        for mark, inner, after in zip(rest[::3], rest[1::3], rest[2::3], strict=True)
    )
