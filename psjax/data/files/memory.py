"""A frame or a dictionary as a `SourceTable`. A column is converted only if it is looked at."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pyarrow as pa

from psjax.data.files.names import LIFETIME_ROLES, role_of
from psjax.data.files.settings import Account
from psjax.data.files.table import SAMPLE, Column, SourceTable, from_arrow
from psjax.data.sample import COLUMNS
from psjax.data.validation import as_column
from psjax.errors import DataError
from psjax.numerics.runtime import is_traced

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import ArrayLike


class HeldColumn(Column):
    """Values as the caller holds them, spread over the `shape` of the lifetimes."""

    def __init__(
        self,
        name: str,
        held: Any,
        shape: tuple[int, ...],
        lines: np.ndarray,
        labels: pd.Index | np.ndarray,
    ) -> None:
        self.name, self.held, self.shape, self.lines, self.labels = name, held, shape, lines, labels

    @cached_property
    def _flat(self) -> Any:
        if is_traced(self.held):  # only its name can say what it is
            return np.ones(len(self.lines))
        if _shape(self.held) == self.shape == self.lines.shape:
            return self.held
        return np.broadcast_to(self.held, self.shape).ravel()

    @cached_property
    def cells(self) -> pa.Array:  # type: ignore[override]
        """The values as Arrow holds them."""
        return _as_arrow(self._flat)

    def head(self) -> Column:
        """The leading rows."""
        rows = getattr(self._flat, "iloc", self._flat)[:SAMPLE]
        return Column(self.name, _as_arrow(rows), self.lines[:SAMPLE], self.labels)

    def floats(self) -> np.ndarray | None:
        """The values, if Python itself takes them for numbers."""
        try:
            return cast(np.ndarray, as_column(self.name, self._flat))
        except DataError:
            return None


def is_batch(columns: Iterable[Column]) -> bool:
    """Whether the columns hold many samples, or tracers, whose rows cannot be looked at."""
    held = (column for column in columns if isinstance(column, HeldColumn))
    return any(len(column.shape) > 1 or is_traced(column.held) for column in held)


def as_table(named: Sequence[tuple[str, ArrayLike]], labels: Any, account: Account) -> SourceTable:
    """The columns that have one value for each lifetime, or one for all."""
    shapes = [_shape(values) for _, values in named]
    ranks = [
        (bool(shape), name in ("time", "lower", "upper"), role_of(name) in LIFETIME_ROLES, shape)
        for (name, _), shape in zip(named, shapes, strict=True)
    ]
    shape = max(ranks, key=lambda rank: (*rank[:3], len(rank[3])))[3] if named else (0,)
    if len(shape) not in (1, 2):
        raise DataError(f"The lifetimes must be a list of times, not an array of shape {shape}.")
    if 0 in shape:
        raise DataError("There are no observations.")
    lines, columns = np.arange(np.prod(shape)), []
    labels = labels if hasattr(labels, "take") and len(labels) == len(lines) else lines
    for (name, values), found_shape in zip(named, shapes, strict=True):
        fault = f"{name} has shape {found_shape} but the lifetimes have shape {shape}"
        if found_shape in ((), shape[-1:], shape):
            columns.append(HeldColumn(name, values, shape, lines, labels))
        elif name in COLUMNS:
            raise DataError(f"{fault}: every column needs one value for each row.")
        elif role_of(name):
            account.doubts.append(f"{fault}, so it is not used.")
    return SourceTable(list(columns))


def _shape(values: Any) -> tuple[int, ...]:
    if isinstance(values, list | tuple) and is_traced(values):
        return (len(values), *_shape(values[0]))
    try:
        return tuple(np.shape(values))
    except ValueError:  # lists of several lengths
        return (len(values),)


def _as_arrow(values: Any) -> pa.Array:
    if not isinstance(values, list | np.ndarray | pa.ChunkedArray) and not hasattr(values, "iloc"):
        values = np.asarray(values)
    if isinstance(values, list) and isinstance(values[0], np.timedelta64):
        values = np.asarray(values)
    if isinstance(values, np.ndarray) and values.dtype.kind == "m":  # Arrow has no days or hours
        values = values.astype("timedelta64[us]")
    try:
        cells = (
            values if isinstance(values, pa.ChunkedArray) else pa.array(values, from_pandas=True)
        )
    except (pa.ArrowException, TypeError, ValueError, OverflowError):  # values of several types
        cells = pa.array(["" if value is None else str(value) for value in values])
    return from_arrow(cells)
