"""An estimate with its limits."""

from __future__ import annotations

from typing import NamedTuple, Self

import numpy as np


class _Numbers(NamedTuple):
    estimate: float | np.ndarray
    lower: float | np.ndarray
    upper: float | np.ndarray
    se: float | np.ndarray


class Interval(_Numbers):
    """An estimate with its limits and standard error: floats, or arrays of one shape.

    It unpacks as those four, and its other attributes say what they are.

    Attributes:
        estimate: the fitted value or, of a posterior, the median.
        lower: the lower limit, or the end of the range if there is none.
        upper: the upper limit, likewise.
        se: the standard error; NaN where it would mean nothing.
        method: what gave the limits: "delta", "profile", "calibrated", "percentile" or "posterior".
        side: "both", or the one limit that has the whole level, "lower" or "upper".
        spread: of an average, the least and the greatest estimate among its plausible models.
        note: a sentence if the answer rests on ages beyond the data, and else None.

    Examples:
        >>> fit = psjax.fit("weibull", psjax.dataset("glass_fibre"))
        >>> b10 = psjax.band(fit, "ppf", 0.1, method="calibrated", side="lower")
        >>> round(b10.estimate, 3), round(b10.lower, 3), b10.upper, b10.method, b10.side
        (1.103, 0.998, inf, 'calibrated', 'lower')
    """

    method: str = "delta"
    side: str = "both"
    spread: np.ndarray | None = None
    note: str | None = None

    # As in any named tuple, the methods that are not for users start with an underscore.
    def _described(self, **about: object) -> Self:
        """A copy with these attributes."""
        copy = type(self)(*self)
        vars(copy).update(vars(self) | about)
        return copy

    def _replace(self, **numbers: float | np.ndarray) -> Self:  # type: ignore[override]
        return type(self)(**self._asdict() | numbers)._described(**vars(self))

    def _clipped(self, low: float | np.ndarray, high: float | np.ndarray) -> Self:
        """The interval with its limits inside the quantity's range."""
        return self._replace(
            lower=np.clip(self.lower, low, high), upper=np.clip(self.upper, low, high)
        )

    def __repr__(self) -> str:
        note = f", note={self.note!r}" if self.note else ""
        return f"{super().__repr__()[:-1]}, method={self.method!r}, side={self.side!r}{note})"
