"""Log densities, log tails and quantiles against mpmath, to 1e-10 with tails down to 1e-100."""

import itertools
import math

import jax
import numpy as np
import pytest

import psjax
from psjax.distributions.counts import COUNTS as ALL_COUNTS
from psjax.distributions.leaves import BASELINES
from psjax.numerics.runtime.settings import reproducible
from tests import oracle

TOLERANCE = 1e-10
TAILS = np.array([1e-100, 1e-30, 1e-8, 0.02, 0.45])

SIZES = (1.0, 1e-9, 2.5, 1e9, 0.03)
SHAPES = (0.05, 0.6, 1.0, 3.7, 50.0)
BASELINE_VALUES = {
    "scale": SIZES,
    "rate": SIZES,
    "shape": SHAPES,
    "power": (0.02, 1.0, 2.3, 400.0),
    "a": (0.01, 0.6, 1.0, 4.5, 300.0),
    "b": (0.01, 0.6, 1.0, 4.5, 300.0),
    "spread": (0.1, 1.0, 7.0),
    "q": (0.0, 0.03, -0.1, 0.27, -0.6, 1.0, 2.5, -10.0, 10.0),
    "p": (0.0, 0.01, 0.3, 1.0, 25.0),
    "slope": (0.0, 1e-12, 1e-3, 0.7, 40.0),  # test_survival_baselines has the negative ones
    ("gamma", "shape"): (0.01, 0.3, 1.0, 2.9, 14.5, 15.5, 170.3, 2000.3, 10000.7),
    ("lognormal", "shape"): (0.02, 0.3, 1.0, 4.0, 20.0),
    ("lomax", "shape"): (*SHAPES, 1e6),
    ("lindley", "rate"): (*SIZES, 1e-16),
}

NEAR_ZERO = (0.0, 1e-12, -1e-12)
BELOW_ONE = (*NEAR_ZERO, 1 - 1e-12, 0.04, 0.7, -3.0, -1e12)
THETAS = {
    "poisson": (*NEAR_ZERO, 500.0, -500.0, 1 - 1e-12, 0.24, -7.0),
    "bell": (0.0, 1e-12, 0.24, 1.0, 3.0, 6.0),
    "geometric": BELOW_ONE,
    "logarithmic": BELOW_ONE,
    "binomial": (*NEAR_ZERO, -1 + 1e-12, 1 - 1e-12, -0.4, 6.0, 1e12),
    "negative_binomial": BELOW_ONE,
    "poisson_lindley": (1e-12, 1e-4, 0.3, 1 - 1e-12, 6.0, 500.0, 1e12),
}
COUNTS = [
    "poisson",
    "geometric",
    "logarithmic",
    "binomial:5",
    "negative_binomial:2.5",
    "poisson_lindley",
]
FLEXIBLE = {"spline", "piecewise", "makeham", "com_poisson"}
"""These have their own definitions in test_flexible.py and test_latent_counts.py."""
RATE_FORMS = [f"{name}:rate" for name in oracle.RATE_FORMS]

# Every baseline once, and every count on both sides.
COVERING = [
    "exponential+max:negative_binomial:2.5",
    "weibull+min:geometric+max:poisson",
    "lomax+max:poisson_lindley",
    "loglogistic+min:poisson+max:logarithmic+max:geometric",
    "lognormal+min:bell",
    "gamma",
    "gen_half_normal",
    "burr+min:poisson_lindley",
    "dagum+max:bell",
    "exp_weibull:rate",
    "gen_power_weibull+min:binomial:5",
    "nadarajah_haghighi:rate+max:binomial:5",
    "lindley+min:logarithmic",
    "chen+min:negative_binomial:2.5",
    "zhang",
    "gen_gamma",
    "gompertz",
    "inverse_weibull",
    "odd_weibull",
    "exp_lomax",
    "beta_exponential",
    "beta_weibull:rate",
    "beta_gen_exponential",
    "cauchy_weibull_logistic",
    "gumbel_weibull",
    "prentice",
    "gen_f",
    "signed_gompertz",
    "inverse_gaussian",
    "birnbaum_saunders",
    "rayleigh",
]


def cases(spec, size):
    """At most `size` sets of parameters, among which every listed value of each one occurs."""
    head, *layers = spec.split("+")
    names, baseline = oracle.param_names(spec), head.partition(":")[0]
    values = [
        BASELINE_VALUES.get((baseline, n), BASELINE_VALUES[n]) for n in oracle.param_names(head)
    ]
    values += [THETAS[layer.split(":")[1]] for layer in layers]
    assert size >= max(map(len, values))
    if math.prod(map(len, values)) <= size:
        rows = itertools.product(*values)
    else:
        rng = np.random.default_rng(list(spec.encode()))
        columns = (rng.permutation(np.resize(column, size)).tolist() for column in values)
        rows = zip(*columns, strict=True)
    return [dict(zip(names, row, strict=True)) for row in rows]


def evaluate(spec, params, method, x):
    """A method's values as a first call gives them, from NumPy."""
    with reproducible():
        return np.asarray(getattr(psjax.model(spec)(**params), method)(x))


def evaluate_compiled(spec, params, method, x):
    return np.asarray(jax.jit(getattr(psjax.Distribution, method))(psjax.model(spec)(**params), x))


def curve_errors(at, logpdf, logcdf, logsf):
    # The log density passes through 0, where no float computation has a relative error. Below 1
    # its error is taken as absolute, which is the relative error of the density itself.
    yield oracle.relative_error(logpdf, at.logpdf, floor=1.0), "logpdf"
    yield oracle.relative_error(logcdf, at.logcdf), "logcdf"
    yield oracle.relative_error(logsf, at.logsf), "logsf"


