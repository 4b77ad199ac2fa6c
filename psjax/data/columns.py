"""The arguments of `Data`, made into the columns that it holds."""

from __future__ import annotations

from typing import Literal, NamedTuple, TypeAlias, cast, get_args

import jax
import numpy as np
from numpy.typing import ArrayLike

from psjax.data.life_tables import OLDEST, PER_YEAR, LifeTable, Population
from psjax.data.validation import as_column, refuse_rows
from psjax.errors import DataError
from psjax.numerics.runtime import Values, is_traced, namespace

WeightKind: TypeAlias = Literal["counts", "sampling"]


class Kinds(NamedTuple):
    """The kinds of row that the data may hold. Compiled code leaves the others out."""

    censored: bool
    """Any row that is not an exact time."""
    left: bool
    """A row from 0 to a finite time."""
    intervals: bool
    """A row between two different times, both positive and finite."""
    causes: tuple[str, ...] = ()
    """The names of the causes of failure."""
    units: int = 0
    """How many labels the column of units has."""
    largest_unit: int = 0
    """The most rows in one of those, by weight."""


def upper_bounds(time: Values, event: Values, checked: bool) -> Values:
    """The time of a failure, and infinity for a survivor. In a batch a bad event gives NaN."""
    xp, unknown = namespace(time, event), (event != 0) & (event != 1)
    upper = xp.where(event == 1, time, np.inf)
    if not checked:
        return cast(Values, xp.where(unknown, np.nan, upper))
    advice = "Use 1 for a failure and 0 for a unit that was still working."
    refuse_rows(unknown, "The event is neither 0 nor 1", advice)
    return cast(Values, upper)


def kinds_among(lower: Values, upper: Values) -> Kinds:
    inexact = lower < upper
    closed, from_zero = inexact & (upper < np.inf), lower == 0
    left, inside = (bool((closed & rows).any()) for rows in (from_zero, ~from_zero))
    return Kinds(bool(inexact.any()), left, inside)


def declared(weight: Values | None, kind: WeightKind) -> Values:
    if not (isinstance(kind, str) and kind in get_args(WeightKind)):
        raise DataError(f'The kind of weight is "counts" or "sampling", not {kind!r}.')
    if weight is None:
        raise DataError(f"The weights are said to be {kind}, but no column of weights is given.")
    if kind == "counts":
        return weight
    mean = weight.sum(-1, keepdims=True) / (weight > 0).sum(-1, keepdims=True)
    xp = namespace(weight)
    return weight / xp.where(xp.abs(mean - 1) < 1e-12, 1.0, mean)


def aligned(columns: dict[str, Values]) -> dict[str, Values]:
    """The columns, broadcast to the shape of the times."""
    times = [name for name in ("time", "event", "lower", "upper") if name in columns]
    if times not in (["time"], ["time", "event"], ["lower", "upper"]):
        raise DataError(
            "Give either time (with event if some units are censored) or both lower and upper; "
            f"got {' and '.join(times) or 'neither'}."
        )
    leading = times[0] if times[0] == "time" else max(times, key=lambda name: columns[name].ndim)
    shape = columns[leading].shape
    if len(shape) not in (1, 2):
        raise DataError(f"{leading} must be a list of times, not an array of shape {shape}.")
    if 0 in shape:
        raise DataError("There are no observations.")
    for name, column in columns.items():
        if column.shape not in ((), shape[-1:], shape):
            raise DataError(
                f"{name} has shape {column.shape} but {leading} has shape {shape}: "
                "every column needs one value for each row."
            )
    xp = namespace(*columns.values())
    return {name: xp.broadcast_to(column, shape) for name, column in columns.items()}


