"""Tables with a row for each inspection, and a count of the failures that it found."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from psjax.data.files.casting import find_column
from psjax.data.files.frames import as_frame
from psjax.data.files.names import hint_of, role_of, words
from psjax.data.files.numbers import Numbers, is_numeric, leading_numbers
from psjax.data.files.settings import Account, Settings
from psjax.data.files.table import Column, SourceTable, listed
from psjax.data.sample import Data
from psjax.errors import DataError

if TYPE_CHECKING:
    import pandas as pd

_FILLER = re.compile(r"\b(?:n|no|nr|num|number|of|count|new|still|units|parts|items)\b")
_NAMES = {
    "found": "failures|failed|fails?|cracked|found|failures found|found failed|dead|deaths",
    "inspected": "inspected|examined|checked|tested|sample size",
    "at_risk": "at risk|on test|entering|exposed",
    "survivors": "survivors|surviving|survived|remaining|working|not failed|unfailed|not cracked",
    "withdrawn": "suspended|suspensions|censored|removed|withdrawn",
}
_OTHER_WAYS = {"event", "censored", "lower", "upper", "start", "end", "entry", "cutoff", "weight"}


class Inspections(NamedTuple):
    """The columns of such a table. Beside the failures, one says how many units there were."""

    time: Column
    found: Column
    units: Column | None
    kind: str | None


def find_inspections(columns: Sequence[Column], settings: Settings) -> Inspections | None:
    """The columns, if the caller names the failures found, or the header leaves no doubt."""
    asked = settings.found is not None or settings.tested is not None
    if settings.found == "" or not (asked or _may_be_guessed(settings)):
        return None
    kinds = {
        column: _kind(column.name) for column in columns if not settings.in_formula(column.name)
    }
    found = [find_column(columns, settings.found)] if settings.found else _of(kinds, "found")
    beside = [c for kind in list(_NAMES)[1:] for c in _of(kinds, kind) if c not in found]
    if isinstance(settings.tested, str):
        beside = [find_column(columns, settings.tested)]
    if not asked and not (len(found) == 1 and beside and _are_counts([*found, beside[0]])):
        return None
    rest = [column for column in kinds if column not in (*found, *beside)]
    times = [c for c in rest if "time" in (role_of(c.name), hint_of(c.name)) or _is_visit(c.name)]
    times = [find_column(columns, name)] if (name := settings.columns.get("time")) else times
    if not asked and (len(times) != 1 or any(role_of(c.name) in _OTHER_WAYS for c in rest)):
        return None
    if len(times) != 1 or len(found) != 1:
        raise DataError(
            f"It is not clear which of {listed(columns)} are the ages at inspection and the "
            "failures found. Name them with --time and --found."
        )
    if not beside or isinstance(settings.tested, int):
        return Inspections(times[0], found[0], None, None)
    return Inspections(times[0], found[0], beside[0], kinds.get(beside[0]) or "inspected")


def read_inspections(
    table: SourceTable, roles: Inspections, settings: Settings, account: Account
) -> Data:
    """The failures in their intervals, and the survivors at the ages when they were last seen."""
    numbers, lines = Numbers(table, settings.decimal, account), roles.time
    time, found = numbers.read(roles.time), _counts(roles.found, numbers)
    lines.refuse(~(time >= 0) | ((time == 0) & (found > 0)), "has no age above 0", "Correct it.")
    units = None if roles.units is None else _counts(roles.units, numbers)
    others = [column for column in table.columns if column not in roles[:3]]
    frame = as_frame(others, numbers, account) if others else None
    earlier, gone, once = np.zeros(len(time)), np.zeros(len(time)), False
    groups = [
        rows[np.argsort(time[rows], kind="stable")] for rows in _groups(frame, time, settings)
    ]
    if units is not None and roles.kind != "withdrawn":
        before = units + found * (roles.kind == "survivors")
        left = [before[rows][:-1] - found[rows][:-1] - before[rows][1:] for rows in groups]
        # Units that are looked at again can only get fewer, by just the failures if none is taken.
        follows = [(x == 0).all() if roles.kind == "inspected" else (x >= 0).all() for x in left]
        once = roles.kind != "at_risk" and not all(follows)
        gone = before - found
        for rows, withdrawn in zip(groups, left, strict=True) if not once else ():
            gone[rows[:-1]] = withdrawn
    elif units is not None:
        gone = units
    elif isinstance(settings.tested, int):
        for rows in groups:
            gone[rows[-1]] = settings.tested - found[rows].sum()
    else:
        raise DataError("Say how many units were tested, with --tested NUMBER or --tested COL.")
    roles.found.refuse(gone < 0, "has more failures than there were units", "Correct the counts.")
    for rows in groups if not once else ():
        earlier[rows[1:]] = time[rows[:-1]]
        twice = np.isin(np.arange(len(time)), rows[1:]) & (earlier == time)
        lines.refuse(twice, "repeats an inspection", "If it is of another group, add a column.")
    exact = settings.timing == "exact"
    last = np.isin(np.arange(len(time)), [rows[-1] for rows in groups])
    data = Data(
        lower=np.append(time if exact else earlier, time).clip(exact * 1e-300),
        upper=np.append(np.maximum(time, 1e-300), np.full(len(time), np.inf)),
        weight=np.append(found, gone),
        covariates=None if frame is None else frame.iloc[np.tile(np.arange(len(time)), 2)],
    )
    data = data.replaced(withdrawn=np.append(0.0 * last, ~(last | once)))
    account.notes[:0] = _account(roles, data, once, exact)
    return data.take(np.flatnonzero(data.weights))


def _may_be_guessed(settings: Settings) -> bool:
    return not (settings.columns.keys() - {"time"} or settings.failed or settings.removed)


def _kind(name: str) -> str | None:
    core = " ".join(_FILLER.sub("", " ".join(words(name))).split())
    return next((kind for kind, names in _NAMES.items() if re.fullmatch(names, core)), None)


def _of(kinds: dict[Column, str | None], kind: str) -> list[Column]:
    return [column for column in kinds if kinds[column] == kind]


def _is_visit(name: str) -> bool:
    return bool({"inspection", "readout", "age"} & set(words(name)))


def _are_counts(columns: list[Column]) -> bool:
    """Whether they are whole numbers, of which the first is no flag and some are no codes."""
    if not all(map(is_numeric, columns)):
        return False
    values = np.nan_to_num([leading_numbers(column) for column in columns], posinf=0.5)
    return bool(not (values % 1).any() and values[0].max() > 1 and values.max() > 2)


def _counts(column: Column, numbers: Numbers) -> np.ndarray:
    column.refuse_errors()
    values = np.nan_to_num(numbers.read(column), posinf=-1.0)
    column.refuse((values < 0) | (values % 1 != 0), "has no whole number from 0 up", "Correct it.")
    return values


def _groups(frame: pd.DataFrame | None, time: np.ndarray, settings: Settings) -> list[np.ndarray]:
    """The rows of each set of units. A column whose values recur, as a stress does, parts them."""
    repeats = len(np.unique(time)) < len(time) or (np.diff(time) < 0).any()
    by = [
        name
        for name, values in ({} if frame is None else frame).items()
        if settings.in_formula(str(name)) or (repeats and 2 * values.nunique() <= len(time))
    ]
    if frame is None or not by:
        return [np.arange(len(time))]
    return list(frame.groupby(by, dropna=False, observed=True).indices.values())


def _account(roles: Inspections, data: Data, once: bool, exact: bool) -> list[str]:
    when = "at some time before it, and each unit was looked at once"
    when = when if once else "since the one before. --timing exact puts it at the inspection"
    used = {"time": roles.time, "found": roles.found, roles.kind: roles.units}
    named = ", ".join(f"{role} = {column.name!r}" for role, column in used.items() if column)
    return [
        f"Read {len(data) // 2:,} inspections of {data.n:,.0f} units, of which "
        f"{data.weights @ (data.upper < np.inf):,.0f} failed.",
        f"Columns: {named}.",
        f"A failure that an inspection found came {'at it, as asked' if exact else when}.",
    ]
