"""How a distribution behaves: edges, shapes, JAX transformations, hazards and simulation."""

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import psjax
from tests import oracle
from tests.distributions.test_accuracy import COUNTS, COVERING, evaluate

INF, NAN = np.inf, np.nan
CURVES = ("pdf", "logpdf", "cdf", "logcdf", "sf", "logsf")
WGP = "weibull+min:geometric+max:poisson"
WGP_PARAMS = {"shape": 1.7, "scale": 2.0, "theta1": 0.6, "theta2": -1.5}
CHEAP = psjax.model("loglogistic+min:geometric")  # compiles in a moment


def typical(spec, theta=0.4):
    """Ordinary parameter values. Poisson–Lindley has no θ ≤ 0, so it keeps its own."""
    values = {
        "shape": 1.3,
        "power": 0.8,
        "scale": 1.6,
        "rate": 0.7,
        "a": 0.9,
        "b": 2.2,
        "spread": 1.4,
        "q": 0.6,
        "p": 0.5,
        "slope": 0.3,
    }
    for i, layer in enumerate(spec.split("+")[1:], 1):
        values[f"theta{i}"] = 0.4 if "lindley" in layer else theta
    return {name: values[name] for name in oracle.param_names(spec)}


# The density at 0 is infinite, finite and zero in turn.
SHAPES = np.array([[0.5], [1.0], [2.0]])
IN_SCIPY = {
    "exponential": (stats.expon, {}),
    "weibull": (stats.weibull_min, {"shape": SHAPES}),
    "lomax": (stats.lomax, {"shape": SHAPES}),
    "loglogistic": (stats.fisk, {"shape": SHAPES}),
    "lognormal": (stats.lognorm, {"shape": SHAPES}),
    "gamma": (stats.gamma, {"shape": SHAPES}),
    "burr": (stats.burr12, {"shape": SHAPES, "power": 3.0}),
    "dagum": (stats.burr, {"shape": 2 * SHAPES, "power": 0.5}),
}


@pytest.mark.parametrize("name", IN_SCIPY)
def test_curves_agree_with_scipy_inside_and_outside_the_support(name):
    family, shapes = IN_SCIPY[name]
    reference, params = family(*shapes.values(), scale=2.5), {**shapes, "scale": 2.5}
    x = np.array([-INF, -1.0, -0.0, 0.0, 0.4, 7.0, INF, NAN])
    for method in CURVES:
        with np.errstate(all="ignore"):
            expected = getattr(reference, method)(x)
        if method.endswith("pdf"):  # some of SciPy's densities reach ∞ − ∞ in place of the limit
            expected[..., x == INF] = 0.0 if method == "pdf" else -INF
        assert_allclose(evaluate(name, params, method, x), expected, rtol=1e-11, err_msg=method)


@pytest.mark.parametrize("method", ["ppf", "isf"])
@pytest.mark.parametrize("name", ["weibull", "lognormal", "burr"])
def test_quantiles_agree_with_scipy_inside_and_outside_the_unit_interval(name, method):
    family, shapes = IN_SCIPY[name]
    p = [-INF, -0.1, 0.0, 0.3, 0.5, 0.99, 1.0, 1.1, INF, NAN]
    expected = getattr(family(*shapes.values(), scale=2.5), method)(p)
    assert_allclose(evaluate(name, {**shapes, "scale": 2.5}, method, p), expected, rtol=1e-11)


@pytest.mark.parametrize("spec", COVERING)
def test_every_model_has_the_limiting_values_at_the_edges(spec):
    x = [-1.0, 0.0, INF, NAN]
    assert_array_equal(evaluate(spec, typical(spec), "cdf", x), [0, 0, 1, NAN])
    assert_array_equal(evaluate(spec, typical(spec), "logsf", x), [0, 0, -INF, NAN])
    density = evaluate(spec, typical(spec), "pdf", [-1.0, INF, NAN, 1e-300, 1e300])
    assert_array_equal(density[:3], [0, 0, NAN])
    assert np.isfinite(density[3:]).all()


