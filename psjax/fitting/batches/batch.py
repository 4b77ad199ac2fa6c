"""Maximum likelihood on many samples at once."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from types import ModuleType

import jax
import jax.numpy as jnp
import numpy as np
import numpy.typing as npt
from jax import Array
from jax.custom_batching import sequential_vmap
from jax.typing import ArrayLike

from psjax.data.files.intake import as_data
from psjax.data.sample import Data
from psjax.data.sampling import doubt_weights
from psjax.distributions.model import Model
from psjax.distributions.parameters import Space
from psjax.errors import DataError, ModelError, PsjaxError
from psjax.fitting.batches.estimates import estimate_samples
from psjax.fitting.batches.kernel import STATUSES, Fitted, fit_sample, map_indices
from psjax.fitting.estimators import LIKELIHOOD, Estimator, check_estimator, estimator_named
from psjax.fitting.search.sandwich import batch_sandwich
from psjax.fitting.search.solution import wald
from psjax.fitting.search.status import Status
from psjax.likelihood.causes import with_causes_for
from psjax.likelihood.problem import Problem, check_values
from psjax.numerics.runtime.compilation import is_proven, program, single_calls
from psjax.numerics.runtime.parallel import on_cpu, run_on_devices, usable_cores
from psjax.numerics.runtime.precision import Values, aligned_zeros, is_traced, namespace
from psjax.numerics.runtime.settings import jit, pinned, reproducible

_MOST_ROWS_IN_ONE_CALL = 1024
"""Under a caller's `jit`: well below the sums that XLA hands to a library, even with truncation."""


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
    data = with_causes_for(problem.model, as_data(samples))
    if data.lower.ndim != 2:
        raise DataError(
            f"fit_batch needs samples of shape (replications, n), not {data.lower.shape}. "
            "Use fit for one sample."
        )
    starts = None if init is None else _starts(problem, init, len(data))
    chosen, survey = estimator_named(estimator), data.weight_kind == "sampling"
    check_estimator(chosen, data, robust=survey)
    if not data.is_traced:
        doubt_weights(data)
    fitted = _fit_all(problem, chosen, data := data.bare, starts)
    if survey:
        with contextlib.nullcontext() if is_traced(fitted) else reproducible():
            robust = batch_sandwich(problem.model, fitted.coordinates, fitted.covariance, data)
        fitted = fitted._replace(covariance=robust)
    return BatchFit(problem, fitted)


def _fit_all(problem: Problem, estimator: Estimator, data: Data, starts: Values | None) -> Fitted:
    if is_traced(data, starts):
        if estimator != LIKELIHOOD:
            raise PsjaxError(f"Only mle runs under jit or vmap, not {estimator.name}.")
        fast = is_proven(problem) and data.lower.shape[1] <= _MOST_ROWS_IN_ONE_CALL
        return _fit_traced(problem, not on_cpu(), fast, data, starts)
    # Only the search of `fit` can tell the sound modes of a system from its spikes.
    if estimator != LIKELIHOOD or (starts is None and problem.model.is_system):
        return estimate_samples(problem, estimator, *jax.tree.map(np.asarray, (data, starts)))
    return fit_samples(problem, data, starts)


def _starts(problem: Problem, init: Mapping[str, ArrayLike], count: int) -> Values:
    values = check_values(problem.model, problem.space, init, "init")
    for name, value in values.items():
        if value.shape not in ((), (count,)):
            raise ModelError(
                f"init[{name!r}] has shape {value.shape}: give one number, or all {count}."
            )
    start = problem.coordinates(values)
    return namespace(start).broadcast_to(start, (count, len(problem.held)))


def fit_chunk(
    problem: Problem, wide: bool, data: Data, starts: Values | None, count: int | Array
) -> Fitted:
    """The fits of the first `count` samples, as a pure function. On a CPU the rest cost nothing."""
    given = jax.tree.map(lambda column: jnp.asarray(column, jnp.float64), (data, starts))

    def fit_one(i: Array) -> Fitted:
        return fit_sample(problem, *jax.tree.map(lambda column: column[i], given))

    return map_indices(fit_one, count, blank_fits(problem, len(data), jnp), wide=wide)


def blank_fits(problem: Problem, count: int, xp: ModuleType) -> Fitted:
    """Room for so many fits, in NumPy's arrays or JAX's."""
    size = len(problem.held)
    floats = (xp.zeros((count, *shape)) for shape in ((size,), (size, size), ()))
    return Fitted._make([*floats, xp.zeros(count, int)])


@functools.partial(jit, static=(0, 1, 2))
def _fit_traced(
    problem: Problem, wide: bool, fast: bool, data: Data, starts: Values | None
) -> Fitted:
    def fit_all(data: Data, starts: Values | None) -> Fitted:
        with single_calls() if fast else contextlib.nullcontext():
            return fit_chunk(problem, wide, data, starts, len(data))

    # Under `vmap` the loops would hold scatters, and every fit would wait for the slowest.
    return (fit_all if wide else sequential_vmap(fit_all))(data, starts)


_fit_known = program(static=2)(fit_chunk)


def fit_samples(problem: Problem, data: Data, starts: Values | None) -> Fitted:
    """Fit chunks of a standard shape, so that other batches of a similar size compile nothing."""
    data, (count, size) = data.bare, data.lower.shape
    wide = not on_cpu()
    padded_size = standard_size(size)
    room = max(1, (2**22 if wide else 2**11 if starts is None else 2**16) // padded_size)
    # Short enough to give every core a share, and long enough to be worth a call.
    chunk = room if wide else min(room, max(room // 8, -(-count // usable_cores())))
    weight = np.broadcast_to(1.0, (count, size)) if data.weight is None else data.weight

    def fit_from(first: int) -> tuple[int, Fitted]:
        used = min(chunk, count - first)

        def cut(column: Values, width: int = padded_size, fill: float | None = None) -> np.ndarray:
            part, block = column[first : first + used], aligned_zeros((room, width))
            block[:used, : part.shape[1]] = part
            block[:used, part.shape[1] :] = part[:, :1] if fill is None else fill
            return block

        samples = jax.tree.map(cut, data).with_weight(cut(weight, fill=0.0))
        own_starts = None if starts is None else cut(starts, starts.shape[1])
        fitted = _fit_known(problem, wide, samples, own_starts, np.int64(used))
        return first, Fitted(*(np.asarray(column)[:used] for column in fitted))

    chunks = dict(run_on_devices(fit_from, range(0, count, chunk)))
    return join_fits(chunks[first] for first in sorted(chunks))


def join_fits(parts: Iterable[Fitted]) -> Fitted:
    """Batches of fits as one."""
    return Fitted(*map(np.concatenate, zip(*parts, strict=True)))


def standard_size(size: int) -> int:
    """The least of 40, 56, 80, 112, 160, 224, … that is at least `size`."""
    doublings = max(0, (size - 1) // 56).bit_length()
    return next(step << doublings for step in (40, 56) if step << doublings >= size)
