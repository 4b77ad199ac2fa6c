"""How the long loops over small arrays are compiled.

Three things here are only for speed: the single call, the compiler's options and the store on disk.
Each rests on a part of JAX that may change. So if a name is missing or a compilation fails, the
function is compiled by plain `jit`, and the environment variable `PSJAX_PLAIN_JIT=1` forces that.
"""

import contextlib
import contextvars
import functools
import logging
import threading
from collections.abc import Callable, Hashable, Iterator
from typing import Any, Generic, Literal, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
from jax import Array
from jax.stages import Compiled

from psjax.numerics.runtime.parallel import Device, current_device, is_elsewhere
from psjax.numerics.runtime.program_store import describe, is_own, load_or_compile
from psjax.numerics.runtime.settings import reproducible, unstable
from psjax.switches import is_switched_on

Result = TypeVar("Result")

_LOG = logging.getLogger("psjax")
_Request: TypeAlias = Literal["one call", "unrolling"]
_REQUESTS = contextvars.ContextVar[set[_Request] | None]("requests", default=None)
"""Where single calls are allowed, what the function that is being traced has asked for so far."""
_TESTED_UP_TO = (0, 12)

_OPTIONS: dict[str, int | bool] = {
    "xla_cpu_prefer_vector_width": 512,
    "xla_cpu_use_fusion_emitters": False,  # compiles small operations three times as fast
}
_ROLLED: dict[str, int | bool] = {"xla_backend_optimization_level": 1}
"""Unrolling takes a third of a compilation, and only loops over a few numbers gain by it."""
_FOR_ONE_CALL = {
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
}
"""XLA hands a long sum to a library and a large loop to threads. A single call reaches neither."""


def as_one_call(function: Callable[[], Result]) -> Result:
    """`function()` as a single piece of machine code on a CPU.

    XLA otherwise runs each small operation as a task, and JAX 0.10 hands tasks between threads,
    which triples the time of a Newton step. Other devices ignore the request. Such a call can hold
    no scatter, LAPACK routine or large matrix product, so it is made only under `single_calls`.
    """
    if (requests := _REQUESTS.get()) is None:
        return function()
    set_xla_metadata = unstable("jax.experimental.xla_metadata", "set_xla_metadata")
    jaxpr_as_fun = unstable("jax.extend.core", "jaxpr_as_fun")
    if not (set_xla_metadata and jaxpr_as_fun):
        return function()
    requests.add("one call")
    traced, shapes = jax.make_jaxpr(function, return_shape=True)()

    def call() -> list[Array]:
        first, *rest = jaxpr_as_fun(traced)()
        # JAX 0.10 aborts if an input turns out to be unused, so a test that always holds uses each.
        seen = sum(map(_is_positive, traced.consts), jnp.zeros((), int))
        return [jnp.where(seen >= 0, first, jnp.zeros_like(first)), *rest]

    results = set_xla_metadata(jax.jit(call)(), xla_cpu_small_call="true", inlineable="false")
    return jax.tree.unflatten(jax.tree.structure(shapes), results)


def request_unrolling() -> None:
    """Say that the program being traced spends its time in loops over a few numbers."""
    if (requests := _REQUESTS.get()) is not None:
        requests.add("unrolling")


@contextlib.contextmanager
def single_calls() -> Iterator[set[_Request]]:
    """Allow `as_one_call` while a function is traced, and collect what it asks of the compiler."""
    token = _REQUESTS.set(requests := set[_Request]())
    try:
        yield requests
    finally:
        _REQUESTS.reset(token)


def is_proven(identity: Hashable) -> bool:
    """Whether this is psjax's own code, on a JAX that it was tested with, and tricks are on.

    Inside a caller's own `jit` a failed compilation cannot be caught, so nothing else may try one.
    """
    tested = jax.__version_info__[:2] <= _TESTED_UP_TO
    return tested and not _is_plain() and is_own(identity)


def _is_positive(array: Array) -> Array:
    if jnp.issubdtype(array.dtype, jax.dtypes.prng_key):
        array = jax.random.key_data(array)
    return (jnp.ravel(array)[:1] > 0).sum()


def program(static: int) -> Callable[[Callable[..., Result]], Callable[..., Result]]:
    """`jax.jit` for a function that is never called under `jit`, in reproducible settings.

    Its first `static` arguments are fixed at compile time. A later process
    does not even trace it.
    """
    return lambda function: functools.wraps(function)(_Program(function, static))


class _Program(Generic[Result]):
    def __init__(self, function: Callable[..., Result], static: int) -> None:
        self._function, self._static = function, static
        self._compiled: dict[Hashable, Compiled] = {}
        self._locks: dict[Hashable, threading.Lock] = {}
        _PROGRAMS.append(self)

    def __call__(self, *args: object) -> Result:
        fixed, given = args[: self._static], args[self._static :]
        leaves, structure = jax.tree.flatten(given)
        signature = (fixed, structure, tuple((leaf.shape, leaf.dtype) for leaf in leaves))
        key = (signature, device := current_device(), plain := _is_plain())
        with reproducible():
            # A compiled program takes its inputs only where those that it was made for were.
            if any(is_elsewhere(leaf, device) for leaf in leaves):
                given = jax.device_put(jax.device_get(given), device)
            if (compiled := self._compiled.get(key)) is None:
                with self._locks.setdefault(key, threading.Lock()):
                    if key not in self._compiled:
                        self._compiled[key] = (
                            self._lower(fixed, given).compile()
                            if plain
                            else self._obtain(signature, device, fixed, given)
                        )
                compiled = self._compiled[key]
            return compiled(*given)

    def _obtain(
        self,
        signature: object,
        device: Device,
        fixed: tuple[object, ...],
        given: tuple[object, ...],
    ) -> Compiled:
        description = describe((self._function, signature))

        def compile_(suffix: str) -> Compiled:
            try:
                # A user's function may call anything, so it gets the options that JAX tests.
                return self._compile_fast(fixed, given, suffix, _OPTIONS if description else {})
            except Exception as error:  # a fault in the function itself is raised again below
                _LOG.debug("Compiling %s by plain jit: %s", self._function.__name__, error)
            return self._lower(fixed, given, suffix).compile()

        return load_or_compile(description, device, compile_) if description else compile_("")

    def _compile_fast(
        self,
        fixed: tuple[object, ...],
        given: tuple[object, ...],
        suffix: str,
        options: dict[str, Any],
    ) -> Compiled:
        with single_calls() as requests:
            lowered = self._lower(fixed, given, suffix)
        if options and "unrolling" not in requests and current_device().platform == "cpu":
            options = options | _ROLLED
        options = options | (_FOR_ONE_CALL if "one call" in requests else {})
        return lowered.compile({k: v for k, v in options.items() if _has_option(k, v)})

    def _lower(
        self, fixed: tuple[object, ...], given: tuple[object, ...], suffix: str = ""
    ) -> jax.stages.Lowered:
        def bound(*given: object) -> Result:
            return self._function(*fixed, *given)

        bound.__name__ = self._function.__name__ + suffix
        return jax.jit(bound).lower(*given)


_PROGRAMS: list[_Program[Any]] = []


def release_programs() -> None:
    """Forget every compiled program, JAX's too. Linux limits how many a process can hold."""
    for each in _PROGRAMS:
        each._compiled.clear()
    jax.clear_caches()


def _is_plain() -> bool:
    return is_switched_on("PSJAX_PLAIN_JIT")


@functools.cache
def _has_option(name: str, value: str | bool) -> bool:
    with contextlib.suppress(Exception):
        jax.jit(lambda: None).lower().compile({name: value})
        return True
    return False
