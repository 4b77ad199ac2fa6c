"""Normal draws of a fit's parameters, for a probabilistic sensitivity analysis."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from psjax.data.frames import as_frame
from psjax.errors import PsjaxError, check_count
from psjax.fitting.result import Fit
from psjax.output import tables

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class ParameterDraws(tables.Printable):
    """Draws of mean + cholesky·z for standard normal z, on the scale where estimates are normal.

    `band`, `interval`, `predict`, the decisions and the plots take it as they take a bootstrap.

    Attributes:
        fit: the fit that they are around.
        mean: the estimates on that scale, labelled as "log(shape)" is. Fixed ones are left out.
        cholesky: the lower triangular factor of their covariance, with the same labels.
        params: a row for each draw, with the parameters on their own scales.

    Examples:
        >>> draws = psjax.parameter_draws(psjax.fit("weibull", psjax.dataset("glass_fibre")), 500)
        >>> list(draws.cholesky.index), draws.params.shape
        (['log(shape)', 'log(scale)'], (500, 2))
    """

    fit: Fit
    mean: pd.Series
    cholesky: pd.DataFrame
    params: pd.DataFrame
    points: np.ndarray
    """Inner interface: the coordinates of each draw."""

    def _parts(self) -> Iterator[tables.Part]:
        yield [
            f"{len(self.params):,} draws for {self.fit.model}, from this mean and Cholesky factor:"
        ]
        numbers = np.column_stack([self.mean, self.cholesky])
        rows = zip(self.mean.index, numbers, strict=True)
        yield tables.Table(
            ["", "mean", *self.cholesky], [[name, *map(tables.figure, row)] for name, row in rows]
        )


def parameter_draws(fit: Fit, count: int = 1000, *, seed: int = 0) -> ParameterDraws:
    """Draw the parameters from the normal law of their estimates, mean + L·z with LLᵀ = covariance.

    Args:
        fit: a sound fit with a standard error for every free parameter. Robust ones are used.
        count: how many draws.
        seed: decides the draws.

    Returns:
        The draws, with the mean and the factor L for a spreadsheet to make its own. A draw that
        passes an edge of the space, as θ < 0 does in the classical one, is put on that edge.

    Raises:
        PsjaxError: if some estimate has no normal law, as on a ridge.

    Examples:
        >>> fit = psjax.fit("weibull", psjax.dataset("glass_fibre"))
        >>> psjax.parameter_draws(fit, seed=1).cholesky.round(3).to_numpy().tolist()
        [[0.1, 0.0], [0.007, 0.022]]
    """
    if not isinstance(fit, Fit):
        raise PsjaxError(
            f"Draws are of one fit, such as the recommended, not a {type(fit).__name__}."
        )
    free, parameters = ~fit.problem.held, fit.model.parameters
    covariance = fit.covariance[np.ix_(free, free)]
    if fit.degenerate or not (free.any() and np.isfinite(covariance).all()):
        limit = " Draw from fit.limit instead." * bool(fit.limit)
        raise PsjaxError(f"These estimates have no normal law.{limit} {fit.message}")
    rng = np.random.default_rng(check_count("seed", seed, 0))
    factor, points = (
        np.linalg.cholesky(covariance),
        np.tile(fit.coordinates, (check_count("count", count), 1)),
    )
    points[:, free] += rng.standard_normal((count, len(factor))) @ factor.T
    points = np.where(fit.problem.has_edge, np.maximum(points, 0.0), points)
    labels = np.array([p.link.spell(p.name) for p in parameters])[free].tolist()
    cholesky = as_frame(dict(zip(labels, factor.T, strict=True))).set_axis(labels)
    mean = as_frame({"mean": fit.coordinates[free]}).set_axis(labels)["mean"]
    values = {p.name: p.link.value(column) for p, column in zip(parameters, points.T, strict=True)}
    return ParameterDraws(fit, mean, cholesky, as_frame(values).assign(**fit.fixed), points)
