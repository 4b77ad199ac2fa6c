"""The life that a working unit has left."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from psjax.data.formulas.design import Rows
from psjax.distributions.distribution import Distribution
from psjax.errors import PsjaxError
from psjax.inference.averaging import Average
from psjax.inference.estimands import Numerical
from psjax.inference.extrapolation import doubt_background, noted
from psjax.inference.predictions import as_table, checked_numbers
from psjax.inference.scales import LINKS
from psjax.inference.uncertainty import Interval, Known, uncertainty_of

if TYPE_CHECKING:
    import pandas as pd

_MOST_LIVES = 0.9
"""A mean rests on extrapolation unless this share of the lives end within the data."""


def remaining_life(
    source: Known,
    age: float,
    probabilities: ArrayLike | Sequence[float] = (0.1, 0.5, 0.9),
    *,
    rows: Rows | None = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """The mean and the quantiles of X − age, given that X > age.

    Args:
        source: a fit, an average, a bootstrap or a posterior; or a distribution, with no limits.
        age: the age of a unit that still works.
        probabilities: the shares of such units failed, at which to give quantiles.
        rows: with covariates, the unit's.
        level: the confidence level.

    Returns:
        The columns quantity, at, estimate, lower and upper. The mean is at NaN.

    Raises:
        PsjaxError: if no unit reaches that age.

    Examples:
        >>> fit = psjax.fit("exponential", [1.0, 2.0, 6.0])
        >>> psjax.remaining_life(fit, age=5, probabilities=0.5).estimate.round(2).tolist()
        [3.0, 2.08]
    """
    ages, shares = (
        checked_numbers("age", age, np.inf),
        checked_numbers("probabilities", probabilities, 1),
    )
    if len(ages) != 1:
        raise PsjaxError(f"age must be one number, not {age!r}.")
    design = (known := uncertainty_of(source)).design_of_one(rows)
    doubt_background(known)
    if not (central := known.central(design)).sf(ages[0]) > 1e-300:
        raise PsjaxError(f"By this model no unit reaches the age {ages[0]:g}.")

    def log_mean(dist: Distribution) -> np.ndarray:
        return np.log(dist.mean_residual_life(ages))

    def log_quantiles(dist: Distribution, shares: np.ndarray | float = shares) -> np.ndarray:
        return np.log(np.maximum(dist.isf((1 - shares) * np.asarray(dist.sf(ages))) - ages, 0))

    def pooled_mean(average: Average, log_means: np.ndarray) -> np.ndarray:
        dists = (fit.model.distribution(fit.coordinates, design) for fit in average.fits)
        alive = np.array([dist.sf(ages) for dist in dists]) * np.array(average.shares)[:, None]
        return np.log(np.where(alive > 0, alive * np.exp(log_means), 0).sum(0) / alive.sum(0))

    wanted = [("mean", np.array([np.nan]), log_mean), ("quantile", shares, log_quantiles)]
    found = []
    for name, at, function in (row for row in wanted if len(row[1])):
        estimand = Numerical(
            function, LINKS["log"], design, pooled=pooled_mean if name == "mean" else None
        )
        limits = _unsure_if_endless(known.limits(estimand, level))
        reach = np.exp(log_quantiles(central, _MOST_LIVES)) if name == "mean" else limits.estimate
        found.append((name, at, noted(known, f"the remaining life's {name}", ages + reach, limits)))
    return as_table(found, by_row=False)


def _unsure_if_endless(found: Interval) -> Interval:
    """The interval with NaN for an infinite lower limit, if only a slope says how sure that is."""
    unsure = (found.lower == np.inf) & (found.method != "calibrated")
    return found._replace(lower=np.where(unsure, np.nan, found.lower))
