"""What limits can be asked for. Each estimand says how it is computed, and no more."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from psjax.distributions.distribution import Distribution
from psjax.distributions.regression import Specification
from psjax.inference.averaging import (
    Average,
    Linearised,
    by_differences,
    from_stencils,
    stencil,
    with_errors,
)
from psjax.inference.evaluation import entries_at, value_and_gradient, value_for, values_at
from psjax.inference.scales import Scale, Target


class Estimand(ABC):
    """An array that a fitted model determines, on a scale where its estimate is about normal."""

    scale: Scale
    most_draws: ClassVar[int | None] = 1000
    """The most draws at which a slow estimand is computed, which is enough to place a limit."""
    on_grid: bool = False
    """Whether its last axis is the fine grid of a plot, on which limits may be interpolated."""

    @abstractmethod
    def at(self, model: Specification, points: np.ndarray) -> np.ndarray:
        """The estimand at each row of coordinates, along a first axis."""

    @abstractmethod
    def linearised(self, average: Average) -> tuple[np.ndarray, Linearised]:
        """The estimand of the averaged distribution, and of each fit with its error."""

    def entries(self, model: Specification, points: np.ndarray, which: np.ndarray) -> np.ndarray:
        """One entry of the flattened estimand at each row of coordinates."""
        return self.at(model, points).reshape(len(points), -1)[np.arange(len(points)), which]

    def varies(self, shape: tuple[int, ...]) -> np.ndarray:
        """Which entries can differ from one distribution to another."""
        return np.ones(shape, bool)

    def in_order(self, ends: np.ndarray) -> np.ndarray:
        """Lower and upper limits on the scale, tightened to be monotone where the estimand is."""
        return ends

    @property
    def is_thinned(self) -> bool:
        """Whether its `entries` are only near its values."""
        return False

    @property
    def is_costly(self) -> bool:
        """Whether the hundreds of values that a calibrated limit takes would be a long wait."""
        return False

    def of_known(self, dist: Distribution) -> np.ndarray:
        """The estimand of a distribution that was not fitted."""
        raise NotImplementedError

    @property
    def target(self) -> Target | None:
        """The estimand as a function that JAX can differentiate, if it is one."""
        return None


@dataclass(frozen=True)
class Differentiable(Estimand):
    """A named curve, or a user's function of a distribution."""

    function: Target
    on_grid: bool = False
    most_draws = None

    @property
    def scale(self) -> Scale:  # type: ignore[override]
        return self.function.scale

    @property
    def target(self) -> Target:
        return self.function

    def at(self, model: Specification, points: np.ndarray) -> np.ndarray:
        return values_at(model, points, self.target)

    def entries(self, model: Specification, points: np.ndarray, which: np.ndarray) -> np.ndarray:
        if not self.target.curve:
            return super().entries(model, points, which)
        return entries_at(model, points, self.target, which)

    def varies(self, shape: tuple[int, ...]) -> np.ndarray:
        _, _, at, _, curve, above, _ = self.target
        if curve in ("ppf", "isf"):
            return np.broadcast_to((at > 0) & (at < 1), shape)
        return np.broadcast_to(((at > (above or 0)) & (at < np.inf)) | (curve is None), shape)

    def in_order(self, ends: np.ndarray) -> np.ndarray:
        curve, at = self.target.curve, self.target.at.ravel()
        if curve in (None, "pdf", "hazard") or len(at) < 2:
            return ends
        order = np.argsort(-at if curve == "isf" else at)
        lower, upper = ordered = ends.reshape(2, -1, len(at))[..., order]
        tight = np.fmax.accumulate(lower, -1), np.fmin.accumulate(upper[:, ::-1], -1)[:, ::-1]
        found = np.where(np.isnan(ordered), np.nan, tight)
        return found[..., np.argsort(order)].reshape(ends.shape)

    def linearised(self, average: Average) -> tuple[np.ndarray, Linearised]:
        target = self.target
        dist = average.dist if target.design is None else average.of_rows(target.design)
        if not target.curve:
            return value_for(dist, target), by_differences(average, target)
        each = (value_and_gradient(fit.model, fit.coordinates, target) for fit in average.fits)
        return value_for(dist, target), with_errors(average, each)


@dataclass(frozen=True)
class Numerical(Estimand):
    """Anything that NumPy can compute from distributions of shape () or (points, 1)."""

    function: Callable[[Distribution], np.ndarray]
    scale: Scale
    design: np.ndarray | None
    """The coded covariates of the one kind of unit that it is about."""
    on_grid: bool = False
    rough: Callable[[Distribution], np.ndarray] | None = None
    """A quicker approximation, for the hundreds of values that a limit takes."""
    pooled: Callable[[Average, np.ndarray], np.ndarray] | None = None
    """The estimand of an average from those of its members, if that is quicker."""

    @property
    def is_thinned(self) -> bool:
        return self.rough is not None

    def entries(self, model: Specification, points: np.ndarray, which: np.ndarray) -> np.ndarray:
        quick = dataclasses.replace(self, function=self.rough or self.function)
        return Estimand.entries(quick, model, points, which)

    def at(self, model: Specification, points: np.ndarray) -> np.ndarray:
        return self.function(model.distribution(points[:, None], self.design))

    def linearised(self, average: Average) -> tuple[np.ndarray, Linearised]:
        each = by_stencils(self, average)
        if len(average.fits) == 1:
            return each.values[0], each
        if self.pooled:
            return self.pooled(average, each.values), each
        return self.function(average.of_rows(self.design)), each

    def of_known(self, dist: Distribution) -> np.ndarray:
        return self.function(dist)


@dataclass(frozen=True)
class OfModel(Estimand):
    """What needs a model's parameters and not only its curves. An average gives their mean."""

    function: Callable[[Specification, np.ndarray], np.ndarray]
    """The estimand in its own unit, at each row of coordinates."""
    scale: Scale

    def at(self, model: Specification, points: np.ndarray) -> np.ndarray:
        return self.scale.of(self.function(model, points))

    def linearised(self, average: Average) -> tuple[np.ndarray, Linearised]:
        each = by_stencils(self, average)
        if len(average.fits) == 1:
            return each.values[0], each
        return self.scale.of(np.tensordot(average.shares, self.scale.back(each.values), 1)), each


def by_stencils(estimand: Estimand, average: Average) -> Linearised:
    """Each fit's estimate and error, by differences."""
    points, counts = zip(*map(stencil, average.fits), strict=True)
    models = (fit.model for fit in average.fits)
    return from_stencils(map(estimand.at, models, points), counts)
