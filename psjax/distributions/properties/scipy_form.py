"""A distribution as one of scipy.stats."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from scipy.stats.distributions import rv_frozen


def to_scipy(dist: Any, name: str) -> rv_frozen:
    """A frozen `rv_continuous` whose every method calls `dist`."""
    from scipy import stats

    def calling(method: str) -> Callable[..., np.ndarray]:
        return lambda _, *arguments: np.array(getattr(dist, method)(*arguments))

    def summaries(_: object, moments: str = "mv") -> list[float | None]:
        names = {"m": "mean", "v": "variance", "s": "skewness", "k": "kurtosis"}
        return [
            float(getattr(dist, method)()) - 3 * (letter == "k") if letter in moments else None
            for letter, method in names.items()
        ]

    same = ("pdf", "logpdf", "cdf", "logcdf", "sf", "logsf", "ppf", "isf", "entropy")
    methods: dict[str, Callable[..., object]] = {f"_{method}": calling(method) for method in same}
    methods |= {"_munp": calling("moment"), "_stats": summaries}
    family = type("psjax_distribution", (stats.rv_continuous,), methods)
    return family(a=float(dist.ppf(0.0)), name=name, shapes="")()
