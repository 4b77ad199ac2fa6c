"""The delimiter and the header of a text, judged from its first lines."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from statistics import median_high
from typing import NamedTuple

from psjax.data.files.names import LIFETIME_ROLES, UNITS, fold, hint_of, is_standard, role_of, words
from psjax.data.files.numbers import NUMBER, is_counter
from psjax.data.files.settings import Settings
from psjax.data.files.table import MISSING, SPACES
from psjax.errors import DataError

RULE = re.compile(r"(?=.*(?:[-=_*~─]{3}))[-=_*~─+:| \t]+")

_DELIMITERS = "\t;|,"  # commas are last because they also turn up in numbers and in prose
_VALUE = re.compile(rf"(?:{NUMBER}) ?\+?|\d+[-/.]\w+[-/.]\d+.*|\d+:\d\d.*")
# A missing or mistyped first value must be reported, not lost as a header.
_DAMAGED = re.compile(r"(?i:none|#?n/?a|#[a-z/0]+[!?])|[\W_]+|[\W_]*\d(?!.*[^\W\d_]{2}).*")
_NUMBERS_ONLY = re.compile(r"(?:c\()?(?:[-+−.,;|&\\\d\s()\[\]{}\"'’=]|(?<=\d)[eE]|\band\b)+")
_LINKING_WORDS = {"of", "in", "the", "for", "from", "between", "and"}
_SEPARATORS = re.compile(r"[\s,;|]+")


class Layout(NamedTuple):
    """Where the header is, counting lines from 0, and where the rows begin."""

    delimiter: str | None
    names: list[str]
    header: int | None
    start: int
    is_list: bool = False
    is_aligned: bool = False
    """Whether several tabs in a row are one delimiter."""


def split(line: str, delimiter: str | None, whole: bool = False) -> list[str]:
    """The trimmed cells of one line or, unless `whole`, of enough of it to judge by."""
    if delimiter is None:
        return [line.strip(SPACES + '"')]
    if delimiter == " ":
        line = re.sub(r" (?=[(\[])", "", " ".join(line.split()))  # "Time (h)" is one name
    # A line may be a whole list of numbers, longer than the csv module allows a cell to be.
    part = line if whole else line[:100_000]
    try:
        cells = next(csv.reader([part], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return split(line, delimiter)
    return [cell.strip(SPACES) for cell in cells]


def is_value(cell: str) -> bool:
    """Whether the cell is a number, a date or a time of day."""
    return bool(_VALUE.fullmatch(cell))


def find_layout(lines: Sequence[str], settings: Settings) -> Layout:
    """How to read a text that begins with these lines."""
    wanted = {fold(name) for name in settings.columns.values() if name}
    declared = re.fullmatch(r'"?sep=(.)"?[,;\s]*', lines[0])
    delimiter = settings.delimiter or (declared[1] if declared else _sniff(lines, wanted))
    if not settings.as_list:
        for candidate in dict.fromkeys((delimiter or " ", settings.delimiter or " ")):
            if with_row_names := _row_names_layout(lines, candidate):
                return with_row_names
    table = _table_layout(lines, delimiter, wanted)
    guessed = not (settings.as_list or settings.delimiter)
    if guessed and delimiter == "\t" and (aligned := _aligned_layout(lines, table, wanted)):
        return aligned
    if not settings.as_list and _has_columns(table, lines):
        return table
    body = [line for line in lines[table.start :] if line.strip(SPACES + ",;")]
    numeric = 2 * sum(bool(_NUMBERS_ONLY.fullmatch(line)) for line in body) >= len(body)
    decimal_commas = delimiter == "," and not any(", " in line for line in body)
    if guessed and (delimiter is None or decimal_commas):
        spaced = _table_layout(lines, " ", wanted)
        if _has_spaced_columns(spaced, lines, wanted, numeric):
            return spaced
        rows = _rows(lines, spaced)
        mixed = not numeric or _has_dates(body)
        if mixed and spaced.header is None and delimiter is None and _width(rows) > 2:
            return spaced
    by_position = any(re.fullmatch(r"column\d+", name) for name in wanted)
    if settings.as_list or (numeric and not by_position and not _has_dates(body)):
        return _list_layout(lines, wanted)
    return _table_layout(lines, delimiter or " ", wanted) if by_position else table


def is_fixed_width(lines: Sequence[str]) -> bool:
    """Whether only wide gaps divide the columns, because some cells have a space in them."""
    filled = [line.strip() for line in lines if line.strip() and not RULE.fullmatch(line)]
    if not all("  " in line and not re.search(r'[\t;|"]|,\s', line) for line in filled):
        return False
    rows = [re.split("  +", line) for line in filled]
    ragged = not _width([split(line, " ") for line in filled])
    return ragged and _width(rows) > 1 and all(map(_is_name, rows[0]))


def _rows(lines: Sequence[str], layout: Layout) -> list[list[str]]:
    """The rows under the header. The last of a long file's first lines may be cut short."""
    body = lines[layout.start : -1 if len(lines) > 100 else None]
    filled = (line for line in body if line.strip() and not RULE.fullmatch(line))
    return [split(line, layout.delimiter) for line in filled if not line.startswith("# ")]


