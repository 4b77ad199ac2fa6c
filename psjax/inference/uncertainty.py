"""The limits of any estimand, from a fit, an average, a bootstrap or a posterior.

`uncertainty_of` is the one place that asks which of those a user holds.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple, Protocol, TypeAlias, get_args

import numpy as np
from scipy import special

from psjax.data.formulas.design import Rows, design_for
from psjax.data.sample import Data
from psjax.distributions.distribution import Distribution
from psjax.distributions.regression import Specification
from psjax.errors import PsjaxError, check_choice, check_level, warn_user
from psjax.fitting.result import Fit
from psjax.fitting.search.status import Status
from psjax.inference.averaging import Average, tail_area_limits
from psjax.inference.bootstraps import percentiles
from psjax.inference.constrained import likelihood_ratio_limits
from psjax.inference.estimands import Differentiable, Estimand
from psjax.inference.evaluation import value_and_gradient
from psjax.inference.profiles import obstacle_to_ratios
from psjax.inference.scales import MOVES_ALONG_RIDGE, Target


class Draws(Protocol):
    """A bootstrap or a posterior: many parameter values, as coordinates, around a fit."""

    @property
    def fit(self) -> Fit: ...

    @property
    def points(self) -> np.ndarray: ...


Source: TypeAlias = Fit | Average | Draws
Known: TypeAlias = Source | Distribution
"""Anything fitted or, with no limits, a distribution that is taken as known."""
Method: TypeAlias = Literal["delta", "profile"]


class Interval(NamedTuple):
    """An estimate with its limits and standard error: floats, or arrays of one shape.

    Attributes:
        estimate: the fitted value or, of a posterior, the median.
        lower: the lower limit.
        upper: the upper limit.
        se: the standard error; NaN where it would mean nothing.

    Examples:
        >>> b10 = psjax.band(psjax.fit("weibull", psjax.dataset("glass_fibre")), "ppf", 0.1)
        >>> round(b10.estimate, 3), b10.lower < b10.estimate < b10.upper
        (1.103, True)
    """

    estimate: float | np.ndarray
    lower: float | np.ndarray
    upper: float | np.ndarray
    se: float | np.ndarray


class Predictand(Protocol):
    """Something random, whose law has a few numbers that a fitted model determines."""

    def at(self, model: Specification, points: np.ndarray) -> np.ndarray:
        """The law's numbers at each row of coordinates."""

    def under_errors(self, fit: Fit) -> tuple[Scenarios, np.ndarray]:
        """The law's numbers under a fit's normal errors, and where they run off with a ridge."""


class Scenarios(NamedTuple):
    """The numbers of a predictand's law, under the error in the parameters."""

    estimate: np.ndarray
    weights: np.ndarray
    values: np.ndarray
    """The numbers in each scenario, along a first axis as long as the weights."""


_OnScale: TypeAlias = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]
"""An estimate, its two limits, its standard error, and where those three mean nothing."""


class Uncertainty(ABC):
    """What is known of a distribution."""

    is_normal: ClassVar[bool] = False
    """Whether its limits come from normal errors, and so depend on the estimand's scale."""
    is_exact: ClassVar[bool] = False

    @property
    @abstractmethod
    def fit(self) -> Fit:
        """The fit that stands for it."""

    @abstractmethod
    def central(self, design: np.ndarray | None) -> Distribution:
        """The one distribution that stands for it, for each row of coded covariates."""

    @abstractmethod
    def _limits(self, estimand: Estimand, level: float) -> Interval: ...

    def scenarios(self, predictand: Predictand) -> Scenarios:
        """A predictand's law, as a mixture over the error in the parameters."""
        raise NotImplementedError

    @property
    def data(self) -> Data | None:
        """The observations, if there are any."""
        return self.fit.data

    @property
    def name(self) -> str | None:
        """What to call it, unless that is the name of its one model."""
        return None

    @property
    def has_band(self) -> bool:
        """Whether its limits mean something."""
        return True

    def limits(self, estimand: Estimand, level: float, method: Method = "delta") -> Interval:
        """The estimate, its limits and its standard error, in the estimand's own unit."""
        level = check_level(level)
        check_choice("method", method, get_args(Method))
        with np.errstate(all="ignore"):
            return (self._profiled if method == "profile" else self._limits)(estimand, level)

    def curve(self, name: str, at: np.ndarray, design: np.ndarray | None = None) -> np.ndarray:
        """The estimate of a distribution's method, with any rows along a first axis."""
        if design is None:
            return np.asarray(getattr(self.central(None), name)(at))
        return np.asarray(getattr(self.central(design), name)(at[:, None])).T

    def design_of_one(self, rows: Rows | None) -> np.ndarray | None:
        """The coded covariates of the one kind of unit that a decision is about."""
        design = design_for(self.fit.model, rows)
        if design is not None and len(design) != 1:
            raise PsjaxError(f"Give one row of covariates, not {len(design)}.")
        return None if design is None else design[0]

    def _profiled(self, estimand: Estimand, level: float) -> Interval:
        raise PsjaxError("Likelihood-ratio limits are those of one fit, such as the recommended.")


