"""The arguments of `Data`, from the columns that have a role."""

from collections.abc import Mapping

import numpy as np

from psjax.errors import DataError
from psjax.files.dates import days_between, holds_dates
from psjax.files.names import role_of
from psjax.files.numbers import Numbers, as_hours, is_numeric, split_plus
from psjax.files.settings import Account, Settings
from psjax.files.status import read_status
from psjax.files.table import Column, contains, name_lines

_FILL_IN = "Fill it in or remove the row."
_REMEDIES = {
    "entry": "Use 0 for a unit that was watched from new.",
    "cutoff": "Use inf for a unit that is not right-truncated.",
    "weight": _FILL_IN,
}


def interpret(
    roles: Mapping[str, Column], numbers: Numbers, settings: Settings, account: Account
) -> dict[str, np.ndarray]:
    """The times or bounds, with whatever there is of event, entry, cutoff and weight."""
    values = {
        role: _complete(roles[role], numbers, f"{remedy} --{role} '' ignores the column.")
        for role, remedy in _REMEDIES.items()
        if role in roles
    }
    status = roles.get("event") or roles.get("censored")
    if "event" in roles and "censored" in roles:
        raise DataError("Give either --event or --censored, not both.")
    if settings.failed and status is None:
        raise DataError("--failed needs a status column. Name it with --event.")
    if settings.until is not None and not ("start" in roles and holds_dates(roles["start"])):
        raise DataError("--until needs columns of dates. Name them with --start and --end.")
    if "lower" in roles:
        return values | _bounds(roles["lower"], roles["upper"], numbers, account)

    if "time" in roles:
        values["time"], working = _times(roles["time"], numbers, account)
    else:
        values["time"], working = _durations(roles, numbers, settings, account)
    if status is not None:
        guessed = "event" not in settings.columns and role_of(status.name) == "censored"
        yes_fails = False if "censored" in roles else None if guessed else True
        values["event"] = read_status(status, yes_fails, settings.failed, account)
        if working is not None:
            mark = "a + on its time" if "time" in roles else "no end date"
            remedy = "Correct one or the other."
            status.refuse(working & values["event"], f"has a failure with {mark}", remedy)
    elif working is not None:
        values["event"] = ~working
    return values


def _complete(column: Column, numbers: Numbers, remedy: str = _FILL_IN) -> np.ndarray:
    values = numbers.read(column)
    column.refuse(np.isnan(values), "has no number", remedy)
    return values


def _times(
    column: Column, numbers: Numbers, account: Account
) -> tuple[np.ndarray, np.ndarray | None]:
    column, plus = split_plus(column)
    if plus is not None:
        account.notes.append("A time with a + is censored.")
    if (hours := as_hours(column)) is not None:
        account.notes.append("Times are read as h:mm:ss, and are now in hours.")
        return hours, plus
    if holds_dates(column) and not is_numeric(column):
        column.refuse(~column.missing(), "has dates", "For durations use --start and --end.")
    return _complete(column, numbers), plus


def _durations(
    roles: Mapping[str, Column], numbers: Numbers, settings: Settings, account: Account
) -> tuple[np.ndarray, np.ndarray | None]:
    start, end = roles["start"], roles["end"]
    if not (holds_dates(start) or holds_dates(end)):
        account.notes.append("Each time is the end less the start.")
        return _complete(end, numbers) - _complete(start, numbers), None
    days, running = days_between(start, end, settings, account)
    account.notes.append("Times are in days.")
    if running.any():
        account.notes.append(f"A row with no end date is censored at {settings.until}.")
    return days, running


def _bounds(
    lower: Column, upper: Column, numbers: Numbers, account: Account
) -> dict[str, np.ndarray]:
    """A missing bound is an open end, as in R's interval2."""
    below, above = numbers.read(lower), numbers.read(upper)
    no_lower, no_upper = np.isnan(below) | (below == -np.inf), np.isnan(above)
    lower.refuse(no_lower & no_upper, f"has no number, nor has {upper.name!r},", _FILL_IN)
    for column, rows, value in ((lower, no_lower, "0"), (upper, no_upper, "inf")):
        if rows.any():
            column.refuse(contains(column.text(), "^#.*!"), "has a formula's error", _FILL_IN)
            lines = name_lines(column.lines[rows])
            account.doubts.append(f"A missing {column.name!r} is read as {value} in {lines}.")
    return {"lower": np.where(no_lower, 0, below), "upper": np.where(no_upper, np.inf, above)}
