"""Which of a model's possible limits a ridge leads to, found by fitting each to the data."""

import dataclasses
from collections.abc import Callable, Iterator

import numpy as np
from scipy import special

from psjax.distributions.limits import limits_of
from psjax.distributions.model import Limit
from psjax.distributions.stepwise import curve_at
from psjax.errors import ModelError
from psjax.fitting.search import starts
from psjax.fitting.search.regularity import RUNAWAY
from psjax.fitting.search.solution import Solution
from psjax.likelihood.problem import Problem

SHORTFALL = 0.05
"""How far below its supremum the search may leave a slow ridge."""
_SAME_CURVE = 0.1
"""The largest gap between equal cdfs, in units of 1/√n. `SHORTFALL` moves F about as much."""
_PROBES = 64


def find_limit(ridge: Solution, solved: Callable[[Problem], Solution]) -> Solution | None:
    """The simplest candidate whose own maximum is the ridge's distribution, if there is one."""
    if not ridge.estimate.drift.any() or ridge.degenerate:
        return None
    for problem in candidates(ridge):
        found = solved(problem)
        for rank, estimate in enumerate(found.estimates):
            gap = estimate.objective - ridge.estimate.objective
            if estimate.is_mode and -SHORTFALL / 10 < gap < SHORTFALL:
                limit = dataclasses.replace(found, chosen=rank)
                if is_same_curve(fitted_cdf(ridge), fitted_cdf(limit), ridge.n):
                    return limit
    return None


def candidates(ridge: Solution) -> Iterator[Problem]:
    """The problems that the rules give for the parameters that run off, or have gone far."""
    problem, model = ridge.problem, ridge.model
    centre = starts.centre(problem, starts.log_times(ridge.data))
    far = abs(problem.to_search(ridge.coordinates) - centre) > RUNAWAY / 2
    moved = np.flatnonzero((ridge.estimate.drift != 0) | far)
    running = {model.param_names[i].removesuffix(":Intercept") for i in moved}
    for limit in limits_of(model.plain, running):
        if limit.size < len(model.plain.parameters) and (posed := _posed(limit, ridge)):
            yield posed


def fitted_cdf(solution: Solution) -> np.ndarray:
    """F at rows spread over the data, by which two fits of them can be compared."""
    data = solution.data
    times = np.where(data.upper < np.inf, data.upper, data.lower).clip(1e-300)
    rows = np.argsort(times, kind="stable")[np.linspace(0, len(data) - 1, _PROBES).astype(int)]
    design = None if data.design is None else data.design[rows]
    log_odds, _ = curve_at(solution.model, solution.coordinates, np.log(times[rows]), design)
    return special.expit(log_odds)


def is_same_curve(first: np.ndarray, second: np.ndarray, n: float) -> bool:
    """Whether two such curves differ by much less than n units could show."""
    return bool(abs(first - second).max() < _SAME_CURVE / np.sqrt(n))


def _posed(limit: Limit, ridge: Solution) -> Problem | None:
    """The limit with the ridge's covariates, and those of its fixed values that still apply."""
    try:
        model = ridge.model.with_plain(limit.model)
    except ModelError:  # a formula is for a parameter that the limit lacks
        return None
    kept = {name: value for name, value in ridge.fixed.items() if name in model.param_names}
    try:
        return Problem.of(model, ridge.space, kept | dict(limit.fixed))
    except ModelError:  # the name stands for another range there
        return None
