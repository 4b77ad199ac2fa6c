"""How many of the units that are still running will fail."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from psjax.data.calendar import Calendar
from psjax.data.formulas.design import Rows
from psjax.data.frames import as_frame
from psjax.distributions.stages import REPAIRS
from psjax.errors import PsjaxError, check_count, check_level, check_positive
from psjax.fitting.confidence.choices import describe
from psjax.fitting.result import Fit
from psjax.inference.decisions.failures import Failures
from psjax.inference.decisions.fleet import Fleet, fleet_of
from psjax.inference.decisions.repair_counts import RepairCounts
from psjax.inference.decisions.shared import SharedFailures
from psjax.inference.extrapolation import doubt_background, noted
from psjax.inference.predictions import checked_numbers, frame_part
from psjax.inference.uncertainty import Interval, Source, uncertainty_of
from psjax.likelihood.sharing import shares_frailty
from psjax.output import tables
from psjax.output.json import strict_json

if TYPE_CHECKING:
    import pandas as pd

_MOST_PERIODS = 1000
_COUNTS = ("expected", "lower", "upper", "total", "total_lower", "total_upper")
_COSTS = ("cost", "cost_lower", "cost_upper", "total_cost", "total_cost_lower", "total_cost_upper")


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(tables.Printable):
    """Failures among the units at risk, none of which is replaced; or all their repairs.

    Attributes:
        expected: the number expected within the horizon.
        lower: the lower limit of a prediction interval for the number that will occur.
        upper: its upper limit.
        at_risk: how many units there are.
        level: the probability of the intervals.
        periods: a frame with start, end, expected, lower and upper for each period, and the last
            three again for all periods so far, as total, total_lower and total_upper. A chart's
            periods are named in a column period. With a cost, each count comes again as one.
        method: what gave the error in the parameters, as in `Interval`.
        side: "both", or "upper" where no unit has failed.
        note: a sentence if the answer rests on ages beyond the data, and else None.
        counted: what is counted: "failures", "repairs" or, under a warranty, "claims".
        cost: the cost of each, if one was given.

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
    counted: str = "failures"
    cost: float | None = None

    def to_dict(self) -> dict[str, object]:
        """The forecast as strict JSON data.

        Returns:
            What `psjax forecast --json` prints.
        """
        return strict_json(vars(self) | {"periods": self.periods.to_dict("records")})

    def _parts(self) -> Iterator[tables.Part]:
        what = (
            "are expected to fail" if self.counted == "failures" else f"{self.counted} are expected"
        )
        yield [
            f"Of {self.at_risk:,.10g} unit{'s' * (self.at_risk != 1)}, "
            f"{tables.amount(self.expected)} {what} in the next "
            f"{self.periods.end.iloc[-1]:g}. A {100 * self.level:g}% prediction interval, with the "
            f"error in the parameters, is {self.lower:,.10g} to {self.upper:,.10g}. "
            + " ".join(filter(None, [describe(self.method, self.side), self.note]))
        ]
        if self.cost is not None:
            costs = (tables.amount(self.cost * x) for x in (self.expected, self.lower, self.upper))
            yield ["They are expected to cost {}, within {} to {}.".format(*costs)]
        if len(self.periods) > 1:
            spare = [*_COSTS[1:], *["start", "end"] * ("period" in self.periods)]
            yield frame_part(self.periods.drop(columns=spare, errors="ignore"))


