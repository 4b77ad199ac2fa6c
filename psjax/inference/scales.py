"""The scales on which estimates are taken to be normal, and the curves that have bands."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeAlias, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from scipy import special

from psjax.distributions.distribution import Distribution

Quantity: TypeAlias = Callable[[Distribution, Array], ArrayLike]
"""Something of a distribution, at given times or probabilities."""


class Scale(NamedTuple):
    """A monotone map to such a scale, its inverse, and the slope of that."""

    there: Callable[[Array], Array]
    back: Callable[[np.ndarray], np.ndarray]
    slope: Callable[[np.ndarray], np.ndarray]

    def of(self, values: np.ndarray) -> np.ndarray:
        """Known numbers on this scale."""
        return np.asarray(self.there(cast(Array, values)))

    @property
    def rises(self) -> bool:
        """Whether the map is increasing."""
        return bool(self.back(np.ones(())) > self.back(np.zeros(())))


Conditions: TypeAlias = tuple[np.ndarray | None, np.ndarray | None]
"""Any age that is outlived, and any frailty."""


class Target(NamedTuple):
    """What limits are wanted for."""

    quantity: Quantity
    scale: Scale
    at: np.ndarray
    design: np.ndarray | None
    """The covariates of each row, on its last axis."""
    curve: str | None = None
    """The name of the curve, unless the quantity is the user's."""
    above: np.ndarray | None = None
    """The age that a named curve is conditional on outliving."""
    frailty: np.ndarray | None = None
    """The frailty that it is conditional on."""

    @property
    def given(self) -> Conditions:
        return self.above, self.frailty

    @classmethod
    def of(cls, curve: str, at: np.ndarray, design: np.ndarray | None) -> Target:
        """A named curve at these points, with any rows along a first axis."""
        name, scale = CURVES[curve]
        rows = None if design is None else np.expand_dims(design, tuple(range(1, 1 + at.ndim)))
        return cls(getattr(Distribution, name), scale, at, rows, curve)


LINKS = {
    "identity": Scale(lambda y: y, lambda y: y, np.ones_like),
    "log": Scale(jnp.log, np.exp, np.exp),
    "logit": Scale(
        jax.scipy.special.logit, special.expit, lambda y: special.expit(y) * special.expit(-y)
    ),
}
_SF = Scale(jnp.log, lambda y: np.exp(-np.exp(y)), lambda y: np.exp(y - np.exp(y)))
CURVES = {
    "sf": ("cumulative_hazard", _SF),
    "cdf": ("cumulative_hazard", _SF._replace(back=lambda y: -np.expm1(-np.exp(y)))),
    **{name: (name, LINKS["log"]) for name in ("pdf", "hazard", "cumulative_hazard", "ppf", "isf")},
}
"""Each curve, with the method that is put on its scale."""

MOVES_ALONG_RIDGE = 1e-4
"""A squared slope along a flat direction. A quantity that has a limit there has next to none."""


def by_numpy(function: Callable[[np.ndarray], np.ndarray]) -> Callable[[Array], Array]:
    """A map to a scale for known numbers alone, which compiles nothing."""
    return cast(Callable[[Array], Array], function)


LOG = LINKS["log"]._replace(there=by_numpy(np.log))
SURVIVAL = _SF._replace(there=by_numpy(lambda sf: np.log(0.0 - np.log(sf))))
FAILED = CURVES["cdf"][1]._replace(there=by_numpy(lambda cdf: np.log(-np.log1p(-cdf))))
"""This and the last put a probability on the scale of the log cumulative hazard."""
