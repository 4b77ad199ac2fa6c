"""Which column of a table supplies each argument of `Data`."""

from collections.abc import Mapping, Sequence

from psjax.errors import DataError, suggest
from psjax.likelihood.data import COLUMNS

_TIMES = {"time", "event"}
_BOUNDS = {"lower", "upper"}


def choose_columns(header: Sequence[str], named: Mapping[str, str]) -> dict[str, int]:
    """The position of each column that is used, by its role.

    `named` maps roles to column names and overrides the standard names. An empty name switches
    the role off.
    """
    for role in named:
        if role not in COLUMNS:
            raise DataError(f"A column cannot serve as {role!r}. {suggest(role, COLUMNS)}")
    chosen = {role: _position(header, name) for role, name in named.items() if name}
    if len(header) == 1 and not chosen:
        return {"time": 0}

    # Naming either way of giving the lifetimes rules out the other.
    ruled_out = _BOUNDS if _TIMES & set(chosen) else _TIMES if _BOUNDS & set(chosen) else set()
    unclaimed = {name.lower() for i, name in enumerate(header) if i not in chosen.values()}
    for role in COLUMNS:
        if role in unclaimed and role not in named and role not in ruled_out:
            chosen[role] = _position(header, role)

    if set(chosen) & (_TIMES | _BOUNDS) not in ({"time"}, _TIMES, _BOUNDS):
        raise DataError(
            "The lifetimes must be either in a time column (with event if some are censored) or "
            f"in lower and upper. The columns are {', '.join(map(repr, header))}. "
            "Choose with --time, or with --lower and --upper."
        )
    return chosen


def _position(header: Sequence[str], name: str) -> int:
    matches = [i for i, column in enumerate(header) if column == name] or [
        i for i, column in enumerate(header) if column.lower() == name.lower()
    ]
    if not matches:
        raise DataError(f"There is no column {name!r}. {suggest(name, header)}")
    if len(matches) > 1:
        raise DataError(f"{len(matches)} columns are named {name!r}. Give each its own name.")
    return matches[0]
