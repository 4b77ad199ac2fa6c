"""What the caller says about a file, and what the reader has to say back."""

import codecs
import numbers
import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeAlias, get_args

from psjax.data.columns import WeightKind
from psjax.data.life_tables import LifeTable, TimeUnit
from psjax.errors import DataError, check_choice, check_count

Timing: TypeAlias = Literal["interval", "exact"]
"""When a failure came that was counted at the end of a period."""

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_FLAG = (
    r"--(time|event|censored|failed|lower|upper|start|end|until|entry|cutoff|weight|cause"
    r"|found|tested|removed|decimal|dayfirst|monthfirst|zero-before)\b"
    r"(?: ('[^']*'|[A-Z]{4,}\b|[.,](?= or|$)))?"
)


@dataclass
class Settings:
    """The arguments of `read`. `columns` maps roles to names, where "" switches a role off."""

    columns: Mapping[str, str] = field(default_factory=dict)
    failed: Sequence[str] = ()
    until: str | None = None
    dayfirst: bool | None = None
    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    as_list: bool = False
    skip: int = 0
    zero_before: float | None = None
    rounded: float | bool | None = None
    weight_kind: WeightKind | None = None
    removed: str | None = None
    cause: str | None = None
    background: str | LifeTable | None = None
    person: Mapping[str, str | float] = field(default_factory=dict)
    time_unit: TimeUnit | None = None
    unit: str | None = None
    timing: Timing | None = None
    warranty: float | None = None
    found: str | None = None
    tested: int | str | None = None
    may_be_chart: bool = True
    covariates: Sequence[str] = ()
    cluster: object = None
    """The column, or the labels, by which a fit will cluster the rows."""

    def in_formula(self, name: str) -> bool:
        """Whether a formula or a cluster uses this column, in any letter case."""
        used = [*self.covariates, *([self.cluster] if isinstance(self.cluster, str) else [])]
        return name.strip().lower() in map(str.lower, used)

    def __post_init__(self) -> None:
        self.may_be_chart &= not (self.columns or self.as_list or self.failed or self.found)
        check_count("skip", self.skip, least=0)
        if self.timing is not None:
            check_choice("timing", self.timing, get_args(Timing), DataError)
        if not isinstance(self.tested, str | None):
            self.tested = check_count("tested", self.tested)
        length = 1 if self.warranty is None else self.warranty
        if not (isinstance(length, numbers.Real) and float(length) > 0):
            raise DataError(f"The warranty must be a length above 0, not {self.warranty!r}.")
        if self.decimal not in (None, ".", ","):
            raise DataError(f"--decimal must be '.' or ',', not {self.decimal!r}.")
        if self.delimiter is not None:
            mark = self.delimiter = _DELIMITER_NAMES.get(self.delimiter, self.delimiter)
            if len(mark) != 1 or not mark.isascii() or mark.isalnum() or mark in '"\r\n\0':
                raise DataError(f"--delimiter must be one sign, 'tab' or 'space', not {mark!r}.")
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except (LookupError, UnicodeError):
                raise DataError(
                    f"--encoding {self.encoding!r} is not known. Examples are cp1251 and shift_jis."
                ) from None


@dataclass
class Account:
    """Sentences on how a file was read. Doubts reach the user even if nobody asks."""

    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    in_memory: bool = False
    """Whether the table is a frame or a dictionary, whose user has arguments and no flags."""

    def spell(self, **options: object) -> str:
        """These options as the user would give them. A list repeats its flag."""
        lists = {k: v if isinstance(v, list) else [v] for k, v in options.items()}
        if not self.in_memory:
            return " ".join(f"--{k} {shlex.quote(str(v))}" for k in lists for v in lists[k])
        given = (f"{k}={v[0] if len(v) == 1 else v!r}" for k, v in lists.items())
        return f"psjax.read(frame, {', '.join(given)})"

    def translate(self, message: str) -> str:
        """The message with its flags as calls, if the user has no flags."""
        if not self.in_memory:
            return message
        message = message.replace("--timing exact", "timing='exact'")
        message = message.replace("--warranty", "warranty=")
        return re.sub(rf"{_FLAG}(?: and {_FLAG})?", _as_call, message)


def _as_call(flags: re.Match[str]) -> str:
    arguments = []
    for flag, value in re.findall(_FLAG, flags[0]):
        if flag.endswith("first"):
            arguments.append(f"dayfirst={flag == 'dayfirst'}")
        else:
            value = repr(value) if value in (".", ",") else value or "..."
            arguments.append(f"{flag.replace('-', '_')}={'[...]' if value == 'VALUE' else value}")
    return f"psjax.read(frame, {', '.join(arguments)})"
