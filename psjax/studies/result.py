"""The result of a study."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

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

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """A finished simulation study, as `psjax.study` returns it. Printing it shows its tables.

    Examples:
        >>> config = {"model": "weibull", "settings": [{"shape": 2, "scale": 1}]}
        >>> config |= {"sample_sizes": [30], "replications": 20}
        >>> study = psjax.study(config, "weibull_study")
        >>> len(study.replicates()), study.config["level"]
        (20, 0.95)
        >>> [ax.get_title() for ax in study.plot("coverage")]
        ['shape', 'scale']
        >>> psjax.Study.open("weibull_study").to_latex() == study.to_latex()
        True
    """

    folder: Path
    """Where the replicates are."""
    summary: pd.DataFrame
    """One row for each setting, size, parameter and metric."""
    statuses: pd.DataFrame
    """How many fits ended in each status, and whether that status was counted."""
    _design: Design

    @classmethod
    def open(cls, folder: str | os.PathLike[str]) -> Study:
        """The study in a folder, summarised afresh from its replicates.

        Any `definitions.py` that its config names is run as Python.

        Args:
            folder: the `out` of a study that has finished.

        Returns:
            The study, with nothing refitted.

        Raises:
            ConfigError: if the folder has no valid config.
            PsjaxError: if the study is unfinished, or its replicates are damaged.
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
        """Every replicate's status, estimates, standard errors and intervals.

        Returns:
            A data frame, read from the folder's Parquet file.
        """
        return pd.read_parquet(self.folder / REPLICATES)

    def to_latex(self) -> str:
        """The tables for a paper.

        Returns:
            The LaTeX source that a study's folder has as table.tex.
        """
        return display.as_latex(self._design, self.summary, self.statuses)

    def plot(
        self, metric: str = "bias", axes: Axes | Sequence[Axes] | np.ndarray | None = None
    ) -> np.ndarray:
        """A metric against n, with bars of two Monte Carlo errors, on one axes a parameter.

        Args:
            metric: a value in the `metric` column of `summary`, such as "mse" or "coverage".
            axes: axes for each estimated parameter; by default on a new figure.

        Returns:
            A flat array of the axes.

        Raises:
            PsjaxError: if there is no such metric.
        """
        if metric not in (metrics := list(dict.fromkeys(self.summary.metric))):
            raise PsjaxError(f"Unknown metric {metric!r}. {suggest(metric, metrics)}")
        design, chosen = self._design, self.summary[self.summary.metric == metric]
        axes = np.asarray(new_axes(len(design.estimated)) if axes is None else axes).ravel()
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


def _scale_to_fit(ax: Axes, sizes: pd.Series, *, signed: bool) -> None:
    """Use a logarithmic axis if a few wild values would flatten the rest."""
    sizes = sizes[sizes > 0]
    if len(sizes) and sizes.max() > 30 * sizes.quantile(0.25, interpolation="lower"):
        if signed:
            ax.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(sizes.quantile(0.25))))
        else:
            ax.set_yscale("log")
            ax.set_ylim(bottom=sizes.min() / 2)
