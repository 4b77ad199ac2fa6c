"""What a trial reports: contrasts between two arms, and survival averaged over the sample."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from jax.typing import ArrayLike

from psjax.data.formulas.design import Rows, as_rows, design_for
from psjax.data.frames import as_frame
from psjax.data.life_tables import Population
from psjax.errors import PsjaxError, check_choice, suggest
from psjax.fitting.result import Fit
from psjax.inference.extrapolation import RELATIVE, noted, without_background
from psjax.inference.groups import Curves, Groups, area_under
from psjax.inference.lifetimes import Cohort, checked_people, checked_waning, estimand_for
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
    background: Population | None = None,
    waning: tuple[float, float] | None = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """One row of covariates against another: S₁ − S₂, ∫₀ᵗ (S₁ − S₂) and h₁/h₂ at each time t.

    Args:
        source: a fit with covariates, an average of such fits, a bootstrap or a posterior.
        rows: two rows, such as {"arm": ["new", "control"], "age": 60}. The second is the reference.
        times: the ages at which to compare them.
        marginal: each row sets only the covariates that it names, for every unit in the data, and
            the averaged curves are compared.
        background: people of a life table, one or one for each row of the data, whose hazard is
            added to the model's. By default they are those of the data, if a life table gave their
            background and `marginal` is true.
        waning: the times at which the effect starts to wane and is gone. From the first, the log of
            each row's hazard ratio to the last row falls in a line to 0.
        level: the confidence level.

    Returns:
        The columns quantity, at, estimate, lower and upper. Its `attrs` name the limits' method.
        With people, each quantity comes again with all_cause_ before its name.

    Raises:
        PsjaxError: if the fit has no covariates, or there are not two rows.

    Examples:
        >>> table = {"time": [3, 5, 6, 9, 14, 20], "event": [1] * 6, "load": [3, 3, 2, 2, 1, 1]}
        >>> fit = psjax.fit("exponential", table, formula="load")
        >>> psjax.contrast(fit, {"load": [1, 2]}, times=5).estimate.round(2).tolist()
        [0.2, 0.6, 0.49]
    """
    fit, ages = fit_behind(source), _ages(times)
    people, found = people_for(fit, background, own=marginal), []
    for prefix, these in _causes(people):
        groups = two_groups(fit, rows, marginal=marginal, people=these, waning=waning)
        found += [
            (prefix + q, ages, contrast_limits(source, groups, q, ages, level)) for q in CONTRASTS
        ]
    found[0] = (*found[0][:2], noted(uncertainty_of(source), "the difference", ages, found[0][2]))
    return _with_notes(as_table(found, by_row=False), fit, ages, people)


def marginal(
    source: Source,
    times: ArrayLike | Sequence[float],
    *,
    rows: Rows | None = None,
    background: Population | None = None,
    waning: tuple[float, float] | None = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """Survival averaged over the covariates of the data, S = Σ wᵢSᵢ/Σ wᵢ, and its restricted mean.

    The limits take those covariates as given.

    Args:
        source: a fit, an average, a bootstrap or a posterior.
        times: the ages at which to give both.
        rows: covariates to set for every unit, such as {"arm": ["new", "control"]}.
        background: people of a life table, one or one for each row of the data, whose hazard is
            added to the model's. By default they are those of the data, if a life table gave their
            background.
        waning: the times at which the effect starts to wane and is gone. From the first, the log of
            each row's hazard ratio to the last row falls in a line to 0.
        level: the confidence level.

    Returns:
        The columns quantity, at, estimate, lower and upper and, with `rows`, row: the position
        among them. With people, each quantity comes again with all_cause_ before its name.

    Raises:
        PsjaxError: if `rows` names a covariate that the fit does not use.

    Examples:
        >>> table = {"time": [3, 5, 6, 9, 14, 20], "event": [1] * 6, "load": [3, 3, 2, 2, 1, 1]}
        >>> fit = psjax.fit("exponential", table, formula="load")
        >>> psjax.marginal(fit, times=5).estimate.round(2).tolist()
        [0.52, 3.61]
    """
    fit, ages = fit_behind(source), _ages(times)
    known, landmarks = uncertainty_of(source), _landmarks(fit)
    people, found = people_for(fit, background), list[tuple[str, np.ndarray, Interval]]()

    def log_area(curves: Curves, times: np.ndarray) -> np.ndarray:
        return np.log(area_under(curves, times, landmarks))

    for prefix, these in _causes(people):
        groups = standardised(fit, rows, these, waning)
        survival = marginal_limits(source, groups, ages, level)
        survival = survival if found else noted(known, "the survival", ages, survival)
        mean = known.limits(estimand_for(groups, log_area, LINKS["log"], ages, False), level)
        found += [(f"{prefix}survival", ages, survival)]
        found += [(f"{prefix}restricted_mean", ages, mean._clipped(0, ages))]
    return _with_notes(as_table(found, by_row=rows is not None), fit, ages, people)


def people_for(fit: Fit, background: object, *, own: bool = True) -> Population | None:
    """The people that a user gives or, for a curve over the data's `own` rows, those."""
    return checked_people(background) or (fit.data.population if own else None)


