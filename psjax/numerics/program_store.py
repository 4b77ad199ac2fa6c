"""Compiled programs on disk, found without tracing them.

JAX's persistent cache is keyed by the traced program, and tracing ours takes about a second each.
These are keyed by what the trace depends on: psjax's source, the static arguments and the shapes.
A program that runs a user's function is never stored, since that function could change unseen.
"""

import contextlib
import dataclasses
import functools
import hashlib
import os
import pickle
import platform
import secrets
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import jaxlib
import numpy as np
from jax.experimental import serialize_executable

_PLAIN = (type(None), bool, int, float, str, np.dtype)


class _Foreign(Exception):
    """Something whose behaviour its name does not decide."""


def describe(identity: Any) -> str | None:
    """Text that stands for this in every process, or None if it holds a user's function."""
    try:
        return repr(_describe(identity))
    except _Foreign:
        return None


def load_or_compile(
    folder: str, description: str, device: Any, compile_: Callable[[str], Any]
) -> Callable[..., Any]:
    """The program so described, from the folder if it is there and whole.

    `compile_` takes a suffix for the program's name.
    """
    described = (_environment(), device.id, device.device_kind, description)
    path = Path(folder, f"psjax-{hashlib.sha256(repr(described).encode()).hexdigest()}")
    # Whatever is wrong with an entry or with the disk, it only costs a compilation.
    with contextlib.suppress(Exception):
        return _load(path.read_bytes(), device)
    # A new name keeps it from coming out of JAX's cache, in a form that cannot be stored again.
    compiled = compile_(f"_{secrets.token_hex(8)}")
    draft = path.with_suffix(f".{os.getpid()}")
    with contextlib.suppress(Exception):
        draft.write_bytes(zlib.compress(pickle.dumps(serialize_executable.serialize(compiled)), 1))
        draft.replace(path)
    return compiled


def _load(stored: bytes, device: Any) -> Callable[..., Any]:
    program, inputs, outputs = pickle.loads(zlib.decompress(stored))  # zlib verifies a checksum
    if b"lapack_" in program:
        # JAX binds LAPACK only when it lowers a call to it. Until then, a call would crash.
        jax.jit(jax.lax.linalg.cholesky).lower(np.eye(2))
    return serialize_executable.deserialize_and_load(
        program, inputs, outputs, device.client, [device]
    )


def _describe(thing: Any) -> Any:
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
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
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