@pytest.mark.parametrize(
    "spec", ["exponential+min:poisson", "lindley+max:logarithmic", "nadarajah_haghighi"]
)
def test_density_at_zero_is_its_limit(spec):
    limit = float(mp.exp(oracle.logpdf(spec, typical(spec), 1e-40)))
    assert_allclose(evaluate(spec, typical(spec), "pdf", 0.0), limit, rtol=1e-10)


def test_hazards_are_ratios_of_the_density_and_the_tails():
    x = [1e-200, 1e-3, 1.0, 9.0, 500.0]  # the density and a tail underflow at both ends
    points = [oracle.point(WGP, WGP_PARAMS, time) for time in x]
    expected = {
        "hazard": [mp.exp(at.logpdf - at.logsf) for at in points],
        "reversed_hazard": [mp.exp(at.logpdf - at.logcdf) for at in points],
        "cumulative_hazard": [-at.logsf for at in points],
    }
    for method, values in expected.items():
        found = evaluate(WGP, WGP_PARAMS, method, x)
        assert_allclose(found, np.array(values, float), rtol=1e-10, err_msg=method)


@pytest.mark.parametrize("name", ["exponential", "gamma", "lognormal", "lindley", "exp_weibull"])
def test_hazard_is_accurate_far_beyond_the_underflow_of_survival(name):
    x, params = [1e3, 1e6, 1e9], typical(name)
    with mp.workdps(50):
        points = [oracle.point(name, params, time) for time in x]
        expected = [float(mp.exp(at.logpdf - at.logsf)) for at in points]
    assert_allclose(evaluate(name, params, "hazard", x), expected, rtol=1e-10)


def test_hazards_at_and_below_zero():
    params, x = {"scale": 4.0}, [-1.0, 0.0, NAN]
    assert_allclose(evaluate("exponential", params, "hazard", x), [0, 0.25, NAN], rtol=1e-12)
    assert_array_equal(evaluate("exponential", params, "cumulative_hazard", x), [0, 0, NAN])
    assert_array_equal(evaluate("exponential", params, "reversed_hazard", x), [NAN, INF, NAN])


def test_parameters_and_arguments_broadcast():
    shape, theta, x = np.array([[[0.5]], [[2.0]]]), np.array([[0], [0.3], [-2]]), np.arange(1, 5)
    dist = CHEAP(shape=shape, scale=2, theta1=theta)
    assert dist.batch_shape == (2, 3, 1)
    assert_allclose(dist.sf(x), 1 / (1 + (x / 2) ** shape / (1 - theta)), rtol=1e-13)


def test_distribution_passes_through_jit_and_vmap():
    dist = CHEAP(shape=[1.0, 2.0], scale=[1.0, 3.0], theta1=[0.0, 0.5])
    found = jax.jit(jax.vmap(lambda one, x: one.sf(x)))(dist, np.array([3.0, 6.0]))
    assert_allclose(found, [1 / 4, 1 / 9], rtol=1e-13)


def test_results_are_float64_for_narrower_input():
    dist = CHEAP(shape=np.float32(2), scale=jnp.asarray(3, jnp.int32), theta1=0)
    found = dist.cdf(np.float32(1))
    assert (found.dtype, found.shape) == (np.float64, ())
    assert float(found) == pytest.approx(0.1, rel=1e-14)


def test_float32_mode_is_refused():
    dist = CHEAP(shape=2.0, scale=1.0, theta1=0.0)
    with jax.enable_x64(False), pytest.raises(ValueError, match="float64"):
        dist.cdf(1.0)


