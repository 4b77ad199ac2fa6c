"""What a log of repairs says with no model: their mean cumulative number, and any trend."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from psjax.data.histories import last_rows, successive_rows
from psjax.data.sample import Data

_MOST_AGES, _NUMBERS_AT_ONCE = 500, 2**22
_FEW_UNITS = 10


class MeanCumulative(NamedTuple):
    """The mean number of repairs by each age, among the units that are watched then."""

    age: np.ndarray
    at_risk: np.ndarray
    mean: np.ndarray
    se: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


def mean_cumulative(data: Data, level: float) -> MeanCumulative:
    """Nelson's Σ repairs/at risk, with limits on its log from Lawless & Nadeau's (1995) variance.

    That comes from how the units differ, so with few it is kept from falling below the Poisson one.
    """
    assert data.entry is not None and data.unit is not None
    repaired, entry, end = data.upper < np.inf, data.entry, data.lower
    ages, at, repairs = np.unique(end[repaired], return_inverse=True, return_counts=True)
    watched = np.searchsorted(np.sort(entry), ages) - np.searchsorted(np.sort(end), ages)
    watched = np.maximum(watched, 1)
    shown = np.unique(np.linspace(0, len(ages) - 1, min(len(ages), _MOST_AGES)).round()).astype(int)
    poisson = np.append(0.0, np.cumsum(repairs / watched**2))
    entered, ended = (np.searchsorted(ages, x, "right")[:, None] for x in (entry, end))
    own = np.zeros((len(data), 1))
    own[repaired, 0] = 1 / watched[at]
    by_unit = sparse.csr_array((np.ones(len(data)), (data.unit.astype(int), np.arange(len(data)))))
    variance = np.zeros(0)
    for some in np.array_split(shown + 1, 1 + len(shown) * len(data) // _NUMBERS_AT_ONCE):
        expected = poisson[np.minimum(ended, some)] - poisson[np.minimum(entered, some)]
        variance = np.append(variance, ((by_unit @ (own * (ended <= some) - expected)) ** 2).sum(0))
    if data.kinds.units < _FEW_UNITS:
        variance = np.maximum(variance, poisson[shown + 1])
    mean, se = np.cumsum(repairs / watched)[shown], np.sqrt(variance)
    factor = np.exp(special.ndtri((1 + level) / 2) * se / mean)
    return MeanCumulative(ages[shown], watched[shown], mean, se, mean / factor, mean * factor)


def laplace_score(data: Data) -> float:
    """Laplace's statistic, which is standard normal if each unit's rate is constant.

    It is given each unit's number of repairs, so units may differ. A repair that ends a watch says
    nothing, and is left out.
    """
    assert data.entry is not None and data.unit is not None
    unit, waits = data.unit.astype(int), data.lower - data.entry
    earlier, later = successive_rows(data)
    watched = waits.copy()
    for first, second in zip(earlier, later, strict=True):
        watched[second] += watched[first]
    counted = data.upper < np.inf
    counted[last_rows(data)] = False
    whole = np.bincount(unit, waits)[unit[counted]]
    if not whole.any():
        return np.nan
    return float((watched[counted] - whole / 2).sum() / np.sqrt((whole**2).sum() / 12))
