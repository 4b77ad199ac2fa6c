"""A compile cache that outlives the process."""

import os
import tempfile
import warnings
from pathlib import Path

import jax
import platformdirs
from jax.experimental.compilation_cache import compilation_cache


def enable_cache(directory: str | os.PathLike[str] | None = None) -> Path | None:
    """Keep compiled programs on disk, so that later runs skip the compiler.

    This turns on JAX's persistent cache for the whole process, by default in the user's cache
    folder. It returns the folder, or None if that cannot be written, which is no error.
    """
    try:
        folder = Path(directory).expanduser() if directory else _user_cache()
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        return None
    compilation_cache.reset_cache()  # JAX looks for a cache only once
    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    # A damaged entry or a full disk only costs a compilation.
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
    return folder


def _user_cache() -> Path:
    home = os.environ.get("XDG_CACHE_HOME")
    return Path(home, "psjax") if home else platformdirs.user_cache_path("psjax", appauthor=False)
