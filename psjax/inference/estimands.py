"""What limits can be asked for. Each estimand says how it is computed, and no more."""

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
from psjax.inference.evaluation import value_and_gradient, value_for, values_at
from psjax.inference.scales import Scale, Target


class Estimand(ABC):
    """An array that a fitted model determines, on a scale where its estimate is about normal."""

    scale: Scale
    most_draws: ClassVar[int | None] = 1000
    """The most draws at which a slow estimand is computed, which is enough to place a limit."""

    @abstractmethod
    def at(self, model: Specification, points: np.ndarray) -> np.ndarray:
        """The estimand at each row of coordinates, along a first axis."""

    @abstractmethod
    def linearised(self, average: Average) -> tuple[np.ndarray, Linearised]:
        """The estimand of the averaged distribution, and of each fit with its error."""

    def of_known(self, dist: Distribution) -> np.ndarray:
        """The estimand of a distribution that was not fitted."""
        raise NotImplementedError

    @property
    def target(self) -> Target | None:
        """The estimand as a function that JAX can differentiate, and so constrain, if it is one."""
        return None


@dataclass(frozen=True)
class Differentiable(Estimand):
    """A named curve, or a user's function of a distribution."""

    function: Target
    most_draws = None

    @property
    def scale(self) -> Scale:  # type: ignore[override]
        return self.function.scale

    @property
    def target(self) -> Target:
        return self.function

    def at(self, model: Specification, points: np.ndarray) -> np.ndarray:
        return values_at(model, points, self.target)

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

    def at(self, model: Specification, points: np.ndarray) -> np.ndarray:
        return self.function(model.distribution(points[:, None], self.design))

    def linearised(self, average: Average) -> tuple[np.ndarray, Linearised]:
        points, counts = zip(*map(stencil, average.fits), strict=True)
        found = [
            self.at(fit.model, stencil_points)
            for fit, stencil_points in zip(average.fits, points, strict=True)
        ]
        centre = self.function(average.of_rows(self.design)) if found[1:] else found[0][0]
        return centre, from_stencils(found, counts)

    def of_known(self, dist: Distribution) -> np.ndarray:
        return self.function(dist)
