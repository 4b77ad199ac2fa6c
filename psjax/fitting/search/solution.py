"""What a search found: the inner interface of a `Fit`, which every later package reads."""

from __future__ import annotations

import functools
import math
import statistics
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeVar, cast

import numpy as np

from psjax.data.sample import Data
from psjax.data.sampling import Errors, Sandwich
from psjax.distributions.parameters import Space
from psjax.distributions.regression import Specification
from psjax.errors import check_level
from psjax.fitting.estimators import LIKELIHOOD, Estimator
from psjax.fitting.search.degeneracy import Degeneracy, can_degenerate, find_degeneracy
from psjax.fitting.search.status import Status
from psjax.likelihood.exposure import known_equivalent_ages
from psjax.likelihood.problem import Problem
from psjax.numerics.runtime import Values, namespace

Kept = TypeVar("Kept")


class Flat(NamedTuple):
    """What predictions need where the objective is flat in some directions."""

    covariance: np.ndarray
    """The covariance of the coordinates, with one held for each flat direction."""
    directions: np.ndarray
    """Σ ttᵀ over those directions t. A quantity that moves along them has no standard error."""


class Estimate(NamedTuple):
    """A point in the model's unconstrained coordinates, with what is known about it."""

    coordinates: np.ndarray
    covariance: np.ndarray
    """The covariance of the coordinates; NaN wherever a standard error would mean nothing."""
    loglik: float
    status: Status
    drift: np.ndarray
    """The sign with which each coordinate runs off, or 0."""
    spike: np.ndarray
    """The signs of a path on which the likelihood grows without limit, if one was found."""
    unidentified: np.ndarray
    objective: float
    """What was maximised, which is `loglik` for maximum likelihood."""
    gradient: np.ndarray | None = None
    """The gradient of the objective, in the search's coordinates."""
    flat: Flat | None = None

    @property
    def on_spike(self) -> bool:
        """Whether this point is on a spike, rather than the best away from one."""
        return bool(self.spike.any() and (self.spike == self.drift).all())

    @property
    def is_mode(self) -> bool:
        """Whether it is a local maximum. A point on a rising ridge is not."""
        return self.status != Status.NOT_CONVERGED and not (self.drift.any() or self.spike.any())


@dataclass
class Tally:
    """The work of a search."""

    starts: int = 0
    evaluations: int = 0


