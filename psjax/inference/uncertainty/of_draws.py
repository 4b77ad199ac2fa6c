"""Percentiles: around the fit for a bootstrap, and around the median for a posterior."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from psjax.distributions.distribution import Distribution
from psjax.errors import PsjaxError, warn_of_limits
from psjax.fitting.confidence.choices import Request
from psjax.fitting.result import Fit
from psjax.inference.bootstraps import percentiles
from psjax.inference.estimands import Differentiable, Estimand
from psjax.inference.scales import Target
from psjax.inference.uncertainty.base import ONE_FIT_ONLY, Scenarios, Uncertainty
from psjax.inference.uncertainty.interval import Interval


class Draws(Protocol):
    """A bootstrap or a posterior: many parameter values, as coordinates, around a fit."""

    @property
    def fit(self) -> Fit: ...

    @property
    def points(self) -> np.ndarray: ...


@dataclass(frozen=True)
class OfDraws(Uncertainty):
    """What many draws of the parameters tell."""

    draws: Draws

    @property
    def fit(self) -> Fit:
        return self.draws.fit

    @property
    def _centred_on_fit(self) -> bool:
        return getattr(self.draws, "centred_on_fit", True)

    @property
    def _method(self) -> str:
        return "percentile" if self._centred_on_fit else "posterior"

    def central(self, design: np.ndarray | None) -> Distribution:
        centre = (
            self.fit.coordinates if self._centred_on_fit else np.median(self.draws.points, axis=0)
        )
        return self.fit.model.distribution(centre, design)

    def curve(self, name: str, at: np.ndarray, design: np.ndarray | None = None) -> np.ndarray:
        """Point by point, which for a posterior is no one distribution's."""
        plain = {"logpdf": "pdf", "logsf": "cumulative_hazard"}.get(name, name)
        found = np.asarray(self.limits(Differentiable(Target.of(plain, at, design)), 0.5).estimate)
        return np.log(found) if name == "logpdf" else -found if name == "logsf" else found

    def scenarios(self, estimand: Estimand, level: float) -> Scenarios:
        fitted, drawn = self._values(estimand)
        estimate = fitted if self._centred_on_fit else drawn.mean(axis=0)
        return Scenarios(estimate, np.full(len(drawn), 1 / len(drawn)), drawn, self._method)

    def _limits(self, estimand: Estimand, request: Request) -> Interval:
        if request.method == "profile":
            raise PsjaxError(ONE_FIT_ONLY)
        if request.method == "calibrated":
            warn_of_limits("Only a fit or an average is calibrated. These limits are percentiles.")
        fitted, drawn = self._values(estimand)
        estimate = fitted if self._centred_on_fit else np.median(drawn, axis=0)
        lower, upper = percentiles(drawn, 1 - 2 * request.tail)
        return Interval(estimate, lower, upper, drawn.std(axis=0, ddof=1))._described(
            method=self._method
        )

    def _values(self, estimand: Estimand) -> tuple[np.ndarray, np.ndarray]:
        """The estimand at the fit, and at so many of the draws as it allows, evenly spread."""
        points, most = self.draws.points, estimand.most_draws
        points = np.vstack(
            [self.fit.coordinates, points[:: -(-len(points) // most) if most else 1]]
        )
        found = estimand.scale.back(estimand.at(self.fit.model, points))
        return found[0], found[1:]
