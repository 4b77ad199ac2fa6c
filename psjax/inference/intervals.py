"""Intervals for functions of the parameters, and bands for curves."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Literal, NamedTuple, Protocol, TypeAlias, get_args

import numpy as np
from jax.typing import ArrayLike
from scipy import special

from psjax.data.formulas.design import Rows, design_for
from psjax.distributions.distribution import Distribution
from psjax.errors import PsjaxError, check_level, suggest
from psjax.fitting.result import Fit
from psjax.fitting.search.status import Status
from psjax.inference.averaging import Average, averaged_limits
from psjax.inference.bootstraps import percentiles
from psjax.inference.constrained import likelihood_ratio_limits
from psjax.inference.evaluation import value_and_gradient, values_at
from psjax.inference.scales import CURVES, LINKS, MOVES_ALONG_RIDGE, Target


class Draws(Protocol):
    """A bootstrap or a posterior: many parameter values, as coordinates, around a fit."""

    @property
    def fit(self) -> Fit: ...

    @property
    def points(self) -> np.ndarray: ...


Source: TypeAlias = Fit | Average | Draws
Method: TypeAlias = Literal["delta", "profile"]


class Interval(NamedTuple):
    """An estimate with its limits and standard error: floats, or arrays of one shape.

    Attributes:
        estimate: the fitted value or, of a posterior, the median.
        lower: the lower limit.
        upper: the upper limit.
        se: the standard error; NaN where it would mean nothing.

    Examples:
        >>> b10 = psjax.band(psjax.fit("weibull", psjax.dataset("glass_fibre")), "ppf", 0.1)
        >>> round(b10.estimate, 3), b10.lower < b10.estimate < b10.upper
        (1.103, True)
    """

    estimate: float | np.ndarray
    lower: float | np.ndarray
    upper: float | np.ndarray
    se: float | np.ndarray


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
    if link not in LINKS:
        raise PsjaxError(f"Unknown link {link!r}. {suggest(link, LINKS)}")
    scale = LINKS[link if isinstance(source, Fit | Average) else "identity"]
    design = design_for(fit_behind(source).model, rows)
    target = Target(lambda dist, _: function(dist), scale, np.zeros(()), design)
    return _interval(source, target, level, method)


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
    if curve not in CURVES:
        raise PsjaxError(f"Unknown curve {curve!r}. {suggest(curve, CURVES)}")
    name, scale = CURVES[curve]
    points, design = np.asarray(at, float), design_for(fit_behind(source).model, rows)
    if design is not None:
        design = np.expand_dims(design, tuple(range(1, 1 + points.ndim)))
    target = Target(getattr(Distribution, name), scale, points, design, curve)
    return _interval(source, target, level, method)


def has_limits(source: Source) -> bool:
    """Whether `band` gives this source any."""
    if not isinstance(source, Fit):
        return True
    if source.status in (Status.CONVERGED, Status.BOUNDARY):
        return bool(source.k)
    return source.status != Status.NOT_CONVERGED and not source.degenerate


def fit_behind(source: Source) -> Fit:
    """A fit itself, or the one that stands for any other source."""
    fit = getattr(source, "fit", source)
    if not isinstance(fit, Fit):
        raise PsjaxError(
            f"Give a fit, an average, a bootstrap or a posterior, not a {type(source).__name__}."
        )
    return fit


def _interval(source: Source, target: Target, level: float, method: Method) -> Interval:
    level = check_level(level)
    if method not in get_args(Method):
        raise PsjaxError(f"Unknown method {method!r}. {suggest(method, get_args(Method))}")
    if method == "profile" and not isinstance(source, Fit):
        raise PsjaxError("Likelihood-ratio limits are those of one fit, such as the recommended.")
    with np.errstate(all="ignore"):
        if isinstance(source, Fit | Average):
            centre, ends, se = _analytic(source, target, level, method)
            back, slope = target.scale.back, target.scale.slope
            se = np.where(se == 0, 0.0, se * slope(centre))
            fields = (back(centre), *np.sort(back(ends), axis=0), se)
        else:
            fields = _from_draws(source, target, level)
    if isinstance(source, Fit) and target.curve in ("ppf", "isf") and method == "delta":
        # Past a cure fraction a quantile is infinite, and no slope says how surely.
        past = (fields[1] == np.inf) & (target.at > 0) & (target.at < 1)
        unknown = np.where(past, np.nan, 0.0)
        fields = (fields[0], fields[1] + unknown, fields[2], fields[3] + unknown)
    return Interval(*(field if np.ndim(field) else float(field) for field in fields))


def _analytic(
    source: Fit | Average, target: Target, level: float, method: Method
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The estimate, both limits and the standard error, on the target's scale."""
    fit = fit_behind(source)
    if isinstance(source, Average):
        centre, ends, se, moving = averaged_limits(source, target, level)
    else:
        centre, se, moving = _delta_method(fit, target, warn=method == "delta")
        ends = np.stack([centre + sign * special.ndtri((1 + level) / 2) * se for sign in (-1, 1)])
    wanted = moving | (method == "profile")
    if wanted.any() and (method == "profile" or fit.has_likelihood_ratios):
        own = centre if source is fit else _delta_method(fit, target, warn=False)[0]
        found = likelihood_ratio_limits(fit, target, own, wanted, level)
        found = np.stack([np.fmin(found[0], centre), np.fmax(found[1], centre)])
        ends = np.where(wanted, found, ends)
    elif wanted.any():
        ends = np.where(wanted, np.nan, ends)
    return centre, ends, np.where(moving, np.nan, se)


def _delta_method(fit: Fit, target: Target, *, warn: bool) -> tuple[np.ndarray, ...]:
    """The value and its standard error, and where the value moves along a flat direction."""
    (value, gradient), flat = (
        value_and_gradient(fit.model, fit.coordinates, target),
        fit.estimate.flat,
    )

    def variance(matrix: np.ndarray) -> np.ndarray:
        return np.maximum(np.einsum("...i,ij,...j", gradient, matrix, gradient), 0)

    if warn and (fit.degenerate or fit.status == Status.NOT_CONVERGED):
        fault = "degenerate" if fit.degenerate else str(fit.status)
        state = "mean nothing" if has_limits(fit) else "are NaN"
        warnings.warn(f"This fit is {fault}, so the limits {state}. {fit.message}", stacklevel=5)
    nowhere = np.zeros(value.shape, bool)
    if fit.status in (Status.CONVERGED, Status.BOUNDARY):
        known = np.nan_to_num(fit.covariance) if fit.method.has_covariance else fit.covariance
        se = np.sqrt(variance(known))  # what is NaN in it is fixed, or held on its edge
        return value, np.where(np.isinf(value), 0.0, se), nowhere  # at an end, as S(0) is
    if not has_limits(fit):
        return value, value * np.nan, nowhere
    if flat is None:  # a file of format 1 does not hold it
        return value, value * np.nan, ~nowhere
    se = np.sqrt(variance(flat.covariance))
    moving = ~(variance(flat.directions) < MOVES_ALONG_RIDGE) | ~np.isfinite(se + value)
    return value, np.where(np.isinf(value), 0.0, se), moving


def _from_draws(source: Draws, target: Target, level: float) -> tuple[np.ndarray, ...]:
    points = np.vstack([source.fit.coordinates, source.points])
    values = target.scale.back(values_at(source.fit.model, points, target))
    centre, values = values[0], values[1:]
    if not getattr(source, "centred_on_fit", True):
        centre = np.median(values, axis=0)
    return centre, *percentiles(values, level), values.std(axis=0, ddof=1)
