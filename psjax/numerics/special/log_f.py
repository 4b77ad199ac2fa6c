"""Prentice's (1975) log-F law, with accurate derivatives through its gamma and normal limits.

With δ² = q² + 2p, δy is the logarithm of an F variable on 2a and 2b degrees of freedom, where
1/a = δ(δ + q)/2 and 1/b = δ(δ − q)/2. One of a and b is infinite at p = 0, and both at δ = 0, so
nothing here is written in them unless it is safe. The log density falls from its peak at y = 0 by

    g(y) = (2/p)·log(1 + p·N(y)/2),  where  N″ = 1 + q·N′ + p·N/2  and  N(0) = N′(0) = 0.

N is a power series in q and p. From y, g rises further by the same formula with N + g′(y)·N′ in
place of N, a sum of positive terms, which gives the tail by quadrature. As in `beta`, a series
takes over near an end. A p of None stands for 0, the log-gamma law, and saves most of the work.
"""

import math
from typing import NamedTuple, cast

from jax import Array

from psjax.numerics import control
from psjax.numerics.runtime import Real, elementwise, locally, stored, value_of, xp
from psjax.numerics.special import beta, gamma
from psjax.numerics.special.elementary import (
    LARGEST_EXPONENT,
    LOG_SQRT_2PI,
    added,
    capped_exp,
    exp,
    log,
    log1mexp,
    log1p,
    log1p_ratio,
    polynomial,
    reciprocal,
)
from psjax.numerics.special.sums import NEGLIGIBLE, integral

_NEARLY_NORMAL = 1 / gamma.STIRLING_ABOVE
"""Below this δ², both a and b are large: Stirling's series holds, and quadrature does anywhere."""
_SERIES_BELOW, _SERIES_TERMS = 0.5, 15
"""The δ·|y| below which N is a series, and its terms. The closed form divides by δ·|y|."""

_log, _log1p, _reciprocal = elementwise(log), elementwise(log1p), elementwise(reciprocal)
_log1p_ratio = elementwise(log1p_ratio)


class _Fall(NamedTuple):
    """g and g′, which stop growing at the cap of an exponential, and the log of what g′ lacks."""

    depth: Array
    slope: Array
    beyond: Array


def log_f_density(q: Array, p: Array | None, y: Array) -> Array:
    """The log density of y."""
    return _log_peak(q, p) - _fall(q, p, y).depth


def log_f_odds(q: Real, p: Real | None, y: Array) -> tuple[Array, Array]:
    """The log odds of F(y), and the log of their slope in y."""
    return locally(_log_f_odds, q, p, y)


def _log_f_odds(q: Array, p: Array | None, y: Array) -> tuple[Array, Array]:
    near, lower_end, log_tail, log_ratio = _near_an_end(q, p, y)
    far, side = 1 - near, xp.where(value_of(y) > 0, 1.0, -1.0)
    fall = _Fall(*stored(tuple(_fall(q, p, y))))
    harmless = (q * far, None if p is None else p * far, fall.slope * far)
    by_quadrature = _log_tail_ratio(*harmless, side, far) - fall.beyond
    log_tail = log_tail * near + (_log_peak(q, p) - fall.depth + by_quadrature) * far
    log_ratio = log_ratio * near + by_quadrature * far  # tail/density
    log_rest = log1mexp(log_tail)
    return (log_tail - log_rest) * (near * (2 * lower_end - 1) - far * side), -log_ratio - log_rest


# The density


def _log_peak(q: Array, p: Array | None) -> Array:
    if p is None:
        return -LOG_SQRT_2PI - _remainder(q * q)
    return _remainder(p * 0.5) - _both_remainders(q, p) - LOG_SQRT_2PI


@elementwise
def _remainder(inverse: Array) -> Array:
    """What Stirling's formula lacks of log Γ(a), at 1/a, which may be 0."""
    large = inverse < _NEARLY_NORMAL
    log_a = -log(xp.where(large, 1.0, inverse))
    exact = 0.5 * log_a - LOG_SQRT_2PI - gamma.log_gamma_forms(log_a)[0]
    return xp.where(large, gamma.stirling_series(xp.where(large, inverse, 0.0)), exact)


def _both_remainders(q: Array, p: Array) -> Array:
    """Stirling's remainders of a and b. Neither is smooth at δ = 0, but their sum is."""
    apart, (_, first, second) = _is_apart(q, p), _inverse_shapes(q, p)
    return (_remainder(first) + _remainder(second)) * apart + _by_power_sums(
        (q * q + p * 2.0) * (1 - apart), p * (1 - apart)
    )


