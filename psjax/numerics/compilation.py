"""How the long loops over small arrays are compiled."""

import functools
from collections.abc import Callable
from typing import Any

import jax
from jax.experimental.xla_metadata import set_xla_metadata

_OPTIONS = {"xla_cpu_prefer_vector_width": 512}


def as_one_call(function: Callable[[], Any]) -> Any:
    """`function()` as a single piece of machine code on a CPU.

    XLA otherwise runs each small operation as a task, and JAX 0.10 hands tasks between threads,
    which triples the time of a Newton step. Other devices ignore the request.
    """
    return set_xla_metadata(jax.jit(function)(), xla_cpu_small_call="true", inlineable="false")


def program(static: int) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """`jax.jit` with our compiler options, for a function that is never called under `jit`.

    Its first `static` arguments are fixed at compile time.
    """

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        @functools.cache
        def jitted() -> Any:
            return jax.jit(function, static_argnums=range(static), compiler_options=_options())

        return functools.wraps(function)(lambda *args: jitted()(*args))

    return decorate


@functools.cache
def _options() -> dict[str, Any]:
    """The options, if this version of XLA still has them."""
    try:
        jax.jit(lambda: None, compiler_options=_OPTIONS).lower().compile()
    except jax.errors.JaxRuntimeError:
        return {}
    return _OPTIONS
