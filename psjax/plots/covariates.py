"""Plots for fits with covariates, where no one curve describes the data."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from psjax.data.formulas.covariates import select
from psjax.data.formulas.design import Rows, as_rows, design_for
from psjax.errors import PsjaxError
from psjax.fitting.residuals import cox_snell
from psjax.inference.comparison.ranking import Ranking
from psjax.inference.estimands import Differentiable
from psjax.inference.scales import Target
from psjax.inference.uncertainty import uncertainty_of
from psjax.plots.bands import limits_over
from psjax.plots.observed import Observed
from psjax.plots.selection import Fits, labelled, predictor
from psjax.plots.style import Canvas, ceiling

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_MOST_ROWS = 12  # no two of so many curves share both colour and dashes
_AXES = {"sf": "survival", "hazard": "hazard", "pdf": "density"}


@np.errstate(all="ignore")
def residuals(source: Fits, *, ax: Axes | None = None) -> Axes:
    """Cox–Snell residuals against their own estimated cumulative hazard: a good fit is diagonal.

    The residuals −log S(t) of a true model are unit exponential, with or without covariates.
    A bootstrap or a posterior stands for its maximum-likelihood fit.

    Args:
        source: a fit, an average, a bootstrap, a posterior, a list of those, or a ranking for its
            average, its recommended model and the Weibull.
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
    sources = labelled(source)
    each = [(known, known.fit) for known in map(uncertainty_of, sources.values())]
    dists = [known.central(fit.data.design) if known.is_normal else fit.dist for known, fit in each]
    estimates = [
        Observed.of(cox_snell(fit.aged_data, d)) for (_, fit), d in zip(each, dists, strict=True)
    ]
    points = [(observed, *observed.positions()) for observed in estimates]
    canvas = Canvas(ax)
    for (observed, values, cdf), label in zip(points, sources, strict=True):
        # Under truncation the estimate is conditional, so the unit exponential fills in the rest.
        window = -np.expm1(observed.entry - observed.cutoff)
        canvas.points(values, observed.entry - np.log1p(-cdf * window), label)
    canvas.diagonal(0, min(canvas.ax.dataLim.x1, canvas.ax.dataLim.y1) * 1.05)
    return canvas.finish("Cox–Snell residual", "cumulative hazard of the residuals")


def by_row(source: object, curve: str, rows: Rows, level: float | None, ax: Axes | None) -> Axes:
    """A curve for each row of covariates, each with its band. The pooled data are not drawn."""
    source = predictor(source) if isinstance(source, Ranking) else source
    (name, first), *others = labelled(source).items()
    if others:
        raise PsjaxError("With rows, plot one fit at a time.")
    fit = (known := uncertainty_of(first)).fit
    if (design := design_for(fit.model, rows)) is not None and len(design) > _MOST_ROWS:
        raise PsjaxError(f"A plot can show at most {_MOST_ROWS} rows.")
    frame, observed = select(as_rows(rows), list(fit.data.covariates)), Observed.of(fit.data)
    log = observed.long_tailed
    times, limits = observed.times(log=log), None
    values = known.curve(curve, times, design)
    if level is not None and known.has_band:
        estimand = Differentiable(Target.of(curve, times, design), on_grid=True)
        limits = limits_over(known, estimand, times, level).swapaxes(0, 1)
    for i, label in enumerate(row_labels(frame)):
        canvas = Canvas(ax)  # a new one shades in the colour of its own first curve
        ax = canvas.ax
        canvas.line(times, values[i], label)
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
    return canvas.finish("time", _AXES[curve], None if name == str(fit.model) else name)


def row_labels(frame: pd.DataFrame) -> list[str]:
    """Each row of covariates, for a legend."""
    rows = frame.to_dict("records")
    return [", ".join(f"{name} = {_spell(value)}" for name, value in row.items()) for row in rows]


def _spell(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)
