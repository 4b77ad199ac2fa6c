"""Rows of a ranking that are one distribution under several names."""

import functools
from collections.abc import Sequence

from psjax.fitting.result import Fit
from psjax.fitting.search.limits import SHORTFALL, fitted_cdf, is_same_curve
from psjax.fitting.search.regularity import LEVEL
from psjax.fitting.search.status import Status


def first_of_each_distribution(fits: Sequence[Fit]) -> list[bool]:
    """For each fit, whether it is sound and no simpler fit has its distribution.

    Regular maxima that are merely close are different evidence, so only equal ones are merged.
    """
    curve = functools.cache(lambda i: fitted_cdf(fits[i]))
    kept: list[int] = []

    def repeats(i: int, other: int) -> bool:
        tolerance = LEVEL if fits[i].status == Status.CONVERGED else SHORTFALL
        close = abs(fits[i].loglik - fits[other].loglik) < tolerance
        return close and is_same_curve(curve(i), curve(other), fits[i].n)

    def simplicity(i: int) -> tuple[int, bool, int]:
        return fits[i].k, fits[i].status != Status.CONVERGED, len(fits[i].model.plain.stages)

    for i in sorted(range(len(fits)), key=simplicity):
        if not fits[i].degenerate and not any(repeats(i, other) for other in kept):
            kept.append(i)
    return [i in kept for i in range(len(fits))]
