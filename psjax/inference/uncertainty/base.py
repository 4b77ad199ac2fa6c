"""What any source of limits offers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from psjax.data.formulas.design import Rows, design_for
from psjax.data.sample import Data
from psjax.distributions.distribution import Distribution
from psjax.errors import PsjaxError
from psjax.fitting.confidence.choices import Method, Request, Side
from psjax.fitting.result import Fit
from psjax.inference.estimands import Estimand
from psjax.inference.uncertainty.interval import Interval

ONE_FIT_ONLY = "Likelihood-ratio limits are those of one fit, such as the recommended."


class Scenarios(NamedTuple):
    """An estimand under the error in the parameters, in its own unit."""

    estimate: np.ndarray
    weights: np.ndarray
    values: np.ndarray
    """The estimand in each scenario, along a first axis as long as the weights."""
    method: str
    spread: np.ndarray | None = None


class Uncertainty(ABC):
    """What is known of a distribution."""

    is_normal: ClassVar[bool] = False
    """Whether its limits may come from normal errors, and so depend on the estimand's scale."""
    is_exact: ClassVar[bool] = False

    @property
    @abstractmethod
    def fit(self) -> Fit:
        """The fit that stands for it."""

    @abstractmethod
    def central(self, design: np.ndarray | None) -> Distribution:
        """The one distribution that stands for it, for each row of coded covariates."""

    @abstractmethod
    def _limits(self, estimand: Estimand, request: Request) -> Interval:
        """The interval, in which an end that is not wanted may be anything."""

    def scenarios(self, estimand: Estimand, level: float) -> Scenarios:
        """A distribution for an estimand, which is most exact at the ends of this level."""
        raise not_fitted(self.central(None))

    def doubt_delta(self, estimand: Estimand, found: Interval) -> None:
        """Warn if limits by the delta method are not to be trusted."""
        return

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

    @property
    def is_unfailed(self) -> bool:
        """Whether its limits are one-sided unless both are asked for, since no unit has failed."""
        return False

    def limits(
        self,
        estimand: Estimand,
        level: float,
        method: Method | None = None,
        side: Side | None = None,
    ) -> Interval:
        """The estimate, its limits and its standard error, in the estimand's own unit.

        With no `method` the limits are the soundest that can be had.
        """
        request = Request.of(level, method, side, unfailed=self.is_unfailed)
        with np.errstate(all="ignore"):
            found = self._limits(estimand, request)
            low, high = np.sort(estimand.scale.back(np.array([-np.inf, np.inf])))
        side = request.side or (
            "upper" if np.any((found.lower == low) & (found.upper > low)) else "lower"
        )
        shape = np.shape(found.estimate)
        if request.side == "lower":
            found = found._replace(upper=np.full(shape, high))
        if request.side == "upper":
            found = found._replace(lower=np.full(shape, low))
        return found._described(side=side)

    def curve(self, name: str, at: np.ndarray, design: np.ndarray | None = None) -> np.ndarray:
        """The estimate of a distribution's method, with any rows along a first axis."""
        if design is None:
            return np.asarray(getattr(self.central(None), name)(at))
        return np.asarray(getattr(self.central(design), name)(at[:, None])).T

    def mean(self, design: np.ndarray | None) -> float:
        """The mean of the central distribution, for one row of coded covariates."""
        return float(self.central(design).mean())

    def design_of_one(self, rows: Rows | None) -> np.ndarray | None:
        """The coded covariates of the one kind of unit that a decision is about."""
        design = design_for(self.fit.model, rows)
        if design is not None and len(design) != 1:
            raise PsjaxError(f"Give one row of covariates, not {len(design)}.")
        return None if design is None else design[0]


@dataclass(frozen=True)
class Exact(Uncertainty):
    """A distribution that is taken as known, and has no limits."""

    dist: Distribution
    is_exact = True

    @property
    def fit(self) -> Fit:
        raise not_fitted(self.dist)

    @property
    def data(self) -> None:
        return None

    def central(self, design: np.ndarray | None) -> Distribution:
        return self.dist

    def design_of_one(self, rows: Rows | None) -> None:
        if self.dist.batch_shape or rows is not None:
            raise PsjaxError("Give one distribution, with no rows.")

    def _limits(self, estimand: Estimand, request: Request) -> Interval:
        value = estimand.scale.back(estimand.of_known(self.dist))
        return Interval(value, *[value * np.nan] * 3)._described(method="none")


def not_fitted(source: object) -> PsjaxError:
    """The error for something that has no limits to give."""
    kind = type(source).__name__
    return PsjaxError(f"Give a fit, an average, a bootstrap or a posterior, not a {kind}.")
