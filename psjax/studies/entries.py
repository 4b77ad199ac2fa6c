"""Checks of a config's single entries, whose messages say where the mistake is."""

import contextlib
import numbers
from collections.abc import Collection, Hashable, Iterator, Sequence
from typing import TypeGuard

from psjax.errors import ConfigError, PsjaxError, check_choice

_LARGEST = 2**31 - 1


@contextlib.contextmanager
def about(place: str) -> Iterator[None]:
    """Put this place before the message of any mistake."""
    try:
        yield
    except PsjaxError as error:
        raise ConfigError(f"{place}: {error}") from None


def refuse_repeats(values: Sequence[Hashable]) -> None:
    """Refuse a list that holds a value twice."""
    if len(set(values)) < len(values):
        raise ConfigError(f"{max(values, key=values.count)!r} is given twice.")


def one_of(value: object, choices: Collection[str]) -> str:
    """The value, if it is among the choices."""
    return check_choice("value", value, choices, ConfigError)


def quoted(value: object) -> str:
    """The value, if it is text."""
    if not isinstance(value, str):
        raise ConfigError(f"Expected text in quotes, not {value!r}.")
    return value


def true_or_false(value: object) -> bool:
    """The value, if it is true or false."""
    if not isinstance(value, bool):
        raise ConfigError(f"Expected true or false, not {value!r}.")
    return value


def is_number(value: object) -> TypeGuard[float]:
    """Whether it is a real number, and not true or false."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def whole(value: object, least: int, most: int = _LARGEST) -> int:
    """The value, if it is a whole number in this range."""
    if not (is_number(value) and least <= value <= most and value == int(value)):
        raise ConfigError(f"Expected a whole number from {least} to {most:,}, not {value!r}.")
    return int(value)


def between(value: object, most: float) -> float:
    """The value, if it is above 0 and below `most`."""
    if not (is_number(value) and 0 < value < most):
        raise ConfigError(f"Expected a number above 0 and below {most:g}, not {value!r}.")
    return float(value)
