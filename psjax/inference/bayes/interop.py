"""psjax's distributions inside a user's own NumPyro model."""

import jax
import jax.numpy as jnp
import numpyro
from jax import Array
from jax.typing import ArrayLike
from numpyro.distributions import constraints

from psjax.data.files.intake import DataLike, as_sample
from psjax.data.sample import Data
from psjax.distributions import steps
from psjax.distributions.distribution import Distribution
from psjax.distributions.model import Model
from psjax.distributions.stages import EXPOSURE
from psjax.errors import DataError, ModelError
from psjax.inference.bayes.support import may_never_fail, support_of
from psjax.likelihood.causes import attributed
from psjax.likelihood.reference import row_logliks
from psjax.likelihood.sharing import as_histories
from psjax.numerics.runtime import pinned
from psjax.numerics.special.elementary import log_tails


class _Lifetime(numpyro.distributions.Distribution):
    pytree_data_fields = ("dist",)

    def __init__(self, dist: Distribution) -> None:
        self.dist = dist
        super().__init__(dist.batch_shape)

    @constraints.dependent_property(is_discrete=False, event_dim=0)
    def support(self) -> constraints.Constraint:
        return support_of(self.dist)

    @property
    def has_rsample(self) -> bool:
        return not may_never_fail(self.dist)  # whether a unit fails has no derivative

    @property
    def mean(self) -> Array:
        return self.dist.mean()

    @property
    def variance(self) -> Array:
        return self.dist.variance()

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        return _inside_support(self.dist, self.dist.sample(key, sample_shape))

    def log_prob(self, value: ArrayLike, intermediates: object = None) -> Array:
        if not may_never_fail(self.dist):
            return self.dist.logpdf(value)
        return jnp.where(jnp.isposinf(value), self.dist.logsf(value), self.dist.logpdf(value))

    def cdf(self, value: ArrayLike) -> Array:
        return self.dist.cdf(value)

    def icdf(self, q: ArrayLike) -> Array:
        return self.dist.ppf(q)


def to_numpyro(dist: Distribution) -> numpyro.distributions.Distribution:
    """The distribution as NumPyro's, for exact observations, latent lifetimes and priors.

    Args:
        dist: a model called with its parameters, which may be traced.

    Returns:
        A distribution on the times after any threshold. A unit that never fails is drawn as
            infinity, where `log_prob` is the log of the cure fraction. If there are no such units,
            sampling is reparametrised.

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

    Any censoring, truncation and weights are exact, however far out in a tail. Under NumPyro's
    `Predictive`, the site holds a new lifetime for each row, truncated as it is but not censored.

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
    if isinstance(dist.model, Model):
        if dist.model.process == EXPOSURE:
            raise ModelError("Exposure needs its formula: add psjax.loglik as a numpyro.factor.")
        data = as_histories(dist.model, data)
    if shape not in ((), (1,), (len(data),)):
        raise DataError(f"The parameters have shape {shape}, but there are {len(data)} rows.")
    data = attributed(dist.model, data) if isinstance(dist.model, Model) else data.with_causes()
    # Predictive masks the model. The site stays observed, or any other mask would make it latent.
    if numpyro.get_mask() is False and (key := numpyro.prng_key()) is not None:
        numpyro.sample(name, _Lifetime(dist), obs=_replicates(dist, data, key))
    else:
        numpyro.factor(name, jnp.asarray(row_logliks(dist.chain, data)))


def _replicates(dist: Distribution, data: Data, key: Array) -> Array:
    """F is uniform between its values at entry and cutoff. Both tails are kept in logarithms."""
    entry = 0.0 if data.entry is None else data.entry
    cutoff = jnp.inf if data.cutoff is None else data.cutoff
    early, late = log_tails(jax.random.logistic(key, (len(data),), jnp.float64))
    endless = jnp.isposinf(cutoff)  # which takes in the units that never fail
    log_cdf, log_sf = (
        jnp.logaddexp(early + tail(entry), late + jnp.where(endless, limit, tail(cutoff)))
        for tail, limit in ((dist.logcdf, 0.0), (dist.logsf, -jnp.inf))
    )
    times = jnp.exp(steps.inverse(dist.chain, log_cdf - log_sf))
    return _inside_support(dist, times.clip(entry, cutoff))


def _inside_support(dist: Distribution, times: Array) -> Array:
    """Draws that have rounded onto the start, or overflowed, at the nearest time with a density."""
    floats, start = jnp.finfo(times.dtype), dist.start
    first = (
        floats.tiny if start is None else start * (1 + 8 * floats.eps * (1 + abs(jnp.log(start))))
    )
    return jnp.clip(times, first, None if may_never_fail(dist) else floats.max / 2)


def _checked(dist: object) -> Distribution:
    if not isinstance(dist, Distribution):
        raise ModelError(f"Expected a model called with its parameters, not {dist!r}.")
    return dist
