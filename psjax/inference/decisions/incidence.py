"""The share of units that each cause of failure has claimed by each age."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from psjax.data.empirical import aalen_johansen, is_right_censored
from psjax.data.formulas.design import Rows
from psjax.data.frames import as_frame
from psjax.distributions.distribution import Distribution
from psjax.distributions.model import Model
from psjax.distributions.stepwise import parts_at
from psjax.distributions.systems import System
from psjax.errors import PsjaxError
from psjax.inference.decisions.grid import landmarks
from psjax.inference.estimands import Numerical
from psjax.inference.extrapolation import doubt_background, noted
from psjax.inference.predictions import checked_numbers, described
from psjax.inference.scales import CURVES
from psjax.inference.uncertainty import Known, uncertainty_of
from psjax.inference.uncertainty.grids import nodes_of
from psjax.numerics.solvers.panels import panels

if TYPE_CHECKING:
    import pandas as pd


def incidence(
    source: Known,
    times: ArrayLike | Sequence[float],
    *,
    rows: Rows | None = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """Each cause's cumulative incidence, ∫₀ᵗ hⱼ·S. Those of all the parts add up to F(t).

    Args:
        source: a fit of a system, or its bootstrap or posterior; or a distribution, with no limits.
        times: the ages at which to give it.
        rows: with covariates, one row of them.
        level: the confidence level.

    Returns:
        The columns cause, at, estimate, lower, upper and aalen_johansen. That is the estimate from
        the data alone, which leaves out masked failures. It is NaN past their end, or if they have
        covariates or no causes.

    Raises:
        PsjaxError: if the model has no parts.

    Examples:
        >>> model = psjax.model("series(rust=exponential, wear=exponential)")
        >>> dist = model(**{"rust.scale": 1, "wear.scale": 3})
        >>> psjax.incidence(dist, times=100).estimate.round(3).tolist()
        [0.75, 0.25]
    """
    return incidence_table(source, checked_numbers("times", times, np.inf), rows, level)


def incidence_table(
    source: Known, ages: np.ndarray, rows: Rows | None, level: float, *, on_grid: bool = False
) -> pd.DataFrame:
    """The table of `incidence`, for ages that may be the fine grid of a plot."""
    doubt_background(known := uncertainty_of(source))
    dist = known.central(design := known.design_of_one(rows))
    if not (isinstance(dist.model, Model) and isinstance(system := dist.model.core, System)):
        raise PsjaxError(f"Causes are the parts of one system, and this {dist.model} has none.")
    if not len(ages):
        raise PsjaxError("Give the times at which to find the incidence.")
    marks, asked = landmarks(dist, among=known.data), ages[nodes_of(len(ages))] if on_grid else ages
    exact, rough = (
        _log_hazards(np.union1d(marks, ages), ages),
        _log_hazards(np.union1d(marks[::4], asked), ages),
    )
    found = known.limits(Numerical(exact, CURVES["cdf"][1], design, on_grid, rough), level)
    found = found if on_grid else noted(known, "the incidence", ages, found)
    observed = np.full((len(system.labels), len(ages)), np.nan)
    if (
        (data := known.data)
        and data.cause is not None
        and design is None
        and is_right_censored(data)
    ):
        observed = aalen_johansen(data, ages)
    names = {"cause": np.repeat(system.labels, len(ages)), "at": np.tile(ages, len(system.labels))}
    limits = dict(zip(found._fields[:3], map(np.ravel, found), strict=False))
    return described(as_frame(names | limits | {"aalen_johansen": observed.ravel()}), [found])


def _log_hazards(edges: np.ndarray, ages: np.ndarray) -> Callable[[Distribution], np.ndarray]:
    """The function that gives log(−log(1 − incidence)) by cause and age, between these edges."""
    edges = edges[edges > 0]
    edges = edges[: np.searchsorted(edges, ages.max()) + 2]
    log_t, weights = (column.ravel() for column in panels(np.log(edges)))
    counted = (weights * np.exp(log_t))[:, None] * (np.exp(log_t)[:, None] < ages)

    def log_hazards(dist: Distribution) -> np.ndarray:
        density = np.asarray(dist.pdf(np.exp(log_t)))
        parts = (part for part in parts_at(dist.chain, log_t) if not part.depth)
        chances = (np.nan_to_num(np.exp(part.log_chance)) for part in parts)
        found = np.stack([(density * chance) @ counted for chance in chances], axis=-2)
        return np.log(-np.log1p(-found.clip(0, 1)))

    return log_hazards
