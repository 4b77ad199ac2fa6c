"""The repairs of a fleet, and the operating curve of a test."""

from __future__ import annotations

from typing import TYPE_CHECKING, cast

import numpy as np

from psjax.data.empirical import observed_span
from psjax.data.files.intake import DataLike
from psjax.data.mean_cumulative import mean_cumulative
from psjax.errors import PsjaxError, check_level
from psjax.inference.planning.demonstration import Demonstration
from psjax.inference.repairs import log_of, mean_repairs
from psjax.inference.uncertainty import uncertainty_of
from psjax.plots.selection import Fits, holds_fit, labelled
from psjax.plots.style import GREY, INK, PALE, Canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def repairs(source: Fits | DataLike, *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """The mean cumulative number of repairs with its limits, under the mean of any fit.

    A curve that bends upwards is a rate of repairs that rises with age.

    Args:
        source: a log of repairs; or fits of one with `+repairs`, as other plots take them.
        level: the level of the pointwise limits.
        ax: the axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Raises:
        PsjaxError: for a fit with no `+repairs`, or a log that has none or is impossible.

    Examples:
        >>> psjax.plots.repairs(psjax.Data([20, 50, 70, 100], [1, 1, 1, 0])).get_ylabel()
        'repairs for each unit'
    """
    sources = labelled(source) if holds_fit(source) else {}
    data, *_ = map(log_of, sources.values() or [cast(DataLike, source)])
    found, end = mean_cumulative(data, check_level(level)), observed_span(data)[1]
    ages, canvas = np.hstack([0.0, found.age, end]), Canvas(ax)
    mean, lower, upper = (
        np.hstack([0.0, x, x[-1]]) for x in (found.mean, found.lower, found.upper)
    )
    label = f"{100 * level:g}% pointwise limits"
    canvas.ax.step(ages, mean, where="post", color=INK, linewidth=1, label="observed")
    canvas.ax.fill_between(ages, lower, upper, step="post", color=PALE, lw=0, label=label)
    times = end * np.linspace(0, 1, 101) ** 2
    for name, fitted in sources.items():
        curve = mean_repairs(uncertainty_of(fitted), times[1:], None, level, method="delta")
        canvas.line(times, np.append(0.0, curve.estimate), name)
    canvas.time_axis(times, log=False)
    canvas.ax.set_ylim(bottom=0)
    return canvas.finish("age", "repairs for each unit")


def operating_curve(plan: Demonstration, *, ax: Axes | None = None) -> Axes:
    """The chance of passing a test, against how much better than required the product is.

    Args:
        plan: what `psjax.demonstration_plan` gives.
        ax: the axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Raises:
        PsjaxError: for anything but such a plan.

    Examples:
        >>> plan = psjax.demonstration_plan(reliability=0.9, failures=2)
        >>> psjax.plots.operating_curve(plan).get_ylabel()
        'chance of passing'
    """
    if not isinstance(plan, Demonstration):
        raise PsjaxError(f"Give what demonstration_plan returns, not a {type(plan).__name__}.")
    ratios = np.linspace(0, 1.25 * np.nan_to_num(plan.margin, nan=10.0), 201)[1:]
    canvas = Canvas(ax)
    canvas.line(ratios, plan.curve(ratios), f"{plan.units:,} units, {plan.failures:,} may fail")
    canvas.ax.plot([1, plan.margin], [1 - plan.level, 1 - plan.producer_risk], "o", color=INK)
    canvas.ax.axvline(1, color=GREY, linestyle=":", linewidth=1)
    canvas.ax.set(xlim=(0, None), ylim=(0, 1.02))
    return canvas.finish(plan.ratio_means, "chance of passing")
