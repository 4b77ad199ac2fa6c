"""Random samples, censored as a life test would censor them, as pure JAX functions.

A sample has a fixed capacity and n rows of weight 1, so that many sizes share a program. Row i
depends on the key and on i alone, whatever the capacity.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from psjax.data.plans import Plan
from psjax.data.sample import Data
from psjax.distributions import steps
from psjax.distributions.baseline_steps import OddsToHazard
from psjax.distributions.frailties import Frail
from psjax.distributions.model import Model
from psjax.engine import NARROW
from psjax.numerics.special.elementary import log, log1p


@dataclass(frozen=True)
class Scheme:
    """How samples are drawn: all that is fixed when the program is compiled."""

    model: Model
    capacity: int
    """A multiple of `NARROW`."""
    censoring: str | None = None
    """"I" stops at a time, "II" at a number of failures, "random" at each unit's own time."""
    censor: Model | None = None
    wide: bool = False
    """Whether rows and replicates are drawn side by side."""
    unit_size: int = 1
    """So many rows in a row share any frailty."""
    background: float = 0.0
    """The constant hazard of other causes."""

    def described(self, data: Data) -> Data:
        """A sample with the units and the background that it was drawn with."""
        size = data.lower.shape[-1]
        if self.background:
            data = data.replaced(background=np.full(data.lower.shape, self.background))
        if self.unit_size == 1:
            return data
        kinds = data.kinds._replace(units=-(-size // self.unit_size), largest_unit=self.unit_size)
        codes = np.broadcast_to(1.0 * (np.arange(size) // self.unit_size), data.lower.shape)
        return data.replaced(unit=codes, kinds=kinds)


class Draw(NamedTuple):
    """The numbers that a scheme needs."""

    coordinates: Array
    n: Array
    limit: Array
    """The time of type I, the failures of type II, or a censoring model's coordinates."""
    plan: Plan | None = None


def capacity_for(n: int) -> int:
    """The least capacity that holds n rows."""
    return -(-n // NARROW) * NARROW


def simulate(scheme: Scheme, key: Array, draw: Draw) -> Data:
    """One random sample, censored as the scheme says."""
    for_lives, other = jax.random.fold_in(key, 0), jax.random.fold_in(key, 1)
    index = jnp.arange(scheme.capacity)
    weight = 1.0 * (index < draw.n)

    def quantiles(
        model: Model, coordinates: Array, tails: Callable[[Array], tuple[Array, Array]]
    ) -> Array:
        chain = model.chain(list(coordinates))

        def of_block(i: Array) -> Array:
            cdf, sf = tails(i)
            return jnp.exp(steps.inverse(chain, log(cdf) - log(sf)))

        return by_block(of_block, scheme, draw.n)

    def uniform_tails(key: Array) -> Callable[[Array], tuple[Array, Array]]:
        return lambda i: (lambda u: (u, 1 - u))(uniform(key, i))

    if scheme.censoring == "II":
        # The cumulative hazard at the last failure is a sum of exponential spacings (Rényi 1953),
        # and the earlier failures are a random sample from below it. So nothing is sorted.
        spacings = by_block(lambda i: -log1p(-uniform(other, i)), scheme, draw.n)
        hazard = jnp.where(index < draw.limit, spacings / (draw.n - index), 0.0).sum()

        def below_last(i: Array) -> tuple[Array, Array]:
            share = jnp.where(
                i * NARROW + index[:NARROW] < draw.limit - 1, uniform(for_lives, i), 1.0
            )
            return -share * jnp.expm1(-hazard), 1 - share + share * jnp.exp(-hazard)

        time = quantiles(scheme.model, draw.coordinates, below_last)
        return Data(time, index < draw.limit, weight=weight)

    if plan := draw.plan:
        exponentials = by_block(lambda i: -log1p(-uniform(for_lives, i)), scheme, draw.n)
        hazards = jnp.reshape(plan.hazards(exponentials), (-1, NARROW))
        time = quantiles(
            scheme.model,
            draw.coordinates,
            lambda i: (-jnp.expm1(-hazards[i]), jnp.exp(-hazards[i])),
        )
        return plan.observe(time, weight)

    def uniforms(stream: int) -> Array:
        return by_block(lambda i: uniform(jax.random.fold_in(key, stream), i), scheme, draw.n)

    if scheme.unit_size > 1:
        *conditional, frail = scheme.model.chain(list(draw.coordinates))
        assert isinstance(frail, Frail)
        first, second, own = (uniforms(3 + i) for i in range(3))
        log_z = frail.law.draw(
            jnp.stack([first, second]), jnp.zeros(()), *map(jnp.asarray, frail.coordinates)
        )
        log_hazard = jnp.log(-jnp.log(own)) - log_z[index // scheme.unit_size]
        time = jnp.exp(steps.inverse([*conditional, OddsToHazard()], log_hazard))
    else:
        time = quantiles(scheme.model, draw.coordinates, uniform_tails(for_lives))
    if scheme.background:
        time = jnp.minimum(time, -jnp.log(uniforms(2)) / scheme.background)
    if scheme.censoring is None:
        return Data(time, weight=weight)
    limit = (
        quantiles(scheme.censor, draw.limit, uniform_tails(other)) if scheme.censor else draw.limit
    )
    return Data(jnp.minimum(time, limit), time <= limit, weight=weight)


def uniform(key: Array, block: Array) -> Array:
    """One block of uniform numbers, strictly between 0 and 1."""
    return jax.random.uniform(jax.random.fold_in(key, block), (NARROW,), jnp.float64) + 2.0**-53


def by_block(function: Callable[[Array], Array], scheme: Scheme, n: Array) -> Array:
    """The blocks that n rows need. The rows beyond repeat the first, so they are as valid as it."""
    blank = jnp.zeros((scheme.capacity // NARROW, NARROW))
    if scheme.wide:
        rows = jax.vmap(function)(jnp.arange(len(blank)))
    else:
        rows = lax.fori_loop(0, -(-n // NARROW), lambda i, rows: rows.at[i].set(function(i)), blank)
    return jnp.where(jnp.arange(scheme.capacity) < n, rows.ravel(), rows[0, 0])
