"""The result of a study."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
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
from psjax.studies.folder import CONFIG, LATEX, PLOTS, RANKS, REPLICATES, STATUSES, SUMMARY
from psjax.studies.metrics import summarise
from psjax.studies.ranks import captioned_ranks, rank_table
from psjax.studies.record import Record, read_record
from psjax.studies.replicates import estimated_in

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LARGEST_DRAWN = 1e100
"""Not far beyond this, a logarithmic axis overflows."""


@dataclass(frozen=True, eq=False, repr=False)
class Study(tables.Printable):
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
    """One row for each setting, size, parameter and metric, and for each of several estimators."""
    statuses: pd.DataFrame
    """How many fits ended in each status, and whether that status was counted."""
    _design: Record

    @classmethod
    def open(cls, folder: str | os.PathLike[str]) -> Study:
        """The study in a folder, summarised afresh from its replicates.

        No code is run, so a study of your own definitions opens without them.

        Args:
            folder: the `out` of a study that has finished.

        Returns:
            The study, with nothing refitted.

        Raises:
            ConfigError: if the folder has no valid config.
            PsjaxError: if the study is unfinished, or its replicates are damaged.
        """
        return cls._summarised(Path(folder), read_record(Path(folder) / CONFIG))

    @classmethod
    def _summarised(cls, folder: Path, design: Record) -> Study:
        if len(design.estimators) > 1:
            return _Several.of(folder, design)
        if not (folder / REPLICATES).exists():
            raise PsjaxError(f"The study in {folder} is unfinished. Run it again to resume it.")
        try:
            design = replace(design, estimated=estimated_in(folder))
            return cls(folder, *summarise(folder, design), design)
        except (pa.ArrowException, OSError, KeyError) as error:
            raise PsjaxError(
                f"{folder / REPLICATES} is damaged ({error}). Remove it and run the study again."
            ) from None

    @property
    def config(self) -> dict[str, Any]:
        """The config, with every default filled in."""
        return self._design.config

    @property
    def ranks(self) -> pd.DataFrame:
        """With several estimators: each one's |bias|, MSE and MAE, and its rank among them."""
        raise PsjaxError("Ranks need a study with several estimators.")

    @property
    def description(self) -> str:
        """Inner interface: what was simulated and fitted, in a sentence."""
        return display.describe(self._design)

    def captioned(self, brief: bool = False) -> Iterator[tuple[str, tables.Table]]:
        """Inner interface: the tables for a paper, with captions. If `brief`, fewer of them."""
        return display.captioned(self._design, self.summary, self.statuses)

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
        written = (table.as_latex(caption) for caption, table in self.captioned())
        return "\n".join([r"% Needs \usepackage{booktabs,longtable}.", *written])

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
            drawn = chosen[chosen.parameter == name].replace([np.inf, -np.inf], np.nan)
            drawn = drawn.assign(value=drawn.value.where(drawn.value.abs() < _LARGEST_DRAWN))
            for label, rows in drawn.groupby(self._labels(drawn), sort=False):
                style = {"marker": "o", "markersize": 3, "linewidth": 1, "elinewidth": 0.6}
                label = plain_text(label)
                ax.errorbar(rows.n, rows.value, _bars(metric, rows), label=label, **style)
            if reference is not None:
                ax.axhline(reference, color="0.5", linewidth=0.8, linestyle="--")
            _scale_to_fit(ax, drawn.value.abs(), signed=reference is not None)
            ax.locator_params("x", integer=True, min_n_ticks=1, nbins=6)
            ax.set(title=plain_text(name), xlabel="n", ylabel=_axis_label(metric))
        if self._labels(chosen).nunique() > 1:
            axes[0].legend()
        return axes

    def _labels(self, rows: pd.DataFrame) -> pd.Series:
        return "setting " + rows.setting

    def _parts(self) -> Iterator[tables.Part]:
        return display.parts(self._design, self.summary, self.statuses)

    def write_outputs(self) -> None:
        """Write the tables and plots beside the replicates."""
        self._write_tables()
        for metric in PLOTS:
            axes = self.plot(metric, new_axes(len(self._design.estimated), shown=False))
            with atomic_file(self.folder / f"{metric}.png") as file:
                axes[0].figure.savefig(file, format="png", dpi=130)

    def _write_tables(self) -> None:
        write_text(self.folder / SUMMARY, tables.as_csv(self.summary))
        write_text(self.folder / STATUSES, tables.as_csv(self.statuses))
        write_text(self.folder / LATEX, self.to_latex())


@dataclass(frozen=True, eq=False, repr=False)
class _Several(Study):
    """A study of several estimators. Each has a whole study of its own, in a folder of its name."""

    _each: dict[str, Study]

    @classmethod
    def of(cls, folder: Path, design: Record) -> Study:
        each = {e: Study._summarised(folder / e, design.with_only(e)) for e in design.estimators}
        summary, statuses = (_joined(each, attrgetter(name)) for name in ("summary", "statuses"))
        design = replace(design, estimated=each[design.estimators[0]]._design.estimated)
        return cls(folder, summary, statuses, design, each)

    @property
    def ranks(self) -> pd.DataFrame:
        return rank_table(self.summary)

    def captioned(self, brief: bool = False) -> Iterator[tuple[str, tables.Table]]:
        return captioned_ranks(self._design, self.summary, self.statuses, brief)

    def replicates(self) -> pd.DataFrame:
        return _joined(self._each, Study.replicates)

    def write_outputs(self) -> None:
        super().write_outputs()
        write_text(self.folder / RANKS, tables.as_csv(self.ranks))
        for study in self._each.values():
            study._write_tables()

    def _labels(self, rows: pd.DataFrame) -> pd.Series:
        several = len(self._design.settings) > 1
        return rows.estimator + ", " + super()._labels(rows) if several else rows.estimator

    def _parts(self) -> Iterator[tables.Part]:
        yield [*filter(None, [self._design.title]), display.describe(self._design)]
        for caption, table in self.captioned():
            yield from ([caption], table)


def _joined(each: dict[str, Study], table: Callable[[Study], pd.DataFrame]) -> pd.DataFrame:
    frames = {name: table(study) for name, study in each.items()}
    return pd.concat(frames, names=["estimator"]).reset_index(0).reset_index(drop=True)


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
