"""Which program's binary file this is, and the reader that it needs."""

import contextlib
import importlib
import re
import warnings
from collections.abc import Iterator
from pathlib import Path

from psjax.data.files import columnar, r_data, statistical
from psjax.data.files.settings import Account, Settings
from psjax.data.files.stored import Stored
from psjax.errors import DataError

# In Stata's old formats the fourth byte is padding, and may hold anything.
_STATA = rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01|\x66\x00\x01"
_R = {
    rb"RD[ABX][23]\r?\n": "R workspace (.RData)",
    rb"X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n\d{6}\r?\n(131840|197888)\r?\n": (
        "R object (.rds)"
    ),
}
_READSTAT = {
    rb"\0{12}\xc2\xea\x81\x60": ("SAS data set (.sas7bdat)", "sas7bdat"),
    rb"HEADER RECORD\*{7}LIB": ("SAS transport file (.xpt)", "xport"),
    rb"\$FL[23]@\(#\)|\$FL[23].{0,200}\0": ("SPSS file (.sav)", "sav"),
    rb".{0,80}SPSS PORT FILE": ("SPSS portable file (.por)", "por"),
}
_REFUSED = {
    rb"\*\*COMPRESSED\*\*": ("a SAS CPORT file", "Export it as CSV, or with the XPORT engine."),
    rb"\0{12}\xc2\xea\x81\x63": ("a SAS catalogue of formats", "Name the data set beside it."),
    rb"MATLAB \d\.\d MAT-file": ("a MATLAB file (.mat)", "Save the table with writetable."),
}


def read_package(
    content: bytes, path: Path | None, settings: Settings, account: Account
) -> list[Stored] | None:
    """The columns in a program's own file, or None if this is no such file."""

    def begins(magic: bytes) -> bool:
        return re.match(magic, content, re.DOTALL) is not None

    for magic, name in _R.items():
        if begins(magic):
            with _reading(name, "rdata"):
                return r_data.read_r(content, settings, account)
    if settings.sheet is not None:
        raise DataError("--sheet is for workbooks and R workspaces, and this is neither.")
    for magic, (name, remedy) in _REFUSED.items():
        if begins(magic):
            raise DataError(f"This is {name}, which psjax does not read. {remedy}")
    for magic, (name, kind) in _READSTAT.items():
        if begins(magic):
            with _reading(name, "pyreadstat"):
                return statistical.read_sas_or_spss(content, kind, path, settings, account)
    if begins(_STATA):
        with _reading("Stata file", "pandas"):
            return statistical.read_stata(content)
    if begins(rb"ARROW1\0|FEA1\0|\xff{4}..\0\0"):
        return columnar.read_arrow(content)
    return columnar.read_parquet(content, settings, account) if begins(b"PAR1") else None


@contextlib.contextmanager
def _reading(name: str, library: str) -> Iterator[None]:
    try:
        importlib.import_module(library)
    except ImportError:
        raise DataError(
            f"Reading this {name} needs {library}. Install it with pip install 'psjax[formats]', "
            "or export the table as CSV."
        ) from None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they speak of the library's options, not of ours
            yield
    except (DataError, MemoryError):
        raise
    except Exception as error:  # these libraries fail in many ways on a damaged file
        reason = " ".join(str(error).split()).rstrip(".") or "it is damaged"
        raise DataError(f"This {name} cannot be read: {reason}. Export it as CSV.") from None
