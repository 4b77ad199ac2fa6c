"""What a sample with no failure still says of a scale or a rate.

The likelihood is then the probability that every unit survives. The values that make it less than
1 − level are rejected, which gives an exact one-sided limit (Nelson's Weibayes limit).
"""

import math

import numpy as np

from psjax.data.sample import Data
from psjax.errors import check_level
from psjax.fitting.search.maximiser import Maximiser
from psjax.fitting.search.sample import Sample
from psjax.fitting.search.walker import ProfilePoint, ProfileWalker
from psjax.likelihood.problem import Problem


def has_no_failure(data: Data) -> bool:
    """Whether every unit is right-censored."""
    return bool((data.upper[data.weights > 0] == np.inf).all())


def has_one_sided_limit(problem: Problem, data: Data) -> bool:
    """Whether some unit has survived a while, and only a scale or a rate is free."""
    free = [
        p.name for p, held in zip(problem.model.parameters, problem.held, strict=True) if not held
    ]
    if free not in (["scale"], ["rate"]) or not has_no_failure(data):
        return False
    exposed = (data.lower > (0 if data.entry is None else data.entry)) & (data.weights > 0)
    return bool(exposed.any())


def one_sided_limits(
    problem: Problem, data: Data, coordinates: np.ndarray, level: float
) -> tuple[np.ndarray, np.ndarray]:
    """The coordinates of the lower and upper limits, of which one is infinite."""
    (at,) = np.flatnonzero(~problem.held)
    safer = 1.0 if problem.model.param_names[at] == "scale" else -1.0
    maximiser = Maximiser(problem, Sample(data))
    walker = _Survival(maximiser, coordinates, math.log1p(-check_level(level)))
    ends = np.full((2, len(coordinates)), np.nan)
    ends[:, at] = -np.inf, np.inf  # a fixed cure fraction can explain the survivors at any scale
    if walker.at(coordinates[at]).height > walker.cutoff:
        limit, is_open = walker.end(coordinates[at], -safer, -safer * 1e4)
        ends[int(safer < 0), at] = -safer * np.inf if is_open else limit
    return ends[0], ends[1]


class _Survival(ProfileWalker):
    """The log probability that every unit survives, in the one coordinate that is free."""

    tolerance = 1e-12

    def __init__(self, maximiser: Maximiser, coordinates: np.ndarray, cutoff: float) -> None:
        super().__init__({}, cutoff)
        self._maximiser, self._coordinates = maximiser, coordinates

    def climb(self, c: float) -> ProfilePoint:
        point = np.where(self._maximiser.problem.held, self._coordinates, c)
        return ProfilePoint(point, self._maximiser.value_at(point))
