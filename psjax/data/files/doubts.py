"""Warnings about columns that were left out and may matter, or were used and may mislead."""

from collections.abc import Mapping, Sequence

import numpy as np

from psjax.data.files.dates import holds_dates
from psjax.data.files.masses import MASS_DOUBT, looks_like_mass
from psjax.data.files.names import counts_units, fold, hint_of, may_name_sides, role_of
from psjax.data.files.numbers import counts_rows, is_numeric, leading_numbers, split_plus
from psjax.data.files.settings import Account, Settings
from psjax.data.files.status import has_status_words, levels, says_failed_unseen
from psjax.data.files.table import Column, listed


def raise_doubts(
    columns: Sequence[Column], chosen: Mapping[str, Column], settings: Settings, account: Account
) -> None:
    """Add the doubts that the caller's own choices have not already answered."""
    unused = [c for c in columns if c not in chosen.values() and not settings.in_formula(c.name)]
    settled = {*chosen, *settings.columns}
    if not {"event", "censored"} & settled:
        _doubt_status(unused, chosen, account)
    elif "event" in chosen and "event" not in settings.columns and "time" in chosen:
        _doubt_sides(unused, chosen["event"], account)
    if "weight" not in settled:
        _doubt_counts(unused, account)
    elif not ("weight" in settings.columns or settings.weight_kind) and is_mass(
        chosen["weight"], columns
    ):
        account.doubts.append(MASS_DOUBT.format(chosen["weight"].name))
    if "time" in chosen and "entry" not in settled:
        _doubt_entry(unused, chosen["time"], account)
    elif "lower" in chosen and "entry" not in settled:
        _doubt_entry_of_bounds(unused, chosen["lower"], account)


def is_mass(column: Column, columns: Sequence[Column]) -> bool:
    """Whether a column named weight seems not to count units."""
    return looks_like_mass(leading_numbers(column), [other.name for other in columns])


def _doubt_status(unused: Sequence[Column], chosen: Mapping[str, Column], account: Account) -> None:
    unused = [c for c in unused if role_of(c.name) in (None, "event", "censored")]
    if "lower" in chosen:
        lower, upper = leading_numbers(chosen["lower"]), leading_numbers(chosen["upper"])
        # Survivors can hide among bounds only if these show none.
        hidden = np.isfinite(upper).all() and (lower == upper).any()
        suspects = list(filter(has_status_words, unused)) if hidden else []
    elif "time" in chosen and split_plus(chosen["time"])[1] is not None:
        suspects = []
    else:
        suspects = [
            column
            for column in unused
            if (0 < len(levels(column)) <= 3 and not counts_rows(column))
            or hint_of(column.name) == "mode"
            or (role_of(column.name) and holds_dates(column))
            or has_status_words(column)
        ]
    if suspects:
        gapped = [c for c in suspects if hint_of(c.name) == "mode" and c.missing().any()]
        blanks = " If its blanks are the survivors, name each way to fail with --failed VALUE."
        account.doubts.append(
            f"There is no event column. If one of {listed(suspects)} is a status, name it with "
            "--event, or with --censored if 1 or true marks a survivor; if not, --event '' "
            f"silences this.{blanks if gapped else ''}"
        )


def _doubt_sides(unused: Sequence[Column], event: Column, account: Account) -> None:
    """Beside an event of 0 and 1, a second status may say on which side a row is censored."""
    for column in unused:
        if may_name_sides(column.name) and says_failed_unseen(column):
            account.doubts.append(
                f"Column {event.name!r} is the status, but {column.name!r} seems to mark left- or "
                "interval-censored rows. Choose one with --event."
            )


def _doubt_counts(unused: Sequence[Column], account: Account) -> None:
    counts = [
        column
        for column in unused
        if counts_units(column.name)
        and is_numeric(column)
        # Deaths of 0 and 1 are a status, and as weights would drop the survivors.
        and (role_of(column.name) == "count" or not levels(column) <= {"0", "1"})
    ]
    if counts:
        account.doubts.append(
            f"Each row counts as one unit. If {listed(counts, ' or ')} is the number of units "
            "that each row stands for, name it with --weight; if not, --weight '' silences this. "
            "Failures and survivors need rows of their own."
        )


def precedes(column: Column, lower: Column) -> bool:
    """Whether these may be the ages at which units with these lower bounds came under watch."""
    entries, bounds = leading_numbers(column), leading_numbers(lower)
    ordered = (entries >= 0) & ~((entries > bounds) & (bounds > 0))
    return bool(ordered.all() and ((entries > 0) & (entries < bounds)).any())


def _doubt_entry_of_bounds(unused: Sequence[Column], lower: Column, account: Account) -> None:
    for column in unused:
        hinted = fold(column.name) == "t" or "start" in (role_of(column.name), hint_of(column.name))
        if hinted and precedes(column, lower):
            account.doubts.append(
                f"Each row is a unit watched from age 0. If it was watched from age "
                f"{column.name!r}, use --entry {column.name!r}; if not, --entry '' silences this."
            )
            return


def _doubt_entry(unused: Sequence[Column], time: Column, account: Account) -> None:
    """Rows in counting-process form are spells of one life, and not lives from age 0."""

    def ages(role: str) -> list[Column]:
        found = [c for c in unused if role in (role_of(c.name), hint_of(c.name))]
        return [c for c in found if is_numeric(c) and not holds_dates(c)]

    for start in ages("start"):
        entries = leading_numbers(start)
        for end in (*ages("end"), time):
            if (entries > 0).any() and not (entries > leading_numbers(end)).any():
                account.doubts.append(
                    f"Each row is a unit watched from age 0. If it was watched from age "
                    f"{start.name!r} to age {end.name!r}, use "
                    f"{account.spell(entry=start.name, time=end.name)}; if not, --entry '' "
                    "silences this."
                )
                return
