"""What the data say with no model: the Kaplan–Meier estimate, and the failures' quantiles."""

import functools
from typing import NamedTuple

import numpy as np

from psjax.data.sample import Data
from psjax.distributions.regression import Specification
from psjax.errors import DataError
from psjax.numerics.runtime import Values


class Survival(NamedTuple):
    """A step function: `sf[i]` holds from `times[i]` to the next time, and 1 before the first."""

    times: np.ndarray
    sf: np.ndarray


def is_right_censored(data: Data) -> bool:
    """Whether every row is an exact or a right-censored time, with no right truncation."""
    cut = data.cutoff is not None and bool((data.cutoff < np.inf).any())
    return not (data.kinds.left or data.kinds.intervals or cut)


def count_failures(data: Data) -> float:
    """The units that are known to have failed."""
    return float(data.weights @ (data.upper < np.inf))


def observed_span(data: Data) -> tuple[float, float]:
    """The first age at which any unit was watched, and the last."""
    counted = data.weights > 0
    last = np.where(data.upper < np.inf, data.upper, data.lower)[counted].max()
    return 0.0 if data.entry is None else float(data.entry[counted].min()), float(last)


def failure_quantiles(data: Data, shares: np.ndarray) -> np.ndarray:
    """The log times below which these shares of the failures lie. An interval is at its middle."""
    log_x, weights = _failures_in_order(data)
    return np.interp(shares * weights.sum(), np.cumsum(weights) - weights / 2, log_x)


def _for_knots(data: Data, shares: np.ndarray) -> np.ndarray:
    """The same by the default rule of R and NumPy, with which other packages place their knots."""
    if data.is_traced or not count_failures(data):
        raise DataError("Knots are placed among the known failures of one sample, or are given.")
    log_x, weights = _failures_in_order(data)
    reached = np.cumsum(weights / (weights.min() if (weights % 1).any() else 1.0))
    below, part = np.divmod(shares * (reached[-1] - 1), 1.0)
    at = (np.searchsorted(reached, below + i, "right").clip(max=len(log_x) - 1) for i in (0, 1))
    first, second = (log_x[rows] for rows in at)
    return np.where(shares < 1, first + part * (second - first), log_x[-1])


def _failures_in_order(data: Data) -> tuple[np.ndarray, np.ndarray]:
    failed = (data.upper < np.inf) & (data.weights > 0)
    lower, upper = data.lower[failed], data.upper[failed]
    log_x = np.log(np.where(lower > 0, np.sqrt(lower) * np.sqrt(upper), upper / 2))
    order = np.argsort(log_x)
    return log_x[order], data.weights[failed][order]


def bound(model: Specification, data: Data) -> Specification:
    """The model with any constants that these data decide, such as knots."""
    quantiles = functools.partial(_for_knots, data)
    plain = model.plain.with_leaves(lambda leaf: leaf.bound_to(quantiles))
    return model if plain is model.plain else model.with_plain(plain)


def kaplan_meier(data: Data) -> Survival:
    """Π (1 − failures/at risk) over the failure times, allowing for weights and late entry."""
    weight = data.weights
    failed = (data.lower == data.upper) & (weight > 0)
    times, position = np.unique(data.lower[failed], return_inverse=True)
    failures = np.bincount(position, weight[failed], len(times))

    def from_then_on(values: Values) -> np.ndarray:
        order = np.argsort(values)
        totals = np.append(np.cumsum(weight[order][::-1])[::-1], 0.0)
        return totals[np.searchsorted(values[order], times)]

    at_risk = from_then_on(data.lower)
    if data.entry is not None:
        at_risk = np.maximum(at_risk - from_then_on(data.entry), failures)
    return Survival(times, np.cumprod(np.maximum(1 - failures / at_risk, 0)))


def censoring_times(data: Data, failures: np.ndarray, exponentials: np.ndarray) -> np.ndarray:
    """When units that failed at these times would have been censored, which may be never.

    Each outlasts its exponential's worth of the Kaplan–Meier hazard of censoring.
    """
    censored, seen = data.upper == np.inf, data.lower > 0
    # A failure comes before a tied censoring, and so does not show that the watch went on.
    watched = np.where(censored, data.lower, np.nextafter(data.lower, 0))
    entry = None if data.entry is None else np.minimum(data.entry, watched)[seen]
    reverse = Data(watched[seen], censored[seen], entry=entry, weight=data.weights[seen])
    times, sf = kaplan_meier(reverse)
    hazard = np.cumsum(-np.log(np.maximum(sf / np.append(1.0, sf[:-1]).clip(1e-300), 1e-300)))
    passed = np.append(0.0, hazard)[np.searchsorted(times, failures)]
    return np.append(times, np.inf)[np.searchsorted(hazard, passed + exponentials)]


def aalen_johansen(data: Data, ages: np.ndarray) -> np.ndarray:
    """Each cause's share of the Kaplan–Meier jumps up to each age: (cause, age)."""
    assert data.cause is not None
    times, sf = kaplan_meier(data)
    failed = (data.upper < np.inf) & (data.weights > 0)
    counts = np.zeros((1 + len(data.kinds.causes), len(times)))
    at = data.cause[failed].astype(int), np.searchsorted(times, data.lower[failed])
    np.add.at(counts, at, data.weights[failed])
    jumps = -np.diff(sf, prepend=1.0) * counts[1:] / counts.sum(axis=0)
    reached = np.pad(jumps.cumsum(axis=1), ((0, 0), (1, 0)))[
        :, np.searchsorted(times, ages, "right")
    ]
    return np.where((ages > data.lower.max()) & (sf[-1] > 0), np.nan, reached)
