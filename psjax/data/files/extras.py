"""The columns that are read only when they are named: the background and the unit."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from psjax.data.files.casting import find_column
from psjax.data.files.frames import as_frame
from psjax.data.files.numbers import Numbers
from psjax.data.files.settings import Account, Settings
from psjax.data.files.table import Column
from psjax.data.life_tables import LifeTable, sex_named
from psjax.data.sample import Data
from psjax.errors import DataError, RowError, check_choice

_OF_A_PERSON = ("age", "sex", "year")


def named_extras(columns: Sequence[Column], settings: Settings) -> dict[str, Column]:
    """The columns by role. Those of a person are read for a life table alone."""
    names = {"unit": settings.unit}
    if isinstance(table := settings.background, LifeTable):
        for role in settings.person:
            check_choice("key of --person", role, _OF_A_PERSON, DataError)
        needed = (True, table.sexes != ("total",), table.rates.shape[1] > 1)
        for role in (role for role, needs in zip(_OF_A_PERSON, needed, strict=True) if needs):
            names[role] = str(settings.person.get(role, role))
    elif settings.person or settings.time_unit:
        raise DataError("--person and --time-unit are for a life table, and none is given.")
    else:
        names["background"] = table
    found: dict[str, Column] = {}
    for role, name in names.items():
        try:
            found |= {role: find_column(columns, name)} if name else {}
        except DataError as error:
            if role in _OF_A_PERSON and role not in settings.person:
                raise DataError(
                    f"The life table needs each person's {role}. {error} Name the column, or give "
                    f"one value for all, with --person {role}=..."
                ) from None
            if role not in _OF_A_PERSON or not _is_value(role, str(name), table):
                raise
    return found


def with_extras(
    data: Data,
    extras: dict[str, Column],
    numbers: Numbers,
    from_dates: bool,
    settings: Settings,
    account: Account,
) -> Data:
    """The data with any unit and background, which the account then tells of."""

    def values(column: Column) -> np.ndarray:
        column.refuse_errors()
        return np.asarray(as_frame([column], numbers, account).iloc[:, 0])

    try:
        if unit := extras.get("unit"):
            data = data.with_unit(values(unit))
            account.notes.append(f"{unit.name!r} makes {data.kinds.units:,} units of the rows.")
        if column := extras.get("background"):
            data = data.with_background(numbers.read(column))
            account.notes.append(f"{column.name!r} is the background hazard at each row's time.")
        if isinstance(table := settings.background, LifeTable):
            given: dict[str, ArrayLike] = {
                r: values(extras[r]) for r in _OF_A_PERSON if r in extras
            }
            person = {**settings.person, **given}
            scale = settings.time_unit or ("days" if from_dates else "years")
            people = table.of(person["age"], person.get("sex"), person.get("year"), time_unit=scale)
            data, about = data.with_background(people), str(table).strip("<>").replace(":", " of")
            account.notes.append(f"The background is from a {about}, with the times in {scale}.")
    except RowError as error:
        if not extras:
            raise
        place = next(iter(extras.values())).place(np.array(error.rows))
        raise DataError(f"{error.fault} in {place}. {error.remedy}") from None
    return data


def _is_value(role: str, text: str, table: LifeTable | str | None) -> bool:
    """Whether what names no column is one value for every row."""
    assert isinstance(table, LifeTable)
    return text[:1].isdecimal() if role != "sex" else sex_named(text) in table.sexes
