"""How many of the units that are still running will fail."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from psjax.data.formulas.design import Rows, design_for
from psjax.data.frames import as_frame
from psjax.errors import PsjaxError, check_count, check_level
from psjax.fitting.confidence.choices import describe
from psjax.fitting.result import Fit
from psjax.inference.decisions.failures import Failures, Units
from psjax.inference.decisions.running import still_running
from psjax.inference.decisions.shared import SharedFailures
from psjax.inference.extrapolation import doubt_background, noted
from psjax.inference.predictions import checked_numbers
from psjax.inference.uncertainty import Interval, Source, uncertainty_of
from psjax.likelihood.sharing import shares_frailty
from psjax.output import tables
from psjax.output.json import strict_json

if TYPE_CHECKING:
    import pandas as pd

_MOST_PERIODS = 1000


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
        method: what gave the error in the parameters, as in `Interval`.
        side: "both", or "upper" where no unit has failed.
        note: a sentence if the answer rests on ages beyond the data, and else None.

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
    method: str = "calibrated"
    side: str = "both"
    note: str | None = None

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
            f"error in the parameters, is {self.lower:,.10g} to {self.upper:,.10g}. "
            + " ".join(filter(None, [describe(self.method, self.side), self.note]))
        ]
        if len(self.periods) > 1:
            rows = [[tables.figure(x, 5) for x in row] for row in self.periods.to_numpy()]
            yield tables.Table([name.replace("_", " ") for name in self.periods], rows, 0)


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

    The interval holds both the chance in the count and the error in the parameters. Under a shared
    frailty, a row of the data runs with what its unit's rows say of that.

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
    doubt_background(known)
    units, edges = _units(known.fit, ages, rows), np.linspace(0, span[0], periods + 1)
    # Each window is a period, and then all the periods up to a later one.
    starts, ends = np.append(edges[:-1], np.zeros(periods - 1)), np.append(edges[1:], edges[2:])
    failures = Failures(units, starts, ends)
    if ages is None and shares_frailty(known.fit.model, known.fit.data):
        failures = SharedFailures(units, starts, ends, known.fit.data, still_running(known.fit))
    with np.errstate(all="ignore"):
        found = known.scenarios(failures, level)
        tails = (0.0, level) if known.is_unfailed else ((1 - level) / 2, (1 + level) / 2)
        numbers = np.array([found.estimate, *failures.quantiles(tails, found, known.fit)])
    per_period, total = numbers[:, :periods], np.hstack([numbers[:, :1], numbers[:, periods:]])
    mean, lower, upper = total[:, -1].tolist()
    whole = Interval(mean, lower, upper, np.nan)
    spread = None if found.spread is None else found.spread[:, -1]
    oldest = np.quantile(units.ages, 0.9, method="inverted_cdf", weights=units.counts)
    note = noted(known, "the forecast", oldest + span[0], whole._described(spread=spread)).note
    names = ("start", "end", "expected", "lower", "upper", "total", "total_lower", "total_upper")
    table = as_frame(dict(zip(names, [edges[:-1], edges[1:], *per_period, *total], strict=True)))
    about = (found.method, "upper" if known.is_unfailed else "both", note)
    return Forecast(mean, lower, upper, float(units.counts.sum()), level, table, *about)


def _units(fit: Fit, ages: ArrayLike | None, rows: Rows | None) -> Units:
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
    return Units(distinct[:, 0], distinct[:, 1], np.bincount(at.ravel(), counts), design)
