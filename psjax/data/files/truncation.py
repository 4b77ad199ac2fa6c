"""A column named for truncation, as the entry, the cutoff, or one of them in each row."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from psjax.data.files.memory import is_batch
from psjax.data.files.names import words
from psjax.data.files.numbers import is_numeric, leading_numbers
from psjax.data.files.settings import Account, Settings
from psjax.data.files.spans import as_clock, as_hours, holds_spans
from psjax.data.files.status import codes_of, levels
from psjax.data.files.table import Column, listed

_SIDES = {
    "entry": {"left", "l", "lower", "lt", "ltrunc", "lefttrunc", "lefttruncation"},
    "cutoff": {"right", "r", "upper", "rt", "rtrunc", "righttrunc", "righttruncation"},
}
_YES = {"1", "true", "yes", "y", "truncated"}
_NO = {"", "0", "false", "no", "n", "none", "untruncated", "not truncated"}
_UNTRUNCATED = {"entry": 0.0, "cutoff": np.inf}


def truncation_roles(
    candidates: Sequence[Column], chosen: Mapping[str, Column], settings: Settings, account: Account
) -> dict[str, Column]:
    """The entry and cutoff that these columns give. What cannot be placed is a warning."""
    ages = [c for c in candidates if holds_spans(c) or (is_numeric(c) and not _is_flag(c))]
    marks = [c for c in candidates if c not in ages and not levels(c) <= _NO]
    asked = {*settings.columns} & {*_SIDES}
    found: dict[str, Column] = {}
    unplaced = []
    for column in ages:
        rows = None if is_batch(chosen.values()) else _sides(column, marks, chosen)
        if rows is not None and set(rows) <= asked:
            continue
        if rows is None or set(rows) & ({*found, *chosen} - asked):
            unplaced.append(column)
            continue
        for role in sorted(set(rows) - asked):
            column.refuse_errors()
            found[role] = _only(column, rows[role], _UNTRUNCATED[role])
            if not marks and not rows[role].all():
                account.doubts.append(
                    f"A missing {column.name!r} is read as no truncation in "
                    f"{column.place(~rows[role])}."
                )
    if not ages and not set(_SIDES) & set(chosen):
        unplaced = marks
    if unplaced and not asked:
        account.doubts.append(
            f"No truncation is taken from {listed(unplaced, ' or ')}. Name the ages at which "
            "units came under watch with --entry, or those by which they had to fail with "
            "--cutoff; if there are none, --entry '' silences this."
        )
    return found


def _is_flag(column: Column) -> bool:
    return levels(column) <= {"0", "1"}


def _named_side(text: str) -> str | None:
    return next((role for role, names in _SIDES.items() if names & set(words(text))), None)


def _sides(
    column: Column, marks: Sequence[Column], chosen: Mapping[str, Column]
) -> dict[str, np.ndarray] | None:
    """The rows of each role: by an indicator, by the name, or by which way the ages lie."""
    side = _named_side(column.name)
    marks = [mark for mark in marks if not side or _named_side(mark.name) in (side, None)]
    if len(marks) > 1:
        return None
    if not marks:
        side = side or _lying(column, chosen)
        return {side: ~column.missing()} if side else None
    side = side or _named_side(marks[0].name) or _lying(column, chosen)
    codes, positions = codes_of(marks[0])
    said = [side if code in _YES else "" if code in _NO else _named_side(code) for code in codes]
    if None in said:
        return None
    roles = np.array(said)[positions]
    if named := _named_side(column.name):
        return {named: roles == named}
    return {role: roles == role for role in _SIDES if role in said}


def _lying(column: Column, chosen: Mapping[str, Column]) -> str | None:
    time = chosen.get("time") or chosen.get("lower")
    if time is None or holds_spans(time) != holds_spans(column):
        return None
    ages, times = (
        as_hours(c.head()) if holds_spans(c) else leading_numbers(c) for c in (column, time)
    )
    before, after = (ages < times).any(), (ages > times).any()
    return None if before == after else "entry" if before else "cutoff"


def _only(column: Column, rows: np.ndarray, otherwise: float) -> Column:
    """The column, with the value that means no truncation in the other rows."""
    if rows.all():
        return column
    if column.is_text:
        return column.with_cells(pc.if_else(rows, column.cells, f"{otherwise:g}"))
    if not holds_spans(column):
        numbers = column.cells.cast(pa.float64(), safe=False)
        return column.with_cells(pc.if_else(rows, numbers, otherwise))
    texts = pa.array(map(as_clock, as_hours(column) * 3600), pa.large_string())
    return column.with_cells(pc.if_else(rows, texts, f"{otherwise:g}"))
