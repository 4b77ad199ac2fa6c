"""Whether 1 marks a failure in a column that is given as the event but is named for survivors."""

from collections.abc import Sequence

import numpy as np

from psjax.data.files.names import is_cdisc, role_of, words
from psjax.data.files.settings import Account
from psjax.data.files.status import Kind, Status, levels, may_be_status
from psjax.data.files.table import Column

_BOTH_WAYS = {"cens", "censor", "censoring"}  # many data sets have 1 for a failure under these


def marks_survivors(column: Column, columns: Sequence[Column], account: Account) -> bool:
    """Whether the name, and any other status in the table, show that 1 is censored."""
    if role_of(column.name) != "censored":
        return False
    ones = _failures(column)
    if not is_cdisc(column.name) and ones is None:
        return False
    if not levels(column) & {"0", "1", "true", "false", "yes", "no", "y", "n", "t"}:
        return False
    name, vague = column.name, bool(_BOTH_WAYS & set(words(column.name)))
    keep = account.spell(event=name, failed=1) if "1" in levels(column) else "--failed VALUE"
    reason = "a column of this name has 1 for a survivor in CDISC's standard" * is_cdisc(name)
    unsure = not (vague or "censored" in words(name))
    for other in columns:
        if other is column or role_of(other.name) != "event" or not may_be_status(other):
            continue
        # R has 2 for a death, but some data sets have it the other way round.
        weak = levels(other) == {"1", "2"}
        failures = _failures(other, ["2"] if weak else [])
        if ones is None or failures is None or not (ones.any() and not ones.all()):
            continue
        if np.array_equal(failures, ones) and not weak:
            return False
        if np.array_equal(failures, ~ones):
            unsure = True
            if not (weak and vague):
                reason = reason or f"that agrees with {other.name!r} in every row"
    if reason:
        account.doubts.append(
            f"In column {name!r}, 1 or true is read as censored, since {reason}. "
            f"--censored {name!r} says so. If it does mark a failure, use {keep}."
        )
    elif unsure:
        account.doubts.append(
            f"As asked, 1 or true in column {name!r} is a failure, although it seems to mark the "
            f"survivors. If it does, use --censored {name!r}; if not, {keep} silences this."
        )
    return bool(reason)


def _failures(column: Column, failed: Sequence[str] = ()) -> np.ndarray | None:
    """The rows that would be failures if this were the event, if every value has a meaning."""
    status = Status(column, True, failed, Account())
    kinds = status.kinds(status.meanings(True))
    return None if (kinds == Kind.UNKNOWN).any() else ~np.isin(kinds, (Kind.CENSORED, Kind.RIGHT))
