"""The log-likelihood, the score and the observed information."""

from collections.abc import Mapping

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from psjax.data.sample import Data
from psjax.distributions import spec, steps
from psjax.distributions.distribution import Distribution
from psjax.distributions.model import Model
from psjax.distributions.system_steps import with_causes
from psjax.errors import ModelError
from psjax.files.intake import DataLike, as_sample
from psjax.likelihood.causes import with_causes_for
from psjax.likelihood.terms import Points, Spans, to_terms
from psjax.numerics.autodiff.jets import Real
from psjax.numerics.special.elementary import log1mexp, log_tails
from psjax.runtime.settings import jit


def point_parts(chain: steps.Chain, points: Points) -> list[Real]:
    """The summands of each point's term."""
    if points.cause is not None:
        chain = with_causes(chain, points.cause)
    if points.sf is None:
        return [steps.log_density(chain, points.log_x) * points.slope]
    if points.cdf is None:
        log_hazard, log_sf = steps.log_hazard_and_sf(chain, points.log_x)
        return [log_hazard * points.slope, log_sf * points.sf]
    log_odds, log_slope = steps.forward(chain, points.log_x)
    log_cdf, log_sf = log_tails(log_odds)
    return [log_slope * points.slope, log_cdf * points.cdf, log_sf * points.sf]


def span_parts(chain: steps.Chain, spans: Spans) -> list[Real]:
    """The summands of each span's term."""
    lower, upper = (steps.forward(chain, log_x)[0] for log_x in (spans.log_lower, spans.log_upper))
    # F(b) − F(a) = F(b)·S(a)·(1 − e^−d), where d is the difference of the log odds.
    counts = 1.0 * (spans.weight != 0)
    share = log1mexp((lower - upper) * counts + (counts - 1))
    return [part * spans.weight for part in (log_tails(upper)[0], log_tails(lower)[1], share)]


def loglik(model: str | Model, params: Mapping[str, ArrayLike], data: DataLike) -> Array:
    """The log-likelihood: Σ weight·(log f or log P(lower < X ≤ upper), less log P(observed)).

    The density f is for an exact time, and the probability for a censored one. A truncated row is
    observed if entry < X ≤ cutoff. It works under `jit`, `grad` and `vmap`, in the parameters and
    in the data.

    Args:
        model: a model or its spec.
        params: one number for each parameter, by name.
        data: one sample: `Data`, exact times, or a table as `fit` takes it.

    Returns:
        The sum over the rows, as a scalar array.

    Raises:
        ModelError: if the model is unknown, or a parameter is missing or out of range.
        DataError: if the data are not one sample of lifetimes.

    Examples:
        >>> value = psjax.loglik("exponential", {"scale": 1.0}, [1.0, 2.0, 3.0])
        >>> print(f"{value:.4f}")
        -6.0000
    """
    return _loglik(*_arguments(model, params, data))


def score(model: str | Model, params: Mapping[str, ArrayLike], data: DataLike) -> Array:
    """The gradient of `loglik` in the parameters, in the order of `model.param_names`.

    Args:
        model: a model or its spec.
        params: one number for each parameter, by name.
        data: one sample: `Data`, exact times, or a table as `fit` takes it.

    Returns:
        A vector with one entry for each parameter.

    Raises:
        ModelError: if the model is unknown, or a parameter is missing or out of range.
        DataError: if the data are not one sample of lifetimes.

    Examples:
        >>> value = psjax.score("exponential", {"scale": 1.0}, [1.0, 2.0, 3.0])
        >>> print(f"{value[0]:.4f}")
        3.0000
    """
    return _score(*_arguments(model, params, data))


def information(model: str | Model, params: Mapping[str, ArrayLike], data: DataLike) -> Array:
    """The observed information, minus the Hessian of `loglik`, in the order of `score`.

    Args:
        model: a model or its spec.
        params: one number for each parameter, by name.
        data: one sample: `Data`, exact times, or a table as `fit` takes it.

    Returns:
        A symmetric matrix with one row for each parameter.

    Raises:
        ModelError: if the model is unknown, or a parameter is missing or out of range.
        DataError: if the data are not one sample of lifetimes.

    Examples:
        >>> value = psjax.information("exponential", {"scale": 1.0}, [1.0, 2.0, 3.0])
        >>> print(f"{value[0, 0]:.4f}")
        9.0000
    """
    return _information(*_arguments(model, params, data))


def _arguments(
    model: str | Model, params: Mapping[str, ArrayLike], data: DataLike
) -> tuple[Distribution, Data]:
    if not isinstance(params, Mapping):
        raise ModelError(f"The parameters must map names to values, not be {params!r}.")
    dist = (model := spec.model(model))(**params)
    if dist.batch_shape:
        raise ModelError("Each parameter must be a single number. Use jax.vmap for many.")
    return dist, with_causes_for(model, as_sample(data)).bare


def pointwise(chain: steps.Chain, data: Data) -> Array:
    """Each row's weighted log-likelihood, under steps that are shared or are the row's own."""
    terms = jax.tree.map(lambda column: column.reshape(-1, len(data)), to_terms(data))
    parts = point_parts(chain, terms.points)
    if terms.spans is not None:
        parts += span_parts(chain, terms.spans)
    return (sum(parts) + terms.constant).sum(axis=0)


@jit
def _loglik(dist: Distribution, data: Data) -> Array:
    return pointwise(dist.chain, data).sum()


def _of_vector(values: Array, dist: Distribution, data: Data) -> Array:
    return pointwise(Distribution(dist.model, tuple(values)).chain, data).sum()


@jit
def _score(dist: Distribution, data: Data) -> Array:
    return jax.jacfwd(_of_vector)(jnp.stack(dist.values), dist, data)


@jit
def _information(dist: Distribution, data: Data) -> Array:
    hessian = jax.jacfwd(jax.jacfwd(_of_vector))(jnp.stack(dist.values), dist, data)
    return -(hessian + hessian.T) / 2
