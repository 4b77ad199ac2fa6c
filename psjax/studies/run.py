"""Running a study from start, or from where it stopped, to its tables."""

from __future__ import annotations

import contextlib
import itertools
import os
import shutil
import tempfile
import weakref
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from psjax.errors import check_count
from psjax.numerics.runtime import require_float64
from psjax.output.progress import progress_bar
from psjax.studies.chunks import plan
from psjax.studies.config import read_design
from psjax.studies.executors import Executor, executor
from psjax.studies.folder import Folder
from psjax.studies.replicates import write_replicates
from psjax.studies.result import Study

if TYPE_CHECKING:
    from distributed import Client


def study(
    config: str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str] | None = None,
    *,
    device: str | None = None,
    cores: int | None = None,
    scheduler: str | Client | None = None,
    chunk_size: int | None = None,
    progress: bool | None = None,
) -> Study:
    """Simulate and fit every replicate of a design, and summarise the estimates.

    Args:
        config: a TOML file, or a dictionary with the same keys.
        out: the folder for the results. A study that was cut short there is resumed. Without it
            no tables or plots are written, and the replicates last as long as the result.
        device: "cpu" or "gpu"; by default JAX's choice. All devices of the kind are used.
        cores: how many threads to use on this machine; by default one for each core.
        scheduler: a Dask client, or the address of a scheduler, to run on in place of this machine.
        chunk_size: replicates in a chunk. Like the three above, it does not change the result.
        progress: whether to show a bar; by default, in a terminal or a notebook.

    Returns:
        The bias, error and coverage of each estimate, with their Monte Carlo errors.

    Raises:
        ConfigError: for a mistake in the config, or if `out` holds a different study.
        PsjaxError: if `out` is unwritable or in use, or the device or cluster cannot be used.

    Examples:
        >>> config = {"model": "weibull", "settings": [{"shape": 2, "scale": 1}]}
        >>> config |= {"sample_sizes": [30], "replications": 20}
        >>> study = psjax.study(config)
        >>> study.summary.query("metric == 'bias'").parameter.tolist()
        ['shape', 'scale']
    """
    require_float64()
    design = read_design(config)
    cores = None if cores is None else check_count("cores", cores)
    chunk_size = None if chunk_size is None else check_count("chunk_size", chunk_size)
    with executor(device, cores, scheduler) as workers:
        path = tempfile.mkdtemp(prefix="psjax-") if out is None else out
        with contextlib.ExitStack() as claims:
            folder = claims.enter_context(Folder.claim(path, design))
            part_folders = (
                Folder.claim(folder.path / e, design.with_only(e)) for e in design.estimators
            )
            parts = (
                list(map(claims.enter_context, part_folders)) if design.estimators[1:] else [folder]
            )
            if unfinished := [part for part in parts if not part.finished]:
                _run_missing(unfinished, workers, chunk_size, progress)
            for part in parts:
                if not part.finished:
                    write_replicates(part)
                part.discard_chunks()
            result = Study.open(folder.path)
            if out is None:
                weakref.finalize(result, shutil.rmtree, path, ignore_errors=True)
            else:
                result.write_outputs()
    return result


def _run_missing(
    folders: list[Folder], workers: Executor, size: int | None, progress: bool | None
) -> None:
    design, missing = folders[0].design, [folder.missing() for folder in folders]
    total = len(folders) * len(design.cells) * design.replications
    done = total - sum(len(gap) for gaps_of in missing for gaps in gaps_of.values() for gap in gaps)
    pairs = zip(folders, missing, strict=True)
    plans = (
        plan(folder.design, gaps_of, size, wide=workers.wide, devices=workers.devices)
        for folder, gaps_of in pairs
    )
    # In turns, so that the estimators' programs compile side by side.
    chunks = filter(None, itertools.chain.from_iterable(itertools.zip_longest(*plans)))
    by_estimator = {next(iter(f.design.estimators), None): f for f in folders}
    with progress_bar("Fitting", total, progress, done) as advance:
        for chunk, rows in workers.run(chunks):
            by_estimator[chunk.kernel.estimator].store(chunk, rows)
            advance(len(rows))
