"""The lines around and among the rows that are not observations. Each one is accounted for."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from psjax.data.files.layout import RULE, Layout, is_value, split
from psjax.data.files.names import UNITS, role_of
from psjax.data.files.settings import Account
from psjax.data.files.table import SPACES, name_lines
from psjax.errors import DataError

_BLANK = SPACES + ',;|"`'
_SUMMARY = re.compile(
    r"(?i)((?:grand |sub)?totals?|sum|summe|gesamt|mean|average|median|std\.? ?dev\.?)"
    r'(?:"? ?[:=,;|\t]| \d|$)'
)
_REMARK = re.compile(r"(?i)(source|notes?|exported|generated)\b|\(\d+ rows|[*+] ?=? ?[a-z]")
_COMMENT = rb"#[ #][^\n]*"
_TAIL = 20  # the last lines, in which a footer of totals or remarks is looked for


class Body(NamedTuple):
    """The text of the rows, the number of its first line, and the lines that were blanked."""

    text: bytes
    first: int
    blanked: list[int]

    def lines(self) -> pa.Array:
        """An array of the lines."""
        whole = pa.array([self.text], pa.large_binary())
        return pc.split_pattern(whole, b"\n").flatten().cast(pa.large_string())

    def name_empty(self, kept: np.ndarray, empty: np.ndarray) -> list[str]:
        """A sentence on the empty rows before the last full one, if there are any."""
        if not len(kept):
            raise DataError("There are no observations.")
        inner = np.setdiff1d(empty[empty < kept[-1]], self.blanked)
        return [f"Skipped as empty: {name_lines(inner)}."] if len(inner) else []


def skip_lines(text: bytes, head: Sequence[str], layout: Layout, account: Account) -> Body:
    """The rows without titles, units, comments, repeats of the header, totals and footnotes."""
    start = layout.start
    while layout.names and start < len(head) and _is_subheading(head[start], layout):
        start += 1
    if titles := [i + 1 for i in range(start) if i != layout.header and head[i].strip(_BLANK)]:
        # In one column, a second line of words may be a damaged first value.
        unsure = layout.is_list and layout.header in titles and role_of(layout.names[0]) != "time"
        note = f"Skipped as headings: {name_lines(titles)}."
        if unsure:
            account.doubts.append(f"{note} The header is taken to be {layout.names[0]!r}.")
        else:
            account.notes.append(note)
    offset = 0
    for _ in range(start):
        offset = text.find(b"\n", offset) + 1 or len(text)
    text = _cut_footer(text[offset:], start + 1, layout, account)
    if not text:
        raise DataError("There is a header but no observations.")

    patterns = [_COMMENT] if b"#" in text else []
    # Above a column of words, a lone name may be one of its levels too.
    if layout.header is not None and (len(layout.names) > 1 or layout.is_list):
        header = head[layout.header].encode()
        patterns += [re.escape(header)] if header in text else []
    blanked: list[int] = []
    if patterns:
        pattern = re.compile(rb"(?m)^(?:" + b"|".join(patterns) + rb")$")
        line, position = start + 1, 0
        for match in pattern.finditer(text):
            line += text.count(b"\n", position, match.start())
            position = match.start()
            blanked.append(line)
        text = pattern.sub(b"", text)
    if blanked:
        account.doubts.append(f"Skipped as comments or repeated headers: {name_lines(blanked)}.")
    return Body(text, start + 1, blanked)


def _is_subheading(line: str, layout: Layout) -> bool:
    """A rule, or a row of units, under the header."""
    if RULE.fullmatch(line):
        return True
    cells = [cell for cell in split(line, layout.delimiter) if cell]
    units = [cell for cell in cells if cell != "-"]
    if not units:
        return len(cells) > 1
    return all(unit in UNITS or re.fullmatch(r"[(\[]\D*[)\]]", unit) for unit in units)


def _cut_footer(text: bytes, first: int, layout: Layout, account: Account) -> bytes:
    end = cut = len(text)
    pending: list[tuple[int, str]] = []
    skipped: list[tuple[int, str]] = []
    for _ in range(_TAIL):
        if (begin := text.rfind(b"\n", 0, end)) < 0:
            break
        if text.count(b'"', begin, end) % 2:  # the end of a cell with a line break in it
            break
        line = text[begin + 1 : end].decode().strip(_BLANK)
        is_footer = not line or _is_summary(line, text, begin)
        if line:
            pending.append((begin + 1, line))
        if not is_footer and not _is_prose(line, layout):
            break
        # Other words count as a footnote only if an empty line sets them off from the rows.
        if is_footer or _REMARK.match(line):
            skipped, pending, cut = skipped + pending, [], begin
        end = begin
    if skipped:
        lines = [first + text.count(b"\n", 0, position) for position, _ in skipped]
        account.doubts.append(
            f"Skipped as totals or footnotes: {name_lines(lines)} ({skipped[-1][1][:40]!r})."
        )
    return text[:cut]


def _is_summary(line: str, text: bytes, begin: int) -> bool:
    """A label such as "average" is a level of a column instead if an earlier row has it too."""
    label = _SUMMARY.match(line)
    return label is not None and text.find(label[1].encode(), 0, begin) < 0


def _is_prose(line: str, layout: Layout) -> bool:
    if '"' in line or is_value(re.split(r"[\s,;]", line)[0]) or not re.search(r"\w\w", line):
        return False
    if _REMARK.match(line) and " " in line:
        return layout.delimiter in (None, " ") or len(split(line, layout.delimiter)) == 1
    return " " in line and len(split(line, layout.delimiter)) == 1 and line[0].isalpha()