def assert_derivatives_match(spec, method, rows):
    """Reverse-mode gradients and forward-over-reverse Hessians, in x and every parameter."""
    names = list(rows[0])

    def function(vector):
        params = dict(zip(names, vector, strict=True))
        x = params.pop("x")
        return getattr(psjax.model(spec)(**params), method)(x)

    def reference(at):
        return getattr(oracle, method)(spec, {k: v for k, v in at.items() if k != "x"}, at["x"])

    both = jax.jit(jax.jacfwd(lambda vector: (jax.grad(function)(vector),) * 2, has_aux=True))
    for row in rows:
        hessian, gradient = both(np.array(list(row.values())))
        for found, exact in zip(
            (gradient, hessian), oracle.derivatives(reference, row), strict=True
        ):
            # An entry can be 0 by symmetry, so each is also allowed the rounding of the largest.
            assert_allclose(found, exact, rtol=1e-9, atol=1e-12 * abs(exact).max(), err_msg=row)


def derivative_cases(spec):
    pairs = [(0.0, 1.1), (1e-12, 0.2), (-1e-12, 1.6), (0.8, 1e-6), (-0.7, 4.0)]
    return [{"x": x, **typical(spec, theta)} for theta, x in pairs]


def test_gradient_and_hessian_match_mpmath():
    assert_derivatives_match(WGP, "logpdf", derivative_cases(WGP))


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("spec", "method"),
    [
        ("exponential+min:logarithmic", "logpdf"),
        ("loglogistic+max:binomial:3", "logcdf"),
        ("loglogistic+min:negative_binomial:2.5", "logsf"),
        ("loglogistic+min:poisson_lindley", "logsf"),
        ("gamma", "logsf"),
        ("lognormal", "logcdf"),
        ("gen_half_normal", "logsf"),
        ("lindley", "logpdf"),
        ("dagum:rate", "logpdf"),
    ],
)
def test_gradient_and_hessian_match_mpmath_for_every_kind_of_step(spec, method):
    cases = derivative_cases(spec)
    if spec.startswith(("exponential", "lindley")):
        cases[3]["x"] = 0.01  # a documented limit: where f(0) is finite, ∂²/∂x² errs by 1e-16/x²
    assert_derivatives_match(spec, method, cases)
    jax.clear_caches()


def test_gradients_are_zero_where_the_distribution_function_is_constant():
    dist = psjax.Weibull()(shape=0.5, scale=2.0)
    gradient = jax.jit(jax.grad(lambda d: d.cdf(np.array([-1.0, 0.0, 1e300, INF])).sum()))(dist)
    assert_array_equal(jax.tree.leaves(gradient), [0, 0])


def test_quantile_found_by_iteration_has_exact_derivatives():
    def quantile(shape):
        return psjax.LogNormal()(shape=shape, scale=2.0).ppf(0.01)

    z = stats.norm.ppf(0.01)
    found = jax.jit(lambda shape: jax.jvp(jax.grad(quantile), (shape,), (1.0,)))(0.7)
    assert_allclose(found, 2 * np.exp(0.7 * z) * np.array([z, z * z]), rtol=1e-10)


def test_samples_follow_each_distribution_of_a_batch():
    params = {**WGP_PARAMS, "theta2": np.array([-1.5, 4.0])}
    dist = psjax.model(WGP)(**params)
    draws = np.asarray(dist.sample(jax.random.key(0), 20_000))
    assert (draws.shape, draws.dtype) == ((20_000, 2), np.float64)
    assert abs(stats.spearmanr(draws).statistic) < 0.03
    for column, theta in zip(draws.T, params["theta2"], strict=True):
        assert_follows(column, WGP, {**params, "theta2": theta})


def test_samples_depend_only_on_the_key():
    dist = CHEAP(shape=2.0, scale=1.0, theta1=0.3)
    first, again, other = (np.asarray(dist.sample(jax.random.key(k), (2, 3))) for k in (0, 0, 1))
    assert first.shape == (2, 3)
    assert_array_equal(first, again)
    assert (first != other).all()


