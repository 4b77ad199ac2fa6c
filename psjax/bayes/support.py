"""The times that a distribution can take, as NumPyro's constraints."""

import functools

import jax.numpy as jnp
from jax import Array
from numpyro.distributions import biject_to, constraints
from numpyro.distributions.transforms import Transform

from psjax.distributions import steps
from psjax.distributions.distribution import Distribution
from psjax.distributions.stages import Delay
from psjax.distributions.system_steps import ParallelOdds, system_in
from psjax.errors import warn_user
from psjax.runtime.precision import is_traced


class _OrNever(constraints.greater_than):
    """The times after a start, and infinity for the units that never fail."""


@biject_to.register(_OrNever)
def _onto_finite_times(support: _OrNever) -> Transform:
    warn_user(
        "A latent lifetime is kept finite, so any units that never fail are left out, and the "
        "posterior is that given a failure. For a unit that may be cured, use psjax.observe."
    )
    return biject_to(constraints.greater_than(support.lower_bound))


def support_of(dist: Distribution) -> constraints.Constraint:
    """The constraint that all its draws meet."""
    start = start_of(dist)
    if may_never_fail(dist):
        return _OrNever(0.0 if start is None else start)
    return constraints.positive if start is None else constraints.greater_than(start)


def may_never_fail(dist: Distribution) -> bool:
    """Whether a draw can be infinite, as far as traced parameters let that be known."""
    if dist.model.parameters and not dist.model.can_be_defective:  # an average has no parameters
        return False
    return is_traced(cured := dist.cure_fraction()) or bool((cured > 0).any())


def start_of(dist: Distribution) -> Array | None:
    """The time before which no unit fails, or None if no threshold moves that from 0."""
    if dist.model.origin is not None and system_in(dist.chain) is None:
        return dist.params[dist.model.origin]
    log_start = _log_start(dist.chain)
    return None if log_start is None else jnp.exp(log_start)


def _log_start(chain: steps.Chain) -> Array | None:
    if (found := system_in(chain)) is not None:
        before, system = found
        starts = [x for x in map(_log_start, system.chains) if x is not None]
        # A parallel system waits for its last part. Any other can fail once one part can.
        if starts and isinstance(system, ParallelOdds):
            return steps.inverse(before, functools.reduce(jnp.maximum, starts))
        if len(starts) == len(system.chains):
            return steps.inverse(before, functools.reduce(jnp.minimum, starts))
    return jnp.asarray(chain[0].log_threshold) if isinstance(chain[0], Delay) else None
