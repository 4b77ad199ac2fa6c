"""Rows that share an identifier, and so may not be independent units."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from psjax.data.columns import successive
from psjax.data.files.names import UNITS, fold, hint_of, identifies_units, role_of
from psjax.data.files.numbers import is_numeric, leading_numbers
from psjax.data.files.settings import Account, Settings
from psjax.data.files.table import SAMPLE, Column
from psjax.data.sample import Data


def doubt_repeats(
    unused: Sequence[Column], data: Data, settings: Settings, account: Account
) -> None:
    """Warn of a repeated identifier, unless it is modelled or its rows are spells of one life."""
    for column in unused:
        if not identifies_units(column.name) or settings.in_formula(column.name):
            continue
        if _only_rises(column):
            continue
        units = _codes(column)
        units = np.where(np.asarray(data.weights) > 0, units, -1)
        rows = np.flatnonzero((units >= 0) & (np.bincount(units + 1)[units + 1] > 1))
        if not len(rows) or _are_spells(unused, data, units, rows):
            continue
        example = column.text()[int(rows[0])].as_py()
        if fold(example) in UNITS or _are_clustered(unused, settings.cluster, units, rows):
            continue
        name = column.name
        remedy = f"pass cluster={name!r} to the fit, and to psjax.read if you call it"
        if not account.in_memory:
            remedy = f"use --cluster {name!r} (in Python, {remedy})"
        account.doubts.append(
            f"Each row is taken as an independent unit, but {name!r} is repeated: it is "
            f"{example!r} in {column.place(units == units[rows[0]])}. If such rows belong to one "
            f"unit, the standard errors are wrong, so {remedy}."
        )
        return


def _only_rises(column: Column) -> bool:
    """Most identifiers are whole numbers in order, which is much quicker to see than a repeat."""
    try:
        column.head().cells.cast(pa.int64())  # a cast that fails on every row is slow
        values = column.cells.cast(pa.int64()).to_numpy(zero_copy_only=False)
    except pa.ArrowException:
        return False
    return bool((values[1:] > values[:-1]).all())


def _codes(column: Column) -> np.ndarray:
    """A number for each distinct value, and −1 where it is missing."""
    try:
        codes = pc.dictionary_encode(column.cells).indices.fill_null(-1).to_numpy()
    except pa.ArrowException:  # lists, say
        return np.full(len(column.lines), -1)
    return np.where(column.missing(), -1, codes)


def _are_spells(unused: Sequence[Column], data: Data, units: np.ndarray, rows: np.ndarray) -> bool:
    """Whether each unit's rows follow one another, and at most one of them is a failure."""
    failures = units[rows][np.asarray(data.upper)[rows] < np.inf]
    if len(np.unique(failures)) < len(failures):
        return False
    if data.entry is not None:
        entries = [np.asarray(data.entry)]
    else:  # starts that are not used have a warning of their own
        starts = [c for c in unused if "start" in (role_of(c.name), hint_of(c.name))]
        entries, rows = [leading_numbers(c) for c in starts if is_numeric(c)], rows[rows < SAMPLE]
    ends = np.asarray(data.lower)[rows]
    for entry in entries:
        earlier, later = successive(units[rows], entry[rows], ends)
        if not (entry[rows][later] < ends[earlier] * (1 - 1e-6)).any():
            return True
    return False


def _are_clustered(
    unused: Sequence[Column], cluster: object, units: np.ndarray, rows: np.ndarray
) -> bool:
    """Whether the rows of each unit lie within one of the caller's clusters."""
    if cluster is None:
        return False
    if isinstance(cluster, str):
        named = [column for column in unused if column.name.lower() == cluster.lower()]
        labels = _codes(named[0]) if named else None
    else:
        labels = np.asarray(cluster)
    if labels is None or labels.shape != units.shape:  # the fit will say what is wrong with it
        return True
    pairs = set(zip(units[rows].tolist(), labels[rows].tolist(), strict=True))
    return len(pairs) == len(np.unique(units[rows]))
