"""The estimators. Each owns what it maximises, how its errors are found, and its words."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from jax import Array

from psjax.data.sample import Data
from psjax.data.spacings import as_spacings
from psjax.distributions.steps import Chain
from psjax.errors import PsjaxError, suggest
from psjax.likelihood import blocks
from psjax.numerics.autodiff.jets import Real

ESTIMATORS: dict[str, Estimator] = {}
"""Every estimator, by the name that `fit` takes."""


@dataclass(frozen=True)
class Estimator:
    """A sum over rows, to be maximised. A subclass with a `name` can be given to `fit`.

    A new one gives `columns` and `terms`. The search, the statuses and the bootstrap follow.
    """

    name: ClassVar[str]
    objective: ClassVar[str]
    """What is maximised, as in "The … keeps rising"."""
    sums_log_probabilities: ClassVar[bool] = False
    """Whether that is the log-likelihood of `rows`, which batches and regressions can climb."""
    has_covariance: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            ESTIMATORS[cls.name] = cls()

    def rows(self, data: Data) -> Data:
        """The rows that the sum runs over. Data that the estimator cannot take are refused here."""
        if data.design is not None or list(data.census()) != ["failed"]:
            raise PsjaxError(f"{self.name} needs exact failure times, with no covariates.")
        return data

    def columns(self, rows: Data) -> Sequence[np.ndarray]:
        """The log times, the weights, and any other numbers that `terms` needs of each row."""
        raise NotImplementedError

    def pack(self, rows: Data) -> blocks.Packed:
        """Those columns in blocks."""
        return blocks.pack_columns(self.columns(rows))

    def terms(self, chain: Chain, block: Array) -> list[Real]:
        """The summands of each row's term, from a block of the columns. No weight gives 0."""
        raise NotImplementedError

    def covariance(self, inverse_curvature: np.ndarray) -> np.ndarray:
        """That of the estimates. The curvature of a general objective does not give it."""
        return inverse_curvature * np.nan

    @property
    def at_maximum(self) -> str:
        """What a `converged` fit has established."""
        return "The gradient is zero at a strict maximum. psjax.bootstrap gives standard errors."

    @property
    def remark(self) -> str:
        """What closes every message."""
        return f"These estimates maximise the {self.objective}, not the likelihood."


class _OfProbabilities(Estimator):
    """An estimator whose objective is a log-likelihood, so that its curvature is information."""

    sums_log_probabilities = has_covariance = True

    def pack(self, rows: Data) -> blocks.Packed:
        return blocks.pack(rows)

    def terms(self, chain: Chain, block: Array) -> list[Real]:
        return blocks.likelihood_terms(chain, block)

    def covariance(self, inverse_curvature: np.ndarray) -> np.ndarray:
        return inverse_curvature

    @property
    def at_maximum(self) -> str:
        return "The score is zero and the observed information is positive definite."


class MaximumLikelihood(_OfProbabilities):
    """Σ log f over the failures, and the log probability of every other row."""

    name, objective = "mle", "likelihood"

    def rows(self, data: Data) -> Data:
        return data

    @property
    def remark(self) -> str:
        return ""


class MaximumSpacings(_OfProbabilities):
    """Σ log(F(xᵢ) − F(xᵢ₋₁)), which is bounded where the likelihood is not."""

    name, objective = "mps", "product of spacings"

    def rows(self, data: Data) -> Data:
        return as_spacings(data)


LIKELIHOOD = ESTIMATORS["mle"]


def estimator_named(name: object) -> Estimator:
    """The estimator that a user's argument names."""
    if not (isinstance(name, str) and name in ESTIMATORS):
        raise PsjaxError(f"Unknown estimator {name!r}. {suggest(name, ESTIMATORS)}")
    return ESTIMATORS[name]
