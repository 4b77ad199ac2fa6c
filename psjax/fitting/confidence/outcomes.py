"""What else could have been seen of the units, with its chance under a fit.

A sum over these rows is an expectation over samples like the data. It needs a rule of censoring,
but any that agrees with the data gives the same limits to second order (Pierce & Bellio, 2006).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from psjax.data.empirical import censoring_times
from psjax.data.histories import successive_rows
from psjax.data.inspections import common_inspections
from psjax.data.representatives import representatives
from psjax.data.sample import Data
from psjax.distributions.regression import Specification
from psjax.fitting.confidence.rows import row_logliks_at

_SCORES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(10)
_THROUGH = np.append(0.0, special.expit(2 * np.linspace(-7, 1.5, 40)) / special.expit(3.0))
"""The shares of a watch at which it is cut, most finely at the start, where a rate may soar."""
_GOLDEN = (5**0.5 - 1) / 2


class Outcomes(NamedTuple):
    """Rows of weight 1, of which each unit has the same number, one after another."""

    rows: Data
    chances: np.ndarray
    """The chance of each row: (unit, outcome)."""
    counts: np.ndarray
    """How many units each of those stands for."""


class _Watch(NamedTuple):
    """How some units are observed. Each column has a last axis of length 1."""

    entry: np.ndarray
    end: np.ndarray
    cutoff: np.ndarray
    design: np.ndarray | None
    counts: np.ndarray


def outcomes(model: Specification, coordinates: np.ndarray, data: Data) -> Outcomes:
    """A failure at each node of a Gauss rule, or in each interval, and survival to the end."""
    data = data.take(np.flatnonzero(data.weights > 0))
    inspections = common_inspections(data)
    watch = _watch(data, inspections, model.plain.can_be_defective)
    if inspections is None:
        lower = upper = _failure_times(model, coordinates, watch)
    else:
        edges = inspections.clip(watch.entry, watch.end)
        lower, upper = edges[:, :-1], edges[:, 1:]
    possible = (lower < upper) | (inspections is None) & (lower > 0) & (lower < np.inf)
    possible = np.hstack([possible, watch.end < watch.cutoff])
    lower, upper = np.hstack([lower, watch.end]), np.hstack([upper, np.inf + watch.end])
    # An impossible outcome has no chance, and repeats another so that it can be computed.
    column = np.where(possible, np.arange(lower.shape[1]), possible.argmax(axis=1)[:, None])
    lower, upper = (np.take_along_axis(x, column, 1) for x in (lower, upper))

    def for_each(of_unit: np.ndarray) -> np.ndarray:
        return np.repeat(of_unit, lower.shape[1], axis=0)

    rows = Data(lower=lower, upper=upper)
    rows = rows.replaced(
        lower=lower.ravel(),
        upper=upper.ravel(),
        entry=None if data.entry is None else for_each(watch.entry[:, 0]),
        cutoff=None if data.cutoff is None else for_each(watch.cutoff[:, 0]),
        design=None if watch.design is None else for_each(watch.design),
    )
    logs = row_logliks_at(model, coordinates[None], rows).reshape(lower.shape)
    chances = np.exp(logs) * possible
    if inspections is None:
        chances[:, :-1] = (1 - chances[:, -1:]) * _WEIGHTS / _WEIGHTS.sum() * possible[:, :-1]
    found = Outcomes(rows, np.nan_to_num(chances), watch.counts)
    return found if data.cause is None else _by_cause(model, coordinates, data, found, logs)


def repair_nodes(
    model: Specification, coordinates: np.ndarray, data: Data
) -> tuple[Data, np.ndarray]:
    """Repairs with no wait, whose terms are log h, and the mean number that each stands for."""
    assert data.entry is not None
    design = np.zeros((len(data), 0)) if data.design is None else data.design
    table = np.column_stack([data.entry, data.lower, design])
    (earlier, later), ends = successive_rows(data), data.lower.copy()
    # Rows that only a repair parts are one stretch of the watch.
    joins = (table[later, 0] == table[earlier, 1]) & (design[later] == design[earlier]).all(axis=1)
    for first, second in zip(earlier[joins][::-1], later[joins][::-1], strict=True):
        ends[first] = ends[second]
    table[:, 1] = ends
    kept = ~np.isin(np.arange(len(data)), later[joins]) & (ends > data.entry)
    table, counts = representatives(table[kept], data.weights[kept], range(1, table.shape[1]))
    rows = None if data.design is None else table[:, 2:]
    dist = model.distribution(coordinates, None if rows is None else rows[:, None])
    ages = table[:, :1] + np.diff(table[:, :2]) * _THROUGH
    reached = np.asarray(dist.cumulative_hazard(ages))
    ages, means = (ages[:, 1:] + ages[:, :-1]) / 2, np.diff(reached).clip(0) * counts[:, None]
    of_nodes = None if rows is None else np.repeat(rows, ages.shape[1], axis=0)
    return Data(ages.ravel(), entry=ages.ravel()).replaced(design=of_nodes), means.ravel()


def _watch(data: Data, inspections: np.ndarray | None, defective: bool) -> _Watch:
    """A few units that stand for all, whatever the order and the grouping of the rows."""
    entry, cutoff = (
        np.full(len(data), usual) if x is None else x
        for x, usual in ((data.entry, 0.0), (data.cutoff, np.inf))
    )
    failed = data.upper < np.inf
    design = np.zeros((len(data), 0)) if data.design is None else data.design
    table = np.column_stack(
        [failed, np.where(failed, data.upper, data.lower), entry, cutoff, design]
    )
    table, counts = representatives(table, data.weights, [0, *range(4, table.shape[1])])
    (failed, time, entry, cutoff), design = table.T[:4], table[:, 4:]
    end = time
    if inspections is None or len(inspections) > 2:
        seen = Data(np.where(data.upper < np.inf, data.upper, data.lower), data.upper < np.inf)
        spread = -np.log1p(-((0.5 + _GOLDEN * np.arange(len(time))) % 1))
        seen = seen.replaced(entry=data.entry, weight=data.weight)
        end = np.where(failed > 0, censoring_times(seen, time, spread), time)
    if defective:  # nobody watches for ever a unit that never fails
        end = np.where(end < np.inf, end, time.max())
    columns = (x[:, None] for x in (entry, end.clip(entry, cutoff), cutoff))
    return _Watch._make([*columns, None if data.design is None else design, counts])


def _failure_times(model: Specification, coordinates: np.ndarray, watch: _Watch) -> np.ndarray:
    """The quantiles of a failure within the watch, at the normal scores of the Gauss rule."""
    dist = model.distribution(coordinates, None if watch.design is None else watch.design[:, None])
    ends, shares = np.hstack([watch.entry, watch.end]), special.ndtr([-_SCORES, _SCORES])
    cdf, sf = (np.asarray(curve(ends)) @ shares for curve in (dist.cdf, dist.sf))
    times = np.where(cdf < 0.5, dist.ppf(cdf), dist.isf(sf))
    return np.where(watch.end > watch.entry, times.clip(watch.entry, watch.end), np.nan)


def _by_cause(
    model: Specification, coordinates: np.ndarray, data: Data, masked: Outcomes, logs: np.ndarray
) -> Outcomes:
    """Each failure again for each cause, which is known as often as in the data."""
    assert data.cause is not None
    failed, names = data.upper < np.inf, data.kinds.causes
    known = data.weights[failed] @ (data.cause[failed] > 0) / data.weights[failed].sum()
    rows = masked.rows.take(np.repeat(np.arange(logs.size), len(names) + 1))
    codes = np.tile(np.arange(len(names) + 1.0), logs.size).reshape(*logs.shape, -1)
    fails = (rows.upper < np.inf).reshape(codes.shape)
    rows = rows.with_causes((codes * fails).ravel(), names)
    of_cause = row_logliks_at(model, coordinates[None], rows).reshape(codes.shape)
    shares = np.where(codes > 0, known * np.exp(of_cause - logs[..., None]), 1 - known)
    chances = masked.chances[..., None] * np.where(fails, np.nan_to_num(shares), codes == 0)
    return Outcomes(rows, chances.reshape(len(logs), -1), masked.counts)
