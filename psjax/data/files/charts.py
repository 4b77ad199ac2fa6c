"""The returns and the survivors of a Nevada chart, as `Data`."""

from __future__ import annotations

import numpy as np

from psjax.data.calendar import Calendar
from psjax.data.files.chart_layout import BLANK, DERIVED, TOTAL, Chart, Line, count_in
from psjax.data.files.names import fold
from psjax.data.files.settings import Account, Settings
from psjax.data.sample import Data
from psjax.errors import DataError

_PERIODS = {("month", 1): "months", ("month", 3): "quarters", ("quarter", 1): "quarters"}
_PERIODS |= {("month", 12): "years", ("day", 1): "days", ("day", 7): "weeks"}


def read_chart(chart: Chart, settings: Settings, account: Account) -> Data:
    """A row for each cell that has returns, and one for each shipment's survivors."""
    rows = chart.rows
    shipped = np.array([_count(chart, line, chart.quantity, needed=True) for line in rows])
    cells = np.array([[_count(chart, line, i) for i in chart.header.columns] for line in rows])
    # Columns are often drawn up ahead of their periods.
    width = 1 + np.flatnonzero(~np.isnan(cells).all(axis=0)).max(initial=0)
    if width < cells.shape[1]:
        name, cells = chart.names[chart.header.columns[width]], cells[:, :width]
        account.doubts.append(
            f"The columns from {name!r} on are empty, and are taken as still to come. If those "
            "periods had no return, write a 0."
        )
    ages, reached, calendar = _ages(chart, rows, cells, account)
    watched = np.minimum(reached, min(ages.max(), settings.warranty or np.inf))
    returns = np.nan_to_num(cells)
    faults = (
        (ages < 1, "before its shipment could have any. Is the row out of line"),
        (ages > (settings.warranty or np.inf), "after the warranty. Is that longer"),
    )
    for impossible, fault in faults:
        for row, column in np.argwhere(impossible & (returns > 0))[:1]:
            raise DataError(f"{_cell(chart, rows[row], column)} has returns {fault}?")
    for row, column in np.argwhere(returns.cumsum(axis=1) > shipped[:, None])[:1]:
        raise DataError(
            f"{_cell(chart, rows[row], column)} brings the returns to "
            f"{returns[row, : column + 1].sum():,.0f}, of only {shipped[row]:,.0f} shipped. Each "
            "cell must hold the returns of its own period alone."
        )
    _doubt_totals(chart, rows, returns, account)
    _doubt_unused(chart, account)
    labels = np.array([row[chart.label] for _, row in rows], object)
    if (future := watched < 0).any():
        account.doubts.append(
            f"The shipments from {labels[future][0]} on are later than the last returns, and are "
            "left out. A forecast takes them as its shipments."
        )
    survivors = (shipped - returns.sum(axis=1)) * ~future
    gone = (watched < reached) | (reached >= (settings.warranty or np.inf))
    data = _as_data(ages - (settings.timing != "exact"), ages, returns, watched, survivors, labels)
    if gone[survivors > 0].any():
        data = data.replaced(withdrawn=np.append(0 * returns[returns > 0], gone[survivors > 0]))
    account.notes[:0] = _account(chart, data, calendar, int((~future).sum()), settings)
    return data.replaced(calendar=calendar)


def _count(chart: Chart, line: Line, column: int, *, needed: bool = False) -> float:
    place, cell = line[0], line[1][column]
    if fold(cell) in BLANK and not needed:
        return np.nan
    if (count := count_in(cell)) is None:
        raise DataError(
            f"The chart has {cell[:40]!r} in {place}, under {chart.names[column]!r}. It needs a "
            "whole number of units from 0 up."
        )
    return float(count)


def _cell(chart: Chart, line: Line, column: int) -> str:
    name = chart.names[chart.header.columns[column]]
    return f"The cell of shipment {line[1][chart.label]!r} under {name!r}, in {line[0]},"


def _ages(
    chart: Chart, rows: list[Line], cells: np.ndarray, account: Account
) -> tuple[np.ndarray, np.ndarray, Calendar]:
    """Which period in service each cell is, and how many each shipment has had."""
    header, reading = chart.header, chart.reading
    for place, row in rows:
        if reading.ordinal(row[chart.label]) is None:
            raise DataError(f"{row[chart.label][:40]!r} in {place} is no period of shipment.")
    shipped = reading.in_order([reading.ordinal(row[chart.label]) or 0 for _, row in rows])
    columns = np.array(header.ordinals[: cells.shape[1]])
    if header.reading.counts == "number" and _counts_ages(chart, np.array(shipped), cells):
        step = int(np.gcd.reduce(np.diff(shipped))) if len(shipped) > 1 else 1
        ages = columns + (columns[0] == 0) + np.zeros((len(rows), 1))
        since = (max(shipped) - np.array(shipped)) / step
        # The chart was drawn up when its most advanced filled cell had just ended.
        newest = np.where(_has_ended(cells), ages - since[:, None], 0).max()
        calendar = Calendar(reading.counts, max(shipped) + int(newest) * step, step)
        account.notes.append("The columns count the periods in service.")
        _require_first_period(chart, rows, ages[:, 0])
        return ages, since + newest, calendar
    step = header.ordinals[1] - header.ordinals[0]
    ages = (columns - np.array(reading.aligned(shipped, header.ordinals))[:, None]) / step
    for row in np.flatnonzero(ages[:, 0] % 1)[:1]:
        raise DataError(f"The shipment in {rows[row][0]} is not in step with the columns' periods.")
    if at_start := bool(ages[:, 0].max() <= 0 and (cells[ages == 0] > 0).any()):
        account.doubts.append(
            "Some units came back in the period of their shipment, so all are taken to be shipped "
            "at its start, and that period is their first. If those were dead on arrival, take "
            "them out of the returns and the shipments."
        )
    _require_first_period(chart, rows, (ages := ages + at_start)[:, 0])
    return ages, ages[:, -1], Calendar(reading.counts, int(columns[-1]), step, at_start)


