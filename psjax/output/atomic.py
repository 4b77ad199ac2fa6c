"""Files that are either whole or absent, whenever the process dies."""

import contextlib
import os
import secrets
import stat
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from psjax.errors import PsjaxError

UNFINISHED = ".psjax-part"


@contextlib.contextmanager
def atomic_file(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A new file that takes the place of `path` only once it is complete and on the disk.

    It keeps the mode and, where that is allowed, the owner and group of the file that it replaces.
    A symbolic link stays, and the file that it leads to is replaced.
    """
    check_writable(path)
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{secrets.token_hex(8)}{UNFINISHED}")
    old = target.stat() if target.exists() else None
    # Until it has the old file's mode, nobody else may open it.
    mode = 0o666 if old is None else 0o600
    try:
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            yield file
            file.flush()
            if old is not None:
                _inherit(draft, old)
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _inherit(draft: Path, old: os.stat_result) -> None:
    if hasattr(os, "chown"):  # Windows has none
        for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
            with contextlib.suppress(OSError):
                os.chown(draft, owner, group)
    with contextlib.suppress(OSError):  # some file systems have no modes
        draft.chmod(stat.S_IMODE(old.st_mode))


def write_text(path: str | os.PathLike[str] | None, text: str) -> str:
    """Write UTF-8 text atomically, if there is a path, and return it."""
    if path is not None:
        with atomic_file(path) as file:
            file.write(text.encode())
    return text


def check_writable(path: str | os.PathLike[str]) -> None:
    """Refuse a path where no file can be made, so that it is known before long work."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise PsjaxError(f"Cannot write {os.fspath(path)}: it is not a regular file.")
    if not (target.parent.is_dir() and os.access(target.parent, os.W_OK)):
        raise PsjaxError(f"Cannot write {os.fspath(path)}: its folder is missing or read-only.")
