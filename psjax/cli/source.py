"""The DATA argument, and the options that say how to read it."""

from __future__ import annotations

import functools
import os
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import click

from psjax.errors import DataError, suggest

if TYPE_CHECKING:
    from psjax.likelihood.data import Data

Command = Callable[..., Any]

_COLUMN_HELP = {
    "time": "Column of the times when units failed or were last seen working.",
    "event": "Column with 1 for a failure and 0 for a right-censored unit.",
    "lower": "Column of lower bounds, in place of --time. 0 is left-censored.",
    "upper": "Column of upper bounds. inf is right-censored.",
    "entry": "Column of left-truncation times.",
    "cutoff": "Column of right-truncation times.",
    "weight": "Column of frequency weights.",
}


def data(command: Command) -> Command:
    """The DATA argument and the column options, which reach the command read, as `data`."""

    @functools.wraps(command)
    def with_data(source: str, **options: Any) -> Any:
        given = {role: options.pop(role) for role in _COLUMN_HELP}
        columns = {role: name for role, name in given.items() if name is not None}
        return command(data=_read(source, columns), **options)

    decorated: Command = with_data
    for role, text in reversed(_COLUMN_HELP.items()):
        decorated = click.option(f"--{role}", metavar="COL", help=text)(decorated)
    return click.argument("source", metavar="DATA")(decorated)


def _read(source: str, columns: Mapping[str, str]) -> Data:
    from psjax.datasets import CATALOGUE, dataset_path
    from psjax.files import read_csv

    if source in CATALOGUE and not os.path.isfile(source):
        return read_csv(dataset_path(source), **columns)
    if not os.path.exists(source):
        raise DataError(
            f"{source!r} is neither a file nor a bundled data set. {suggest(source, CATALOGUE)}"
        )
    return read_csv(source, **columns)
