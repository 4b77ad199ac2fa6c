"""Compiled programs on disk, found without tracing them.

JAX's persistent cache is keyed by the traced program, and tracing ours takes about a second each.
These are keyed by what the trace depends on: psjax's source, the static arguments, the shapes
and JAX's settings.

A program that runs a user's function is never stored, since that function could change unseen.
"""

import contextlib
import dataclasses
import functools
import hashlib
import math
import os
import pickle
import platform
import secrets
import zlib
from collections.abc import Callable, Hashable
from pathlib import Path

import jax
import jaxlib
import numpy as np
from jax.stages import Compiled

from psjax.numerics.runtime import cache
from psjax.numerics.runtime.parallel import Device
from psjax.numerics.runtime.settings import other_settings, unstable

_SERIALISER = "jax.experimental.serialize_executable"
_PLAIN = (type(None), bool, int, float, str, np.dtype)


class _Foreign(Exception):
    """Something whose behaviour its name does not decide."""


def describe(identity: object) -> str | None:
    """Text that stands for this in every process, or None if it holds a user's function."""
    try:
        return repr(_describe(identity))
    except _Foreign:
        return None


@functools.lru_cache(maxsize=4096)
def is_own(identity: Hashable) -> bool:
    """Whether this holds nothing but psjax's own code and plain values."""
    return describe(identity) is not None


def load_or_compile(
    description: str, device: Device, compile_: Callable[[str], Compiled]
) -> Compiled:
    """The program so described, from the cache folder if there is one and the entry is whole.

    `compile_` takes a suffix for the program's name.
    """
    serialize, load = (unstable(_SERIALISER, n) for n in ("serialize", "deserialize_and_load"))
    if not (serialize and load and (folder := cache.folder())):
        return compile_("")
    described = (_environment(), other_settings(), device.id, device.device_kind, description)
    path = folder / f"{cache.PREFIX}{hashlib.sha256(repr(described).encode()).hexdigest()}"
    # Whatever is wrong with an entry or with the disk, it only costs a compilation.
    with contextlib.suppress(Exception):
        program, inputs, outputs = pickle.loads(zlib.decompress(path.read_bytes()))  # checksummed
        if b"lapack_" in program:
            # JAX binds LAPACK only when it lowers a call to it. Until then, a call would crash.
            jax.jit(jax.lax.linalg.cholesky).lower(np.eye(2))
        with contextlib.suppress(OSError):
            path.touch()  # the entries unused for longest are removed first
        return load(program, inputs, outputs, device.client, [device])
    with _kept_from_jax_cache():
        # A new name keeps it from coming out of JAX's cache, in a form that cannot be stored again.
        compiled = compile_(f"_{secrets.token_hex(8)}")
    with contextlib.suppress(Exception):
        cache.write_entry(path, zlib.compress(pickle.dumps(serialize(compiled)), 1))
    cache.prune(folder)
    return compiled


def _kept_from_jax_cache() -> contextlib.AbstractContextManager[object]:
    """JAX would store a second copy, which nothing reads. It skips what compiled too quickly."""
    least_time = unstable("jax._src.config", "persistent_cache_min_compile_time_secs")
    return least_time(math.inf) if callable(least_time) else contextlib.nullcontext()


def _describe(thing: object) -> object:
    if isinstance(thing, _PLAIN):
        return str(thing)
    if isinstance(thing, tuple | list):
        return [_describe(item) for item in thing]
    if isinstance(thing, jax.tree_util.PyTreeDef):
        return _describe((thing.node_data(), thing.children()))
    if hasattr(thing, "__qualname__"):
        name = f"{thing.__module__}.{thing.__qualname__}"
        if "<" in name or not name.startswith(("psjax.", "builtins.")):
            raise _Foreign
        return name
    if dataclasses.is_dataclass(thing):
        fields = (field.name for field in dataclasses.fields(thing) if field.compare)
        return _describe((type(thing), *(getattr(thing, name) for name in fields)))
    return _describe((type(thing), str(thing)))


@functools.cache
def _environment() -> tuple[str, ...]:
    source = hashlib.sha256()
    for path in sorted(Path(__file__).parents[2].rglob("*.py")):
        source.update(path.read_bytes())
    versions = (platform.python_version(), jax.__version__, jaxlib.__version__, np.__version__)
    return source.hexdigest(), *versions, os.environ.get("XLA_FLAGS", ""), _processor()


def _processor() -> str:
    """Machine code must not cross to another processor through a shared home folder."""
    with contextlib.suppress(OSError), open("/proc/cpuinfo") as listing:
        for line in listing:
            if line.startswith(("flags", "Features")):
                return line
    return platform.node()
