"""An mpmath reference for every model, written from the definitions and sharing no code with psjax.

A baseline is one line of `BASELINES`, giving F and S, and a count is one line of `COUNTS`. Nothing
else is a formula: densities, scores and information come from numerical differentiation at high
precision. Functions take a spec, a dict of parameters and floats, and return mpmath numbers.
"""

import functools
import inspect
import itertools
import math
import sys
from typing import NamedTuple

import mpmath as mp
import numpy as np

DIGITS = 30
"""Each tail keeps this many digits however small it is, as neither is 1 minus a rounded other."""


def precise(function):
    """Run at `DIGITS`, or at the higher precision of a differentiation that is under way."""

    @functools.wraps(function)
    def call(*args, **kwargs):
        with mp.workdps(max(mp.mp.dps, DIGITS)):
            return function(*args, **kwargs)

    return call


def from_log_sf(log_sf):
    return -mp.expm1(log_sf), mp.exp(log_sf)


def from_log_cdf(log_cdf):
    return from_log_sf(log_cdf)[::-1]


def log_first(tails):
    """The log of the first of two probabilities that add up to 1."""
    first, second = tails
    return mp.log(first) if first < 0.5 else mp.log1p(-second)


def raised(tails, power):
    return from_log_cdf(power * log_first(tails))


def incomplete_gamma(shape, z):
    if z > shape + 1:
        sf = mp.gammainc(shape, z, mp.inf, regularized=True)
        return 1 - sf, sf
    with mp.extradps(15):  # S is no smaller than about shape/5 here
        series = mp.hyp1f1(1, shape + 1, z, maxterms=10**6)
        cdf = mp.exp(shape * mp.log(z) - z - mp.loggamma(shape + 1)) * series
        return cdf, 1 - cdf


def incomplete_beta(tails, a, b):
    """The tails of I(F; a, b), from a series of positive terms on the side where it converges."""
    x, rest = tails
    if x > (a + 1) / (a + b + 2):
        return incomplete_beta(tails[::-1], b, a)[::-1]
    with mp.extradps(25):
        log_front = a * log_first(tails) + b * log_first((rest, x)) - mp.log(a * mp.beta(a, b))
        cdf = mp.exp(log_front) * mp.hyp2f1(a + b, 1, a + 1, x, maxterms=10**6)
        return cdf, 1 - cdf


def cauchy(y):
    return mp.atan2(1, -y) / mp.pi, mp.atan2(1, y) / mp.pi


def normal(y):
    return mp.ncdf(y), mp.ncdf(-y)


def half_normal(y):
    return mp.erf(y / mp.sqrt(2)), mp.erfc(y / mp.sqrt(2))


def lindley(x, rate):
    with mp.extradps(30):  # the two terms agree to about −log₁₀(rate) digits
        return from_log_sf(mp.log1p(rate * x / (1 + rate)) - rate * x)


def chen(x, shape, rate):
    return from_log_sf(-rate * mp.expm1(x**shape))


def prentice(z, spread, q):
    y = mp.log(z) / spread
    if q == 0:
        return normal(y)
    return incomplete_gamma(q**-2, mp.exp(q * y) / q**2)[:: 1 if q > 0 else -1]


def gen_f(z, spread, q, p):
    if p == 0:
        return prentice(z, spread, q)
    with mp.extradps(20):
        delta = mp.sqrt(q * q + 2 * p)
        a, b = (2 / (delta * (delta + sign * q)) for sign in (1, -1))
    odds = a * z ** (delta / spread) / b
    return incomplete_beta((odds / (1 + odds), 1 / (1 + odds)), a, b)


def signed_gompertz(x, slope, rate):
    return from_log_sf(-rate * (mp.expm1(slope * x) / slope if slope else x))


def inverse_gaussian(z, shape):
    with mp.extradps(60):  # S is a difference
        root = mp.sqrt(z)
        second = mp.exp(2 / shape) * mp.ncdf(-(z / shape + 1) / root)
        below, above = normal((z / shape - 1) / root)
        return below + second, above - second


