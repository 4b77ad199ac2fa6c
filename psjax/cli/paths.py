"""Arguments that name files. No other argument is ever expanded."""

import glob
import os
from collections.abc import Sequence

import click


class _File(click.ParamType):
    """A path, in which ~/ is the home folder even where no shell has expanded it."""

    name = "file"

    def convert(self, value: str, param: click.Parameter | None, ctx: click.Context | None) -> str:
        at_home = value == "~" or value.startswith(("~/", f"~{os.sep}"))
        return os.path.expanduser(value) if at_home else value


FILE = _File()


def matching(names: Sequence[str]) -> list[str]:
    """A list of files, with those of a pattern such as *.csv, which a Windows shell passes on."""
    found = ([] if os.path.exists(name) else glob.glob(name, recursive=True) for name in names)
    return [
        file
        for name, matches in zip(names, found, strict=True)
        for file in sorted(matches) or [name]
    ]
