"""A study's results as tables for a terminal, a notebook and a paper."""

import math
from collections.abc import Iterator, Mapping

import pandas as pd

from psjax.output.tables import Part, Table, figure
from psjax.studies.design import Design, Setting, describe_values

_COLUMNS = {
    "mean": "mean",
    "bias": "bias",
    "mse": "MSE",
    "empirical_sd": "SD",
    "mean_se": "mean SE",
    "coverage": "coverage",
    "mean_width": "width",
    "median": "median",
}
_WITH_MCSE = ("bias", "mse", "coverage")


def parts(design: Design, summary: pd.DataFrame, statuses: pd.DataFrame) -> Iterator[Part]:
    """The design, each setting's metrics, and what became of every fit."""
    yield [*filter(None, [design.title]), _describe(design)]
    for setting in design.settings:
        yield [_describe_setting(setting)]
        yield _metrics(summary[summary.setting == setting.name])
    yield [_counting(design)]
    yield _statuses(design, statuses)


def as_latex(design: Design, summary: pd.DataFrame, statuses: pd.DataFrame) -> str:
    """A table for each setting, and one of the statuses."""
    title = f"{design.title.rstrip('.')}. " * bool(design.title)
    tables = [
        _metrics(summary[summary.setting == setting.name]).as_latex(
            f"{title}{_describe(design)} {_describe_setting(setting)}. {_counting(design)}"
        )
        for setting in design.settings
    ]
    tables.append(_statuses(design, statuses).as_latex("How the fits ended."))
    return "\n".join([r"% Needs \usepackage{booktabs,longtable}.", *tables])


def _describe(design: Design) -> str:
    problem = design.problem
    details = [f"{design.replications:,} replications of {design.model}"]
    details += [f"with {design.censoring}"] if design.censoring else []
    details += [f"fitted as {problem.model}"] if problem.model != design.model else []
    details += [f"holding {describe_values(dict(problem.fixed))}"] if problem.fixed else []
    details += [f"in the {problem.space} space"] if problem.model.layers else []
    details += ["started at the truth" if design.start == "truth" else "searched from many starts"]
    return f"{', '.join(details)}; {100 * design.level:g}% {design.intervals} Wald intervals."


def _describe_setting(setting: Setting) -> str:
    return f"Setting {setting.name}: {describe_values(setting.truth)}"


def _counting(design: Design) -> str:
    return (
        f"Monte Carlo standard errors are in brackets. Counted fits: {', '.join(design.counted)}; "
        "the median takes every fit with an estimate. Mean SE, coverage and width take the counted "
        "fits that have an interval."
    )


def _metrics(summary: pd.DataFrame) -> Table:
    cells: dict[tuple[int, str], dict[str, tuple[float, float, int]]] = {}
    for row in summary.itertuples():
        cells.setdefault((row.n, row.parameter), {})[row.metric] = (row.value, row.mcse, row.fits)
    rows, last = [], None
    for (n, parameter), figures in cells.items():
        counted = str(figures["mean"][2])
        rows.append([str(n) * (n != last), parameter, *_texts(figures), counted])
        last = n
    return Table(["n", "", *_COLUMNS.values(), "counted"], rows, labels=2)


def _texts(figures: Mapping[str, tuple[float, float, int]]) -> Iterator[str]:
    for metric in _COLUMNS:
        value, mcse, _ = figures[metric]
        if metric not in _WITH_MCSE or math.isnan(mcse):
            yield figure(value, 4 if metric in ("mean", "median") else 3)
        else:
            yield f"{figure(value, 3)} ({figure(mcse, 1 if mcse < 1 else 2)})"


def _statuses(design: Design, statuses: pd.DataFrame) -> Table:
    names = list(dict.fromkeys(statuses.status))
    counts = statuses.fits.to_numpy().reshape(-1, len(names))
    rows = [
        [design.settings[cell.setting].name, str(cell.n), *map(str, own)]
        for cell, own in zip(design.cells, counts, strict=True)
    ]
    return Table(["setting", "n", *names], rows)
