"""What makes a row of data impossible, and how to say so."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from psjax.errors import DataError, RowError
from psjax.numerics.runtime import Values, as_float64, is_traced, namespace

ZERO_FAULT = "An exact failure time is 0"
ZERO_REMEDY = (
    "These distributions have no mass at 0. If the unit failed before the first time that could "
    "be recorded, make it left-censored at that time with {}."
)


def as_column(name: str, values: Any) -> Values:
    """A float64 copy of `values`, with missing ones as NaN."""
    if is_traced(values):
        return as_float64(values)
    if isinstance(values, str):
        raise DataError(
            f"{name} must be numbers, not the text {values!r}. "
            "A bundled data set comes from psjax.dataset(name)."
        )
    try:
        array = np.asarray(values)
        if array.dtype.kind in "mM":
            raise DataError(
                f"{name} holds dates or time spans. Convert them to numbers of hours, say."
            )
        if array.dtype.kind == "c":
            raise DataError(f"{name} holds complex numbers.")
        if array.dtype == object and hasattr(values, "isna"):
            array = np.where(values.isna(), np.nan, array)
        array = array.astype(np.float64)
    except DataError:
        raise
    except (TypeError, ValueError) as error:
        raise DataError(f"{name} must be numbers: {error}.") from None
    return np.where(values.mask, np.nan, array) if np.ma.isMaskedArray(values) else array


def faults(
    lower: Values, upper: Values, entry: Values | None, cutoff: Values | None, weight: Values | None
) -> Iterator[tuple[Values, str, str]]:
    """For each way that a row can be wrong: the rows that are, the fault, and the remedy."""
    xp = namespace(lower)
    yield (
        xp.isnan(lower) | xp.isnan(upper),
        "A time is missing (NaN)",
        "Fill it in or remove the row. An open end is 0 below and infinity above.",
    )
    yield (lower < 0) | (upper < 0), "A time is negative", "Lifetimes start at 0."
    yield (
        lower == np.inf,
        "A time is infinite",
        "A unit that has not failed is right-censored at the last time it was seen.",
    )
    yield lower > upper, "The lower bound is above the upper bound", "Are they swapped?"
    yield upper == 0, ZERO_FAULT, ZERO_REMEDY.format("psjax.Data(..., zero_before=TIME)")
    exact = lower == upper
    if entry is not None:
        yield (
            ~((entry >= 0) & (entry < np.inf)),
            "The entry time is not a number from 0 up",
            ("Use 0 for a unit that was watched from new."),
        )
        yield (
            xp.where(exact | (upper == np.inf), lower < entry, upper <= entry),
            "The time comes before the entry time",
            "Both are ages, counted from the same origin.",
        )
    if cutoff is not None:
        yield (
            ~(cutoff > (0 if entry is None else entry)),
            ("The cutoff is missing, or not after the entry time"),
            "Use infinity for a unit that is not right-truncated.",
        )
        yield (
            xp.where(exact, lower > cutoff, lower >= cutoff),
            "The time comes after the cutoff",
            "A right-truncated unit is one that failed by its cutoff.",
        )
    if weight is not None:
        yield (
            ~((weight >= 0) & (weight < np.inf)),
            "The weight is not a number from 0 up",
            ("A weight is the number of units that the row stands for."),
        )


def refuse_rows(bad: Values, fault: str, remedy: str) -> None:
    """Raise an error that names the bad rows, if there are any."""
    if bad.any():
        raise RowError(fault, np.flatnonzero(bad).tolist(), remedy)


def check_rows(
    lower: Values, upper: Values, entry: Values | None, cutoff: Values | None, weight: Values | None
) -> None:
    """Refuse a sample with an impossible row."""
    for fault in faults(lower, upper, entry, cutoff, weight):
        refuse_rows(*fault)
    if weight is not None and not weight.any():
        raise DataError("Every weight is 0, so there are no observations.")
