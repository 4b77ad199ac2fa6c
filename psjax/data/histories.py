"""The rows of a unit as its history: a log of repairs, or the steps of stress that it has borne."""

from __future__ import annotations

import numpy as np

from psjax.data.columns import rounded, successive
from psjax.data.sample import Data
from psjax.errors import DataError, warn_user

_MOST_ROWS = 10**7
NAME_THE_UNIT = "Name the column of units: unit= in psjax.read or psjax.Data, or --unit."


def successive_rows(data: Data) -> tuple[np.ndarray, np.ndarray]:
    """The rows that follow one another within a unit. At one age the repairs come before an end."""
    entry = np.zeros(len(data)) if data.entry is None else data.entry
    return successive(np.asarray(data.unit), np.maximum(data.lower, entry), entry, data.upper)


def last_rows(data: Data) -> np.ndarray:
    """The row that each unit's history ends with."""
    return np.setdiff1d(np.flatnonzero(data.weights > 0), successive_rows(data)[0])


def between_repairs(data: Data) -> Data:
    """A log of repairs as start–stop rows, each of which enters at its unit's last repair.

    Their likelihood as left-truncated lives is that of the Poisson process. Rows that have this
    form already are left as they are.
    """
    if data.kinds.left or data.kinds.intervals:
        raise DataError("A repair needs its exact age, and some of these rows are intervals.")
    _refuse_extras(data, "repairs")
    has_units, data = data.unit is not None, _one_row_a_repair(data)
    if not has_units:
        data = data.with_unit_codes(np.zeros(len(data)), (1,))
    earlier, later = successive_rows(data)
    entry = np.zeros(len(data)) if data.entry is None else np.array(data.entry)
    ended = (data.upper[earlier] == np.inf) & (rounded(entry[later]) < rounded(data.lower[earlier]))
    if ended.any():
        first, second = earlier[ended][0], later[ended][0]
        what = "a repair" if data.upper[second] < np.inf else "another end"
        raise DataError(
            f"{_name(data, first) if has_units else 'The system'} has {what} at "
            f"{data.lower[second]:g}, after its watch ended at {data.lower[first]:g}. "
            + (NAME_THE_UNIT if not has_units else "Correct the age, or give it a new entry.")
        )
    entry[later] = np.maximum(entry[later], data.lower[earlier])
    if not has_units and (np.diff(data.lower[data.upper < np.inf]) < 0).any():
        warn_user(
            "The rows are taken as the ages of one system at its repairs, but they are not in "
            f"order. If they are times between repairs, add them up. {NAME_THE_UNIT}"
        )
    return data.replaced(entry=entry).with_unit_codes(data.unit, data.unit_labels)


def steps_of_stress(data: Data) -> Data:
    """The rows, once each unit's are known to run from new to its end with no gap or overlap."""
    _refuse_extras(data, "exposure")
    if data.unit is None:
        if data.entry is not None and data.entry.any():
            raise DataError(f"Exposure adds up over the rows of a unit. {NAME_THE_UNIT}")
        return data
    entry = np.zeros(len(data)) if data.entry is None else data.entry
    (earlier, later), reached = successive_rows(data), np.zeros(len(data))
    reached[later] = data.lower[earlier]
    for row in earlier[data.upper[earlier] < np.inf][:1]:
        raise DataError(f"{_name(data, row)} has a row after its failure at {data.upper[row]:g}.")
    for row in np.flatnonzero(rounded(entry) != rounded(reached))[:1]:
        ends = sorted((reached[row], entry[row]))
        raise DataError(
            f"{_name(data, row)} has {'a gap' if entry[row] > reached[row] else 'an overlap'} in "
            f"its stress history, from {ends[0]:g} to {ends[1]:g}. Its first row must enter at 0, "
            "and each other where the last one ended."
        )
    for row in later[data.weights[later] != data.weights[earlier]][:1]:
        raise DataError(f"{_name(data, row)} has rows with different weights.")
    return _one_unit_a_history(data.replaced(entry=reached))


def split_at(data: Data, starts: np.ndarray) -> tuple[Data, np.ndarray]:
    """Whole lives as start–stop rows that change at these ages, and the step of each new row."""
    if data.entry is not None and data.entry.any():
        raise DataError("A profile is for units that are followed from new, with no entry.")
    unseen = (data.lower < data.upper) & (data.upper < np.inf)
    last = np.searchsorted(starts, np.where(unseen, data.upper, data.lower)).clip(1) - 1
    for row in np.flatnonzero(unseen & (data.lower < starts[last]))[:1]:
        raise DataError(
            f"A unit failed between {data.lower[row]:g} and {data.upper[row]:g}, and the stress "
            f"changed in between, at {starts[last[row]]:g}. Each interval must lie in one step."
        )
    _check_size((last + 1).sum())
    if data.unit is None:
        data = data.with_unit_codes(np.arange(len(data)) * 1.0, tuple(range(1, len(data) + 1)))
    source = np.repeat(np.arange(len(data)), last + 1)
    step = np.arange(len(source)) - np.searchsorted(source, source)
    rows, goes_on = data.take(source), step < last[source]
    rows = rows.replaced(
        entry=starts[step],
        lower=np.where(goes_on, np.append(starts[1:], 0.0)[step], rows.lower),
        upper=np.where(goes_on, np.inf, rows.upper),
        cause=None if rows.cause is None else rows.cause * ~goes_on,
        kinds=rows.kinds._replace(censored=rows.kinds.censored or bool(goes_on.any())),
    )
    return rows.with_unit_codes(rows.unit, rows.unit_labels), step


def _name(data: Data, row: int) -> str:
    assert data.unit is not None
    return f"Unit {data.unit_labels[int(data.unit[row])]!r}"


def _refuse_extras(data: Data, stage: str) -> None:
    if data.cutoff is not None or data.background is not None:
        raise DataError(f"+{stage} takes no cutoff and no background.")
    if data.weight_kind == "sampling" or (data.weights % 1).any():
        raise DataError(f"+{stage} takes only weights that are whole counts.")


def _check_size(rows: float) -> None:
    if rows > _MOST_ROWS:
        raise DataError(f"These histories would take {rows:,.0f} rows, over {_MOST_ROWS:,}.")


def _one_row_a_repair(data: Data) -> Data:
    """A repair's weight counts the repairs at its age."""
    if data.weight is None:
        return data
    if (data.weight[data.upper == np.inf] > 1).any():
        raise DataError(
            "A weight counts the repairs of one unit at one age, so the end of a watch takes none. "
            "Give each unit its own."
        )
    _check_size(data.n)
    counts = np.where(data.upper == np.inf, 1, data.weight).astype(int)
    return data.take(np.repeat(np.arange(len(data)), counts)).with_weight(None)


def _one_unit_a_history(data: Data) -> Data:
    """A history with a weight becomes so many units, the copies named as in '7 (2)'."""
    if data.weight is None:
        return data.with_unit_codes(data.unit, data.unit_labels)
    _check_size(data.n)
    source = np.repeat(np.arange(len(data)), data.weight.astype(int))
    rows, copies = data.take(source), np.arange(len(source)) - np.searchsorted(source, source)
    pairs = np.column_stack([np.asarray(rows.unit), copies])
    units, codes = np.unique(pairs, axis=0, return_inverse=True)
    names = ((data.unit_labels[int(unit)], int(copy)) for unit, copy in units)
    labels = tuple(f"{name} ({copy + 1})" if copy else name for name, copy in names)
    return rows.with_weight(None).with_unit_codes(1.0 * codes.ravel(), labels)
