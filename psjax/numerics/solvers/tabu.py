"""A tabu list: where earlier climbs have been, so that a later one can stop when it joins them.

Climbs from a grid soon run into a few ridges, and would each crawl along the same one. Space is cut
into cells, and a hash table holds the highest value that any climb has had in each.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

_SLOTS = 2048


class TabuList(NamedTuple):
    """The table, and the climb that is now writing in it."""

    table: Array
    """For each slot: the cell, the climb that was highest there, and its value."""
    cell: Array
    """The side of a cell, in the coordinates. At 0 no climb is stopped."""
    climb: Array
    slot: Array
    entry: Array
    """Written there at the next visit: XLA would copy a table that is read before it is written."""

    @classmethod
    def blank(cls, cell: Array) -> "TabuList":
        """The empty list."""
        blank = jnp.full((_SLOTS, 3), -jnp.inf)
        return cls(blank, cell, jnp.zeros(()), jnp.zeros((), int), blank[0])

    def visit(self, point: Array, value: Array) -> tuple["TabuList", Array]:
        """The list with this point, and whether another climb was at least as high nearby."""
        # Logarithms of distinct primes have no whole combination that is 0.
        factors = np.log(_primes(len(point)))
        key = (jnp.round(point / jnp.where(self.cell > 0, self.cell, 1.0)) * factors).sum() * 997
        slot = jnp.floor(key).astype(int) & (_SLOTS - 1)
        table = lax.dynamic_update_index_in_dim(self.table, self.entry, self.slot, 0)
        old = lax.dynamic_index_in_dim(table, slot, keepdims=False)
        beaten = (old[0] == key) & (old[2] >= value)
        entry = jnp.where(beaten, old, jnp.stack([key, self.climb, value]))
        joined = beaten & (old[1] != self.climb) & (self.cell > 0)
        return TabuList(table, self.cell, self.climb, slot, entry), joined


def _primes(count: int) -> list[int]:
    primes, n = list[int](), 1
    while len(primes) < count:
        n += 1
        if all(n % p for p in primes):
            primes.append(n)
    return primes
