"""What the parameters do: to the likelihood, and to the shape of a model."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from psjax.distributions import spec
from psjax.distributions.distribution import Distribution
from psjax.distributions.model import Model
from psjax.errors import ModelError, PsjaxError
from psjax.fitting.result import Fit
from psjax.inference import profiles
from psjax.output.figures import new_axes
from psjax.plots.observed import POINTS
from psjax.plots.sources import evaluate
from psjax.plots.style import GREY, INK, Canvas, ceiling

if TYPE_CHECKING:
    from jax.typing import ArrayLike
    from matplotlib.axes import Axes

_MOST_SHAPES = 12  # no two of so many curves share both colour and dashes
_NEAR_ONE = 1e-15


@np.errstate(all="ignore")
def profile(
    source: profiles.Profile | Fit,
    name: str | None = None,
    *,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """A profile log-likelihood, with the cutoff that gives its interval.

    Args:
        source: a `Profile`, or a fit.
        name: with a fit, the parameter to profile.
        level: with a fit, the level of the interval.
        ax: the axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Raises:
        PsjaxError: if given neither a profile nor a fit and one of its parameters.

    Examples:
        >>> fit = psjax.fit("weibull", psjax.dataset("glass_fibre"))
        >>> psjax.plots.profile(fit, "shape").get_xlabel()
        'shape'
    """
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
    # Over a range of 50 to 1, a linear axis would press the peak against one side.
    if values[0] > 0 and values[-1] > 50 * values[0]:
        canvas.ax.set_xscale("log")
    elif values[0] < -100 and values[-1] < -values[0] / 50:
        canvas.ax.set_xscale("symlog")  # θ on its way to −∞
    elif values[0] > 0.999 and values[1] < 1 - _NEAR_ONE < values[-1] <= 1:
        _by_distance_from_one(canvas.ax, values[0])  # θ on its way to 1
    drop = np.nanmax(np.append(source.loglik, source.cutoff + 0.1)) - source.cutoff
    canvas.ax.set_ylim(source.cutoff - 0.8 * drop, source.cutoff + 1.15 * drop)
    canvas.ax.ticklabel_format(axis="y", useOffset=False)
    return canvas.finish(source.name, "profile log-likelihood")


def _by_distance_from_one(ax: Axes, first: float) -> None:
    """An axis from this value to as near 1 as floats go, with two labels since they are long."""
    ax.set(xlim=(first, 1 - _NEAR_ONE), xscale="logit")
    powers = np.unique(np.log10(np.geomspace(1 - first, _NEAR_ONE, 5)[[1, 3]]).round())
    ax.set_xticks(1 - 10**powers, [f"$1 - 10^{{{power:.0f}}}$" for power in powers])
    ax.set_xticks([], minor=True)


@np.errstate(all="ignore")
def shapes(
    model: str | Model,
    params: Mapping[str, ArrayLike | Sequence[float]],
    *,
    until: float | None = None,
    ax: Sequence[Axes] | np.ndarray | None = None,
) -> Sequence[Axes] | np.ndarray:
    """The density and the hazard of a model, for every combination of some parameter values.

    Args:
        model: a spec or a model.
        params: a number or a list for each parameter.
        until: the end of the time axis; by default the median of the curves' 98% quantiles.
        ax: a pair of axes to draw on; by default those of a new figure.

    Returns:
        The axes of the density and of the hazard.

    Raises:
        ModelError: if a value is missing or out of range, or there would be over 12 curves.
        PsjaxError: if `ax` is not a pair, or `until` is not positive.

    Examples:
        >>> density, hazard = psjax.plots.shapes("weibull", {"shape": [0.5, 2], "scale": 1})
        >>> density.get_legend_handles_labels()[1]
        ['shape = 0.5', 'shape = 2']
    """
    model = spec.model(model)
    model.check_names(params, complete=True)
    grid = {p.name: np.ravel(p.check(params[p.name])) for p in model.parameters}
    if not 0 < (count := math.prod(map(len, grid.values()))) <= _MOST_SHAPES:
        raise ModelError(f"These values make {count} curves. Give from 1 to {_MOST_SHAPES}.")
    if ax is not None and np.asarray(ax).shape != (2,):
        raise PsjaxError("ax must be a pair of axes, for the density and the hazard.")
    points = [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]
    dists = [model(**point) for point in points]
    varied = [name for name, values in grid.items() if len(values) > 1] or list(grid)
    labels = [", ".join(f"{name} = {point[name]:g}" for name in varied) for point in points]
    return draw_shapes(dists, labels, until, ax)


@np.errstate(all="ignore")
def draw_shapes(
    dists: Sequence[Distribution],
    labels: Sequence[str],
    until: float | None,
    ax: Sequence[Axes] | np.ndarray | None,
) -> Sequence[Axes] | np.ndarray:
    """The density and the hazard of each of these distributions."""
    if until is None:
        quantiles = np.array([evaluate(d.isf, np.linspace(0.02, 0.999, POINTS)) for d in dists])
        until = float(np.median(np.where(np.isfinite(quantiles), quantiles, 0).max(axis=1)))
    if not 0 < until < np.inf:
        raise PsjaxError("Give until, the end of the time axis, as a positive number.")
    times = np.linspace(0, until, POINTS + 1)[1:]
    logpdf = np.array([dist.logpdf(times) for dist in dists])
    hazards = np.array([dist.hazard(times) for dist in dists])
    axes = new_axes(2) if ax is None else ax
    for one, curves, title in zip(
        axes, (np.exp(logpdf), hazards), ("density", "hazard"), strict=True
    ):
        canvas = Canvas(one)
        for label, values in zip(labels, curves, strict=True):
            canvas.line(times, values, label)
        tops = [ceiling([values]) for values in curves]
        one.set(xlim=(0, until), ylim=(0, min(max(tops), 4 * np.median(tops))))
        canvas.finish("time", title)
    if legend := axes[1].get_legend():  # it repeats the first
        legend.remove()
    return axes
