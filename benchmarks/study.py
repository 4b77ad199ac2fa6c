"""The papers' simulation studies: the whole `psjax study` command beside a SciPy loop."""

import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
import tomli_w
from scipy import optimize

import psjax
from benchmarks.harness.isolation import run_isolated
from benchmarks.harness.process import Usage, time_command
from benchmarks.harness.report import Report, Row
from benchmarks.harness.timing import clocked
from benchmarks.peers import scipy_bfgs, scipy_zhang
from benchmarks.peers.likelihood import Likelihood
from psjax.studies.config import read_design, read_toml
from psjax.studies.design import Design

CONFIGS = Path(__file__).parents[1] / "configs"
MEMORY_STUDY = {"model": "weibull", "settings": [{"shape": 2, "scale": 1}], "sample_sizes": [20]}


class Loop(NamedTuple):
    """A SciPy loop over a design, and how many replicates of each cell it really fits."""

    config: dict[str, Any]
    peer: Likelihood
    with_gradient: bool
    sampled: int


def run(quick: bool) -> Report:
    """Run each command once from a cold start, then the SciPy loops."""
    goldoust = _config("goldoust_mohammadpour_2022")
    memarbashi = _config("memarbashi_2025", cut=20 if quick else 1)
    sampled = 5 if quick else 30
    counts = (10**4, 10**5) if quick else (10**5, 10**6)
    many_sizes = _config("goldoust_2019", cut=50 if quick else 1)

    with ThreadPoolExecutor() as pool:  # nothing here is timed, so it can share the cores
        usages = [pool.submit(time_study, MEMORY_STUDY | {"replications": n}, 2) for n in counts]
        device, programs = run_isolated(_count_programs, many_sizes, one_core=False)
        small, large = (usage.result() for usage in usages)
    short = time_study(goldoust, cores=2).seconds
    two = _cold_and_warm(memarbashi, cores=2)
    one = None if quick else _cold_and_warm(memarbashi, cores=1)
    loops = [
        Loop(goldoust, scipy_bfgs.WITH_RATE, False, sampled if quick else goldoust["replications"]),
        Loop(goldoust, scipy_bfgs.WITH_RATE, True, sampled),
        Loop(memarbashi, scipy_zhang.LIKELIHOOD, False, sampled),
        Loop(memarbashi, scipy_zhang.LIKELIHOOD, True, sampled),
    ]
    seconds = run_isolated(_time_loops, loops, one_core=True)
    theirs = list(zip(loops, seconds, strict=True))

    sections = {
        _heading("Goldoust & Mohammadpour", goldoust): _against(short, theirs[:2], 5),
        _heading("Memarbashi", memarbashi): [
            *_against(two[0], theirs[2:], None if quick else 50),
            *(_on_one_core(one, two, seconds[2], device) if one else []),
        ],
        "Peak memory, Weibull samples of 20": [
            Row(f"{counts[0]:,} replications", small.peak_memory, "MiB"),
            Row(f"{counts[1]:,} replications", large.peak_memory, "MiB"),
            Row("growth", large.peak_memory / small.peak_memory, "times", at_most=1.1),
        ],
        _heading("Goldoust et al.", many_sizes): [
            Row(
                f"compiled for {len(read_design(many_sizes).cells)} sizes",
                programs,
                "programs",
                at_most=5,
            )
        ],
    }
    notes = [
        f"psjax runs on the {device.upper()}, pinned to two cores unless its row says one.",
        "Its time is one whole process with an empty cache: imports, compiling, sampling, fits, "
        "tables and plots.",
        "SciPy runs on one core. Its time is only that of the fits and their standard errors, "
        "each started at the truth, on samples of its own.",
        f'"Extrapolated" is from {sampled} fits in every cell of the design.',
        '"+ gradient" has an analytic gradient; the other loop takes differences.',
    ]
    if quick:
        notes.append(
            "Memarbashi is cut short, so start-up dominates: it has no target and no one-core run."
        )
    return Report("study: the papers' designs from a cold start", sections, notes)


