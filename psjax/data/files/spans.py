"""Columns of ages in one unit, whether they hold numbers or spans of time."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from psjax.data.files.dates import holds_dates
from psjax.data.files.names import HOURS_IN, unit_of
from psjax.data.files.numbers import Numbers, split_plus
from psjax.data.files.settings import Account
from psjax.data.files.table import Column, matches
from psjax.errors import DataError

_CLOCK = r"(?P<hours>[0-9]+):(?P<minutes>[0-5][0-9])(?::(?P<seconds>[0-5][0-9](?:\.[0-9]+)?))?"
# Python and pandas write 36 hours as "1 day, 12:00:00" and "1 days 12:00:00".
_PARTS = rf"^(?:(?P<days>[0-9]+) days?,? ?)?(?:{_CLOCK})?$"
_SPAN = r"(?:[0-9]+ days?,? )?[0-9]+:[0-5][0-9](?::[0-5][0-9](?:\.[0-9]+)?)?|[0-9]+ days?"
_ENDLESS = r"(?i:inf|infinity)|∞"
_UNITLESS = rf"0|\*|{_ENDLESS}"


def holds_spans(column: Column) -> bool:
    """Whether the column has time spans: typed as such, or mostly written like 36:30:00."""
    head = split_plus(column.head())[0]
    if not head.is_text:
        return bool(pa.types.is_duration(head.cells.type) or pa.types.is_time(head.cells.type))
    telling = ~(head.missing() | matches(head.cells, _UNITLESS))
    return bool(2 * matches(head.cells, _SPAN).sum() > telling.sum())


def as_hours(column: Column) -> np.ndarray:
    """Time spans in hours, with NaN where missing."""
    if pa.types.is_duration(column.cells.type):
        return column.cells.to_numpy(zero_copy_only=False) / np.timedelta64(1, "h")
    cells = column.text()
    spans, endless = matches(cells, _SPAN), matches(cells, _ENDLESS)
    known = spans | endless | matches(cells, "0")
    column.refuse(~(known | column.missing()), "is not h:mm:ss", "Write every time alike.")
    parts = pc.extract_regex(pc.if_else(spans, cells, ""), _PARTS).flatten()
    days, hours, minutes, seconds = (
        pc.utf8_lpad(part, 1, "0").cast(pa.float64()).to_numpy() for part in parts
    )
    total = 24 * days + hours + minutes / 60 + seconds / 3600
    return np.select([endless, known], [np.inf, total], np.nan)


def as_clock(seconds: float) -> str:
    """A span as h:mm:ss, or nothing for NaN."""
    minutes, rest = divmod(round(seconds, 6), 60)
    return "" if np.isnan(seconds) else f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{rest:09.6f}"


class Ages:
    """Reads the times, bounds, entries and cutoffs of one table in the unit of its lifetimes."""

    def __init__(self, roles: Mapping[str, Column], numbers: Numbers, account: Account) -> None:
        self._numbers, self._account = numbers, account
        self._lifetimes = [
            roles[r] for r in ("time", "lower", "upper", "start", "end") if r in roles
        ]
        self._spans = any(map(holds_spans, self._lifetimes))
        if "start" in roles and any(map(holds_dates, self._lifetimes)):
            self._unit: str | None = "days"
        elif self._spans:
            self._unit = "hours"
            # Nobody sees the notes on a frame that goes straight into a fit.
            told = account.doubts if account.in_memory else account.notes
            told.append("Times are read as h:mm:ss, and are now in hours.")
        else:
            units = (unit_of(column.name) for column in self._lifetimes)
            self._unit = next(filter(None, units), None)

    def read(self, column: Column) -> np.ndarray:
        """The values, with NaN where missing."""
        if holds_spans(column):
            if self._unit is None:
                raise DataError(
                    f"Column {column.name!r} holds time spans, but {self._lifetimes[0].name!r} "
                    "holds numbers in no known unit of time. Give both as spans or both as "
                    "numbers, or put the unit in the name, as in 'time (days)'."
                )
            return as_hours(column) / HOURS_IN[self._unit]
        values, unit = self._numbers.read(column), unit_of(column.name)
        if (
            self._unit is None
            or unit == self._unit
            or not (np.isfinite(values) & (values != 0)).any()
        ):
            return values
        if unit is not None:
            self._account.doubts.append(
                f"Column {column.name!r} is converted from {unit} to {self._unit}, the unit of "
                "the lifetimes."
            )
            return values * HOURS_IN[unit] / HOURS_IN[self._unit]
        if self._spans:
            self._account.doubts.append(
                f"The numbers in {column.name!r} are taken as hours, like the time spans beside "
                f"them. If they are not, put the unit in the name, as in '{column.name} (days)'."
            )
        return values
