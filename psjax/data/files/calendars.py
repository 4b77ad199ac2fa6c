"""Lifetimes between two columns of dates that have no standard names, and times of day."""

from collections.abc import Sequence
from itertools import permutations
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from psjax.data.files.dates import holds_dates, rough_days
from psjax.data.files.names import date_hint_of, is_clock_name, role_of, words
from psjax.data.files.numbers import is_numeric, leading_numbers
from psjax.data.files.spans import as_hours, holds_spans
from psjax.data.files.table import Column
from psjax.errors import DataError

_MOST_DATES = 8  # every pair is tried


class Period(NamedTuple):
    """Two columns of dates, of which the second is the later."""

    start: Column
    end: Column
    days: np.ndarray
    """The leading durations."""

    @property
    def is_named(self) -> bool:
        """Whether the names say that a life begins at one and ends at the other."""
        return (date_hint_of(self.start.name), date_hint_of(self.end.name)) == ("start", "end")

    def explains(self, column: Column) -> bool:
        """Whether the column rises with the durations, and so measures the same lives."""
        values = _leading(column)
        known = np.isfinite(values) & np.isfinite(self.days)
        values, days = values[known], self.days[known]
        if len(days) < 3 or not (np.ptp(values) and np.ptp(days)):
            return True  # too little to tell them apart
        return bool(np.corrcoef(values, days)[0, 1] > 0.9)


def find_periods(columns: Sequence[Column]) -> list[Period]:
    """The pairs of dates that may bound a life: those so named or, if there is none, all."""
    dates = list(filter(holds_dates, columns))[:_MOST_DATES]
    periods = [
        Period(start, end, days)
        for start, end in permutations(dates, 2)
        if (days := rough_days(start, end)) is not None
    ]
    return [period for period in periods if period.is_named] or periods


def is_time_of_day(column: Column, periods: Sequence[Period]) -> bool:
    """Whether a column beside dates tells the hour of one of them, and is no lifetime."""
    if not periods or not (values := _leading(column)[~column.head().missing()]).size:
        return False
    if not (values >= 0).all() or any(period.explains(column) for period in periods):
        return False
    if holds_spans(column):
        return tells_hours(column)
    if (values < 1).all():  # as a spreadsheet holds it
        return True
    stem = set(words(column.name)) - {"time", "hour", "of", "at"}
    dated = {word for p in periods for date in (p.start, p.end) for word in words(date.name)}
    military = len(values) > 4 and ((values < 2400) & np.isin(values % 100, range(60))).all()
    tied = is_clock_name(column.name) or (bool(stem) and stem <= dated)
    return tied and bool((values <= 24).all() or military)


def tells_hours(column: Column) -> bool:
    """Whether the column is written like a clock, and never reaches 24:00."""
    if not holds_spans(column) or pa.types.is_duration(column.head().cells.type):
        return False
    return not (_leading(column) >= 24).any()


def times_of_day(columns: Sequence[Column]) -> list[Column]:
    """The columns that are named like a lifetime, but tell the hour of a date."""
    named = [c for c in columns if role_of(c.name) == "time" and c.name != "time"]
    named = [column for column in named if not (_leading(column) >= 2400).any()]
    periods = find_periods(columns) if named else []
    return [column for column in named if is_time_of_day(column, periods)]


def _leading(column: Column) -> np.ndarray:
    if is_numeric(column) or not holds_spans(column):
        return leading_numbers(column)
    try:
        return as_hours(column.head())
    except DataError:
        return leading_numbers(column)