def _config(name: str, cut: int = 1) -> dict[str, Any]:
    config = read_toml(CONFIGS / f"{name}.toml")
    return config | {"replications": config["replications"] // cut}


def _heading(paper: str, config: dict[str, Any]) -> str:
    design = read_design(config)
    return f"{paper}, {len(design.cells) * design.replications:,} fits"


def _against(ours: float, theirs: list[tuple[Loop, float]], target: float | None) -> list[Row]:
    rows = [Row("psjax, two cores", ours, "s")]
    for loop, seconds in theirs:
        name = "SciPy + gradient" if loop.with_gradient else "SciPy"
        extrapolated = ", extrapolated" * (loop.sampled < loop.config["replications"])
        at_least = None if loop.with_gradient else target
        rows.append(Row(f"{name}{extrapolated}", seconds, "s"))
        rows.append(Row("  psjax is faster by", seconds / ours, "times", at_least=at_least))
    return rows


def _on_one_core(one: list[float], two: list[float], theirs: float, device: str) -> list[Row]:
    target = 1.6 if device == "cpu" else None
    return [
        Row("psjax, one core", one[0], "s"),
        Row("  faster than SciPy by", theirs / one[0], "times"),
        Row("two cores over one", one[0] / two[0], "times", at_least=target),
        Row("  with a warm cache", one[1] / two[1], "times", at_least=target),
    ]


def _cold_and_warm(config: dict[str, Any], cores: int) -> list[float]:
    with tempfile.TemporaryDirectory() as cache:
        return [time_study(config, cores, Path(cache)).seconds for _ in range(2)]


def time_study(config: dict[str, Any], cores: int, cache: Path | None = None) -> Usage:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "study.toml")
        path.write_text(tomli_w.dumps(config), encoding="utf-8")
        command = [sys.executable, "-m", "psjax", "study", path, "--out", Path(folder, "out")]
        return time_command(command, cache=cache or Path(folder, "cache"), cores=cores)


def _count_programs(config: dict[str, Any]) -> tuple[str, int]:
    """The kind of device, and how many programs of any size XLA compiles during a study."""
    events: list[str] = []

    def listen(event: str, duration_secs: float, **_: str | int) -> None:
        events.append(event)

    jax.monitoring.register_event_duration_secs_listener(listen)
    psjax.study(config, progress=False)
    if not (programs := events.count("/jax/core/compile/backend_compile_duration")):
        raise RuntimeError("No compilation was seen. Has JAX renamed the event?")
    return jax.default_backend(), programs


def memarbashi_by_scipy(cut: int) -> float:
    """The seconds of the SciPy loop over that design, extrapolated from 30 fits in each cell."""
    return _time_loop(Loop(_config("memarbashi_2025", cut), scipy_zhang.LIKELIHOOD, False, 30))


def _time_loops(loops: list[Loop]) -> list[float]:
    return [_time_loop(loop) for loop in loops]


def _time_loop(loop: Loop) -> float:
    """Seconds for the whole design."""
    design, seconds = read_design(loop.config), 0.0
    generator = np.random.default_rng(design.seed)
    for setting in design.settings:
        truth = [setting.truth[name] for name in design.model.param_names]
        # One call for all sizes, since each shape would be compiled anew.
        uniform = generator.random((loop.sampled, sum(design.sample_sizes)))
        times = np.asarray(design.model(**setting.truth).ppf(uniform))
        cells = np.split(times, np.cumsum(design.sample_sizes)[:-1], axis=1)
        _check_peer(loop.peer, design, cells[0][0], truth)
        for samples in cells:
            seconds += clocked(loop.peer.fit_all, samples, truth, loop.with_gradient)().seconds
    return seconds * design.replications / loop.sampled


def _check_peer(peer: Likelihood, design: Design, sample: np.ndarray, truth: list[float]) -> None:
    """Refuse to report on a peer that maximises some other function, or has a wrong gradient."""
    for params in (truth, np.multiply(truth, [0.8, 1.7, 1.3, 0.4]).tolist()):
        named = dict(zip(design.model.param_names, params, strict=True))
        expected = psjax.loglik(design.model, named, sample)
        np.testing.assert_allclose(peer.loglik(sample, params), expected, rtol=1e-11)
        slopes = optimize.approx_fprime(params, lambda at: peer.loglik(sample, at))
        np.testing.assert_allclose(peer.score(sample, params), slopes, rtol=1e-4, atol=1e-4)
