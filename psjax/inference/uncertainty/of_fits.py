"""Limits from the likelihood of one fit, or from those of an average's members."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from psjax.distributions.distribution import Distribution
from psjax.errors import PsjaxError, warn_user
from psjax.fitting.confidence.choices import Method, Request
from psjax.fitting.confidence.delta import doubt_delta, doubt_sandwich, suits_delta
from psjax.fitting.confidence.region import available
from psjax.fitting.confidence.roots import limits_at
from psjax.fitting.confidence.unfailed import lacks_failures
from psjax.fitting.result import Fit
from psjax.fitting.search.status import Status
from psjax.fitting.search.survivors import has_one_sided_limit
from psjax.inference.averaging import Average, Linearised
from psjax.inference.estimands import Estimand
from psjax.inference.evaluation import value_and_gradient
from psjax.inference.scales import MOVES_ALONG_RIDGE
from psjax.inference.uncertainty.base import ONE_FIT_ONLY, Scenarios, Uncertainty
from psjax.inference.uncertainty.grids import from_nodes, nodes_of
from psjax.inference.uncertainty.interval import Interval
from psjax.inference.uncertainty.tail_areas import RUNGS, Ladders

_SCORES = np.linspace(-5, 5, 201)
_MANY_ROWS = 20_000
"""From here on a calibrated band takes a second, so it is made unasked only where it matters."""
_MOST_CALIBRATED, _CALIBRATED_WEIGHT = 3, 0.7
"""The heaviest members are calibrated, until they are so many or have this much weight."""
_PLAUSIBLE = 0.05


class _Linear(NamedTuple):
    """An estimand on its scale, to first order."""

    centre: np.ndarray
    se: np.ndarray
    each: Linearised


@dataclass(frozen=True)
class OfAverage(Uncertainty):
    """Quantiles of the weighted mixture of each fit's confidence distribution."""

    average: Average
    is_normal = True

    @property
    def fit(self) -> Fit:
        return self.average.fit

    @property
    def name(self) -> str | None:
        return f"average of {len(self.average.fits)} model{'s' * (len(self.average.fits) > 1)}"

    def central(self, design: np.ndarray | None) -> Distribution:
        return self.average.dist if design is self.fit.data.design else self.average.of_rows(design)

    def mean(self, design: np.ndarray | None) -> float:
        dists = (fit.model.distribution(fit.coordinates, design) for fit in self.average.fits)
        return float(np.dot(self.average.shares, [dist.mean() for dist in dists]))

    def doubt_delta(self, estimand: Estimand, found: Interval) -> None:
        with np.errstate(all="ignore"):
            errors = np.nan_to_num(found.se / np.abs(found.estimate))
        doubt_delta(self.fit, functools.partial(estimand.entries, self.fit.model), errors)

    def scenarios(self, estimand: Estimand, level: float) -> Scenarios:
        request = Request.of(level, None, None, unfailed=self.is_unfailed)
        linear = self._linear(estimand)
        method = self._method(estimand, request, linear)
        ladders = self._ladders(estimand, linear, max(request.score, 1.0), method)
        values = np.where(
            self._unknown(linear, 0.025, method).ravel(), np.nan, ladders.at_scores(_SCORES)
        )
        centre, weights = estimand.scale.back(linear.centre), special.softmax(-(_SCORES**2) / 2)
        return Scenarios(
            centre, weights, estimand.scale.back(values), method, self._spread(estimand, linear)
        )

    def _limits(self, estimand: Estimand, request: Request) -> Interval:
        if request.method == "profile":
            raise PsjaxError(ONE_FIT_ONLY)
        linear = self._linear(estimand)
        method = self._method(estimand, request, linear)
        ladders = self._ladders(estimand, linear, request.score, method)
        ends = ladders.quantiles(np.array([request.tail, 1 - request.tail]))
        ends = np.where(
            self._unknown(linear, request.tail, method), np.nan, ends.reshape(2, *linear.se.shape)
        )
        linear = self._with_open_centre(linear, ends, method)
        found = self._interval(estimand, linear, estimand.in_order(ends), request.tail)
        return found._described(method=method, spread=self._spread(estimand, linear))

    def _linear(self, estimand: Estimand) -> _Linear:
        centre, each = estimand.linearised(self.average)
        shares = np.reshape(self.average.shares, (-1, *[1] * centre.ndim)) * np.isfinite(
            each.values
        )
        squares = np.nan_to_num(each.errors**2 + (each.values - centre) ** 2, posinf=0.0)
        se = np.sqrt((shares * squares).sum(axis=0) / shares.sum(axis=0))
        return _Linear(centre, np.where(np.isinf(centre), 0.0, se), each)

    def _method(self, estimand: Estimand, request: Request, linear: _Linear) -> Method:
        """The method that is asked for, if it can be had, and else the delta method."""
        fit, method = self.fit, available(self.fit, request.method)
        doubt_sandwich(fit)
        costly = estimand.is_costly or len(fit.data) > _MANY_ROWS
        if request.method is None and method != "delta" and costly and not linear.each.moving.any():
            entries = functools.partial(estimand.entries, fit.model)
            return "delta" if suits_delta(fit, entries, linear.each.errors[0]) else method
        return method

    def _ladders(self, estimand: Estimand, linear: _Linear, score: float, method: str) -> Ladders:
        """Each member's limits. A light one has the heaviest's margins about its own value."""
        (values, errors, _), shares = linear.each, np.array(self.average.shares)
        rungs = score * RUNGS.reshape(-1, *[1] * linear.se.ndim)
        found = values[:, None] + errors[:, None] * rungs
        if method != "delta":
            heavy = 1 + int((shares.cumsum()[:-1] < _CALIBRATED_WEIGHT).sum())
            count = min(_MOST_CALIBRATED, heavy)
            for i, fit in enumerate(self.average.fits):
                if i < count and available(fit, None) != "delta":
                    ends = _by_likelihood(fit, estimand, values[i], np.delete(score * RUNGS, 2))
                    found[i] = np.sort(np.insert(ends, 2, values[i], axis=0), axis=0)
                else:
                    wider = np.nan_to_num(errors[i] / errors[0], nan=1.0).clip(1, 2)
                    borrowed = values[i] + wider * (found[0] - values[0])
                    borrowed = np.where(self._runs_off(linear), found[0], borrowed)
                    found[i] = np.where(np.isnan(borrowed).any(axis=0), found[i], borrowed)
        return Ladders(found.reshape(len(shares), len(RUNGS), -1), score, shares)

    def _runs_off(self, linear: _Linear) -> np.ndarray:
        """Where a value is only where the search stopped, since a group has no failure."""
        return np.asarray(linear.each.moving[0] & lacks_failures(self.fit))

    def _with_open_centre(self, linear: _Linear, ends: np.ndarray, method: str) -> _Linear:
        """The estimand with each such value at the open end to which it was on its way."""
        endless = self._runs_off(linear) & (np.isinf(ends).sum(axis=0) == 1)
        if method != "calibrated" or not endless.any():
            return linear
        return linear._replace(centre=np.where(endless, ends.sum(axis=0), linear.centre))

    def _unknown(self, linear: _Linear, tail: float, method: str) -> np.ndarray:
        """Where the limits mean nothing, since they are by slopes along a ridge."""
        return self._moving(linear, tail) & (method == "delta")

    def _moving(self, linear: _Linear, tail: float) -> np.ndarray:
        return np.tensordot(self.average.shares, linear.each.moving, 1) > tail

    def _spread(self, estimand: Estimand, linear: _Linear) -> np.ndarray | None:
        shares = np.array(self.average.shares)
        values = estimand.scale.back(linear.each.values[shares >= min(_PLAUSIBLE, shares[0])])
        return np.array([np.fmin.reduce(values), np.fmax.reduce(values)])

    def _interval(
        self, estimand: Estimand, linear: _Linear, ends: np.ndarray, tail: float
    ) -> Interval:
        """The interval in its own unit, which holds the estimate."""
        (centre, se, _), (_, back, slope) = linear, estimand.scale
        ends = np.stack([np.minimum(ends[0], centre), np.maximum(ends[1], centre)])
        lower, upper = back(ends if estimand.scale.rises else ends[::-1])
        se = np.where(se == 0, 0.0, se * slope(centre))
        moving = self._moving(linear, tail)
        return Interval(back(centre), lower, upper, np.where(moving, np.nan, se))


