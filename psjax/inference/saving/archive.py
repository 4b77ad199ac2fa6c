"""The container: a zip of one JSON document and the arrays that it points to."""

import io
import json
import math
import os
import zipfile
from typing import IO, Any, TypeAlias

import numpy as np

from psjax.errors import PsjaxError
from psjax.output.atomic import atomic_file
from psjax.version import __version__

Record: TypeAlias = dict[str, Any]
Path: TypeAlias = str | os.PathLike[str]

VERSION = 3
"""Raise it when an older psjax would misread a new file. Keep reading every older version."""

_MANIFEST, _POINTER = "psjax.json", "$array"

# The arrays together, and the JSON, may unpack to the first number of bytes, or to the second
# times the size of the file. Parsed JSON takes many times the memory of its text.
_ARRAY_ROOM, _JSON_ROOM = (2**30, 200), (2**24, 100)
_NPY_HEADER = 128


def write(path: Path, document: Record) -> None:
    """Write atomically. Members carry no date, so the same document gives the same bytes."""
    header = {"format": "psjax", "version": VERSION, "written_by": __version__}
    with atomic_file(path) as file, zipfile.ZipFile(file, "w") as archive:

        def member(name: str, size: int, room: tuple[int, int]) -> IO[bytes]:
            """Left uncompressed if the file might otherwise be too small for `read` to trust."""
            earlier = archive.infolist()
            size += sum(e.file_size for e in earlier) if room is _ARRAY_ROOM else 0
            fits = size <= _allowance(room, sum(e.compress_size for e in earlier))
            entry = zipfile.ZipInfo(name)
            entry.compress_type = zipfile.ZIP_DEFLATED if fits else zipfile.ZIP_STORED
            entry.external_attr = 0o644 << 16
            return archive.open(entry, "w", force_zip64=True)

        def plain(value: object, place: str) -> object:
            if isinstance(value, np.ndarray):
                name = f"{place[1:]}.npy"
                with member(name, value.nbytes + _NPY_HEADER, _ARRAY_ROOM) as stream:
                    np.lib.format.write_array(stream, value, allow_pickle=False)
                return {_POINTER: name}
            if isinstance(value, dict):
                return {key: plain(item, f"{place}/{key}") for key, item in value.items()}
            if isinstance(value, list | tuple):
                return [plain(item, f"{place}/{i}") for i, item in enumerate(value)]
            if isinstance(value, float) and not math.isfinite(value):
                return json.dumps(value)  # as text, which `float` reads back
            return value

        text = json.dumps(plain(header | document, ""), indent=1, allow_nan=False).encode()
        with member(_MANIFEST, len(text), _JSON_ROOM) as stream:
            stream.write(text)


def read(path: Path) -> Record:
    """The document, with its arrays in place. Every member is checked against its CRC."""
    try:
        with open(path, "rb") as file:
            content = file.read(2)
            content += file.read() if content == b"PK" else b""
    except (OSError, ValueError) as error:
        raise PsjaxError(f"It cannot be read: {getattr(error, 'strerror', error)}.") from None
    if not content.startswith(b"PK"):
        raise _foreign()
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return _document(archive, len(content))
    except PsjaxError:
        raise
    except Exception as error:  # zipfile, zlib and NumPy raise a dozen kinds between them
        raise damaged(error) from None


def damaged(cause: Exception) -> PsjaxError:
    """The error for a file that is not as it was written."""
    if isinstance(cause, MemoryError):
        return PsjaxError("It needs more memory than there is.")
    reason = f"{cause} is missing" if isinstance(cause, KeyError) else str(cause).rstrip(".")
    return PsjaxError(f"It is damaged or incomplete ({reason}). Copy it again, or refit.")


def floats(values: object, *shape: int) -> np.ndarray:
    """Stored numbers, which must have this shape."""
    array = np.array(values, float)
    if array.shape != shape:
        raise ValueError(f"an array has shape {array.shape}, not {shape}")
    return array


def _document(archive: zipfile.ZipFile, size: int) -> Record:
    if _MANIFEST not in archive.namelist():
        raise _foreign()
    unread = {entry.filename: entry for entry in archive.infolist()}
    manifest = unread.pop(_MANIFEST)
    _check_room(manifest.file_size, _JSON_ROOM, size)
    text = _unpack(archive, manifest)
    header = json.loads(text)
    if header.get("format") != "psjax":
        raise _foreign()
    if header["version"] > VERSION:
        raise PsjaxError(
            f"It is in format {header['version']}, from psjax {header.get('written_by')}, and "
            f"psjax {__version__} reads up to format {VERSION}. Upgrade psjax."
        )

    _check_room(sum(entry.file_size for entry in unread.values()), _ARRAY_ROOM, size)

    def resolve(record: Record) -> Record | np.ndarray:
        if _POINTER not in record:
            return record
        # A member serves once, or a short document could multiply it.
        return _array(_unpack(archive, unread.pop(record[_POINTER])))

    return json.loads(text, object_hook=resolve)


def _allowance(room: tuple[int, int], size: int) -> int:
    return max(room[0], room[1] * size)


def _check_room(unpacked: int, room: tuple[int, int], size: int) -> None:
    if unpacked > _allowance(room, size):
        raise PsjaxError(
            f"Its {size:,} bytes would unpack to {unpacked:,}, over {room[1]} times as many. "
            "If you trust it, zip its members again with no compression."
        )


def _unpack(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> bytes:
    """A member's bytes, up to the size that it declares, which zipfile ensures only in this way."""
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError(f"{entry.filename} is compressed by another method than deflate")
    with archive.open(entry) as stream:
        return stream.read(entry.file_size)


def _array(content: bytes) -> np.ndarray:
    """The numbers of a .npy member, whose header must describe exactly the bytes that follow."""
    stream, npy = io.BytesIO(content), np.lib.format
    is_first = npy.read_magic(stream) == (1, 0)
    header = npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0
    shape, by_columns, dtype = header(stream)
    if dtype.kind not in "biuf" or min(shape, default=0) < 1:
        raise ValueError("an array holds no numbers")
    values = np.frombuffer(content, dtype, offset=stream.tell())
    return values.reshape(shape, order="F" if by_columns else "C").astype(dtype.newbyteorder("="))


def _foreign() -> PsjaxError:
    return PsjaxError("It is not a saved psjax result. Make one with --save, or psjax.save.")
