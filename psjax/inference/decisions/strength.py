"""Stress–strength reliability."""

from __future__ import annotations

import numpy as np
from scipy import special

from psjax.data.formulas.design import Rows
from psjax.distributions.distribution import Distribution
from psjax.errors import check_level
from psjax.inference.decisions.grid import landmarks
from psjax.inference.estimands import Numerical
from psjax.inference.scales import LINKS
from psjax.inference.uncertainty import Interval, Known, uncertainty_of
from psjax.numerics.solvers.panels import panels


def stress_strength(
    strength: Known,
    stress: Known,
    *,
    rows: Rows | None = None,
    stress_rows: Rows | None = None,
    level: float = 0.95,
) -> Interval:
    """P(X > Y) = ∫ S_X·f_Y, for an independent strength X and stress Y.

    Each is a fit, an average, a bootstrap, a posterior, or a distribution that is taken as known.
    The two must come from different samples. Their errors add in squares, on the log odds.

    Args:
        strength: X.
        stress: Y.
        rows: if the strength has covariates, one row of them.
        stress_rows: the same for the stress.
        level: the confidence level.

    Returns:
        The reliability with its limits, which are the estimate itself if both are known.

    Raises:
        PsjaxError: for an array of distributions, or several rows.

    Examples:
        >>> strong, weak = (psjax.Exponential()(scale=scale) for scale in (9, 1))
        >>> round(psjax.stress_strength(strong, weak).estimate, 6)
        0.9
    """
    sides, level = (uncertainty_of(strength), uncertainty_of(stress)), check_level(level)
    designs = sides[0].design_of_one(rows), sides[1].design_of_one(stress_rows)
    x, y = (known.central(design) for known, design in zip(sides, designs, strict=True))
    edges = np.log(landmarks(x, y, among=sides[0].data))
    log_t, weights = (column.ravel() for column in panels(edges))
    times, (first, last) = np.exp(log_t), np.exp(edges[[0, -1], None])

    def log_odds(x: Distribution, y: Distribution) -> np.ndarray:
        # Both sides are summed, so that a probability next to 1 keeps the digits of its complement.
        mass, early, late = np.asarray(y.pdf(times)) * times * weights, y.cdf(first), y.sf(last)
        endless = np.asarray(y.cure_fraction())  # no strength exceeds a stress that is infinite
        holds = (mass * x.sf(times)).sum(-1, keepdims=True) + early * x.sf(first)
        breaks = (mass * x.cdf(times)).sum(-1, keepdims=True) + endless
        beyond = np.maximum(late - endless, 0)
        return np.log(holds + beyond * x.sf(last)) - np.log(breaks + beyond * x.cdf(last))

    with np.errstate(divide="ignore"):
        centre, squares = float(log_odds(x, y)[0]), np.zeros(3)
    found = []
    functions = (lambda varied: log_odds(varied, y), lambda varied: log_odds(x, varied))
    for known, design, function in zip(sides, designs, functions, strict=True):
        if not known.is_exact:
            found.append(known.limits(Numerical(function, LINKS["identity"], design), level))
            squares += (np.hstack(found[-1])[1:] - [centre, centre, 0]) ** 2
    below, above, se = np.sqrt(squares)
    estimate, lower, upper = special.expit([centre, centre - below, centre + above]).tolist()
    se = float(se * LINKS["logit"].slope(np.array(centre)))
    method = " or ".join(dict.fromkeys(side.method for side in found)) or "none"
    side = "lower" if any(side.side != "both" for side in found) and upper == 1 else "both"
    return Interval(estimate, lower, upper, se)._described(method=method, side=side)
