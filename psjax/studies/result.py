"""The result of a study."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from psjax.errors import PsjaxError, suggest
from psjax.output import tables
from psjax.output.atomic import atomic_file, write_text
from psjax.output.figures import new_axes, plain_text
from psjax.studies import display
from psjax.studies.config import read_design
from psjax.studies.design import Design
from psjax.studies.folder import CONFIG, LATEX, PLOTS, REPLICATES, STATUSES, SUMMARY
from psjax.studies.metrics import summarise


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """A finished study."""

    folder: Path
    summary: pd.DataFrame
    """One row for each setting, size, parameter and metric."""
    statuses: pd.DataFrame
    """How many fits ended in each status, and whether that status was counted."""
    _design: Design

    @classmethod
    def open(cls, folder: str | os.PathLike[str]) -> Study:
        """The study in a folder, summarised afresh from its replicates.

        Any `definitions.py` that its config names is run as Python.
        """
        return cls._summarised(Path(folder), read_design(Path(folder) / CONFIG))

    @classmethod
    def _summarised(cls, folder: Path, design: Design) -> Study:
        if not (folder / REPLICATES).exists():
            raise PsjaxError(f"The study in {folder} is unfinished. Run it again to resume it.")
        try:
            return cls(folder, *summarise(folder, design), design)
        except (pa.ArrowException, OSError, KeyError) as error:
            raise PsjaxError(
                f"{folder / REPLICATES} is damaged ({error}). Remove it and run the study again."
            ) from None

    @property
    def config(self) -> dict[str, Any]:
        """The config, with every default filled in."""
        return self._design.config

    def replicates(self) -> pd.DataFrame:
        """Every replicate's status, estimates, standard errors and intervals."""
        return pd.read_parquet(self.folder / REPLICATES)

    def to_latex(self) -> str:
        """The tables for a paper."""
        return display.as_latex(self._design, self.summary, self.statuses)

    def plot(self, metric: str = "bias", axes: Any = None) -> Any:
        """A metric against n, with bars of two Monte Carlo errors, on one axes a parameter."""
        if metric not in (metrics := list(dict.fromkeys(self.summary.metric))):
            raise PsjaxError(f"Unknown metric {metric!r}. {suggest(metric, metrics)}")
        design, chosen = self._design, self.summary[self.summary.metric == metric]
        axes = np.ravel(new_axes(len(design.estimated)) if axes is None else axes)
        reference = design.level if metric == "coverage" else 0.0 if "bias" in metric else None
        for ax, name in zip(axes, design.estimated, strict=False):
            own = chosen[chosen.parameter == name].replace([np.inf, -np.inf], np.nan)
            for label, rows in own.groupby("setting", sort=False):
                style = {"marker": "o", "markersize": 3, "linewidth": 1, "elinewidth": 0.6}
                label = plain_text(f"setting {label}")
                ax.errorbar(rows.n, rows.value, _bars(metric, rows), label=label, **style)
            if reference is not None:
                ax.axhline(reference, color="0.5", linewidth=0.8, linestyle="--")
            _scale_to_fit(ax, own.value.abs(), signed=reference is not None)
            ax.locator_params("x", integer=True, min_n_ticks=1, nbins=6)
            ax.set(title=plain_text(name), xlabel="n", ylabel=_axis_label(metric))
        if len(design.settings) > 1:
            axes[0].legend()
        return axes

    def write_outputs(self) -> None:
        """Write the tables and plots beside the replicates."""
        write_text(self.folder / SUMMARY, tables.as_csv(self.summary))
        write_text(self.folder / STATUSES, tables.as_csv(self.statuses))
        write_text(self.folder / LATEX, self.to_latex())
        for metric in PLOTS:
            axes = self.plot(metric, new_axes(len(self._design.estimated), shown=False))
            with atomic_file(self.folder / f"{metric}.png") as file:
                axes[0].figure.savefig(file, format="png", dpi=130)

    def __repr__(self) -> str:
        return tables.as_text(display.parts(self._design, self.summary, self.statuses))

    def _repr_html_(self) -> str:
        return tables.as_html(display.parts(self._design, self.summary, self.statuses))


def _bars(metric: str, rows: pd.DataFrame) -> np.ndarray:
    """Two Monte Carlo errors down and up, but not beyond the values that the metric can take."""
    signed = metric in ("mean", "median") or "bias" in metric
    room_below = np.inf if signed else rows.value
    room_above = 1 - rows.value if metric == "coverage" else np.inf
    return np.array([np.minimum(2 * rows.mcse, room) for room in (room_below, room_above)])


def _axis_label(metric: str) -> str:
    initials = ("mae", "mse", "rmse", "sd", "se")
    return " ".join(word.upper() if word in initials else word for word in metric.split("_"))


def _scale_to_fit(ax: Any, sizes: pd.Series, *, signed: bool) -> None:
    """Use a logarithmic axis if a few wild values would flatten the rest."""
    sizes = sizes[sizes > 0]
    if len(sizes) and sizes.max() > 30 * sizes.quantile(0.25, interpolation="lower"):
        if signed:
            ax.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(sizes.quantile(0.25))))
        else:
            ax.set_yscale("log")
            ax.set_ylim(bottom=sizes.min() / 2)
