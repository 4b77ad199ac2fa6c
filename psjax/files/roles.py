"""Which column of a table plays each role."""

from collections.abc import Mapping, Sequence

from psjax.errors import DataError, suggest
from psjax.files.dates import holds_dates
from psjax.files.names import fold, is_standard, role_of, words
from psjax.files.numbers import is_counter, is_numeric, split_plus
from psjax.files.settings import Account
from psjax.files.status import is_self_explaining, levels, may_be_status
from psjax.files.table import Column

_WAYS = (("time",), ("lower", "upper"), ("start", "end"))
_STATUS = ("event", "censored")
_CHOOSE = "Choose with --time, with --lower and --upper, or with --start and --end."


def choose_roles(
    columns: Sequence[Column], named: Mapping[str, str], account: Account
) -> dict[str, Column]:
    """The columns that are used, by role. `named` overrides what the header suggests."""
    chosen = {role: _find(columns, name) for role, name in named.items() if name}
    for column in chosen.values():
        if len(roles := [role for role in chosen if chosen[role] is column]) > 1:
            raise DataError(f"Column {column.name!r} cannot be both --{' and --'.join(roles)}.")
    if len(columns) == 1 and not chosen and "time" not in named:
        return {"time": columns[0]}

    def free(*roles: str | None) -> list[Column]:
        rest = [column for column in columns if column not in chosen.values()]
        return [c for c in rest if (role := role_of(c.name)) in roles and role not in named]

    suggested = {role: free(role) for way in _WAYS for role in way}
    way = _choose_way(chosen, suggested)
    for role in way:
        if role not in chosen and (found := _single(role, suggested[role])):
            chosen[role] = found
    for role in ("entry", "cutoff", "weight"):
        if found := _single(role, free(role)):
            chosen[role] = found

    status_open = not set(_STATUS) & set(named)
    if way == ("lower", "upper"):
        if set(_STATUS) & set(chosen):
            raise DataError(
                "With --lower and --upper the bounds say what is censored, not a status."
            )
    elif status_open:
        candidates = list(filter(may_be_status, free(*_STATUS)))
        candidates = candidates or list(filter(is_self_explaining, free(None)))
        if found := _single("event", candidates):
            chosen["event"] = found

    if way == ("time",) and "time" not in {*chosen, *named}:
        numeric = [c for c in free(None) if is_numeric(c) and not _counts_rows(c)]
        if len(numeric) == 1 and not holds_dates(numeric[0]) and not free("start", "end"):
            chosen["time"] = numeric[0]
    if not set(way) <= set(chosen):
        raise DataError(
            f"It is not clear which of the columns {_listed(columns)} hold the lifetimes. {_CHOOSE}"
        )
    marked = "time" in chosen and split_plus(chosen["time"])[1] is not None
    if status_open and not marked and not {"event", "lower"} & set(chosen):
        _doubt_status(free(None, *_STATUS), account)
    if "weight" not in {*chosen, *named} and (counts := list(filter(is_numeric, free("count")))):
        account.doubts.append(
            f"Each row counts as one unit. If {_listed(counts)} gives numbers of units, name it "
            "with --weight; if not, --weight '' silences this."
        )
    return chosen


def _find(columns: Sequence[Column], name: str) -> Column:
    found = (
        [column for column in columns if column.name == name]
        or [column for column in columns if fold(column.name) == fold(name)]
        or [column for column in columns if words(column.name) == [fold(name)]]
    )
    if not found:
        raise DataError(f"There is no column {name!r}. {suggest(name, [c.name for c in columns])}")
    if len(found) > 1:
        raise DataError(f"{len(found)} columns are named {name!r}. Give each its own name.")
    return found[0]


def _choose_way(
    chosen: Mapping[str, Column], suggested: Mapping[str, list[Column]]
) -> tuple[str, ...]:
    """Times, bounds or dates: as asked, or else by standard names, or else by synonyms."""
    if asked := [way for way in _WAYS if set(way) & set(chosen)]:
        if len(asked) > 1:
            raise DataError(f"The lifetimes can be given in only one way. {_CHOOSE}")
        return asked[0]
    present = [way for way in _WAYS if all(suggested[role] for role in way)]
    standard = [
        way
        for way in present
        if way != ("start", "end")
        and all(any(is_standard(c.name, role) for c in suggested[role]) for role in way)
    ]
    ways = standard or present or [("time",)]
    columns = [column for way in ways for role in way for column in suggested[role]]
    if len(ways) > 1:
        raise DataError(f"The lifetimes may be in either of {_listed(columns)}. {_CHOOSE}")
    if ways[0] == ("start", "end") and not any(map(holds_dates, columns)):
        raise DataError(
            f"Columns {_listed(columns)} are not dates. Name them with --start and --end to take "
            "their difference, --lower and --upper for bounds on a failure, or --entry and --time "
            "for ages."
        )
    return ways[0]


def _single(role: str, candidates: list[Column]) -> Column | None:
    """The one candidate, where the standard name beats its synonyms."""
    standard = [column for column in candidates if is_standard(column.name, role)]
    # A time of day, or a description of an event, is not what the standard name promises.
    fitting = standard if role != "time" else list(filter(is_numeric, standard))
    candidates = fitting or candidates
    if len(candidates) > 1:
        if len({column.name for column in candidates}) == 1:
            _find(candidates, candidates[0].name)
        raise DataError(
            f"Several columns may hold the {role}: {_listed(candidates)}. Choose one with --{role}."
        )
    return candidates[0] if candidates else None


def _counts_rows(column: Column) -> bool:
    return is_numeric(column) and is_counter(column.head().text().to_pylist())


def _doubt_status(columns: Sequence[Column], account: Account) -> None:
    if few := [c for c in columns if 0 < len(levels(c)) <= 3 and not _counts_rows(c)]:
        account.doubts.append(
            f"There is no event column. If one of {_listed(few)} marks the failures, name it with "
            "--event; if not, --event '' silences this."
        )


def _listed(columns: Sequence[Column]) -> str:
    return ", ".join(repr(column.name) for column in columns)
