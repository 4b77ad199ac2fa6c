"""Intervals for functions of the parameters, and bands for curves."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Callable
from typing import Any, Literal, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from scipy import special

from psjax.distributions.distribution import Distribution
from psjax.distributions.model import Model
from psjax.errors import PsjaxError, check_level, suggest
from psjax.estimation.result import Fit
from psjax.formulas.design import design_for
from psjax.inference.bootstraps import percentiles
from psjax.runtime.settings import jit
from psjax.search.status import Status


class Draws(Protocol):
    """A bootstrap or a posterior: many parameter values, as coordinates, around a fit."""

    @property
    def fit(self) -> Fit: ...

    @property
    def points(self) -> np.ndarray: ...


class Interval(NamedTuple):
    """An estimate with its limits and standard error: floats, or arrays of one shape."""

    estimate: Any
    lower: Any
    upper: Any
    se: Any


class _Link(NamedTuple):
    """The scale on which an estimate is taken to be normal: there, back, and the slope back."""

    there: Callable[[Array], Array]
    back: Callable[[np.ndarray], np.ndarray]
    slope: Callable[[np.ndarray], np.ndarray]


_LINKS = {
    "identity": _Link(lambda y: y, lambda y: y, np.ones_like),
    "log": _Link(jnp.log, np.exp, np.exp),
    "logit": _Link(
        jax.scipy.special.logit, special.expit, lambda y: special.expit(y) * special.expit(-y)
    ),
}
_SF = _Link(jnp.log, lambda y: np.exp(-np.exp(y)), lambda y: np.exp(y - np.exp(y)))
# Each curve, with the method that is put on the link's scale.
_CURVES = {
    "sf": ("cumulative_hazard", _SF),
    "cdf": ("cumulative_hazard", _SF._replace(back=lambda y: -np.expm1(-np.exp(y)))),
    **{
        name: (name, _LINKS["log"]) for name in ("pdf", "hazard", "cumulative_hazard", "ppf", "isf")
    },
}
_DRAWS_AT_ONCE = 256

_At = tuple[Any, Any]
"""Where a curve is wanted, and the matrix of any covariates."""


def interval(
    source: Fit | Draws,
    function: Callable[[Distribution], ArrayLike],
    level: float = 0.95,
    *,
    rows: Any = None,
    link: Literal["identity", "log", "logit"] = "identity",
) -> Interval:
    """An interval for any differentiable function of the distribution, or of its `params`.

    For a fit it is by the delta method on the scale of `link`: "log" keeps a positive quantity
    positive, and "logit" a probability in [0, 1]. For a bootstrap or a posterior it is percentiles.
    With covariates, the function gets the distributions of `rows`.
    """
    if link not in _LINKS:
        raise PsjaxError(f"Unknown link {link!r}. {suggest(link, _LINKS)}")
    chosen = _LINKS[link if isinstance(source, Fit) else "identity"]
    at = np.zeros(()), design_for(_fit_of(source).model, rows)
    return _interval(source, lambda dist, _: function(dist), at, chosen, level)


def band(
    source: Fit | Draws, curve: str, at: ArrayLike, level: float = 0.95, *, rows: Any = None
) -> Interval:
    """Pointwise limits for a curve, which stay in its range.

    `curve` names a method of the distribution: "sf", "cdf", "pdf", "hazard", "cumulative_hazard",
    or "ppf" and "isf", for which `at` holds probabilities. The B10 life is "ppf" at 0.1.
    With covariates, there is a first axis for `rows`.
    """
    if curve not in _CURVES:
        raise PsjaxError(f"Unknown curve {curve!r}. {suggest(curve, _CURVES)}")
    method, link = _CURVES[curve]
    at, design = np.asarray(at, float), design_for(_fit_of(source).model, rows)
    if design is not None:
        design = np.expand_dims(design, tuple(range(1, 1 + at.ndim)))
    found = _interval(source, getattr(Distribution, method), (at, design), link, level)
    if isinstance(source, Fit) and curve in ("ppf", "isf"):
        # Past a cure fraction a quantile is infinite, and no slope says how surely.
        unknown = np.where((found.estimate == np.inf) & (at > 0) & (at < 1), np.nan, 0.0)
        found = found._replace(lower=found.lower + unknown, se=found.se + unknown)
    return found


def _fit_of(source: Fit | Draws) -> Fit:
    fit = getattr(source, "fit", source)
    if not isinstance(fit, Fit):
        raise PsjaxError(f"Give a fit, a bootstrap or a posterior, not a {type(source).__name__}.")
    return fit


def _interval(
    source: Fit | Draws, function: Callable[..., Any], at: _At, link: _Link, level: float
) -> Interval:
    level = check_level(level)
    with np.errstate(all="ignore"):
        if isinstance(source, Fit):
            fields = _delta_method(source, function, at, link, level)
        else:
            fields = _from_draws(source, function, at, link, level)
    return Interval(*(field if np.ndim(field) else float(field) for field in fields))


def _delta_method(
    fit: Fit, function: Callable[..., Any], at: _At, link: _Link, level: float
) -> tuple[np.ndarray, ...]:
    estimate = fit.estimate
    gradient, value = jax.device_get(
        _linearise(fit.model, function, link, estimate.coordinates, at)
    )
    if fit.status in (Status.CONVERGED, Status.BOUNDARY):
        covariance = np.nan_to_num(estimate.covariance)  # fixed, or held on its edge
        se = np.sqrt(np.maximum(np.einsum("...i,ij,...j", gradient, covariance, gradient), 0))
        se = np.where(np.isinf(value), 0.0, se)  # a curve at the end of its range, as S(0) is
    else:
        warnings.warn(
            f"A fit that is {fit.status} has no standard errors, so the limits are NaN. "
            "Pass psjax.bootstrap(fit) or a posterior in its place.",
            stacklevel=4,
        )
        se = np.full_like(value, np.nan)
    ends = link.back(
        np.stack([value + sign * special.ndtri((1 + level) / 2) * se for sign in (-1, 1)])
    )
    return link.back(value), *np.sort(ends, axis=0), np.where(se == 0, 0.0, se * link.slope(value))


def _from_draws(
    source: Draws, function: Callable[..., Any], at: _At, link: _Link, level: float
) -> tuple[np.ndarray, ...]:
    fit = source.fit
    points = np.vstack([fit.coordinates, source.points])
    padded = np.resize(points, (-(-len(points) // _DRAWS_AT_ONCE), _DRAWS_AT_ONCE, points.shape[1]))
    values = np.concatenate([_evaluate(fit.model, function, link, some, at) for some in padded])
    centre, values = link.back(values[0]), link.back(values[1 : len(points)])
    if not getattr(source, "_centred_on_fit", True):
        centre = np.median(values, axis=0)
    return centre, *percentiles(values, level), values.std(axis=0, ddof=1)


def _linked(model: Model, function: Callable[..., Any], link: _Link, v: Array, at: _At) -> Array:
    return link.there(jnp.asarray(function(model.distribution(v, at[1]), at[0]), float))


@functools.partial(jit, static=(0, 1, 2))
def _linearise(model: Model, function: Any, link: _Link, v: Array, at: _At) -> tuple[Array, Array]:
    return jax.jacfwd(lambda v: (_linked(model, function, link, v, at),) * 2, has_aux=True)(v)


@functools.partial(jit, static=(0, 1, 2))
def _evaluate(model: Model, function: Any, link: _Link, points: Array, at: _At) -> Array:
    return jax.vmap(lambda v: _linked(model, function, link, v, at))(points)
