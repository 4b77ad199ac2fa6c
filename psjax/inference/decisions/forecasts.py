"""How many of the units that are still running will fail."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from psjax.data.formulas.design import Rows, design_for
from psjax.data.frames import as_frame
from psjax.distributions.distribution import Distribution
from psjax.distributions.regression import Specification
from psjax.errors import PsjaxError, check_count, check_level
from psjax.fitting.result import Fit
from psjax.inference.averaging import error_directions
from psjax.inference.decisions.running import still_running
from psjax.inference.evaluation import value_and_gradient, values_at
from psjax.inference.predictions import checked_numbers
from psjax.inference.scales import CURVES, MOVES_ALONG_RIDGE, Target
from psjax.inference.uncertainty import Scenarios, Source, uncertainty_of
from psjax.output import tables
from psjax.output.json import strict_json

if TYPE_CHECKING:
    import pandas as pd

_SCORES = np.linspace(-5, 5, 201)
_SCORE_WEIGHTS = special.softmax(-(_SCORES**2) / 2)
_MOST_PERIODS = 1000
_AT_ONCE = 2**14
_CERTAIN = 1e100
"""A hazard that no error in the parameters makes small."""


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(tables.Printable):
    """Failures among the units at risk, none of which is replaced.

    Attributes:
        expected: the number expected within the horizon.
        lower: the lower limit of a prediction interval for the number that will occur.
        upper: its upper limit.
        at_risk: how many units there are.
        level: that of the intervals.
        periods: a frame with start, end, expected, lower and upper for each period, and the last
            three again for all periods so far, as total, total_lower and total_upper.

    Examples:
        >>> data = psjax.Data([300, 500, 800, 900], [1, 1, 1, 0], weight=[1, 1, 1, 40])
        >>> found = psjax.forecast(psjax.fit("weibull", data), horizon=600, periods=2)
        >>> found.at_risk, len(found.periods), found.to_dict()["level"]
        (40.0, 2, 0.95)
    """

    expected: float
    lower: float
    upper: float
    at_risk: float
    level: float
    periods: pd.DataFrame

    def to_dict(self) -> dict[str, object]:
        """The forecast as strict JSON data.

        Returns:
            What `psjax forecast --json` prints.
        """
        return strict_json(vars(self) | {"periods": self.periods.to_dict("records")})

    def _parts(self) -> Iterator[tables.Part]:
        yield [
            f"Of {self.at_risk:,.10g} units, {self.expected:.4g} are expected to fail in the next "
            f"{self.periods.end.iloc[-1]:g}. A {100 * self.level:g}% prediction interval, with the "
            f"error in the parameters, is {self.lower:,.10g} to {self.upper:,.10g}."
        ]
        if len(self.periods) > 1:
            rows = [[tables.figure(x, 5) for x in row] for row in self.periods.to_numpy()]
            yield tables.Table([name.replace("_", " ") for name in self.periods], rows, 0)


class _Units(NamedTuple):
    ages: np.ndarray
    cutoffs: np.ndarray
    """The age by which each is known to fail, or infinity."""
    counts: np.ndarray
    design: np.ndarray | None


def forecast(
    source: Source,
    horizon: float,
    *,
    periods: int = 1,
    ages: ArrayLike | None = None,
    rows: Rows | None = None,
    level: float = 0.95,
) -> Forecast:
    """Failures among the units still running: Σ (1 − S(age + horizon)/S(age)) are expected.

    The interval holds both the chance in the count and the error in the parameters.

    Args:
        source: a fit, an average, a bootstrap or a posterior.
        horizon: how much longer each unit runs.
        periods: into how many equal periods to divide that.
        ages: that of each unit at risk. By default they are the right-censored rows of the data,
            less those that were `removed` and start–stop rows that another continues. One with a
            `cutoff` is known to fail by then.
        rows: with `ages` and covariates, one row of them, or one for each unit.
        level: the probability of the prediction intervals.

    Returns:
        The expected count and its interval, in all and by period.

    Raises:
        PsjaxError: if no unit is still running, if the data do not show which are, or if the
            horizon is not a time above 0.

    Examples:
        >>> data = psjax.Data([300, 500, 800, 900], [1, 1, 1, 0], weight=[1, 1, 1, 40])
        >>> round(psjax.forecast(psjax.fit("exponential", data), horizon=600).expected, 2)
        1.87
    """
    span, level = checked_numbers("horizon", horizon, np.inf), check_level(level)
    if span.shape != (1,) or not span[0]:
        raise PsjaxError(f"horizon must be one time above 0, not {horizon!r}. See also periods.")
    if check_count("periods", periods) > _MOST_PERIODS:
        raise PsjaxError(f"A forecast has at most {_MOST_PERIODS:,} periods, not {periods:,}.")
    known = uncertainty_of(source)
    units, edges = _units(known.fit, ages, rows), np.linspace(0, span[0], periods + 1)
    # Each window is a period, and then all the periods up to one.
    first, last = np.r_[:periods, [0] * periods], np.tile(np.arange(periods) + 1, 2)
    with np.errstate(all="ignore"):
        (expected, _), weights, sums = known.scenarios(_Failures(units, edges, (first, last)))
        means, squares = sums.swapaxes(0, 1)
        limits = [_quantile(p, weights, means, squares) for p in ((1 - level) / 2, (1 + level) / 2)]
    per_period, total = np.reshape([expected, *limits], (3, 2, periods)).swapaxes(0, 1)
    names = ("start", "end", "expected", "lower", "upper", "total", "total_lower", "total_upper")
    table = as_frame(dict(zip(names, [edges[:-1], edges[1:], *per_period, *total], strict=True)))
    mean, lower, upper = total[:, -1].tolist()
    return Forecast(mean, lower, upper, float(units.counts.sum()), level, table)


def _units(fit: Fit, ages: ArrayLike | None, rows: Rows | None) -> _Units:
    data = fit.data
    if ages is None:
        unknown = rows is not None or data.weight_kind == "sampling"
        if unknown or not (running := still_running(fit)).any():
            raise PsjaxError(
                "Give the ages of the units at risk: these data do not count any that is still "
                "running, or the rows are for other units."
            )
        ages_at_risk, counts = data.lower[running], data.weights[running]
        cutoffs = np.inf if data.cutoff is None else data.cutoff[running]
        design = None if data.design is None else data.design[running]
    else:
        ages_at_risk, design = checked_numbers("ages", ages, np.inf), design_for(fit.model, rows)
        if not len(ages_at_risk) or (
            design is not None and len(design) not in (1, len(ages_at_risk))
        ):
            raise PsjaxError("Give some ages, and one row of any covariates or one for each.")
        counts, cutoffs = np.ones(len(ages_at_risk)), np.inf
    columns = [ages_at_risk, np.broadcast_to(cutoffs, len(ages_at_risk))]
    columns += (
        [] if design is None else [np.broadcast_to(design, (len(ages_at_risk), design.shape[1]))]
    )
    distinct, at = np.unique(np.column_stack(columns), axis=0, return_inverse=True)
    design = None if design is None else distinct[:, 2:]
    return _Units(distinct[:, 0], distinct[:, 1], np.bincount(at.ravel(), counts), design)


def _targets(units: _Units, edges: np.ndarray, size: int) -> Iterator[tuple[slice, Target]]:
    """A few units at a time, with their cumulative hazards at the edges and last at any cutoff."""
    curve, step = "cumulative_hazard", max(1, size // len(edges))
    for rows in (slice(first, first + step) for first in range(0, len(units.ages), step)):
        design = None if units.design is None else units.design[rows, None]
        ages, cutoffs = units.ages[rows, None], units.cutoffs[rows, None]
        at = np.hstack([ages + edges, np.where(cutoffs < np.inf, cutoffs, ages)]).clip(0, cutoffs)
        yield rows, Target(Distribution.cumulative_hazard, CURVES[curve][1], at, design, curve)


def _failed(hazards: np.ndarray, cutoffs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The chance of failing by each edge given a failure by any cutoff, and the chance of that."""
    failed = -np.expm1(np.nan_to_num(hazards[..., :1] - hazards, nan=-np.inf))
    failed[..., 0] = 0.0
    total = np.where(cutoffs[:, None] < np.inf, failed[..., -1:], 1.0)
    return np.where(total > 0, failed[..., :-1] / total, np.nan), total


