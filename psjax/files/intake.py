"""`Data` from whatever a caller passes as data."""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from psjax.data.sample import COLUMNS, Data
from psjax.errors import DataError


def as_data(data: Any) -> Data:
    """`Data` from itself, exact times, a table with the standard columns, or `CensoredData`."""
    if isinstance(data, Data):
        return data
    stats = sys.modules.get("scipy.stats")
    if stats is not None and isinstance(data, stats.CensoredData):
        return _from_scipy(data)
    if isinstance(data, Mapping) or hasattr(data, "columns"):
        names = list(getattr(data, "columns", data))
        if len(names) == 1 and names[0] not in COLUMNS:
            return Data(data[names[0]])
        if not {"time", "lower", "upper"} & set(names):
            raise DataError(
                f"The table has no column named time, or lower and upper, among {names}. "
                "Name them: psjax.Data(time=table[...], event=table[...])."
            )
        known = Data(**{name: data[name] for name in COLUMNS if name in names})
        known.covariates = data  # a formula makes it a frame, if one is given
        return known
    return Data(data)


def as_sample(data: Any) -> Data:
    """`as_data` for a single sample."""
    data = as_data(data)
    if data.lower.ndim != 1:
        raise DataError(
            f"Expected one sample, got an array of shape {data.lower.shape}. Use fit_batch for "
            "many samples, and psjax.Data(time=..., event=...) for several columns."
        )
    return data


def _from_scipy(data: Any) -> Data:
    # CensoredData has no public way to read its rows back.
    exact, left, right, interval = data._uncensored, data._left, data._right, data._interval
    return Data(
        lower=np.concatenate([exact, np.zeros(len(left)), right, interval[:, 0]]),
        upper=np.concatenate([exact, left, np.full(len(right), np.inf), interval[:, 1]]),
    )
