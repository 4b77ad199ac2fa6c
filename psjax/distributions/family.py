"""What the rest of psjax may ask of a family of distributions.

Callers ask what a family can do, never what it is. The answers here are those of a plain law on
(0, ∞), so a new kind of model overrides only those in which it differs.
"""

from __future__ import annotations

import functools
from abc import ABC, abstractmethod
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from typing import NamedTuple

from jax.typing import ArrayLike

from psjax.distributions.parameters import LogTimes, Parameter, Space
from psjax.distributions.steps import Chain
from psjax.errors import ModelError, PsjaxError, suggest
from psjax.numerics.runtime import Real, Values


class Redundancy(NamedTuple):
    """Parameters that act as one fewer, and why."""

    names: tuple[str, ...]
    reason: str
    idle_at_zero: tuple[str, ...]
    """The parameters that do nothing at the coordinate 0, and so can be held there."""


class Exchange(NamedTuple):
    """Two identical parts of a system, whose parameters can change places with no effect."""

    partners: dict[str, str]
    """The parameter that takes the place of each."""
    flipped: str | None
    """The share that is exchanged with what all the `shares` leave over, if there is one."""
    shares: Sequence[str]
    longer_life: dict[str, float]
    """The parts are out of order where the sum of these factors times coordinates is positive."""
    outermost: bool
    """Whether they are parts that a cause of failure can name."""


class Parametrised(ABC):
    """Anything with named parameters that can be estimated."""

    @property
    @abstractmethod
    def parameters(self) -> tuple[Parameter, ...]:
        """The parameters, in the order of every vector of coordinates."""

    @abstractmethod
    def guess(self, times: LogTimes) -> dict[str, ArrayLike]:
        """Rough coordinates for the parameters that have no `starts`. Any left out start at 0."""

    @functools.cached_property
    def param_names(self) -> tuple[str, ...]:
        """The names of the parameters, in the order of every vector and matrix."""
        return tuple(parameter.name for parameter in self.parameters)

    def check_names(self, names: Iterable[str], *, complete: bool = False) -> None:
        """Refuse names that are not parameters and, if `complete`, any that are missing."""
        names = list(names)
        for name in names:
            if name not in self.param_names:
                raise ModelError(
                    f"{self} has no parameter {name!r}. {suggest(name, self.param_names)}"
                )
        missing = [name for name in self.param_names if name not in names]
        if complete and missing:
            raise ModelError(f"{self} needs a value for {', '.join(missing)}.")

    def redundancies(self, fixed: Mapping[str, float]) -> list[Redundancy]:
        """Every group of free parameters of which one is too many, whatever the data."""
        return []

    def __getstate__(self) -> dict[str, object]:
        # Cached parameters hold functions, which cannot be pickled.
        return {key: value for key, value in vars(self).items() if key != "parameters"}


class Family(Parametrised):
    """Named parameters, and the steps that their coordinates make."""

    @abstractmethod
    def chain(self, coordinates: Sequence[Real]) -> Chain:
        """The steps from log x to the log odds."""

    @abstractmethod
    def order_statistic(self, k: int, n: int) -> Family:
        """The k-th failure among n independent copies."""

    def check_together(self, values: Mapping[str, Values]) -> None:
        """Refuse values, of some or all parameters, that are each in range but cannot coexist."""

    def of_part(self, label: str | int, coordinates: Sequence[Real]) -> tuple[Family, list[Real]]:
        """One part of a system, with its own coordinates."""
        raise ModelError(f"{self} has no parts: it is no mixture, series or parallel system.")

    def less_part(self, label: str | int, coordinates: Sequence[Real]) -> tuple[Family, list[Real]]:
        """A system without one part, with the coordinates that are left."""
        return self.of_part(label, coordinates)

    def given_frailty(self, coordinates: Sequence[Real], log_z: Real) -> tuple[Family, list[Real]]:
        """The family of the units whose frailty is z, with its coordinates."""
        raise ModelError(f"{self} has no frailty. Add one, as in 'weibull+frailty:gamma'.")

    @property
    def causes(self) -> tuple[str, ...]:
        """The names of the parts that a failure can be owed to, if the family has parts."""
        return ()

    # Its support

    @property
    def origin(self) -> str | None:
        """The parameter at which the support starts, or None if it starts at 0."""
        return None

    @property
    def from_origin(self) -> Family:
        """The family of the time that has passed since then, without that parameter."""
        return self

    def chain_in_unit(self, coordinates: Sequence[Real], log_unit: Real) -> Chain:
        """The steps, with the origin given in another unit, so that a time near it keeps digits."""
        return self.chain(coordinates)

    def can_peak_at_origin(self, fixed: Collection[str]) -> bool:
        """Whether the free parameters can make the density infinite where the support starts."""
        return True

    @property
    def can_be_defective(self) -> bool:
        """Whether some units may never fail. `Distribution.cure_fraction` says how many do."""
        return False

    @property
    def has_cure_stage(self) -> bool:
        """Whether that share has a parameter of its own, whose range ends where the share is 0."""
        return False

    # Its parameters

    @property
    def scale_position(self) -> int | None:
        """Where the parameter is that multiplies every time from the origin, if there is one."""
        return None

    odds_factor: str | None = None
    """A parameter that does nothing but multiply the odds, as a geometric layer does."""
    hazard_factor: str | None = None
    """A parameter that does nothing but multiply the hazard, as a Weibull's scale does."""

    @property
    def has_two_spaces(self) -> bool:
        """Whether "classical" and "extended" are a choice that a summary should mention."""
        return False

    def identity(self, space: Space) -> Hashable:
        """What is the same for two families that are known to hold the same distributions."""
        return self

    # Its steps

    @property
    def is_one_chain(self) -> bool:
        """Whether no step holds chains of its own, so that a table can list the steps."""
        return False

    def core_chain(self, coordinates: Sequence[Real]) -> Chain:
        """The steps of the time from the origin, among the units that do fail."""
        return self.chain(coordinates)

    def layer_chain(self, coordinates: Sequence[Real]) -> Chain:
        """The steps of the layers alone, where nothing else lies over the components."""
        raise PsjaxError('An expansion is of "cdf" or "sf", for a baseline under layers alone.')

    def describe(self, coordinates: Mapping[str, float]) -> list[str]:
        """A line on each part. Parameters that follow covariates are not among `coordinates`."""
        return []
