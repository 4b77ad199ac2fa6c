"""Which column of a table plays each role."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from psjax.data.files.bounds import starred
from psjax.data.files.calendars import find_periods, is_time_of_day, tells_hours, times_of_day
from psjax.data.files.casting import BOUNDS, DATES, STATUS, TIME, WAYS, Casting, find_column
from psjax.data.files.dates import holds_dates
from psjax.data.files.doubts import is_mass, raise_doubts
from psjax.data.files.guesses import guess_lifetimes
from psjax.data.files.memory import is_batch
from psjax.data.files.names import fold, hint_of, is_standard, role_of
from psjax.data.files.numbers import is_numeric, leading_numbers
from psjax.data.files.polarity import marks_survivors
from psjax.data.files.settings import Account, Settings
from psjax.data.files.spans import holds_spans
from psjax.data.files.status import (
    has_status_words,
    holds_all,
    is_self_explaining,
    levels,
    lists_modes,
    may_be_status,
    names_survivors,
)
from psjax.data.files.table import Column, listed
from psjax.data.files.truncation import truncation_roles
from psjax.errors import DataError

_CHOOSE = "Choose with --time, with --lower and --upper, or with --start and --end."


def choose_roles(
    columns: Sequence[Column], settings: Settings, account: Account
) -> dict[str, Column]:
    """The columns that are used, by role. What the caller names overrides the header."""
    chosen = {role: find_column(columns, name) for role, name in settings.columns.items() if name}
    for column in chosen.values():
        if len(roles := [role for role in chosen if chosen[role] is column]) > 1:
            raise DataError(f"Column {column.name!r} cannot be both --{' and --'.join(roles)}.")
    if len(columns) == 1 and not chosen and "time" not in settings.columns:
        return {"time": columns[0]}
    casting = _ByName(columns, chosen, settings, account)
    way = casting.find_lifetimes()
    for role in ("entry", "cutoff", "weight"):
        casting.find_optional(role)
    if not set(STATUS) & set(settings.columns):
        casting.find_status()
    elif "event" in chosen and not (settings.failed or "censored" in chosen or is_batch(columns)):
        casting.check_polarity()
    if way == TIME and "time" not in {*chosen, *settings.columns}:
        way = guess_lifetimes(casting)
    if not set(way) <= set(chosen):
        unnamed = all(re.fullmatch(r"column\d+", column.name) for column in columns)
        advice = "There is no header: use --time columnN and --event columnN, counting from 1."
        raise DataError(
            f"It is not clear which of the columns {listed(columns)} hold the lifetimes. "
            f"{advice if unnamed else _CHOOSE}{casting.remark}"
        )
    chosen |= truncation_roles(casting.free("truncation"), chosen, settings, account)
    raise_doubts(columns, chosen, settings, account)
    return chosen


def removed_column(
    columns: Sequence[Column], settings: Settings, account: Account
) -> Column | None:
    """The counts of a progressive test. Beside a start or a status, `removed` is not that."""
    if settings.removed is not None:
        return find_column(columns, settings.removed) if settings.removed else None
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
        return find_column(columns, settings.cause) if settings.cause else None
    free = [c for c in columns if c not in roles.values() and not settings.in_formula(c.name)]
    listing = [c for role, c in roles.items() if role == "event" and lists_modes(c)]
    hinted = [c for c in free if hint_of(c.name) == "mode"]
    return next(iter([c for c in hinted if fold(c.name) == "cause"] or listing or hinted), None)


class _ByName(Casting):
    """Fills `chosen`, from the surest evidence to the weakest."""

    def find_lifetimes(self) -> tuple[str, ...]:
        """Times, bounds or dates: as asked, or else by standard names, or else by synonyms."""
        asked = [way for way in WAYS if set(way) & set(self.chosen)]
        if not asked:
            self.set_aside(times_of_day(self.unused()))
        suggested = {role: self.free(role) for way in WAYS for role in way}
        if len(asked) > 1:
            raise DataError(f"The lifetimes can be given in only one way. {_CHOOSE}")
        way = asked[0] if asked else self._suggested_way(suggested)
        ends = suggested["start"] + suggested["end"]
        if way == DATES and not asked and not any(map(holds_dates, ends)):
            if not any(starred(column).any() for column in ends):
                raise DataError(
                    f"Columns {listed(ends)} are not dates. If they are ages between which a unit "
                    "was watched, name them with --entry and --time. If it failed between them, "
                    "use --lower and --upper. If they are calendar times and it was new at the "
                    "first, use --start and --end."
                )
            self.account.notes.append("Start and end are bounds, and * is an open end.")
            way, suggested = BOUNDS, {"lower": suggested["start"], "upper": suggested["end"]}
        for role in way:
            self.take(role, suggested[role])
        if not asked and "time" in self.chosen:
            self._doubt_clock(self.chosen["time"])
        return way

    def _doubt_clock(self, time: Column) -> None:
        if is_numeric(time) and not (leading_numbers(time) < 1).all():
            return
        dates = [column for column in self.columns if holds_dates(column)]
        if is_time_of_day(time, find_periods(dates)) or (len(dates) == 1 and tells_hours(time)):
            self.account.doubts.append(
                f"Column {time.name!r} is taken as the lifetime, but may be a time of day. If it "
                f"is, name the dates with --start and --end; if not, --time {time.name!r} "
                "silences this."
            )

    def _suggested_way(self, suggested: Mapping[str, list[Column]]) -> tuple[str, ...]:
        ways: list[tuple[str, ...]] = [w for w in WAYS if all(suggested[role] for role in w)]
        tests = (
            lambda c, role: role not in DATES and is_standard(c.name, role),
            lambda c, role: not self.settings.in_formula(c.name),
            lambda c, role: c.name == role and self.account.in_memory and role not in DATES,
            lambda c, role: role not in DATES or holds_dates(c) or starred(c).any(),
        )
        for test in tests:
            if len(ways) > 1:
                passing = [w for w in ways if all(any(test(c, r) for c in suggested[r]) for r in w)]
                ways = passing or ways
        if len(ways) > 1:
            columns = [column for way in ways for role in way for column in suggested[role]]
            raise DataError(f"The lifetimes may be in either of {listed(columns)}. {_CHOOSE}")
        return ways[0] if ways else TIME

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
        if is_standard(column.name, role) and role != "weight" and holds_spans(column):
            return True
        if not is_standard(column.name, role) or not is_numeric(column):
            return False
        values = leading_numbers(column)
        if role == "weight":
            return bool((values % 1 == 0).all()) and not is_mass(column, self.columns)
        times = leading_numbers(self.chosen.get("time") or self.chosen["upper"])
        ordered = values <= times if role == "entry" else values >= times
        return bool((ordered | np.isnan(times)).all())

    def find_status(self) -> None:
        """The status column, found by its name or, failing that, by its words."""
        named = self.free(*STATUS)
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
        failed = self.settings.failed
        if failed and not candidates:
            # Any column may hold a number, so a code needs a name to go with it.
            worded = any(map(str.isalpha, "".join(failed)))
            holding = [c for c in self.free(None) if holds_all(c, failed)]
            self.take("event", [c for c in holding if worded or hint_of(c.name) == "mode"])
            return
        self.take("event", candidates)
        status = self.chosen.get("event")
        if status and status in unnamed and not has_status_words(status):
            told = self.account.doubts if self.account.in_memory else self.account.notes
            told.append(
                f"Column {status.name!r} is taken as the status, by its letters alone. If it is "
                f"none, use --event ''; if it is, --event {status.name!r} says so."
            )

    def check_polarity(self) -> None:
        """A column that is given as the event may plainly mark the survivors."""
        if marks_survivors(self.chosen["event"], self.columns, self.account):
            self.chosen["censored"] = self.chosen.pop("event")
