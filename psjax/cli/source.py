"""The DATA argument, and the options that say how to read it."""

from __future__ import annotations

import functools
import os
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import click

from psjax.cli.output import print_note
from psjax.cli.paths import FILE
from psjax.errors import DataError, suggest

if TYPE_CHECKING:
    from psjax.data.formulas.design import Formula
    from psjax.data.sample import Data

Command = Callable[..., None]
Decorator = Callable[[Command], Command]


def _step(text: str) -> float | bool:
    try:
        return text.strip().lower() == "auto" or float(text)
    except ValueError:
        raise ValueError(f"Give a number, or auto, not {text!r}.") from None


_COLUMN_HELP = {
    "time": "Column of the times when units failed or were last seen working.",
    "event": "Column of the status: 1, true or F for a failure, 0, false or S if censored.",
    "censored": "In place of --event, a column where 1 or true means censored.",
    "lower": "Column of lower bounds, in place of --time. 0 is left-censored.",
    "upper": "Column of upper bounds. inf is right-censored.",
    "start": "Column of start dates, in place of --time. Durations are in days.",
    "end": "Column of end dates.",
    "entry": "Column of left-truncation times.",
    "cutoff": "Column of right-truncation times.",
    "removed": "Column of how many more units were withdrawn at each time.",
    "cause": "Column of failure modes, for a series system.",
    "unit": "Column that is the same for the rows of one patient, centre or machine.",
    "background": "Column of the known hazard of other causes, at each row's time.",
    "weight": "Column of weights. '' switches a column off.",
}
# By the name of the argument of `psjax.read`: the flag, and what click needs to know.
_OPTIONS: dict[str, tuple[str, dict[str, Any]]] = {
    **{
        role: (f"--{role}", {"metavar": "COL", "help": text}) for role, text in _COLUMN_HELP.items()
    },
    "life_table": (
        "--life-table",
        {
            "type": FILE,
            "metavar": "FILE",
            "multiple": True,
            "help": "Take the background from these death rates. Repeatable.",
        },
    ),
    "person": (
        "--person",
        {
            "metavar": "KEY=COL",
            "multiple": True,
            "help": "The column or value of age, sex or year, for a life table.",
        },
    ),
    "time_unit": (
        "--time-unit",
        {
            "type": click.Choice(["years", "months", "weeks", "days"]),
            "help": "The unit of the times, for a life table. [default: years]",
        },
    ),
    "profile": (
        "--profile",
        {"type": FILE, "metavar": "FILE", "help": "For +exposure, the steps of stress, by age."},
    ),
    "found": ("--found", {"metavar": "COL", "help": "Column of failures found at inspections."}),
    "tested": (
        "--tested",
        {
            "metavar": "N|COL",
            "type": lambda text: int(text) if text.isdecimal() else text,
            "help": "The number of units under inspection, or the column of those inspected.",
        },
    ),
    "timing": (
        "--timing",
        {
            "type": click.Choice(["interval", "exact"]),
            "help": "Put a counted failure within its period, or at its end. [default: interval]",
        },
    ),
    "warranty": (
        "--warranty",
        {
            "metavar": "AGE",
            "type": float,
            "help": "The warranty's length, after which a chart records no return.",
        },
    ),
    "weight_kind": (
        "--weight-kind",
        {"type": click.Choice(["counts", "sampling"]), "help": "sampling implies robust errors."},
    ),
    "failed": (
        "--failed",
        {"metavar": "VALUE", "multiple": True, "help": "The status of a failure. Repeatable."},
    ),
    "until": ("--until", {"metavar": "DATE", "help": "Censor rows with no end date here."}),
    "dayfirst": ("--dayfirst/--monthfirst", {"default": None, "help": "How to read 01/02/2024."}),
    "decimal": ("--decimal", {"metavar": "MARK", "help": "The decimal mark: . or ,"}),
    "delimiter": (
        "--delimiter",
        {"metavar": "SIGN", "help": "Between cells: a sign, tab or space."},
    ),
    "encoding": ("--encoding", {"metavar": "NAME", "help": "A code page, such as cp1251."}),
    "sheet": ("--sheet", {"metavar": "NAME", "help": "The sheet of a workbook, or its number."}),
    "skip": ("--skip", {"metavar": "N", "type": int, "help": "Pass over the first N lines."}),
    "zero_before": (
        "--zero-before",
        {"metavar": "TIME", "type": float, "help": "Failures at 0 are left-censored at this time."},
    ),
    "rounded": (
        "--rounded",
        {
            "metavar": "STEP",
            "type": _step,
            "help": "Fit failure times as intervals of this width. auto finds it.",
        },
    ),
    "as_list": ("--list", {"is_flag": True, "help": "Take every number in the file as a time."}),
}


def data(command: Command) -> Command:
    """The DATA argument and the options for files, which reach the command read, as `data`."""

    @functools.wraps(command)
    def with_data(source: str, reader: Callable[..., Data], **options: Any) -> None:
        uses = {name: options.get(name) for name in ("formula", "cluster")}
        command(data=reader(source, **uses), **options)

    return click.argument("source", type=FILE, metavar="DATA")(reading(with_data))


def reading(command: Command) -> Command:
    """The options for files, which reach the command as `reader`, a function of a file's name."""

    @functools.wraps(command)
    def with_reader(**options: Any) -> None:
        context = click.get_current_context()
        values = {name: options.pop(name) for name in _OPTIONS}
        given = {
            name: value
            for name, value in values.items()
            if context.get_parameter_source(name) is not click.core.ParameterSource.DEFAULT
        }
        command(reader=functools.partial(_read, arguments=given), **options)

    decorated: Command = with_reader
    for name, (flag, details) in reversed(_OPTIONS.items()):
        decorated = click.option(flag, name, **details)(decorated)
    return decorated


def _read(
    source: str,
    arguments: Mapping[str, Any],
    formula: Formula | None = None,
    cluster: str | None = None,
) -> Data:
    from psjax.data.files.life_tables import life_table
    from psjax.datasets import CATALOGUE, dataset, dataset_path
    from psjax.files import read

    arguments = dict(arguments)
    if files := arguments.pop("life_table", None):
        if "background" in arguments:
            raise DataError("Give either --background or --life-table, not both.")
        arguments["background"] = life_table(list(files))
    if pairs := arguments.get("person"):
        arguments["person"] = dict(text.partition("=")[::2] for text in pairs)
    if source in CATALOGUE and not os.path.isfile(source):
        # A bundled set has nothing to explain, and loads faster without the reader.
        if not arguments:
            return dataset(source)
        explain = print_note if "rounded" in arguments else None
        return read(dataset_path(source), **arguments, cluster=cluster, explain=explain)
    if source != "-" and not os.path.exists(source):
        raise DataError(
            f"{source!r} is neither a file nor a bundled data set. {suggest(source, CATALOGUE)}"
        )
    return read(source, **arguments, formula=formula, cluster=cluster, explain=print_note)
