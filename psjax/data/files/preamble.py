"""Prose above the data, set off by a rule."""

import re
from collections.abc import Sequence
from itertools import pairwise

from psjax.data.files.layout import RULE, is_value, split
from psjax.data.files.names import LIFETIME_ROLES, role_of

_DELIMITERS = "\t;|, "


def count_preamble(lines: Sequence[str]) -> int:
    """How many lines to pass over. Prose has commas and numbers that would pass for a table's."""
    count = 0
    for i, line in enumerate(lines):
        if not RULE.fullmatch(line):
            continue
        above = [text for text in lines[count:i] if text.strip() and not RULE.fullmatch(text)]
        below = next((text for text in lines[i + 1 :] if text.strip()), "")
        if any(map(_is_row, above)) or any(_heads(*pair) for pair in pairwise(above)) or not below:
            break
        if above and lines[i - 1].strip() and _heads(above[-1], below):  # it underlines a header
            return i - 1 if _is_prose(above[:-1]) else count
        if _is_prose(above):
            count = i + 1
    return count


def _is_prose(lines: Sequence[str]) -> bool:
    return 2 * sum(len(re.findall(r"[^\W\d] [^\W\d]", line)) > 1 for line in lines) > len(lines)


def _is_row(line: str) -> bool:
    cells = re.split(r"[\s,;|]+", line.strip())
    return 2 * sum(map(is_value, cells)) > len(cells)


def _heads(line: str, row: str) -> bool:
    """Whether the line may name the cells of the row."""
    if not any(map(is_value, re.split(r"[\s,;|]+", row))):
        return False
    if role_of(line) == "time" or (len(line.split()) <= 2 and is_value(row.strip())):
        return _is_row(row) or len(line.split()) == len(row.split())
    for delimiter in _DELIMITERS:
        names, cells = split(line, delimiter), split(row, delimiter)
        if len(names) == len(cells) > 1 and not any(map(is_value, names)):
            known = any(
                role_of(name) in LIFETIME_ROLES and is_value(cell)
                for name, cell in zip(names, cells, strict=True)
            )
            if known or _is_row(row) or (delimiter != " " and any(map(is_value, cells))):
                return True
    return False
