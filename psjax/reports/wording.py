"""Numbers as they are told to a reader who is no statistician."""

import math
from collections.abc import Callable
from typing import NamedTuple

LEVEL = 0.95
_FAR = 1e6
"""An estimate so many times beyond its only limit is just where the search stopped."""
Format = Callable[[float], str]


def rounded(value: float) -> str:
    """Three digits, with commas between the thousands."""
    if value == math.inf:
        return "infinite"
    return f"{float(f'{value:.3g}'):,.10g}"


def percent(value: float) -> str:
    """A share, with two digits of whichever of it and its complement is the smaller."""
    if not (smaller := min(value, 1 - value)) > 1e-8:
        return f"{value:.0%}"
    return f"{value:.{max(0, -1 - math.floor(math.log10(smaller)))}%}"


def numbered(count: float, noun: str) -> str:
    """Such as "1,200 units"."""
    return f"{count:,.10g} {noun}{'' if count == 1 else 's'}"


class Figure(NamedTuple):
    """An estimate with its limits. NaN is one that the data do not give."""

    value: float
    lower: float
    upper: float

    def cell(self, form: Format) -> str:
        """The estimate."""
        return (
            "-" if math.isnan(self.value) or self._runs_up or self._runs_down else form(self.value)
        )

    def span(self, form: Format) -> str:
        """The limits."""
        if math.isnan(self.lower) or self.lower == math.inf:
            return "no limits"
        if not self.upper < math.inf:
            return f"{form(self.lower)} or more"
        return f"{form(self.lower)} to {form(self.upper)}"

    def text(self, form: Format, unit: str = "") -> str:
        """Both, for a sentence."""
        if self._runs_up:
            return f"at least {form(self.lower)}{unit}"
        if self._runs_down:
            return f"at most {form(self.upper)}{unit}"
        return f"{self.cell(form)}{unit} ({self.span(form)})"

    @property
    def _runs_up(self) -> bool:
        return self.upper == math.inf and 0 < _FAR * self.lower < self.value < math.inf

    @property
    def _runs_down(self) -> bool:
        return self.lower == 0 and 0 < _FAR * self.value < self.upper < math.inf
