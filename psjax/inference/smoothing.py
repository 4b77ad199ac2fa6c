"""The hazard that the data show with no model."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from psjax.data.empirical import count_failures, observed_span
from psjax.data.files.intake import DataLike, as_sample
from psjax.data.frames import as_frame
from psjax.data.sample import Data
from psjax.errors import DataError, PsjaxError, check_level
from psjax.inference.predictions import checked_numbers

if TYPE_CHECKING:
    import pandas as pd

_BINS, _POINTS = 400, 101
_NEWTON_STEPS, _IMPUTATIONS = 25, 30
_PENALTY = 0.1
"""On the slope over one bandwidth, so that failures all on one side leave it finite."""


def smoothed_hazard(
    data: DataLike,
    times: ArrayLike | Sequence[float] | None = None,
    *,
    bandwidth: float | None = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """The hazard of any cause, with no model: near each time its logarithm is taken as a line.

    That line maximises the likelihood of the failures and the time at risk, weighted by a tricube
    kernel (Loader, 1999). So it is never negative, and needs no correction at the ends of the data.
    A failure in an interval is spread over it as the estimate itself says, and gives no limits.

    Args:
        data: as in `fit`, with any censoring and late entry.
        times: where to give it; by default at 101 times up to the last failure.
        bandwidth: how far the kernel reaches on each side. By default, each time's holds the
            nearest 1.5·d^0.8 of the d failures.
        level: the confidence level of the pointwise limits, which leave out the bias of smoothing.

    Returns:
        The columns time, hazard, lower and upper, which are NaN where no unit is at risk.

    Raises:
        DataError: if the data have fewer than three failures, or are right-truncated.

    Examples:
        >>> lives = np.random.default_rng(0).exponential(2, 2000)
        >>> psjax.smoothed_hazard(lives, [0.5, 3.0]).hazard.round(1).tolist()
        [0.5, 0.5]
    """
    rows, score = as_sample(data), -special.ndtri((1 - check_level(level)) / 2)
    rows = rows.take(rows.weights > 0)
    if (failures := count_failures(rows)) < 3 or np.any(np.asarray(rows.cutoff, float) < np.inf):
        raise DataError("A smoothed hazard needs three failures or more, and no right truncation.")
    if not (bandwidth is None or (isinstance(bandwidth, numbers.Real) and 0 < bandwidth < np.inf)):
        raise PsjaxError(f"bandwidth must be a time above 0, not {bandwidth!r}.")
    first, last = observed_span(rows)
    ends = rows.upper[rows.upper < np.inf]
    at = (
        np.linspace(first, ends.max(), _POINTS)
        if times is None
        else checked_numbers("times", times, np.inf)
    )
    by_rank = np.quantile(ends, np.linspace(0, 1, _BINS // 2))
    edges = np.unique(np.append(np.linspace(first, last, _BINS // 2), by_rank).clip(first, last))
    middles, near = (edges[1:] + edges[:-1]) / 2, min(1.5 * failures**0.8, failures)
    rates, spread = np.full(len(middles), 1 / last), rows.kinds.left or rows.kinds.intervals
    for _ in range(_IMPUTATIONS * spread):
        counts = _occurrence_and_exposure(rows, edges, rates)
        rates = np.nan_to_num(np.exp(_local_lines(middles, middles, *counts, bandwidth, near)[0]))
    counts = _occurrence_and_exposure(rows, edges, rates)
    log_rate, error = _local_lines(at, middles, *counts, bandwidth, near)
    log_rate = np.where((at >= first) & (at <= last), log_rate, np.nan)
    lower, upper = np.exp(log_rate + np.outer([-score, score], error * (np.nan if spread else 1)))
    return as_frame({"time": at, "hazard": np.exp(log_rate), "lower": lower, "upper": upper})


def _occurrence_and_exposure(
    data: Data, edges: np.ndarray, rates: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The failures and the time at risk in each bin. Those in intervals follow these rates."""
    weight, entry, widths = data.weights, data.entry, np.diff(edges)
    lower = data.lower if entry is None else np.maximum(data.lower, entry)

    def lived(ends: np.ndarray) -> np.ndarray:
        at = (np.searchsorted(edges, ends) - 1).clip(0, len(widths) - 1)
        beyond = weight.sum() - np.cumsum(np.bincount(at, weight, len(widths)))
        return beyond * widths + np.bincount(at, weight * (ends - edges[at]).clip(0), len(widths))

    exact, closed = data.lower == data.upper, (data.lower < data.upper) & (data.upper < np.inf)
    at = (np.searchsorted(edges, data.upper[exact]) - 1).clip(0, len(widths) - 1)
    failures = 1.0 * np.bincount(at, weight[exact], len(widths))
    # An interval runs between the edges nearest its ends, so the work does not grow with the rows.
    first, last = (np.searchsorted(edges[1:] - widths / 2, x[closed]) for x in (lower, data.upper))
    first, lower = first.clip(max=len(widths) - 1), np.array(lower)
    lower[closed], spans = edges[first], np.zeros((len(widths), len(widths)))
    np.add.at(spans, (first, np.maximum(last - 1, first)), weight[closed])
    hazards = np.triu(np.broadcast_to(widths * (rates + 1e-9 / edges[-1]), spans.shape))
    reached = hazards.cumsum(axis=1)
    ending_later = (spans / np.maximum(-np.expm1(-reached), 1e-300))[:, ::-1].cumsum(axis=1)[
        :, ::-1
    ]
    within = (ending_later * np.exp(hazards - reached) * -np.expm1(-hazards)).sum(axis=0)
    exposure = lived(lower) - (0.0 if entry is None else lived(np.asarray(entry)))
    exposure += widths * (np.cumsum(spans.sum(axis=1) - within) + within / 2)
    return failures + within, np.maximum(exposure, 0.0)


@np.errstate(all="ignore")
def _local_lines(
    at: np.ndarray,
    middles: np.ndarray,
    failures: np.ndarray,
    exposure: np.ndarray,
    bandwidth: float | None,
    near: float,
) -> tuple[np.ndarray, np.ndarray]:
    """The log hazard at each time, and its standard error."""
    distance = abs(offsets := middles - at[:, None])
    order = np.argsort(distance, axis=1)
    enough = (failures[order].cumsum(axis=1) >= near * (1 - 1e-9)).argmax(axis=1)[:, None]
    reach = bandwidth or 1.1 * np.take_along_axis(distance, np.take_along_axis(order, enough, 1), 1)
    u = (offsets / np.maximum(reach, 1e-300)).clip(-1, 1)
    kernel, slope = (1 - abs(u) ** 3) ** 3, np.zeros((len(at), 1))
    total, pull = (x @ failures for x in (kernel, kernel * u))
    for _ in range(_NEWTON_STEPS):
        tilted = kernel * exposure * np.exp(slope * u)
        mean = (tilted * u).sum(axis=1) / tilted.sum(axis=1)
        variance = (tilted * u * u).sum(axis=1) / tilted.sum(axis=1) - mean**2
        step = (pull - total * mean - _PENALTY * slope[:, 0]) / (total * variance + _PENALTY)
        slope += np.nan_to_num(step).clip(-2, 2)[:, None]
    # Each failure's effect on the intercept.
    leverage = 1 / total[:, None] - (mean / (total * variance + _PENALTY))[:, None] * (
        u - mean[:, None]
    )
    return np.log(total / tilted.sum(axis=1)), np.sqrt((kernel * leverage) ** 2 @ failures)
