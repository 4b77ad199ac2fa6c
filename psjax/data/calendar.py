"""The periods that a warranty chart counts in, so that a forecast can name those to come."""

import datetime
from typing import Literal, NamedTuple, TypeAlias

MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
Count: TypeAlias = Literal["month", "quarter", "day", "number"]
"""What an ordinal counts. Months and quarters start at year 0, and days as Python's dates do."""
NO_YEAR = 1000
"""A year below this was not given."""


class Calendar(NamedTuple):
    """Where a chart ends."""

    counts: Count
    last: int
    """The ordinal of its last period."""
    step: int
    ships_at_start: bool = False
    """Whether a shipment's own period is its first in service."""

    def label(self, later: int) -> str:
        """The name of the period that is so many after the last."""
        ordinal = self.last + later * self.step
        if self.counts == "number":
            return str(ordinal)
        if self.counts == "day":
            return datetime.date.fromordinal(ordinal).isoformat()
        year, part = divmod(ordinal, 12 if self.counts == "month" else 4)
        name = MONTHS[part] if self.counts == "month" else f"Q{part + 1}"
        return f"{name} {year}" if year >= NO_YEAR else name