@dataclass(frozen=True)
class _Exact(Uncertainty):
    """A distribution that is taken as known, and has no limits."""

    dist: Distribution
    is_exact = True

    @property
    def fit(self) -> Fit:
        raise _not_fitted(self.dist)

    @property
    def data(self) -> None:
        return None

    def central(self, design: np.ndarray | None) -> Distribution:
        return self.dist

    def design_of_one(self, rows: Rows | None) -> None:
        if self.dist.batch_shape or rows is not None:
            raise PsjaxError("Give one distribution, with no rows.")

    def _limits(self, estimand: Estimand, level: float) -> Interval:
        value = estimand.scale.back(estimand.of_known(self.dist))
        return Interval(value, value * np.nan, value * np.nan, value * np.nan)


@dataclass(frozen=True)
class _OfDraws(Uncertainty):
    """Percentiles: around the fit for a bootstrap, and around the median for a posterior."""

    draws: Draws

    @property
    def fit(self) -> Fit:
        return self.draws.fit

    @property
    def _centred_on_fit(self) -> bool:
        return getattr(self.draws, "centred_on_fit", True)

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

    def scenarios(self, predictand: Predictand) -> Scenarios:
        found = predictand.at(self.fit.model, self._points(Estimand.most_draws))
        fitted, drawn = found[0], found[1:]
        estimate = fitted if self._centred_on_fit else drawn.mean(axis=0)
        return Scenarios(estimate, np.full(len(drawn), 1 / len(drawn)), drawn)

    def _limits(self, estimand: Estimand, level: float) -> Interval:
        found = estimand.scale.back(estimand.at(self.fit.model, self._points(estimand.most_draws)))
        fitted, drawn = found[0], found[1:]
        lower, upper = percentiles(drawn, level)
        estimate = fitted if self._centred_on_fit else np.median(drawn, axis=0)
        return Interval(estimate, lower, upper, drawn.std(axis=0, ddof=1))

    def _points(self, most: int | None) -> np.ndarray:
        """The fit's coordinates, and then at most so many draws, evenly spread."""
        points = self.draws.points
        return np.vstack([self.fit.coordinates, points[:: -(-len(points) // most) if most else 1]])


@dataclass(frozen=True)
class _OfAverage(Uncertainty):
    """Quantiles of the weighted mixture of each fit's normal law."""

    average: Average
    is_normal = True

    @property
    def fit(self) -> Fit:
        return self.average.fit

    @property
    def name(self) -> str | None:
        return f"average of {len(self.average.fits)} model{'s' * (len(self.average.fits) > 1)}"

    def central(self, design: np.ndarray | None) -> Distribution:
        return self.average.dist if design is self.fit.data.design else self.average.of_rows(design)

    def scenarios(self, predictand: Predictand) -> Scenarios:
        shares = np.array(self.average.shares)
        each, moving = zip(*map(predictand.under_errors, self.average.fits), strict=True)
        estimates, weights, values = map(np.array, zip(*each, strict=True))
        unknown = (shares @ np.array(moving) > 0.025) | self._lacks_limits()
        values = np.where(unknown, np.nan, np.concatenate(values))
        return Scenarios(np.tensordot(shares, estimates, 1), (shares * weights.T).T.ravel(), values)

    def _limits(self, estimand: Estimand, level: float) -> Interval:
        centre, each = estimand.linearised(self.average)
        ends, se, unknown = tail_area_limits(self.average, centre, each, level)
        return self._finished(estimand, (centre, ends, se, unknown | self._lacks_limits()), level)

    def _lacks_limits(self) -> bool:
        return False

    def _finished(
        self, estimand: Estimand, found: _OnScale, level: float, *, everywhere: bool = False
    ) -> Interval:
        """The interval in its own unit, with likelihood-ratio limits where normal ones fail."""
        (centre, ends, se, unknown), fit, target = found, self.fit, estimand.target
        wanted, ratios = unknown | everywhere, np.nan * ends
        if wanted.any() and not everywhere and fit.estimate.spike.any():
            warn_user(f"An unbounded likelihood leaves some limits NaN. {fit.message}")
        elif target and wanted.any() and (everywhere or not obstacle_to_ratios(fit)):
            of_fit = value_and_gradient(fit.model, fit.coordinates, target)[0]
            lower, upper = likelihood_ratio_limits(fit, target, of_fit, wanted, level)
            ratios = np.stack([np.fmin(lower, centre), np.fmax(upper, centre)])
        back, slope = estimand.scale.back, estimand.scale.slope
        lower, upper = np.sort(back(np.where(wanted, ratios, ends)), axis=0)
        se = np.where(unknown, np.nan, np.where(se == 0, 0.0, se * slope(centre)))
        return Interval(back(centre), lower, upper, se)


class _OfFit(_OfAverage):
    """The delta method, or the likelihood ratio."""

    name = None

    def central(self, design: np.ndarray | None) -> Distribution:
        fit = self.fit
        return (
            fit.dist
            if design is fit.data.design
            else fit.model.distribution(fit.coordinates, design)
        )

    @property
    def has_band(self) -> bool:
        return self._has_errors and not self.fit.degenerate

    @property
    def _has_errors(self) -> bool:
        if self.fit.status in (Status.CONVERGED, Status.BOUNDARY):
            return bool(self.fit.k)
        return self.fit.status != Status.NOT_CONVERGED and not self.fit.degenerate

    def _limits(self, estimand: Estimand, level: float) -> Interval:
        if (target := estimand.target) is None:
            return super()._limits(estimand, level)
        if (fit := self.fit).degenerate or fit.status == Status.NOT_CONVERGED:
            fault = "degenerate" if fit.degenerate else str(fit.status)
            state = "mean nothing" if self._has_errors else "are NaN"
            warn_user(f"This fit is {fault}, so the limits {state}. {fit.message}")
        found = self._finished(estimand, self._delta_method(target, level), level)
        if target.curve not in ("ppf", "isf"):
            return found
        # Past a cure fraction a quantile is infinite, and no slope says how surely.
        past = (found.lower == np.inf) & (target.at > 0) & (target.at < 1)
        unknown = np.where(past, np.nan, 0.0)
        return found._replace(lower=found.lower + unknown, se=found.se + unknown)

    def _profiled(self, estimand: Estimand, level: float) -> Interval:
        assert estimand.target
        normal = self._delta_method(estimand.target, level)
        return self._finished(estimand, normal, level, everywhere=True)

    def _lacks_limits(self) -> bool:
        """Whether its errors mean nothing, which is then said in a warning."""
        if lacking := bool(self.fit.k) and not (self.has_band and self.fit.method.has_covariance):
            warn_user(f"This fit gives no limits. {self.fit.message}")
        return lacking

    def _delta_method(self, target: Target, level: float) -> _OnScale:
        fit, flat = self.fit, self.fit.estimate.flat
        value, gradient = value_and_gradient(fit.model, fit.coordinates, target)

        def variance(matrix: np.ndarray) -> np.ndarray:
            return np.maximum(np.einsum("...i,ij,...j", gradient, matrix, gradient), 0)

        se, moving = value * np.nan, np.zeros(value.shape, bool)
        if fit.status in (Status.CONVERGED, Status.BOUNDARY):
            # What is NaN in the covariance is fixed, or held on its edge.
            known = np.nan_to_num(fit.covariance) if fit.method.has_covariance else fit.covariance
            se = np.where(np.isinf(value), 0.0, np.sqrt(variance(known)))  # at an end, as S(0) is
        elif self._has_errors and flat is None:  # a file of format 1 does not hold it
            moving = ~moving
        elif self._has_errors and flat:
            se = np.sqrt(variance(flat.covariance))
            moving = ~(variance(flat.directions) < MOVES_ALONG_RIDGE) | ~np.isfinite(se + value)
            se = np.where(np.isinf(value), 0.0, se)
        margin = special.ndtri((1 + level) / 2) * se
        return value, np.stack([value - margin, value + margin]), se, moving


def uncertainty_of(source: Known) -> Uncertainty:
    """What a fit, an average, a bootstrap, a posterior or a known distribution tells."""
    if isinstance(source, Distribution):
        return _Exact(source)
    if isinstance(source, Fit):
        return _OfFit(Average((source,), (1.0,)))
    if isinstance(source, Average):
        return _OfAverage(source)
    if not is_fitted(source):
        raise _not_fitted(source)
    return _OfDraws(source)


def is_fitted(source: object) -> bool:
    """Whether this is a fit, an average, a bootstrap or a posterior."""
    return isinstance(getattr(source, "fit", source), Fit)


def fit_behind(source: Source) -> Fit:
    """A fit itself, or the one that stands for any other source."""
    return uncertainty_of(source).fit


def _not_fitted(source: object) -> PsjaxError:
    kind = type(source).__name__
    return PsjaxError(f"Give a fit, an average, a bootstrap or a posterior, not a {kind}.")
