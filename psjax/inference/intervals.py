"""Intervals for functions of the parameters, and bands for curves."""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal

import numpy as np
from jax.typing import ArrayLike

from psjax.data.formulas.design import Rows, design_for
from psjax.distributions.distribution import Distribution
from psjax.errors import check_choice
from psjax.inference.estimands import Differentiable
from psjax.inference.scales import CURVES, LINKS, Target
from psjax.inference.uncertainty import Interval, Method, Source, uncertainty_of


def interval(
    source: Source,
    function: Callable[[Distribution], ArrayLike],
    level: float = 0.95,
    *,
    rows: Rows | None = None,
    link: Literal["identity", "log", "logit"] = "identity",
    method: Method = "delta",
) -> Interval:
    """An interval for any differentiable function g of the distribution, or of its `params`.

    The delta method gives link⁻¹(link(g) ± z·√(∇ᵀ·cov·∇)). Likelihood-ratio limits are the least
    and greatest g among the parameters whose log-likelihood is within χ²₁(level)/2 of the maximum.

    Args:
        source: a fit, an average, or a bootstrap or posterior, which gives percentiles.
        function: of one distribution, written with `jax.numpy`.
        level: the confidence level.
        rows: with covariates, the rows whose distributions the function gets.
        link: "log" keeps a positive quantity positive, and "logit" a probability in [0, 1].
        method: "delta", or "profile" for the likelihood-ratio limits of a fit.

    Returns:
        The estimate, limits and standard error, each of the function's shape.

    Raises:
        PsjaxError: for "profile" with anything but a sound maximum-likelihood fit.

    Examples:
        >>> fit = psjax.fit("weibull", psjax.dataset("glass_fibre"))
        >>> shape = psjax.interval(fit, lambda dist: dist.params["shape"], link="log")
        >>> round(shape.lower, 2), round(shape.upper, 2)
        (4.76, 7.03)
    """
    check_choice("link", link, LINKS)
    known = uncertainty_of(source)
    scale, design = (
        LINKS[link if known.is_normal else "identity"],
        design_for(known.fit.model, rows),
    )
    target = Target(lambda dist, _: function(dist), scale, np.zeros(()), design)
    return _plain(known.limits(Differentiable(target), level, method))


def band(
    source: Source,
    curve: str,
    at: ArrayLike,
    level: float = 0.95,
    *,
    rows: Rows | None = None,
    method: Method = "delta",
) -> Interval:
    """Pointwise limits for a curve, which stay in its range.

    On a sound ridge the delta method is that of the limiting family. A value that runs off with the
    ridge, as for a category with no failure, gets likelihood-ratio limits instead.

    Args:
        source: as in `interval`.
        curve: "sf", "cdf", "pdf", "hazard", "cumulative_hazard", "ppf" or "isf".
        at: times or, for the last two, probabilities. The B10 life is "ppf" at 0.1.
        level: the confidence level.
        rows: with covariates, the rows to predict for, which make a first axis.
        method: as in `interval`.

    Returns:
        The estimate, limits and standard error at each point.

    Raises:
        PsjaxError: for an unknown curve, and as `interval` does.

    Examples:
        >>> fit = psjax.fit("weibull", psjax.dataset("glass_fibre"))
        >>> b10 = psjax.band(fit, "ppf", 0.1, method="profile")
        >>> round(b10.lower, 2), round(b10.upper, 2)
        (0.99, 1.2)
    """
    check_choice("curve", curve, CURVES)
    known = uncertainty_of(source)
    target = Target.of(curve, np.asarray(at, float), design_for(known.fit.model, rows))
    return _plain(known.limits(Differentiable(target), level, method))


def _plain(found: Interval) -> Interval:
    """The interval with floats in place of arrays of no dimension."""
    return Interval(*(field if np.ndim(field) else float(field) for field in found))
