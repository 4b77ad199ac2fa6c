"""The jobs that people run, with default options, here and at any earlier commit."""

import functools
import json
import statistics
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import tomli_w

from benchmarks import batch, study
from benchmarks.harness.earlier import earlier_checkout
from benchmarks.harness.isolation import run_isolated
from benchmarks.harness.process import BARE, time_command
from benchmarks.harness.report import Report, Row
from benchmarks.harness.rscript import has_r, has_r_package, run_r
from benchmarks.jobs import work
from benchmarks.peers import r_optim
from psjax.studies.config import read_toml

_REGRESSIONS = ("weibull", "lognormal", "loglogistic+min:poisson")
"""Two that warm the machine's cache, and one that it has not met."""
_STUDY_CUT = 50


class _Job(NamedTuple):
    """The ratio of two times, with its target."""

    name: str
    time: str
    unit: str
    at_most: float | None = None
    at_least: float | None = None


_JOBS = (
    *(
        _Job(f"A ranking with {name}, over one without", f"rankings {name}", "rankings plain", 3)
        for name in ("covariates", "intervals", "truncation", "parts")
    ),
    _Job("A ranking of lung, in SciPy's fits", "lung psjax", "lung peer", 80),
    _Job("A ranking of 20,000 rows, over 2,000", "rankings 20000 rows", "rankings 2000 rows", 3),
    _Job("The Memarbashi study, over one undiagnosed", "study", "undiagnosed study", 1.3),
    _Job("A SciPy loop, over that study", "SciPy loop", "study", None, 80),
    _Job("The first psjax fit, in bare processes", "first fit", "bare", 3.5),
    _Job("The first regression, in bare processes", "regression on a new machine", "bare"),
    _Job("A new regression, in bare processes", "regression first", "bare", 0.4),
    _Job("flexsurv's regression, over psjax's", "flexsurv", "small_fits regression", None, 10),
    _Job("survreg's censored Weibull, over psjax's", "survreg", "small_fits censored", None, 2.5),
    _Job("R's optim with a gradient, over fit_batch", "optim", "small_fits batch", None, 40),
    _Job("Compiling one's own jit, in bare processes", "own_jit compiling", "bare"),
)


def run(quick: bool) -> Report:
    """Each checkout starts with an empty cache."""
    peers = _peers(quick)
    checkouts = {"This checkout": work.ROOT}
    if earlier := earlier_checkout():
        checkouts["The earlier commit"] = earlier
    found: dict[str, work.Seconds] = {name: {} for name in checkouts}
    # The checkouts take turns at each job, so that a noisy spell hits them both.
    for turn in zip(*(_seconds(root, quick) for root in checkouts.values()), strict=True):
        for name, seconds in zip(checkouts, turn, strict=True):
            found[name] |= seconds
    sections = {name: _rows(peers | seconds, quick) for name, seconds in found.items()}
    if earlier:
        new, old = found.values()
        sections["Time here, over that at the earlier commit"] = [
            Row(name, new[name] / old[name], "times") for name in new if name != "lung peer"
        ]
    notes = ["Rankings and small fits are timed once compiled. A job with a peer has one core."]
    if quick:
        notes.append(
            "The quick form ranks 6 to 16 light models, runs a fiftieth of the study and compiles "
            "a Weibull for the generalised gamma, so its figures have no targets."
        )
    if missing := [name for name in ("flexsurv", "survreg", "optim") if name not in peers]:
        notes.append(f"R's {', '.join(missing)}: not found, and left out.")
    return Report("jobs", sections, notes, {"seconds": found, "peers": peers})


def _rows(seconds: dict[str, float], quick: bool) -> list[Row]:
    return [
        Row(
            job.name,
            seconds[job.time] / seconds[job.unit],
            "times",
            *(() if quick else (job.at_least, job.at_most)),
        )
        for job in _JOBS
        if job.time in seconds
    ]


def _seconds(root: Path, quick: bool) -> Iterator[work.Seconds]:
    with tempfile.TemporaryDirectory() as folder:
        timed = functools.partial(time_command, cache=Path(folder, "cache"), root=root)

        def script(job: str, argument: str, cores: int | None = None) -> dict[str, float]:
            printed = timed([sys.executable, work.__file__, job, argument], cores=cores).printed
            return {f"{job} {name}": value for name, value in json.loads(printed).items()}

        command, size = [sys.executable, "-m", "psjax"], "quick" if quick else "full"
        yield {"first fit": timed([*command, "fit", "glass_fibre", "--model", work.TWO_LAYERS])[0]}
        first, _, new = (script("regression", spec) for spec in _REGRESSIONS)
        yield new | {"regression on a new machine": first["regression first"]}
        for job, cores in (("rankings", None), ("own_jit", None), ("lung", 1), ("small_fits", 1)):
            yield script(job, size, cores)
        config = read_toml(work.ROOT / "configs" / "memarbashi_2025.toml")
        config["replications"] //= _STUDY_CUT if quick else 1
        for name, more in (("undiagnosed study", {"diagnose": False}), ("study", {})):
            (path := Path(folder, f"{name}.toml")).write_text(tomli_w.dumps(config | more), "utf-8")
            words = [*command, "study", path, "--out", Path(folder, name)]
            cache = Path(folder, f"{name} cache")
            yield {name: time_command(words, cache=cache, root=root).seconds}


def _peers(quick: bool) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        bare = statistics.median(time_command(BARE, cache=Path(folder)).seconds for _ in range(5))
    loop = run_isolated(study.memarbashi_by_scipy, _STUDY_CUT if quick else 1, one_core=True)
    return {"bare": bare, "SciPy loop": loop} | (
        run_isolated(_in_r, quick, one_core=True) if has_r() else {}
    )


def _in_r(quick: bool) -> dict[str, float]:
    peers, samples = Path(r_optim.__file__).parent, batch.draw_samples(200 if quick else 1000)
    found = {"optim": r_optim.timed_fit_all(samples, tuple(work.TRUTH.values()), True).seconds}
    with tempfile.TemporaryDirectory() as folder:
        np.concatenate(work.censored(100), dtype=float).tofile(path := Path(folder, "rows.bin"))
        found["survreg"] = float(run_r(peers / "survreg.R", path, 1000).split()[0])
    if has_r_package("flexsurv"):
        found["flexsurv"] = float(run_r(peers / "flexsurv.R", work.ROOT / "docs/data/gbsg.csv", 20))
    return found