def forecast(
    source: Source,
    horizon: float,
    *,
    periods: int = 1,
    ages: ArrayLike | None = None,
    rows: Rows | None = None,
    level: float = 0.95,
    warranty: float | None = None,
    shipments: ArrayLike | None = None,
    cost: float | None = None,
) -> Forecast:
    """Failures among the units still running: Σ (1 − S(age + horizon)/S(age)) are expected.

    The interval holds both the chance in the count and the error in the parameters. Under a shared
    frailty, a row of the data runs with what its unit's rows say of that. Under `+repairs` every
    unit of the log runs on, and Σ (H(age + horizon) − H(age)) repairs are expected.

    Args:
        source: a fit, an average, a bootstrap or a posterior.
        horizon: how much longer each unit runs.
        periods: into how many equal periods to divide that.
        ages: the age of each unit at risk. By default those of the data's right-censored rows,
            less those that were `removed` and start–stop rows that another continues. One with a
            `cutoff` is known to fail by then.
        rows: with covariates and `ages`, one row of them or one for each unit; with `shipments`,
            one row.
        level: the probability of the prediction intervals.
        warranty: the age after which a failure is no claim.
        shipments: how many new units are shipped in each period, from the first. They start to
            age at its end, unless a chart has shown that they do at its start.
        cost: the cost of each failure.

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
    edges, cost = np.linspace(0, span[0], periods + 1), cost and check_positive("cost", cost)
    units = (fleet := fleet_of(known.fit, edges, ages, rows, warranty, shipments)).units
    # Each window is a period, and then all the periods up to a later one.
    starts, ends = np.append(edges[:-1], np.zeros(periods - 1)), np.append(edges[1:], edges[2:])
    failures = _counted(known.fit, fleet, starts, ends)
    with np.errstate(all="ignore"):
        found = known.scenarios(failures, level)
        tails = (0.0, level) if known.is_unfailed else ((1 - level) / 2, (1 + level) / 2)
        numbers = np.array([found.estimate, *failures.quantiles(tails, found, known.fit)])
    per_period, total = numbers[:, :periods], np.hstack([numbers[:, :1], numbers[:, periods:]])
    mean, lower, upper = total[:, -1].tolist()
    whole = Interval(mean, lower, upper, np.nan)
    spread = None if found.spread is None else found.spread[:, -1]
    oldest = np.quantile(units.ages, 0.9, method="inverted_cdf", weights=units.counts)
    furthest = min(oldest + span[0], units.warranty)
    note = noted(known, "the forecast", furthest, whole._described(spread=spread)).note
    if np.isnan(upper):
        note = " ".join(filter(None, [f"This fit gives no interval. {known.fit.message}", note]))
    table = _periods(known.fit.data.calendar, edges, np.vstack([per_period, total]), cost)
    counted = "repairs" if isinstance(failures, RepairCounts) else "failures"
    counted = counted if warranty is None else "claims"
    about = (found.method, "upper" if known.is_unfailed else "both", note, counted, cost)
    return Forecast(mean, lower, upper, float(units.counts.sum()), level, table, *about)


def _counted(
    fit: Fit, fleet: Fleet, starts: np.ndarray, ends: np.ndarray
) -> Failures | RepairCounts:
    """What is counted in each window: failures, or every repair."""
    shared = len(fleet.rows) > 0 and shares_frailty(fit.model, fit.data)
    if fit.model.plain.process == REPAIRS:
        codes = np.asarray(fit.data.unit, int)[fleet.rows]
        return RepairCounts(fleet.units, starts, ends, fit.data if shared else None, codes)
    if not shared:
        return Failures(fleet.units, starts, ends)
    if fleet.units.warranty < np.inf or (fleet.units.ages < 0).any():
        raise PsjaxError(
            "A forecast from each unit's own frailty takes no warranty or shipments. Give the "
            "ages, to forecast as if nothing were known of the units."
        )
    return SharedFailures(
        fleet.units, starts, ends, fit.data, np.isin(range(len(fit.data)), fleet.rows)
    )


def _periods(
    calendar: Calendar | None, edges: np.ndarray, counts: np.ndarray, cost: float | None
) -> pd.DataFrame:
    """The table of periods, which are named if they are whole ones of the data's calendar."""
    columns = {"start": edges[:-1], "end": edges[1:], **dict(zip(_COUNTS, counts, strict=True))}
    table = as_frame(
        columns | ({} if cost is None else dict(zip(_COSTS, cost * counts, strict=True)))
    )
    if calendar and np.allclose(edges, edges.round(), 0, 1e-9) and edges[-1] <= _MOST_PERIODS:
        spans = ((round(a) + 1, round(b)) for a, b in itertools.pairwise(edges))
        table.insert(
            0, "period", [" to ".join(map(calendar.label, dict.fromkeys(x))) for x in spans]
        )
    return table
