"""Plots of a test at several levels: probability paper for each, and life against stress."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import ArrayLike

from psjax.data.files.intake import DataLike, as_sample
from psjax.data.formulas.covariates import select
from psjax.data.formulas.design import Rows, as_rows, design_for
from psjax.data.frames import as_frame
from psjax.data.histories import last_rows
from psjax.data.levels import levels_of
from psjax.data.sample import Data
from psjax.errors import DataError, PsjaxError, suggest
from psjax.fitting.fit import fit as fit_model
from psjax.fitting.result import Fit
from psjax.inference.comparison.ranking import Ranking
from psjax.inference.estimands import Differentiable
from psjax.inference.predictions import checked_numbers
from psjax.inference.scales import Target
from psjax.inference.uncertainty import Source, Uncertainty, uncertainty_of
from psjax.likelihood.exposure import accrues
from psjax.plots.covariates import row_labels
from psjax.plots.observed import Observed
from psjax.plots.paper import height, rule_paper
from psjax.plots.selection import holds_fit, labelled, predictor
from psjax.plots.style import GREY, INK, Canvas, Look

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

MOST_LEVELS_DRAWN = 12
_TIMES, _STRESSES, _MOST_DOTS = 120, 13, 2000


def paper_by_level(
    source: object,
    by: Sequence[str] | None,
    rows: Rows | None,
    level: float | None,
    ax: Axes | None,
) -> Axes:
    """Each group's points with its line: a regression's, or else a Weibull's of its own."""
    known = _one(source) if holds_fit(source) else None
    data = known.fit.aged_data if known else as_sample(cast(DataLike, source))
    levels, codes = levels_of(data, by)
    if len(levels) > MOST_LEVELS_DRAWN:
        raise PsjaxError(
            f"The covariates make {len(levels):,} groups, and paper can show "
            f"{MOST_LEVELS_DRAWN}. Name fewer with by=, or check the fit with "
            "psjax.plots.residuals."
        )
    groups = [data.take(np.flatnonzero(codes == i)) for i in range(len(levels))]
    points = [_points(group, known) for group in groups]
    if not (shown := np.hstack(points)).size:
        raise DataError("No group has a failure to draw.")
    design, ends = None, [shown[0].min() / 1.5, 1.5 * max(shown[0].max(), data.lower.max())]
    if rows is not None:
        if known is None:
            raise PsjaxError("rows are for a fit with covariates.")
        design = design_for(known.fit.model, rows)
        ends += np.ravel(known.curve("ppf", np.array([0.5]), design)).tolist()
    times = np.geomspace(min(ends), max(end for end in ends if end < np.inf), _TIMES)
    canvas = Canvas(ax)
    for group, (failures, cdf), label in zip(groups, points, row_labels(levels), strict=True):
        canvas.line(times, _line(group, known, times).clip(-700, 700), label)
        colour = canvas.ax.lines[-1].get_color()
        canvas.ax.scatter(failures, height(cdf), 12, color=colour, zorder=3)
    if known and design is not None and rows is not None:
        _draw_rows(canvas.ax, known, design, row_labels(as_rows(rows)), times, level)
    rule_paper(canvas, times, height(np.append(shown[1], [0.02, 0.5] * (rows is not None))))
    exposed = known is not None and accrues(known.fit.model, data)
    return canvas.finish("equivalent time at that stress" if exposed else "time", "failed (%)")


