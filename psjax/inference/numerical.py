"""Limits for whatever can be computed from an array of distributions, with no derivatives."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from psjax.data.formulas.design import Rows, design_for
from psjax.distributions.distribution import Distribution
from psjax.errors import PsjaxError, check_level, warn_user
from psjax.fitting.result import Fit
from psjax.inference.averaging import Average, from_stencils, stencil, tail_area_limits
from psjax.inference.bootstraps import percentiles
from psjax.inference.intervals import Interval, Source, fit_behind, has_limits
from psjax.inference.scales import Scale

Known: TypeAlias = Source | Distribution
"""Anything fitted or, with no limits, a distribution that is taken as known."""
Function: TypeAlias = Callable[[Distribution], np.ndarray]
"""From distributions of shape () or (points, 1), a vector for each, on a scale that is normal."""

_MOST_DRAWS = 1000


def design_of_one(source: Known, rows: Rows | None) -> np.ndarray | None:
    """The coded covariates of the one kind of unit that a decision is about."""
    if isinstance(source, Distribution):
        if source.batch_shape or rows is not None:
            raise PsjaxError("Give one distribution, with no rows.")
        return None
    design = design_for(fit_behind(source).model, rows)
    if design is not None and len(design) != 1:
        raise PsjaxError(f"Give one row of covariates, not {len(design)}.")
    return None if design is None else design[0]


def central(source: Known, design: np.ndarray | None) -> Distribution:
    """The one distribution that stands for a source."""
    if isinstance(source, Distribution):
        return source
    if isinstance(source, Average):
        return source.of_rows(design)
    fit = fit_behind(source)
    if isinstance(source, Fit) or getattr(source, "centred_on_fit", True):
        return fit.model.distribution(fit.coordinates, design)
    return fit.model.distribution(np.median(source.points, axis=0), design)


def thinned(points: np.ndarray) -> np.ndarray:
    """Enough draws, evenly spread, to place a limit."""
    return points[:: -(-len(points) // _MOST_DRAWS)]


@np.errstate(all="ignore")
def numerical_limits(
    source: Known, design: np.ndarray | None, function: Function, scale: Scale, level: float
) -> Interval:
    """The function with its limits: by differences for fits, and percentiles for draws."""
    level = check_level(level)

    def at(fit: Fit, points: np.ndarray) -> np.ndarray:
        return function(fit.model.distribution(points[:, None], design))

    if isinstance(source, Distribution):
        value = scale.back(function(source))
        return Interval(value, value * np.nan, value * np.nan, value * np.nan)
    if not isinstance(source, Fit | Average):
        points = np.vstack([source.fit.coordinates, thinned(source.points)])
        return from_draws(source, scale.back(at(source.fit, points)), level)
    average = as_average(source)
    stencils = list(map(stencil, average.fits))
    found = [at(fit, points) for fit, (points, _) in zip(average.fits, stencils, strict=True)]
    centre = function(central(source, design)) if source is average else found[0][0]
    return from_errors(source, centre, from_stencils(found, [n for _, n in stencils]), scale, level)


def as_average(source: Fit | Average) -> Average:
    """A fit as the average of itself alone."""
    return source if isinstance(source, Average) else Average((source,), (1.0,))


def from_draws(source: Source, values: np.ndarray, level: float) -> Interval:
    """From the values at the fit, and then at each draw, along a first axis."""
    drawn = values[1:]
    centre = values[0] if getattr(source, "centred_on_fit", True) else np.median(drawn, axis=0)
    lower, upper = percentiles(drawn, level)
    return Interval(centre, lower, upper, drawn.std(axis=0, ddof=1))


def from_errors(
    source: Fit | Average,
    centre: np.ndarray,
    each: tuple[np.ndarray, np.ndarray, np.ndarray],
    scale: Scale,
    level: float,
) -> Interval:
    """From each fit's value and error on a scale, and whether the value runs off with its ridge."""
    ends, se, unknown = tail_area_limits(as_average(source), centre, *each, level)
    unknown = unknown | lacks_limits(source)
    ends = np.where(unknown, np.nan, np.sort(scale.back(ends), axis=0))
    se = np.where(unknown, np.nan, se * scale.slope(centre))
    return Interval(scale.back(centre), ends[0], ends[1], se)


def lacks_limits(source: Fit | Average) -> bool:
    """Whether a fit's errors mean nothing, which is then said in a warning."""
    if isinstance(source, Average) or not source.k:
        return False
    if lacking := source.degenerate or not (has_limits(source) and source.method.has_covariance):
        warn_user(f"This fit gives no limits. {source.message}")
    return lacking