class _Failures(NamedTuple):
    """The failures in some windows, whose law has two numbers for each: Σp and Σp²."""

    units: _Units
    edges: np.ndarray
    windows: tuple[np.ndarray, np.ndarray]
    """The edges at which they start, and those at which they end."""

    def at(self, model: Specification, points: np.ndarray) -> np.ndarray:
        (units, edges, windows), sums = self, np.zeros(())
        for rows, target in _targets(units, edges, _AT_ONCE // 4):
            failed = _failed(np.exp(values_at(model, points, target)), units.cutoffs[rows])[0]
            chances = (failed[..., windows[1]] - failed[..., windows[0]]).clip(0)
            sums = sums + units.counts[rows] @ np.array([chances, chances**2])
        return sums.swapaxes(0, 1)

    def under_errors(self, fit: Fit) -> tuple[Scenarios, np.ndarray]:
        """The log hazard over a window errs by one normal amount, the same for every unit."""
        units, edges, windows = self
        pieces, gradient = [], np.zeros((len(windows[0]), len(fit.coordinates)))
        for rows, target in _targets(units, edges, _AT_ONCE):
            logs, slopes = value_and_gradient(fit.model, fit.coordinates, target)
            hazards = np.exp(logs)
            slopes = np.nan_to_num(hazards[..., None] * slopes, posinf=0, neginf=0)
            failed, total = _failed(hazards, units.cutoffs[rows])
            left = np.exp(np.nan_to_num(hazards[:, :1] - hazards, nan=-np.inf))
            rises = left[..., None] * (slopes - slopes[:, :1])
            # The quotient rule. With no cutoff the last column is at the unit's age, and is level.
            rises = (rises[:, :-1] - failed[..., None] * rises[:, -1:]) / total[..., None]
            moved = np.tensordot(units.counts[rows], rises, 1)
            gradient += moved[windows[1]] - moved[windows[0]]
            pieces.append((failed[:, windows[1]] - failed[:, windows[0]]).clip(0, 1))
        chances = np.vstack(pieces)
        hazards = -np.log1p(-chances.clip(0, 1 - 1e-16))
        gradient /= np.maximum(units.counts @ (np.exp(-hazards) * hazards), 1e-300)[:, None]
        hazards[(chances == 1) & (units.cutoffs < np.inf)[:, None]] = _CERTAIN
        random, level = (((gradient @ rows.T) ** 2).sum(axis=1) for rows in error_directions(fit))
        factors = np.exp(np.outer(np.sqrt(random), _SCORES).clip(-50, 50))
        sums = np.array(
            [_sums(units.counts, *arguments) for arguments in zip(hazards.T, factors, strict=True)]
        ).T
        estimate = units.counts @ np.array([chances, chances**2])
        return Scenarios(estimate, _SCORE_WEIGHTS, sums), level > MOVES_ALONG_RIDGE


def _sums(counts: np.ndarray, hazards: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """Σp and Σp² at each factor on the hazards, which are first pooled where within 1%."""
    at = np.unique(np.round(np.log(hazards + 1e-300), 2), return_inverse=True)[1]
    pooled = np.bincount(at, counts)
    chances = -np.expm1(-np.outer(np.bincount(at, counts * hazards) / pooled, factors))
    return pooled @ np.array([chances, chances**2])


def _quantile(p: float, weights: np.ndarray, means: np.ndarray, squares: np.ndarray) -> np.ndarray:
    """The quantile of a mixture of sums of trials, each a binomial with its mean and variance."""
    chance = np.nan_to_num(squares / means).clip(1e-300, 1)
    trials = np.nan_to_num(means / chance)
    low, high = np.full(means.shape[1], -1.0), np.ceil(trials.max(axis=0) - 1e-9)
    while (high - low > 1).any():
        middle = np.ceil((low + high) / 2)
        cdf = special.betaincc(middle + 1, np.maximum(trials - middle, 1e-300), chance)
        reached = (weights @ np.where(trials > middle + 1e-9, cdf, 1.0) >= p) | (middle == high)
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    return np.where(np.isnan(means).any(axis=0), np.nan, high + 0.0)