def background_of(
    given: ArrayLike | Population, lower: Values, upper: Values
) -> tuple[Values, Population | None]:
    """Each row's background hazard, and the people that it is of, if a life table gave it."""
    if isinstance(given, LifeTable):
        raise DataError("Say whom the life table is for: background=table.of(age, sex, year).")
    if isinstance(given, Population):
        if lower.ndim != 1 or is_traced(lower, upper) or np.size(given.age) not in (1, len(lower)):
            raise DataError("A life table needs one known sample, and a person for each row.")
        people = jax.tree.map(lambda column: np.broadcast_to(column, lower.shape), given)
        reached = people.age + np.where(upper < np.inf, upper, lower) / PER_YEAR[people.time_unit]
        remedy = f"The times are taken as {people.time_unit}. If they are not, give the time unit."
        refuse_rows(reached > OLDEST, f"The age at the end is over {OLDEST}", remedy)
        return mean_rates(people, np.asarray(lower), np.asarray(upper)), people
    rates = aligned({"time": lower, "background": as_column("background", given)})["background"]
    if is_traced(rates, upper):
        return rates, None
    unused = np.isnan(rates) & (upper == np.inf)  # a survivor's is no part of the likelihood
    wrong = ~((rates >= 0) & (rates < np.inf) | unused)
    remedy = "Give the hazard of other causes at that row's time, for each unit of time."
    refuse_rows(np.atleast_2d(wrong).max(0), "The background is not a number from 0 up", remedy)
    return np.where(unused, 0.0 if unused.all() else np.mean(rates[~unused]), rates), None


def mean_rates(people: Population, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """The hazard at each row's time, or its mean over the row's interval."""
    (rate, before), end = people.at(lower), np.where(upper < np.inf, upper, lower)
    wide = end > lower * (1 + 1e-9)
    return np.where(wide, (people.at(end)[1] - before) / np.where(wide, end - lower, 1.0), rate)


def coded_units(
    given: ArrayLike, shape: tuple[int, ...]
) -> tuple[np.ndarray, tuple[str | float, ...]]:
    """Each row's unit by its number from 0, in order of appearance, and their labels."""
    import pandas as pd

    if isinstance(given, str) or is_traced(given) or np.shape(given) != shape[-1:]:
        raise DataError(
            f"unit must be a known label for each of the {shape[-1]:,} rows. To name a column, "
            "use psjax.read."
        )
    codes, labels = pd.factorize(np.asarray(given, object))
    refuse_rows(codes < 0, "The unit is missing", "Fill it in, or give the row a label of its own.")
    return np.broadcast_to(1.0 * codes, shape), tuple(map(_plain_label, labels))


def _plain_label(label: object) -> str | float:
    label = label.item() if isinstance(label, np.generic) else label
    if isinstance(label, float) and label.is_integer():
        return int(label)
    return label if isinstance(label, str | int | float) else str(label)


def successive(unit: Values, *ages: Values) -> tuple[np.ndarray, np.ndarray]:
    """The earlier and the later of each two rows that follow one another within a unit.

    The rows are in order of the first of `ages`, and the others break ties.
    """
    order = np.lexsort((*reversed(ages), unit))
    same = np.diff(np.asarray(unit)[order]) == 0
    return order[:-1][same], order[1:][same]


def resumed_rows(unit: Values, entry: Values, lower: Values, upper: Values) -> np.ndarray:
    """1 where a row takes up the watch of an earlier one of its unit, and 0 at a delayed entry.

    If no rows of a unit ever overlap, all but its first do. Otherwise those do that enter just
    where one is censored, each of which is taken up once.
    """
    start, end = rounded(entry), rounded(np.where(upper < np.inf, upper, lower))
    (before, after), resumed = successive(unit, start, end), np.zeros(len(unit))
    if not (start[after] < end[before]).any():
        resumed[after] = 1
        return resumed
    order = np.lexsort((end, start, unit))
    keys = np.append(unit + 1j * start, unit + 1j * end)
    entering, ending = np.unique(keys, return_inverse=True)[1].reshape(2, -1)
    ended = np.bincount(ending, (upper == np.inf) & (end > start), len(keys))
    earlier = np.arange(len(order)) - np.searchsorted(entering[order], entering[order])
    resumed[order] = earlier < ended[entering[order]]
    return resumed


def rounded(times: Values) -> np.ndarray:
    """To about 12 digits, since the end of a spell and the next start may be different sums."""
    fraction, exponent = np.frexp(times)
    return np.ldexp(np.round(fraction * 2**40) / 2**40, exponent)
