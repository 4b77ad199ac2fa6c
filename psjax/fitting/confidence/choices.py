"""The methods and sides that limits can be asked for, and the limits of parameters by name."""

from __future__ import annotations

from typing import Literal, NamedTuple, TypeAlias, get_args

import numpy as np
from scipy import special

from psjax.errors import PsjaxError, check_choice, check_level

Method: TypeAlias = Literal["delta", "profile", "calibrated"]
Side: TypeAlias = Literal["both", "lower", "upper"]

_WORDS = {
    "delta": "by the delta method",
    "profile": "by the likelihood ratio",
    "calibrated": "calibrated",
    "percentile": "percentiles of the draws",
    "posterior": "quantiles of the posterior",
}


class Request(NamedTuple):
    """What a user's arguments ask of limits."""

    tail: float
    """The chance that one limit is on the wrong side of the truth."""
    method: Method | None
    """None asks for sound limits, by whatever method."""
    side: Side | None
    """None stands for the one side that data with no failure can limit."""

    @classmethod
    def of(
        cls, level: float, method: Method | None, side: Side | None, *, unfailed: bool
    ) -> Request:
        """The request, after checking it. `unfailed` says that the data have no failure."""
        level, side = check_level(level), "both" if side is None and not unfailed else side
        for kind, given, choices in (("method", method, Method), ("side", side, Side)):
            if given is not None:
                check_choice(kind, given, get_args(choices))
        if side in ("lower", "upper") and level <= 0.5:
            raise PsjaxError(f"A one-sided limit needs a level above 0.5, not {level:g}.")
        return cls((1 - level) / (1 + (side == "both" or level <= 0.5)), method, side)

    @property
    def score(self) -> float:
        """The normal score that leaves the tail above it."""
        return -float(special.ndtri(self.tail))

    @property
    def ends(self) -> np.ndarray:
        """Whether the lower limit is wanted, and whether the upper one is."""
        return np.array([self.side != "upper", self.side != "lower"])


class Limits(dict[str, tuple[float, float]]):
    """The lower and upper limit of each parameter, with the `method` and `side` that gave them."""

    method: str = "delta"
    side: str = "both"


def describe(method: str, side: str) -> str:
    """The method and side of some limits, as a sentence."""
    how = " or ".join(_WORDS[name] for name in method.split(" or "))
    sides = {
        "both": "two-sided",
        "lower": "one-sided, from below",
        "upper": "one-sided, from above",
    }
    return f"Limits are {how}, and {sides.get(side, 'one-sided')}."
