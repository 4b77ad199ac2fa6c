"""What each acceleration saves: one job with it, and with the next plainer way in its place."""

import dataclasses
import functools
import math
import os
import tempfile
from collections.abc import Callable
from typing import NamedTuple
from unittest import mock

import jax
import numpy as np

import psjax
from benchmarks.harness.isolation import run_isolated
from benchmarks.harness.report import Report, Row
from benchmarks.jobs import work
from psjax.engine import adjoint, blocks, planning
from psjax.numerics.runtime import adaptive, compilation

_LAYERED = [
    f"{law}+min:{count}"
    for law in ("weibull", "lognormal", "burr")
    for count in ("geometric", "poisson")
]


class _Path(NamedTuple):
    job: str
    seconds: Callable[[], float]
    switch_off: Callable[[], object]


def _glass() -> psjax.Data:
    return psjax.dataset("glass_fibre")


def _rank(data: psjax.Data, **options: object) -> Callable[[], object]:
    return functools.partial(psjax.compare, data, _LAYERED, **options)


def _after_a_fit(job: Callable[[psjax.Fit], object]) -> float:
    fit = psjax.fit(work.TWO_LAYERS, _glass())
    return work.once(lambda: job(fit))


def _batch() -> float:
    uniform = np.random.default_rng(0).random((2000, 100))
    samples = np.asarray(psjax.model(work.BATCH_MODEL)(**work.TRUTH).ppf(uniform))
    return work.compiled(lambda: psjax.fit_batch(work.BATCH_MODEL, samples, init=work.TRUTH))


def _regression() -> float:
    columns = np.random.default_rng(0).normal(size=(20, 100_000))
    covariates = {f"x{i}": column for i, column in enumerate(columns)}
    data = psjax.Data(*work.censored(100_000), covariates=covariates)
    return work.compiled(lambda: psjax.fit("weibull", data, formula=" + ".join(covariates)))


def _in_a_later_process() -> float:
    with tempfile.TemporaryDirectory() as folder:
        jax.config.update("jax_enable_compilation_cache", True)
        psjax.enable_cache(folder)
        psjax.fit(work.TWO_LAYERS, _glass())
        compilation.release_programs()
        return work.once(lambda: psjax.fit(work.TWO_LAYERS, _glass()))


def _tied() -> psjax.Data:
    time, failed = work.censored(2000)
    return psjax.Data(np.ceil(10 * time), failed, entry=np.floor(time))


def _patch(target: object, **values: object) -> Callable[[], object]:
    return mock.patch.multiple(target, **values).start


def _switch(variable: str) -> Callable[[], object]:
    return functools.partial(os.environ.update, {variable: "1"})


def _dense(step: adjoint.Tabled, packed: blocks.Packed) -> object:
    return blocks.evaluate(lambda _: [step], packed, np.zeros(step.interpreter.size))


_PATHS = {
    "Jets, against the reference": _Path(
        "2,000 fits, compiled", _batch, _switch("PSJAX_REFERENCE")
    ),
    "Products with the covariates, against the reference": _Path(
        "100,000 rows with 20 covariates, compiled",
        _regression,
        _switch("PSJAX_REFERENCE"),
    ),
    "A shared program, against each model's": _Path(
        "six more models, after a first",
        lambda: _after_a_fit(lambda _: [psjax.fit(spec, _glass()) for spec in _LAYERED]),
        _patch(planning, _shared_for=lambda *_: None),
    ),
    "A ranking's own table, against each model's program": _Path(
        "a first ranking of six regressions",
        lambda: work.once(_rank(work.trial(), formula=work.FORMULA)),
        _patch(planning, _FEW_MODELS=math.inf),
    ),
    "One program for pairs, against each system's": _Path(
        "a first ranking with parts=2",
        lambda: work.once(lambda: psjax.compare(_glass(), ["weibull"], parts=2)),
        _patch(planning, _FEW_SYSTEMS=math.inf),
    ),
    "The backward sweep, against jets through a table": _Path(
        "a ranking, compiled",
        lambda: work.compiled(_rank(_glass())),
        _patch(adjoint, evaluate=_dense),
    ),
    "Merged ties, against every row": _Path(
        "a ranking of rounded times, compiled",
        lambda: work.compiled(_rank(_tied())),
        _patch(blocks, _merged=lambda columns, _: columns),
    ),
    "Stacked samples, against the kernel": _Path(
        "a first bootstrap",
        lambda: _after_a_fit(functools.partial(psjax.goodness_of_fit, replications=999)),
        _patch(planning, _MOST_STACKED_NUMBERS=0),
    ),
    "The kernel, against stacked samples": _Path(
        "2,000 fits, compiled",
        _batch,
        _patch(
            planning,
            _for_batch=lambda *_: dataclasses.replace(planning.OWN, loop=planning.Loop.STACKED),
        ),
    ),
    "NumPy and dual numbers, against compiling": _Path(
        "a first band and mean",
        lambda: _after_a_fit(lambda fit: (psjax.band(fit, "ppf", 0.1), fit.dist.mean())),
        _patch(adaptive, _COMPILATION=0),
    ),
    "One call, against plain jit": _Path(
        "a ranking, compiled", lambda: work.compiled(_rank(_glass())), _switch("PSJAX_PLAIN_JIT")
    ),
    "Stored programs, against JAX's cache": _Path(
        "a fit whose program is on disk",
        _in_a_later_process,
        _patch(compilation, load_or_compile=lambda _, __, compile_: compile_("")),
    ),
}


def run(quick: bool) -> Report:
    """Every time is from a process of its own, with an empty cache. There is no quicker form."""
    seconds = {
        name: [run_isolated(_seconds, name, off, one_core=False) for off in (False, True)]
        for name in _PATHS
    }
    rows = [
        Row(f"{name}: {_PATHS[name].job}", without / usual, "times as fast", at_least=1.2)
        for name, (usual, without) in seconds.items()
    ]
    return Report("backends", {"With each acceleration": rows}, details={"seconds": seconds})


def _seconds(name: str, off: bool) -> float:
    if off:
        _PATHS[name].switch_off()
    return _PATHS[name].seconds()
