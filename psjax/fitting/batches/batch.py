"""Maximum likelihood on many samples at once."""

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import cast

import jax
import numpy as np
import numpy.typing as npt
from jax.typing import ArrayLike

from psjax.data.files.intake import as_data
from psjax.data.sample import Data
from psjax.data.sampling import doubt_weights
from psjax.distributions.model import Model
from psjax.distributions.parameters import Space
from psjax.engine import Batch, plan
from psjax.errors import DataError, ModelError, PsjaxError
from psjax.fitting.batches.chunked import fit_traced
from psjax.fitting.batches.each import fit_each
from psjax.fitting.batches.review import Scrutiny
from psjax.fitting.batches.verdicts import STATUSES, Fitted
from psjax.fitting.estimators import LIKELIHOOD, Estimator, check_estimator, estimator_named
from psjax.fitting.search.sample import Sample
from psjax.fitting.search.sandwich import batch_sandwich
from psjax.fitting.search.solution import wald
from psjax.fitting.search.status import Status
from psjax.likelihood.causes import with_causes_for
from psjax.likelihood.problem import Problem, check_values
from psjax.likelihood.sharing import check_sharing, refuse_process, shares_frailty
from psjax.numerics.runtime import Values, is_proven, is_traced, namespace, pinned, reproducible

_MOST_ROWS_IN_ONE_CALL = 1024
"""The most rows for one call under a caller's `jit`. XLA hands longer sums to a library."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, repr=False)
class BatchFit:
    """The fits of many samples, as arrays with one entry for each. It is a pytree.

    Examples:
        >>> samples = [[1.0, 2.0, 3.0], [2.0, 4.0, 6.0]]
        >>> batch = psjax.fit_batch("exponential", samples)
        >>> batch
        BatchFit(exponential: 2 converged)
        >>> batch.se["scale"].round(3).tolist()
        [1.155, 2.309]
    """

    problem: Problem = field(metadata={"static": True})
    fitted: Fitted

    @property
    def params(self) -> dict[str, Values]:
        """The estimates by name, or the best point reached. NaN for a sample with a bad row."""
        coordinates = self.fitted.coordinates
        values = self._by_name(coordinates)
        xp = namespace(coordinates)
        return values | {name: xp.full_like(values[name], v) for name, v in self.problem.fixed}

    @property
    def se(self) -> dict[str, Values]:
        """Standard errors, as `fit` gives them; NaN where one would mean nothing."""
        errors = self._slopes() * self._variances() ** 0.5
        return {name: errors[..., i] for i, name in enumerate(self.problem.model.param_names)}

    @property
    def cov(self) -> Values:
        """The covariance of each sample's estimates, in the order of `params`."""
        slopes = self._slopes()
        return self.fitted.covariance * slopes[..., None] * slopes[..., None, :]

    @property
    def loglik(self) -> Values:
        """The log-likelihood at the estimates."""
        return self.fitted.loglik

    @property
    def converged(self) -> Values:
        """Where the status is "converged"."""
        return self.fitted.code == STATUSES.index(Status.CONVERGED)

    @property
    def status(self) -> np.ndarray:
        """Each sample's status as a string. Read it outside `jit`."""
        return np.array([str(status) for status in STATUSES])[np.asarray(self.fitted.code)]

    @pinned
    def confint(self, level: float = 0.95) -> dict[str, tuple[Values, Values]]:
        """The lower and upper ends of the Wald intervals, as in `Fit.confint`.

        Args:
            level: the confidence level.

        Returns:
            For each parameter, an array of lower ends and one of upper ends. They are NaN where the
                standard error is.

        Raises:
            PsjaxError: unless the level is between 0 and 1.

        Examples:
            >>> samples = [[1.0, 2.0, 3.0], [2.0, 4.0, 6.0]]
            >>> batch = psjax.fit_batch("exponential", samples)
            >>> lower, upper = batch.confint(0.9)["scale"]
            >>> lower.round(2).tolist()
            [0.77, 1.55]
        """
        ends = wald(self.problem, self.fitted.coordinates, self._variances(), level)
        lower, upper = map(self._by_name, ends)
        return {name: (lower[name], upper[name]) for name in lower}

    def __len__(self) -> int:
        return len(self.fitted.loglik)

    def __repr__(self) -> str:
        if is_traced(self):
            return f"BatchFit({self.problem.model})"
        counts = zip(*np.unique(self.status, return_counts=True), strict=True)
        return f"BatchFit({self.problem.model}: {', '.join(f'{n} {s}' for s, n in counts)})"

    @pinned
    def _by_name(self, coordinates: Values) -> dict[str, Values]:
        parameters = enumerate(self.problem.model.parameters)
        return {p.name: p.link.value(coordinates[..., i]) for i, p in parameters}

    def _variances(self) -> Values:
        return self.fitted.covariance.diagonal(axis1=-2, axis2=-1)

    def _slopes(self) -> Values:
        coordinates, parameters = self.fitted.coordinates, self.problem.model.parameters
        slopes = [p.link.slope(coordinates[..., i]) for i, p in enumerate(parameters)]
        return namespace(coordinates).stack(slopes, axis=-1)


