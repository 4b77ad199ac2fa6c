"""Repaired machines: how often they are repaired, and whether that is changing."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from psjax.data.empirical import count_failures, observed_span
from psjax.data.files.intake import DataLike, as_sample
from psjax.data.files.spells import repairs_in
from psjax.data.formulas.design import Rows, design_for
from psjax.data.frames import as_frame
from psjax.data.histories import last_rows
from psjax.data.mean_cumulative import laplace_score, mean_cumulative
from psjax.data.sample import Data
from psjax.distributions.regression import Specification
from psjax.distributions.stages import REPAIRS
from psjax.errors import PsjaxError, check_level
from psjax.inference.decisions.repair_counts import frailty_moments, own_curve
from psjax.inference.estimands import OfModel
from psjax.inference.extrapolation import noted
from psjax.inference.hypotheses import Test
from psjax.inference.predictions import as_table, checked_numbers, table_parts
from psjax.inference.scales import LOG
from psjax.inference.uncertainty import (
    Interval,
    Method,
    Source,
    Uncertainty,
    is_fitted,
    uncertainty_of,
)
from psjax.output import tables
from psjax.output.json import strict_json

if TYPE_CHECKING:
    import pandas as pd

_SHOWN = 8


@dataclass(frozen=True, eq=False, repr=False)
class Repairs(tables.Printable):
    """What `repairs` returns."""

    mcf: pd.DataFrame
    trend: Test
    table: pd.DataFrame | None
    level: float

    def to_dict(self) -> dict[str, object]:
        """The result as strict JSON data."""
        fitted = {} if self.table is None else self.table.attrs
        rows = None if self.table is None else self.table.to_dict("records")
        found = {"mcf": self.mcf.to_dict("records"), "trend": self.trend._asdict(), "table": rows}
        return strict_json({**found, "level": self.level, **fitted})

    def _parts(self) -> Iterator[tables.Part]:
        yield ["The mean number of repairs for each unit, with no model:"]
        shown = np.unique(np.linspace(0, len(self.mcf) - 1, min(_SHOWN, len(self.mcf))).round())
        rows = self.mcf.drop(columns="se").to_numpy()[shown.astype(int)]
        ends = (f"{100 * self.level:g}% {end}" for end in ("lower", "upper"))
        lines = [[tables.figure(x, 5) for x in row] for row in rows]
        yield tables.Table(["age", "units watched", "repairs", *ends], lines, 0)
        score, pvalue = self.trend.statistic, self.trend.pvalue
        verdict = f"The rate of repairs {'rises' if score > 0 else 'falls'} with age"
        verdict = verdict if pvalue < 1 - self.level else "No steady trend shows in the rate"
        yield [f"{verdict}: Laplace's statistic is {score:.3g}, p = {pvalue:.3g}."]
        if self.table is not None:
            yield ["By the model, where mtbf is 1 over the rate of repairs at that age:"]
            yield from table_parts(self.table, self.level)


def repairs(
    source: Source | DataLike,
    times: ArrayLike | Sequence[float] = (),
    *,
    rows: Rows | None = None,
    level: float = 0.95,
) -> Repairs:
    """The mean cumulative number of repairs, a test of trend, and a fit's present MTBF.

    A fit's mean is E[Z]·H(t), for any frailty Z, and its MTBF is 1 over the slope of that.

    Args:
        source: a log of repairs; or a fit with `+repairs`, or its average, bootstrap or posterior.
        times: the ages at which to give a fit's numbers. By default, the last one watched.
        rows: with covariates, the rows to predict for. By default the fleet's units are averaged.
        level: the confidence level.

    Returns:
        A result that prints, with `to_dict` and three attributes. `mcf` is a frame of Nelson's
        estimate at each age of repair, or at 500 of them. `trend` is Laplace's `Test`, whose
        statistic is positive if the rate rises. `table` has a fit's "repairs" and "mtbf" with
        calibrated limits, as `predict` would lay them out, and is None for data.

    Raises:
        PsjaxError: for a fit with no `+repairs`, or a log that has none or is impossible.

    Examples:
        >>> log = psjax.Data([20, 50, 70, 100], [1, 1, 1, 0])
        >>> found = psjax.repairs(psjax.fit("exponential+repairs", log))
        >>> found.mcf["mean"].tolist(), found.table.estimate.round(1).tolist()
        ([1.0, 2.0, 3.0], [3.0, 33.3])
    """
    data, level, table = log_of(source), check_level(level), None
    ages = checked_numbers("times", times, np.inf)
    if is_fitted(source):
        known = uncertainty_of(cast(Source, source))
        if not (ages := ages if len(ages) else np.array(observed_span(data)[1:])).all():
            raise PsjaxError("Each of the times must be above 0.")
        mean = noted(known, "the mean", ages, mean_repairs(known, ages, rows, level))
        mtbf = mean_repairs(known, ages, rows, level, "mtbf")
        table = as_table([("repairs", ages, mean), ("mtbf", ages, mtbf)], by_row=rows is not None)
    elif len(ages) or rows is not None:
        raise PsjaxError("times and rows are for a fit. For data, see the mcf of the result.")
    score = laplace_score(data)
    trend = Test(score, 1, float(2 * special.ndtr(-abs(score))), "the standard normal law")
    return Repairs(as_frame(mean_cumulative(data, level)._asdict()), trend, table, level)


def log_of(source: Source | DataLike) -> Data:
    """The start–stop rows of a log, or of the fit of one."""
    if not is_fitted(source):
        data = repairs_in(as_sample(cast(DataLike, source)))
    elif (fit := uncertainty_of(cast(Source, source)).fit).model.plain.process == REPAIRS:
        data = fit.data
    else:
        raise PsjaxError(f"{fit.model} is a model of single lives. Fit it with +repairs.")
    if not count_failures(data):
        raise PsjaxError("The log has no repair.")
    return data


def mean_repairs(
    known: Uncertainty,
    ages: np.ndarray,
    rows: Rows | None,
    level: float,
    quantity: str = "repairs",
    *,
    method: Method | None = None,
) -> Interval:
    """The fitted mean or MTBF, for each of some rows along a first axis, or over the fleet."""
    data, shares = known.fit.data, np.ones(1)
    design: np.ndarray | None
    if rows is None and data.design is not None:
        design, counts = np.unique(data.design[last_rows(data)], return_counts=True, axis=0)
        shares = counts / counts.sum()
    else:
        design = design_for(known.fit.model, rows)
    function = functools.partial(
        _of_units, design, shares if rows is None else None, quantity, ages
    )
    return known.limits(OfModel(function, LOG), level, method)


def _of_units(
    design: np.ndarray | None,
    shares: np.ndarray | None,
    quantity: str,
    ages: np.ndarray,
    model: Specification,
    points: np.ndarray,
) -> np.ndarray:
    own = own_curve(
        model, points, design, "hazard" if quantity == "mtbf" else "cumulative_hazard", ages
    )
    each = frailty_moments(model, points, design, own.shape[1])[0][..., None] * own
    found = each if shares is None else shares @ each
    return np.asarray(1 / found if quantity == "mtbf" else found)
