"""`Data` from a table of any origin, and the account of how it was read."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from psjax.data.causes import coded_causes
from psjax.data.sample import Data
from psjax.data.validation import ZERO_FAULT, ZERO_REMEDY
from psjax.errors import DataError, RowError
from psjax.files.formats import load_table
from psjax.files.frames import as_frame, held_covariates
from psjax.files.memory import HeldColumn, as_table
from psjax.files.numbers import Numbers
from psjax.files.observations import interpret, interpret_arrays
from psjax.files.roles import cause_column, choose_roles, removed_column
from psjax.files.settings import Account, Settings
from psjax.files.sources import Source, label, named_columns
from psjax.files.status import failure_modes, lists_modes
from psjax.files.table import Column, listed
from psjax.runtime.precision import Values, is_traced

if TYPE_CHECKING:
    import pandas as pd


def assemble(source: Source | pd.DataFrame, settings: Settings, account: Account) -> Data:
    """Find the roles of the columns, read those that have one, and keep the covariates."""
    if account.in_memory:
        table = as_table(named_columns(source), getattr(source, "index", None), account)
    else:
        table = load_table(source, settings, account)
    removed = removed_column(table.columns, settings, account)
    roles = choose_roles([c for c in table.columns if c is not removed], settings, account)
    held = [column for column in roles.values() if isinstance(column, HeldColumn)]
    if any(len(column.shape) > 1 or is_traced(column.held) for column in held):
        if removed:
            raise DataError("For many samples, give the removed units rows of their own.")
        arrays = interpret_arrays(roles, settings, account)
        return _as_data(arrays, settings)
    numbers = Numbers(table, settings.decimal, account)
    data = _checked(interpret(roles, numbers, settings, account), roles, settings)
    if step := data.rounding_step:
        account.notes.append(f"Each failure time stands for an interval of width {step:g}.")
    if modes := cause_column(table.columns, roles, settings):
        labels = failure_modes(modes)
        if modes is roles.get("event"):  # a survivor's word is then its status, and names no part
            labels = np.where(data.upper < np.inf, labels, "")
        data = data.with_causes(*coded_causes(labels, data.lower.shape))
        if len(data.kinds.causes) > 1 or settings.cause:
            account.notes.append(f"A system or mixture takes its causes from {modes.name!r}.")
    others = [column for column in table.columns if column not in (*roles.values(), removed)]
    if account.in_memory:
        data = data.with_covariates(held_covariates(source, settings, account))
    else:
        status = roles.get("event")
        kept = {*others, *([status] if status and lists_modes(status) else [])}
        columns = [c for c in table.columns if c in kept or settings.in_formula(c.name)]
        data = data.with_covariates(as_frame(columns, numbers, account) if columns else None)
    read = (*roles.values(), removed, modes)
    data = data.replaced(role_columns=tuple(column.name for column in read if column))
    count = len(data)
    if removed:
        data, roles = data.with_removed(numbers.read(removed)), roles | {"removed": removed}
    census = {"failed": 0.0, "right-censored": 0.0} | data.census()
    kinds = ", ".join(f"{total:,.10g} {kind}" for kind, total in census.items())
    used = ", ".join(f"{role} = {column.name!r}" for role, column in roles.items())
    rest = f" Others: {listed(others)}." if others else ""
    account.notes[:0] = [f"{rows_read(count, source)}: {kinds}.", f"Columns: {used}.{rest}"]
    return data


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
