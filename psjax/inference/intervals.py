"""Intervals for functions of the parameters, and bands for curves."""

from __future__ import annotations

import numbers
from collections.abc import Callable
from typing import Literal, get_args

import numpy as np
from jax.typing import ArrayLike

from psjax.data.formulas.design import Rows, design_for
from psjax.distributions.distribution import Distribution
from psjax.errors import PsjaxError, check_choice
from psjax.inference.estimands import Differentiable
from psjax.inference.extrapolation import from_the_ground_up, noted
from psjax.inference.scales import CURVES, LINKS, Target
from psjax.inference.uncertainty import Interval, Method, Side, Source, Uncertainty, uncertainty_of

_NAMES = {
    "sf": "the survival",
    "cdf": "the share failed",
    "pdf": "the density",
    "hazard": "the hazard",
    "cumulative_hazard": "the cumulative hazard",
} | dict.fromkeys(("ppf", "isf"), "a quantile")


def interval(
    source: Source,
    function: Callable[[Distribution], ArrayLike],
    level: float = 0.95,
    *,
    rows: Rows | None = None,
    link: Literal["identity", "log", "logit"] = "identity",
    method: Method = "delta",
    side: Side | None = None,
) -> Interval:
    """An interval for any differentiable function g of the distribution, or of its `params`.

    The delta method gives link⁻¹(link(g) ± z·√(∇ᵀ·cov·∇)). Likelihood-ratio limits are the least
    and greatest g among the parameters whose log-likelihood is within χ²₁(level)/2 of the maximum.
    Calibrated limits correct that cutoff, on each side, so that a small sample keeps the level.

    Args:
        source: a fit, an average, or a bootstrap or posterior, which gives percentiles.
        function: of one distribution, written with `jax.numpy`.
        level: the confidence level.
        rows: with covariates, the rows whose distributions the function gets.
        link: "log" keeps a positive quantity positive, and "logit" a probability in [0, 1].
        method: "delta", which warns once where it is unfit; "calibrated"; or "profile" for the
            likelihood-ratio limits of one fit.
        side: "both", or "lower" or "upper" for one limit that has the whole level. By default both,
            unless no unit has failed.

    Returns:
        The estimate, limits and standard error, each of the function's shape, with the method and
        side that were used.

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
    return _plain(_limits(known, target, level, method, side))


def band(
    source: Source,
    curve: str,
    at: ArrayLike,
    level: float = 0.95,
    *,
    rows: Rows | None = None,
    method: Method = "delta",
    side: Side | None = None,
    above: float | None = None,
    frailty: float | None = None,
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
        side: as in `interval`.
        above: gives the curve among the units that outlive this age, or the claims that exceed it.
        frailty: gives it among the units with this frailty, such as 1, and not among all.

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
    if above is not None and _checked_age(above):
        target = target._replace(above=np.asarray(above, float))
    if frailty is not None:
        if not (isinstance(frailty, numbers.Real) and 0 < frailty < np.inf):
            raise PsjaxError(f"frailty must be one number above 0, not {frailty!r}.")
        target = target._replace(frailty=np.asarray(frailty, float))
    found = _limits(known, target, level, method, side)
    ages = found.estimate if curve in ("ppf", "isf") else target.at
    found = noted(
        known,
        _NAMES[curve],
        np.where(Differentiable(target).varies(np.shape(ages)), ages, 0),
        found,
    )
    if curve != "hazard" and (note := from_the_ground_up(known, above)):
        found = found._described(note="\n".join(filter(None, [found.note, note])))
    return _plain(found)


def _limits(
    known: Uncertainty, target: Target, level: float, method: Method, side: Side | None
) -> Interval:
    check_choice("method", method, get_args(Method))
    found = known.limits(estimand := Differentiable(target), level, method, side)
    if method == found.method == "delta":
        known.doubt_delta(estimand, found)
    return found


def _checked_age(age: object) -> float:
    if not (isinstance(age, numbers.Real) and 0 <= float(age) < np.inf):
        raise PsjaxError(f"above must be one number, finite and not negative, not {age!r}.")
    return float(age)


def _plain(found: Interval) -> Interval:
    """The interval with floats in place of arrays of no dimension."""
    return Interval(*(field if np.ndim(field) else float(field) for field in found))._described(
        **vars(found)
    )
