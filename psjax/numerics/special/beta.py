"""The tails of the beta distribution, with accurate derivatives in every argument.

JAX's `betainc` has no derivative in a or b. The method is that of `gamma`: a series near an end,
and Gauss–Legendre quadrature of the smaller tail elsewhere, at a cost that no parameter raises.
"""

from jax import Array

from psjax.numerics import control
from psjax.numerics.runtime import Real, elementwise, locally, stand_in_among, stored, value_of, xp
from psjax.numerics.special import gamma
from psjax.numerics.special.elementary import (
    exp,
    exp_excess,
    expm1,
    log,
    log1mexp,
    log1p,
    log_tails,
    tails,
)
from psjax.numerics.special.sums import NEGLIGIBLE, quadrature, series

_TERMS, _TERMS_NEAR_END = 48, 28
"""The terms fall as xⁿ in the end, with x up to ½, or up to ¼."""
_excess = elementwise(exp_excess)
_log1p = elementwise(log1p)
_log = elementwise(log)
_tails = elementwise(tails)


def beta_log_density(log_a: Real, log_b: Real, log_odds: Array) -> Array:
    """log(xᵃ(1−x)ᵇ/B(a, b)), the density of the log odds of x, measured down from its peak."""
    log_p, log_q = log_tails(log_a - log_b)
    log_x, log_rest = log_tails(log_odds)
    of_a, of_b, of_sum = (gamma.log_gamma_forms(v)[0] for v in (log_a, log_b, log_a - log_p))
    fall = exp(log_a) * _excess(log_x - log_p) + exp(log_b) * _excess(log_rest - log_q)
    return of_a + of_b - of_sum - fall


def beta_log_odds(log_a: Real, log_b: Real, log_odds: Array) -> tuple[Array, Array]:
    """The log odds of I(x; a, b), and the log of their slope in the log odds of x."""
    u = value_of(log_odds)
    image, log_slope = locally(_beta_log_odds, log_a, log_b, u)
    if not stand_in_among(log_odds):
        return image, log_slope
    # The loops cost half as much without a third variable, and u has its own equation:
    # (log slope)′ = a(1 − x) − bx + slope·(2I − 1).
    (x, rest), (cdf, sf), slope = tails(u), _tails(image), exp(log_slope)
    a, b, shift = exp(log_a), exp(log_b), log_odds - u
    first = a * rest - b * x + slope * (cdf - sf)
    rise, tilt, mass, total = map(value_of, (slope, first, cdf * sf, a + b))
    second = rise * (tilt * value_of(cdf - sf) + 2 * mass * rise) - total * x * rest
    return stored(
        (
            image + shift * (slope + shift * (0.5 * rise * tilt)),
            log_slope + shift * (first + shift * (0.5 * second)),
        )
    )


def _beta_log_odds(log_a: Array, log_b: Array, u: Array) -> tuple[Array, Array]:
    log_density = stored(beta_log_density(log_a, log_b, u))
    # By symmetry, work with x ≤ ½.
    swap = 1.0 * (u > 0)
    keep, side = 1 - swap, 1 - 2 * swap
    log_norm = _log_norm(log_a, log_b) * keep + _log_norm(log_b, log_a) * swap
    a, b, u = exp(log_a), exp(log_b), u * side
    a, b, log_a = a * keep + b * swap, b * keep + a * swap, log_a * keep + log_b * swap
    log_x, log_rest = log_tails(u)
    x = exp(log_x)

    z = (value_of(a) + value_of(b)) * x
    small = 1.0 * (z < gamma.SERIES_BELOW)
    large = 1 - small
    below = large * (z < value_of(a))
    log_sum = log_series(a, b * (x * small), x * small, small)
    harmless = (a * large + 4 * small, (a + b) * large + 8 * small, x * large + 0.5 * small)
    integral = _integral(*harmless, 1 - 2 * below, large)
    log_tail = (a * log_x - log_norm + log_sum) * small + (log_density + integral) * large
    log_ratio = (log_sum - b * log_rest - log_a) * small + integral * large  # tail/density
    log_other = log1mexp(log_tail)
    return (log_tail - log_other) * (side * (2 * (small + below) - 1)), -log_ratio - log_other


def log_series(a: Array, bx: Array, x: Array, needed: Array) -> Array:
    """log(I·a·B(a, b)/xᵃ) near 0, from b·x, in the rows where it is `needed`."""
    terms = xp.where(needed, xp.where(value_of(x) < 0.25, _TERMS_NEAR_END, _TERMS), 0)
    return _log1p(a * series(_TERMS, terms, a, bx, x))


def _log_norm(log_a: Array, log_b: Array) -> Array:
    """log(a·B(a, b)), to relative precision as a tends to 0, where 1 − I is proportional to it."""
    rising = gamma.log_rising(log_a, log_b)
    return gamma.log_gamma_forms(log_a)[1] - log_tails(log_a - log_b)[1] - rising


def _integral(a: Array, total: Array, x: Array, sign: Array, needed: Array) -> Array:
    """log(tail/density) = log ∫₀^∞ exp(±at − (a+b)·log(1 + x(e^±ᵗ − 1))) dt, + for the upper."""
    reach = sign * _end_of_integrand(
        *control.stop_gradient((value_of(a), value_of(total), x)), sign
    )
    mean = quadrature(needed, a * reach, -total, lambda t: log1p(x * expm1(reach * t)))
    return _log(mean * (sign * reach))


def _end_of_integrand(a: Array, total: Array, x: Array, sign: Array) -> Array:
    z = total * x
    gap, curvature = xp.abs(z - a), z * (1 - x)
    end = 2 * NEGLIGIBLE / (gap + xp.sqrt(gap * gap + 2 * NEGLIGIBLE * curvature))
    for _ in range(3):
        grown = x * expm1(sign * end)
        slope = sign * (total * (x + grown) / (1 + grown) - a)
        end = end + (NEGLIGIBLE + sign * a * end - total * log1p(grown)) / slope
    return end
