"""A lifetime given that it exceeds some age, as a claim does its deductible."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from jax import Array
from jax.typing import ArrayLike

from psjax.distributions import steps
from psjax.distributions.family import Family
from psjax.distributions.parameters import LogTimes, Parameter
from psjax.distributions.stages import Delay, Order
from psjax.distributions.steps import Chain, Step
from psjax.numerics.runtime import Real
from psjax.numerics.special.elementary import log_tails


@dataclass(frozen=True)
class Beyond(Step):
    """The log odds of (F − F(a))/S(a), whose odds are S(a)·(odds − odds at a)."""

    log_odds: Array
    """The log odds at a."""

    def forward(self, y: Array) -> tuple[Array, Real]:
        image, log_slope = Delay(self.log_odds).forward(y)
        return image + log_tails(self.log_odds)[1], log_slope

    def inverse(self, image: Array) -> Array:
        return Delay(self.log_odds).inverse(image - log_tails(self.log_odds)[1])


@dataclass(frozen=True)
class Conditional(Family):
    """Another family given X > above, which is its last parameter, under any order statistics."""

    whole: Family
    orders: tuple[Order, ...] = ()

    def __str__(self) -> str:
        return "+".join([f"({self.whole} | above)", *map(str, self.orders)])

    __repr__ = __str__

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        repeats = sum(name.startswith("above") for name in self.whole.param_names)
        return (*self.whole.parameters, Parameter(f"above{repeats + 1}" if repeats else "above"))

    def chain(self, coordinates: Sequence[Real]) -> Chain:
        chain = self.whole.chain(coordinates[:-1])
        outer = (step for order in self.orders for step in order.around([]))
        return [*chain, Beyond(steps.forward(chain, coordinates[-1])[0]), *outer]  # type: ignore[arg-type]

    def guess(self, times: LogTimes) -> dict[str, ArrayLike]:
        return {}

    def order_statistic(self, k: int, n: int) -> Family:
        return Conditional(self.whole, (*self.orders, Order(k, n)))

    @property
    def can_be_defective(self) -> bool:
        return self.whole.can_be_defective
