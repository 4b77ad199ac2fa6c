"""The labels of periods as people write them: month names, quarters, dates and numbers."""

import contextlib
import datetime
import functools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from psjax.data.calendar import NO_YEAR, Count
from psjax.data.files.names import fold

# English, German, French and Spanish. A name may be cut short.
_MONTHS = (
    *("january januar janvier enero", "february februar février febrero"),
    *("march märz mrz mars marzo", "april avril abril", "may mai mayo", "june juni juin junio"),
    *("july juli juillet julio", "august août agosto", "september septembre septiembre"),
    *("october oktober octobre octubre", "november novembre noviembre"),
    "december dezember décembre diciembre",
)
_NUMBERED = re.compile(
    r"(?:(?:months?|weeks?|periods?|years?|days?|quarters?|mis|mo|wk|[mwpy]) ?)?(\d{1,4})(?:\.0+)?"
    r"(?: ?(?:months?|weeks?|mis))?"
)
_CLOCK = re.compile(r"[ t]\d\d?:\d\d.*")
_IN_A_YEAR = {"month": 12, "quarter": 4}


class Reading(NamedTuple):
    """One way to read labels."""

    counts: Count
    dayfirst: bool = True

    def ordinal(self, label: str) -> int | None:
        """The period's number, or None if the label is not of this kind."""
        return _ordinals(label, self.dayfirst).get(self.counts) if len(label) < 40 else None

    def in_order(self, ordinals: Sequence[int]) -> list[int]:
        """Periods that have no year, with each taken as the next of its name."""
        cycle, found = _IN_A_YEAR.get(self.counts), list(ordinals)
        if cycle and min(found) < cycle * NO_YEAR:
            for i in range(1, len(found)):
                found[i] = found[i - 1] + (found[i] - found[i - 1]) % cycle
        return found

    def aligned(self, earlier: list[int], later: list[int]) -> list[int]:
        """The `earlier` periods, moved by whole years to start in the year up to the `later`."""
        cycle = _IN_A_YEAR.get(self.counts)
        if not cycle or min(earlier[0], later[0]) >= cycle * NO_YEAR:
            return earlier
        first = later[0] - (later[0] - earlier[0]) % cycle
        return [ordinal + first - earlier[0] for ordinal in earlier]


def readings(dayfirst: bool | None) -> Iterator[Reading]:
    """Each way, the likeliest first: 01/07 and 01/08 are sooner months than days."""
    orders = (True, False) if dayfirst is None else (dayfirst,)
    yield from (Reading("month", order) for order in orders)
    yield Reading("quarter")
    yield from (Reading("day", order) for order in orders)
    yield Reading("number")


@functools.lru_cache(maxsize=4096)
def _ordinals(label: str, dayfirst: bool) -> dict[Count, int]:
    text = _CLOCK.sub("", fold(label))
    if numbered := _NUMBERED.fullmatch(text):
        return {"number": int(numbered[1])}
    if run_together := re.fullmatch(r"((?:19|20)\d\d)(\d\d)(\d\d)?", text):
        text = " ".join(filter(None, run_together.groups()))
    if re.search(r"[^\w ,./'’-]", text):
        return {}
    words, numbers = re.findall(r"[^\W\d]+", text), re.findall(r"[0-9]+", text)
    with contextlib.suppress(ValueError):  # a month or a day that does not exist
        return _of_parts(text, words, numbers, dayfirst)
    return {}


def _of_parts(text: str, words: list[str], numbers: list[str], dayfirst: bool) -> dict[Count, int]:
    if words == ["q"] and (quarter := re.search(r"q ?([1-4])\b", text)) and len(numbers) < 3:
        numbers.remove(quarter[1])
        return {"quarter": 4 * (_year(numbers[0]) if numbers else 0) + int(quarter[1]) - 1}
    if words == ["w"] and len(numbers) == 2 and len(numbers[0]) == 4:
        year, week = map(int, numbers)
        return {"day": datetime.date.fromisocalendar(year, week, 1).toordinal()}
    if len(words) == 1 and (month := _month(words[0])) and len(numbers) < 3:
        numbers.sort(key=lambda digits: len(digits) == 4)
        year, day = _year(numbers[-1]) if numbers else 0, numbers[0] if numbers[1:] else None
    elif not words and len(numbers) == 2 and (4 in map(len, numbers) or "/" in text):
        numbers.sort(key=lambda digits: len(digits) == 4)
        year, month, day = _year(numbers[1]), int(numbers[0]), None
    elif not words and len(numbers) == 3:
        if len(numbers[0]) == 4:
            numbers, dayfirst = numbers[::-1], True
        year, month, day = _year(numbers[2]), int(numbers[dayfirst]), numbers[not dayfirst]
    else:
        return {}
    date = datetime.date(year or 1, month, int(day or 1))
    months = 12 * year + month - 1
    return {"month": months, "day": date.toordinal()} if day else {"month": months}


def _month(word: str) -> int | None:
    named = (any(name.startswith(word) for name in names.split()) for names in _MONTHS)
    found = [number for number, fits in enumerate(named, 1) if fits and len(word) > 2]
    return found[0] if len(found) == 1 else None


def _year(digits: str) -> int:
    if len(digits) not in (2, 4):
        raise ValueError(digits)
    return int(digits) + (len(digits) == 2) * (2000 if int(digits) < 70 else 1900)
