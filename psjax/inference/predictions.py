"""A table of what a fitted model predicts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from jax.typing import ArrayLike

from psjax.errors import PsjaxError
from psjax.formulas.design import Rows
from psjax.inference.intervals import Method, Source, band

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
    import pandas as pd

    ages, shares = _numbers("times", times, np.inf), _numbers("probabilities", probabilities, 1)
    if not (len(ages) or len(shares)):
        raise PsjaxError("Give the times or the probabilities to predict at.")
    parts = []
    for quantity, curve, at in (
        ("survival", "sf", ages),
        ("hazard", "hazard", ages),
        ("quantile", "ppf", shares),
    ):
        if len(at):
            found = band(source, curve, at, level, rows=rows, method=method)
            row, column = np.indices(np.atleast_2d(found.estimate).shape).reshape(2, -1)
            limits = {name: np.ravel(getattr(found, name)) for name in found._fields[:3]}
            parts.append(
                pd.DataFrame({"row": row, "quantity": quantity, "at": at[column]} | limits)
            )
    table = pd.concat(parts).sort_values("row", kind="stable", ignore_index=True)
    return table.drop(columns="row") if rows is None else table


def _numbers(name: str, given: object, most: float) -> np.ndarray:
    try:
        numbers = np.asarray(given, float).ravel()
    except (TypeError, ValueError):
        numbers = np.array([np.nan])
    if not ((numbers >= 0) & (numbers <= most) & np.isfinite(numbers)).all():
        span = "finite and not negative" if most == np.inf else f"from 0 to {most:g}"
        raise PsjaxError(f"{name} must be numbers, {span}, not {given!r}.")
    return numbers