@elementwise
def _by_power_sums(total: Array, p: Array) -> Array:
    """Both remainders, from 1/a + 1/b = δ² and 1/(ab) = δ²p/2, by Newton's identities."""
    sums = [cast(Array, 2.0), total]
    while len(sums) < 2 * len(gamma.STIRLING):
        sums.append(total * (sums[-1] - 0.5 * p * sums[-2]))
    return added(power * c for c, power in zip(gamma.STIRLING, sums[1::2], strict=True))


def _is_apart(q: Array, p: Array | None) -> Array:
    """1 where the law is far enough from the normal for a and b to be told apart, else 0."""
    square = value_of(q) * value_of(q) + (0.0 if p is None else 2 * value_of(p))
    return 1.0 * (square >= _NEARLY_NORMAL)


def _inverse_shapes(q: Array, p: Array | None) -> tuple[Array, Array, Array]:
    """δ, 1/a and 1/b. Near the normal law they are those of q = 1 instead."""
    apart = _is_apart(q, p)
    q, positive = q * apart + (1 - apart), 1.0 * (value_of(q) >= 0)
    positive = xp.maximum(positive, 1 - apart)
    if p is None:
        return q * (2 * positive - 1), q * q * positive, q * q * (1 - positive)
    delta = exp(_log(q * q + p * (2 * apart)) * 0.5)
    larger = (delta + q * (2 * positive - 1)) * 0.5
    larger, smaller = larger * delta, p * delta * _reciprocal(larger) * (0.5 * apart)
    return (
        delta,
        larger * positive + smaller * (1 - positive),
        smaller * positive + larger * (1 - positive),
    )


def _fall(q: Array, p: Array | None, y: Array) -> _Fall:
    if p is None:
        over = 1.0 * (value_of(q) * value_of(y) > LARGEST_EXPONENT)
        return _Fall(*_curves(q, p, y), (q * y - LARGEST_EXPONENT) * over)
    return _Fall(*_fall_from(p, *_scaled_curves(q, p, y)))


@elementwise
def _fall_from(p: Array, value: Array, slope: Array, top: Array) -> tuple[Array, Array, Array]:
    floor, excess = xp.exp(-top), 0.5 * p * value
    straight = excess > floor  # there g is nearly linear, and eᵗᵒᵖ may overflow
    total, half = xp.where(straight, floor + excess, 1.0), xp.where(straight, 0.5 * p, 1.0)
    top_used = xp.where(straight, 0.0, top)
    grown = capped_exp(top_used)
    t = xp.where(straight, 0.0, excess * grown)
    return (
        xp.where(straight, (top + log(total)) / half, value * grown * log1p_ratio(t)),
        slope * grown * reciprocal(total + t),
        xp.where(top_used > LARGEST_EXPONENT, top - LARGEST_EXPONENT, 0.0),
    )


def _curves(q: Array, p: Array | None, y: Array) -> tuple[Array, Array]:
    """N and N′."""
    if p is None:
        second, first = _gamma_ratios(q * y)
        return second * y * y, first * y
    value, slope, top = _scaled_curves(q, p, y)
    grown = exp(top)
    return value * grown, slope * grown


def _scaled_curves(q: Array, p: Array, y: Array) -> tuple[Array, Array, Array]:
    """N and N′ over eᵗᵒᵖ, and top."""
    second, first, top = _ratios(q * y, p * (y * y * 0.5))
    return second * y * y, first * y, top


@elementwise
def _gamma_ratios(t: Array) -> tuple[Array, Array]:
    """N/y² and N′/y at p = 0: (eᵗ − 1 − t)/t² and (eᵗ − 1)/t, for t = qy."""
    small = xp.abs(t) < _SERIES_BELOW
    near, inverse = xp.where(small, t, 0.0), reciprocal(xp.where(small, 1.0, t))
    second = polynomial([1 / math.factorial(n + 2) for n in range(_SERIES_TERMS)], near)
    first = (capped_exp(t) - 1) * inverse
    return xp.where(small, second, (first - 1) * inverse), xp.where(small, 1 + near * second, first)


@elementwise
def _ratios(total: Array, product: Array) -> tuple[Array, Array, Array]:
    """N/y² and N′/y over eᵗᵒᵖ, and top. N has exponents top and −low, with this sum and product."""
    square = total * total + 4 * product
    small = square < _SERIES_BELOW**2
    rise, bend = xp.where(small, total, 0.0), xp.where(small, product, 0.0)
    terms = [cast(Array, 1.0), rise]
    while len(terms) < _SERIES_TERMS:
        terms.append(rise * terms[-1] + bend * terms[-2])
    second, first = (sum(h / math.factorial(n + k) for n, h in enumerate(terms)) for k in (2, 1))

    gap, rising = xp.sqrt(xp.where(small, 1.0, square)), total > 0
    larger = 0.5 * (gap + xp.where(rising, total, -total))
    smaller, inverse = product * reciprocal(larger), reciprocal(gap)
    top, low = xp.where(rising, larger, smaller), xp.where(rising, smaller, larger)
    closed = _gamma_ratios(-top)[1] - xp.exp(-top) * _gamma_ratios(-low)[1]
    return (
        xp.where(small, second, closed * inverse),
        xp.where(small, first, (1 - xp.exp(-gap)) * inverse),
        xp.where(small, 0.0, top),
    )


