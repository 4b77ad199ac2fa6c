"""The groups of rows that have the same covariates, as those at one level of stress do."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from psjax.data.formulas.covariates import select
from psjax.data.frames import as_frame
from psjax.data.sample import Data
from psjax.errors import DataError

if TYPE_CHECKING:
    import pandas as pd


def levels_of(data: Data, by: Sequence[str] | None = None) -> tuple[pd.DataFrame, np.ndarray]:
    """The distinct rows of some covariates, or of all, in order; and each row's place there."""
    if data.covariates is None:
        raise DataError("These data have no covariates to group their rows by.")
    frame = as_frame(data.covariates)
    frame = frame if by is None else select(frame, list(by))
    codes = frame.groupby(list(frame), observed=True).ngroup().to_numpy()
    return frame.iloc[np.unique(codes, return_index=True)[1]].reset_index(drop=True), codes
