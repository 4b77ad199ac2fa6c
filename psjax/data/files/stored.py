"""A `SourceTable` from a binary file's typed columns, with their categories and value labels."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from psjax.data.files.table import SPACES, Column, SourceTable, from_arrow
from psjax.data.frames import has_own_order
from psjax.errors import DataError

Labels = Mapping[float | str, str]

_LONGEST_SCALE = 12  # more steps than this between two labels are a measurement


class Stored(NamedTuple):
    """A column as a file holds it."""

    name: str
    cells: pa.Array | pa.ChunkedArray
    labels: Labels | None = None
    """The words that stand for some or all of its values."""
    role: str | None = None
    """The role that the file itself gives it."""


def stored_table(stored: Sequence[Stored]) -> SourceTable:
    """The table, with its rows counted from 1."""
    if not stored or not len(stored[0].cells):
        raise DataError("There are no observations.")
    lines = np.arange(1, len(stored[0].cells) + 1)
    declared = {column.role: column.name for column in stored if column.role}
    return SourceTable([_column(column, lines) for column in stored], declared=declared)


def _column(stored: Stored, lines: np.ndarray) -> Column:
    name, cells, labels, _ = stored
    if isinstance(cells, pa.ChunkedArray):
        cells = cells.combine_chunks()
    if labels:
        cells = _labelled(cells, labels)
    column = Column(name.strip(SPACES), from_arrow(cells), lines)
    if pa.types.is_dictionary(cells.type) and has_own_order(cells):
        column.categories = cells
    if labels:
        column.value_labels = {_spell(value): label for value, label in labels.items()}
    return column


def _labelled(cells: pa.Array, labels: Labels) -> pa.Array:
    """Categories in the order of their codes or, for a measurement with a few labels, text."""
    present = pc.drop_null(pc.unique(cells)).sort()
    values = present.to_pylist()
    named = [value for value in values if value in labels]
    if not named:
        return cells
    words = [labels.get(value) or _spell(value) for value in values]
    times = Counter(words)
    words = [
        w if times[w] == 1 else f"{w} ({_spell(v)})" for w, v in zip(words, values, strict=True)
    ]
    positions = pc.index_in(cells, present)
    coded = pa.DictionaryArray.from_arrays(positions, pa.array(words), ordered=True)
    is_scale = values[0] in labels and values[-1] in labels and len(values) <= _LONGEST_SCALE
    # As text, an age of "unknown" among numbers is refused, and makes no dozens of categories.
    return coded if is_scale or 2 * len(named) >= len(values) else coded.dictionary_decode()


def _spell(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:.15g}"
