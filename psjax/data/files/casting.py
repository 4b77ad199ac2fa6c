"""The columns that have a role so far, and those that are still free."""

from collections.abc import Sequence

from psjax.data.files.names import fold, is_standard, role_of, words
from psjax.data.files.numbers import is_numeric
from psjax.data.files.settings import Account, Settings
from psjax.data.files.table import Column, listed
from psjax.errors import DataError, suggest

TIME, BOUNDS, DATES = WAYS = (("time",), ("lower", "upper"), ("start", "end"))
STATUS = ("event", "censored")


class Casting:
    """A table whose roles are being filled. `remark` is for the error if no lifetimes are found."""

    def __init__(
        self,
        columns: Sequence[Column],
        chosen: dict[str, Column],
        settings: Settings,
        account: Account,
    ) -> None:
        self.columns, self.chosen, self.settings, self.account = columns, chosen, settings, account
        self.remark = ""
        self.clocks: list[Column] = []

    def free(self, *roles: str | None) -> list[Column]:
        """The unused columns whose names suggest these roles. A formula's columns suggest none."""
        return [
            column
            for column in self.columns
            if (role := role_of(column.name)) in roles
            and role not in self.settings.columns
            and column not in self.chosen.values()
            and column not in self.clocks
            # The age at entry, say, may be both a truncation time and a covariate.
            and (not self.settings.in_formula(column.name) or column.name == role != "weight")
        ]

    def unused(self) -> list[Column]:
        """The columns that have no role and are in no formula, whatever their names."""
        spare = (column for column in self.columns if column not in self.chosen.values())
        return [column for column in spare if not self.settings.in_formula(column.name)]

    def take(self, role: str, candidates: list[Column]) -> None:
        """Give the role to the best candidate, if it is open and there is one."""
        if role not in self.chosen and (found := _single(role, candidates)):
            self.chosen[role] = found

    def set_aside(self, clocks: list[Column]) -> None:
        """Keep these times of day from any role."""
        self.clocks += clocks
        for column in clocks:
            told = f"Column {column.name!r} seems to be a time of day, so it is not used."
            self.remark += f" {told}"
            self.account.doubts.append(f"{told} If it is the lifetime, use --time {column.name!r}.")


def find_column(columns: Sequence[Column], name: str) -> Column:
    """The one column of this name, in any spelling if none has it exactly."""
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
            find_column(candidates, candidates[0].name)
        inverse = [c for c in candidates if role == "event" and role_of(c.name) == "censored"]
        other = (
            f", or with --censored {inverse[0].name!r} if 1 there marks a survivor"
            if inverse
            else ""
        )
        raise DataError(
            f"Several columns may hold the {role}: {listed(candidates)}. Choose one with "
            f"--{role}{other}."
        )
    return candidates[0] if candidates else None
