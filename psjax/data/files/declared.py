"""The roles that a table declares for itself: by Stata's stset, or by a Surv object of R."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from psjax.data.files.names import LIFETIME_ROLES, role_of
from psjax.data.files.numbers import is_numeric, leading_numbers
from psjax.data.files.settings import Account, Settings
from psjax.data.files.table import MISSING, Column, SourceTable, listed

_STSET = {"time": "_t", "event": "_d", "entry": "_t0"}


def with_declared(table: SourceTable, settings: Settings, account: Account) -> Settings:
    """The settings, with the table's own roles wherever the caller has not chosen otherwise."""
    columns = {column.name: column for column in table.columns}
    declared, asked = dict(table.declared or _stset(columns)), settings.columns
    if not declared:
        return settings
    if any(name and name != declared.get(r) for r, name in asked.items() if r in LIFETIME_ROLES):
        return settings
    others = [column for name, column in columns.items() if name not in declared.values()]
    rivals = [column for column in others if role_of(column.name) == "time"]
    own_status = bool(settings.failed) or "censored" in asked
    if not LIFETIME_ROLES & {role for role, name in asked.items() if name}:
        if rivals and (own_status or asked.get("event") not in (None, declared.get("event"))):
            return settings
        if {"time", "event"} <= set(columns) or {"lower", "upper"} <= set(columns):
            _doubt_unused(columns, declared, account)
            return settings
        if differing := [c for c in rivals if not _agree(c, columns.get(declared.get("time", "")))]:
            account.doubts.append(
                f"The lifetimes are those that the table declares, and not {listed(differing)}. "
                "For another column, name it with --time."
            )
    if own_status:
        declared.pop("event", None)
    return replace(settings, columns=declared | dict(asked))


def excluded_rows(table: SourceTable, settings: Settings) -> np.ndarray | None:
    """The rows that stset has left out of the analysis, if its times are used."""
    flags = [column for column in table.columns if column.name == "_st"]
    if not flags or settings.columns.get("time") != _STSET["time"]:
        return None
    rows = np.isin(flags[0].text().to_numpy(zero_copy_only=False), ("0", "0.0"))
    return rows if rows.any() else None


def _stset(columns: Mapping[str, Column]) -> dict[str, str]:
    found = {r: n for r, n in _STSET.items() if n in columns and is_numeric(columns[n])}
    if "entry" in found:
        entries = columns[found["entry"]]
        if set(entries.text().unique().to_pylist()) <= {"0", "0.0", *MISSING}:
            del found["entry"]
    return found if {"time", "event"} <= set(found) else {}


def _agree(column: Column, other: Column | None) -> bool:
    return other is not None and np.allclose(
        leading_numbers(column), leading_numbers(other), rtol=1e-6, atol=0, equal_nan=True
    )


def _doubt_unused(
    columns: Mapping[str, Column], declared: Mapping[str, str], account: Account
) -> None:
    if not all(_agree(columns[name], columns.get(role)) for role, name in declared.items()):
        account.doubts.append(
            "The columns with standard names are used, but the table declares other lifetimes. "
            f"For those, use {account.spell(**declared)}."
        )
