"""`read` and `read_table`."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING

from psjax.data.columns import WeightKind
from psjax.data.files.names import role_of
from psjax.data.files.profiles import Profile
from psjax.data.files.settings import Account, Settings, Timing
from psjax.data.files.sources import Source, is_table, label
from psjax.data.formulas.design import Formula, columns_used
from psjax.data.frames import as_frame, collected
from psjax.data.life_tables import LifeTable, TimeUnit
from psjax.data.sample import Data
from psjax.errors import DataError, warn_user

if TYPE_CHECKING:
    import datetime

    import pandas as pd
    from numpy.typing import ArrayLike


def read(
    source: Source | pd.DataFrame | Mapping[str, ArrayLike],
    *,
    time: str | None = None,
    event: str | None = None,
    censored: str | None = None,
    failed: str | float | Iterable[str | float] | None = None,
    lower: str | None = None,
    upper: str | None = None,
    start: str | None = None,
    end: str | None = None,
    until: str | datetime.date | None = None,
    entry: str | None = None,
    cutoff: str | None = None,
    weight: str | None = None,
    weight_kind: WeightKind | None = None,
    removed: str | None = None,
    cause: str | None = None,
    background: str | LifeTable | None = None,
    person: Mapping[str, str | float] | None = None,
    time_unit: TimeUnit | None = None,
    unit: str | None = None,
    profile: Source | pd.DataFrame | Mapping[str, ArrayLike] | None = None,
    found: str | None = None,
    tested: int | str | None = None,
    timing: Timing | None = None,
    warranty: float | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    as_list: bool = False,
    skip: int = 0,
    zero_before: float | None = None,
    rounded: float | bool | None = None,
    formula: Formula | None = None,
    cluster: str | None = None,
    explain: Callable[[str], object] | None = None,
) -> Data:
    """The lifetimes in a data frame, a dictionary, a file with a table, or a list of numbers.

    Most tables need no argument. One that is ambiguous raises a `DataError` that says which to
    give. The other columns become `covariates`: for a file, a data frame indexed by line. A Nevada
    chart of shipments and returns is known by its shape.

    Args:
        source: a path, "-" for standard input, an open file, a data frame or a dictionary.
        time: the column of the times when units failed or were last seen working. For this and
            every other column, "" switches the role off.
        event: the column of statuses, in which 1 or true marks a failure.
        censored: in place of `event`, a column in which 1 or true marks the censored rows.
        failed: the status, or a list of them, that marks a failure. The rest are censored.
        lower: in place of `time`, the column of lower bounds. 0 is left-censored.
        upper: the column of upper bounds. Infinity is right-censored.
        start: in place of `time`, the column of start dates. Durations are then in days.
        end: the column of end dates.
        until: the date at which rows with no end date are censored.
        entry: the column of left-truncation times.
        cutoff: the column of right-truncation times.
        weight: the column of weights.
        weight_kind: "counts" or "sampling", as in `Data`.
        removed: the column of how many more units were withdrawn at each row's time.
        cause: the column of failure modes, which only a series system uses.
        background: the column of each row's known hazard of other causes, or a `life_table`.
        person: for a life table, the columns of "age", "sex" and "year" at time 0 if they have
            other names, or one value for all, as in {"age": "age_at_diagnosis", "year": 1995}.
        time_unit: for a life table, that of the times: "years" by default, "months", "weeks" or
            "days".
        unit: the column that is the same for the rows of one patient, centre or machine.
        profile: for `+exposure`, a table of the stress that every unit bore, with the age at which
            each step starts in a column "from". Each life is split into start–stop rows.
        found: in a table of inspections, the column that counts the failures that each found.
        tested: for such a table, the number of units, or the column of those inspected.
        timing: in a chart or such a table, "interval" (the default) puts a failure somewhere in
            its period, and "exact" at the end of it.
        warranty: for a chart, the age after which no return would be on record.
        dayfirst: whether 01/02/2024 is in February.
        decimal: the decimal mark, "." or ",".
        delimiter: the sign between cells, or "tab" or "space".
        encoding: the encoding of text with no byte-order mark.
        sheet: the name of a sheet or of a table in an R workspace, or its position from 1.
        as_list: take every number as a time, even where they look like a table.
        skip: how many lines at the top to pass over.
        zero_before: takes failures at time 0 as left-censored at this time.
        rounded: the step that failure times were rounded to, or True to find it, as in `Data`.
        formula: the formula that will be fitted, whose columns take no role by a guess.
        cluster: the column that the fit will be clustered by, whose repeats then need no warning.
        explain: called with an account of what was read. Pass `print` to see it.

    Returns:
        The observations, with their covariates.

    Raises:
        DataError: if a row is impossible, or if any reading would be a guess.

    Examples:
        >>> psjax.read({"days": [306, 455, 1010], "status": [2, 2, 1]}, failed=2)
        Data(2 failed, 1 right-censored)
    """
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
        skip=skip,
        zero_before=zero_before,
        rounded=rounded,
        weight_kind=weight_kind,
        removed=None if removed is None else str(removed),
        cause=None if cause is None else str(cause),
        background=background if isinstance(background, LifeTable | None) else _name(background),
        person=dict(person or {}),
        time_unit=time_unit,
        unit=None if unit is None else _name(unit),
        timing=timing,
        warranty=warranty,
        found=None if found is None else str(found),
        tested=tested,
        covariates=columns_used(formula),
        cluster=cluster,
    )
    source = collected(source)
    if is_table(source) and (skip or as_list or delimiter or encoding or sheet is not None):
        raise DataError("skip, as_list, delimiter, encoding and sheet are for files, not frames.")
    data = read_with(source, settings, explain)
    if is_table(source) and data.covariates is not None:
        # As in a file, a later formula must not find the column that was taken for counts.
        with contextlib.suppress(DataError):  # a dictionary may hold more than columns
            frame = as_frame(data.covariates)
            guessed = data.weight is not None and weight is None
            counts = [name for name in frame if guessed and role_of(str(name)) == "weight"]
            data = data.with_covariates(frame.drop(columns=counts) if counts else frame)
    return data if profile is None else _profile_in(profile).applied(data)


def _profile_in(source: Source | pd.DataFrame | Mapping[str, ArrayLike]) -> Profile:
    return Profile.of(source if is_table(source := collected(source)) else read_table(source))  # type: ignore[arg-type]


def read_with(
    source: Source | pd.DataFrame,
    settings: Settings,
    explain: Callable[[str], object] | None = None,
) -> Data:
    """`read`, with its arguments gathered."""
    # Arrow is imported only once there is a table to read.
    from psjax.data.files.assembly import assemble

    with _accounted(source, explain) as account:
        return assemble(source, settings, account)


def read_table(
    source: Source,
    *,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    explain: Callable[[str], object] | None = None,
) -> pd.DataFrame:
    """Every column of a file that need hold no lifetimes, as `read` would give its covariates.

    Args:
        source: a path, "-" for standard input, or an open file.
        decimal: the decimal mark, "." or ",".
        delimiter: the sign between cells, or "tab" or "space".
        encoding: the encoding of text with no byte-order mark.
        sheet: the name of a sheet, or its position counted from 1.
        explain: called with an account of what was read. Pass `print` to see it.

    Returns:
        A data frame indexed by line, such as `predict` takes for `rows`.

    Raises:
        DataError: if the file cannot be read, or its layout would be a guess.

    Examples:
        >>> import io
        >>> psjax.files.read_table(io.StringIO("dose;sex\\n1,5;f\\n2,25;m")).to_dict("list")
        {'dose': [1.5, 2.25], 'sex': ['f', 'm']}
    """
    from psjax.data.files import frames
    from psjax.data.files.assembly import rows_read
    from psjax.data.files.formats import load_table
    from psjax.data.files.numbers import Numbers

    settings = Settings(decimal=decimal, delimiter=delimiter, encoding=encoding, sheet=sheet)
    with _accounted(source, explain) as account:
        table = load_table(source, settings, account)
        frame = frames.as_frame(table.columns, Numbers(table, decimal, account), account)
        names = ", ".join(map(repr, frame.columns))
        account.notes[:0] = [f"{rows_read(len(frame), source)}.", f"Columns: {names}."]
    return frame


@contextlib.contextmanager
def _accounted(
    source: Source | pd.DataFrame, explain: Callable[[str], object] | None
) -> Iterator[Account]:
    """Put the file's name on an error, or else deliver the account of it."""
    account = Account(in_memory=is_table(source))
    try:
        yield account
    except DataError as cause:
        if account.in_memory:
            raise DataError(account.translate(str(cause))) from None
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
        warn_user(account.translate(doubt))


def _name(column: object) -> str:
    if not isinstance(column, str | int):
        raise DataError("background and unit name columns here. Give their values to psjax.Data.")
    return str(column)


def _as_codes(failed: object) -> list[str]:
    if failed is None:
        return []
    codes = failed if isinstance(failed, Iterable) and not isinstance(failed, str) else [failed]
    return [str(code) for code in codes]
