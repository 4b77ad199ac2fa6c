"""What the replicates say about an estimator, each figure with its Monte Carlo standard error."""

import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from psjax.fitting.batches.verdicts import STATUSES
from psjax.studies.record import Record
from psjax.studies.replicates import Batches, read_cells
from psjax.studies.streams import Stream, moments, order_statistics

_ENDINGS = ("", "_se", "_lower", "_upper")
_NORMAL_IQR = 1.3489795003921634


class Figure(NamedTuple):
    """A value, its Monte Carlo standard error, and how many fits went into it."""

    value: float
    mcse: float
    fits: int

    def less(self, target: float) -> "Figure":
        return self._replace(value=self.value - target) if not math.isnan(target) else _NOTHING

    def over(self, divisor: float) -> "Figure":
        if not abs(divisor) > 0:
            return _NOTHING
        return Figure(self.value / divisor, self.mcse / abs(divisor), self.fits)

    def power(self, exponent: float) -> "Figure":
        """The figure to a power, with its error by the delta method."""
        value = np.float64(self.value)
        return Figure(value**exponent, exponent * value ** (exponent - 1) * self.mcse, self.fits)


_NOTHING = Figure(math.nan, math.nan, 0)


def summarise(path: Path, design: Record) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The tidy table of metrics, and that of how many fits ended in each status."""
    counted = np.isin(STATUSES, design.counted)
    metrics, statuses = [], []
    for cell, columns in read_cells(path, design):
        setting = design.settings[cell.setting]
        tallies = (
            np.bincount(b["status"] + len(STATUSES) * b["degenerate"], minlength=2 * len(STATUSES))
            for b in columns(["status", "degenerate"])()
        )
        sound, degenerate = np.sum(list(tallies), axis=0).reshape(2, -1)
        for status, *tally in zip(STATUSES, sound + degenerate, counted, degenerate, strict=True):
            statuses.append((setting.name, cell.n, str(status), *tally))
        for name in design.estimated:
            truth = setting.targets.get(name, math.nan)
            of_parameter = columns(["status", "degenerate", *(name + end for end in _ENDINGS)])
            with np.errstate(all="ignore"):  # estimates on a ridge can overflow when squared
                figures = list(_figures(of_parameter, counted, truth))
            metrics += [(setting.name, cell.n, name, truth, key, *f) for key, f in figures]
    return (
        pd.DataFrame(
            metrics, columns=["setting", "n", "parameter", "truth", "metric", *Figure._fields]
        ),
        pd.DataFrame(statuses, columns=["setting", "n", "status", "fits", "counted", "degenerate"]),
    )


def _figures(batches: Batches, counted: np.ndarray, truth: float) -> Iterator[tuple[str, Figure]]:
    def stream(function: Callable[..., np.ndarray], *, everyone: bool = False) -> Stream:
        def read() -> Iterator[np.ndarray]:
            for batch in batches():
                status, degenerate, *numbers = batch.values()
                values = function(*numbers)
                yield values[~np.isnan(values) & (everyone | (counted[status] & ~degenerate))]

        return read

    def covers(_: np.ndarray, __: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        undefined = np.isnan(lower) | math.isnan(truth)
        return np.where(undefined, np.nan, (lower <= truth) & (truth <= upper))

    errors, widths = stream(lambda _, se, *__: se), stream(lambda _, __, low, high: high - low)
    mean, sd = _mean_and_sd(stream(lambda x, *_: x))
    mse = _mean_and_sd(stream(lambda x, *_: (x - truth) ** 2))[0]
    yield "mean", mean
    yield "bias", mean.less(truth)
    yield "relative_bias", mean.less(truth).over(truth)
    yield "mae", _mean_and_sd(stream(lambda x, *_: abs(x - truth)))[0]
    yield "mse", mse
    yield "rmse", mse.power(0.5)
    yield "relative_rmse", mse.power(0.5).over(abs(truth))
    yield "empirical_sd", sd
    yield "mean_se", _mean_and_sd(errors)[0]
    yield "coverage", _mean_and_sd(stream(covers))[0]
    yield "mean_width", _mean_and_sd(widths)[0]

    # An estimate far along a ridge is a true extreme, and a median can count it as one.
    low, median, high = _quantiles(stream(lambda x, *_: x, everyone=True), 0.25, 0.5, 0.75)
    (deviation,) = _quantiles(stream(lambda x, *_: abs(x - truth), everyone=True), 0.5)
    # Sample quartiles have correlation 1/3.
    range_mcse = np.sqrt(np.square([low.mcse, high.mcse]).sum() - 2 * low.mcse * high.mcse / 3)
    yield "median", median
    yield "median_bias", median.less(truth)
    yield "relative_median_bias", median.less(truth).over(truth)
    yield "median_absolute_error", deviation
    yield "median_squared_error", deviation.power(2)
    yield "relative_median_absolute_error", deviation.over(abs(truth))
    yield "robust_sd", Figure(high.value - low.value, range_mcse, low.fits).over(_NORMAL_IQR)
    yield "median_se", _quantiles(errors, 0.5)[0]
    yield "median_width", _quantiles(widths, 0.5)[0]


def _mean_and_sd(stream: Stream) -> tuple[Figure, Figure]:
    """The SD's error comes from the fourth moment, as estimates are often far from normal."""
    size, mean, second, fourth = moments(stream)
    sd = np.sqrt(second * size / (size - 1))
    sd_mcse = np.sqrt((fourth - second**2) / size) / (2 * sd)
    return Figure(mean, sd / np.sqrt(size), size), Figure(sd, sd_mcse, size)


def _quantiles(stream: Stream, *probabilities: float) -> list[Figure]:
    """A quantile's error is a quarter of the span of the ranks within two binomial SDs of it."""
    size = sum(map(len, stream()))
    if not size:
        return [_NOTHING] * len(probabilities)
    p = np.array(probabilities)[:, None]
    positions = np.clip(p * (size - 1) + [-2, 0, 2] * np.sqrt(size * p * (1 - p)), 0, size - 1)
    ranks = np.stack([np.floor(positions), np.ceil(positions)]).astype(int)
    below, above = order_statistics(stream, size, ranks.ravel()).reshape(ranks.shape)
    values = np.where(below == above, below, below + (above - below) * (positions % 1))
    return [
        Figure(middle, (high - low) / 4 if size > 1 else math.nan, size)
        for low, middle, high in values
    ]
