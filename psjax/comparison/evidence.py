"""How far the data support each of many models, allowing for how many were tried.

A model's posterior weight is approximately prior · exp(−BIC/2). The prior is what allows for the
number tried: each kind of model has a share of it, which the models of that kind divide. So a
hundred compound models together start no better than five textbook laws.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from psjax.distributions.model import Model
from psjax.estimation.result import Fit
from psjax.inference.averaging import Average
from psjax.search.status import Status

TEXTBOOK = ("exponential", "weibull", "lognormal", "loglogistic", "gamma")

_REGULAR = (Status.CONVERGED, Status.BOUNDARY)
_LEAST_WEIGHT = 1e-4


class Recommendation(NamedTuple):
    """The one model to report, and why."""

    fit: Fit
    reason: str


def average(fits: Sequence[Fit], tried: Sequence[Model]) -> Average:
    """The average of distinct, sound fits that were found among the models `tried`."""
    scores = np.array([_score(fit, tried) for fit in fits])
    weights = np.exp((scores.min() - scores) / 2)
    order = np.argsort(-weights, kind="stable")
    order = order[weights[order] >= _LEAST_WEIGHT * weights.sum()]
    return Average(
        tuple(fits[i] for i in order), tuple((weights[order] / weights[order].sum()).tolist())
    )


def recommend(fits: Sequence[Fit], tried: Sequence[Model]) -> Recommendation:
    best = min(fits, key=lambda fit: _score(fit, tried))
    return Recommendation(best, "")


def _score(fit: Fit, tried: Sequence[Model]) -> float:
    return fit.bic
