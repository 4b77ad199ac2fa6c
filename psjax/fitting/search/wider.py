"""Maxima that lie beyond the search's reach in one family, and at ordinary values in a wider one.

Near the lognormal, Stacy's generalised gamma has a scale such as exp(−700), and Prentice's has none
of that trouble. So a ridge of the first is checked against the second.
"""

import dataclasses
from collections.abc import Callable
from functools import partial

import numpy as np
from jax import Array

from psjax.distributions.leaves import Baseline
from psjax.errors import ModelError
from psjax.fitting.search.regularity import LEVEL, at_bound
from psjax.fitting.search.solution import Solution
from psjax.fitting.search.status import Status
from psjax.likelihood.problem import Problem
from psjax.numerics.runtime import Real, linearise, on_host

_LARGEST_INFLATION = 1e13
"""The most that a change of coordinates may inflate a variance, for a band to keep 3 digits."""


def beyond_reach(ridge: Solution, solved: Callable[[Problem], Solution]) -> Solution | None:
    """The maximum that an apparent ridge leads to, if the wider family has it."""
    core, problem = ridge.model.plain.core, ridge.problem
    if not (isinstance(core, Baseline) and (convert := core.from_wider)):
        return None
    size, wider = len(core.parameters), ridge.model.plain.wider
    stopped = at_bound(problem, problem.to_search(ridge.coordinates) * 1.1)[:size].any()
    if not (wider and stopped) or problem.held[:size].any():
        return None
    try:
        found = solved(Problem.of(ridge.model.with_plain(wider), ridge.space, ridge.fixed))
    except ModelError:  # a formula is for a parameter that the wider family lacks
        return None
    if (
        found.status != Status.CONVERGED
        or found.estimate.objective < ridge.estimate.objective - LEVEL
    ):
        return None

    def coordinate(i: int, v: Array) -> Real:
        return convert(*(v[j] for j in range(size)))[i] if i < size else v[i]

    with on_host():
        pairs = [
            linearise(partial(coordinate, i), found.coordinates) for i in range(len(problem.held))
        ]
    coordinates, jacobian = (np.array(column) for column in zip(*pairs, strict=True))
    if not np.isfinite(jacobian).all():
        return None
    known = np.nan_to_num(found.covariance)
    covariance = jacobian @ known @ jacobian.T
    if covariance.diagonal()[:size].max() > _LARGEST_INFLATION * known.diagonal()[:size].min():
        return None
    covariance[np.isnan(found.covariance)] = np.nan
    estimate = found.estimate._replace(coordinates=coordinates, covariance=covariance)
    return dataclasses.replace(ridge, estimates=(estimate,))
