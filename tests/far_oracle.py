"""The mpmath oracle where a search can end: at θ within exp(−2e6) of 1, or at a beta's a of 1e10.

No working precision survives the cancellation in the definitions there, so each layer's two tails
are written out without a difference. A test holds these forms to the definitions in `oracle`.
"""

import math
from unittest import mock

import mpmath as mp

from tests import oracle

_LONG_SERIES = 300
_VALUES = {
    (0, math.inf): lambda v: (mp.exp(v), None),
    (-math.inf, math.inf): lambda v: (v, None),
    (-math.inf, 1): lambda v: (-mp.expm1(-v), -v),
    (-1, math.inf): lambda v: (mp.expm1(v), v),
}
"""By range: the parameter at a coordinate, and the log of its distance from a pole at ±1."""


def _log_mix(s, rest, log_gap):
    """log(rest + s·gap), where s + rest = 1."""
    excess = s * mp.expm1(log_gap)
    return mp.log1p(excess) if abs(excess) < 0.5 else mp.log(rest + s * mp.exp(log_gap))


def layer(count, theta, log_gap, s, rest):
    """φ(s) and 1 − φ(s), from s and 1 − s."""
    name, *m = count.split(":")
    if theta == 0:
        return s, rest
    if name == "poisson":
        below, above = mp.expm1(theta * s), mp.exp(theta * s) * mp.expm1(theta * rest)
    elif name == "poisson_lindley":
        near = theta + rest
        below = (2 + theta) * s / near + (1 + theta) * s / near**2
        square = (2 * theta + rest + theta**2) / (theta * near)
        above = rest * (1 + theta) / (theta * near) * (2 + theta + square)
    else:  # C(θs) is a power or the logarithm of 1 ± θs
        below, above = _log_mix(s, rest, log_gap), -_log_mix(rest, s, -log_gap)
        if name != "logarithmic":
            power = -1 if name == "geometric" else int(m[0]) * (1 if name == "binomial" else -1)
            below, above = mp.expm1(power * below), mp.exp(power * below) * mp.expm1(power * above)
    return below / (below + above), above / (below + above)


def _by_quadrature(log_density, at, slope, curvature):
    """Both tails of a log-concave density, of which the smaller is integrated from a point."""
    width = (-1 if slope > 0 else 1) / (abs(slope) + mp.sqrt(curvature))
    here = log_density(at)
    ratio = mp.quad(
        lambda t: mp.exp(log_density(at + width * t) - here),
        [0, 2, 6, 16, 40, 120],
        method="gauss-legendre",
        maxdegree=3,
    )
    tail = mp.exp(here) * ratio * abs(width)
    return (tail, 1 - tail)[:: 1 if slope > 0 else -1]


def incomplete_gamma(shape, z, by_series=oracle.incomplete_gamma):
    """In log z, where the shape makes the series too long."""
    if shape < _LONG_SERIES:
        return by_series(shape, z)
    log_norm = mp.loggamma(shape)
    return _by_quadrature(lambda t: shape * t - mp.exp(t) - log_norm, mp.log(z), shape - z, z)


def incomplete_beta(tails, a, b, by_series=oracle.incomplete_beta):
    """In the log odds, where the shapes make the series too long."""
    if min(a, b) < 10 or max(a, b) < _LONG_SERIES:
        return by_series(tails, a, b)
    (x, rest), log_norm = tails, mp.log(mp.beta(a, b))

    def log_density(t):
        return -a * mp.log1p(mp.exp(-t)) - b * mp.log1p(mp.exp(t)) - log_norm

    return _by_quadrature(log_density, mp.log(x / rest), a * rest - b * x, (a + b) * x * rest)


def tails(model, coordinates, x):
    """F(x) and S(x) of a baseline under layers, at psjax's coordinates."""
    values = {}
    for parameter, coordinate in zip(model.parameters, coordinates, strict=True):
        link, v = parameter.link, mp.mpf(float(coordinate))
        values[parameter.name] = _VALUES[link.low, link.high](
            4 * mp.sinh(v / 4) if link.compressed else v
        )
    head, *layers = str(model).split("+")
    far = {"incomplete_gamma": incomplete_gamma, "incomplete_beta": incomplete_beta}
    # The Lindley's F is a difference of two terms that agree to the digits of 1/rate.
    lost = abs(int(coordinates[0])) if head == "lindley" else 0
    with mock.patch.multiple(oracle, **far), mp.extradps(lost):
        pair = oracle.tails(head, {name: own[0] for name, own in values.items()}, x)
    for i, stage in enumerate(layers, 1):
        side, count = stage.split(":", 1)
        order = {"max": 1, "min": -1}[side]
        pair = layer(count, *values[f"theta{i}"], *pair[::order])[::order]
    return pair


def point(model, coordinates, x):
    """log f, log F and log S at x. The density is a difference quotient of the log odds."""
    # A falling Gompertz hazard leaves F level to hundreds of digits.
    with mp.workdps(400 if str(model) == "signed_gompertz" else 60):
        x, step = mp.mpf(x), mp.mpf("1e-25")
        (f0, s0), (f1, s1) = (tails(model, coordinates, at) for at in (x, x * (1 + step)))
        slope = mp.log(f1 / f0 * s0 / s1) / step
        logs = mp.log(slope * f0 * s0 / x), oracle.log_first((f0, s0)), oracle.log_first((s0, f0))
        return oracle.Point(x, *logs)