class OfFit(OfAverage):
    """The delta method, the likelihood ratio, or its calibrated root."""

    name = None

    def central(self, design: np.ndarray | None) -> Distribution:
        fit = self.fit
        return (
            fit.dist
            if design is fit.data.design
            else fit.model.distribution(fit.coordinates, design)
        )

    @property
    def has_band(self) -> bool:
        return self._has_errors and not self.fit.degenerate

    @property
    def is_unfailed(self) -> bool:
        return has_one_sided_limit(self.fit.problem, self.fit.data)

    @property
    def _has_errors(self) -> bool:
        if self.fit.status in (Status.CONVERGED, Status.BOUNDARY):
            return bool(self.fit.k)
        return self.fit.status != Status.NOT_CONVERGED and not self.fit.degenerate

    def _limits(self, estimand: Estimand, request: Request) -> Interval:
        linear = self._linear(estimand)
        method = self._method(estimand, request, linear)
        if method == "delta":
            return self._delta_limits(estimand, request, linear)
        (centre, se, _), moving = linear, linear.each.moving[0]
        scores = request.score * np.array([-1.0, 1.0])
        ends = centre + np.multiply.outer(scores, se)
        wanted = (request.ends if estimand.scale.rises else request.ends[::-1]) | moving.any()
        ends[wanted] = _by_likelihood(self.fit, estimand, centre, scores[wanted], method)
        linear = self._with_open_centre(linear, ends, method)
        found = self._interval(estimand, linear, estimand.in_order(ends), request.tail)
        return found._described(method=method)

    def _delta_limits(self, estimand: Estimand, request: Request, linear: _Linear) -> Interval:
        """The delta method's limits, or the likelihood ratio's for what moves along a ridge."""
        fit, (centre, se, _), moving, method = self.fit, linear, linear.each.moving[0], "delta"
        scores = request.score * np.array([-1.0, 1.0])
        ends = centre + np.multiply.outer(scores, se)
        if estimand.target:  # whose numbers are released, and are given all the same
            self._warn_if_unsound()
        if not estimand.target and self._lacks_limits():
            ends = ends * np.nan
        elif moving.any() and available(fit, None) != "delta":
            ratios = _by_likelihood(fit, estimand, centre, scores, "profile", moving)
            ends, method = np.where(moving, ratios, ends), "profile" if moving.all() else method
        elif moving.any():
            ends = np.where(moving, np.nan, ends)
            if fit.estimate.spike.any():
                warn_user(f"An unbounded likelihood leaves some limits NaN. {fit.message}")
        found = self._interval(estimand, linear, ends, request.tail)._described(method=method)
        if (target := estimand.target) is None or target.curve not in ("ppf", "isf"):
            return found
        # Past a cure fraction a quantile is infinite, and no slope says how surely.
        past = (found.lower == np.inf) & (target.at > 0) & (target.at < 1)
        unknown = np.where(past, np.nan, 0.0)
        return found._replace(lower=found.lower + unknown, se=found.se + unknown)

    def _unknown(self, linear: _Linear, tail: float, method: str) -> np.ndarray:
        return super()._unknown(linear, tail, method) | self._lacks_limits()

    def _spread(self, estimand: Estimand, linear: _Linear) -> None:
        return None

    def _warn_if_unsound(self) -> None:
        fit = self.fit
        if fit.degenerate or fit.status == Status.NOT_CONVERGED:
            fault = "degenerate" if fit.degenerate else str(fit.status)
            state = "mean nothing" if self._has_errors else "are NaN"
            warn_user(f"This fit is {fault}, so the limits {state}. {fit.message}")

    def _lacks_limits(self) -> bool:
        """Whether its errors mean nothing, which is then said in a warning."""
        fit = self.fit
        if lacking := bool(fit.k) and not (self.has_band and fit.method.has_covariance):
            warn_user(f"This fit gives no limits. {fit.message}")
        return lacking

    def _linear(self, estimand: Estimand) -> _Linear:
        if (target := estimand.target) is None:
            return super()._linear(estimand)
        fit, flat = self.fit, self.fit.estimate.flat
        value, gradient = value_and_gradient(fit.model, fit.coordinates, target)

        def variance(matrix: np.ndarray) -> np.ndarray:
            return np.maximum(np.einsum("...i,ij,...j", gradient, matrix, gradient), 0)

        se, moving = value * np.nan, np.zeros(value.shape, bool)
        if fit.status in (Status.CONVERGED, Status.BOUNDARY):
            # What is NaN in the covariance is fixed, or held on its edge.
            known = np.nan_to_num(fit.covariance) if fit.method.has_covariance else fit.covariance
            se = np.where(np.isinf(value), 0.0, np.sqrt(variance(known)))  # at an end, as S(0) is
        elif self._has_errors and flat is None:  # a file of format 1 does not hold it
            moving = ~moving
        elif self._has_errors and flat:
            se = np.sqrt(variance(flat.covariance))
            moving = ~(variance(flat.directions) < MOVES_ALONG_RIDGE) | ~np.isfinite(se + value)
            se = np.where(np.isinf(value), 0.0, se)
        return _Linear(value, se, Linearised(*(np.asarray(x)[None] for x in (value, se, moving))))


def _by_likelihood(
    fit: Fit,
    estimand: Estimand,
    centre: np.ndarray,
    scores: np.ndarray,
    method: str = "calibrated",
    among: np.ndarray | bool = True,
) -> np.ndarray:
    """A fit's limits with these normal scores, along a first axis, for some of the entries."""
    nodes = nodes_of(centre.shape[-1]) if estimand.on_grid else np.array(True)
    which = np.flatnonzero(~np.isnan(centre) & among & nodes & estimand.varies(centre.shape))
    found = np.tile(np.ravel(centre), (len(scores), 1))
    entries = functools.partial(estimand.entries, fit.model)
    asked = np.tile(which, len(scores)), np.repeat(scores, len(which))
    ends = limits_at(fit, entries, *asked, calibrated=method == "calibrated")
    found[:, which] = ends.reshape(len(scores), -1)
    if estimand.is_thinned and len(which):  # the limits keep their distance from the estimate
        rough = entries(np.tile(fit.coordinates, (len(which), 1)), which)
        found[:, which] += np.nan_to_num(np.ravel(centre)[which] - rough, posinf=0, neginf=0)
    found = found.reshape(len(scores), *centre.shape)
    return from_nodes(found, centre, nodes) if estimand.on_grid else found
