"""Plots for fits with covariates, where no one curve describes the data."""

from typing import Any

import numpy as np

from psjax.errors import PsjaxError, check_level
from psjax.formulas.covariates import select
from psjax.formulas.design import as_rows, design_for
from psjax.inference.intervals import band
from psjax.plots.observed import Observed
from psjax.plots.sources import fit_of, has_band, labels, sources_of, trusted
from psjax.plots.style import Canvas, ceiling

_MOST_ROWS = 12
_AXES = {"sf": "survival", "hazard": "hazard", "pdf": "density"}


@np.errstate(all="ignore")
def residuals(source: Any, *, ax: Any = None) -> Any:
    """Cox–Snell residuals against their own estimated cumulative hazard: a good fit is diagonal.

    A bootstrap or a posterior stands for its maximum-likelihood fit.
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


def by_row(source: Any, curve: str, rows: Any, level: float | None, ax: Any) -> Any:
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
        values = found.estimate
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
        ax.set_ylim(-0.02, 1.02)
    elif log and (values > 0).any():
        ax.set_yscale("log")
    else:
        top = 1.2 * ceiling(values)
        ax.set_ylim(0, top if limits is None else np.clip(ceiling(limits[:, 1]), top, 2 * top))
    return canvas.finish("time", _AXES[curve])


def _spell(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)
