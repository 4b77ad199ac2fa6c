"""psjax's distributions inside a user's own NumPyro model."""

import jax.numpy as jnp
import numpyro
from jax import Array
from jax.typing import ArrayLike
from numpyro.distributions import constraints

from psjax.distributions.distribution import Distribution
from psjax.errors import DataError, ModelError
from psjax.files.intake import DataLike, as_sample
from psjax.likelihood.causes import attributed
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

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        return self.dist.sample(key, sample_shape)

    def log_prob(self, value: ArrayLike, intermediates: object = None) -> Array:
        return self.dist.logpdf(value)

    def cdf(self, value: ArrayLike) -> Array:
        return self.dist.cdf(value)

    def icdf(self, q: ArrayLike) -> Array:
        return self.dist.ppf(q)


def to_numpyro(dist: Distribution) -> numpyro.distributions.Distribution:
    """The distribution as NumPyro's, for exact observations, latent lifetimes and priors.

    Args:
        dist: a model called with its parameters, which may be traced.

    Returns:
        A distribution on the positive numbers, with reparametrised sampling.

    Raises:
        ModelError: if `dist` is not a psjax distribution.

    Examples:
        >>> lifetime = psjax.to_numpyro(psjax.model("weibull")(shape=2, scale=1))
        >>> round(float(lifetime.log_prob(1.0)), 4)  # log 2 − 1
        -0.3069
    """
    return _Lifetime(_checked(dist))


@pinned
def observe(name: str, dist: Distribution, data: DataLike) -> None:
    """Add the log-likelihood of `data`, row by row, to a NumPyro model.

    Any censoring, truncation and weights are exact, however far out in a tail.

    Args:
        name: the name of the site.
        dist: a distribution whose parameters are single numbers, or have one value for each row.
        data: one sample, as in `fit`.

    Raises:
        ModelError: if `dist` is not a psjax distribution.
        DataError: if the parameters have neither of those shapes.

    Examples:
        >>> import numpyro
        >>> def lifetimes():
        ...     scale = numpyro.sample("scale", numpyro.distributions.Exponential(1.0))
        ...     dist = psjax.model("weibull")(shape=2, scale=scale)
        ...     psjax.observe("time", dist, psjax.Data([1.0, 2.0], event=[0, 0]))
        >>> log_joint, _ = numpyro.infer.util.log_density(lifetimes, (), {}, {"scale": 1.0})
        >>> round(float(log_joint), 6)  # −1 from the prior, and −1 − 4 from two survivors
        -6.0
    """
    data, shape = as_sample(data), _checked(dist).batch_shape
    if shape not in ((), (1,), (len(data),)):
        raise DataError(f"The parameters have shape {shape}, but there are {len(data)} rows.")
    numpyro.factor(name, jnp.asarray(pointwise(dist.chain, attributed(dist.model, data))))


def _checked(dist: object) -> Distribution:
    if not isinstance(dist, Distribution):
        raise ModelError(f"Expected a model called with its parameters, not {dist!r}.")
    return dist
