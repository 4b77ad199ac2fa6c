"""Several models over each arm's own data, out to a horizon."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal, TypeAlias, get_args

import numpy as np

from psjax.data.frames import as_frame
from psjax.data.sample import Data
from psjax.errors import DataError, PsjaxError, check_choice, suggest
from psjax.fitting.result import Fit
from psjax.inference.averaging import Average
from psjax.inference.comparison.ranking import Ranking
from psjax.inference.extrapolation import without_background
from psjax.inference.lifetimes import Cohort
from psjax.inference.smoothing import smoothed_hazard
from psjax.inference.uncertainty import Source, fit_behind
from psjax.output.figures import new_axes, plain_text
from psjax.plots.observed import Observed, times_until
from psjax.plots.selection import Fits, labelled
from psjax.plots.style import GREY, INK, PALE, Canvas, ceiling

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Curve: TypeAlias = Literal["survival", "hazard", "log_cumulative_hazard"]

_MOST_ARMS, _MOST_MODELS = 6, 8


@np.errstate(all="ignore")
def extrapolation(
    source: Fits,
    by: str | None = None,
    *,
    until: float | None = None,
    curve: Curve = "survival",
    axes: Sequence[Axes] | None = None,
) -> list[Axes]:
    """A panel for each arm, with several models over what its own data show.

    A model's curve is averaged over the arm's rows. With a life table it is that of death from any
    cause, and the general population's is drawn too.

    Args:
        source: a fit, an average, a list of those, or a ranking for its eight best sound fits.
        by: the covariate that tells the arms apart; by default all rows are one.
        until: the last time to draw; by default that of the data.
        curve: "survival", over Kaplan–Meier's estimate; "hazard", over `smoothed_hazard`; or
            "log_cumulative_hazard", against log time, where proportional hazards are parallel.
        axes: one to draw on for each arm; by default those of a new figure.

    Returns:
        The axes.

    Raises:
        PsjaxError: if the fits are of different data, or `by` is no covariate of up to six values.

    Examples:
        >>> table = {"time": [3, 5, 6, 9, 14, 20], "event": [1] * 6, "arm": list("aaabbb")}
        >>> ranking = psjax.compare(table, ["weibull", "lognormal"], formula="arm")
        >>> [ax.get_title() for ax in psjax.plots.extrapolation(ranking, "arm", until=30)]
        ['arm = a', 'arm = b']
    """
    check_choice("curve", curve, get_args(Curve))
    if isinstance(source, Ranking):
        source = [fit for fit in source if not fit.degenerate][:_MOST_MODELS] or [source.best]
    sources = labelled(source)
    fits = list(map(fit_behind, sources.values()))
    if not all(fit.data.has_times_of(fits[0].data) for fit in fits):
        raise PsjaxError("These fits are of different data. Give each a plot of its own.")
    arms, whole = _arms(fits, by), Observed.of(fits[0].data)
    times = times_until(whole, until)
    without_background(fits[0].data, times, fits[0].data.population)
    panels = list(new_axes(len(arms)) if axes is None else axes)
    if len(panels) != len(arms):
        raise PsjaxError(f"There are {len(arms)} arms, so give as many axes.")
    drawn, is_log = [], curve == "log_cumulative_hazard"
    for ax, (title, rows) in zip(panels, arms.items(), strict=True):
        canvas, data = Canvas(ax), fits[0].data.take(rows)
        _draw_data(ax, data, curve)
        for label, item in sources.items():
            drawn.append(_of_model(item, rows, times, curve))
            canvas.line(times, drawn[-1], label)
        if people := data.population:
            rate, reached = people.at(times[:, None])
            alive = np.exp(-reached) * data.weights / data.weights.sum()
            expected = _as_curve(alive.sum(axis=1), (alive * rate).sum(axis=1), curve)
            ax.plot(times, expected, color=GREY, linewidth=1, label="general population")
        if times[-1] > whole.end:
            ax.axvline(whole.end, color=GREY, linestyle=":", label="end of follow-up")
        ax.set_title(plain_text(title))
        canvas.time_axis(times if is_log else np.append(0, times), log=is_log)
        own = data.background is not None and not people
        prefix = ("relative " if curve == "survival" else "excess ") * own
        canvas.finish("time", prefix + curve.replace("_", " "))
    if axes is None and len(panels) > 1:
        _share_legend(panels)
    lowest, highest = min(ax.get_ylim()[0] for ax in panels), max(ax.get_ylim()[1] for ax in panels)
    limits = {"survival": (-0.02, 1.02), "hazard": (0.0, 1.1 * ceiling(drawn))}
    for ax in panels:
        ax.set_ylim(limits.get(curve, (max(lowest, -8.0), highest)))
    return panels


def _share_legend(panels: Sequence[Axes]) -> None:
    entries = panels[0].get_legend_handles_labels()
    for ax in panels:
        ax.legend().remove()
    figure = panels[0].figure
    figure.legend(*entries, loc="outside lower center", ncols=4, fontsize="small", frameon=False)


def _arms(fits: Sequence[Fit], by: str | None) -> dict[str, np.ndarray]:
    """The rows of each arm, by its title."""
    counted = fits[0].data.weights > 0
    if by is None:
        return {"": np.flatnonzero(counted)}
    tables = [as_frame(fit.data.covariates) for fit in fits if fit.data.covariates is not None]
    if (column := next((table[by] for table in tables if by in table), None)) is None:
        known = suggest(by, map(str, tables[0])) if tables else "They have no formula."
        raise PsjaxError(f"The fits have no covariate {by!r}. {known}")
    codes, levels = column.factorize(sort=True)
    if len(levels) > _MOST_ARMS:
        raise PsjaxError(f"{by} has {len(levels)} values, and a plot can show {_MOST_ARMS}.")
    return {f"{by} = {x}": np.flatnonzero(counted & (codes == i)) for i, x in enumerate(levels)}


def _of_model(source: Source, rows: np.ndarray, times: np.ndarray, curve: Curve) -> np.ndarray:
    average = source if isinstance(source, Average) else Average((fit_behind(source),), (1.0,))
    data = average.data.take(rows)
    designs = None if data.design is None else data.design[None]
    cohort = Cohort.of(designs, data.weights, data.population, None)
    each = [cohort.curves(fit.model, fit.coordinates[None]) for fit in average.fits]
    sf, pdf = (np.dot(average.shares, [of(x, times).ravel() for of in each]) for x in ("sf", "pdf"))
    return _as_curve(sf, pdf, curve)


def _as_curve(sf: np.ndarray, pdf: np.ndarray, curve: Curve) -> np.ndarray:
    return {"survival": sf, "hazard": pdf / sf, "log_cumulative_hazard": np.log(-np.log(sf))}[curve]


def _draw_data(ax: Axes, data: Data, curve: Curve) -> None:
    """An arm with too few failures for an estimate shows the models alone."""
    data = data.replaced(background=None, population=None) if data.population else data
    with contextlib.suppress(DataError):
        if curve != "hazard":
            times, sf = map(np.array, (observed := Observed.of(data)).staircase(0.0))
            ax.plot(
                times,
                _as_curve(sf, sf, curve),
                color=INK,
                linewidth=1,
                zorder=3,
                label=observed.name,
            )
            return
        found = smoothed_hazard(data)
        if data.background is not None:
            at_risk = (data.lower >= found.time.to_numpy()[:, None]) * data.weights
            expected = at_risk @ data.background / at_risk.sum(axis=1)
            found.iloc[:, 1:] = found.iloc[:, 1:].sub(expected, axis=0)
        ax.fill_between(found.time, found.lower, found.upper, color=PALE, lw=0)
        ax.plot(found.time, found.hazard, color=INK, linewidth=1, zorder=3, label="smoothed hazard")
