"""A study's results as tables for a terminal, a notebook and a paper."""

import math
from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import pandas as pd

from psjax.errors import join
from psjax.output.tables import Part, Table, figure
from psjax.studies.design import Setting, describe_values
from psjax.studies.record import Record

# Two tables, since one would be wider than a page. Each counts the fits of its first metric.
_ESTIMATES = {
    "mean": "mean",
    "median": "median",
    "bias": "bias",
    "mse": "MSE",
    "empirical_sd": "SD",
}
_INTERVALS = {
    "mean_se": "mean SE",
    "median_se": "median SE",
    "coverage": "coverage",
    "mean_width": "mean width",
    "median_width": "median width",
}
_WILD = 10
"""A mean spread this many times the typical one comes from a tail with no useful mean."""
_WITH_MCSE = ("bias", "mse", "coverage")
_INTERVAL_COUNTING = "Standard errors, coverage and widths take the counted fits with an interval."


def parts(design: Record, summary: pd.DataFrame, statuses: pd.DataFrame) -> Iterator[Part]:
    """The design, each setting's metrics, and what became of every fit."""
    yield [*filter(None, [design.title]), describe(design)]
    for setting in design.settings:
        yield [describe_setting(setting)]
        for columns in (_ESTIMATES, _INTERVALS):
            yield _metrics(summary[summary.setting == setting.name], columns)
        if wild := _wild(summary[summary.setting == setting.name]):
            yield [wild]
    yield [counting(design), _INTERVAL_COUNTING]
    yield _statuses(design, statuses, with_degenerate=design.diagnose)


def captioned(
    design: Record, summary: pd.DataFrame, statuses: pd.DataFrame
) -> Iterator[tuple[str, Table]]:
    """Tables of the estimates and the intervals for each setting, and one of the statuses."""
    title = f"{design.title.rstrip('.')}. " * bool(design.title)
    for setting in design.settings:
        rows, named = summary[summary.setting == setting.name], describe_setting(setting)
        estimates = f"{title}{describe(design)} {named}. {counting(design)} {_wild(rows)}"
        yield estimates, _metrics(rows, _ESTIMATES)
        yield f"{title}{named}. {_INTERVAL_COUNTING} {_wild(rows)}", _metrics(rows, _INTERVALS)
    ended = f" Of them all, {statuses.degenerate.sum():,} are degenerate." * design.diagnose
    yield f"How the fits ended.{ended}", _statuses(design, statuses, with_degenerate=False)


def describe(design: Record) -> str:
    """What was simulated and fitted, in a sentence."""
    details = [f"{design.replications:,} replications of {design.model}"]
    details += [f"with {design.censoring}"] if design.censoring else []
    details += [f"fitted as {design.fitted_model}"] if design.fitted_model != design.model else []
    details += [f"holding {describe_values(design.fixed)}"] if design.fixed else []
    details += [f"in the {design.space} space"] if design.space else []
    details += [f"by {join(design.estimators)}"] if design.estimators else []
    details += [_describe_start(design)]
    return f"{', '.join(details)}; {100 * design.level:g}% {design.intervals} Wald intervals."


def _describe_start(design: Record) -> str:
    if design.start == "search":
        return "searched from many starts"
    if all(name in setting.targets for setting in design.settings for name in design.estimated):
        return "started at the truth"
    return "started at a guess where there is no true value"


def describe_setting(setting: Setting) -> str:
    """A setting's name and true values."""
    return f"Setting {setting.name}: {describe_values(setting.truth)}"


def counting(design: Record) -> str:
    """Which fits the figures are of."""
    return (
        f"Monte Carlo standard errors are in brackets. Counted fits: {', '.join(design.counted)}, "
        "less any that are degenerate, with a spike or a cliff on one observation. The median of "
        "the estimates takes every fit that has one."
    )


def wild_parameters(summary: pd.DataFrame, *, widths: bool = False) -> list[str]:
    """The parameters whose means, or mean widths, a few sound but extreme fits decide."""
    table = summary.pivot(index=["parameter", "n"], columns="metric", values="value")
    wild = (table.empirical_sd / table.robust_sd > _WILD) & (table.robust_sd > 0)
    wild |= widths & (table.mean_width / table.median_width > _WILD)
    return list(wild[wild].index.unique("parameter"))


def _wild(summary: pd.DataFrame) -> str:
    if not (wild := wild_parameters(summary, widths=True)):
        return ""
    names = join(wild)
    return f"A few extreme fits decide the means, MSE or mean widths of {names}. Read the medians."


def _metrics(summary: pd.DataFrame, columns: dict[str, str]) -> Table:
    cells: dict[tuple[int, str], dict[str, tuple[float, float, int]]] = {}
    for row in summary.itertuples():
        cells.setdefault((row.n, row.parameter), {})[row.metric] = (row.value, row.mcse, row.fits)
    rows, last = [], None
    for (n, parameter), figures in cells.items():
        fits = figures[next(iter(columns))][2]
        rows.append([str(n) * (n != last), parameter, *_texts(figures, columns), str(fits)])
        last = n
    return Table(["n", "", *columns.values(), "fits"], rows, labels=2)


def _texts(
    figures: Mapping[str, tuple[float, float, int]], metrics: Iterable[str]
) -> Iterator[str]:
    for metric in metrics:
        value, mcse, _ = figures[metric]
        if metric == "median" and abs(value) < 1e-6 * figures["median_se"][0]:
            value = 0.0  # many fits can end at θ = 0, to within the optimiser's tolerance
        if metric not in _WITH_MCSE or math.isnan(mcse):
            yield figure(value, 4 if metric in ("mean", "median") else 3)
        else:
            yield f"{figure(value, 3)} ({figure(mcse, 1 if mcse < 1 else 2)})"


def _statuses(design: Record, statuses: pd.DataFrame, *, with_degenerate: bool) -> Table:
    names = list(dict.fromkeys(statuses.status))
    counts = statuses.fits.to_numpy().reshape(-1, len(names))
    if with_degenerate:  # a page has no room for it
        degenerate = statuses.degenerate.to_numpy().reshape(counts.shape).sum(axis=1)
        names, counts = [*names, "of all, degenerate"], np.column_stack([counts, degenerate])
    rows = [
        [design.settings[cell.setting].name, str(cell.n), *map(str, tallies)]
        for cell, tallies in zip(design.cells, counts, strict=True)
    ]
    return Table(["setting", "n", *names], rows)