# (F, S). A first argument called z is x/scale; the rest are the parameters, in order.
BASELINES = {
    "exponential": lambda z: from_log_sf(-z),
    "weibull": lambda z, shape: from_log_sf(-(z**shape)),
    "lomax": lambda z, shape: from_log_sf(-shape * mp.log1p(z)),
    "loglogistic": lambda z, shape: from_log_sf(-mp.log1p(z**shape)),
    "lognormal": lambda z, shape: normal(mp.log(z) / shape),
    "gamma": lambda z, shape: incomplete_gamma(shape, z),
    "gen_half_normal": lambda z, shape: half_normal(z**shape),
    "burr": lambda z, shape, power: from_log_sf(-power * mp.log1p(z**shape)),
    "dagum": lambda z, shape, power: from_log_cdf(-power * mp.log1p(z**-shape)),
    "exp_weibull": lambda z, shape, power: raised(from_log_sf(-(z**shape)), power),
    "gen_power_weibull": lambda z, shape, power: from_log_sf(-mp.expm1(power * mp.log1p(z**shape))),
    "nadarajah_haghighi": lambda z, power: from_log_sf(-mp.expm1(power * mp.log1p(z))),
    "gen_gamma": lambda z, shape, power: incomplete_gamma(power, z**shape),
    "gompertz": lambda z, shape: from_log_sf(-shape * mp.expm1(z)),
    "inverse_weibull": lambda z, shape: from_log_cdf(-(z**-shape)),
    "odd_weibull": lambda z, shape, power: from_log_sf(-mp.log1p(mp.expm1(z**shape) ** power)),
    "exp_lomax": lambda z, shape, power: raised(from_log_sf(-shape * mp.log1p(z)), power),
    "beta_exponential": lambda z, a, b: incomplete_beta(from_log_sf(-z), a, b),
    "beta_weibull": lambda z, shape, a, b: incomplete_beta(from_log_sf(-(z**shape)), a, b),
    "beta_gen_exponential": lambda z, power, a, b: incomplete_beta(
        raised(from_log_sf(-z), power), a, b
    ),
    "cauchy_weibull_logistic": lambda z, shape, spread: cauchy(mp.log(mp.expm1(z**shape)) / spread),
    "gumbel_weibull": lambda z, shape, power, spread: from_log_cdf(
        -power * mp.expm1(z**shape) ** (-1 / spread)
    ),
    "prentice": prentice,
    "gen_f": gen_f,
    "signed_gompertz": signed_gompertz,
    "inverse_gaussian": inverse_gaussian,
    "birnbaum_saunders": lambda z, shape: normal((mp.sqrt(z) - 1 / mp.sqrt(z)) / shape),
    "rayleigh": lambda z: from_log_sf(-z * z / 2),
    "lindley": lindley,
    "chen": chen,
    "zhang": lambda x, shape, rate, power: raised(chen(x, shape, rate), power),
}

# What the rate multiplies, for the baselines that have a rate form.
RATE_FORMS = {
    "exponential": "x",
    "weibull": "x^shape",
    "lomax": "x",
    "loglogistic": "x^shape",
    "gamma": "x",
    "gen_half_normal": "x^shape",
    "burr": "x^shape",
    "dagum": "x^shape",
    "exp_weibull": "x^shape",
    "gen_power_weibull": "x^shape",
    "nadarajah_haghighi": "x",
    "gen_gamma": "x^shape",
    "gompertz": "x",
    "odd_weibull": "x^shape",
    "exp_lomax": "x",
    "beta_exponential": "x",
    "beta_weibull": "x^shape",
    "beta_gen_exponential": "x",
}

# C(θ) of each power series.
SERIES = {
    "poisson": lambda theta: mp.expm1(theta),
    "bell": lambda theta: mp.expm1(mp.expm1(theta)),
    "geometric": lambda theta: theta / (1 - theta),
    "logarithmic": lambda theta: -mp.log1p(-theta),
    "binomial": lambda theta, m: mp.expm1(m * mp.log1p(theta)),
    "negative_binomial": lambda theta, m: mp.expm1(-m * mp.log1p(-theta)),
}

