"""The bytes of a path, a stream or standard input: unpacked, and within the size limit."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import zipfile
import zlib
from collections.abc import Mapping
from typing import IO, TYPE_CHECKING, Any

from psjax.data.frames import keys_of
from psjax.errors import DataError

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import ArrayLike

Source = str | os.PathLike[str] | IO[str] | IO[bytes]

MAX_ROWS = 50_000_000
MAX_BYTES = 4 * 2**30
MAX_COLUMNS = 10_000
MAX_LINE = 32 * 2**20
"""Bytes on a line: room for a million numbers at full precision."""

_CHUNK = 2**22
_COMPRESSED = {rb"\x1f\x8b": gzip, rb"BZh\d1AY": bz2, rb"\xfd7zXZ": lzma}
_BINARY = (
    *(b"PAR1", b"ARROW1", b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"<stata_dta>", b"$FL2", b"$FL3"),
    *(b"RDX", b"X\n\0", b"HEADER RECORD*", bytes(12) + b"\xc2\xea\x81"),
)
_WORKBOOK_PARTS = {"[Content_Types].xml", "content.xml"}
_DAMAGE = (OSError, EOFError, RuntimeError, lzma.LZMAError, zlib.error, zipfile.BadZipFile)


def is_table(source: object) -> bool:
    """Whether this is a data frame of any library, a dictionary or an array of records."""
    has_fields = getattr(getattr(source, "dtype", None), "names", None) is not None
    return isinstance(source, Mapping) or hasattr(source, "columns") or has_fields


def named_columns(table: pd.DataFrame) -> list[tuple[str, ArrayLike]]:
    """The columns of a table in memory, under names that are text and may repeat."""
    pairs = table.items() if hasattr(table, "items") else ((k, table[k]) for k in keys_of(table))
    return [
        (" ".join(map(str, key)).strip() if isinstance(key, tuple) else str(key), values)
        for key, values in pairs
        if values is not None
    ]


def label(source: Source) -> str:
    """What to call the source in a message."""
    if is_table(source):
        return "the table"
    name = source if isinstance(source, str | os.PathLike) else getattr(source, "name", None)
    if not isinstance(name, str | os.PathLike):
        return "the open file"
    return "standard input" if name == "-" else os.fspath(name)


def check_size(*, rows: int = 0, size: int = 0, columns: int = 0, line: int = 0) -> None:
    """Refuse what is past the limit, before it fills the memory."""
    if rows > MAX_ROWS or size > MAX_BYTES:
        raise DataError(
            f"The file is past the limit of {MAX_ROWS:,} rows and {MAX_BYTES / 2**30:g} GiB "
            "unpacked. Merge equal rows under a weight column, or pass arrays to psjax.Data."
        )
    if columns > MAX_COLUMNS:
        raise DataError(
            f"The table is past the limit of {MAX_COLUMNS:,} columns. Keep only those that are "
            "needed, with one row for each unit."
        )
    if line > MAX_LINE:
        raise DataError(
            f"A line is past the limit of {MAX_LINE // 2**20} MiB. Put each value, or each row of "
            "a table, on a line of its own."
        )


def load(source: Source) -> bytes | str:
    """The content, which is text only if the source was opened as text."""
    try:
        content = _fetch(source)
        return content if isinstance(content, str) else _unpack(content)
    except UnicodeDecodeError as error:
        raise DataError(f"The file is not {error.encoding}. Open it with mode 'rb'.") from None
    except _DAMAGE as error:
        reason = getattr(error, "strerror", None) or error
        raise DataError(f"The file cannot be read: {reason}.") from None


def _fetch(source: Source) -> bytes | str:
    if not isinstance(source, str | os.PathLike):
        if not hasattr(source, "read") or getattr(source, "closed", False):
            raise DataError(
                f"Expected a path, '-', an open file or a table, not {type(source).__name__}."
            )
        return _drain(source)
    if source == "-":
        if sys.stdin is None:
            raise DataError("It is closed.")
        return _drain(getattr(sys.stdin, "buffer", sys.stdin))
    path = os.path.expanduser(source)
    if os.path.isdir(path):
        raise DataError("This is a directory. Name a file in it.")
    with open(path, "rb") as file:
        check_size(size=os.fstat(file.fileno()).st_size)
        return _drain(file)


def _drain(stream: Any) -> Any:
    """All of a stream, whose size may be unknown until it is too late."""
    chunks, size, rows, line = [], 0, 0, 0
    while chunk := stream.read(_CHUNK):
        chunks.append(chunk)
        size += len(chunk)
        if isinstance(chunk, str) or not chunks[0].startswith(_BINARY):
            feed, back = ("\n", "\r") if isinstance(chunk, str) else (b"\n", b"\r")
            rows += chunk.count(feed) or chunk.count(back)
            end = feed if feed in chunk else back
            if end in chunk:
                check_size(line=line + chunk.find(end))
                line = len(chunk) - chunk.rfind(end) - 1
            else:
                line += len(chunk)
        check_size(rows=rows - 1, size=size, line=line)
    return chunks[0][:0].join(chunks) if chunks else b""


def _unpack(content: bytes) -> bytes:
    for magic, module in _COMPRESSED.items():
        if re.match(magic, content):
            with module.open(io.BytesIO(content)) as stream:
                return _unzip(_drain(stream))
    return _unzip(content)


def _unzip(content: bytes) -> bytes:
    """The one file in a zip archive. Workbooks are archives too, and stay as they are."""
    if not content.startswith(b"PK\x03\x04"):
        return content
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_size(size=sum(member.file_size for member in archive.infolist()))
        if _WORKBOOK_PARTS & set(archive.namelist()):
            return content
        names = [name for name in archive.namelist() if not re.search(r"/$|^__MACOSX/", name)]
        if len(names) != 1:
            raise DataError(f"The archive holds {len(names)} files. Unpack it and name one.")
        with archive.open(names[0]) as stream:
            return _drain(stream)