def assert_follows(draws, spec, params):
    """A Kolmogorov–Smirnov bound at 99 quantiles, which a true model breaks once in 10,000."""
    levels = np.arange(1, 100) / 100
    found = evaluate(spec, params, "cdf", np.quantile(draws, levels))
    assert abs(found - levels).max() < 2.23 / np.sqrt(len(draws))


def simulate(rng, layers, size):
    """Lifetimes of systems built unit by unit from Weibull components."""
    if not layers:
        return 2.0 * rng.weibull(1.7, size)
    *inner, (side, count, theta) = layers
    support = np.arange(1, 121)
    counts = rng.choice(support, size, p=[float(oracle.pmf(count, n, theta)) for n in support])
    units = simulate(rng, inner, counts.sum())
    return {"min": np.minimum, "max": np.maximum}[side].reduceat(units, counts.cumsum() - counts)


@pytest.mark.parametrize(
    "layers",
    [
        *([(side, count, 0.7)] for count in COUNTS for side in ("min", "max")),
        [("min", "geometric", 0.6), ("max", "poisson", 3.0)],
        [("max", "geometric", 0.6), ("min", "poisson", 3.0)],
        [("max", "binomial:3", 2.0), ("min", "poisson_lindley", 1.0), ("max", "logarithmic", 0.7)],
    ],
    ids=lambda layers: "+".join(f"{side}:{count}" for side, count, _ in layers),
)
def test_structure_matches_a_simulation_of_its_system(layers):
    spec = "+".join(["weibull", *(f"{side}:{count}" for side, count, _ in layers)])
    thetas = {f"theta{i}": theta for i, (_, _, theta) in enumerate(layers, 1)}
    draws = simulate(np.random.default_rng(1), layers, 50_000)
    assert_follows(draws, spec, {"shape": 1.7, "scale": 2.0, **thetas})


@pytest.mark.parametrize(
    ("count", "theta", "opposite"),
    [
        ("poisson", 3.0, -3.0),
        ("geometric", 0.75, -3.0),
        ("logarithmic", 0.75, -3.0),
        ("negative_binomial:2.5", 0.75, -3.0),
        ("binomial:5", 3.0, -0.75),
    ],
)
def test_negative_theta_is_the_opposite_structure(count, theta, opposite):
    x = [1e-30, 0.1, 1.0, 50.0]
    series = evaluate(f"exponential+min:{count}", {"scale": 1, "theta1": theta}, "logcdf", x)
    parallel = evaluate(f"exponential+max:{count}", {"scale": 1, "theta1": opposite}, "logcdf", x)
    assert_allclose(series, parallel, rtol=1e-12)


def log_uniform(low, high):
    return st.floats(np.log(low), np.log(high)).map(np.exp)


seeded = settings(derandomize=True, database=None, deadline=None, max_examples=10)
any_wgp = st.fixed_dictionaries(
    {
        "shape": log_uniform(0.5, 20),
        "scale": log_uniform(1e-6, 1e6),
        "theta1": st.floats(-1e3, 0.999),
        "theta2": st.floats(-100, 100),
    }
)


@seeded
@given(any_wgp, log_uniform(1e-80, 0.999))
def test_quantiles_invert_the_tails(params, p):
    for quantile, tail in (("ppf", "cdf"), ("isf", "sf")):
        x = evaluate(WGP, params, quantile, p)
        assert_allclose(evaluate(WGP, params, tail, x), p, rtol=1e-10)


@seeded
@given(any_wgp)
def test_tails_are_monotone_and_add_up_to_one(params):
    x = params["scale"] * np.geomspace(1e-4, 1e2, 100)
    cdf, sf = (evaluate(WGP, params, method, x) for method in ("cdf", "sf"))
    assert (np.diff(cdf) >= 0).all()
    assert (np.diff(sf) <= 0).all()
    assert_allclose(cdf + sf, 1, rtol=1e-15)
