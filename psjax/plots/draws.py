"""A posterior's draws: chain by chain, in pairs, and as replicated data."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

import numpy as np

from psjax.data.empirical import kaplan_meier
from psjax.data.sample import Data
from psjax.distributions.parameters import Link
from psjax.errors import PsjaxError
from psjax.output.figures import new_axes, plain_text
from psjax.plots.curves import survival
from psjax.plots.observed import POINTS
from psjax.plots.style import COLOURS, INK, PALE, Canvas, Look

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from psjax.inference.bayes.result import Posterior

_STRETCH = 20
"""Where a link's slope varies this much over the draws, a linear axis would hide most of them."""

_LONGEST_UPRIGHT = 16
"""The characters of a name that fit along the side of one panel."""


def trace(posterior: Posterior, *, ax: Sequence[Axes] | np.ndarray | None = None) -> np.ndarray:
    """Each free parameter's chains, on one of a column of axes, with a mark at each divergence.

    Args:
        posterior: the result of `psjax.posterior`.
        ax: axes for each free parameter; by default on a new figure.

    Returns:
        An array of axes of shape (k,), for k free parameters.

    Raises:
        PsjaxError: if it is not a posterior, or `ax` has another size.

    Examples:
        >>> data = psjax.dataset("glass_fibre")
        >>> post = psjax.posterior("weibull", data, chains=2, draws=600, warmup=200)
        >>> psjax.plots.trace(post).shape
        (2,)
    """
    parameters = _parameter_axes(posterior)
    axes = _axes(ax, (len(parameters),), (7, 0.8 + 1.5 * len(parameters)))
    diverged = np.nonzero(posterior.sample_stats["diverging"])[1]
    for one, parameter in zip(axes, parameters, strict=True):
        for i, chain in enumerate(parameter.draws):
            colour = COLOURS[i % len(COLOURS)]
            one.plot(chain, color=colour, linewidth=0.5, alpha=0.7, label=f"chain {i}")
        if len(diverged):
            look = {"color": INK, "transform": one.get_xaxis_transform(), "label": "divergent"}
            one.plot(diverged, np.full(len(diverged), 0.04), "^", markersize=4, **look)
        parameter.apply(one, "y")
        one.set(xlim=(0, parameter.draws.shape[1] - 1))
        one.set_ylabel(plain_text(parameter.name), **_name_look(parameters))
        one.set_title(f"R-hat {posterior.rhat[parameter.name]:.3f}", loc="right", fontsize="small")
        one.tick_params(labelbottom=one is axes[-1])
    axes[-1].set_xlabel("draw")
    place = {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": 5, "borderaxespad": 0}
    legend = axes[0].legend(fontsize="small", frameon=False, columnspacing=1, **place)
    for line in legend.get_lines():
        line.set_linewidth(1.7)
    return axes


def pairs(posterior: Posterior, *, ax: Sequence[Axes] | np.ndarray | None = None) -> np.ndarray:
    """The draws of each pair of free parameters, on a square of axes, with divergences marked.

    The diagonal has histograms, whose bars are equally wide on the axis as it is drawn.

    Args:
        posterior: the result of `psjax.posterior`.
        ax: a square of axes, with a row for each free parameter; by default on a new figure.

    Returns:
        An array of axes of shape (k, k), for k free parameters.

    Raises:
        PsjaxError: if it is not a posterior, or `ax` has another size.

    Examples:
        >>> data = psjax.dataset("glass_fibre")
        >>> post = psjax.posterior("weibull", data, chains=2, draws=600, warmup=200)
        >>> psjax.plots.pairs(post).shape
        (2, 2)
    """
    parameters = _parameter_axes(posterior)
    size = len(parameters)
    axes = _axes(ax, (size, size), (1 + 2.1 * size, 1 + 1.9 * size))
    diverged = posterior.sample_stats["diverging"] > 0
    for (row, y), (column, x) in itertools.product(enumerate(parameters), repeat=2):
        one = axes[row, column]
        if column > row:
            one.set_visible(False)
            continue
        if column == row:
            one.hist(x.draws.ravel(), x.edges(), color=PALE, edgecolor="white", linewidth=0.4)
            one.set_yticks([])
            one.spines["left"].set_visible(False)
        else:
            dots = {"color": COLOURS[0], "markersize": 2.5, "alpha": 0.25, "rasterized": True}
            one.plot(x.draws.ravel(), y.draws.ravel(), ".", markeredgewidth=0, **dots)
            y.apply(one, "y")
            one.set_ylabel(plain_text(y.name) * (column == 0), **_name_look(parameters))
            one.tick_params(labelleft=column == 0)
        if diverged.any():
            heights = y.draws[diverged] if column < row else np.zeros(diverged.sum())
            marks = {"color": COLOURS[1], "markersize": 4, "clip_on": False, "label": "divergent"}
            one.plot(x.draws[diverged], heights, "x", **marks)
        x.apply(one, "x")
        one.set_xlabel(plain_text(x.name) * (row == size - 1))
        one.tick_params(labelbottom=row == size - 1, labelsize="small")
        one.tick_params(axis="x", labelrotation=45 * x.nonlinear)
    if diverged.any():
        axes[0, 0].legend(fontsize="small", framealpha=0.8, edgecolor="none")
    return axes


def predictive(
    posterior: Posterior, *, count: int = 50, seed: int = 0, ax: Axes | None = None
) -> Axes:
    """The Kaplan–Meier estimate of the data over those of `count` replicated samples.

    Args:
        posterior: the result of `psjax.posterior`.
        count: how many samples to draw from the posterior predictive distribution.
        seed: decides the samples.
        ax: the axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Raises:
        PsjaxError: if it is not a posterior.
        DataError: if a row is left-censored, interval-censored or right-truncated.

    Examples:
        >>> data = psjax.dataset("glass_fibre")
        >>> post = psjax.posterior("weibull", data, chains=2, draws=600, warmup=200)
        >>> psjax.plots.predictive(post, count=20).get_legend_handles_labels()[1]
        ['Kaplan–Meier', '20 replicates']
    """
    from matplotlib.collections import LineCollection

    samples = _checked(posterior).replicate(count, seed=seed)
    ax = survival(posterior.fit.data, ax=ax)
    curves = [_staircase(samples.take(i), ax.get_xlim()[0]) for i in range(count)]
    look: Look = {"color": COLOURS[0], "linewidth": 0.7, "alpha": 0.3, "zorder": 1}
    ax.add_collection(LineCollection(curves, label=f"{count} replicates", **look), autolim=False)
    return Canvas(ax).finish(ax.get_xlabel(), ax.get_ylabel())


class _ParameterAxis:
    """An axis in a parameter's values: linear or, under a heavy tail, even in its coordinate."""

    def __init__(self, name: str, link: Link, draws: np.ndarray) -> None:
        self.name, self.link, self.draws = name, link, draws
        self.ends: tuple[float, float] = link.coordinate(draws.min()), link.coordinate(draws.max())
        slopes = link.slope(np.linspace(*self.ends, 9))
        self.nonlinear = slopes.max() / _STRETCH > slopes.min()

    def edges(self) -> np.ndarray:
        """The edges of a histogram's bars."""
        if self.nonlinear:
            return self.link.value(np.linspace(*self.ends, 31))
        return np.histogram_bin_edges(self.draws, 30)

    def apply(self, ax: Axes, which: Literal["x", "y"]) -> None:
        """Set the scale, range and ticks of the "x" or "y" axis."""
        if not self.nonlinear:
            ax.locator_params(axis=which, nbins=4)
            return
        link, ticks = self.link, self._ticks()
        functions = (lambda value: link.coordinate(link.inside(value)), link.value)
        getattr(ax, f"set_{which}scale")("function", functions=functions)
        limits = link.value(np.array([-0.04, 0.04]) * np.ptp(self.ends) + self.ends)
        ax.set(**{f"{which}lim": limits})
        labels = [link.format(link.coordinate(tick), 5) for tick in ticks]
        getattr(ax, f"set_{which}ticks")(ticks, [text.replace("-", "−") for text in labels])

    def _ticks(self) -> list[float]:
        """Round values whose labels do not collide, preferring 0 and then powers of ten."""
        link, powers = self.link, 10.0 ** np.array(sorted(range(-300, 301), key=abs))
        if link.low == 0:
            values = np.hstack([powers, 3 * powers])
        else:
            large = np.outer(powers[powers >= 1], [-1, 1]).ravel()
            near = np.outer(1 - powers[powers < 1], [-1, 1]).ravel()
            values = np.hstack([0.0, large, near, 3 * large, 0.5, -0.5])
        values = values[(values >= self.draws.min()) & (values <= self.draws.max())]
        kept: dict[float, float] = {}
        for value, at in zip(values, link.coordinate(values), strict=True):
            if all(abs(at - other) > np.ptp(self.ends) / 5.5 for other in kept.values()):
                kept[value] = at
        return sorted(kept)


def _checked(source: object) -> Posterior:
    from psjax.inference.bayes.result import (
        Posterior,  # NumPyro is slow to import, and other plots need none
    )

    if not isinstance(source, Posterior):
        raise PsjaxError(f"Give a psjax.posterior, not this {type(source).__name__}.")
    return source


def _parameter_axes(posterior: Posterior) -> list[_ParameterAxis]:
    parameters = _checked(posterior).fit.model.parameters
    free = (p for p in parameters if p.name in posterior.priors)
    return [_ParameterAxis(p.name, p.link, posterior.samples[p.name]) for p in free]


def _name_look(parameters: list[_ParameterAxis]) -> Look:
    """Long names, as of coefficients, lie flat so that they do not run into each other."""
    long = any(len(parameter.name) > _LONGEST_UPRIGHT for parameter in parameters)
    return {"rotation": 0, "ha": "right", "va": "center"} if long else {}


def _axes(
    given: Sequence[Axes] | np.ndarray | None, shape: tuple[int, ...], inches: tuple[float, float]
) -> np.ndarray:
    if given is None:
        axes = new_axes(int(np.prod(shape)), columns=shape[1] if len(shape) > 1 else 1)
        axes[0].figure.set_size_inches(inches)
        return axes.reshape(shape)
    axes = np.asarray(given)
    if axes.size != np.prod(shape):
        raise PsjaxError(f"ax must be an array of axes of shape {shape}, for the free parameters.")
    return axes.reshape(shape)


def _staircase(sample: Data, start: float) -> np.ndarray:
    """The corners of a Kaplan–Meier curve, of at most `POINTS` steps."""
    times, sf = kaplan_meier(sample)
    shown = np.linspace(0, len(times) - 1, min(len(times), POINTS)).round().astype(int)
    x = np.hstack([min(start, sample.lower.min()), np.repeat(times[shown], 2), sample.lower.max()])
    return np.column_stack([x, np.repeat(np.append(1.0, sf[shown]), 2)])
