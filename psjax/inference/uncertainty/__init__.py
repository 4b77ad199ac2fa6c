"""The limits of any estimand, from a fit, an average, a bootstrap or a posterior.

`uncertainty_of` is the one place that asks which of those a user holds.
"""

from __future__ import annotations

from typing import TypeAlias

from psjax.distributions.distribution import Distribution
from psjax.fitting.confidence.choices import Method, Side
from psjax.fitting.result import Fit
from psjax.inference.averaging import Average
from psjax.inference.uncertainty.base import Exact, Scenarios, Uncertainty, not_fitted
from psjax.inference.uncertainty.interval import Interval
from psjax.inference.uncertainty.of_draws import Draws, OfDraws
from psjax.inference.uncertainty.of_fits import OfAverage, OfFit

Source: TypeAlias = Fit | Average | Draws
Known: TypeAlias = Source | Distribution
"""Anything fitted or, with no limits, a distribution that is taken as known."""


def uncertainty_of(source: Known) -> Uncertainty:
    """What a fit, an average, a bootstrap, a posterior or a known distribution tells."""
    if isinstance(source, Distribution):
        return Exact(source)
    if isinstance(source, Fit):
        return OfFit(Average((source,), (1.0,)))
    if isinstance(source, Average):
        return OfAverage(source)
    if not is_fitted(source):
        raise not_fitted(source)
    return OfDraws(source)


def is_fitted(source: object) -> bool:
    """Whether this is a fit, an average, a bootstrap or a posterior."""
    return isinstance(getattr(source, "fit", source), Fit)


def fit_behind(source: Source) -> Fit:
    """A fit itself, or the one that stands for any other source."""
    return uncertainty_of(source).fit
