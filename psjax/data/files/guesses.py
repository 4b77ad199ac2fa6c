"""The lifetimes in a table where no name says which they are."""

from itertools import permutations

import numpy as np

from psjax.data.files.calendars import Period, find_periods, is_time_of_day, tells_hours
from psjax.data.files.casting import BOUNDS, DATES, STATUS, TIME, Casting
from psjax.data.files.dates import holds_dates
from psjax.data.files.doubts import precedes
from psjax.data.files.names import (
    are_bounds,
    bound_hint_of,
    fold,
    hint_of,
    is_clock_name,
    is_trait,
    words,
)
from psjax.data.files.numbers import counts_rows, is_numeric, leading_numbers
from psjax.data.files.spans import holds_spans
from psjax.data.files.status import levels
from psjax.data.files.table import SLIPS, Column, listed
from psjax.errors import DataError


def guess_lifetimes(casting: Casting) -> tuple[str, ...]:
    """Lifetimes among unnamed columns: bounds or dates that the values bear out, or else a time."""
    dated = not set(DATES) & set(casting.settings.columns)
    periods = find_periods(casting.unused()) if dated else []
    timed = [c for c in casting.free(None) if hint_of(c.name) == "time" or is_clock_name(c.name)]
    timed += [c for c in casting.free(None) if c not in timed and "time" in words(c.name)]
    casting.set_aside([column for column in timed if is_time_of_day(column, periods)])
    numeric = [c for c in casting.free(None) if is_numeric(c) and not holds_dates(c)]
    spans = filter(holds_spans, casting.free(None))
    numeric += [c for c in spans if not tells_hours(c) or bound_hint_of(c.name)]
    if _guess_bounds(casting, numeric):
        return BOUNDS
    if _guess_dates(casting, periods, numeric):
        return DATES
    _guess_time(casting, numeric)
    time = casting.chosen.get("time")
    if periods and not (time and any(period.explains(time) for period in periods)):
        option = casting.account.spell(start=periods[0].start.name, end=periods[0].end.name)
        advice = f"For the days between two dates, use {option}."
        casting.remark += f" {advice}"
        if time:
            casting.account.doubts.append(f"The time is taken from {time.name!r}. {advice}")
    return TIME


def _guess_bounds(casting: Casting, numeric: list[Column]) -> bool:
    """Two columns such as L and U, of which one is never above the other."""
    if set(BOUNDS) & set(casting.settings.columns):
        return False
    named = [c for c in [*numeric, *casting.free(*BOUNDS)] if bound_hint_of(c.name)]
    pairs = [p for p in permutations(named, 2) if are_bounds(p[0].name, p[1].name)]
    pairs = [(lower, upper) for lower, upper in pairs if _are_ordered(lower, upper)]
    if len(pairs) != 1:
        return False
    lower, upper = pairs[0]
    found = {"lower": lower, "upper": upper}
    times = [c for c in numeric if hint_of(c.name) == "time" and c not in pairs[0]]
    flagged = "event" in casting.chosen or any(hint_of(c.name) == "event" for c in numeric)
    ends = leading_numbers(upper)
    is_open = np.isinf(ends).any() or (np.isnan(ends).any() and not flagged)
    lone = [fold(c.name) for c in times] == ["t"] and (is_open or not flagged)
    if lone and precedes(entry := times[0], lower):
        times = []
        if "entry" not in {*casting.chosen, *casting.settings.columns}:
            found["entry"] = entry
    option = casting.account.spell(**{role: column.name for role, column in found.items()})
    if times and is_open:
        raise DataError(
            f"The lifetimes may be in {listed(times)}, or between the bounds "
            f"{listed(pairs[0])}. Choose with --time, or with {option}."
        )
    if times:
        casting.account.doubts.append(f"If {listed(pairs[0])} bound the lifetimes, use {option}.")
        return False
    casting.chosen |= found
    also = f", and {found['entry'].name!r} as the entry" if "entry" in found else ""
    casting.account.doubts.append(
        f"Columns {lower.name!r} and {upper.name!r} are taken as the bounds of each "
        f"lifetime{also}. If that is right, {option} says so; if not, use --time."
    )
    return True


def _guess_dates(casting: Casting, periods: list[Period], numeric: list[Column]) -> bool:
    """The one pair of dates that is named like a life, if no column gives its length."""
    if len(periods) != 1 or not (periods[0].is_named or casting.clocks):
        return False
    period = periods[0]
    measured = [c for c in numeric if not counts_rows(c) and len(levels(c)) > 2]
    if any(hint_of(c.name) == "time" for c in numeric):
        return False
    if len(measured) > 1 and not casting.clocks:  # any of them may be the lifetime
        return False
    lone = len(measured) == 1 and not (casting.clocks or casting.free("start", "end"))
    if lone and (period.explains(measured[0]) or not is_trait(measured[0].name)):
        return False
    casting.chosen |= {"start": period.start, "end": period.end}
    option = casting.account.spell(start=period.start.name, end=period.end.name)
    casting.account.doubts.append(
        f"Each lifetime is taken as the days from {period.start.name!r} to "
        f"{period.end.name!r}. If that is right, {option} says so; if not, use --time."
    )
    return True


def _guess_time(casting: Casting, numeric: list[Column]) -> None:
    """The only column of numbers, or else the only one with a name like a time's."""
    measured = [column for column in numeric if not counts_rows(column)]
    if len(measured) == 1 and not casting.free("start", "end"):
        casting.chosen["time"] = measured[0]
        if hint_of(measured[0].name) != "event":
            return
        del casting.chosen["time"]
    hinted = [column for column in numeric if hint_of(column.name) == "time"]
    if len(hinted) != 1 or casting.free("start", "end"):
        return
    time = casting.chosen["time"] = hinted[0]
    if fold(time.name) == "t" and not set(STATUS) & set(casting.settings.columns):
        flags = [c for c in casting.free(None) if hint_of(c.name) == "event"]
        casting.take("event", [c for c in flags if levels(c) <= {"0", "1", "true", "false"}])
    rivals = [c for c in measured if c is not time and len(levels(c)) > 3]
    if rivals and not set(STATUS) & set(casting.chosen):
        casting.account.doubts.append(
            f"Column {time.name!r} is taken as the time. Name it, or another, with --time, or "
            "name bounds with --lower and --upper."
        )


def _are_ordered(lower: Column, upper: Column) -> bool:
    """A few rows out of order are slips, which are named once the bounds are read."""
    below, above = leading_numbers(lower), leading_numbers(upper)
    return bool((below < above).any() and ((below > above) | (above < 0)).mean() <= SLIPS)