class SearchStats(NamedTuple):
    """How a fit was found.

    Attributes:
        starts: the points that the search climbed from.
        evaluations: of the objective with its gradient and Hessian, the diagnosis included.
        gradient: the last one, by parameter, in the search's unconstrained coordinates.

    Examples:
        >>> stats = psjax.fit("weibull", psjax.dataset("glass_fibre")).stats
        >>> stats.starts, abs(stats.gradient["shape"]) < 1e-8
        (1, True)
    """

    starts: int
    evaluations: int
    gradient: dict[str, float]


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """The points that a search found, one of which is chosen, and the numbers that follow."""

    problem: Problem
    data: Data
    """The observations, with the covariates that the formulas use."""
    estimates: tuple[Estimate, ...]
    """The best point, then the other local maxima."""
    method: Estimator = LIKELIHOOD
    chosen: int = 0
    """Which of the estimates this is."""
    tally: Tally | None = None
    sandwich: Sandwich | None = None
    """Which rows are independent, if the covariances are robust."""

    @property
    def errors(self) -> Errors:
        """Where the standard errors come from: "model" or "robust"."""
        return "robust" if self.sandwich else "model"

    @property
    def estimate(self) -> Estimate:
        """The chosen point."""
        return self.estimates[self.chosen]

    @property
    def coordinates(self) -> np.ndarray:
        """The unconstrained coordinates of the chosen point."""
        return self.estimate.coordinates

    @property
    def covariance(self) -> np.ndarray:
        """The covariance of the coordinates; NaN wherever a standard error would mean nothing."""
        lost = self.estimate.drift.any() and self.degenerate
        return self.estimate.covariance * (np.nan if lost else 1.0)

    @functools.cached_property
    def aged_data(self) -> Data:
        """The data or, under exposure, each row at the ages that its own stress would give."""
        return known_equivalent_ages(self.model, self.coordinates, self.data)

    @functools.cached_property
    def _memo(self) -> dict[Hashable, object]:
        return {}

    @functools.cached_property
    def degeneracy(self) -> Degeneracy | None:
        """The observation that the chosen point hangs on, if there is one."""
        return self.degeneracy_of(self.estimate)

    def degeneracy_of(self, estimate: Estimate) -> Degeneracy | None:
        """The observation that an estimate hangs on. Only a likelihood has a density to exploit."""
        if self.method != LIKELIHOOD or not self.k or not math.isfinite(estimate.loglik):
            return None
        if estimate.status == Status.CONVERGED and not can_degenerate(self.problem):
            return None
        return find_degeneracy(self.problem, estimate.coordinates, self.data)

    @property
    def degenerate(self) -> bool:
        """Whether the likelihood is high only by a spike, a cliff or an end on an observation.

        Such a fit predicts nothing, whatever its status.
        """
        return self.estimate.on_spike or self.degeneracy is not None

    @property
    def limit(self) -> Solution | None:
        """The solution of the family that a ridge leads to. Only a `Fit` searches for it."""
        return None

    @property
    def estimator(self) -> str:
        """The name of the estimator, such as "mle"."""
        return self.method.name

    @property
    def stats(self) -> SearchStats | None:
        """The starts, evaluations and last gradient; None if a saved file does not hold them."""
        if self.tally is None or self.estimate.gradient is None:
            return None
        pairs = zip(self.model.param_names, self.estimate.gradient.tolist(), strict=True)
        gradient = {name: slope for name, slope in pairs if name not in self.fixed}
        return SearchStats(self.tally.starts, self.tally.evaluations, gradient)

    @property
    def model(self) -> Specification:
        """The model that was fitted, with the predictor of any covariates."""
        return self.problem.model

    @property
    def space(self) -> Space:
        """The range that θ was allowed: "extended" or "classical"."""
        return self.problem.space

    @property
    def fixed(self) -> dict[str, float]:
        """The parameters that were held, with their values."""
        return dict(self.problem.fixed)

    @property
    def status(self) -> Status:
        """One of converged, boundary, no_finite_maximum, not_identified and not_converged."""
        return self.estimate.status

    @property
    def params(self) -> dict[str, float]:
        """The estimates by name, fixed values included."""
        pairs = zip(self.model.parameters, self.coordinates, strict=True)
        return {p.name: float(p.link.value(v)) for p, v in pairs} | self.fixed

    @property
    def se(self) -> dict[str, float]:
        """Standard errors, from the observed information or the sandwich; NaN if meaningless."""
        errors = self._slopes() * np.sqrt(self.covariance.diagonal())
        return dict(zip(self.model.param_names, errors.tolist(), strict=True))

    @property
    def cov(self) -> np.ndarray:
        """The covariance of the estimates, in the order of `params`; NaN where `se` is."""
        slopes = self._slopes()
        with np.errstate(over="ignore"):
            return self.covariance * slopes * slopes[:, None]

    @property
    def loglik(self) -> float:
        """The log-likelihood ℓ at the estimates."""
        return self.estimate.loglik

    @property
    def n(self) -> float:
        """The number of units, censored ones included: the rows, or the sum of their weights."""
        return self.data.n

    @property
    def k(self) -> int:
        """The number of parameters that were not fixed."""
        return len(self.model.parameters) - len(self.problem.fixed)

    @property
    def aic(self) -> float:
        """2k − 2ℓ."""
        return 2 * self.k - 2 * self.loglik

    @property
    def aicc(self) -> float:
        """AIC + 2k(k+1)/(n−k−1), which is infinite unless n > k + 1."""
        spare = self.n - self.k - 1
        return self.aic + 2 * self.k * (self.k + 1) / spare if spare > 0 else math.inf

    @property
    def bic(self) -> float:
        """k log n − 2ℓ."""
        return self.k * math.log(self.n) - 2 * self.loglik

    @property
    def hqic(self) -> float:
        """2k log log n − 2ℓ, which is infinite unless n > e."""
        return (
            2 * self.k * math.log(math.log(self.n)) - 2 * self.loglik
            if self.n > math.e
            else math.inf
        )

    def wald_limits(self, level: float) -> dict[str, tuple[float, float]]:
        """Wald intervals, formed in the unconstrained coordinates to stay in the space."""
        return self.limits_by_name(*self.confidence_coordinates(level))

    def limits_by_name(self, lower: Values, upper: Values) -> dict[str, tuple[float, float]]:
        """Each parameter's limits, from their coordinates."""
        ends = zip(self.model.parameters, map(float, lower), map(float, upper), strict=True)
        return {p.name: (p.link.end(a), p.link.end(b)) for p, a, b in ends}

    def coefficient_table(
        self, level: float, limits: Mapping[str, tuple[float, float]] | None = None
    ) -> dict[str, dict[str, float]]:
        """For each coefficient of a regression its Wald test, limits and ratio."""
        params, errors, intervals = self.params, self.se, limits or self.wald_limits(level)
        links = {p.name: p.link for p in self.model.of_row.parameters}
        table = {}
        for name in (name for name in params if name not in links):
            z, (lower, upper) = params[name] / (errors[name] or np.nan), intervals[name]
            logarithmic = links[name.partition(":")[0]].low == 0
            with np.errstate(over="ignore"):
                ratios = np.exp(
                    np.array([params[name], lower, upper]) if logarithmic else [np.nan] * 3
                )
            table[name] = {"estimate": params[name], "se": errors[name], "z": z}
            table[name] |= {"p": math.erfc(abs(z) / math.sqrt(2)), "lower": lower, "upper": upper}
            table[name] |= zip(
                ("ratio", "ratio_lower", "ratio_upper"), ratios.tolist(), strict=True
            )
        return table

    def _slopes(self) -> np.ndarray:
        pairs = zip(self.model.parameters, self.coordinates, strict=True)
        return np.array([p.link.slope(v) for p, v in pairs])

    def confidence_coordinates(self, level: float) -> tuple[Values, Values]:
        """The coordinates of both ends of the Wald intervals."""
        return wald(self.problem, self.coordinates, self.covariance.diagonal(), level)


def kept(fit: Solution, make: Callable[[Solution], Kept]) -> Kept:
    """`make(fit)`, which the fit keeps for the next question."""
    if make not in fit._memo:
        fit._memo[make] = make(fit)
    return cast(Kept, fit._memo[make])


def warnings_given(fit: Solution) -> set[str]:
    """The topics that the user has been warned of for this fit, each of which is said once."""
    return cast(set[str], fit._memo.setdefault("warnings", set()))


def wald(
    problem: Problem, coordinates: Values, variances: Values, level: float
) -> tuple[Values, Values]:
    """The coordinates of both ends of the Wald intervals."""
    margin = statistics.NormalDist().inv_cdf((1 + check_level(level)) / 2) * variances**0.5
    lowest = np.where(problem.has_edge, 0.0, -np.inf)
    return namespace(coordinates).maximum(coordinates - margin, lowest), coordinates + margin
