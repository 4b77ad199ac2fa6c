"""How far each row moves the estimates."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from jax.typing import ArrayLike

from psjax.data.formulas.design import Rows, design_for
from psjax.data.frames import as_frame
from psjax.distributions.distribution import Distribution
from psjax.errors import PsjaxError
from psjax.fitting.estimators import LIKELIHOOD
from psjax.fitting.result import Fit
from psjax.fitting.search.maximiser import Maximiser
from psjax.fitting.search.regularity import inverse_among
from psjax.fitting.search.sample import Sample
from psjax.fitting.search.sandwich import row_scores
from psjax.fitting.search.status import Status
from psjax.inference.evaluation import value_and_gradient
from psjax.inference.scales import LINKS, Target
from psjax.likelihood.sharing import joins_rows

if TYPE_CHECKING:
    import pandas as pd


def influence(
    fit: Fit,
    function: Callable[[Distribution], ArrayLike] | None = None,
    *,
    rows: Rows | None = None,
) -> pd.DataFrame:
    """Each row's influence: the estimate less that without the row, to first order, I⁻¹·score.

    These are the dfbeta residuals of R's `survreg`. A row with a weight counts as one of its units.
    Under a shared frailty a whole unit is left out.

    Args:
        fit: a maximum-likelihood fit with a maximum.
        function: of the distribution, written with `jax.numpy`, such as `lambda d: d.ppf(0.1)`. By
            default the influence is on each free parameter.
        rows: with covariates, the rows whose distributions the function gets.

    Returns:
        A line for each row or unit, and a column for each parameter or value of the function.

    Raises:
        PsjaxError: for another estimator, or a fit whose status is not converged or boundary.

    Examples:
        >>> fit = psjax.fit("exponential", [1.0, 2.0, 6.0])
        >>> psjax.influence(fit).scale.round(2).tolist()
        [-0.67, -0.33, 1.0]
        >>> psjax.influence(fit, lambda dist: dist.ppf(0.1)).influence.round(3).tolist()
        [-0.07, -0.035, 0.105]
    """
    if not isinstance(fit, Fit) or fit.method != LIKELIHOOD:
        raise PsjaxError("Influence is on one fit by maximum likelihood, such as the recommended.")
    if fit.status not in (Status.CONVERGED, Status.BOUNDARY):
        raise PsjaxError(f"Influence needs a maximum, such as a ridge's limit. {fit.message}")
    data, problem, v = fit.data, fit.problem, fit.coordinates
    point, moving = problem.to_search(v), np.isfinite(fit.covariance.diagonal())
    curvature = Maximiser(problem, Sample(data)).evaluate(point[None]).curvature[0]
    inverse = problem.covariance_from_search(point, inverse_among(curvature, moving))
    moves = np.nan_to_num(row_scores(fit.model, v, data)) @ inverse
    labels: object = range(len(data)) if data.covariates is None else data.covariates.index
    if joins_rows(fit.model, data):
        unit, labels = np.asarray(data.unit, int), data.unit_labels
        moves = np.column_stack([np.bincount(unit, x, data.kinds.units) for x in moves.T])
    elif data.weight_kind != "sampling":
        moves = moves / np.maximum(data.weights, 1e-300)[:, None]
    if function is None:
        if rows is not None:
            raise PsjaxError("rows are for a function, and the coefficients need none.")
        each = zip(fit.model.parameters, v, moves.T, problem.held, strict=True)
        columns = {p.name: x * p.link.slope(at) for p, at, x, held in each if not held}
    else:
        design = design_for(fit.model, rows)
        target = Target(lambda dist, _: function(dist), LINKS["identity"], np.zeros(()), design)
        found = value_and_gradient(fit.model, v, target)[1].reshape(-1, len(v)) @ moves.T
        columns = {
            f"influence{i + 1}" if len(found) > 1 else "influence": x for i, x in enumerate(found)
        }
    return as_frame(columns).set_axis(labels)