# The tails


def _log_tail_ratio(q: Array, p: Array | None, slope: Array, side: Array, needed: Array) -> Array:
    """log(tail/density) = log ∫ exp(g(y) − g(y + s)) ds, over s on the side away from the peak."""
    known = control.stop_gradient((value_of(q), value_of(p), value_of(slope)))
    end = _end_of_integrand(*known, side)

    def integrand(t: Array, q: Array, p: Array | None, lean: Array) -> Array:
        value, rise = _curves(q, p, end * t)
        depth = value + lean * (rise * (1 / end))
        return exp(-depth if p is None else -depth * _log1p_ratio(p * depth * 0.5))

    # g′ itself could overflow in a second derivative.
    return _log(integral(needed, integrand, q, p, slope * end)) + log(side * end)


def _end_of_integrand(q: Array, p: Array | None, slope: Array, side: Array) -> Array:
    """The s at which the integrand is negligible, roughly."""
    half = 0.0 if p is None else 0.5 * p
    curvature = xp.maximum(1 + slope * (q - half * slope), 0.0)
    reach = xp.abs(slope) + xp.hypot(slope, xp.sqrt(2 * NEGLIGIBLE * curvature))

    def improve(_: Array, end: Array) -> Array:
        value, rise = _curves(q, p, end)
        depth, steepness = value + slope * rise, rise + slope * (1 + q * rise + half * value)
        fallen = depth if p is None else depth * log1p_ratio(half * depth)
        return end + (NEGLIGIBLE - fallen) * (1 + half * depth) / steepness

    return control.fori_loop(3, improve, side * 2 * NEGLIGIBLE / reach)


def _near_an_end(q: Array, p: Array | None, y: Array) -> tuple[Array, Array, Array, Array]:
    """Where the series serves, whether for the lower tail, the log tail, and log(tail/density).

    The tail is I(x; a, b) with x ≤ ½, once a and b are exchanged if need be. b may be infinite.
    """
    delta, first, second = _inverse_shapes(q, p)
    known = control.stop_gradient(tuple(map(value_of, (first, second, delta * y))))
    log_first, log_second = (xp.log(xp.maximum(x, 1e-300)) for x in known[:2])
    lower = 1.0 * ((known[0] > 0) & ((known[1] <= 0) | (log_second + known[2] <= log_first)))
    log_own = xp.where(lower > 0, known[2] - log_first, -known[2] - log_second)  # of a·eᵘ
    chosen = first * lower + second * (1 - lower)
    other = second * lower + first * (1 - lower)
    known_own, known_other = control.stop_gradient((value_of(chosen), value_of(other)))
    grown = capped_exp(log_own)
    total = grown * (known_own + known_other) / (1 + grown * known_other)  # (a + b)x, over a
    near = _is_apart(q, p) * (total < gamma.SERIES_BELOW * known_own)

    log_a = -_log(chosen * near + (1 - near))
    log_z = log_a + delta * y * (near * (2 * lower - 1))
    a, z = exp(log_a), exp(log_z)
    if p is None:
        log_sum = gamma.log_series(a, z, near)
        log_front, rest = a * log_z, z
    else:
        odds = z * other * near
        bx = z * _reciprocal(1 + odds)
        log_sum = beta.log_series(a, bx, bx * other * near, near)
        log_front = a * (log_z - _log1p(odds)) + _log_rising_ratio(a, other * near)
        rest = z * _log1p_ratio(odds)  # −b·log(1 − x)
    log_tail = log_front - gamma.log_gamma_forms(log_a)[1] + log_sum
    return near, lower, log_tail, log_sum + rest - log_a - _log(delta)


@elementwise
def _log_rising_ratio(a: Array, inverse: Array) -> Array:
    """log(Γ(a + b)/(Γ(b)·bᵃ)) at 1/b, which may be 0, to relative precision as a tends to 0."""
    steps = gamma.steps_to_stirling(0, a, inverse)
    shifts = log1p(a * inverse / (1 + steps * inverse)).sum(axis=0)
    raised = inverse / (1 + gamma.STIRLING_ABOVE * inverse)
    remainders = gamma.stirling_rise(raised, a)
    leading = log1p(gamma.STIRLING_ABOVE * inverse) + log1p_ratio(a * raised) - 1
    return a * leading + (a - 0.5) * log1p(a * raised) + remainders - shifts
