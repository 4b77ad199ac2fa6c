"""`read` and `read_table`."""

import contextlib
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from psjax.data.sample import Data
from psjax.errors import DataError, RowError
from psjax.files.settings import Account, Settings
from psjax.files.sources import Source, label


def read(
    source: Source,
    *,
    time: str | None = None,
    event: str | None = None,
    censored: str | None = None,
    failed: Any = None,
    lower: str | None = None,
    upper: str | None = None,
    start: str | None = None,
    end: str | None = None,
    until: Any = None,
    entry: str | None = None,
    cutoff: str | None = None,
    weight: str | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    as_list: bool = False,
    explain: Callable[[str], object] | None = None,
) -> Data:
    """The lifetimes in delimited text, a workbook, a Parquet file or a bare list of numbers.

    Most files need no argument. One that is ambiguous raises a `DataError` that says which to
    give. Columns with no role become `covariates`, a data frame indexed by line.

    Args:
        source: a path, "-" for standard input, or an open file.
        time: the name of the column of times. Likewise `event`, `lower`, `upper`, `entry`,
            `cutoff` and `weight`, which mean what they do in `Data`. "" switches a role off.
        censored: in place of `event`, a column in which 1 or true marks the censored rows.
        failed: the status, or a list of them, that marks a failure. All others are censored.
        start: with `end`, in place of `time`: columns of dates, which give durations in days.
        until: the date at which rows with no end date are censored.
        dayfirst: whether 01/02/2024 is in February.
        decimal: the decimal mark, "." or ",".
        delimiter: the sign between cells, or "tab" or "space".
        encoding: the encoding of text with no byte-order mark.
        sheet: the name of a sheet, or its position counted from 1.
        as_list: take every number as a time, even where they look like a table.
        explain: called with an account of what was read. Pass `print` to see it.
    """
    # Arrow is imported only once there is a file to read.
    from psjax.files.formats import load_table
    from psjax.files.frames import as_frame
    from psjax.files.numbers import Numbers
    from psjax.files.observations import interpret
    from psjax.files.roles import choose_roles
    from psjax.files.table import name_lines

    named = {"time": time, "event": event, "censored": censored, "lower": lower, "upper": upper}
    named |= {"start": start, "end": end, "entry": entry, "cutoff": cutoff, "weight": weight}
    settings = Settings(
        columns={role: str(name) for role, name in named.items() if name is not None},
        failed=_as_codes(failed),
        until=None if until is None else str(until),
        dayfirst=dayfirst,
        decimal=decimal,
        delimiter=delimiter,
        encoding=encoding,
        sheet=sheet,
        as_list=as_list,
    )
    with _accounted(source, explain) as account:
        table = load_table(source, settings, account)
        roles = choose_roles(table.columns, settings.columns, account)
        numbers = Numbers(table, decimal, account)
        values = interpret(roles, numbers, settings, account)
        others = [column for column in table.columns if column not in roles.values()]
        covariates = as_frame(others, numbers, account) if others else None
        try:
            data = Data(**values, covariates=covariates)
        except RowError as error:
            lines = name_lines(table.columns[0].lines[list(error.rows)])
            row = ", ".join(f"{c.name} = {c.cells[error.rows[0]]}" for c in roles.values())
            raise DataError(f"{error.fault} in {lines} (found {row}). {error.remedy}") from None
        census = {"failed": 0.0, "right-censored": 0.0} | data.census()
        kinds = ", ".join(f"{total:,.10g} {kind}" for kind, total in census.items())
        used = ", ".join(f"{role} = {column.name!r}" for role, column in roles.items())
        rest = f" Others: {', '.join(repr(column.name) for column in others)}." if others else ""
        account.notes[:0] = [f"{_rows(len(data), source)}: {kinds}.", f"Columns: {used}.{rest}"]
    return data


def read_table(
    source: Source,
    *,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    explain: Callable[[str], object] | None = None,
) -> Any:
    """Every column of a file that need hold no lifetimes, as `read` would give its covariates."""
    from psjax.files.formats import load_table
    from psjax.files.frames import as_frame
    from psjax.files.numbers import Numbers

    settings = Settings(decimal=decimal, delimiter=delimiter, encoding=encoding, sheet=sheet)
    with _accounted(source, explain) as account:
        table = load_table(source, settings, account)
        frame = as_frame(table.columns, Numbers(table, decimal, account), account)
        names = ", ".join(map(repr, frame.columns))
        account.notes[:0] = [f"{_rows(len(frame), source)}.", f"Columns: {names}."]
    return frame


@contextlib.contextmanager
def _accounted(source: Source, explain: Callable[[str], object] | None) -> Iterator[Account]:
    """Put the file's name on an error, or else deliver the account of it."""
    account = Account()
    try:
        yield account
    except DataError as cause:
        error = DataError(f"{label(source)}: {cause}")
        if " --" in str(cause):
            error.add_note(
                "In Python the flags are arguments: --time COL is time='COL', --list is "
                "as_list=True, and --monthfirst is dayfirst=False."
            )
        raise error from None
    if explain is not None:
        explain("\n  ".join(account.notes))
    for doubt in account.doubts:
        warnings.warn(doubt, stacklevel=4)


def _as_codes(failed: Any) -> list[str]:
    if failed is None:
        return []
    several = isinstance(failed, Iterable) and not isinstance(failed, str)
    return [str(code) for code in (failed if several else [failed])]


def _rows(count: int, source: Source) -> str:
    return f"Read {count:,} row{'s' * (count != 1)} from {label(source)}"
