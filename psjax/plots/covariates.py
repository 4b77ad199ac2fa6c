"""Plots for fits with covariates, where no one curve describes the data."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from psjax.errors import PsjaxError, check_level
from psjax.formulas.covariates import select
from psjax.formulas.design import Rows, as_rows, design_for
from psjax.inference.intervals import band
from psjax.plots.observed import Observed
from psjax.plots.sources import Fits, fit_of, has_band, labels, sources_of, trusted
from psjax.plots.style import Canvas, ceiling

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ROWS = 12  # no two of so many curves share both colour and dashes
_AXES = {"sf": "survival", "hazard": "hazard", "pdf": "density"}


@np.errstate(all="ignore")
def residuals(source: Fits, *, ax: Axes | None = None) -> Axes:
    """Cox–Snell residuals against their own estimated cumulative hazard: a good fit is diagonal.

    The residuals −log S(t) of a true model are unit exponential, with or without covariates.
    A bootstrap or a posterior stands for its maximum-likelihood fit.

    Args:
        source: a fit, a bootstrap, a posterior, a list of those, or a ranking for its best three.
        ax: the axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Raises:
        PsjaxError: if there is no fit.
        DataError: if the data have no failure to draw.

    Examples:
        >>> fit = psjax.fit("weibull", psjax.dataset("glass_fibre"))
        >>> psjax.plots.residuals(fit).get_xlabel()
        'Cox–Snell residual'
    """
    fits = [fit_of(item) for item in sources_of(source)]
    estimates = [Observed.of(fit.residuals()) for fit in fits]
    points = [(observed, *observed.positions()) for observed in estimates]
    canvas = Canvas(ax)
    for (observed, values, cdf), label in zip(points, labels(fits), strict=True):
        # Under truncation the estimate is conditional, so the unit exponential fills in the rest.
        window = -np.expm1(observed.entry - observed.cutoff)
        canvas.points(values, observed.entry - np.log1p(-cdf * window), label)
    canvas.diagonal(0, min(canvas.ax.dataLim.x1, canvas.ax.dataLim.y1) * 1.05)
    return canvas.finish("Cox–Snell residual", "cumulative hazard of the residuals")


def by_row(source: object, curve: str, rows: Rows, level: float | None, ax: Axes | None) -> Axes:
    """A curve for each row of covariates, each with its band. The pooled data are not drawn."""
    first, *others = sources_of(source, top=1)
    if others:
        raise PsjaxError("With rows, plot one fit at a time.")
    fit = fit_of(first)
    if len(design_for(fit.model, rows)) > _MOST_ROWS:  # type: ignore[arg-type]
        raise PsjaxError(f"A plot can show at most {_MOST_ROWS} rows.")
    frame, observed = select(as_rows(rows), list(fit.data.covariates)), Observed.of(fit.data)
    log = observed.long_tailed
    times, limits = observed.times(log=log), None
    if has_band(first):
        found = band(first, curve, times, 0.95 if level is None else check_level(level), rows=frame)
        values = np.asarray(found.estimate)
        limits = None if level is None else trusted(first, times, np.stack(found[1:3], axis=1))
    else:
        values = np.asarray(getattr(fit.given(frame), curve)(times[:, None])).T
    for i, row in enumerate(frame.to_dict("records")):
        canvas = Canvas(ax)  # a new one shades in the colour of its own first curve
        ax = canvas.ax
        canvas.line(times, values[i], ", ".join(f"{k} = {_spell(v)}" for k, v in row.items()))
        canvas.band(times, None if limits is None else limits[i], level, named=i == len(frame) - 1)
    canvas.time_axis(times, log=log)
    if curve == "sf":
        canvas.ax.set_ylim(-0.02, 1.02)
    elif log and (values > 0).any():
        canvas.ax.set_yscale("log")
    else:
        top = 1.2 * ceiling(values)
        canvas.ax.set_ylim(
            0, top if limits is None else np.clip(ceiling(limits[:, 1]), top, 2 * top)
        )
    return canvas.finish("time", _AXES[curve])


def _spell(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)