def _has_ended(cells: np.ndarray) -> np.ndarray:
    """The cells that show their period to be over. Where none is blank, a 0 may be a filler."""
    return ~np.isnan(cells) if np.isnan(cells).any() else cells > 0


def _counts_ages(chart: Chart, shipped: np.ndarray, cells: np.ndarray) -> bool:
    """Whether numbered columns are ages, whose empty triangle is at the right, and not periods."""
    columns = np.array(chart.header.ordinals[: cells.shape[1]])
    if chart.reading.counts != "number" or columns[-1] < shipped.min():
        return True
    early = _has_ended(cells) & (cells != 0) & (columns < shipped[:, None])
    late = (
        _has_ended(cells)
        & (cells != 0)
        & (columns + shipped[:, None] > columns[-1] + shipped.min())
    )
    return bool(columns[0] <= 1 and early.sum() > late.sum())


def _require_first_period(chart: Chart, rows: list[Line], first_ages: np.ndarray) -> None:
    for row in np.flatnonzero(first_ages > 1)[:1]:
        raise DataError(
            f"{_cell(chart, rows[row], 0)} is its period {first_ages[row]:g} in service, and the "
            "chart does not say how many came back earlier. Add those columns, or remove the row."
        )


def _doubt_totals(chart: Chart, rows: list[Line], returns: np.ndarray, account: Account) -> None:
    """Totals are not read, but one that is wrong may show a slip among the cells."""
    columns, stated = chart.header.columns, []
    for i, name in enumerate(chart.names):
        if i != chart.quantity and i not in columns and TOTAL.search(fold(name)):
            stated.append([(line, i, x) for line, x in zip(rows, returns.sum(axis=1), strict=True)])
    for line in chart.totals:
        stated.append([(line, i, x) for i, x in zip(columns, returns.sum(axis=0), strict=False)])
    for totals in stated:
        wrong = [(line, i, x) for line, i, x in totals if count_in(line[1][i]) not in (x, None)]
        # One that is wrong throughout is a total of something else.
        if 0 < 2 * len(wrong) <= len(totals):
            (place, row), i, x = wrong[0]
            account.doubts.append(
                f"The total in {place}, under {chart.names[i]!r}, is {row[i]}, but its cells add "
                f"up to {x:,.0f}. The cells are used."
            )


def _doubt_unused(chart: Chart, account: Account) -> None:
    """A period whose name is mistyped would end the run of periods, and lose its returns."""
    for i in range(chart.header.columns.stop, max(len(row) for _, row in chart.rows)):
        name = chart.names[i] if i < len(chart.names) else ""
        is_known = i == chart.quantity or TOTAL.search(fold(name)) or DERIVED.search(fold(name))
        if not is_known and any(count_in(cell) for _, row in chart.rows for cell in row[i : i + 1]):
            account.doubts.append(
                f"Column {i + 1} of the chart, {name!r}, names no period, so it is not read, and "
                "nor is any after it. If it holds returns, correct its name."
            )
            return


def _as_data(
    lower: np.ndarray,
    upper: np.ndarray,
    returns: np.ndarray,
    watched: np.ndarray,
    survivors: np.ndarray,
    labels: np.ndarray,
) -> Data:
    cells, left = np.nonzero(returns), np.flatnonzero(survivors)
    return Data(
        lower=np.append(lower[cells], watched[left]),
        upper=np.append(upper[cells], np.full(len(left), np.inf)),
        weight=np.append(returns[cells], survivors[left]),
        covariates={"shipment": labels[np.append(cells[0], left)]},
    )


def _account(
    chart: Chart, data: Data, calendar: Calendar, shipments: int, settings: Settings
) -> list[str]:
    returned = data.weights @ (data.upper < np.inf)
    periods = _PERIODS.get((calendar.counts, calendar.step), "its periods")
    rule = "failed between ages k − 1 and k. --timing exact puts it at k, as Weibull++ does"
    if settings.timing == "exact":
        rule = "failed at age k exactly, as asked. That tends to overstate the shape"
    cover = "Every return is taken to be on record. If none is past some age, give --warranty."
    if settings.warranty:
        cover = f"No return is on record after age {settings.warranty:g}, so the watch ends there."
    return [
        f"Read a Nevada chart of {shipments:,} shipments: {data.n:,.0f} units, of which "
        f"{returned:,.0f} came back by {calendar.label(0)}. Ages are in {periods}.",
        f"A return in the kth period after shipment {rule}.",
        cover,
    ]
