"""How the long loops over small arrays are compiled."""

import contextlib
import contextvars
import functools
import threading
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.experimental.xla_metadata import set_xla_metadata
from jax.extend.core import jaxpr_as_fun

from psjax.numerics.program_store import describe, load_or_compile

_CONFIG: Any = jax.config
_APART = contextvars.ContextVar("apart", default=False)
_OPTIONS: dict[str, Any] = {
    "xla_cpu_prefer_vector_width": 512,
    "xla_cpu_use_fusion_emitters": False,
}
"""The second, where it exists, compiles small operations three times as fast."""


def as_one_call(function: Callable[[], Any]) -> Any:
    """`function()` as a single piece of machine code on a CPU.

    XLA otherwise runs each small operation as a task, and JAX 0.10 hands tasks between threads,
    which triples the time of a Newton step. Other devices ignore the request. In JAX 0.10 such
    a call can hold no scatter, LAPACK routine or large matrix product.
    """
    if _APART.get():
        return function()
    traced, shapes = jax.make_jaxpr(function, return_shape=True)()

    def call() -> list[Any]:
        first, *rest = jaxpr_as_fun(traced)()
        # JAX 0.10 aborts if an input turns out to be unused, so a test that always holds uses each.
        seen = sum(map(_is_positive, traced.consts), jnp.zeros((), int))
        return [jnp.where(seen >= 0, first, jnp.zeros_like(first)), *rest]

    results = set_xla_metadata(jax.jit(call)(), xla_cpu_small_call="true", inlineable="false")
    return jax.tree.unflatten(jax.tree.structure(shapes), results)


def _is_positive(array: Any) -> Any:
    if jnp.issubdtype(array.dtype, jax.dtypes.prng_key):
        array = jax.random.key_data(array)
    return (jnp.ravel(array)[:1] > 0).sum()


def program(static: int) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """`jax.jit` with our compiler options, for a function that is never called under `jit`.

    Its first `static` arguments are fixed at compile time. With the compile cache on, a later
    process does not even trace it.
    """
    return lambda function: functools.wraps(function)(_Program(function, static))


class _Program:
    def __init__(self, function: Callable[..., Any], static: int) -> None:
        self._function, self._static = function, static
        self._compiled: dict[Any, Callable[..., Any]] = {}
        self._locks: dict[Any, threading.Lock] = {}
        _PROGRAMS.append(self)

    def __call__(self, *args: Any) -> Any:
        fixed, given = args[: self._static], args[self._static :]
        leaves, structure = jax.tree.flatten(given)
        device = _CONFIG.jax_default_device
        shapes = tuple((leaf.shape, leaf.dtype) for leaf in leaves)
        key = (fixed, structure, shapes, _device(device))
        if (compiled := self._compiled.get(key)) is None:
            with self._locks.setdefault(key, threading.Lock()):
                if key not in self._compiled:
                    self._compiled[key] = self._obtain(key, given)
            compiled = self._compiled[key]
        return compiled(*given)

    def _obtain(self, key: tuple[Any, ...], given: tuple[Any, ...]) -> Callable[..., Any]:
        description = describe((self._function, *key[:-1]))

        def compile_(suffix: str) -> Any:
            def bound(*given: Any) -> Any:
                return self._function(*key[0], *given)

            bound.__name__ = self._function.__name__ + suffix
            # With our options JAX 0.10 miscompiles arctan, which a user's function could call.
            return jax.jit(bound).lower(*given).compile(_options() if description else None)

        if not description:
            try:
                return compile_("")
            except jax.errors.JaxRuntimeError:  # the user's function cannot be in a single call
                apart = contextvars.copy_context()
                apart.run(_APART.set, True)
                return apart.run(compile_, "")
        folder = _CONFIG.jax_compilation_cache_dir
        if not (folder and _CONFIG.jax_enable_compilation_cache):
            return compile_("")
        return load_or_compile(folder, description, key[-1], compile_)


_PROGRAMS: list[_Program] = []


def release_programs() -> None:
    """Forget every compiled program, JAX's too. Linux limits how many a process can hold."""
    for each in _PROGRAMS:
        each._compiled.clear()
    jax.clear_caches()


@functools.cache
def _device(default: Any) -> Any:
    return jax.local_devices(backend=default)[0] if isinstance(default, str | None) else default


@functools.cache
def _options() -> dict[str, Any]:
    """The options that this version of XLA has."""
    known = {}
    for name, value in _OPTIONS.items():
        with contextlib.suppress(jax.errors.JaxRuntimeError):
            jax.jit(lambda: None).lower().compile({name: value})
            known[name] = value
    return known
