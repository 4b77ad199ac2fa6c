"""Every replicate's estimates, as a Parquet file that is written and read in batches."""

import functools
import statistics
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from psjax.fitting.batches.verdicts import STATUSES
from psjax.fitting.search.solution import wald
from psjax.output.atomic import atomic_file
from psjax.studies.chunks import Replicates
from psjax.studies.design import Cell, Design
from psjax.studies.folder import REPLICATES, Folder
from psjax.studies.record import Record

BATCH = 2**14
"""Rows in a row group. Sums go batch by batch, so this, not the chunks, decides their rounding."""

Batches: TypeAlias = Callable[[], Iterator[dict[str, np.ndarray]]]
"""Some columns of one cell, batch by batch, as often as they are wanted."""


def write_replicates(folder: Folder) -> None:
    """Gather the chunks into the Parquet file."""
    tables = (_table(folder.design, *batch) for batch in folder.batches(BATCH))
    first = next(tables)
    with (
        atomic_file(folder.path / REPLICATES) as file,
        pq.ParquetWriter(file, first.schema, use_dictionary=["setting", "n", "status"]) as writer,
    ):
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)


def _table(design: Design, cell: Cell, first: int, rows: np.ndarray) -> pa.Table:
    problem, count = design.problem, len(rows)
    coordinates, variances, loglik, code, degenerate, failures = Replicates.from_rows(rows)
    columns = {
        "setting": pa.repeat(design.settings[cell.setting].name, count),
        "n": np.full(count, cell.n),
        "replicate": np.arange(first, first + count),
        "status": pa.DictionaryArray.from_arrays(code, list(map(str, STATUSES))),
        "degenerate": degenerate,
        "loglik": loglik,
        "failures": failures.astype(np.int64),
    }
    lower, upper = wald(problem, coordinates, variances, design.level)
    z = statistics.NormalDist().inv_cdf((1 + design.level) / 2)
    for i, parameter in enumerate(problem.model.parameters):
        name, link = parameter.name, parameter.link
        if name in design.estimated:
            with np.errstate(over="ignore", invalid="ignore"):
                value = link.value(coordinates[:, i])
                error = link.slope(coordinates[:, i]) * np.sqrt(variances[:, i])
                ends = value - z * error, value + z * error
            if design.intervals == "transformed":
                ends = link.value(lower[:, i]), link.value(upper[:, i])
            columns |= {name: value, f"{name}_se": error}
            columns |= {f"{name}_lower": ends[0], f"{name}_upper": ends[1]}
    return pa.table(columns)


def estimated_in(path: Path) -> tuple[str, ...]:
    """The parameters that a folder's replicates have estimates of."""
    columns = pq.read_schema(path / REPLICATES).names
    names = (column.removesuffix("_se") for column in columns if column.endswith("_se"))
    return tuple(name for name in names if f"{name}_lower" in columns)


def read_cells(path: Path, design: Record) -> Iterator[tuple[Cell, Callable[[list[str]], Batches]]]:
    """Each cell, with a way to read chosen columns of it. `status` comes as a code."""
    groups = -(-design.replications // BATCH)
    with pq.ParquetFile(path / REPLICATES) as file:

        @functools.lru_cache(maxsize=4)
        def read(group: int, names: tuple[str, ...]) -> dict[str, np.ndarray]:
            table = file.read_row_group(group, list(names), use_threads=False)
            if "degenerate" not in file.schema_arrow.names:  # format 1 did not look for them
                table = table.append_column("degenerate", pa.repeat(False, len(table)))
            return {name: _as_numpy(table[name].combine_chunks()) for name in names}

        def columns(position: int, names: list[str]) -> Batches:
            row_groups = range(position * groups, (position + 1) * groups)
            return lambda: (read(group, tuple(names)) for group in row_groups)

        for position, cell in enumerate(design.cells):
            yield cell, functools.partial(columns, position)


def _as_numpy(array: pa.Array) -> np.ndarray:
    if not isinstance(array, pa.DictionaryArray):
        return array.to_numpy(zero_copy_only=False)
    codes = np.array([STATUSES.index(name) for name in array.dictionary.to_pylist()])
    return codes[array.indices.to_numpy()]