def errors(spec, rows, evaluate=evaluate, tails=TAILS):
    """The relative errors of the quantiles of both tails, and of the curves at those times."""
    columns = {name: np.array([[row[name]] for row in rows]) for name in rows[0]}
    times = np.hstack([evaluate(spec, columns, method, tails) for method in ("ppf", "isf")])
    logs = [evaluate(spec, columns, method, times) for method in ("logpdf", "logcdf", "logsf")]
    results = np.stack([times, *logs], axis=-1).tolist()
    for params, row in zip(rows, results, strict=True):
        targets = itertools.product(("ppf", "isf"), tails.tolist())
        for (method, p), (x, *curves) in zip(targets, row, strict=True):
            where, upper = f"{params}, x = {method}({p:g}) = {x!r}", method == "isf"
            if 0 < x < math.inf:
                at = oracle.point(spec, params, x)
                yield oracle.quantile_error(at, p, upper=upper), method, where
                yield from ((*error, where) for error in curve_errors(at, *curves))
            else:
                rounded = x >= 0 and oracle.quantile_is_beyond_floats(
                    spec, params, p, x, upper=upper
                )
                yield 0.0 if rounded else math.inf, method, where


def assert_accurate(found):
    failures = sorted((error for error in found if not error[0] <= TOLERANCE), reverse=True)
    lines = [f"{method} is off by {error:.2g} at {where}" for error, method, where in failures[:5]]
    assert not failures, "\n".join([f"{len(failures)} values are inaccurate; the worst:", *lines])


@pytest.mark.parametrize("spec", COVERING)
def test_curves_and_quantiles_are_accurate_in_both_tails(spec):
    assert_accurate(errors(spec, cases(spec, 12)))


@pytest.mark.parametrize("spec", RATE_FORMS)
def test_rate_form_has_the_papers_meaning(spec):
    params = {name: 0.4 + 0.9 * i for i, name in enumerate(oracle.param_names(spec))}
    x = [1e-20, 0.3, 4.0]
    exact = [float(oracle.logsf(spec, params, time)) for time in x]
    np.testing.assert_allclose(evaluate(spec, params, "logsf", x), exact, rtol=TOLERANCE)


def test_compiling_keeps_the_accuracy():
    spec = "weibull+min:geometric+max:poisson"
    assert_accurate(errors(spec, cases(spec, 12), evaluate_compiled))


@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e9])
def test_steep_distribution_is_accurate_in_any_unit(scale):
    rows = [{"shape": shape, "scale": scale * k} for shape in (200.0, 500.0) for k in (1, 1.7, 3)]
    assert_accurate(errors("weibull", rows))


def test_every_baseline_and_count_is_covered():
    assert {spec.split("+")[0].split(":")[0] for spec in COVERING} == set(BASELINES) - FLEXIBLE
    layers = {":".join(part.split(":")[:2]) for spec in COVERING for part in spec.split("+")[1:]}
    assert layers == {
        f"{side}:{name}" for side in ("min", "max") for name in ALL_COUNTS.keys() - FLEXIBLE
    }


def test_oracle_agrees_with_a_closed_form():
    # A geometric minimum of exponentials has S = (1−θ)e⁻ˣ/(1 − θe⁻ˣ).
    spec, params = "exponential+min:geometric", {"scale": 1.0, "theta1": 0.75}
    at = oracle.point(spec, params, math.log(2))
    assert [float(value) for value in at[1:]] == pytest.approx(np.log([0.32, 0.8, 0.2]), rel=1e-14)
    assert float(oracle.cdf(spec, params, 1e-200)) == pytest.approx(4e-200, rel=1e-14, abs=0)
    assert oracle.quantile_error(at, 0.2, upper=True) < 1e-15
    assert oracle.quantile_error(at, 0.8 + 0.32e-6 * math.log(2)) == pytest.approx(1e-6, rel=1e-4)


@pytest.mark.exhaustive
@pytest.mark.parametrize("spec", [*oracle.BASELINES, *RATE_FORMS])
def test_every_baseline_is_accurate_from_small_to_large_parameters(spec):
    assert_accurate(errors(spec, cases(spec, 12 if spec in RATE_FORMS else 48)))


@pytest.mark.exhaustive
@pytest.mark.parametrize("count", COUNTS)
@pytest.mark.parametrize("baseline", oracle.BASELINES)
@pytest.mark.parametrize("side", ["min", "max"])
def test_every_baseline_is_accurate_under_every_layer(side, baseline, count):
    spec = f"{baseline}+{side}:{count}"
    assert_accurate(errors(spec, cases(spec, 9), tails=TAILS[::2]))


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    "spec",
    [
        "weibull+max:poisson+min:poisson",
        "weibull:rate+min:logarithmic+max:negative_binomial:0.1",
        "exponential+max:binomial:1+min:binomial:200",
        "gamma+max:geometric+min:poisson_lindley+max:poisson",
        "burr:rate+min:binomial:3+max:logarithmic+min:negative_binomial:40",
    ],
)
def test_deep_structures_are_accurate(spec):
    assert_accurate(errors(spec, cases(spec, 24)))


@pytest.mark.exhaustive
@pytest.mark.parametrize("spec", COVERING)
def test_compiling_keeps_the_accuracy_of_every_kind_of_step(spec):
    assert_accurate(errors(spec, cases(spec, 12), evaluate_compiled))
    jax.clear_caches()  # thousands of live executables can exhaust the process
