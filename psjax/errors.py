"""The errors that psjax raises for bad input."""

import difflib
from collections.abc import Iterable, Sequence


class PsjaxError(ValueError):
    """Input that psjax cannot use. The message says what to change."""


class ModelError(PsjaxError):
    """A model, or a parameter name or value, that does not exist."""


class DataError(PsjaxError):
    """Observations that cannot be lifetimes."""


class RowError(DataError):
    """A fault in particular rows. `rows` has all their positions, counted from 0."""

    def __init__(self, fault: str, rows: Sequence[int], remedy: str) -> None:
        super().__init__(fault, rows, remedy)
        self.fault, self.rows, self.remedy = fault, rows, remedy

    def __str__(self) -> str:
        return f"{self.fault} in {name_rows('row', self.rows)} (counting from 0). {self.remedy}"


def name_rows(noun: str, numbers: Sequence[int]) -> str:
    """'row 3', 'lines 2, 5', or the first ten and how many more."""
    more = f" and {len(numbers) - 10:,} more" if len(numbers) > 10 else ""
    return f"{noun}{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:10]))}{more}"


def suggest(word: object, choices: Iterable[str]) -> str:
    """The closing sentence of a message about an unknown `word`."""
    choices = list(choices)
    close = difflib.get_close_matches(str(word).lower(), choices, n=1)
    listed = f"Choose from: {', '.join(choices)}."
    return f"Did you mean {close[0]!r}? {listed}" if close else listed
