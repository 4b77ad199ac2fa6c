"""What the caller says about a file, and what the reader has to say back."""

import codecs
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from psjax.errors import DataError

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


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

    def __post_init__(self) -> None:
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
