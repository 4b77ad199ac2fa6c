"""What a trial reports: contrasts between two arms, and survival averaged over the sample."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from jax.typing import ArrayLike

from psjax.data.formulas.design import Rows, as_rows, design_for
from psjax.data.frames import as_frame
from psjax.errors import PsjaxError, check_choice, suggest
from psjax.fitting.result import Fit
from psjax.inference.extrapolation import noted
from psjax.inference.groups import Curves, Groups, OfGroups, area_under
from psjax.inference.predictions import as_table, checked_numbers
from psjax.inference.scales import CURVES, LINKS
from psjax.inference.uncertainty import Interval, Source, fit_behind, uncertainty_of

if TYPE_CHECKING:
    import pandas as pd

CONTRASTS = ("survival_difference", "restricted_mean_difference", "hazard_ratio")


def contrast(
    source: Source,
    rows: Rows,
    times: ArrayLike | Sequence[float],
    *,
    marginal: bool = False,
    level: float = 0.95,
) -> pd.DataFrame:
    """One row of covariates against another: S₁ − S₂, ∫₀ᵗ (S₁ − S₂) and h₁/h₂ at each time t.

    Args:
        source: a fit with covariates, an average of such fits, a bootstrap or a posterior.
        rows: two rows, such as {"arm": ["new", "control"], "age": 60}. The second is the reference.
        times: the ages at which to compare them.
        marginal: each row sets only the covariates that it names, for every unit in the data, and
            the averaged curves are compared.
        level: the confidence level.

    Returns:
        The columns quantity, at, estimate, lower and upper. Its `attrs` name the limits' method.

    Raises:
        PsjaxError: if the fit has no covariates, or there are not two rows.

    Examples:
        >>> table = {"time": [3, 5, 6, 9, 14, 20], "event": [1] * 6, "load": [3, 3, 2, 2, 1, 1]}
        >>> fit = psjax.fit("exponential", table, formula="load")
        >>> psjax.contrast(fit, {"load": [1, 2]}, times=5).estimate.round(2).tolist()
        [0.2, 0.6, 0.49]
    """
    ages, groups = _ages(times), two_groups(fit_behind(source), rows, marginal=marginal)
    found = [(q, ages, contrast_limits(source, groups, q, ages, level)) for q in CONTRASTS]
    found[0] = (*found[0][:2], noted(uncertainty_of(source), "the difference", ages, found[0][2]))
    return as_table(found, by_row=False)


def marginal(
    source: Source,
    times: ArrayLike | Sequence[float],
    *,
    rows: Rows | None = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """Survival averaged over the covariates of the data, S = Σ wᵢSᵢ/Σ wᵢ, and its restricted mean.

    The limits take those covariates as given.

    Args:
        source: a fit, an average, a bootstrap or a posterior.
        times: the ages at which to give both.
        rows: covariates to set for every unit, such as {"arm": ["new", "control"]}.
        level: the confidence level.

    Returns:
        The columns quantity, at, estimate, lower and upper and, with `rows`, row: the position
        among them.

    Raises:
        PsjaxError: if `rows` names a covariate that the fit does not use.

    Examples:
        >>> table = {"time": [3, 5, 6, 9, 14, 20], "event": [1] * 6, "load": [3, 3, 2, 2, 1, 1]}
        >>> fit = psjax.fit("exponential", table, formula="load")
        >>> psjax.marginal(fit, times=5).estimate.round(2).tolist()
        [0.52, 3.61]
    """
    fit, ages = fit_behind(source), _ages(times)
    groups = standardised(fit, rows)

    known, landmarks = uncertainty_of(source), _landmarks(fit)

    def log_area(curves: Curves, times: np.ndarray) -> np.ndarray:
        return np.log(area_under(curves, times, landmarks))

    survival = marginal_limits(source, groups, ages, level)
    mean = known.limits(OfGroups(groups, log_area, LINKS["log"], ages), level)._clipped(0, ages)
    survival = noted(known, "the survival", ages, survival)
    found = [("survival", ages, survival), ("restricted_mean", ages, mean)]
    return as_table(found, by_row=rows is not None)


def marginal_limits(
    source: Source, groups: Groups, times: np.ndarray, level: float, *, on_grid: bool = False
) -> Interval:
    """The survival of each group, along a first axis."""

    def log_hazard(curves: Curves, times: np.ndarray) -> np.ndarray:
        return np.log(0.0 - np.log(np.minimum(curves("sf", times), 1.0)))

    estimand = OfGroups(groups, log_hazard, CURVES["sf"][1], times, on_grid)
    return uncertainty_of(source).limits(estimand, level)


def contrast_limits(
    source: Source,
    groups: Groups,
    quantity: str,
    times: np.ndarray,
    level: float,
    *,
    on_grid: bool = False,
) -> Interval:
    """One of `CONTRASTS`, between two groups."""
    check_choice("contrast", quantity, CONTRASTS)
    landmarks = _landmarks(fit_behind(source))

    def difference(curves: Curves, times: np.ndarray) -> np.ndarray:
        if quantity == "hazard_ratio":
            both = np.log(curves("pdf", times) / curves("sf", times))
        elif quantity == "survival_difference":
            both = curves("sf", times)
        else:
            both = area_under(curves, times, landmarks)
        return both[0] - both[1]

    scale = LINKS["log" if quantity == "hazard_ratio" else "identity"]
    found = uncertainty_of(source).limits(
        OfGroups(groups, difference, scale, times, on_grid), level
    )
    most = {"survival_difference": 1.0, "hazard_ratio": np.inf}.get(quantity, times)
    return found._clipped(-most, most)


def two_groups(fit: Fit, rows: Rows, *, marginal: bool) -> Groups:
    """The two groups that a contrast compares."""
    if (count := len(as_rows(rows))) != 2:
        raise PsjaxError(f"A contrast needs two rows, such as {{'arm': [1, 0]}}, not {count}.")
    if marginal:
        return standardised(fit, rows)
    return Groups(design_for(fit.model, rows), np.eye(2))


def standardised(fit: Fit, rows: Rows | None) -> Groups:
    """The data's own units as one group or, for each row, those units with its values."""
    data = fit.data
    if data.design is None:
        return Groups(design_for(fit.model, rows), np.ones((1, 1)))
    if rows is None:
        return Groups.of(data.design[None], data.weights)
    units, given = as_frame(data.covariates), as_rows(rows)
    known = {str(name).lower(): name for name in units}
    for name in given:
        if name not in units and str(name).lower() not in known:
            raise PsjaxError(f"The fit has no covariate {name!r}. {suggest(name, units)}")
    named = given.rename(columns=lambda name: name if name in units else known[name.lower()])
    designs = [design_for(fit.model, units.assign(**row)) for row in named.to_dict("records")]
    if not designs:
        raise PsjaxError("There are no rows to predict for.")
    return Groups.of(np.array(designs), data.weights)


def _ages(times: object) -> np.ndarray:
    ages = checked_numbers("times", times, np.inf)
    if not (len(ages) and ages.all()):
        raise PsjaxError("Give the times, each above 0.")
    return ages


def _landmarks(fit: Fit) -> np.ndarray:
    """Where a fitted curve may fall steeply: among the data."""
    return np.quantile(fit.data.lower, np.linspace(0, 1, 9))
