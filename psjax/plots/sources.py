"""The first argument of a plot, as data and fitted curves."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import cast

import numpy as np
from jax import Array

from psjax.data.files.intake import DataLike, as_sample
from psjax.data.sample import Data
from psjax.distributions.distribution import Distribution
from psjax.errors import PsjaxError, check_level
from psjax.inference.estimands import Differentiable, Numerical
from psjax.inference.scales import CURVES, Target
from psjax.inference.uncertainty import Source, fit_behind, uncertainty_of
from psjax.plots.bands import limits_over
from psjax.plots.observed import POINTS, Observed
from psjax.plots.selection import Fits, holds_fit, labelled


def evaluate(method: Callable[[np.ndarray], Array | np.ndarray], at: np.ndarray) -> np.ndarray:
    """A method at up to `POINTS` values, padded to that length."""
    return np.asarray(method(np.resize(np.asarray(at, float), POINTS)))[: len(at)]


@dataclass(frozen=True)
class FittedCurve:
    """A fitted distribution, conditional on what the data are conditional on."""

    source: Source
    label: str
    observed: Observed

    def logsf(self, times: np.ndarray) -> np.ndarray:
        """log S."""
        times = times.clip(self.observed.entry, self.observed.cutoff)
        return self._log_before_cutoff(self._estimate("logsf", times)) - self._log_window

    def pdf(self, times: np.ndarray) -> np.ndarray:
        """The density."""
        return np.exp(self._estimate("logpdf", times) - self._log_window)

    def hazard(self, times: np.ndarray) -> np.ndarray:
        """The hazard of the whole population, truncated or not."""
        return self._estimate("hazard", times)

    def ppf(self, p: np.ndarray) -> np.ndarray:
        """The quantiles, which are infinite beyond the share of units that ever fail."""
        return self._estimate("isf", np.exp(self._ends[1]) + (1 - p) * np.exp(self._log_window))

    def limits(self, curve: str, times: np.ndarray, level: float) -> np.ndarray | None:
        """The band of "sf" or "hazard", or None for a fit that has none."""
        if not (known := uncertainty_of(self.source)).has_band:
            return None
        if curve == "hazard" or not self.observed.truncated:
            target = Target.of(curve, times, None)
            return limits_over(known, Differentiable(target, on_grid=True), times, level)
        entry, cutoff = self.observed.entry, self.observed.cutoff

        def log_hazard(dist: Distribution) -> np.ndarray:
            logsf = np.asarray(
                dist.logsf(np.append(times, [entry, min(cutoff, np.finfo(float).max)]))
            )
            sf = np.exp(logsf - logsf[..., -2:-1])
            beyond = sf[..., -1:] if cutoff < np.inf else 0.0
            return np.log(0.0 - np.log(np.clip((sf[..., :-2] - beyond) / (1 - beyond), 0, 1)))

        return limits_over(known, Numerical(log_hazard, CURVES["sf"][1], None, True), times, level)

    @functools.cached_property
    def _ends(self) -> tuple[float, float]:
        """log S at the entry and the cutoff. With no cutoff, units that never fail are seen too."""
        entry, cutoff = self.observed.entry, self.observed.cutoff
        if not self.observed.truncated:
            return 0.0, -np.inf
        first, last = self._estimate("logsf", np.array([entry, cutoff]))
        return first, last if cutoff < np.inf else -np.inf

    @property
    def _log_window(self) -> np.ndarray:
        return self._log_before_cutoff(np.array(self._ends[0]))

    def _log_before_cutoff(self, logsf: np.ndarray) -> np.ndarray:
        """log(S − S(cutoff))."""
        last = self._ends[1]
        return logsf if last == -np.inf else logsf + np.log(-np.expm1(last - logsf))

    def _estimate(self, curve: str, at: np.ndarray) -> np.ndarray:
        return evaluate(functools.partial(uncertainty_of(self.source).curve, curve), at)


@dataclass(frozen=True)
class PlotData:
    """One data set and any number of curves fitted to it."""

    observed: Observed
    curves: list[FittedCurve]

    @classmethod
    def of(cls, source: Fits | DataLike | PlotData, *, needs_fit: bool = False) -> PlotData:
        """The content of a plot of data, a fitted result, a list of those, or a ranking."""
        if isinstance(source, PlotData):
            return source
        if not (needs_fit or holds_fit(source)):
            return cls(Observed.of(as_sample(cast(DataLike, source))), [])
        sources = labelled(source)
        fits = [fit_behind(item) for item in sources.values()]
        if any(fit.model.formulas for fit in fits):
            raise PsjaxError(
                "With covariates each row has its own distribution. Give rows= to survival, hazard "
                "or density, and check the fit with psjax.plots.residuals."
            )
        data: Data = fits[0].data
        if any(fit.data is not data and not fit.data.has_times_of(data) for fit in fits):
            raise PsjaxError("These fits are of different data. Plot each in turn on one ax.")
        return cls.over(Observed.of(data), sources)

    @classmethod
    def over(cls, observed: Observed, sources: Mapping[str, Source]) -> PlotData:
        """The content of a plot of fits with no covariates, over an estimate from their data."""
        return cls(
            observed, [FittedCurve(item, label, observed) for label, item in sources.items()]
        )

    def limits(self, curve: str, times: np.ndarray, level: float | None) -> np.ndarray | None:
        """The band of the first curve alone, since several would hide each other."""
        if level is None or not self.curves:
            return None
        return self.curves[0].limits(curve, times, check_level(level))
