"""What the parameters do: to the likelihood, and to the shape of a model."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from psjax.distributions import spec
from psjax.distributions.model import Model
from psjax.errors import ModelError, PsjaxError
from psjax.estimation.result import Fit
from psjax.inference import profiles
from psjax.output.figures import new_axes
from psjax.plots.observed import POINTS
from psjax.plots.sources import evaluate
from psjax.plots.style import GREY, INK, Canvas, ceiling

_MOST_SHAPES = 12


@np.errstate(all="ignore")
def profile(
    source: profiles.Profile | Fit, name: str | None = None, *, level: float = 0.95, ax: Any = None
) -> Any:
    """A profile log-likelihood with its interval: a `Profile`, or a fit and a parameter's name."""
    if isinstance(source, Fit) and name is not None:
        source = profiles.profile(source, name, level)
    if not isinstance(source, profiles.Profile):
        raise PsjaxError("Give a psjax.profile, or a fit and the name of a parameter.")
    canvas, values = Canvas(ax), source.values
    canvas.line(values, source.loglik, "profile")
    sides = (("lower", source.lower, source.lower_open), ("upper", source.upper, source.upper_open))
    ends = ", ".join(f"no {side} limit" if free else f"{end:.4g}" for side, end, free in sides)
    label = f"{100 * source.level:g}% interval: {ends}"
    canvas.ax.axhline(source.cutoff, color=GREY, linewidth=1, linestyle="--", label=label)
    closed = [end for _, end, free in sides if not free]
    canvas.ax.plot(closed, [source.cutoff] * len(closed), "|", color=INK, markersize=10)
    if values[0] > 0 and values[-1] > 50 * values[0]:
        canvas.ax.set_xscale("log")
    elif values[0] < -100 and values[-1] < -values[0] / 50:
        canvas.ax.set_xscale("symlog")  # θ on its way to −∞
    drop = np.nanmax(np.append(source.loglik, source.cutoff + 0.1)) - source.cutoff
    canvas.ax.set_ylim(source.cutoff - 0.8 * drop, source.cutoff + 1.15 * drop)
    canvas.ax.ticklabel_format(axis="y", useOffset=False)
    return canvas.finish(source.name, "profile log-likelihood")


@np.errstate(all="ignore")
def shapes(
    model: str | Model, params: Mapping[str, Any], *, until: float | None = None, ax: Any = None
) -> Any:
    """The density and the hazard, on a pair of axes, for every combination of the values.

    `params` gives each parameter a number or a list. Time runs from 0 to `until`, by default to
    where a typical curve has spent nearly all its failures.
    """
    model = spec.model(model)
    model.check_names(params, complete=True)
    grid = {p.name: np.ravel(p.check(params[p.name])) for p in model.parameters}
    if not 0 < (count := math.prod(map(len, grid.values()))) <= _MOST_SHAPES:
        raise ModelError(f"These values make {count} curves. Give from 1 to {_MOST_SHAPES}.")
    if ax is not None and np.shape(ax) != (2,):
        raise PsjaxError("ax must be a pair of axes, for the density and the hazard.")
    points = [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]
    dists = [model(**point) for point in points]
    if until is None:
        quantiles = np.array([evaluate(d.isf, np.linspace(0.02, 0.999, POINTS)) for d in dists])
        until = float(np.median(np.where(np.isfinite(quantiles), quantiles, 0).max(axis=1)))
    if not 0 < until < np.inf:
        raise PsjaxError("Give until, the end of the time axis, as a positive number.")
    times = np.linspace(0, until, POINTS + 1)[1:]
    logpdf = np.array([dist.logpdf(times) for dist in dists])
    hazards = [np.asarray(dist.hazard(times)) for dist in dists]
    varied = [name for name, values in grid.items() if len(values) > 1] or list(grid)
    axes = new_axes(2) if ax is None else ax
    for one, curves, title in zip(
        axes, (np.exp(logpdf), hazards), ("density", "hazard"), strict=True
    ):
        canvas = Canvas(one)
        for point, values in zip(points, curves, strict=True):
            canvas.line(times, values, ", ".join(f"{name} = {point[name]:g}" for name in varied))
        tops = [ceiling([values]) for values in curves]
        one.set(xlim=(0, until), ylim=(0, min(max(tops), 4 * np.median(tops))))
        canvas.finish("time", title)
    axes[1].get_legend().remove()
    return axes
