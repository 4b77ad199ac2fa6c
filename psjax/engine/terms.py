"""Rows of data as terms of the log-likelihood, free of special cases.

With u the log odds at a time, the terms are of two kinds:

- a point adds a·log(du/d log x) + b·log F + c·log S. A failure of weight w has a = b = c = w, a
  right-censored row c = w, a left-censored one b = w, and truncation has the same with −w;
- a failure with a background adds w·log(1 + background/hazard) to that;
- a span adds w·log(F(upper) − F(lower)), with w negative for truncation on both sides.
"""

from typing import NamedTuple

import numpy as np
from jax import Array

from psjax.data.sample import Data
from psjax.distributions import steps
from psjax.distributions.system_steps import log_add, with_causes
from psjax.likelihood.reference import NARROW_SPAN
from psjax.numerics.runtime import Values
from psjax.numerics.special.elementary import log1mexp, log_tails

NO_BACKGROUND = -1e280


class Points(NamedTuple):
    """Terms at one time each. `cdf` and `sf` are None where they equal `slope` in every row."""

    log_x: Values
    """The log of each time."""
    slope: Values
    """a, the weight of the log slope."""
    cdf: Values | None
    """b, the weight of log F."""
    sf: Values | None
    """c, the weight of log S."""
    cause: Values | None = None
    """The part that a failure is owed to, from 1; minus that of a survivor; or 0 if it is unknown.

    It needs every other column.
    """
    background: Values | None = None
    """log(x·background hazard), which is `NO_BACKGROUND` where that is 0."""

    def in_full(self) -> "Points":
        """The same terms with a column for each of a, b and c."""
        cdf, sf = (self.slope if column is None else column for column in (self.cdf, self.sf))
        return self._replace(cdf=cdf, sf=sf)


class Spans(NamedTuple):
    """Terms between two times each."""

    log_lower: Values
    """The log of the earlier time."""
    log_upper: Values
    """The log of the later time."""
    weight: Values
    """w, the weight of the log probability between them."""


class Terms(NamedTuple):
    """The log-likelihood's terms."""

    points: Points
    spans: Spans | None
    """None if no row can be an interval."""
    constant: Values
    """For each term, what no parameter changes, such as the −w·log x of a density."""


def to_terms(data: Data) -> Terms:
    """The terms of one sample. Their shapes depend on no value, so this works under `jit`."""
    xp, (points, spans, constant) = data.xp, _of_times(data)
    if data.background is not None:
        rate = xp.pad(data.background, (0, len(points.log_x) - len(data)))
        log_rate = xp.log(xp.where(rate > 0, rate, 1.0)) + points.log_x
        log_rate = xp.where((rate > 0) & (points.slope > 0), log_rate, NO_BACKGROUND)
        points = points.in_full()._replace(cause=0 * rate, background=log_rate)
    if data.cause is None:
        return Terms(points, spans, constant)
    signed = xp.where(data.upper < np.inf, data.cause, -data.cause)
    cause = xp.pad(signed, (0, len(points.log_x) - len(signed)))
    return Terms(points.in_full()._replace(cause=cause), spans, constant)


def _of_times(data: Data) -> Terms:
    xp = data.xp
    lower, upper = data.lower, data.upper
    weight = xp.ones_like(lower) if data.weight is None else data.weight
    truncated = data.entry is not None or data.cutoff is not None
    if not (data.kinds.censored or truncated):
        log_x = xp.log(lower)
        return Terms(Points(log_x, weight, None, None), None, -weight * log_x)

    if not (truncated or data.kinds.left or data.kinds.intervals):  # the usual case, in brief
        counts = (lower > 0) & (weight != 0)
        log_x = xp.log(xp.where(counts, lower, xp.where(counts, lower, 0.0).max() + ~counts.any()))
        slope = weight * (upper < np.inf)
        return Terms(Points(log_x, slope, None, weight * counts), None, -slope * log_x)

    has_spans = data.kinds.intervals
    if truncated:
        entry = xp.zeros_like(lower) if data.entry is None else data.entry
        cutoff = xp.full_like(lower, np.inf) if data.cutoff is None else data.cutoff
        # A left-censored row with an entry, or a right-censored one with a cutoff, is an interval.
        has_spans |= data.cutoff is not None and (data.entry is not None or data.kinds.censored)
        has_spans |= data.entry is not None and data.kinds.left
        lower = xp.concatenate([xp.maximum(lower, entry), entry])
        upper = xp.concatenate([xp.minimum(upper, cutoff), cutoff])
        weight = xp.concatenate([weight, -weight])

    above_zero, finite = lower > 0, upper < np.inf
    # Terms of weight 0 sit at a time that counts, so that they are as finite as the rest.
    time = xp.where(above_zero, lower, xp.where(finite, upper, 0.0))
    counts = (time > 0) & (weight != 0)
    log_x = xp.log(xp.where(counts, time, time[xp.argmax(counts)] + ~counts.any()))
    closed = above_zero & finite & counts
    spans, exact, constant = None, closed, 0.0
    if has_spans:
        gap = xp.where(closed, upper - lower, 0.0)
        width = xp.log1p(gap / xp.where(closed, lower, 1.0))
        exact = closed & (width < NARROW_SPAN)
        wide = closed & ~exact
        spans = Spans(log_x, log_x + xp.where(wide, width, 1.0), weight * wide)
        rounded_away = xp.where(wide, width, 1.0) / (spans.log_upper - spans.log_lower)
        log_x = log_x + exact * width / 2
        constant = weight * xp.log(xp.where(exact & (gap > 0), gap, rounded_away))
    slope = weight * exact
    cdf, sf = weight * (~above_zero & counts), weight * (~finite & counts)
    of_cdf = slope + cdf if data.kinds.left or data.cutoff is not None else None
    return Terms(Points(log_x, slope, of_cdf, slope + sf), spans, constant - slope * log_x)


def point_parts(chain: steps.Chain, points: Points) -> list[Array]:
    """The summands of each point's term."""
    if points.background is not None:  # beside which the engine has no row that is left-censored
        assert points.sf is not None
        log_hazard, log_sf = steps.log_hazard_and_sf(chain, points.log_x)
        return [log_add(log_hazard, points.background) * points.slope, log_sf * points.sf]
    if points.cause is not None:
        chain = with_causes(chain, points.cause)
    if points.sf is None:
        return [steps.log_density(chain, points.log_x) * points.slope]
    if points.cdf is None:
        log_hazard, log_sf = steps.log_hazard_and_sf(chain, points.log_x)
        return [log_hazard * points.slope, log_sf * points.sf]
    log_odds, log_slope = steps.forward(chain, points.log_x)
    log_cdf, log_sf = log_tails(log_odds)
    return [log_slope * points.slope, log_cdf * points.cdf, log_sf * points.sf]


def span_parts(chain: steps.Chain, spans: Spans) -> list[Array]:
    """The summands of each span's term."""
    lower, upper = (steps.forward(chain, log_x)[0] for log_x in (spans.log_lower, spans.log_upper))
    # F(b) − F(a) = F(b)·S(a)·(1 − e^−d), where d is the difference of the log odds.
    log_cdf, log_sf, weight = log_tails(upper)[0], log_tails(lower)[1], spans.weight
    return [log_cdf * weight, log_sf * weight, span_share(lower - upper, weight)]


def span_share(gap: Array, weight: Values) -> Array:
    """The part of a span's term that needs both ends, from u(lower) − u(upper)."""
    counts = 1.0 * (weight != 0)
    return log1mexp(gap * counts + (counts - 1)) * weight
