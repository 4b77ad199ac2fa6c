"""A weighted mixture of many known distributions, as one distribution.

Compiling every component's chain would take minutes. Each is written as a table of its steps and
their arguments instead, and one loop runs them all.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence
from dataclasses import dataclass, field

import jax
import numpy as np
from jax import Array
from jax.tree_util import PyTreeDef
from jax.typing import ArrayLike

from psjax.distributions import steps
from psjax.distributions.conditional import Beyond
from psjax.distributions.distribution import Distribution
from psjax.distributions.family import Family
from psjax.distributions.parameters import LogTimes, Parameter
from psjax.distributions.properties.curve import effort
from psjax.distributions.stages import Order
from psjax.distributions.steps import Chain, Shift, Step
from psjax.numerics import control
from psjax.numerics.runtime import Adaptive, Real, Values, on_host, xp
from psjax.numerics.special.elementary import log_tails

_Pair = tuple[Array, Array]

_ROUND = 16
"""Components and steps are padded to a multiple of this, so that averages share programs."""
_STEEPEST = 1e200
"""The largest log slope, which must not outweigh the capped tail that it multiplies."""
_NOTHING = -1e280
"""The logarithm of a sum with no term yet: below that of any capped tail."""


@dataclass(frozen=True)
class Switch:
    """Runs a step of any of these kinds, chosen by its position among them."""

    kinds: tuple[PyTreeDef, ...]

    @classmethod
    def of(cls, chains: Sequence[Chain]) -> Switch:
        """The switch for these chains. Its first kind is the shift, which does nothing at 0."""
        shift = jax.tree.structure(Shift(0.0))
        kinds = {jax.tree.structure(step) for chain in chains for step in chain} - {shift}
        return cls((shift, *sorted(kinds, key=str)))

    def __call__(self, kind: Array, arguments: Array, y: Array) -> tuple[Array, Array]:
        def run(kind: PyTreeDef) -> tuple[Array, Array]:
            image, log_slope = jax.tree.unflatten(kind, arguments[: kind.num_leaves]).forward(y)
            return image + xp.zeros_like(y), log_slope + xp.zeros_like(y)

        return control.switch(kind, [functools.partial(run, branch) for branch in self.kinds])

    def table(self, chains: Sequence[Chain]) -> tuple[np.ndarray, np.ndarray]:
        """The kinds, by chain and step, and the arguments, by chain, step and position."""
        flat = [[jax.tree.flatten(step) for step in chain] for chain in chains]
        shape = np.broadcast_shapes(*map(np.shape, jax.tree.leaves(list(chains))))
        kinds = np.zeros((len(chains), -(-max(map(len, chains)) // _ROUND) * _ROUND))
        arguments = np.zeros((*kinds.shape, max(kind.num_leaves for kind in self.kinds), *shape))
        for i, chain in enumerate(flat):
            for j, (leaves, kind) in enumerate(chain):
                kinds[i, j] = self.kinds.index(kind)
                for slot, leaf in enumerate(leaves):
                    arguments[i, j, slot] = leaf
        return kinds, arguments


@dataclass(frozen=True)
class Blend(Step):
    """log x ↦ the log odds of Σ weight·F, over the chains in a table."""

    switch: Switch
    log_weights: Values
    kinds: Values
    arguments: Values
    kinks: Sequence[Real] = ()
    heavy = True

    @property
    def corners(self) -> Sequence[Real]:
        return self.kinks

    def forward(self, y: Array) -> tuple[Array, Real]:
        y = xp.asarray(y) + xp.zeros(self.arguments.shape[3:])

        def advance(state: _Pair, row: tuple[Array, ...]) -> _Pair:
            image, log_slope = self.switch(row[0], row[1], state[0])
            return image, state[1] + log_slope

        def add(sums: _Pair, component: tuple[Array, ...]) -> _Pair:
            # f/F and f/S are kept as weighted means, since f itself can be lost in a far tail.
            (log_totals, log_rates), (log_weight, *rows) = sums, component
            idle = (rows[0] == 0) & ~rows[1].reshape(len(rows[1]), -1).any(axis=1)
            log_odds, log_slope = control.fold(advance, (y, 0 * y), rows, idle)
            tails = xp.stack(log_tails(log_odds.clip(-1e260, 1e260)))
            log_slope = xp.minimum(log_slope, _STEEPEST)
            new, old = log_tails(log_weight + tails - log_totals)
            log_rates = xp.logaddexp(old + log_rates, new + log_slope + tails[::-1])
            return xp.logaddexp(log_totals, log_weight + tails), log_rates

        blank = xp.full((2, *y.shape), _NOTHING)
        table: tuple[Values, ...] = (self.log_weights, self.kinds, self.arguments)
        (log_cdf, log_sf), log_rates = control.fold(
            add, (blank, blank), table, self.log_weights < _NOTHING
        )
        return log_cdf - log_sf, xp.logaddexp(*log_rates)  # f/(F·S) = f/F + f/S


@dataclass(frozen=True)
class _Averaged(Family):
    """What a mixture has in place of a model: a name, and no parameter."""

    name: str = "average"

    def __str__(self) -> str:
        return self.name

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return ()

    def chain(self, coordinates: Sequence[Real]) -> Chain:
        return []

    def guess(self, times: LogTimes) -> dict[str, ArrayLike]:
        return {}

    def order_statistic(self, k: int, n: int) -> Family:
        return _Averaged(f"{self}+{Order(k, n)}")


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, repr=False)
class Mixture(Distribution):
    """F = Σ weightᵢ·Fᵢ, with every method of a distribution, and no parameter."""

    blend: Blend = field(kw_only=True)
    last: Values = field(kw_only=True)
    """The log odds at infinity."""
    outer: tuple[Step, ...] = field(default=(), kw_only=True)
    """The steps of any order statistics and conditions."""

    @classmethod
    def of(cls, chains: Sequence[Chain], weights: np.ndarray, cured: np.ndarray) -> Mixture:
        """The mixture of these chains, of whose units a share `cured` never fails."""
        switch, spare = Switch.of(chains), -len(chains) % _ROUND
        log_weights = np.append(np.log(weights), np.full(spare, 10 * _NOTHING))
        with on_host():
            kinks = tuple(y for chain in chains for y in steps.corners(chain))
        table = switch.table([*chains, *[[]] * spare])
        return cls.tabled(Blend(switch, log_weights, *table, kinks), cured)

    @classmethod
    def tabled(cls, blend: Blend, cured: np.ndarray) -> Mixture:
        """The mixture that a table holds."""
        with np.errstate(divide="ignore"):
            last = np.minimum(np.log1p(-cured) - np.log(cured), 1e260)
        return cls(_Averaged(), (), blend=blend, last=np.asarray(last))

    @property
    def batch_shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(
            self.blend.arguments.shape[3:], *map(np.shape, jax.tree.leaves(self.outer))
        )

    @property
    def chain(self) -> Chain:
        return [self.blend, *self.outer]

    def order_statistic(self, k: int, n: int) -> Distribution:
        outer = (*self.outer, *Order(k, n).around([]))
        return dataclasses.replace(self, model=self.model.order_statistic(k, n), outer=outer)

    def _above(self, age: Array) -> Distribution:
        outer = (*self.outer, Beyond(_log_odds_at(self, age)))
        return dataclasses.replace(self, model=_Averaged(f"({self.model} | above)"), outer=outer)

    def __repr__(self) -> str:
        return f"<distribution: {self.model}>"

    @property
    def _cost(self) -> int:
        return steps.HEAVY_COST

    @property
    def _last(self) -> Array:
        return xp.asarray(steps.forward(self.outer, self.last)[0])

    def _is_unknown(self) -> Array:
        return xp.isnan(self.blend.arguments).any(axis=(0, 1, 2))

    def _chain_at(self, coordinates: Sequence[Real]) -> Chain:
        return self.chain


_log_odds_at = Adaptive(Mixture._log_odds, functools.partial(effort, 1))
