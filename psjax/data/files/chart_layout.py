"""Finding a Nevada chart by its shape: a shipment to a row, and a period of returns to a column."""

from __future__ import annotations

import functools
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

from psjax.data.files.layout import split
from psjax.data.files.names import fold, role_of
from psjax.data.files.periods import Reading, readings
from psjax.data.files.table import SPACES

Line: TypeAlias = tuple[str, list[str]]
"""A row's place, in words, and its cells."""

BLANK = {"", "-", "--", "–", "—", "−", ".", "x", "na", "n/a", "nan", "none", "null", "<na>"}
TOTAL = re.compile(r"\b(?:totals?|sum|summe|gesamt|all|cumulative)\b|σ")
_SHIPPED = re.compile(
    r"ship|sold|sales|quantit|qty|units|produc|built|deliver|install|volume|menge|cantidad"
)
DERIVED = re.compile(r"return|fail|claim|surviv|remain|left|suspen|service|%|rate|cost")
"""The names of columns that are worked out from the others."""
_COUNT = re.compile(r"([0-9]{1,3}(?:([,. '’])[0-9]{3})(?:\2[0-9]{3})*|[0-9]{1,15})(?:[.,]0+)?")
_MOST_TITLES, _MOST_PERIODS = 20, 2000


class Header(NamedTuple):
    """The columns of evenly spaced periods."""

    columns: range
    ordinals: list[int]
    reading: Reading


class Chart(NamedTuple):
    """Where the parts of a chart are."""

    names: list[str]
    header: Header
    rows: list[Line]
    """The shipments."""
    totals: list[Line]
    label: int
    reading: Reading
    """That of the shipments' labels."""
    quantity: int


def count_in(cell: str) -> int | None:
    """The whole number in a cell, with any mark between its thousands."""
    found = _COUNT.fullmatch(" ".join(cell.split()))
    return int(re.sub(r"\D", "", found[1])) if found else None


def chart_in_text(
    head: Sequence[str], text: bytes, delimiter: str | None, dayfirst: bool | None
) -> Chart | None:
    """The chart, if the first lines show one."""

    def cells(lines: Sequence[str], mark: str) -> Iterator[Line]:
        filled = ((i, line) for i, line in enumerate(lines, 1) if line.strip(SPACES + ",;|"))
        return ((f"line {i}", split(line, mark)) for i, line in filled)

    for mark in delimiter or "\t;|, ":
        if not any(mark in line for line in head):
            continue
        if (found := find_chart(cells(head, mark), dayfirst)) is None:
            continue
        # Between spaces an empty cell leaves no trace, and would move the rest.
        if mark != " " or {len(row) for _, row in found.rows} == {len(found.names)}:
            whole = [*head[:-1], *text.decode().split("\n")[len(head) - 1 :]]
            return find_chart(cells(whole, mark), dayfirst) or found
    return None


def find_chart(lines: Iterator[Line], dayfirst: bool | None) -> Chart | None:
    """The chart under the first line that names periods, if the rows are shipments."""
    for _, names in itertools.islice(lines, _MOST_TITLES):
        if header := header_in(tuple(names), dayfirst):
            rows = [(place, row + [""] * (len(names) - len(row))) for place, row in lines]
            return _under(names, header, rows, dayfirst)
        if sum(count_in(cell) is not None for cell in names[:20]) > 2:
            break
    return None


@functools.lru_cache(maxsize=256)
def header_in(names: tuple[str, ...], dayfirst: bool | None) -> Header | None:
    """The first run of labels, if it has several and they are evenly spaced."""
    for reading in readings(dayfirst) if 2 < len(names) < _MOST_PERIODS else ():
        ordinals = list(map(reading.ordinal, names))
        first = next((i for i, ordinal in enumerate(ordinals) if ordinal is not None), 0)
        run = list(itertools.takewhile(lambda ordinal: ordinal is not None, ordinals[first:]))
        if first and len(run) > 1:
            found = reading.in_order([ordinal or 0 for ordinal in run])
            steps = {later - earlier for earlier, later in itertools.pairwise(found)}
            if steps == {1} or (len(steps) == 1 and min(steps) > 0 and reading.counts != "number"):
                return Header(range(first, first + len(run)), found, reading)
    return None


def _under(
    names: list[str], header: Header, lines: list[Line], dayfirst: bool | None
) -> Chart | None:
    beside = [i for i in range(len(names)) if i not in header.columns]
    if lines and not any(map(str.isdigit, "".join(lines[0][1]))):  # a second row of names
        names = [f"{a} {b}".strip() for a, b in zip(names, lines[0][1], strict=False)]
    if set(map(role_of, names[: header.columns.start])) & {"event", "censored", "lower", "upper"}:
        return None
    rows = [line for line in lines if any(count_in(cell) is not None for cell in line[1])]
    totals = _totals(rows, header)
    rows = [line for line in rows if line not in totals]
    shipments = [row for _, row in rows]
    if not shipments or not (labelled := _labels(shipments, header, dayfirst)):
        return None
    timed = [i for i in beside if role_of(names[i]) == "time"]
    if set(timed) - {labelled[0]} or any(fold(names[i]) == "time" for i in timed):
        return None
    counting = [
        i
        for i in beside
        if i != labelled[0] and _mostly([count_in(row[i]) is not None for row in shipments])
        if not DERIVED.search(fold(names[i]))
    ]
    named = [i for i in counting if _SHIPPED.search(fold(names[i]))]
    unnamed = [i for i in counting if i < header.columns.start]
    if not named and len(unnamed) != 1:
        return None
    # Numbered columns are common in other tables, so there the triangle must show.
    ends = [{fold(row[i]) in BLANK for row in shipments} for i in header.columns]
    if not named and labelled[1].counts == "number" and {True, False} not in (ends[0], ends[-1]):
        return None
    return Chart(names, header, rows, totals, *labelled, (named or unnamed)[0])


def _totals(lines: list[Line], header: Header) -> list[Line]:
    """The rows that add up the others: by their name or, the last with none, by its numbers."""
    named = [
        line for line in lines if TOTAL.search(fold(" ".join(line[1][: header.columns.start])))
    ]
    if named or len(lines) < 3 or all(lines[-1][1][: header.columns.start]):
        return named
    *cells, last = ([count_in(row[i]) or 0 for i in header.columns] for _, row in lines)
    return lines[-1:] * (last == list(map(sum, zip(*cells, strict=True))))


def _labels(
    rows: list[list[str]], header: Header, dayfirst: bool | None
) -> tuple[int, Reading] | None:
    """The column that says when each row was shipped. Among numbers it has the least range."""
    ways = readings(dayfirst) if header.reading.counts == "number" else [header.reading]
    found = []
    for reading, column in itertools.product(ways, range(header.columns.start)):
        ordinals = [reading.ordinal(row[column]) for row in rows]
        if _mostly([ordinal is not None for ordinal in ordinals]):
            known = reading.in_order([ordinal for ordinal in ordinals if ordinal is not None])
            if len(set(known)) == len(known):
                is_number = reading.counts == "number"
                doubt = (is_number, reading.counts == "day", max(known) - min(known), known[0])
                found.append((doubt, column, reading))
    return min(found)[1:] if found else None


def _mostly(flags: list[bool]) -> bool:
    """A slip in one cell must be reported, and not hide the chart."""
    return 2 * sum(flags) > len(flags)
