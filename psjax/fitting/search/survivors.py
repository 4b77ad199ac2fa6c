"""What a sample with no failure still says of a scale or a rate.

The likelihood is then the probability that every unit survives. The values that make it less than
1 − level are rejected, which gives an exact one-sided limit (Nelson's Weibayes limit).
"""

import math

import numpy as np

from psjax.data.sample import Data
from psjax.errors import check_level
from psjax.fitting.search.climber import Climber
from psjax.fitting.search.sample import Sample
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
    from scipy import optimize

    climber, (at,) = Climber(problem, Sample(data)), np.flatnonzero(~problem.held)
    safer = 1.0 if problem.model.param_names[at] == "scale" else -1.0
    cutoff = math.log1p(-check_level(level))

    def excess(v: float) -> float:
        return max(climber.value_at(np.where(problem.held, coordinates, v)) - cutoff, -1e3)

    inside, stride = coordinates[at], 1.0
    while stride < 1e4 and excess(inside - safer * stride) > 0:
        stride *= 2
    ends = np.full((2, len(coordinates)), np.nan)
    if excess(inside) > 0 > excess(inside - safer * stride):
        limit = optimize.brentq(excess, inside, inside - safer * stride, xtol=1e-12)
        ends[:, at] = sorted([limit, safer * np.inf])
    else:  # a fixed cure fraction can explain the survivors at any scale
        ends[:, at] = -np.inf, np.inf
    return ends[0], ends[1]
