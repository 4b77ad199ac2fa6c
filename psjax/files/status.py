"""Which rows are failures, from a column of codes or words."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from psjax.errors import DataError, suggest
from psjax.files.names import fold
from psjax.files.settings import Account
from psjax.files.table import MISSING, Column

# These answer the question that the column's name asks.
_YES = {"1", "true", "t", "yes", "y", "wahr", "ja", "vrai", "oui", "verdadero", "sí"}
_NO = {"0", "false", "no", "n", "falsch", "nein", "faux", "non", "falso"}
# These mean the same under any name.
_FAILED = {
    *("f", "failed", "failure", "fail", "dead", "died", "death", "deceased", "event", "broken"),
    *("observed", "exact", "uncensored", "not censored"),
}
_WORKING = {
    *("s", "c", "suspended", "suspension", "susp", "censored", "censor", "cens", "alive"),
    *("right censored", "right-censored", "survived", "running", "working", "operating"),
    *("in service", "not failed", "no event", "runout", "run-out", "run out"),
}


def _code(text: str) -> str:
    return re.sub(r"^'|(?<=\d)[.,]0*(e\+00)?$|\.$", "", fold(text))


def levels(column: Column) -> set[str]:
    """The distinct codes among the leading rows, or none if the column cannot hold codes."""
    try:
        texts = column.head().text().unique().to_pylist()
    except DataError:
        return set()
    return {_code(text) for text in texts if text not in MISSING}


def may_be_status(column: Column) -> bool:
    """A column named `state` may hold the states of a country, but `status` is never ignored."""
    vague = fold(column.name) in ("state", "outcome", "delta", "observed")
    return not vague or bool(levels(column) & (_YES | _NO | _FAILED | _WORKING | {"2"}))


def is_self_explaining(column: Column) -> bool:
    """Whether the column has words for both failures and survivors, and nothing else."""
    found = levels(column)
    return bool(found & _FAILED and found & _WORKING) and found <= _FAILED | _WORKING


def read_status(
    column: Column, yes_fails: bool | None, failed: Sequence[str], account: Account
) -> np.ndarray:
    """True for each failure. `yes_fails` is what 1 and true mean, or None if nobody has said."""
    column.refuse(column.missing(), "has no status", "Fill it in or remove the row.")
    encoded: pa.DictionaryArray = column.text().dictionary_encode()
    codes = np.array([_code(text) for text in encoded.dictionary.to_pylist()])
    rows = encoded.indices.to_numpy()
    found = set(codes.tolist())
    if failed:
        failures = {_code(value) for value in failed}
        if absent := failures - found:
            value = min(absent)
            raise DataError(
                f"--failed {value!r} is not in column {column.name!r}. "
                f"{suggest(value, sorted(found)[:10])}"
            )
    else:
        # F is false beside T, and a failure otherwise.
        no = _NO | {"f"} if "t" in found else _NO
        answers = found & (_YES | no)
        column.refuse(
            ~np.isin(codes, list(answers | _FAILED | _WORKING))[rows],
            "has a status of unknown meaning",
            f"Its values are {_listed(found)}. Say which is a failure with --failed VALUE, or "
            "use --event '' if this is no status.",
        )
        if yes_fails is None:
            column.refuse(
                np.isin(codes, list(answers))[rows],
                "may mark either the censored rows or the failures",
                f"Use --censored {column.name!r} if 1 or true means censored, or "
                f"--event {column.name!r} if it means failed.",
            )
        failures = (found & _FAILED) - answers | found & (_YES if yes_fails else no)
    meanings = (("failed", failures), ("censored", found - failures))
    told = [f"{_listed(values)} as {meaning}" for meaning, values in meanings if values]
    account.notes.append(f"Column {column.name!r} has {' and '.join(told)}.")
    return np.isin(codes, list(failures))[rows]


def _listed(values: set[str]) -> str:
    return ", ".join(map(repr, sorted(values)[:10])) + (" and more" if len(values) > 10 else "")
