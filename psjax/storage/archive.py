"""The container: a zip of one JSON document and the arrays that it points to."""

import io
import json
import math
import os
import zipfile
from typing import Any, TypeAlias

import numpy as np

from psjax.errors import PsjaxError
from psjax.output.atomic import atomic_file
from psjax.version import __version__

Record: TypeAlias = dict[str, Any]
Path: TypeAlias = str | os.PathLike[str]

VERSION = 1
"""Raise it when an older psjax would misread a new file. Keep reading every older version."""

_MANIFEST, _POINTER = "psjax.json", "$array"


def write(path: Path, document: Record) -> None:
    """Write atomically. Members carry no date, so the same document gives the same bytes."""
    header = {"format": "psjax", "version": VERSION, "written_by": __version__}
    with atomic_file(path) as file, zipfile.ZipFile(file, "w") as archive:

        def member(name: str) -> Any:
            entry = zipfile.ZipInfo(name)
            entry.compress_type, entry.external_attr = zipfile.ZIP_DEFLATED, 0o644 << 16
            return archive.open(entry, "w", force_zip64=True)

        def plain(value: Any, place: str) -> Any:
            if isinstance(value, np.ndarray):
                with member(name := f"{place[1:]}.npy") as stream:
                    np.lib.format.write_array(stream, value, allow_pickle=False)
                return {_POINTER: name}
            if isinstance(value, dict):
                return {key: plain(item, f"{place}/{key}") for key, item in value.items()}
            if isinstance(value, list | tuple):
                return [plain(item, f"{place}/{i}") for i, item in enumerate(value)]
            if isinstance(value, float) and not math.isfinite(value):
                return json.dumps(value)  # as text, which `float` reads back
            return value

        text = json.dumps(plain(header | document, ""), indent=1, allow_nan=False)
        with member(_MANIFEST) as stream:
            stream.write(text.encode())


def read(path: Path) -> Record:
    """The document, with its arrays in place. Every member is checked against its CRC."""
    try:
        with open(path, "rb") as file:
            content = file.read(2)
            content += file.read() if content == b"PK" else b""
    except OSError as error:
        raise PsjaxError(f"It cannot be read: {error.strerror}.") from None
    if not content.startswith(b"PK"):
        raise _foreign()
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return _document(archive)
    except PsjaxError:
        raise
    except Exception as error:  # zipfile, zlib and NumPy raise a dozen kinds between them
        raise damaged(error) from None


def damaged(cause: Exception) -> PsjaxError:
    """The error for a file that is not as it was written."""
    reason = f"{cause} is missing" if isinstance(cause, KeyError) else str(cause).rstrip(".")
    return PsjaxError(f"It is damaged or incomplete ({reason}). Copy it again, or refit.")


def floats(values: Any, *shape: int) -> np.ndarray:
    """Stored numbers, which must have this shape."""
    array = np.array(values, float)
    if array.shape != shape:
        raise ValueError(f"an array has shape {array.shape}, not {shape}")
    return array


def _document(archive: zipfile.ZipFile) -> Record:
    if _MANIFEST not in archive.namelist():
        raise _foreign()
    text = archive.read(_MANIFEST)
    header = json.loads(text)
    if header.get("format") != "psjax":
        raise _foreign()
    if header["version"] > VERSION:
        raise PsjaxError(
            f"It is in format {header['version']}, from psjax {header.get('written_by')}, and "
            f"psjax {__version__} reads up to format {VERSION}. Upgrade psjax."
        )

    def resolve(record: Record) -> Any:
        if _POINTER not in record:
            return record
        stream = io.BytesIO(archive.read(record[_POINTER]))
        return np.lib.format.read_array(stream, allow_pickle=False)

    return json.loads(text, object_hook=resolve)


def _foreign() -> PsjaxError:
    return PsjaxError("It is not a saved psjax result. Make one with --save, or psjax.save.")
