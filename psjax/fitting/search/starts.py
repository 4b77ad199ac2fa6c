"""Where the search starts.

Layers and powers start from a grid that covers both signs, far from 0. The other coordinates are
NaN in it: they are guessed from the data, and then settle before the grid's are released.
"""

import dataclasses
import functools
import itertools
import math

import numpy as np
from scipy import special

from psjax.data.empirical import failure_quantiles
from psjax.data.sample import Data
from psjax.distributions.parameters import LogTimes
from psjax.distributions.systems import MOST_PART_STARTS
from psjax.distributions.windows import Quantiles, Window
from psjax.likelihood.problem import Problem
from psjax.numerics.runtime import Values, namespace

MOST_STARTS = 128
"""The most starts in one call, which is enough for every combination of two layers'."""

_BROAD_STARTS = 6

BUDGET = 150
"""Evaluations for a climb. One that is still rising after them is on a ridge, as a rule."""


def start_values(problem: Problem) -> dict[int, list[float]]:
    """For the position of each explored coordinate, the values that it starts from."""
    lowest = problem.bounds[0]
    return {
        i: [v for v in parameter.starts if v >= lowest[i]]
        for i, parameter in enumerate(problem.parameters)
        if problem.explored[i]
    }


def grid(problem: Problem) -> np.ndarray:
    """Every combination of start values or, if those are too many, a fixed and even choice."""
    if share := problem.threshold:  # as a share of the first failure, it is the same on any data
        problem = dataclasses.replace(problem, threshold=dataclasses.replace(share, log_first=0.0))
    if problem.per_time:  # left to the guess, which is in the data's unit
        unscaled = _grid(dataclasses.replace(problem, per_time=None))
        return np.where(problem.per_time.scaled, np.nan, unscaled)
    return _grid(problem)


@functools.lru_cache(maxsize=4096)
def _grid(problem: Problem) -> np.ndarray:
    values = start_values(problem)
    if math.prod(map(len, values.values())) <= MOST_STARTS:
        combinations = list(itertools.product(*values.values()))
    else:
        rng = np.random.default_rng(0)
        shuffled = (rng.permutation(np.resize(v, MOST_STARTS - 1)) for v in values.values())
        plain = tuple(v[0] for v in values.values())
        combinations = list(dict.fromkeys([plain, *zip(*shuffled, strict=True)]))
    starts = np.tile(problem.start({}), (len(combinations), 1))
    starts[:, list(values)] = combinations
    return starts


def of_parts(problem: Problem, times: LogTimes, quantiles: Quantiles, count: int) -> Values:
    """So many points that put each part on a window of the data. The broadest are first."""
    model, xp, zeros = problem.search_model.plain, namespace(*times), np.zeros(count)
    whole = Window(zeros, zeros + 1, times, quantiles, np.random.default_rng(0))
    guessed = whole.start(model) | model.part_starts(whole)
    columns = [guessed.get(name, np.nan) + zeros for name in model.param_names]
    points = xp.stack([*columns, *[zeros] * len(problem.model.slopes)], axis=-1)
    left = problem.held | [p.per_time or p.name == model.origin for p in problem.parameters]
    return xp.where(left, np.nan, points)


def for_sample(problem: Problem, data: Data, times: LogTimes) -> np.ndarray:
    """Every start that the model asks for: the placings of its parts, or else the grid."""
    model = problem.model.plain
    if not (count := model.part_start_count):
        return grid(problem)
    count = MOST_PART_STARTS if problem.explored.any() else count
    points = of_parts(problem, times, functools.partial(failure_quantiles, data), count)
    alike = not (problem.fixed or problem.model.formulas) and data.cause is None
    mirrored = count < MOST_PART_STARTS and alike and model.exchanges(model.param_names)
    return np.asarray(points)[:: 2 if mirrored else 1]


def for_traced(problem: Problem, times: LogTimes) -> Values:
    """The starts under `jit`, where parts must be broad, since a collapse cannot be told."""
    if not problem.model.plain.part_start_count:
        return grid(problem)

    def lognormal(shares: np.ndarray) -> Values:
        return times.centre + times.spread * special.ndtri(shares.clip(0.01, 0.99))

    return of_parts(problem, times, lognormal, _BROAD_STARTS)


def log_times(data: Data) -> LogTimes:
    """The mean, spread and maximum of the logarithms of all the finite, positive bounds."""
    xp = data.xp
    times, weight = data.lower, 1.0 if data.weight is None else data.weight
    if data.kinds.left or data.kinds.intervals:
        times = xp.stack([data.lower, data.upper])
    weight = weight * ((times > 0) & (times < np.inf))
    used, total = weight > 0, weight.sum()
    logs = xp.log(xp.where(used, times, 1.0))
    centre = (weight * logs).sum() / total
    offsets = xp.where(used, logs - centre, 0.0)
    deviation, last = xp.sqrt((weight * offsets**2).sum() / total), offsets.max()
    # No time should start far out in a tail, where Newton's steps are short.
    spread = xp.maximum(deviation, xp.maximum(last / 4, -offsets.min() / 12))
    counted = True if data.weight is None else data.weight > 0
    first = xp.log(xp.where(counted, data.upper, np.inf).min())
    return LogTimes(centre, xp.where(spread > 1e-12, spread, 1.0), centre + last, first)


def centre(problem: Problem, times: LogTimes) -> Values:
    """The point that the data suggest: no layer, every power at 1, and the fixed values."""
    model, xp = problem.search_model, namespace(*times)
    guessed = model.guess(times)
    if problem.threshold:
        guessed[model.param_names[problem.threshold.at]] = 0.0  # half the first failure
    point = xp.array([guessed.get(name, 0.0) for name in model.param_names])
    return xp.where(problem.held, problem.start({}), point) if problem.fixed else point
