"""Durations from columns of start and end dates."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from psjax.data.files.settings import Account, Settings
from psjax.data.files.table import SLIPS, Column, contains, matches
from psjax.errors import DataError

_YEAR_FIRST = r"[0-9]{4}[-/.][0-9]{1,2}[-/.][0-9]{1,2}(?:[ T].*)?"
_COMPACT = r"(?:19|20)[0-9]{2}[01][0-9][0-3][0-9](?:T.*)?"
_YEAR_LAST = r"([0-9]{1,2})[-/.] ?([0-9]{1,2})[-/.] ?([0-9]{4}|[0-9]{2}),?( .*)?"
_MONTH = r"(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-zA-Z]*\.?"
_DAY = "[0-9]{1,2}(?:st|nd|rd|th)?"
_DAY_AND_MONTH = rf"(?:{_DAY}\.?[- ]?{_MONTH},?[- ]?|{_MONTH} {_DAY},? )"
_SPELLED = rf"(?:[A-Za-z]+,? )?{_DAY_AND_MONTH}(?:[0-9]{{4}}|[0-9]{{2}})(?:,? .*)?"
_WORDY_CLOCK = "[0-9]{4}.(?:0?[1-9]|1[0-2])[-/.].*(?i:[ap]m|utc|gmt)"
_DATE = "|".join((_YEAR_FIRST, _COMPACT, _YEAR_LAST, _SPELLED))
_ZONE = r":[0-9.]+ ?(?:Z|UTC|GMT|[-+][0-9:]+)$"


def holds_dates(column: Column) -> bool:
    """Whether most of the leading values are dates."""
    head = column.head()
    if pa.types.is_timestamp(head.cells.type) or pa.types.is_date(head.cells.type):
        return True
    if not (head.is_text or pa.types.is_integer(head.cells.type)):
        return False
    return bool(2 * matches(head.text(), _DATE).sum() > (~head.missing()).sum())


def days_between(
    start: Column, end: Column, settings: Settings, account: Account
) -> tuple[np.ndarray, np.ndarray]:
    """The durations in days, and which rows have no end date and run to `until`."""
    start.refuse(start.missing(), "has no date", "Fill it in or remove the row.")
    end.refuse_errors()
    running = end.missing()
    if settings.until is None:
        end.refuse(
            running,
            "has no date",
            "If these units were still working, give the last day of watching as --until DATE.",
        )
    dayfirst = settings.dayfirst
    if dayfirst is None:
        dayfirst = _find_order([start, end])
    if any(matches(column.head().text(), _YEAR_LAST).any() for column in (start, end)):
        account.notes.append(f"Dates have the {'day' if dayfirst else 'month'} first.")
    _check_zones([start, end])
    ends = _instants(end, dayfirst)
    if settings.until is not None:
        ends = np.where(running, _until(settings.until), ends)
    days = (ends - _instants(start, dayfirst)) / np.timedelta64(1, "D")
    end.refuse(days < 0, f"is before {start.name!r}", "Correct the dates, or check --until.")
    return days, running


def rough_days(start: Column, end: Column) -> np.ndarray | None:
    """The leading durations, with NaN where unknown, if the end is nearly always the later."""
    readings = [
        (_any_instants(end.head(), first) - _any_instants(start.head(), first))
        / np.timedelta64(1, "D")
        for first in (True, False)
    ]
    days = max(readings, key=lambda days: (days >= 0).sum())
    if not (days > 0).any() or (days < 0).sum() > SLIPS * np.isfinite(days).sum():
        return None
    return np.where(days < 0, np.nan, days)


def _find_order(columns: Sequence[Column]) -> bool:
    """Whether the day comes first, which any number above 12 gives away."""
    columns = [c for c in columns if c.is_text and matches(c.cells.unique(), _YEAR_LAST).any()]
    above_12 = "(?:1[3-9]|[23][0-9])[-/.]"
    proofs = {True: f"^{above_12}", False: f"^[0-9]{{1,2}}[-/.] ?{above_12}"}
    shown = {order: sum(contains(c.cells, p).sum() for c in columns) for order, p in proofs.items()}
    dayfirst = bool(shown[True] >= shown[False])
    for column in columns:
        column.refuse(
            contains(column.cells, proofs[not dayfirst]),
            f"does not have the {'day' if dayfirst else 'month'} first like the other dates",
            "Write every date alike.",
        )
        if not shown[dayfirst]:
            column.refuse(
                matches(column.cells, _YEAR_LAST),
                "may have the day or the month first",
                "Say which with --dayfirst or --monthfirst.",
            )
    return dayfirst


def _check_zones(columns: Sequence[Column]) -> None:
    zoned = [
        contains(c.cells, _ZONE)
        if c.is_text
        else np.full(len(c.lines), getattr(c.cells.type, "tz", None) is not None)
        for c in columns
    ]
    if any(rows.any() for rows in zoned):
        for column, rows in zip(columns, zoned, strict=True):
            remedy = "Other dates have one. Give it to all or to none."
            column.refuse(~rows & ~column.missing(), "has no time zone", remedy)


def _until(text: str) -> np.ndarray:
    cells = pa.array([text], pa.large_string())
    if not matches(cells, _YEAR_FIRST)[0] or np.isnat(instant := _parse(cells, False))[0]:
        raise DataError(f"--until must be a date such as 2024-12-31, not {text!r}.")
    return instant


def _any_instants(column: Column, dayfirst: bool) -> np.ndarray:
    if pa.types.is_temporal(column.cells.type) and holds_dates(column):
        return column.cells.to_numpy(zero_copy_only=False).astype("datetime64[us]")
    encoded = column.text().dictionary_encode()
    return _parse(encoded.dictionary, dayfirst)[encoded.indices.to_numpy()]


def _instants(column: Column, dayfirst: bool) -> np.ndarray:
    instants = _any_instants(column, dayfirst)
    column.refuse(
        np.isnat(instants) & ~column.missing(),
        "has no valid date",
        "Write it as 2024-12-31, or check --dayfirst and --monthfirst.",
    )
    return instants


def _parse(cells: pa.Array, dayfirst: bool) -> np.ndarray:
    """Everything is put year first beforehand, because pandas would guess the order row by row."""
    import pandas as pd

    cells = pc.if_else(matches(cells, _DATE), cells, None)
    for pattern, replacement in (
        (f"^{_YEAR_LAST}$", r"\3-\2-\1\4" if dayfirst else r"\3-\1-\2\4"),
        (r"^(69|[7-9][0-9])(-[0-9])", r"19\1\2"),
        (r"^([0-9]{2})(-[0-9])", r"20\1\2"),
    ):
        cells = pc.replace_substring_regex(cells, pattern, replacement)
    texts = cells.to_pandas()

    def convert(texts: pa.Array, form: str) -> np.ndarray:
        instants = pd.to_datetime(texts, format=form, errors="coerce", utc=True)
        return instants.dt.tz_localize(None).to_numpy().astype("datetime64[us]")

    instants = convert(texts, "ISO8601")
    # Only names of months and AM or PM get a second try, which would also swap a month of 13.
    wordy = matches(cells.fill_null(""), f"{_SPELLED}|{_WORDY_CLOCK}")
    if (again := np.isnat(instants) & wordy).any():
        instants[again] = convert(texts[again], "mixed")
    return instants
