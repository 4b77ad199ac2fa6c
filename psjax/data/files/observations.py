"""The arguments of `Data`, from the columns that have a role."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from psjax.data.files.bounds import read_bounds
from psjax.data.files.dates import days_between, holds_dates
from psjax.data.files.memory import HeldColumn, is_batch
from psjax.data.files.names import role_of
from psjax.data.files.numbers import Numbers, is_numeric, split_plus
from psjax.data.files.settings import Account, Settings
from psjax.data.files.spans import Ages
from psjax.data.files.status import Kind, Status
from psjax.data.files.table import Column, SourceTable
from psjax.errors import DataError
from psjax.numerics.runtime import is_traced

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
    ages, values = Ages(roles, numbers, account), {}
    for role, remedy in _REMEDIES.items():
        if role in roles:
            remedy = f"{remedy} --{role} '' ignores the column."
            values[role] = _complete(roles[role], numbers if role == "weight" else ages, remedy)
    status = status_of(roles, settings, account)
    if settings.until is not None and not ("start" in roles and holds_dates(roles["start"])):
        raise DataError("--until needs columns of dates. Name them with --start and --end.")
    if "lower" in roles:
        return values | read_bounds(roles["lower"], roles["upper"], status, ages, account)

    if "time" in roles:
        values["time"], working = _times(roles["time"], ages, account)
    else:
        values["time"], working = _durations(roles, ages, settings, account)
    if status is None:
        return values if working is None else values | {"event": ~working}
    meanings = status.settle()
    status.tell(meanings)
    kinds = status.kinds(meanings)
    survived, left = np.isin(kinds, (Kind.CENSORED, Kind.RIGHT)), kinds == Kind.LEFT
    status.column.refuse(
        kinds == Kind.INTERVAL,
        "says interval, but there is only one time,",
        "Name the columns of both ends with --lower and --upper.",
    )
    if working is not None:
        mark = "a + on its time" if "time" in roles else "no end date"
        remedy = "Correct one or the other."
        status.column.refuse(working & ~survived, f"has a failure with {mark}", remedy)
    if not left.any():
        return values | {"event": ~survived}
    time = values.pop("time")
    return values | {"lower": np.where(left, 0, time), "upper": np.where(survived, np.inf, time)}


def status_of(roles: Mapping[str, Column], settings: Settings, account: Account) -> Status | None:
    """The status, if there is one."""
    column = roles.get("event") or roles.get("censored")
    if "event" in roles and "censored" in roles:
        raise DataError("Give either --event or --censored, not both.")
    if column is None:
        if settings.failed:
            raise DataError("--failed needs a status column. Name it with --event.")
        return None
    if not is_batch([column]):
        column.refuse_errors()
    guessed = "event" not in settings.columns and role_of(column.name) == "censored"
    yes_fails = False if "censored" in roles else None if guessed else True
    return Status(column, yes_fails, settings.failed, account)


def interpret_arrays(
    roles: Mapping[str, Column], settings: Settings, account: Account
) -> dict[str, Any]:
    """`interpret` for many samples or for tracers, whose bad rows are found only in the fit."""
    held = {role: column for role, column in roles.items() if isinstance(column, HeldColumn)}
    values = {role: column.held for role, column in held.items()}
    column = held.get("event") or held.get("censored")
    if column is not None and "lower" in held and is_traced(values):
        account.doubts.append(f"Under jit only the bounds are read, and not {column.name!r}.")
        return {role: array for role, array in values.items() if role not in ("event", "censored")}
    if "start" in held or (column is not None and "lower" in held):
        if is_traced(values):
            raise DataError("Under jit, give time and event, or lower and upper.")
        shape = next(iter(held.values())).shape
        flat = interpret(
            roles, Numbers(SourceTable(list(roles.values())), None, account), settings, account
        )
        return {role: array.reshape(shape) for role, array in flat.items()}
    if column is None or (
        column.name == "event" and column.floats() is not None and not settings.failed
    ):
        return values
    status = status_of(roles, settings, account)
    assert status is not None
    meanings = status.settle()
    values.pop("censored", None)
    if is_traced(column.held):
        return values | {"event": column.held if status.yes_fails else 1 - column.held}
    kinds = status.kinds(meanings)
    column.refuse(kinds > Kind.RIGHT, "needs bounds", "Give lower and upper in place of a time.")
    return values | {"event": np.isin(kinds, (Kind.FAILED, Kind.EXACT)).reshape(column.shape)}


def _complete(column: Column, reader: Numbers | Ages, remedy: str = _FILL_IN) -> np.ndarray:
    values = reader.read(column)
    column.refuse(np.isnan(values), "has no number", remedy)
    return values


def _times(column: Column, ages: Ages, account: Account) -> tuple[np.ndarray, np.ndarray | None]:
    column, plus = split_plus(column)
    if plus is not None:
        account.notes.append("A time with a + is censored.")
    if holds_dates(column) and not is_numeric(column):
        column.refuse(~column.missing(), "has dates", "For durations use --start and --end.")
    return _complete(column, ages), plus


def _durations(
    roles: Mapping[str, Column], ages: Ages, settings: Settings, account: Account
) -> tuple[np.ndarray, np.ndarray | None]:
    start, end = roles["start"], roles["end"]
    if not (holds_dates(start) or holds_dates(end)):
        account.notes.append("Each time is the end less the start.")
        return _complete(end, ages) - _complete(start, ages), None
    days, running = days_between(start, end, settings, account)
    account.notes.append("Times are in days.")
    if running.any():
        account.notes.append(f"A row with no end date is censored at {settings.until}.")
    return days, running