def _causes(people: Population | None) -> list[tuple[str, Population | None]]:
    return [("", None), ("all_cause_", people)] if people else [("", None)]


def _with_notes(
    table: pd.DataFrame, fit: Fit, ages: np.ndarray, people: Population | None
) -> pd.DataFrame:
    relative = RELATIVE if people or fit.data.background is not None else None
    table.attrs["notes"] += filter(None, [relative, without_background(fit.data, ages, people)])
    return table


def marginal_limits(
    source: Source,
    groups: Groups | Cohort,
    times: np.ndarray,
    level: float,
    *,
    on_grid: bool = False,
) -> Interval:
    """The survival of each group, along a first axis."""

    def log_hazard(curves: Curves, times: np.ndarray) -> np.ndarray:
        return np.log(0.0 - np.log(np.minimum(curves("sf", times), 1.0)))

    estimand = estimand_for(groups, log_hazard, CURVES["sf"][1], times, on_grid)
    return uncertainty_of(source).limits(estimand, level)


def contrast_limits(
    source: Source,
    groups: Groups | Cohort,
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
        estimand_for(groups, difference, scale, times, on_grid), level
    )
    most = {"survival_difference": 1.0, "hazard_ratio": np.inf}.get(quantity, times)
    return found._clipped(-most, most)


def two_groups(
    fit: Fit, rows: Rows, *, marginal: bool, people: Population | None = None, waning: object = None
) -> Groups | Cohort:
    """The two groups that a contrast compares."""
    if (count := len(as_rows(rows))) != 2:
        raise PsjaxError(f"A contrast needs two rows, such as {{'arm': [1, 0]}}, not {count}.")
    if marginal:
        return standardised(fit, rows, people, waning)
    design = design_for(fit.model, rows)
    assert design is not None
    if people or waning is not None:
        return Cohort.of(design[:, None], np.ones(1), people, checked_waning(waning))
    return Groups(design, np.eye(2))


def standardised(
    fit: Fit, rows: Rows | None, people: Population | None = None, waning: object = None
) -> Groups | Cohort:
    """The data's own units as one group or, for each row, those units with its values."""
    designs, weights = _designs(fit, rows), fit.data.weights
    if waning is not None and (designs is None or len(designs) < 2):
        raise PsjaxError("An effect wanes towards the last of several rows, so give those.")
    if people or waning is not None:
        return Cohort.of(designs, weights, people, checked_waning(waning))
    return Groups(None, np.ones((1, 1))) if designs is None else Groups.of(designs, weights)


def _designs(fit: Fit, rows: Rows | None) -> np.ndarray | None:
    data = fit.data
    if data.design is None:
        return design_for(fit.model, rows)
    if rows is None:
        return data.design[None]
    units, given = as_frame(data.covariates), as_rows(rows)
    known = {str(name).lower(): name for name in units}
    for name in given:
        if name not in units and str(name).lower() not in known:
            raise PsjaxError(f"The fit has no covariate {name!r}. {suggest(name, units)}")
    named = given.rename(columns=lambda name: name if name in units else known[name.lower()])
    designs = [design_for(fit.model, units.assign(**row)) for row in named.to_dict("records")]
    if not designs:
        raise PsjaxError("There are no rows to predict for.")
    return np.array(designs)


def _ages(times: object) -> np.ndarray:
    ages = checked_numbers("times", times, np.inf)
    if not (len(ages) and ages.all()):
        raise PsjaxError("Give the times, each above 0.")
    return ages


def _landmarks(fit: Fit) -> np.ndarray:
    """Where a fitted curve may fall steeply: among the data, and at any knots."""
    return np.append(np.quantile(fit.data.lower, np.linspace(0, 1, 9)), fit.model.plain.knots)
