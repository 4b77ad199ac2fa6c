"""The arguments and options that commands share, so that each means the same everywhere."""

from __future__ import annotations

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from psjax.cli.output import print_note
from psjax.cli.paths import FILE
from psjax.cli.source import Decorator
from psjax.cli.source import data as data

if TYPE_CHECKING:
    from psjax.fitting.result import Fit
    from psjax.inference.bayes.result import Posterior
    from psjax.inference.comparison.ranking import Ranking

_DATA_SUFFIXES = (".csv", ".tsv", ".txt", ".xls", ".xlsx", ".ods", ".parquet")
"""--save is no export, and must not replace the data."""


def catalogue() -> dict[str, Any]:
    """The stored list of what psjax offers, which can be read without importing JAX."""
    return json.loads(Path(__file__).with_name("catalogue.json").read_text(encoding="utf-8"))


def by_name(*names: str, help: str, **form: Any) -> Decorator:
    """A repeatable NAME=VALUE option, which reaches the command as a dictionary."""
    return click.option(
        *names,
        metavar="NAME=VALUE",
        multiple=True,
        callback=lambda _, __, texts: parse_values(texts, **form),
        help=help,
    )


def parse_values(
    texts: list[str], convert: Callable[[str], Any] = float, example: str = "scale=1"
) -> dict[str, Any]:
    """The dictionary of several NAME=VALUE."""
    values, kind = {}, "number" if convert is float else "value"
    for text in texts:
        name, sign, value = (part.strip() for part in text.partition("="))
        if name in values:
            raise click.BadParameter(f"{name} is given more than once.")
        try:
            if not sign:
                raise ValueError
            values[name] = convert(value)
        except ValueError:
            raise click.BadParameter(
                f"{text!r} is not one name and one {kind}, such as {example}. "
                "Repeat the option for each parameter."
            ) from None
    return values


def _run_definitions(_: click.Context, __: click.Parameter, paths: list[str]) -> None:
    for path in paths:
        from psjax.distributions.custom import run_definitions

        run_definitions(path)


def _check_level(_: click.Context, __: click.Parameter, level: float) -> float:
    from psjax.errors import check_level

    return check_level(level)


def as_spec(text: str) -> str:
    """A spec as it is, or that of a paper's label."""
    from psjax.distributions.leaves import BASELINES
    from psjax.papers import labels

    word = text.strip().lower()
    if word in BASELINES or not word.isalpha():
        return text
    return {label.lower(): spec for label, spec in labels().items()}.get(word, text)


def several(flag: str, name: str, metavar: str, help: str) -> Decorator:
    """A repeatable option for names or specs, with commas between them."""

    def split(_: click.Context, __: click.Parameter, texts: list[str]) -> list[str] | None:
        if not texts:
            return None
        from psjax.distributions.spec import split_outside_brackets

        words = [word for text in texts for word in split_outside_brackets(text, ",")]
        return list(map(as_spec if metavar == "SPEC" else str.strip, words))

    return click.option(flag, name, metavar=metavar, multiple=True, callback=split, help=help)


def method_of_limits(*names: str) -> Decorator:
    """The option that chooses how limits are found."""
    return click.option(
        *names,
        type=click.Choice(["delta", "profile", "calibrated"]),
        default="delta",
        show_default=True,
        help="calibrated limits keep their level in small samples.",
    )


def check_output(_: click.Context, __: click.Parameter, path: str | None) -> str | None:
    """Refuse a file that cannot be written, before the work."""
    from psjax.output.atomic import check_writable

    if path is not None:
        check_writable(path)
    return path


def _check_save(context: click.Context, option: click.Parameter, path: str | None) -> str | None:
    if path is not None and os.path.splitext(path)[1].lower() in _DATA_SUFFIXES:
        raise click.BadParameter(f"{path} is a name for data. Use one such as result.psjax.")
    return check_output(context, option, path)


def write_report(result: Fit | Ranking | Posterior, path: str | None, **asked: Any) -> None:
    """Write the page that --report asks for, under the name of the data."""
    import psjax

    if path is not None:
        source = click.get_current_context().params["source"]
        psjax.report(result, path, title=os.path.basename(source), **asked)
        print_note(f"The report is in {path}")


def write_saved(result: Fit | Ranking | Posterior, path: str | None) -> None:
    """Write the file that --save asks for."""
    import psjax

    if path is not None:
        psjax.save(result, path)
        print_note(f"Saved in {path}")


model = click.option(
    "--model",
    required=True,
    metavar="SPEC",
    callback=lambda _, __, text: as_spec(text),
    help="A spec such as weibull+min:geometric, or a paper's label. `psjax models` lists both.",
)
space = click.option(
    "--space",
    type=click.Choice(["extended", "classical"]),
    default="extended",
    show_default=True,
    help="The extended space lets theta be negative.",
)
fix = by_name("--fix", "fixed", help="Hold a parameter at a value. Repeatable.")
level = click.option(
    "--level",
    default=0.95,
    show_default=True,
    callback=_check_level,
    help="Level of the intervals.",
)
side = click.option(
    "--side",
    type=click.Choice(["both", "lower", "upper"]),
    help="One limit can have the whole level. [default: both, unless no unit has failed]",
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print strict JSON, not text.")
seed = click.option(
    "--seed", default=0, type=click.IntRange(0), help="Decides every random draw. [default: 0]"
)
report = click.option(
    "--report",
    type=FILE,
    metavar="FILE.html",
    callback=check_output,
    help="Write one self-contained page.",
)
save = click.option(
    "--save",
    type=FILE,
    metavar="FILE",
    callback=_check_save,
    help="Keep the result, for `psjax predict`.",
)
define = click.option(
    "--define",
    type=FILE,
    metavar="FILE.py",
    multiple=True,
    is_eager=True,  # before --model, which may name what it defines
    expose_value=False,
    callback=_run_definitions,
    help="Run this Python file for the baselines and counts that it defines.",
)
formula = click.option(
    "--formula",
    metavar="TEXT",
    multiple=True,
    callback=lambda _, __, texts: list(texts) or None,
    help="Covariates: 'age + sex' on the scale, 'hazard ~ age' or 'shape ~ sex'. Repeatable.",
)
errors = click.option(
    "--errors",
    type=click.Choice(["model", "robust"]),
    help="robust gives sandwich standard errors. [default: model]",
)
cluster = click.option(
    "--cluster", metavar="COL", help="Rows that share this value are dependent. Implies robust."
)