@pinned
def fit_batch(
    model: str | Model,
    samples: Data | npt.ArrayLike,
    init: Mapping[str, ArrayLike] | None = None,
    *,
    space: Space = "extended",
    fixed: Mapping[str, float] | None = None,
    estimator: str = "mle",
) -> BatchFit:
    """Fit every row of `samples`, on all cores and devices, or inside a `jit` of your own.

    Args:
        model: a model or its spec.
        samples: exact times of shape (replications, n), or `Data` with columns of that shape.
            A sample with a bad row gets NaN and "not_converged", and spoils no other. Sampling
            weights give robust errors, as in `fit`.
        init: the start, one for all or one for each sample; each fit climbs to the local maximum
            above it. Without it, each sample is searched from the whole grid of starts.
        space: as in `fit`.
        fixed: as in `fit`.
        estimator: as in `fit`. Only "mle" runs under `jit`.

    Returns:
        The estimates, standard errors and statuses, as arrays with one entry for each sample.

    Raises:
        ModelError: if the model is unknown or has covariates, or `init` or `fixed` does not suit
            it.
        DataError: unless the samples are numbers of shape (replications, n).

    Examples:
        >>> samples = [[1.0, 2.0, 3.0], [2.0, 4.0, 6.0]]
        >>> batch = psjax.fit_batch("exponential", samples)
        >>> batch.params["scale"].round(3).tolist()
        [2.0, 4.0]
    """
    problem = Problem.of(model, space, fixed)
    if problem.model.formulas:
        raise ModelError("fit_batch takes no covariates. Use fit on each sample.")
    refuse_process(problem.model, "fit_batch")
    data = with_causes_for(problem.model, as_data(samples))
    if data.lower.ndim != 2:
        raise DataError(
            f"fit_batch needs samples of shape (replications, n), not {data.lower.shape}. "
            "Use fit for one sample."
        )
    starts = None if init is None else _starts(problem, init, len(data))
    chosen, survey = estimator_named(estimator), data.weight_kind == "sampling"
    check_estimator(chosen, problem.model, data, robust=survey)
    check_sharing(problem.model, data)
    if not data.is_traced:
        doubt_weights(data)
    fitted = _fit_all(problem, chosen, data := data.bare, starts)
    if survey:
        with contextlib.nullcontext() if is_traced(fitted) else reproducible():
            robust = batch_sandwich(problem.model, fitted.coordinates, fitted.covariance, data)
        fitted = fitted._replace(covariance=cast(np.ndarray, robust))
    return BatchFit(problem, fitted)


def _fit_all(problem: Problem, estimator: Estimator, data: Data, starts: Values | None) -> Fitted:
    batch = Batch(len(data), data.lower.shape[1], searched=starts is None)
    if is_traced(data, starts):
        if estimator != LIKELIHOOD:
            raise PsjaxError(f"Only mle runs under jit or vmap, not {estimator.name}.")
        fast = (
            is_proven(problem)
            and not shares_frailty(problem.model, data)
            and data.lower.shape[1] <= _MOST_ROWS_IN_ONE_CALL
        )
        climbed = batch._replace(searched=False)  # no other loop can be traced
        [backend] = plan([(problem, Sample(data))], batch=climbed)
        return fit_traced(problem, backend.wide, fast, data, starts)
    # A batch of the likelihood's own climbs is not reviewed, so that it is the same under `jit`.
    scrutiny = Scrutiny.NONE if estimator == LIKELIHOOD else Scrutiny.DIAGNOSIS
    data, known = jax.tree.map(np.asarray, (data, starts))
    return fit_each(problem, data, known, scrutiny, batch, estimator)


def _starts(problem: Problem, init: Mapping[str, ArrayLike], count: int) -> Values:
    values = check_values(problem.model, problem.space, init, "init")
    for name, value in values.items():
        if value.shape not in ((), (count,)):
            raise ModelError(
                f"init[{name!r}] has shape {value.shape}: give one number, or all {count}."
            )
    start = problem.coordinates(values)
    return namespace(start).broadcast_to(start, (count, len(problem.held)))
