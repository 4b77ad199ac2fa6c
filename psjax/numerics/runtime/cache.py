"""A compile cache that outlives the process, in a folder of bounded size."""

import contextlib
import os
import re
import secrets
import shutil
import tempfile
import warnings
from pathlib import Path

import jax
import platformdirs

from psjax.numerics.runtime.settings import unstable
from psjax.switches import is_switched_on

PREFIX = "psjax-"
_OWN = re.compile(rf"{PREFIX}[0-9a-f]{{64}}(\.\d+)?")
_OF_JAX = re.compile(r".*-[0-9a-f]{64}-cache")

_MOST_BYTES = 512 * 2**20  # a few thousand programs
_enabled: set[Path] = set()


def enable_cache(directory: str | os.PathLike[str] | None = None) -> Path | None:
    """Keep all of JAX's compiled programs on disk, or choose the folder for psjax's.

    psjax stores its own in any case, unless the environment has `PSJAX_NO_CACHE=1`. This turns on
    JAX's persistent cache for the whole process too, for functions of yours. The oldest programs
    are removed once they take 512 MiB, or `jax_compilation_cache_max_size` if that is set.

    Args:
        directory: the folder; by default `psjax` in the user's cache folder.

    Returns:
        The folder, or None if it cannot be written or the cache is off. Neither is an error.

    Examples:
        >>> folder = psjax.enable_cache()
    """
    if is_switched_on("PSJAX_NO_CACHE"):
        return None
    try:
        chosen = Path(directory).expanduser() if directory else _user_cache()
        chosen.mkdir(parents=True, exist_ok=True, mode=0o700)
        tempfile.TemporaryFile(dir=chosen).close()
    except (OSError, RuntimeError):
        return None
    if reset := unstable("jax.experimental.compilation_cache.compilation_cache", "reset_cache"):
        reset()  # JAX looks for a cache only once
    jax.config.update("jax_compilation_cache_dir", str(chosen))
    with contextlib.suppress(AttributeError):
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    # A damaged entry or a full disk only costs a compilation.
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
    _enabled.add(chosen)
    prune(chosen)
    return chosen


def folder() -> Path | None:
    """Where psjax stores its programs: beside JAX's, if that has a cache. None if it must not."""
    allowed = getattr(jax.config, "jax_enable_compilation_cache", True)
    if is_switched_on("PSJAX_NO_CACHE") or not allowed:
        return None
    if path := getattr(jax.config, "jax_compilation_cache_dir", None):
        return Path(str(path))
    try:
        default = _user_cache()
        default.mkdir(parents=True, exist_ok=True, mode=0o700)
    except (OSError, RuntimeError):
        return None
    return default


def write_entry(path: Path, contents: bytes) -> None:
    """Write an entry whole, with the mode of any that it replaces, or else leave nothing."""
    draft = path.with_suffix(f".{secrets.randbits(63)}")
    try:
        draft.write_bytes(contents)
        with contextlib.suppress(OSError):
            shutil.copymode(path, draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def prune(folder: Path) -> None:
    """Remove the oldest entries beyond the limit: JAX's too, if `enable_cache` chose the folder."""
    limit = getattr(jax.config, "jax_compilation_cache_max_size", -1)
    room, ours = _MOST_BYTES if limit < 0 else limit, []
    with contextlib.suppress(OSError):
        for entry in os.scandir(folder):
            with contextlib.suppress(OSError):  # another process may be pruning too
                of_jax, status = _OF_JAX.fullmatch(entry.name), entry.stat()
                if _OWN.fullmatch(entry.name) or (of_jax and limit < 0 and folder in _enabled):
                    ours.append((status.st_mtime, status.st_size, entry.path))
                elif of_jax and limit >= 0:
                    room -= status.st_size  # JAX prunes these itself
    for _, size, path in sorted(ours, reverse=True):
        if (room := room - size) < 0:
            with contextlib.suppress(OSError):
                os.unlink(path)


def _user_cache() -> Path:
    home = os.environ.get("XDG_CACHE_HOME")
    return Path(home, "psjax") if home else platformdirs.user_cache_path("psjax", appauthor=False)