@np.errstate(all="ignore")
def life_stress(
    source: Source | Ranking,
    use: Rows,
    probabilities: ArrayLike | Sequence[float] = (0.1, 0.5, 0.9),
    *,
    stress: str | None = None,
    level: float | None = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """Quantiles of life against a stress, from the test down to use, over the test's own times.

    The axis of stress is that of its term, so the law is a straight line. The times of units with
    other covariates than in use are moved to those, by their fitted ratio of lives.

    Args:
        source: a fit with covariates, its average, bootstrap or posterior, or a ranking.
        use: one row of covariates: the conditions of use.
        probabilities: the shares failed that get a line. The first gets the band.
        stress: the covariate to draw against; by default the first of `use` that is a number.
        level: the level of the pointwise band, or None for no band.
        ax: the axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Raises:
        PsjaxError: if the fit has no such numeric covariate.

    Examples:
        >>> test = {"time": [90, 120, 150, 10, 14, 18], "event": [1] * 6, "c": [80] * 3 + [120] * 3}
        >>> fit = psjax.fit("lognormal", test, formula="arrhenius(c, 'C')")
        >>> psjax.plots.life_stress(fit, use={"c": 40}).get_xlabel()
        'c'
    """
    fit = (known := _one(source)).fit
    known.design_of_one(use)
    tested, shares = (
        as_frame(fit.data.covariates),
        checked_numbers("probabilities", probabilities, 1),
    )
    row = select(as_rows(use), list(tested))
    numeric = [str(name) for name in tested if tested[name].dtype.kind in "iuf"]
    given = [str(name).lower() for name in as_rows(use)]
    stress = stress or min(numeric, key=lambda name: given.index(name.lower()), default=None)
    if stress not in numeric or not len(shares):
        raise PsjaxError(f"Give probabilities, and a numeric stress. {suggest(stress, numeric)}")

    def design_at(values: np.ndarray) -> np.ndarray:
        rows = row.iloc[[0] * len(values)].assign(**{str(stress): values})
        return cast(np.ndarray, design_for(fit.model, rows))

    marks = np.append(tested[stress].to_numpy(float), float(row[stress].iloc[0]))
    grid, canvas = np.linspace(marks.min(), marks.max(), _STRESSES), Canvas(ax)
    for share, lives in zip(shares, known.curve("ppf", shares, design_at(grid)).T, strict=True):
        canvas.line(grid, lives, f"{100 * share:g}% failed")
    if level is not None and known.has_band:
        found = known.limits(Differentiable(Target.of("ppf", shares[:1], design_at(grid))), level)
        canvas.band(grid, np.array(found[1:3])[..., 0], level)
    _draw_units(canvas.ax, fit, tested[stress], design_at)
    canvas.ax.axvline(marks[-1], color=GREY, linestyle=":", label="use")
    canvas.ax.set_yscale("log")
    _along_the_law(canvas.ax, grid, design_at)
    return canvas.finish(str(stress), "life")


def _one(source: object) -> Uncertainty:
    first, *others = labelled(predictor(source) if isinstance(source, Ranking) else source).values()
    if others:
        raise PsjaxError("With covariates, plot one fit at a time.")
    return uncertainty_of(first)


def _points(group: Data, known: Uncertainty | None) -> np.ndarray:
    """Times and shares failed. Where units enter late, the model says how many failed before."""
    try:
        observed = Observed.of(group)
        times, cdf = observed.positions()
    except DataError:
        return np.zeros((2, 0))
    if known and observed.entry:
        cdf = 1 - (1 - cdf) * np.exp(-np.exp(_line(group, known, np.array([observed.entry]))))
    return np.array([times, cdf])[:, cdf < 1]


def _line(group: Data, known: Uncertainty | None, times: np.ndarray) -> np.ndarray:
    if known is None:
        with contextlib.suppress(DataError):
            return np.log(fit_model("weibull", group.with_causes()).dist.cumulative_hazard(times))
        return times * np.nan
    assert group.design is not None
    design, at = np.unique(group.design, axis=0, return_inverse=True)
    counts = np.bincount(at.ravel(), group.weights)
    return height(counts @ known.curve("cdf", times, design) / counts.sum())


def _draw_rows(
    ax: Axes,
    known: Uncertainty,
    design: np.ndarray,
    labels: list[str],
    times: np.ndarray,
    level: float | None,
) -> None:
    limits = None
    if level is not None and known.has_band:
        found = known.limits(Differentiable(Target.of("cdf", times, design), on_grid=True), level)
        limits = height(np.array(found[1:3])).clip(-700, 700).swapaxes(0, 1)
    for i, (label, cdf) in enumerate(zip(labels, known.curve("cdf", times, design), strict=True)):
        canvas = Canvas(ax)  # a new one shades in the colour of its own first curve
        canvas.line(times, height(cdf).clip(-700, 700), f"predicted: {label}")
        canvas.band(times, None if limits is None else limits[i], level, named=i == len(labels) - 1)


def _draw_units(
    ax: Axes, fit: Fit, stress: pd.Series, design_at: Callable[[np.ndarray], np.ndarray]
) -> None:
    data = fit.aged_data
    rows = last_rows(fit.data) if accrues(fit.model, data) else np.flatnonzero(data.weights > 0)
    rows = rows[:: 1 + len(rows) // _MOST_DOTS]
    data, x = data.take(rows), stress.to_numpy(float)[rows]
    moved, own = (fit.model.distribution(fit.coordinates, d) for d in (design_at(x), data.design))
    ratios, failed = np.asarray(moved.ppf(0.01) / own.ppf(0.01)), data.upper < np.inf
    times = ratios * np.where(failed, (data.lower + data.upper) / 2, data.lower)
    ax.plot(x[failed], times[failed], "x", color=INK, markersize=4, label="failed")
    if not failed.all():
        look: Look = {"markersize": 5, "markerfacecolor": "none"}
        ax.plot(x[~failed], times[~failed], "^", color=INK, label="still working", **look)


def _along_the_law(
    ax: Axes, grid: np.ndarray, design_at: Callable[[np.ndarray], np.ndarray]
) -> None:
    """Space the axis as the stress's first term is, if that only rises or only falls."""
    from matplotlib import ticker

    fine = np.linspace(grid[0], grid[-1], 200)
    terms = [column for column in design_at(fine).T if np.ptp(column)]
    if terms and abs(np.sign(np.diff(terms[0])).sum()) == len(fine) - 1:
        term = (terms[0] - terms[0][0]) / (terms[0][-1] - terms[0][0])
        # Beyond its ends the term goes on in a line, where the stress itself may be impossible.
        x, y = (
            np.hstack([v[0] - 1e4 * (v[1] - v[0]), v, v[-1] + 1e4 * (v[-1] - v[-2])])
            for v in (fine, term)
        )
        ax.set_xscale(
            "function", functions=(lambda s: np.interp(s, x, y), lambda t: np.interp(t, y, x))
        )
        ax.set_xlim(*np.interp([-0.03, 1.03], y, x))
        ax.xaxis.set_major_locator(ticker.MaxNLocator(7, steps=[1, 2, 5, 10]))
