"""A frame of covariates as arrays, so that JAX can slice, stack and trace it with the times."""

from __future__ import annotations

import functools
import sys
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeVar, cast

import jax
import numpy as np

from psjax.numerics.runtime import Values, is_traced

if TYPE_CHECKING:
    import pandas as pd
    from pandas.api.extensions import ExtensionDtype

Table = TypeVar("Table")

_EXACT_BELOW = 2**53
"""A float holds every smaller whole number."""


@dataclass(frozen=True, eq=False)
class Coding:
    """How one column is held as floats: its numbers, or positions among its `levels`."""

    name: Hashable
    dtype: np.dtype | ExtensionDtype
    levels: pd.Index | None

    @classmethod
    def of(cls, column: pd.Series | pd.Index) -> tuple[Coding, np.ndarray]:
        """The coding of a column, and its floats."""
        import pandas as pd

        if column.dtype.kind in "biuf" and not isinstance(column.dtype, pd.CategoricalDtype):
            values = column.to_numpy(float, na_value=np.nan)
            if column.dtype.kind == "f" or not (abs(values) >= _EXACT_BELOW).any():
                return cls(column.name, column.dtype, None), values
        try:
            codes, levels = pd.factorize(column, sort=True, use_na_sentinel=False)
        except TypeError:  # cells that cannot be ordered or hashed
            codes, levels = np.arange(len(column)), pd.Index(list(column), tupleize_cols=False)
        return cls(column.name, column.dtype, levels), codes.astype(float)

    def decode(self, values: np.ndarray) -> pd.Index:
        """The column. Numbers that no longer suit its type stay floats."""
        import pandas as pd

        if self.levels is not None:
            found = self.levels.take(values.astype(int))
            return found if isinstance(found, pd.MultiIndex) else found.rename(self.name)
        whole = self.dtype.kind == "f" or not np.nansum(values % 1)
        return pd.Index(values, name=self.name).astype(self.dtype if whole else float)

    @functools.cached_property
    def _key(self) -> Hashable:
        levels = None if self.levels is None else tuple(map(repr, self.levels))
        return self.name, repr(self.dtype), levels

    def __eq__(self, other: object) -> bool:
        return other is self or (isinstance(other, Coding) and other._key == self._key)

    def __hash__(self) -> int:
        return hash(self.name)


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class CodedTable:
    """A pytree whose leaves are a frame's row labels and columns."""

    labels: Values
    columns: tuple[Values, ...]
    codings: tuple[Coding, ...] = field(metadata={"static": True})
    """The coding of the labels, and then that of each column."""

    @classmethod
    def of(cls, frame: pd.DataFrame) -> CodedTable:
        """The frame as arrays."""
        pairs = [Coding.of(frame.index), *(Coding.of(column) for _, column in frame.items())]
        codings, (labels, *columns) = zip(*pairs, strict=True)
        return cls(labels, tuple(columns), codings)

    def flattened(self) -> CodedTable:
        """The rows of all the samples of a batch, one after another."""
        return cast(CodedTable, jax.tree.map(np.ravel, self))

    @property
    def decoded(self) -> pd.DataFrame:
        """The frame again or, under `jit` or for a batch, a dictionary of the arrays."""
        import pandas as pd

        of_labels, *codings = self.codings
        pairs = list(zip(codings, self.columns, strict=True))
        if is_traced(self) or np.ndim(self.labels) != 1:
            return {coding.name: values for coding, values in pairs}
        columns = (coding.decode(np.asarray(values)).to_series() for coding, values in pairs)
        frame = pd.DataFrame({i: x.reset_index(drop=True) for i, x in enumerate(columns)})
        frame = frame.reindex(range(len(self.labels))).set_axis([c.name for c in codings], axis=1)
        return frame.set_axis(of_labels.decode(np.asarray(self.labels)))


def snapshot(table: Table) -> Table:
    """A copy of a pandas frame, which no change to the original reaches. Other tables are kept."""
    pd = sys.modules.get("pandas")
    if pd is None or not isinstance(table, pd.DataFrame):
        return table
    copies_on_write = int(pd.__version__.partition(".")[0]) >= 3
    return cast(Table, table.copy(deep=not copies_on_write))


def same_covariates(first: pd.DataFrame | None, second: pd.DataFrame | None) -> bool:
    """Whether any formula would make the same of both. Row labels and storage types may differ."""
    ours, theirs = ({} if frame is None else dict(frame.items()) for frame in (first, second))
    return ours.keys() == theirs.keys() and all(
        _content(ours[name]) == _content(theirs[name]) for name in ours
    )


def _content(column: pd.Series) -> tuple[list[object], list[object] | None]:
    """The values, and the order of their categories unless it is the one that text would have."""
    values = column.astype(object).where(column.notna(), None).tolist()
    if column.dtype.name != "category":
        return values, None
    levels = column.cat.remove_unused_categories().cat.categories
    as_text = levels.is_monotonic_increasing and levels.dtype.kind not in "iuf"
    return values, None if as_text and not column.cat.ordered else [column.cat.ordered, *levels]
