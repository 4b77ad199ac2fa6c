"""A study's folder: its config, its finished chunks, and in the end every replicate."""

from __future__ import annotations

import contextlib
import dataclasses
import importlib.metadata
import os
import platform
import re
import warnings
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import filelock
import numpy as np
import tomli_w

from psjax.errors import ConfigError, PsjaxError
from psjax.output.atomic import UNFINISHED, atomic_file, write_text
from psjax.output.toml import read_toml
from psjax.studies.chunks import Chunk, Replicates
from psjax.studies.config import read_design
from psjax.studies.definitions import DEFINITIONS, DIGEST
from psjax.studies.design import Cell, Design
from psjax.studies.entries import about
from psjax.version import __version__

CONFIG, REPLICATES = "config.toml", "replicates.parquet"
SUMMARY, STATUSES, RANKS, LATEX = "summary.csv", "statuses.csv", "ranks.csv", "table.tex"
PLOTS = ("bias", "mse", "coverage")

_CHUNK_NAME = re.compile(r"(\d+)-(\d+)-(\d+)-(\d+)\.npy")


class Folder:
    """The folder of one design, which no other run may use meanwhile."""

    def __init__(self, path: Path, design: Design) -> None:
        self.path, self.design = path, design
        self._chunks = path / "chunks"

    @classmethod
    @contextlib.contextmanager
    def claim(cls, path: str | os.PathLike[str], design: Design) -> Iterator[Folder]:
        """A new folder, or one that holds the same study."""
        folder = cls(Path(path), design)
        lock = filelock.FileLock(folder.path / ".lock", blocking=False)
        try:
            folder.path.mkdir(parents=True, exist_ok=True)
            lock.acquire()
        except filelock.Timeout:
            raise PsjaxError(f"Another study is running in {folder.path}.") from None
        except OSError as error:
            raise PsjaxError(f"Cannot use {folder.path} as a folder: {error.strerror}.") from None
        try:
            folder._record_design()
            folder._keep_definitions()
            for draft in [
                *folder.path.glob(f".*{UNFINISHED}"),
                *folder._chunks.glob(f".*{UNFINISHED}"),
            ]:
                draft.unlink()
            yield folder
        finally:
            lock.release()

    @property
    def finished(self) -> bool:
        """Whether every replicate is in the Parquet file."""
        return (self.path / REPLICATES).exists()

    def missing(self) -> dict[Cell, list[range]]:
        """The replicates that no finished chunk holds."""
        stored, missing = self._stored(), defaultdict(list)
        for cell in self.design.cells:
            reached = 0
            for first, stop, _ in stored[cell]:
                if first > reached:
                    missing[cell].append(range(reached, first))
                reached = stop
            if reached < self.design.replications:
                missing[cell].append(range(reached, self.design.replications))
        return dict(missing)

    def store(self, chunk: Chunk, rows: np.ndarray) -> None:
        """Keep a finished chunk."""
        self._chunks.mkdir(exist_ok=True)
        name = "-".join(map(str, (*chunk.cell, chunk.first, chunk.stop)))
        with atomic_file(self._chunks / f"{name}.npy") as file:
            np.save(file, rows)

    def batches(self, size: int) -> Iterator[tuple[Cell, int, np.ndarray]]:
        """Each cell's rows in batches of one size, whatever the chunks were, and their offsets."""
        stored = self._stored()
        for cell in self.design.cells:
            pieces, first = [], 0
            for _, stop, path in stored[cell]:
                pieces.append(np.load(path))
                while stop > first and (stop - first >= size or stop == self.design.replications):
                    rows = np.concatenate(pieces)
                    yield cell, first, rows[:size]
                    pieces, first = [rows[size:]], first + size

    def discard_chunks(self) -> None:
        """Remove the chunks, once the Parquet file holds them all."""
        for path in self._chunks.glob("*.npy"):
            path.unlink()
        with contextlib.suppress(OSError):
            self._chunks.rmdir()

    def _stored(self) -> dict[Cell, list[tuple[int, int, Path]]]:
        """The whole chunks of each cell, in order. A damaged one is removed, to be run again."""
        stored = defaultdict(list)
        for path in self._chunks.glob("*.npy"):
            if match := _CHUNK_NAME.fullmatch(path.name):
                setting, n, first, stop = map(int, match.groups())
                if _shape(path) == (stop - first, Replicates.width(self.design.problem)):
                    stored[Cell(setting, n)].append((first, stop, path))
                else:
                    path.unlink()
        return defaultdict(list, {cell: sorted(chunks) for cell, chunks in stored.items()})

    def _record_design(self) -> None:
        record = self.path / CONFIG
        if not (record.exists() and "versions" in (recorded := read_toml(record))):
            ours = (
                CONFIG,
                REPLICATES,
                SUMMARY,
                STATUSES,
                LATEX,
                *[RANKS] * (len(self.design.estimators) > 1),
                "chunks",
                *(f"{p}.png" for p in PLOTS),
            )
            clashes = [name for name in ours if (self.path / name).exists()]
            if clashes := clashes + [DEFINITIONS] * self._has_other_definitions():
                raise PsjaxError(
                    f"{self.path} has a {clashes[0]} that no study of psjax's recorded, and a "
                    "study would overwrite it. Choose another folder."
                )
            write_text(record, tomli_w.dumps(self.design.config | {"versions": _versions()}))
            return
        if recorded.get("format") == 1:  # it goes on as it began, with no full diagnosis
            config = self.design.config | {"diagnose": False}
            self.design = dataclasses.replace(self.design, diagnose=False, config=config)
        if changed := self._changes(recorded):
            raise ConfigError(
                f"{self.path} holds a study with a different {' and '.join(changed)}, and results "
                f"are never mixed. Choose another folder, or run {record} to resume that one."
            )
        if not self.finished and recorded["versions"] != _versions():
            warnings.warn(
                f"This study was begun with other versions, listed in {record}. "
                "Its estimates may differ in their last digits from those of a fresh run.",
                stacklevel=2,
            )

    def _changes(self, recorded: dict[str, Any]) -> list[str]:
        """The keys that differ. The folder's definitions would replace the user's if run."""
        new = self.design.config
        if recorded.get(DIGEST) != new.get(DIGEST):
            return ["file of definitions"]
        with about(str(self.path / CONFIG)):
            old = read_design(recorded | {"definitions": None}).config
        keys = [key for key in {**old, **new} if key not in ("definitions", DIGEST)]
        return [key for key in keys if old.get(key) != new.get(key)]

    def _has_other_definitions(self) -> bool:
        copy, text = self.path / DEFINITIONS, self.design.definitions
        if text is None or not copy.exists():
            return False
        return not copy.is_file() or copy.read_text("utf-8-sig", "replace") != text

    def _keep_definitions(self) -> None:
        if self.design.definitions is not None and not (self.path / DEFINITIONS).exists():
            write_text(self.path / DEFINITIONS, self.design.definitions)


def _shape(path: Path) -> tuple[int, ...] | None:
    try:
        return np.load(path, mmap_mode="r").shape
    except (OSError, ValueError, EOFError):
        return None


def _versions() -> dict[str, str]:
    libraries = {name: importlib.metadata.version(name) for name in ("jax", "jaxlib", "numpy")}
    return {"psjax": __version__, "python": platform.python_version(), **libraries}
