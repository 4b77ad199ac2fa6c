"""Expectations under a distribution, and the expected information."""

import functools
from collections.abc import Mapping

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from psjax.distributions import spec, steps
from psjax.distributions.model import Model
from psjax.errors import ModelError, PsjaxError
from psjax.numerics.quadrature import logistic_rule
from psjax.numerics.runtime import is_traced, jit, pinned
from psjax.numerics.special.elementary import log_tails

LOG_ODDS, WEIGHTS = logistic_rule(spacing=0.125, reach=36)


@pinned
def expected_information(
    model: str | Model,
    params: Mapping[str, ArrayLike],
    n: float = 1,
    *,
    censored_at: float = np.inf,
) -> Array:
    """The Fisher information n·E[s sᵀ], where s is one unit's score, by quadrature.

    Args:
        model: a spec or a model.
        params: one number for each parameter.
        n: the number of units.
        censored_at: the time at which every unit that is still working is censored.

    Returns:
        A square matrix in the order of `model.param_names`. Its inverse is the large-sample
        covariance of the estimates.

    Raises:
        ModelError: if a parameter is missing, out of range or not a single number.
        PsjaxError: if `n` or `censored_at` is not positive.

    Examples:
        >>> information = psjax.expected_information("weibull", {"shape": 2, "scale": 1}, n=10)
        >>> round(float(information[1, 1]), 6)  # n·(shape/scale)²
        40.0
    """
    dist = spec.model(model)(**params)
    if dist.batch_shape:
        raise ModelError("Each parameter must be a single number. Use jax.vmap for many.")
    if not is_traced(n, censored_at) and not (n > 0 and censored_at > 0):
        raise PsjaxError("n and censored_at must be positive.")
    slopes = jnp.stack(
        [p.link.slope(v) for p, v in zip(dist.model.parameters, dist.coordinates, strict=True)]
    )
    inner = in_coordinates(dist.model, jnp.stack(dist.coordinates), censored_at)
    return n * inner / slopes / slopes[:, None]


@functools.partial(jit, static=(0,))
def in_coordinates(model: Model, coordinates: Array, censored_at: float) -> Array:
    """The information of one unit about the unconstrained coordinates."""
    chain, censored = model.chain(list(coordinates)), censored_at < jnp.inf
    log_limit = jnp.log(jnp.where(censored, censored_at, 1.0))
    log_cdf, log_sf = log_tails(jnp.where(censored, steps.forward(chain, log_limit)[0], 1e3))
    # The nodes of a lifetime that is known to end before the limit.
    log_below, log_above = log_tails(LOG_ODDS)
    log_x = steps.inverse(chain, log_cdf + log_below - jnp.logaddexp(log_sf, log_cdf + log_above))

    def terms(v: Array) -> Array:
        log_odds, log_slope = steps.forward(model.chain(list(v)), jnp.append(log_x, log_limit))
        lower, upper = log_tails(log_odds)
        return upper + (log_slope + lower).at[-1].set(0.0)

    weights = jnp.append(WEIGHTS * jnp.exp(log_cdf), jnp.exp(log_sf))
    scores = jnp.where(weights[:, None] > 0, jax.jacfwd(terms)(coordinates), 0.0)
    return (scores.T * weights) @ scores