def _width(rows: Sequence[Sequence[str]]) -> int:
    """The number of cells that every row has, or else 0."""
    return len(rows[0]) if len(set(map(len, rows))) == 1 else 0


def _row_names_layout(lines: Sequence[str], delimiter: str) -> Layout | None:
    """R's write.table begins each row with its name, for which the header has no cell."""
    header = next((i for i, line in enumerate(lines) if line.strip()), 0)
    names = split(lines[header], delimiter)
    layout = Layout(delimiter, ["", *names], header, header + 1)
    if not names or not all(map(_is_name, names)):
        return None
    rows = _rows(lines, layout)
    if _width(rows) != len(names) + 1 or not any(row[-1] for row in rows):
        return None
    labels = [row[0] for row in rows]
    quoted = all(line.startswith('"') for line in lines[header:] if line.strip())
    numbered = delimiter in " \t" and is_counter(labels) and _roles(names) > 1
    return layout if (quoted and len(set(labels)) == len(labels)) or numbered else None


def _aligned_layout(lines: Sequence[str], table: Layout, wanted: set[str]) -> Layout | None:
    """Columns lined up by eye, with tabs and spaces as they came."""
    rows = _rows(lines, table)
    if table.names and _width(rows) == len(table.names):
        return None
    names = [name for name in table.names if name]
    filled = [[cell for cell in row if cell] for row in rows]
    if len(names) > 1 and _width(filled) == len(names):
        return table._replace(names=names, is_aligned=True)
    spaced = _table_layout(lines, " ", wanted)
    fits = spaced.header is not None and _width(_rows(lines, spaced)) == len(spaced.names) > 1
    if not fits or _LINKING_WORDS & set(spaced.names):
        return None
    is_title = role_of(" ".join(spaced.names)) == "time"  # "Failure times"
    needed = 1 if _has_flags(_rows(lines, spaced)) else 2 + is_title * len(spaced.names)
    return spaced if _roles(spaced.names) >= needed else None


def _has_flags(rows: Sequence[Sequence[str]]) -> bool:
    """Whether the rows are of one width, with a column of 0 and 1 or of words."""
    return _width(rows) > 1 and any(
        set(cells) <= {"0", "1"} or all(map(str.isalpha, cells))
        for cells in zip(*rows, strict=True)
    )


def _sniff(lines: Sequence[str], wanted: set[str]) -> str | None:
    """The delimiter that reveals known names or, failing that, the most rows of one width."""
    filled = [line for line in lines if line.strip()]

    def merit(delimiter: str) -> tuple[bool, int]:
        rows = [row for line in filled if len(row := split(line, delimiter)) > 1]
        widths = Counter(map(len, rows))
        known = len(rows) > 1 and any(_known(row, wanted) for row in rows)
        common = max(widths.values(), default=0)
        with_digits = sum(any(map(str.isdigit, line)) for line in filled)
        return known, common if 2 * len(rows) > with_digits else 0

    merits = {delimiter: merit(delimiter) for delimiter in _DELIMITERS}
    best = max(merits, key=merits.__getitem__)
    if any(merits[best]):
        return best
    # A header of several names over rows of one cell is a damaged table, not a title.
    return next((d for d in _DELIMITERS if filled and _roles(split(filled[0], d)) > 1), None)


def _known(row: Sequence[str], wanted: set[str]) -> int:
    return sum(fold(cell) in wanted or role_of(cell) in LIFETIME_ROLES for cell in row if cell)


def _roles(row: Sequence[str]) -> int:
    names = (cell for cell in row if cell[:1].isalpha() or role_of(cell))
    return len({role_of(name) or hint_of(name) for name in names} - {None})


def _is_name(cell: str) -> bool:
    return cell not in MISSING and not is_value(cell) and not _DAMAGED.fullmatch(cell)


