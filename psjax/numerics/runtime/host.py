"""One source for the mathematics, run by JAX or, for small known numbers, by NumPy.

Compiling a function takes a thousand times as long as NumPy needs to run it once. So the steps and
properties are written with `xp`, which is `jax.numpy` everywhere but inside `on_host`.
"""

import contextlib
import contextvars
from collections.abc import Iterator
from typing import TYPE_CHECKING

import jax.numpy as jnp
import numpy as np

_ON_HOST = contextvars.ContextVar("on_host", default=False)

is_on_host = _ON_HOST.get


@contextlib.contextmanager
def on_host(active: bool = True) -> Iterator[None]:
    """Make `xp` NumPy in this thread. As in JAX, overflow and NaN are results, not warnings."""
    token = _ON_HOST.set(active)
    try:
        with np.errstate(all="ignore") if active else contextlib.nullcontext():
            yield
    finally:
        _ON_HOST.reset(token)


def host_array(values: object, dtype: type | None = None) -> object:
    """`np.asarray`, which leaves alone a type that has taken over NumPy's functions."""
    return (
        values
        if isinstance(values, np.lib.mixins.NDArrayOperatorsMixin)
        else np.asarray(values, dtype)
    )


class _Namespace:
    def __getattr__(self, name: str) -> object:
        if not _ON_HOST.get():
            return getattr(jnp, name)
        return host_array if name == "asarray" else getattr(np, name)


if TYPE_CHECKING:
    import jax.numpy as xp
else:
    xp = _Namespace()

__all__ = ["host_array", "is_on_host", "on_host", "xp"]
