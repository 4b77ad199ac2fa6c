"""Which column of a table plays each role."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from psjax.errors import DataError, suggest
from psjax.files.bounds import starred
from psjax.files.dates import holds_dates
from psjax.files.doubts import is_mass, raise_doubts
from psjax.files.names import fold, hint_of, is_standard, role_of, words
from psjax.files.numbers import counts_rows, is_numeric, leading_numbers
from psjax.files.settings import Account, Settings
from psjax.files.status import (
    has_status_words,
    is_self_explaining,
    levels,
    lists_modes,
    may_be_status,
    names_survivors,
)
from psjax.files.table import Column, listed

_TIME, _BOUNDS, _DATES = _WAYS = (("time",), ("lower", "upper"), ("start", "end"))
_STATUS = ("event", "censored")
_CHOOSE = "Choose with --time, with --lower and --upper, or with --start and --end."


def choose_roles(
    columns: Sequence[Column], settings: Settings, account: Account
) -> dict[str, Column]:
    """The columns that are used, by role. What the caller names overrides the header."""
    chosen = {role: _find(columns, name) for role, name in settings.columns.items() if name}
    for column in chosen.values():
        if len(roles := [role for role in chosen if chosen[role] is column]) > 1:
            raise DataError(f"Column {column.name!r} cannot be both --{' and --'.join(roles)}.")
    if len(columns) == 1 and not chosen and "time" not in settings.columns:
        return {"time": columns[0]}
    casting = _Casting(columns, chosen, settings, account)
    way = casting.find_lifetimes()
    for role in ("entry", "cutoff", "weight"):
        casting.find_optional(role)
    if not set(_STATUS) & set(settings.columns):
        casting.find_status()
    if way == _TIME and "time" not in {*chosen, *settings.columns}:
        casting.guess_time()
    if not set(way) <= set(chosen):
        unnamed = all(re.fullmatch(r"column\d+", column.name) for column in columns)
        advice = "There is no header: use --time columnN and --event columnN, counting from 1."
        raise DataError(
            f"It is not clear which of the columns {listed(columns)} hold the lifetimes. "
            f"{advice if unnamed else _CHOOSE}"
        )
    raise_doubts(columns, chosen, settings, account)
    return chosen


def removed_column(
    columns: Sequence[Column], settings: Settings, account: Account
) -> Column | None:
    """The counts of a progressive test. Beside a start or a status, `removed` is not that."""
    if settings.removed is not None:
        return _find(columns, settings.removed) if settings.removed else None
    taken = {*map(fold, settings.columns.values()), *map(fold, settings.covariates)}
    named = [c for c in columns if fold(c.name) in {"removed", "withdrawn"} - taken]
    counts = [c for c in named if is_numeric(c) and not holds_dates(c)]
    others = {role_of(c.name) for c in columns} | {
        r for r, name in settings.columns.items() if name
    }
    if len(counts) != 1 or len(columns) < 2 or "start" in others:
        return None
    used = not others & {"event", "censored", "lower"}
    if not used or levels(counts[0]) <= {"0", "1"}:
        account.doubts.append(
            f"Column {counts[0].name!r} is{' not' * (not used)} taken as the number of further "
            f"units withdrawn at each time. --removed {counts[0].name!r} takes it so, and "
            "--removed '' does not."
        )
    return counts[0] if used else None


def cause_column(
    columns: Sequence[Column], roles: Mapping[str, Column], settings: Settings
) -> Column | None:
    """The failure modes: as named, or a status that lists them, or a column so called.

    Only a model with parts reads them, so the column stays a covariate too.
    """
    if settings.cause is not None:
        return _find(columns, settings.cause) if settings.cause else None
    free = [c for c in columns if c not in roles.values() and not settings.in_formula(c.name)]
    listing = [c for role, c in roles.items() if role == "event" and lists_modes(c)]
    hinted = [c for c in free if hint_of(c.name) == "mode"]
    return next(iter([c for c in hinted if fold(c.name) == "cause"] or listing or hinted), None)


class _Casting:
    """Fills `chosen`, from the surest evidence to the weakest."""

    def __init__(
        self,
        columns: Sequence[Column],
        chosen: dict[str, Column],
        settings: Settings,
        account: Account,
    ) -> None:
        self.columns, self.chosen, self.settings, self.account = columns, chosen, settings, account

    def free(self, *roles: str | None) -> list[Column]:
        """The unused columns whose names suggest these roles. A formula's columns suggest none."""
        return [
            column
            for column in self.columns
            if (role := role_of(column.name)) in roles
            and role not in self.settings.columns
            and column not in self.chosen.values()
            # The age at entry, say, may be both a truncation time and a covariate.
            and (not self.settings.in_formula(column.name) or column.name == role != "weight")
        ]

    def take(self, role: str, candidates: list[Column]) -> None:
        """Give the role to the best candidate, if it is open and there is one."""
        if role not in self.chosen and (found := _single(role, candidates)):
            self.chosen[role] = found

    def find_lifetimes(self) -> tuple[str, ...]:
        """Times, bounds or dates: as asked, or else by standard names, or else by synonyms."""
        suggested = {role: self.free(role) for way in _WAYS for role in way}
        asked = [way for way in _WAYS if set(way) & set(self.chosen)]
        if len(asked) > 1:
            raise DataError(f"The lifetimes can be given in only one way. {_CHOOSE}")
        way = asked[0] if asked else self._suggested_way(suggested)
        ends = suggested["start"] + suggested["end"]
        if way == _DATES and not asked and not any(map(holds_dates, ends)):
            if not any(starred(column).any() for column in ends):
                raise DataError(
                    f"Columns {listed(ends)} are not dates. If they are ages between which a unit "
                    "was watched, name them with --entry and --time. If it failed between them, "
                    "use --lower and --upper. If they are calendar times and it was new at the "
                    "first, use --start and --end."
                )
            self.account.notes.append("Start and end are bounds, and * is an open end.")
            way, suggested = _BOUNDS, {"lower": suggested["start"], "upper": suggested["end"]}
        for role in way:
            self.take(role, suggested[role])
        return way

    def _suggested_way(self, suggested: Mapping[str, list[Column]]) -> tuple[str, ...]:
        ways: list[tuple[str, ...]] = [w for w in _WAYS if all(suggested[role] for role in w)]
        tests = (
            lambda c, role: role not in _DATES and is_standard(c.name, role),
            lambda c, role: not self.settings.in_formula(c.name),
            lambda c, role: c.name == role and self.account.in_memory and role not in _DATES,
            lambda c, role: role not in _DATES or holds_dates(c) or starred(c).any(),
        )
        for test in tests:
            if len(ways) > 1:
                passing = [w for w in ways if all(any(test(c, r) for c in suggested[r]) for r in w)]
                ways = passing or ways
        if len(ways) > 1:
            columns = [column for way in ways for role in way for column in suggested[role]]
            raise DataError(f"The lifetimes may be in either of {listed(columns)}. {_CHOOSE}")
        return ways[0] if ways else _TIME

    def find_optional(self, role: str) -> None:
        """The entry, the cutoff or the weight."""
        candidates = self.free(role)
        lifetimes = [self.chosen.get(r) for r in ("time", "upper")]
        plain = any(c is not None and c.name in ("time", "upper") for c in lifetimes)
        # Whoever gives a frame the standard names may mean nothing by its other names.
        wary = self.account.in_memory and plain and all(c.name != role for c in candidates)
        if wary and candidates and not (len(candidates) == 1 and self._suits(role, candidates[0])):
            self.account.doubts.append(
                f"The {role} is not taken from {listed(candidates, ' or ')}. If it should be, "
                f"name the column with --{role}; if not, --{role} '' silences this."
            )
            return
        self.take(role, candidates)
        if role not in self.settings.columns and self.settings.in_formula(role):
            for column in self.columns:
                if column.name == role:
                    self._doubt_double_use(column)

    def _doubt_double_use(self, column: Column) -> None:
        role = column.name
        if role != "weight":
            self.account.doubts.append(
                f"Column {role!r} is both a covariate and the {role} time. "
                f"Use --{role} '' if it is only a covariate, or --{role} {role!r} if both."
            )
        elif not is_mass(column, self.columns):
            self.account.doubts.append(
                "Column 'weight' is a covariate, so each row counts as one unit. Use "
                "--weight 'weight' if it also counts units; if not, --weight '' silences this."
            )

    def _suits(self, role: str, column: Column) -> bool:
        if not is_standard(column.name, role) or not is_numeric(column):
            return False
        values = leading_numbers(column)
        if role == "weight":
            return bool((values % 1 == 0).all()) and not is_mass(column, self.columns)
        times = leading_numbers(self.chosen.get("time") or self.chosen["upper"])
        ordered = values <= times if role == "entry" else values >= times
        return bool((ordered | np.isnan(times)).all())

    def find_status(self) -> None:
        """By its name or, failing that, by its words."""
        named = self.free(*_STATUS)
        candidates = [c for c in named if c.name == "event"] or list(filter(may_be_status, named))
        if "lower" in self.chosen and len(candidates) > 1:
            self.account.doubts.append(
                f"Only the bounds say what is censored. If one of {listed(candidates)} is a "
                "status, name it with --event; if not, --event '' silences this."
            )
            return
        unnamed = self.free(None)
        if "lower" in self.chosen:  # the bounds need no status, so initials are too little to go by
            unnamed = list(filter(has_status_words, unnamed))
        for explains in (is_self_explaining, names_survivors):
            candidates = candidates or list(filter(explains, unnamed))
        self.take("event", candidates)
        status = self.chosen.get("event")
        if status and status in unnamed and not has_status_words(status):
            told = self.account.doubts if self.account.in_memory else self.account.notes
            told.append(
                f"Column {status.name!r} is taken as the status, by its letters alone. If it is "
                f"none, use --event ''; if it is, --event {status.name!r} says so."
            )

    def guess_time(self) -> None:
        """The only column of numbers, or else the only one with a name like a time's."""
        numeric = [c for c in self.free(None) if is_numeric(c) and not holds_dates(c)]
        measured = [column for column in numeric if not counts_rows(column)]
        if len(measured) == 1 and not self.free("start", "end"):
            self.chosen["time"] = measured[0]
            if hint_of(measured[0].name) != "event":
                return
            del self.chosen["time"]
        hinted = [column for column in numeric if hint_of(column.name) == "time"]
        if len(hinted) != 1 or self.free("start", "end"):
            return
        time = self.chosen["time"] = hinted[0]
        if fold(time.name) == "t" and not set(_STATUS) & set(self.settings.columns):
            flags = [c for c in self.free(None) if hint_of(c.name) == "event"]
            self.take("event", [c for c in flags if levels(c) <= {"0", "1", "true", "false"}])
        rivals = [c for c in measured if c is not time and len(levels(c)) > 3]
        if rivals and not set(_STATUS) & set(self.chosen):
            self.account.doubts.append(
                f"Column {time.name!r} is taken as the time. Name it, or another, with --time."
            )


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


def _single(role: str, candidates: list[Column]) -> Column | None:
    """The one candidate, where the standard name beats its other spellings and its synonyms."""
    standard = [column for column in candidates if is_standard(column.name, role)]
    # A time of day, or a description of an event, is not what the standard name promises.
    if role == "time" and len(candidates) > 1:
        standard = list(filter(is_numeric, standard))
    candidates = [column for column in standard if column.name == role] or standard or candidates
    if len(candidates) > 1:
        if len({column.name for column in candidates}) == 1:
            _find(candidates, candidates[0].name)
        raise DataError(
            f"Several columns may hold the {role}: {listed(candidates)}. Choose one with --{role}."
        )
    return candidates[0] if candidates else None
