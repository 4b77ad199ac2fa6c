"""`Data` from whatever a caller passes as data."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeAlias, cast

import numpy as np

from psjax.data.files.masses import looks_like_mass
from psjax.data.files.names import is_neutral
from psjax.data.files.reader import read_with
from psjax.data.files.settings import Settings
from psjax.data.files.sources import is_table, named_columns
from psjax.data.formulas.design import Formula, columns_used
from psjax.data.frames import collected
from psjax.data.sample import COLUMNS, Data
from psjax.errors import DataError
from psjax.numerics.runtime import is_traced

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import ArrayLike
    from scipy.stats import CensoredData

DataLike: TypeAlias = "Data | ArrayLike | pd.DataFrame | Mapping[str, ArrayLike] | CensoredData"
"""What a `data` argument takes: `Data`, exact times, a table of columns, or SciPy's own type."""


def as_data(data: DataLike, formula: Formula | None = None, cluster: object = None) -> Data:
    """`Data` from itself, exact times, `CensoredData`, or a table as `read` takes it.

    The columns that `formula` and `cluster` use are covariates, and take no role by a guess.
    """
    if isinstance(data, Data):
        return data
    stats = sys.modules.get("scipy.stats")
    if stats is not None and isinstance(data, stats.CensoredData):
        return _from_scipy(data)
    if not is_table(data := collected(data)):
        return Data(cast("ArrayLike", data))
    settings = Settings(covariates=columns_used(formula), cluster=cluster)
    plain = None if settings.covariates or isinstance(cluster, str) else _from_standard_names(data)
    return read_with(data, settings) if plain is None else plain


def as_sample(data: DataLike, formula: Formula | None = None, cluster: object = None) -> Data:
    """`as_data` for a single sample."""
    data = as_data(data, formula, cluster)
    if data.lower.ndim != 1:
        raise DataError(
            f"Expected one sample, got an array of shape {data.lower.shape}. Use fit_batch for "
            "many samples, and psjax.Data(time=..., event=...) for several columns."
        )
    return data


def _from_standard_names(table: pd.DataFrame) -> Data | None:
    """What the reader would give where it has nothing to decide or doubt, without loading Arrow."""
    named = named_columns(table)
    standard: dict[str, Any] = {name: values for name, values in named if name in COLUMNS}
    others = [name for name, _ in named if name not in COLUMNS]
    if len(standard) + len(others) < len(named) or (others and "event" not in standard):
        return None
    if not all(map(is_neutral, others)):
        return None
    with contextlib.suppress(DataError):  # the reader may know better, or will name the rows
        data = Data(**standard)
        data = data.with_covariates(table).replaced(role_columns=tuple(standard))
        weight = data.weight
        if (
            weight is None
            or is_traced(weight)
            or not looks_like_mass(np.asarray(weight).flat[:1000], others)
        ):
            return data
    return None


def _from_scipy(data: CensoredData) -> Data:
    # CensoredData has no public way to read its rows back.
    exact, left, right, interval = data._uncensored, data._left, data._right, data._interval
    return Data(
        lower=np.concatenate([exact, np.zeros(len(left)), right, interval[:, 0]]),
        upper=np.concatenate([exact, left, np.full(len(right), np.inf), interval[:, 1]]),
    )