def _table_layout(lines: Sequence[str], delimiter: str | None, wanted: set[str]) -> Layout:
    cells = (split(line.removeprefix("# "), delimiter) for line in lines)
    rows = {i: row for i, row in enumerate(cells) if any(row)}
    if not rows:
        raise DataError("The file is empty.")
    filled = {i: [cell for cell in row if cell] for i, row in rows.items()}
    with_values = [i for i, row in filled.items() if any(map(is_value, row))]
    width = median_high(len(filled[i]) for i in with_values or filled)
    # pandas and R leave the name of their index empty.
    counts = {i: len(row) + (not rows[i][0] and all(rows[i][1:])) for i, row in filled.items()}
    wide = [i for i, row in filled.items() if 2 * counts[i] > width or _roles(row) > 1]

    merits = {}
    for i, row in filled.items():
        if is_value(row[0]) and fold(row[0]) not in wanted and _known(row, wanted) < 2:
            if i in wide:
                break
        elif i in wide and (known := _known(row, wanted)):
            # "Duration,1000" above the table is a remark.
            merits[i] = (i not in with_values, known)
    first_data = next(
        (i for i in wide if not any(map(_is_name, filled[i])) or i in with_values), -1
    )
    named = [i for i in wide if i < first_data or first_data < 0]
    if merits:
        header = max(merits, key=merits.__getitem__)
    elif named:
        header = max(named, key=lambda i: len(filled[i]))
        if width == 1 and with_values:
            header = named[-1]
    else:
        return Layout(delimiter, [], None, max((i + 1 for i in rows if i < first_data), default=0))
    return Layout(
        delimiter,
        split(lines[header].removeprefix("# "), delimiter, whole=True),
        header,
        header + 1,
    )


def _has_columns(table: Layout, lines: Sequence[str]) -> bool:
    """Whether the header names several columns, and is not a title with a comma in it."""
    names = [name for name in table.names if name]
    if table.header is None or (len(names) < 2 and not (names and not table.names[0])):
        return False
    if len(names) == 2 and names[1] in UNITS and f", {names[1]}" in lines[table.header]:
        return False  # "Time, h"
    rows = [row for line in lines[table.start :] if any(row := split(line, table.delimiter))]
    prose = any(name.count(" ") > 1 for name in names) and _roles(names) < 2
    if prose and not any(is_standard(name, "time") for name in names):
        return 2 * sum(len(row) == len(table.names) for row in rows) > len(rows)
    return True


def _has_spaced_columns(
    table: Layout, lines: Sequence[str], wanted: set[str], numeric: bool
) -> bool:
    """Whether the words above the rows name columns, and are not a title."""
    if table.header is None or len(table.names) < 2 or fold(lines[table.header]) in wanted:
        return False
    rows = [row for line in lines[table.start :] if (row := split(line, " "))]
    flagged = _has_flags(even := _rows(lines, table)) and _width(even) == len(table.names)
    if flagged and _roles(table.names) > 1:
        return True
    if role_of(lines[table.header]) == "time" and words(lines[table.header]) != ["time", "event"]:
        return False
    if not any(is_value(cell) for row in rows for cell in row):
        return False
    if _LINKING_WORDS & set(table.names):
        return False
    named = any(fold(name) in wanted | {"time", "lower"} for name in table.names)
    if 2 * sum(len(row) == len(table.names) for row in rows) <= len(rows):
        return named and _roles(table.names) == len(table.names)
    sentence = " ".join(table.names)
    like_a_title = sentence == sentence.capitalize() and not wanted
    if numeric and (like_a_title or not (named or _roles(table.names) > 1)):
        raise DataError(
            f"Line {table.header + 1} ({lines[table.header].strip()[:40]!r}) may be a title or "
            "may name the columns. Use --list for a list of times, or --delimiter space."
        )
    return True


def _has_dates(lines: Sequence[str]) -> bool:
    return any(re.search(r"\d+-\d+-\d|\d+\.\d+\.\d{4}", line) for line in lines[:1])


def _list_layout(lines: Sequence[str], wanted: set[str]) -> Layout:
    """The numbers start at the first line that is not words. The line above may name them."""
    titles: dict[int, str] = {}
    for i, line in enumerate(lines):
        if not (text := line.strip(SPACES + ',;|"')) or RULE.fullmatch(text):
            continue
        first = _SEPARATORS.split(text)[0]
        numbers = sum(map(is_value, _SEPARATORS.split(text)))
        named = any(is_standard(title, "time") for title in titles.values())
        is_words = _is_name(text) and not _NUMBERS_ONLY.fullmatch(text)
        labelled = numbers > 1 and bool(_NUMBERS_ONLY.fullmatch(text.partition(":")[2]))
        is_row = (is_value(first) and (numbers > 1 or bool(titles))) or numbers > 4 or labelled
        is_unit = text.strip("()[]") in UNITS
        if fold(text) not in wanted and (not is_words or is_row or (named and not is_unit)):
            break
        titles[i] = text.removeprefix("# ")
    if not titles:
        return Layout(None, [], None, 0, is_list=True)
    header = next((i for i in titles if _known([titles[i]], wanted)), max(titles))
    return Layout(None, [titles[header]], header, max(titles) + 1, is_list=True)
