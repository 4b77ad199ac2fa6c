"""Where the support of a chain starts."""

import functools

from jax import Array

from psjax.distributions import steps
from psjax.distributions.conditional import Beyond
from psjax.distributions.stages import Delay
from psjax.distributions.system_steps import ParallelOdds, system_in
from psjax.numerics.runtime import xp


def log_start(chain: steps.Chain) -> Array | None:
    """The log of the time before which no unit fails, or None if no threshold moves that from 0."""
    if cuts := [i for i, step in enumerate(chain) if isinstance(step, Beyond)]:
        return steps.inverse(chain[: cuts[-1] + 1], xp.asarray(-1e12))
    if (found := system_in(chain)) is not None:
        before, system = found
        starts = [x for x in map(log_start, system.chains) if x is not None]
        # A parallel system waits for its last part. Any other can fail once one part can.
        if starts and isinstance(system, ParallelOdds):
            return steps.inverse(before, functools.reduce(xp.maximum, starts))
        if len(starts) == len(system.chains):
            return steps.inverse(before, functools.reduce(xp.minimum, starts))
    return xp.asarray(chain[0].log_threshold) if isinstance(chain[0], Delay) else None
