"""The log-likelihood, the score and the observed information."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from psjax.data.sample import Data
from psjax.distributions import spec, steps
from psjax.distributions.distribution import Distribution
from psjax.distributions.model import Model
from psjax.errors import ModelError
from psjax.files.intake import as_sample
from psjax.likelihood.terms import Points, Spans, to_terms
from psjax.numerics.autodiff.jets import Real
from psjax.numerics.special.elementary import log1mexp, log_tails
from psjax.runtime.settings import jit


def point_parts(chain: steps.Chain, points: Points) -> list[Real]:
    """The summands of each point's term."""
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


def loglik(model: str | Model, params: Mapping[str, ArrayLike], data: Any) -> Array:
    """The log-likelihood: Σ weight·(log f or log P(lower < X ≤ upper)), less log P(observed).

    It works under `jit`, `grad` and `vmap`, in the parameters and in the data.
    """
    return _loglik(*_arguments(model, params, data))


def score(model: str | Model, params: Mapping[str, ArrayLike], data: Any) -> Array:
    """The gradient of `loglik` in the parameters, in the order of `model.param_names`."""
    return _score(*_arguments(model, params, data))


def information(model: str | Model, params: Mapping[str, ArrayLike], data: Any) -> Array:
    """The observed information, minus the Hessian of `loglik`, in the order of `score`."""
    return _information(*_arguments(model, params, data))


def _arguments(
    model: str | Model, params: Mapping[str, ArrayLike], data: Any
) -> tuple[Distribution, Data]:
    if not isinstance(params, Mapping):
        raise ModelError(f"The parameters must map names to values, not be {params!r}.")
    dist = spec.model(model)(**params)
    if dist.batch_shape:
        raise ModelError("Each parameter must be a single number. Use jax.vmap for many.")
    return dist, as_sample(data)


def pointwise(chain: steps.Chain, data: Data) -> Array:
    """Each row's weighted log-likelihood, under steps that are shared or are the row's own."""
    terms = jax.tree.map(lambda column: column.reshape(-1, len(data)), to_terms(data))
    parts = point_parts(chain, terms.points)
    if terms.spans is not None:
        parts += span_parts(chain, terms.spans)
    return jnp.sum(sum(parts) + terms.constant, axis=0)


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
