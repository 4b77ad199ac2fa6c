"""Baselines as the leaves of a model, and the names under which specs find them."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from typing import ClassVar

from psjax.distributions.model import Model
from psjax.distributions.parameters import Space
from psjax.distributions.steps import Chain
from psjax.errors import ModelError
from psjax.numerics.runtime import Real

BASELINES: dict[str, type[Baseline]] = {}
"""Every baseline, by its name in a spec."""

BUILT_IN: dict[str, type[Baseline]] = {}
"""The built-in baselines, as they are before a user's definition takes any of their names."""


class Baseline(Model):
    """A leaf: one chain of steps. A subclass with a `name` can be used in specs."""

    name: ClassVar[str]
    held_by: ClassVar[str | None] = None
    """The baseline of `wider`."""
    from_wider: ClassVar[Callable[..., list[Real]] | None] = None
    """The map to its coordinates from the wider baseline's. It gives NaN where there are none."""
    on_request: ClassVar[bool] = False
    """Whether it is so slow that a ranking has it only if it is named."""
    finite_at_zero: ClassVar[bool] = False
    """Whether the density at 0 is finite whatever its shape parameters are."""

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            BASELINES[cls.name] = BUILT_IN[cls.name] = cls

    @classmethod
    def from_spec(cls, *words: str) -> Baseline:
        """The baseline whose name is followed by these words, as `str` writes them."""
        if words == ("rate",):
            raise ModelError(
                f"{cls.name} has no scale to turn into a rate. Write {cls.name!r} alone."
            )
        if words:
            raise ModelError(
                f"Only ':rate' can follow the baseline, not {':' + ':'.join(words)!r}. "
                "Layers are joined with '+', as in 'weibull+min:geometric+max:poisson'."
            )
        return cls()

    def __str__(self) -> str:
        return self.name

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and str(other) == str(self)

    def __hash__(self) -> int:
        return hash(str(self))

    @property
    def wider(self) -> Model | None:
        return BUILT_IN[self.held_by]() if self.held_by else None

    @property
    def formula(self) -> str:
        """The definition, which is the first line of the class's docstring."""
        return (type(self).__doc__ or self.name).splitlines()[0].rstrip(".")

    @property
    def scale_position(self) -> int | None:
        return self.param_names.index("scale") if "scale" in self.param_names else None

    @property
    def is_one_chain(self) -> bool:
        return True

    def can_peak_at_origin(self, fixed: Collection[str]) -> bool:
        return bool({*self.param_names} - {"scale", "rate", *fixed}) and not self.finite_at_zero

    def identity(self, space: Space) -> Hashable:
        return type(self)

    def layer_chain(self, coordinates: Sequence[Real]) -> Chain:
        return []

    def describe(self, coordinates: Mapping[str, float]) -> list[str]:
        return [f"Baseline: {self.formula}"]
