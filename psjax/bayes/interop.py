"""psjax's distributions inside a user's own NumPyro model."""

from typing import Any

import jax.numpy as jnp
import numpyro
from jax import Array
from numpyro.distributions import constraints

from psjax.distributions.distribution import Distribution
from psjax.errors import DataError, ModelError
from psjax.files.intake import as_sample
from psjax.likelihood.loglik import pointwise
from psjax.runtime.settings import pinned


class _Lifetime(numpyro.distributions.Distribution):
    support = constraints.positive
    pytree_data_fields = ("dist",)

    def __init__(self, dist: Distribution) -> None:
        self.dist = dist
        super().__init__(dist.batch_shape)

    @property
    def has_rsample(self) -> bool:
        return True

    @property
    def mean(self) -> Array:
        return self.dist.mean()

    @property
    def variance(self) -> Array:
        return self.dist.variance()

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        return self.dist.sample(key, sample_shape)

    def log_prob(self, value: Any, intermediates: Any = None) -> Array:
        return self.dist.logpdf(value)

    def cdf(self, value: Any) -> Array:
        return self.dist.cdf(value)

    def icdf(self, q: Any) -> Array:
        return self.dist.ppf(q)


def to_numpyro(dist: Distribution) -> numpyro.distributions.Distribution:
    """The distribution as NumPyro's, for exact observations, latent lifetimes and priors."""
    return _Lifetime(_checked(dist))


@pinned
def observe(name: str, dist: Distribution, data: Any) -> None:
    """Add the log-likelihood of `data`, row by row, to a NumPyro model.

    Any censoring, truncation and weights are exact, however far out in a tail. The parameters of
    `dist` are single numbers, or have one value for each row.
    """
    data, shape = as_sample(data), _checked(dist).batch_shape
    if shape not in ((), (1,), (len(data),)):
        raise DataError(f"The parameters have shape {shape}, but there are {len(data)} rows.")
    numpyro.factor(name, jnp.asarray(pointwise(dist.chain, data)))


def _checked(dist: Any) -> Distribution:
    if not isinstance(dist, Distribution):
        raise ModelError(f"Expected a model called with its parameters, not {dist!r}.")
    return dist