# P(N = n), up to a factor that does not depend on n.
COUNTS = {
    "poisson": lambda n, theta: theta**n / mp.factorial(n),
    "bell": lambda n, theta: mp.bell(n) * theta**n / mp.factorial(n),
    "geometric": lambda n, theta: theta**n,
    "logarithmic": lambda n, theta: theta**n / n,
    "binomial": lambda n, theta, m: mp.binomial(m, n) * theta**n,
    "negative_binomial": lambda n, theta, m: mp.binomial(m + n - 1, n) * theta**n,
    "poisson_lindley": lambda n, theta: (2 + theta + n) / (1 + theta) ** n,
}


def _split(count):
    name, *constants = count.split(":")
    return name, [mp.mpf(float(constant)) for constant in constants]


@precise
def series(count, theta):
    """C(θ), for a count such as "binomial:5"."""
    name, constants = _split(count)
    return SERIES[name](mp.mpf(theta), *constants)


def _weighted_sum(count, s, theta):
    """Σ sⁿ·COUNTS[count](n) over n ≥ 1."""
    if count != "poisson_lindley":
        return series(count, theta * s)
    ratio = s / (1 + theta)
    return (2 + theta) * ratio / (1 - ratio) + ratio / (1 - ratio) ** 2


@precise
def pgf(count, s, theta):
    """φ(s) = E[s^N]."""
    s, theta = mp.mpf(s), mp.mpf(theta)
    if theta == 0:
        return s
    with mp.extradps(20):  # θs may be next to a pole of C
        return _weighted_sum(count, s, theta) / _weighted_sum(count, 1, theta)


@precise
def pmf(count, n, theta):
    n, theta = mp.mpmathify(n), mp.mpf(theta)
    if theta == 0:
        return mp.mpf(n == 1)
    name, constants = _split(count)
    return COUNTS[name](n, theta, *constants) / _weighted_sum(count, 1, theta)


@precise
def count_mean(count, theta):
    """φ′(1)."""
    return mp.diff(lambda s: pgf(count, s, theta), 1)


def _layer(count, theta, tails):
    """φ(s) and 1 − φ(s), from s and 1 − s."""
    s, rest = tails
    image = pgf(count, s, theta)
    if image < 0.5:
        return image, 1 - image
    if mp.mag(rest) < -2 * mp.mp.prec:  # the second-order term is far below rounding
        return image, rest * count_mean(count, theta)
    extra = -mp.mag(rest) + 64
    while True:
        with mp.extraprec(extra):
            complement = 1 - pgf(count, s if s < 0.5 else 1 - rest, theta)
        if mp.mag(complement) > -extra:
            return image, complement
        extra *= 2


@functools.cache
def _arguments(name):
    return tuple(inspect.signature(BASELINES[name]).parameters)


def param_names(spec):
    """The parameters of a model, in order."""
    head, *layers = spec.split("+")
    name, _, form = head.partition(":")
    first, *names = _arguments(name)
    if first == "z":
        names.append(form or "scale")
    return (*names, *(f"theta{i + 1}" for i in range(len(layers))))


@precise
def tails(spec, params, x):
    """F(x) and S(x)."""
    if x <= 0 or x == math.inf:
        return mp.mpf(x > 0), mp.mpf(x <= 0)
    params, x = {name: mp.mpf(value) for name, value in params.items()}, mp.mpf(x)
    head, *layers = spec.split("+")
    name, _, form = head.partition(":")
    first, *names = _arguments(name)
    if form == "rate":
        x *= params["rate"] ** (1 if RATE_FORMS[name] == "x" else 1 / params["shape"])
    elif first == "z":
        x /= params["scale"]
    pair = BASELINES[name](x, *(params[key] for key in names))
    for i, layer in enumerate(layers, 1):
        side, count = layer.split(":", 1)
        order = {"max": 1, "min": -1}[side]
        pair = _layer(count, params[f"theta{i}"], pair[::order])[::order]
    return pair


def cdf(spec, params, x):
    return tails(spec, params, x)[0]


def sf(spec, params, x):
    return tails(spec, params, x)[1]


@precise
def logcdf(spec, params, x):
    return log_first(tails(spec, params, x))


