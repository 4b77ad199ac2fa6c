"""The result of a fit."""

from __future__ import annotations

import dataclasses
import functools
import math
import statistics
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from psjax.data.sample import Data, as_frame
from psjax.distributions.distribution import Distribution
from psjax.distributions.model import Model
from psjax.distributions.parameters import Space
from psjax.errors import PsjaxError
from psjax.estimation import display, explanation
from psjax.estimation.problem import Problem
from psjax.estimation.status import Status
from psjax.formulas.design import design_for
from psjax.numerics.precision import namespace
from psjax.output import tables

Estimator: TypeAlias = Literal["mle", "mps"]


class Estimate(NamedTuple):
    """A point in the model's unconstrained coordinates, with what is known about it."""

    coordinates: np.ndarray
    covariance: np.ndarray
    """Of the coordinates; NaN wherever a standard error would mean nothing."""
    loglik: float
    status: Status
    drift: np.ndarray
    """The sign with which each coordinate runs off, or 0."""
    spike: np.ndarray
    """The same signs for a path on which the likelihood grows without limit, if one was found."""
    unidentified: np.ndarray
    objective: float
    """What was maximised, which is `loglik` for maximum likelihood."""

    @property
    def on_spike(self) -> bool:
        """Whether this point is on such a path, rather than the best away from it."""
        return bool(self.spike.any() and (self.spike == self.drift).all())


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A fitted model. Read `status` first: it says how far the other numbers can be trusted."""

    _problem: Problem
    data: Data
    _estimates: tuple[Estimate, ...]
    """The best point, then the other local maxima."""
    estimator: Estimator = "mle"
    _rank: int = 0
    """Which of them this fit is."""

    @property
    def _estimate(self) -> Estimate:
        return self._estimates[self._rank]

    @property
    def model(self) -> Model:
        """The model that was fitted."""
        return self._problem.model

    @property
    def space(self) -> Space:
        """The range that θ was allowed: "extended" or "classical"."""
        return self._problem.space

    @property
    def fixed(self) -> dict[str, float]:
        """The parameters that were held, with their values."""
        return dict(self._problem.fixed)

    @property
    def status(self) -> Status:
        """One of converged, boundary, no_finite_maximum, not_identified and not_converged."""
        return self._estimate.status

    @property
    def message(self) -> str:
        """The status in words, with the reason for every missing standard error."""
        return explanation.explain(self)

    @property
    def params(self) -> dict[str, float]:
        """The estimates by name, fixed values included."""
        pairs = zip(self.model.parameters, self._estimate.coordinates, strict=True)
        return {p.name: float(p.link.value(v)) for p, v in pairs} | self.fixed

    @property
    def se(self) -> dict[str, float]:
        """Standard errors from the observed information; NaN where one would mean nothing."""
        errors = self._slopes() * np.sqrt(self._estimate.covariance.diagonal())
        return dict(zip(self.model.param_names, errors.tolist(), strict=True))

    @property
    def cov(self) -> np.ndarray:
        """The inverse observed information, in the order of `params`; NaN where `se` is."""
        slopes = self._slopes()
        with np.errstate(over="ignore"):
            return self._estimate.covariance * slopes * slopes[:, None]

    @property
    def loglik(self) -> float:
        """The log-likelihood ℓ at the estimates."""
        return self._estimate.loglik

    @property
    def n(self) -> float:
        """The number of units, censored ones included: the rows, or the sum of their weights."""
        return self.data.n

    @property
    def k(self) -> int:
        """The number of parameters that were not fixed."""
        return len(self.model.parameters) - len(self._problem.fixed)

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

    @functools.cached_property
    def dist(self) -> Distribution:
        """The fitted distribution or, with covariates, that of each row of the data.

        It is exact even where `params` has rounded θ next to 1.
        """
        return self.model.distribution(self._estimate.coordinates, self.data.design)

    def given(self, rows: Any) -> Distribution:
        """The fitted distribution of each new row of covariates: a data frame or a dictionary."""
        return self.model.distribution(self._estimate.coordinates, design_for(self.model, rows))

    def residuals(self) -> Data:
        """Cox–Snell residuals, H(time), censored as the data are. They should be exponential."""
        data, hazard = self.data, self.dist.cumulative_hazard
        bounds = {name: getattr(data, name) for name in ("lower", "upper", "entry", "cutoff")}
        mapped = {
            name: np.where((x > 0) & (x < np.inf), np.clip(hazard(x), 1e-300, 1e300), x)
            for name, x in bounds.items()
            if x is not None
        }
        return Data(**mapped, weight=data.weight, zero_before=None)

    def coefficients(self, level: float = 0.95) -> Any:
        """A data frame of a regression's coefficients, with Wald tests and ratios, exp(β)."""
        if not self.model.formulas:
            raise PsjaxError("This fit has no formula, so it has no coefficients.")
        return as_frame(self._coefficients(level)).T

    @property
    def modes(self) -> list[Fit]:
        """The distinct local maxima found, best first. A point on a rising ridge is not one."""
        return [
            self if rank == self._rank else dataclasses.replace(self, _rank=rank)
            for rank, estimate in enumerate(self._estimates)
            if estimate.status != Status.NOT_CONVERGED
            and not (estimate.drift.any() or estimate.spike.any())
        ]

    def confint(self, level: float = 0.95) -> dict[str, tuple[float, float]]:
        """Wald intervals, formed in the unconstrained coordinates to stay in the space."""
        ends = zip(self.model.parameters, *self._wald_coordinates(level), strict=True)
        return {p.name: (float(p.link.value(a)), float(p.link.value(b))) for p, a, b in ends}

    def to_dict(self, level: float = 0.95) -> dict[str, Any]:
        """The fit as strict JSON data, with None for every number that is not finite."""
        modes = [
            {"status": m.status, "loglik": m.loglik, "params": m.params, "se": m.se}
            for m in self.modes
        ]
        plain = ("n", "k", "space", "fixed", "estimator", "status", "message", "loglik")
        return strict_json(
            {"model": str(self.model), "formulas": self.model.formulas}
            | {
                name: getattr(self, name)
                for name in (*plain, "aic", "aicc", "bic", "hqic", "params", "se", "cov")
            }
            | {"level": level, "intervals": self.confint(level), "modes": modes}
            | ({"coefficients": self._coefficients(level)} if self.model.formulas else {})
        )

    def summary(self, level: float = 0.95) -> str:
        """The text that `print` shows, with intervals at this level."""
        return tables.as_text(display.parts(self, level))

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return tables.as_html(display.parts(self, 0.95))

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Fit) and self.data == other.data and self.to_dict() == other.to_dict()
        )

    __hash__ = None  # type: ignore[assignment]

    def __reduce__(self) -> tuple[Any, ...]:
        return Fit, (self._problem, self.data, self._estimates, self.estimator, self._rank)

    def _coefficients(self, level: float) -> dict[str, dict[str, float]]:
        params, errors, intervals = self.params, self.se, self.confint(level)
        links = {p.name: p.link for p in self.model.plain.parameters}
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
        pairs = zip(self.model.parameters, self._estimate.coordinates, strict=True)
        return np.array([p.link.slope(v) for p, v in pairs])

    def _wald_coordinates(self, level: float) -> tuple[np.ndarray, np.ndarray]:
        estimate = self._estimate
        return wald(self._problem, estimate.coordinates, estimate.covariance.diagonal(), level)


def check_level(level: Any) -> float:
    """A confidence level, refused unless it is between 0 and 1."""
    if not (isinstance(level, float | np.floating) and 0 < level < 1):
        raise PsjaxError(f"The level must be between 0 and 1, such as 0.95, not {level!r}.")
    return float(level)


def wald(problem: Problem, coordinates: Any, variances: Any, level: float) -> tuple[Any, Any]:
    """The coordinates of both ends of the Wald intervals."""
    margin = statistics.NormalDist().inv_cdf((1 + check_level(level)) / 2) * variances**0.5
    lowest = np.where(problem.has_edge, 0.0, -np.inf)
    return namespace(coordinates).maximum(coordinates - margin, lowest), coordinates + margin


def strict_json(value: Any) -> Any:
    """Plain Python data, with None in place of NaN and infinity."""
    if isinstance(value, dict):
        return {key: strict_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [strict_json(item) for item in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return str(value) if isinstance(value, str) else value
