"""A distribution as one of scipy.stats."""

from typing import Any

import numpy as np


def to_scipy(dist: Any, name: str) -> Any:
    """A frozen `rv_continuous` whose every method calls `dist`."""
    from scipy import stats

    def calling(method: str) -> Any:
        return lambda _, *arguments: np.array(getattr(dist, method)(*arguments))

    def summaries(_: Any, moments: str = "mv") -> list[Any]:
        names = {"m": "mean", "v": "variance", "s": "skewness", "k": "kurtosis"}
        return [
            float(getattr(dist, method)()) - 3 * (letter == "k") if letter in moments else None
            for letter, method in names.items()
        ]

    same = ("pdf", "logpdf", "cdf", "logcdf", "sf", "logsf", "ppf", "isf", "entropy")
    methods = {f"_{method}": calling(method) for method in same}
    methods |= {"_munp": calling("moment"), "_stats": summaries}
    family = type("psjax_distribution", (stats.rv_continuous,), methods)
    return family(a=float(dist.ppf(0.0)), name=name, shapes="")()