@precise
def logsf(spec, params, x):
    return log_first(tails(spec, params, x)[::-1])


class Point(NamedTuple):
    """A distribution at one time."""

    x: mp.mpf
    logpdf: mp.mpf
    logcdf: mp.mpf
    logsf: mp.mpf


@precise
def point(spec, params, x):
    """log f, log F and log S at x. The density is a difference quotient of log(F/S) in log x."""
    x, step = mp.mpf(x), mp.ldexp(1, -mp.mp.prec)
    with mp.workprec(2 * mp.mp.prec + 32):
        (f0, s0), (f1, s1) = tails(spec, params, x), tails(spec, params, x * (1 + step))
        slope = mp.log(f1 / f0 * s0 / s1) / step
    return Point(x, mp.log(slope * f0 * s0 / x), log_first((f0, s0)), log_first((s0, f0)))


def logpdf(spec, params, x):
    return point(spec, params, x).logpdf


@precise
def quantile_error(at, p, *, upper=False):
    """The relative distance from `at.x` to the root of F = p (or S = p), by one Newton step."""
    p = mp.mpf(p)
    miss = (at.logcdf - at.logsf) - (-1 if upper else 1) * mp.log(p / (1 - p))
    return float(abs(miss) * mp.exp(at.logcdf + at.logsf - at.logpdf) / at.x)


@precise
def quantile_is_beyond_floats(spec, params, p, x, *, upper=False):
    """Whether x, which is 0 or infinity, is the right rounding of the root of F = p (or S = p)."""
    edge = sys.float_info.max if x == math.inf else sys.float_info.min
    cdf, sf = tails(spec, params, edge)
    root_is_above = sf > p if upper else cdf < p
    return root_is_above == (x == math.inf)


def _between(spec, params, lower, upper):
    (f0, s0), (f1, s1) = tails(spec, params, lower), tails(spec, params, upper)
    return f1 - f0 if f0 < 0.5 else s0 - s1


@precise
def loglik(spec, params, lower, upper, entry=0.0, cutoff=math.inf, weight=1.0):
    """The log-likelihood of lifetimes in (lower, upper], seen only if in (entry, cutoff]."""
    total = mp.mpf(0)
    for row in np.broadcast(lower, upper, entry, cutoff, weight):
        low, high, start, end, units = map(float, row)
        if units == 0:
            continue
        if low == high:
            term = logpdf(spec, params, low)
        else:
            term = mp.log(_between(spec, params, max(low, start), min(high, end)))
        total += units * (term - mp.log(_between(spec, params, start, end)))
    return total


def derivatives(function, at):
    """The gradient and Hessian, as float arrays, of a function of a dict of numbers.

    Central differences of step 1e-15 at 60 digits leave errors near 1e-30.
    """
    names, size = list(at), len(at)
    with mp.workdps(60):
        steps = [mp.mpf("1e-15") * (1 if k.startswith("theta") else abs(at[k]) or 1) for k in names]

        def moved(sign, *axes):
            shifts = {names[i]: at[names[i]] + sign * steps[i] for i in axes}
            return function({**at, **shifts})

        centre = moved(0)
        up, down = ([moved(sign, i) for i in range(size)] for sign in (1, -1))
        bend = [a + b - 2 * centre for a, b in zip(up, down, strict=True)]
        gradient = np.array([float((up[i] - down[i]) / (2 * steps[i])) for i in range(size)])
        hessian = np.diag([float(bend[i] / steps[i] ** 2) for i in range(size)])
        for i, j in itertools.combinations(range(size), 2):
            mixed = moved(1, i, j) + moved(-1, i, j) - 2 * centre - bend[i] - bend[j]
            hessian[i, j] = hessian[j, i] = float(mixed / (2 * steps[i] * steps[j]))
    return gradient, hessian


@precise
def relative_error(value, exact, floor=sys.float_info.min):
    """|value − exact| over |exact|, or over `floor` if that is larger. Infinite for a NaN."""
    value = float(value)
    if not math.isfinite(value):
        return 0.0 if value == float(exact) else math.inf
    return float(abs(value - exact) / max(abs(exact), floor))
