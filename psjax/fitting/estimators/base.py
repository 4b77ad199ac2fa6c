"""What every estimator offers."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from jax import Array

from psjax import engine
from psjax.data.sample import Data
from psjax.distributions.model import Model
from psjax.distributions.steps import Chain
from psjax.errors import DataError, check_choice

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
    has_kernel: ClassVar[bool] = False
    """Whether the program for whole batches gives its estimates, as it does the likelihood's."""

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            ESTIMATORS[cls.name] = cls()

    def rows(self, data: Data) -> Data:
        """The rows that the sum runs over. Data that the estimator cannot take are refused here."""
        if data.design is not None or list(data.census()) != ["failed"]:
            raise DataError(
                f"{self.name} needs exact failure times, with no censoring, truncation or "
                "covariates. mle takes any data, mps any censoring, and rank right censoring."
            )
        return data

    def for_parameters(self, count: int) -> Estimator:
        """The form that it has for a model with so many free parameters."""
        return self

    @property
    def program(self) -> Estimator:
        """An estimator with the same `terms`, whose compiled program it can share."""
        return self

    def stack(self, rows: Data) -> Iterator[engine.Stacked] | None:
        """A batch of small samples, each in the form of `pack`, if it can make them all at once."""
        return None

    def finished(
        self, model: Model, coordinates: np.ndarray, covariance: np.ndarray, rows: Data
    ) -> tuple[np.ndarray, np.ndarray]:
        """A batch of estimates and covariances, from the maxima and what `covariance` gave."""
        return coordinates, covariance

    def fault(self, model: Model, coordinates: np.ndarray, rows: Data) -> str | None:
        """Why a regular maximum of the objective is no estimate, if it is none."""
        return None

    def columns(self, rows: Data) -> Sequence[np.ndarray]:
        """The log times, the weights, and any other numbers that `terms` needs of each row."""
        raise NotImplementedError

    def pack(self, rows: Data) -> engine.Packed:
        """The `columns` in blocks."""
        return engine.pack_columns(self.columns(rows))

    def terms(self, chain: Chain, block: Array) -> list[Array]:
        """The summands of each row's term, from a block of the columns. No weight gives 0."""
        raise NotImplementedError

    def covariance(self, inverse_curvature: np.ndarray) -> np.ndarray:
        """The covariance of the estimates, or a stand-in for `finished`. By default it is NaN."""
        return inverse_curvature * np.nan

    @property
    def at_maximum(self) -> str:
        """What a `converged` fit has established."""
        return "The gradient is zero at a strict maximum. psjax.bootstrap gives standard errors."

    @property
    def remark(self) -> str:
        """What closes every message."""
        return f"These estimates maximise the {self.objective}, not the likelihood."


def estimator_named(name: object) -> Estimator:
    """The estimator that a user's argument names."""
    return ESTIMATORS[check_choice("estimator", name, ESTIMATORS)]
