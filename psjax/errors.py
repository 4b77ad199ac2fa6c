"""The errors that psjax raises for bad input."""

import contextlib
import difflib
import numbers
import os
import sys
import warnings
from collections.abc import Collection, Iterable, Sequence


class PsjaxError(ValueError):
    """Input that psjax cannot use. The message says what to change.

    The other errors are kinds of this one, and it is a `ValueError`.

    Examples:
        >>> try:
        ...     psjax.model("weibul")
        ... except psjax.PsjaxError as error:
        ...     print(error)
        Unknown baseline 'weibul'. Did you mean 'weibull'? ...
    """


class ModelError(PsjaxError):
    """A model, or a parameter name or value, that does not exist.

    Examples:
        >>> psjax.Weibull()(shape=2)
        Traceback (most recent call last):
        psjax.errors.ModelError: weibull needs a value for scale.
    """


class DataError(PsjaxError):
    """Observations that cannot be lifetimes.

    Examples:
        >>> psjax.Data([])
        Traceback (most recent call last):
        psjax.errors.DataError: There are no observations.
    """


class ConfigError(PsjaxError):
    """A key or value in a config file that cannot be used.

    Examples:
        >>> psjax.study({"modle": "weibull"}, "results")
        Traceback (most recent call last):
        psjax.errors.ConfigError: ...modle...
    """


class RowError(DataError):
    """A fault in particular rows. `rows` has all their positions, counted from 0."""

    def __init__(self, fault: str, rows: Sequence[int], remedy: str) -> None:
        super().__init__(fault, rows, remedy)
        self.fault, self.rows, self.remedy = fault, rows, remedy

    def __str__(self) -> str:
        return f"{self.fault} in {name_rows('row', self.rows)} (counting from 0). {self.remedy}"


def check_count(name: str, value: object, least: int = 1) -> int:
    """A whole number that is at least `least`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise PsjaxError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def check_choice(
    kind: str, value: object, choices: Collection[str], error: type[PsjaxError] = PsjaxError
) -> str:
    """A name that is among the choices."""
    if not (isinstance(value, str) and value in choices):
        raise error(f"Unknown {kind} {value!r}. {suggest(value, choices)}")
    return str(value)


def missing_extra(feature: str, extra: str) -> PsjaxError:
    """The error for an optional dependency that is not installed."""
    return PsjaxError(f'{feature} needs the {extra} extra: pip install "psjax[{extra}]"')


def name_rows(noun: str, rows: Sequence[int]) -> str:
    """Some rows by number: 'row 3', 'lines 2, 5', or the first ten and how many more."""
    more = f" and {len(rows) - 10:,} more" if len(rows) > 10 else ""
    return f"{noun}{'s' * (len(rows) > 1)} {', '.join(map(str, rows[:10]))}{more}"


def suggest(word: object, choices: Iterable[str]) -> str:
    """The closing sentence of a message about an unknown `word`."""
    choices = list(choices)
    lowered = {choice.lower(): choice for choice in choices}
    close = [lowered[c] for c in difflib.get_close_matches(str(word).lower(), lowered, n=1)]
    listed = f"Choose from: {', '.join(choices)}."
    return f"Did you mean {close[0]!r}? {listed}" if close else listed


def join(words: Iterable[str]) -> str:
    """Words as a list in a sentence: 'a', 'a and b', 'a, b and c'."""
    *most, last = [*words] or [""]
    return f"{', '.join(most)} and {last}" if most else last


def check_level(level: object) -> float:
    """A confidence level, refused unless it is between 0 and 1."""
    if not (isinstance(level, numbers.Real) and 0 < float(level) < 1):
        raise PsjaxError(f"The level must be between 0 and 1, such as 0.95, not {level!r}.")
    return float(level)


def check_share(name: str, value: object) -> float:
    """A number between 0 and 1."""
    if not (isinstance(value, numbers.Real) and 0 < float(value) < 1):
        raise PsjaxError(f"{name} must be between 0 and 1, not {value!r}.")
    return float(value)


def check_positive(name: str, value: object) -> float:
    """One finite number above 0."""
    if not (isinstance(value, numbers.Real) and 0 < float(value) < float("inf")):
        raise PsjaxError(f"{name} must be one number above 0, not {value!r}.")
    return float(value)


class LimitsWarning(UserWarning):
    """Limits that are rough, or that rest on extrapolation."""


def warn_of_limits(message: str) -> None:
    """Warn of an answer that is less sure than it looks."""
    warn_user(message, LimitsWarning)


def warn_user(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the user's own line, however deep in psjax the cause is found."""
    inside = (os.path.dirname(__file__) + os.sep, contextlib.__file__)
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(inside):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
