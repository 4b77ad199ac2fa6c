"""The JAX settings that psjax's code is written for, whatever the calling program has chosen.

They are set for one thread and for the length of one call, so the caller's own code keeps its own.
"""

import contextlib
import contextvars
import functools
import importlib
from collections.abc import Callable, Iterator, Mapping
from typing import Any, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_ARITHMETIC: dict[str, object] = {
    "numpy_rank_promotion": "allow",
    "numpy_dtype_promotion": "standard",
    "default_matmul_precision": None,
    "disable_jit": False,  # a search would take hours
    "debug_nans": False,  # NaN and infinity are results here, as for a missing standard error
    "debug_infs": False,
    "transfer_guard_host_to_device": "allow",
    "transfer_guard_device_to_host": "allow",
}
_RANDOM: dict[str, object] = {
    "default_prng_impl": "threefry2x32",
    "threefry_partitionable": True,
    "legacy_prng_key": "allow",
    "enable_custom_prng": False,
    "debug_key_reuse": False,
}
_PROGRAMS = _ARITHMETIC | _RANDOM | {"enable_x64": True}
_REPRODUCIBLE = contextvars.ContextVar("reproducible", default=False)
_NO_EFFECT_ON_CODE = ("cache", "log", "traceback", "dump", "default_device")


def pinned(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """`function` under JAX's usual arithmetic. Random keys keep the caller's generator."""

    @functools.wraps(function)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        with _holding(_ARITHMETIC):
            return function(*args, **kwargs)

    return call


def jit(function: Callable[..., Result], static: tuple[int, ...] = ()) -> Callable[..., Result]:
    """`jax.jit`, pinned. The arguments at the `static` positions are fixed at compile time."""
    return pinned(jax.jit(function, static_argnums=static))


@contextlib.contextmanager
def reproducible() -> Iterator[None]:
    """Float64, the usual arithmetic and one random generator, so that a seed decides alone."""
    token = _REPRODUCIBLE.set(True)
    try:
        with _holding(_PROGRAMS):
            yield
    finally:
        _REPRODUCIBLE.reset(token)


def is_reproducible() -> bool:
    """Whether this thread is inside `reproducible`."""
    return _REPRODUCIBLE.get()


def other_settings() -> list[tuple[str, str]]:
    """Every setting that could change a compiled program, for the key that it is stored under."""
    values = getattr(jax.config, "values", {})
    return sorted(
        (name, repr(value))
        for name, value in values.items()
        if not any(word in name for word in _NO_EFFECT_ON_CODE)
    )


def unstable(module: str, name: str) -> Any:
    """Something that JAX does not promise to keep, or None if this version lacks it."""
    try:
        return getattr(importlib.import_module(module), name, None)
    except ImportError:
        return None


@contextlib.contextmanager
def _holding(wanted: Mapping[str, object]) -> Iterator[None]:
    # A setting that this version lacks, or that is unset, cannot have been changed.
    changed = [
        n for n, v in wanted.items() if getattr(jax.config, f"jax_{n}", None) not in (v, None)
    ]
    if not changed:
        yield
        return
    with contextlib.ExitStack() as stack:
        for name in changed:
            stack.enter_context(getattr(jax, name)(wanted[name]))
        yield


def random_key(seed: int | Array, *identity: int | Array) -> Array:
    """A key that depends on nothing but these numbers."""
    # As `jax.random.key` makes it, but with no setting that could add an offset to the seed.
    halves = jnp.array([seed >> 32, seed & 0xFFFFFFFF]).astype(jnp.uint32)
    key = jax.random.wrap_key_data(halves, impl="threefry2x32")
    for number in identity:
        key = jax.random.fold_in(key, number)
    return key
