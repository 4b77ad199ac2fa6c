import contextlib
import gc
import os
import sys

import jax
import pytest

import psjax
from psjax.distributions import baselines, generators  # noqa: F401 (they fill the registries)
from psjax.distributions.counts import COUNTS
from psjax.distributions.leaves import BASELINES
from psjax.distributions.stages import GENERATORS
from psjax.fitting.estimators import ESTIMATORS
from psjax.numerics.runtime.compilation import release_programs

gc.set_threshold(100_000, 20, 100)  # tracing makes many objects, and few of them form cycles
os.environ["MPLBACKEND"] = "Agg"
os.environ["PSJAX_NO_PROGRESS"] = "1"  # or what a command prints would depend on its speed
BUILT_IN = [(registry, dict(registry)) for registry in (BASELINES, COUNTS, GENERATORS, ESTIMATORS)]


def pytest_configure():
    """The tests mostly wait for XLA, so they compile sooner. XLA_FLAGS="" keeps its defaults."""
    flags = ["--xla_backend_optimization_level=1"]
    flags += ["--xla_cpu_use_fusion_emitters=false"] * (jax.__version_info__ < (0, 11))
    os.environ.setdefault("XLA_FLAGS", " ".join(flags))


@pytest.fixture(scope="session", autouse=True)
def shared_compile_cache(tmp_path_factory, worker_id):
    """Let the workers of one run reuse each other's compiled programs."""
    own = tmp_path_factory.getbasetemp()
    folder = own if worker_id == "master" else own.parent
    cache = psjax.enable_cache(jax.config.jax_compilation_cache_dir or folder / "compiled")
    os.environ["JAX_COMPILATION_CACHE_DIR"] = str(cache)  # for the processes that tests start


@pytest.fixture(scope="module", autouse=True)
def release_compiled_programs():
    """Linux limits a process's memory mappings, and every compiled program takes some."""
    yield
    with contextlib.suppress(OSError), open("/proc/self/maps") as mappings:
        if sum(1 for _ in mappings) > 30_000:
            release_programs()
            gc.collect()


@pytest.fixture(scope="module", autouse=True)
def forget_definitions():
    """What one module defines must not join another's default ranking."""
    yield
    forget_additions()


def forget_additions():
    for registry, entries in BUILT_IN:
        registry.clear()
        registry.update(entries)


@pytest.fixture
def compilations():
    """A list that grows whenever JAX prepares a program, even one that is cached on disk."""
    seen = []

    def listen(event, _duration, **details):
        if event == "/jax/core/compile/jaxpr_to_mlir_module_duration":
            seen.append(details.get("fun_name"))

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield seen
    jax.monitoring.unregister_event_duration_listener(listen)


@pytest.fixture(scope="session")
def glass():
    return psjax.dataset("glass_fibre")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
