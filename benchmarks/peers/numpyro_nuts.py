"""weibull+min:geometric, with or without max:poisson, as a NumPyro user would write it.

The priors are psjax's defaults, sampled in the coordinates in which they are normal.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from jax import Array
from numpyro.distributions import Normal
from numpyro.infer import MCMC, NUTS

CHAINS, WARMUP, DRAWS = 4, 1000, 1000


def _model(log_x: np.ndarray, poisson: bool) -> None:
    log_shape = numpyro.sample("log_shape", Normal(0, 2))
    log_scale = numpyro.sample("log_scale", Normal(log_x.mean(), max(2.3, 2 * log_x.std())))
    v = numpyro.sample("v", Normal(0, 3))
    shape = numpyro.deterministic("shape", jnp.exp(log_shape))
    numpyro.deterministic("scale", jnp.exp(log_scale))
    numpyro.deterministic("theta1", -jnp.expm1(-v))

    log_z = shape * (log_x - log_scale)
    z = jnp.exp(log_z)
    kept = jnp.exp(-v - z)
    total = kept - jnp.expm1(-z)
    logpdf = log_shape + log_z - log_x - z - v - 2 * jnp.log(total)
    if poisson:
        theta2 = numpyro.deterministic(
            "theta2", 4 * jnp.sinh(numpyro.sample("w", Normal(0, 3)) / 4)
        )
        logpdf += jnp.log(-theta2 / jnp.expm1(-theta2)) - theta2 * kept / total
    numpyro.factor("time", logpdf.sum())


def sampler(times: np.ndarray, poisson: bool) -> Callable[[int], tuple[dict[str, np.ndarray], int]]:
    """A function from a seed to the draws and the number of divergences, which compiles once."""

    def chain(key: Array) -> tuple[dict[str, Array], Array]:
        mcmc = MCMC(NUTS(_model), num_warmup=WARMUP, num_samples=DRAWS, progress_bar=False)
        mcmc.run(key, np.log(times), poisson)
        return mcmc.get_samples(), mcmc.get_extra_fields()["diverging"]

    # One chain after another, as NumPyro runs them on one device.
    @jax.jit
    def chains(seed: Array) -> tuple[dict[str, Array], Array]:
        return jax.lax.map(chain, jax.random.split(jax.random.key(seed), CHAINS))

    def sample(seed: int) -> tuple[dict[str, np.ndarray], int]:
        draws, diverging = jax.device_get(chains(seed))
        return draws, int(diverging.sum())

    return sample
