"""Start–stop rows, of which only each unit's last can still be running."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from psjax.data.columns import rounded, successive
from psjax.data.files.names import identifies_units
from psjax.data.frames import as_frame, keys_of
from psjax.data.histories import NAME_THE_UNIT, between_repairs
from psjax.data.sample import Data
from psjax.errors import DataError
from psjax.numerics.runtime import Values


class Spells(NamedTuple):
    """Rows that follow one another within their units."""

    closed: np.ndarray
    """Whether a later row is of the same unit."""
    has_gaps: bool


def spells_of(data: Data, units: np.ndarray) -> Spells | None:
    """The rows as spells of these units, or None if some overlap, as those of a centre do."""
    assert data.entry is not None
    rows = np.flatnonzero((data.weights > 0) & (units >= 0))
    earlier, later = (rows[i] for i in successive(units[rows], data.entry[rows], data.lower[rows]))
    gaps = rounded(data.entry[later]) - rounded(data.lower[earlier])
    if (gaps < 0).any():
        return None
    return Spells(np.isin(np.arange(len(data)), earlier), bool(gaps.any()))


def with_spells_closed(data: Data) -> Data:
    """The data with the spells that an id column shows to be over marked as withdrawn.

    A fit keeps only the covariates that it uses, and a forecast needs to know this of the id.
    """
    if data.entry is None:
        return data
    for units in _identifiers(data):
        if len(units) == len(data) and (spells := spells_of(data, units)):
            closed = spells.closed & (data.upper == np.inf)
            return data.replaced(withdrawn=np.maximum(closed, _or_zero(data.withdrawn)))
    return data


def repairs_in(data: Data) -> Data:
    """`between_repairs`, unless a column shows that the rows are of units which nobody named."""
    if data.unit is None and any(units.any() for units in _identifiers(data)):
        raise DataError(f"A column identifies several units. {NAME_THE_UNIT}")
    return between_repairs(data)


def _identifiers(data: Data) -> Iterator[np.ndarray]:
    if data.unit is not None:
        yield np.asarray(data.unit, int)
    if (table := data.covariates) is not None:
        for name in (name for name in keys_of(table) if identifies_units(str(name))):
            yield as_frame({"id": table[name]})["id"].factorize()[0]


def _or_zero(column: Values | None) -> Values | float:
    return 0.0 if column is None else column
