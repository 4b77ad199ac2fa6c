"""Lower and upper bounds, and the status that may stand beside them."""

from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from psjax.data.files.settings import Account
from psjax.data.files.spans import Ages
from psjax.data.files.status import SURV_CODES, Kind, Meanings, Status
from psjax.data.files.table import Column, as_mask, matches


class _Bounds(NamedTuple):
    """The bounds as they are written, with NaN for a missing end."""

    lower: np.ndarray
    upper: np.ndarray

    def closed(self) -> "_Bounds":
        """A missing bound is an open end, as in R's interval2."""
        return _Bounds(
            np.where(np.isnan(self.lower), 0, self.lower),
            np.where(np.isnan(self.upper), np.inf, self.upper),
        )


def starred(column: Column) -> np.ndarray:
    """Which cells hold the * with which Minitab marks an open end."""
    if not column.is_text:
        return np.zeros(len(column.lines), bool)
    return as_mask(pc.equal(column.cells, "*"))


def read_bounds(
    lower: Column, upper: Column, status: Status | None, ages: Ages, account: Account
) -> dict[str, np.ndarray]:
    """The bounds of each row. A status says on which side of a single time the failure lies."""
    below, above = _ends(lower, ages), _ends(upper, ages)
    written = _Bounds(np.where(below == -np.inf, np.nan, below), above)
    empty = np.isnan(written.lower) & np.isnan(above)
    lower.refuse(empty, f"has no number, nor has {upper.name!r},", "Fill it in or remove the row.")
    kinds = np.zeros(len(below), int) if status is None else _kinds(status, written, account)
    for column, ends, value in ((lower, written.lower, "0"), (upper, above, "inf")):
        if (rows := np.isnan(ends) & (kinds == Kind.UNKNOWN) & ~starred(column)).any():
            account.doubts.append(
                f"A missing {column.name!r} is read as {value} in {column.place(rows)}."
            )
    return _under(kinds, written)._asdict()


def _ends(column: Column, ages: Ages) -> np.ndarray:
    if (stars := starred(column)).any():
        column = column.with_cells(pc.if_else(stars, "", column.cells))
    if column.head().is_text:
        # Programs write #N/A in text for any missing value, but in a sheet it is a failed look-up.
        column.refuse_errors(bool(column.letter) or ~matches(column.cells, "#N/A"))
    return ages.read(column)


def _kinds(status: Status, written: _Bounds, account: Account) -> np.ndarray:
    """The kind of each row, or an error if no reading of the status suits the bounds."""
    column, plain = status.column, written.closed()
    readings = _readings(status)
    for meanings in readings:  # most often the status only repeats what the bounds say
        kinds = status.kinds(meanings)
        if not _contradicts(kinds, written).any() and np.array_equal(_under(kinds, written), plain):
            status.tell(meanings)
            return kinds
    if status.found <= set(SURV_CODES) and "3" in status.found and not status.failed:
        meanings = SURV_CODES
    elif status.yes_fails is None and status.found <= set(status.meanings(True)):
        meanings = status.meanings(None)
        if len(meanings) < len(status.found):
            status.ask_which_way(meanings)
    elif len(meanings := status.meanings(status.yes_fails)) < len(status.found):
        if not any(map(str.isalpha, "".join(meanings))):
            account.doubts.append(
                f"Only the bounds say what is censored: the values of {column.name!r} have no "
                "known meaning. If it is a status, write them as exact, left, right and "
                "interval; if not, --event '' silences this."
            )
            return status.kinds({})
        unknown = status.kinds(meanings) == Kind.UNKNOWN
        account.doubts.append(
            f"Only the bounds say what is censored in {column.place(unknown)}, where "
            f"{column.name!r} has no known meaning."
        )
    kinds = status.kinds(meanings)
    column.refuse(
        _contradicts(kinds, written),
        "contradicts the bounds",
        "Correct one or the other, or use --event '' if this column is no status.",
    )
    if (unsaid := column.missing() & (plain.lower == plain.upper)).any():
        account.doubts.append(
            f"Column {column.name!r} is empty in {column.place(unsaid)}, where the equal bounds "
            "are read as an exact failure."
        )
    if (moved := (kinds == Kind.CENSORED) & (plain.lower == plain.upper)).any():
        account.doubts.append(
            f"The bounds are equal in {column.place(moved)}, but {column.name!r} says censored, "
            "so those units are right-censored. If it is no status, use --event ''."
        )
    status.tell(meanings)
    return kinds


def _readings(status: Status) -> list[Meanings]:
    """The conventions that give every code a meaning."""
    readings = [status.meanings(status.yes_fails)]
    if status.yes_fails is None:
        readings += [status.meanings(True), status.meanings(False)]
    if not status.failed and "2" in status.found:
        readings += [SURV_CODES, {"1": Kind.CENSORED, "2": Kind.FAILED}]
    return [meanings for meanings in readings if status.found <= set(meanings)]


def _contradicts(kinds: np.ndarray, written: _Bounds) -> np.ndarray:
    lower, upper = written.closed()
    equal, endless = lower == upper, upper == np.inf
    one_time = equal | np.isnan(written.upper)
    # "Censored" may cover intervals too, but then no interval is called a failure.
    failed_unseen = ((kinds == Kind.FAILED) & ~equal).any()
    moved = ((kinds == Kind.CENSORED) & equal).any()
    suits = {
        Kind.FAILED: ~endless,
        Kind.CENSORED: equal | endless | (not (failed_unseen or moved)),
        Kind.EXACT: one_time,
        Kind.RIGHT: equal | endless,
        Kind.LEFT: np.where(lower == 0, ~endless, one_time),
        Kind.INTERVAL: ~equal & ~endless,
    }
    return np.any([(kinds == kind) & ~rows for kind, rows in suits.items()], axis=0)


def _under(kinds: np.ndarray, written: _Bounds) -> _Bounds:
    """The bounds once each single time is on the side that its status names."""
    lower, upper = written.closed()
    one_time = (lower == upper) | np.isnan(written.upper)
    survived = one_time & np.isin(kinds, (Kind.RIGHT, Kind.CENSORED))
    ended = one_time & np.isin(kinds, (Kind.LEFT, Kind.EXACT))
    return _Bounds(
        np.where(one_time & (kinds == Kind.LEFT), 0, lower),
        np.select([survived, ended], [np.inf, lower], upper),
    )
