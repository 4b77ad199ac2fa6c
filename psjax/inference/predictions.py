"""A table of what a fitted model predicts."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from jax.typing import ArrayLike

from psjax.data.formulas.design import Rows
from psjax.errors import PsjaxError
from psjax.inference.intervals import band
from psjax.inference.uncertainty import Interval, Method, Source

if TYPE_CHECKING:
    import pandas as pd


def predict(
    source: Source,
    times: ArrayLike | Sequence[float] = (),
    probabilities: ArrayLike | Sequence[float] = (),
    *,
    rows: Rows | None = None,
    level: float = 0.95,
    method: Method = "delta",
) -> pd.DataFrame:
    """A table of survival, hazard and quantiles, with the limits of `band`.

    Args:
        source: a fit, an average, a bootstrap or a posterior.
        times: the ages at which to give survival and hazard.
        probabilities: the shares failed at which to give quantiles.
        rows: with covariates, the rows to predict for.
        level: the confidence level.
        method: "delta", or "profile" for the likelihood-ratio limits of a fit.

    Returns:
        The columns quantity, at, estimate, lower and upper and, with covariates, row: the position
        in `rows`.

    Raises:
        PsjaxError: if there is nothing to predict at, and as `band` does.

    Examples:
        >>> fit = psjax.fit("weibull", psjax.dataset("glass_fibre"))
        >>> psjax.predict(fit, probabilities=[0.1, 0.5]).estimate.round(2).tolist()
        [1.1, 1.53]
    """
    ages, shares = (
        checked_numbers("times", times, np.inf),
        checked_numbers("probabilities", probabilities, 1),
    )
    if not (len(ages) or len(shares)):
        raise PsjaxError("Give the times or the probabilities to predict at.")
    wanted = (("survival", "sf", ages), ("hazard", "hazard", ages), ("quantile", "ppf", shares))
    found = [
        (quantity, at, band(source, curve, at, level, rows=rows, method=method))
        for quantity, curve, at in wanted
        if len(at)
    ]
    return as_table(found, by_row=rows is not None)


def as_table(found: Iterable[tuple[str, np.ndarray, Interval]], *, by_row: bool) -> pd.DataFrame:
    """A line for each quantity at each point, and for each row along any first axis."""
    import pandas as pd

    parts = []
    for quantity, at, interval in found:
        row, column = np.indices(np.atleast_2d(interval.estimate).shape).reshape(2, -1)
        limits = {name: np.ravel(getattr(interval, name)) for name in interval._fields[:3]}
        parts.append(pd.DataFrame({"row": row, "quantity": quantity, "at": at[column]} | limits))
    table = pd.concat(parts).sort_values("row", kind="stable", ignore_index=True)
    return table if by_row else table.drop(columns="row")


def checked_numbers(name: str, given: object, most: float) -> np.ndarray:
    """A user's argument as a vector of finite numbers from 0 to `most`."""
    try:
        numbers = np.asarray(given, float).ravel()
    except (TypeError, ValueError):
        numbers = np.array([np.nan])
    if not ((numbers >= 0) & (numbers <= most) & np.isfinite(numbers)).all():
        span = "finite and not negative" if most == np.inf else f"from 0 to {most:g}"
        raise PsjaxError(f"{name} must be numbers, {span}, not {given!r}.")
    return numbers
