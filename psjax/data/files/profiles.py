"""A profile: the ages at which a stress changes, and its value from each."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from psjax.data.files.names import hint_of, role_of, words
from psjax.data.frames import as_frame
from psjax.data.histories import split_at
from psjax.data.sample import Data
from psjax.data.validation import as_column
from psjax.errors import DataError

if TYPE_CHECKING:
    import pandas as pd

_STARTS, _ENDS = {"from", "start", "entry", "begin"}, {"to", "until", "end", "stop"}


class Profile(NamedTuple):
    """Steps of stress, of which the last holds for ever."""

    starts: np.ndarray
    stresses: pd.DataFrame

    @classmethod
    def of(cls, table: object) -> Profile:
        """The profile in a table with a column of the ages at which the steps start."""
        frame = as_frame(table)
        starts, ends = (
            [n for n in frame if set(words(str(n))) & side] for side in (_STARTS, _ENDS)
        )
        timed = [n for n in frame if "time" in (role_of(str(n)), hint_of(str(n))) and n not in ends]
        if len(starts := starts or timed) != 1 or len(frame.columns) < 2 + len(ends) or frame.empty:
            raise DataError(
                "A profile is a table with a column 'from', of the ages at which the steps start, "
                "and a column for each stress."
            )
        ages = np.asarray(as_column(str(starts[0]), frame[starts[0]]))
        if ages[0] != 0 or not ((np.diff(ages) > 0).all() and np.isfinite(ages[-1])):
            raise DataError(f"A profile's {starts[0]!r} must start at 0, and rise from row to row.")
        for name in ends:
            reached = np.asarray(as_column(str(name), frame[name]))[:-1]
            for i in np.flatnonzero(reached != ages[1:])[:1]:
                raise DataError(
                    f"A step of the profile ends at {reached[i]:g}, but the next starts at "
                    f"{ages[i + 1]:g}."
                )
        return cls(ages, frame.drop(columns=[*starts, *ends]).reset_index(drop=True))

    def applied(self, data: Data) -> Data:
        """Whole lives as start–stop rows, each with the stress of its step."""
        if data.lower.ndim != 1 or data.is_traced:
            raise DataError("A profile is for one known sample.")
        own = None if data.covariates is None else as_frame(data.covariates)
        for name in (name for name in self.stresses if own is not None and name in own):
            raise DataError(f"Both the data and the profile have a column {name!r}. Remove one.")
        rows, step = split_at(data.with_covariates(own).replaced(role_columns=()), self.starts)
        table = self.stresses.iloc[step].reset_index(drop=True)
        if own is not None:
            kept = as_frame(rows.covariates)
            kept = kept.drop(columns=[name for name in kept if str(name) in data.role_columns])
            table = kept.assign(**{str(name): table[name].to_numpy() for name in table})
        return rows.with_covariates(table)
