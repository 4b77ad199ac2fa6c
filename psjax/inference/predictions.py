"""A table of what a fitted model predicts."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from jax.typing import ArrayLike

from psjax.errors import PsjaxError
from psjax.estimation.result import Fit
from psjax.inference.intervals import Draws, band


def predict(
    source: Fit | Draws,
    times: ArrayLike | Sequence[float] = (),
    probabilities: ArrayLike | Sequence[float] = (),
    *,
    rows: Any = None,
    level: float = 0.95,
) -> Any:
    """Survival and hazard at `times`, and quantiles at `probabilities`, with the limits of `band`.

    The data frame has the columns quantity, at, estimate, lower and upper and, with covariates,
    row: the position in `rows`.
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
            found = band(source, curve, at, level, rows=rows)
            row, column = np.indices(np.atleast_2d(found.estimate).shape).reshape(2, -1)
            limits = {name: np.ravel(getattr(found, name)) for name in found._fields[:3]}
            parts.append(
                pd.DataFrame({"row": row, "quantity": quantity, "at": at[column]} | limits)
            )
    table = pd.concat(parts).sort_values("row", kind="stable", ignore_index=True)
    return table.drop(columns="row") if rows is None else table


def _numbers(name: str, given: Any, most: float) -> np.ndarray:
    try:
        numbers = np.asarray(given, float).ravel()
    except (TypeError, ValueError):
        numbers = np.array([np.nan])
    if not ((numbers >= 0) & (numbers <= most) & np.isfinite(numbers)).all():
        span = "finite and not negative" if most == np.inf else f"from 0 to {most:g}"
        raise PsjaxError(f"{name} must be numbers, {span}, not {given!r}.")
    return numbers
