"""`Data` from a table of any origin, and the account of how it was read."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from psjax.data import frames
from psjax.data.causes import coded_causes
from psjax.data.files.chart_layout import Chart, find_chart, header_in
from psjax.data.files.charts import read_chart
from psjax.data.files.declared import excluded_rows, with_declared
from psjax.data.files.extras import named_extras, with_extras
from psjax.data.files.formats import load_table_or_chart
from psjax.data.files.frames import as_frame, held_covariates
from psjax.data.files.inspection_tables import find_inspections, read_inspections
from psjax.data.files.memory import as_table, is_batch
from psjax.data.files.numbers import Numbers
from psjax.data.files.observations import interpret, interpret_arrays
from psjax.data.files.repeats import doubt_repeats
from psjax.data.files.roles import cause_column, choose_roles, removed_column
from psjax.data.files.settings import Account, Settings
from psjax.data.files.sources import Source, label, named_columns
from psjax.data.files.status import failure_modes, lists_modes
from psjax.data.files.table import Column, SourceTable, listed
from psjax.data.sample import Data
from psjax.data.validation import ZERO_FAULT, ZERO_REMEDY
from psjax.errors import DataError, RowError
from psjax.numerics.runtime import Values

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import ArrayLike


def assemble(source: Source | pd.DataFrame, settings: Settings, account: Account) -> Data:
    """Find the roles of the columns, read those that have one, and keep the covariates."""
    table: SourceTable | Chart
    if account.in_memory:
        named, index = named_columns(source), getattr(source, "index", None)
        table = _chart_in(named, index, settings) or as_table(named, index, account)
    else:
        table = load_table_or_chart(source, settings, account)
    if isinstance(table, Chart):
        _refuse_row_options(settings, "a Nevada chart")
        return read_chart(table, settings, account)
    if settings.warranty is not None:
        account.notes.append("This is no Nevada chart, so the warranty changes none of its rows.")
    if not is_batch(table.columns):
        if inspections := find_inspections(table.columns, settings):
            _refuse_row_options(settings, "a table of inspections")
            return read_inspections(table, inspections, settings, account)
        if settings.timing is not None:
            raise DataError(
                "--timing is for a Nevada chart or a table of inspections, unlike this."
            )
        settings = with_declared(table, settings, account)
    if (rows := excluded_rows(table, settings)) is not None:
        place = table.columns[0].place(rows)
        account.doubts.append(f"Left out, as by Stata's stset, since '_st' is 0: {place}.")
        source, table = _without(rows, source, table, account)
    return _from_table(source, table, settings, account)


def _chart_in(
    named: list[tuple[str, ArrayLike]], index: object, settings: Settings
) -> Chart | None:
    """The chart in a frame, whose index may hold the periods of shipment."""
    names = [name for name, _ in named]
    if not (settings.may_be_chart and header_in(("", *names), settings.dayfirst)):
        return None
    columns = [np.asarray(values, object) for _, values in named]
    if any(column.shape != (columns[0].size,) for column in columns):
        return None
    labels = np.asarray(index, object)
    for shown in ([], [labels]) if labels.shape == columns[0].shape else ([],):
        cells = enumerate(zip(*shown, *columns, strict=True))
        rows = ((f"row {i}", [str(cell).strip() for cell in row]) for i, row in cells)
        header = ("the header", [""] * len(shown) + names)
        if chart := find_chart(itertools.chain([header], rows), settings.dayfirst):
            return chart
    return None


def _refuse_row_options(settings: Settings, kind: str) -> None:
    names = ("unit", "background", "cause", "rounded", "zero_before", "weight_kind", "until")
    given = [name for name in names if getattr(settings, name)]
    for name in (*given, *(settings.columns.keys() - {"time"})):
        raise DataError(f"This is {kind}, which takes no --{name.replace('_', '-')}.")


def _from_table(
    source: Source | pd.DataFrame, table: SourceTable, settings: Settings, account: Account
) -> Data:
    told = len(account.notes), len(account.doubts)
    removed = removed_column(table.columns, settings, account)
    extras = named_extras(table.columns, settings)
    # The columns of a person may have roles too, as when age is the scale of time.
    spoken_for = [c for c in extras.values() if c.name not in settings.columns.values()]
    free = [c for c in table.columns if c is not removed and c not in spoken_for]
    roles = choose_roles(free, settings, account)
    if is_batch(roles.values()):
        if removed or extras:
            raise DataError(
                "For many samples, give any removed units rows of their own."
                if removed
                else "For many samples, give the background and the unit to psjax.Data."
            )
        return _as_data(interpret_arrays(roles, settings, account), settings)
    numbers = Numbers(table, settings.decimal, account)
    try:
        data = _checked(interpret(roles, numbers, settings, account), roles, settings)
    except DataError:
        # A life table begins with a row for time 0, which need not be possible since it is empty.
        if (rows := _weightless(roles.get("weight"), removed, numbers)) is None:
            raise
        del account.notes[told[0] :], account.doubts[told[1] :]
        account.notes.append(f"Skipped for a weight of 0: {table.columns[0].place(rows)}.")
        return _from_table(*_without(rows, source, table, account), settings, account)
    if step := data.rounding_step:
        account.notes.append(f"Each failure time stands for an interval of width {step:g}.")
    if modes := cause_column(table.columns, roles, settings):
        data = _with_causes(data, modes, modes is roles.get("event"), settings, account)
    others = [column for column in table.columns if column not in (*roles.values(), removed)]
    data = with_extras(data, extras, numbers, "start" in roles, settings, account)
    doubt_repeats([c for c in others if c is not extras.get("unit")], data, settings, account)
    if account.in_memory:
        data = data.with_covariates(held_covariates(source, settings, account))
    else:
        status = roles.get("event")
        kept = {*others, *([status] if status and lists_modes(status) else [])}
        columns = [c for c in table.columns if c in kept or settings.in_formula(c.name)]
        for column in columns:
            if settings.in_formula(column.name):
                column.refuse_errors()
        data = data.with_covariates(as_frame(columns, numbers, account) if columns else None)
    read = (*roles.values(), removed, modes)
    data = data.replaced(role_columns=tuple(column.name for column in read if column))
    count = len(data)
    if removed:
        data, roles = data.with_removed(numbers.read(removed)), roles | {"removed": removed}
    used = ", ".join(f"{role} = {column.name!r}" for role, column in roles.items())
    derived = {column.name for column in roles.values() if column not in table.columns}
    others = [column for column in others if column.name not in derived]
    rest = f" Others: {listed(others)}." if others else ""
    account.notes[:0] = [f"{rows_read(count, source)}: {_census(data)}.", f"Columns: {used}.{rest}"]
    return data


def _weightless(
    weight: Column | None, removed: Column | None, numbers: Numbers
) -> np.ndarray | None:
    """The rows that stand for no unit, if there are some, and others beside them."""
    if weight is None:
        return None
    rows = numbers.read(weight) == 0
    if removed is not None:
        rows &= ~(numbers.read(removed) > 0)
    return rows if rows.any() and not rows.all() else None


def _without(
    rows: np.ndarray, source: Source | pd.DataFrame, table: SourceTable, account: Account
) -> tuple[Source | pd.DataFrame, SourceTable]:
    if rows.all():
        raise DataError("Every row is left out, so there are no observations.")
    if not account.in_memory:
        return source, replace(table, columns=[column.only(~rows) for column in table.columns])
    frame = frames.as_frame(source)[~rows]
    return frame, as_table(named_columns(frame), frame.index, account)


def _with_causes(
    data: Data, modes: Column, is_status: bool, settings: Settings, account: Account
) -> Data:
    failed = np.asarray(data.upper < np.inf)
    if settings.cause:
        modes.refuse_errors(failed)
    elif (lost := modes.errors() & failed).any():
        account.doubts.append(
            f"Column {modes.name!r} has a formula's error in {modes.place(lost)}, so those "
            "failures have no known cause."
        )
    labels = failure_modes(modes)
    if is_status:  # a survivor's word is then its status, and names no part
        labels = np.where(failed, labels, "")
    data = data.with_causes(*coded_causes(labels, data.lower.shape))
    if len(data.kinds.causes) > 1 or settings.cause:
        account.notes.append(f"A system or mixture takes its causes from {modes.name!r}.")
    return data


def _census(data: Data) -> str:
    """A unit that failed between two inspections has failed as much as any other."""
    census = data.census()
    ways = {
        "at a known time": census.pop("failed", 0),
        "left-censored": census.pop("left-censored", 0),
        "interval-censored": census.pop("interval-censored", 0),
    }
    failed = f"{sum(ways.values()):,.10g} failed"
    if sum(ways.values()) > ways["at a known time"]:
        failed += f" ({', '.join(f'{total:,.10g} {way}' for way, total in ways.items() if total)})"
    rest = {"right-censored": 0.0} | census
    return ", ".join([failed, *(f"{total:,.10g} {kind}" for kind, total in rest.items())])


def rows_read(count: int, source: Source | pd.DataFrame) -> str:
    """The opening words of an account."""
    return f"Read {count:,} row{'s' * (count != 1)} from {label(source)}"


def _as_data(values: Mapping[str, Values], settings: Settings) -> Data:
    return Data(
        **values,
        weight_kind=settings.weight_kind,
        zero_before=settings.zero_before,
        rounded=settings.rounded,
    )


def _checked(
    values: Mapping[str, np.ndarray], roles: Mapping[str, Column], settings: Settings
) -> Data:
    try:
        return _as_data(values, settings)
    except RowError as error:
        place = next(iter(roles.values())).place(np.array(error.rows))
        row = ", ".join(f"{c.name} = {c.cells[error.rows[0]]}" for c in roles.values())
        remedy = error.remedy
        if error.fault == ZERO_FAULT:
            remedy = ZERO_REMEDY.format("--zero-before TIME")
        raise DataError(f"{error.fault} in {place} (found {row}). {remedy}") from None
