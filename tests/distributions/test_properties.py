"""The properties against the papers' tables and mpmath.

Each property compiles once for a model and a shape, so nearly everything here is one model, with
every parameter and argument an array of `LANES`.
"""

import functools

import jax
import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

import psjax
from tests import oracle
from tests.property_oracle import Law

WGP, LANES = "weibull+min:geometric+max:poisson", 4
INF, NAN = np.inf, np.nan

# Table 2 of Goldoust et al. (2019) and of Memarbashi et al. (2025). The parameters are theirs. The
# values are from an audit at 30 digits, since nine of the first table's entries are misprinted.
GOLDOUST = {  # shape, rate, theta1, theta2: four moments
    (0.8, 0.5, 0.2, 0.5): (2.72881473891, 19.0936917289, 226.807710664, 3903.51014266),
    (0.8, 0.5, 0.8, 1.0): (1.31595737508, 6.9759796996, 75.0285510131, 1244.49155465),
    (0.8, 1.0, 0.2, 0.5): (1.14732526592, 3.37531972485, 16.8575839537, 121.984691958),
    (0.8, 2.0, 0.8, 1.0): (0.232630595918, 0.217999365612, 0.414478103156, 1.21532378384),
    (1.0, 0.5, 0.2, 0.5): (2.02267052654, 8.11927086696, 48.7704288709, 390.304962563),
    (1.0, 0.5, 0.8, 1.0): (1.07589805545, 3.20868744877, 16.9161259851, 127.768180542),
    (1.0, 1.0, 0.2, 0.5): (1.01133526327, 2.02981771674, 6.09630360886, 24.3940601602),
    (1.0, 2.0, 0.8, 1.0): (0.268974513864, 0.200542965548, 0.264314468517, 0.499094455244),
    (1.5, 0.5, 0.2, 0.5): (1.44576096046, 3.03922335535, 8.11927086696, 25.8784556137),
    (1.5, 0.5, 0.8, 1.0): (0.905865969469, 1.42434414684, 3.20868744877, 9.27003280677),
    (1.5, 1.0, 0.2, 0.5): (0.910772333602, 1.20611658786, 2.02981771674, 4.07560137081),
    (1.5, 2.0, 0.8, 1.0): (0.359493148219, 0.224320146612, 0.200542965548, 0.229925934832),
}
MEMARBASHI = {  # power, shape, rate, theta1: four moments, CV, skewness, kurtosis
    (1.0, 1.0, 1.0, 0.8): (
        *(0.426760115928, 0.327680019268, 0.330780556395, 0.393190993211),
        *(0.893986513668, 1.20119554512, 4.1110283197),
    ),
    (2.0, 1.0, 1.0, 0.2): (
        *(0.806073180382, 0.80949940506, 0.938577320008, 1.20852660303),
        *(0.495837939055, 0.446824416013, 2.8054290797),
    ),
    (0.5, 1.0, 0.3, 0.5): (
        *(0.696842197305, 0.942503864655, 1.59592789875, 3.0668757559),
        *(0.970025562725, 0.978963009375, 3.14728973521),
    ),
}


def lanes(values):
    return np.resize(np.array(values, float), LANES)


def wgp(shape=2.0, scale=1.0, theta1=0.0, theta2=0.0):
    given = {"shape": shape, "scale": scale, "theta1": theta1, "theta2": theta2}
    return psjax.model(WGP)(**{name: lanes(value) for name, value in given.items()})


def assert_close(found, expected, rtol=1e-8):
    np.testing.assert_allclose(found, np.array(expected, float), rtol=rtol)


@pytest.mark.exhaustive
def test_moments_of_goldoust_2019():
    for rows in np.reshape([(*k, *v) for k, v in GOLDOUST.items()], (-1, LANES, 8)):
        shape, rate, theta1, theta2, *moments = rows.T
        dist = wgp(shape, rate ** (-1 / shape), theta1, theta2)
        assert_close([dist.moment(lanes(order)) for order in (1, 2, 3, 4)], moments)


@pytest.fixture
def zhang_logarithmic():
    params = zip(("power", "shape", "rate", "theta1"), np.transpose([*MEMARBASHI]), strict=True)
    return psjax.model("zhang+min:logarithmic")(**dict(params))


@pytest.mark.exhaustive
def test_moments_of_memarbashi_2025(zhang_logarithmic):
    found = zhang_logarithmic.moment(np.arange(1.0, 5.0)[:, None])
    assert_close(found.T, [row[:4] for row in MEMARBASHI.values()])


@pytest.mark.exhaustive
def test_moment_ratios_of_memarbashi_2025(zhang_logarithmic):
    dist = zhang_logarithmic
    found = [dist.coefficient_of_variation(), *dist.standardised_moment([[3], [4]])]
    assert_close(np.transpose(found), [row[4:] for row in MEMARBASHI.values()])


@functools.cache
def references(spec, rows):
    """The distributions, a time in each, and mpmath's values. A row ends with S at its time."""
    model, params = psjax.model(spec), np.array(rows)[:, :-1]
    laws = [Law(spec, dict(zip(model.param_names, row, strict=True))) for row in params.tolist()]
    log_odds = [mp.log(1 / mp.mpf(row[-1]) - 1) for row in rows]
    t = [float(mp.exp(law.log_quantile(u))) for law, u in zip(laws, log_odds, strict=True)]
    tables = [law.properties(time) for law, time in zip(laws, t, strict=True)]
    exact = {call: [table[call] for table in tables] for call in tables[0]}
    params = dict(zip(model.param_names, map(lanes, params.T), strict=True))
    return model(**params), lanes(t), exact


def assert_agrees(spec, rows, methods):
    dist, t, exact = references(spec, rows)
    assert set(methods) <= {method for method, *_ in exact}
    for (method, *arguments), values in exact.items():
        if method in methods:
            numbers = (lanes({"t": t, "-1/t": -1 / t}.get(a, a)) for a in arguments)
            found = getattr(dist, method)(*numbers)
            np.testing.assert_allclose(found, lanes(values), 1e-8, err_msg=f"{method}{arguments}")


# The main kinds of integral. The rest build on these, and are left to the long sweep.
QUICK = (
    *("moment", "mgf", "lower_incomplete_moment", "renyi_entropy"),
    *("bowley_skewness", "moors_kurtosis", "median"),
)
OTHERS = (
    *("central_moment", "residual_life_moment", "bonferroni"),
    *("std", "coefficient_of_variation", "skewness", "kurtosis", "upper_incomplete_moment"),
    *("conditional_moment", "mean_reversed_residual_life", "reversed_residual_life_moment"),
    *("restricted_mean", "mean_deviation", "median_deviation", "entropy", "lorenz", "gini"),
    *("probability_weighted_moment", "kappa", "lower_kappa", "upper_kappa", "mean_residual_life"),
)
CORNERS = ((0.2, 1e6, 0.9, -3.0, 0.4), (50.0, 1e-6, -20.0, 8.0, 1e-30))
EXTREMES = ((0.2, 1e-6, 0.0, 0.0, 1e-30), (50.0, 1e6, 1 - 1e-9, 40.0, 1 - 1e-9))


@pytest.mark.parametrize("method", QUICK)
def test_property_is_mpmaths(method):
    assert_agrees(WGP, CORNERS, [method])


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("spec", "rows", "methods"),
    [
        (WGP, CORNERS + EXTREMES, QUICK + OTHERS),
        (
            "burr+min:poisson_lindley",
            ((3, 1.6, 1e6, 0.1, 1e-30), (20, 0.3, 1e-6, 9, 0.5)),
            QUICK[::4],
        ),
        ("lognormal+max:binomial:3", ((0.02, 1e6, 4, 1e-30), (2, 1e-6, -0.9, 0.5)), QUICK[::4]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_properties_of_more_models_are_mpmaths(spec, rows, methods):
    assert_agrees(spec, rows, methods)


def log_uniform(low, high):
    return st.floats(np.log(low), np.log(high)).map(np.exp)


@settings(derandomize=True, database=None, deadline=None, max_examples=60)
@given(log_uniform(0.2, 50), log_uniform(1e-6, 1e6), st.floats(-1e3, 0.999), st.floats(-100, 100))
def test_any_wgp_keeps_the_identities_between_properties(shape, scale, theta1, theta2):
    dist, one = wgp(shape, scale, theta1, theta2), lanes(1)
    p = lanes([1e-9, 0.3, 0.9, 1 - 1e-9])
    t, mean = dist.ppf(p), dist.moment(one)
    below = dist.lower_incomplete_moment(t, one)
    assert_close(below + dist.sf(t) * (t + dist.residual_life_moment(t, one)), mean)
    assert_close(dist.bonferroni(p) * p * mean, below)
    assert_close(dist.central_moment(2 * one) + mean**2, dist.moment(2 * one))


def test_moments_up_to_the_edge_of_existence():
    orders = lanes([-0.1999, -0.2, 0, 30])
    expected = np.where(orders > -0.2, special.gamma(1 + orders / 0.2), INF)
    assert_close(wgp(0.2).moment(orders), expected)


@pytest.mark.parametrize(
    ("spec", "params"),
    [
        ("dagum+min:poisson", {"shape": 2.5, "power": 3.0, "scale": 1e6, "theta1": 500.0}),
        *(
            pytest.param(*case, marks=pytest.mark.exhaustive)
            for case in [
                ("lomax+max:logarithmic", {"shape": 2.5, "scale": 1e-6, "theta1": 1 - 1e-12}),
                ("burr", {"shape": 50.0, "power": 0.05, "scale": 1.0}),
                ("inverse_weibull", {"shape": 2.5, "scale": 1.0}),
                ("cauchy_weibull_logistic", {"shape": 2.5, "spread": 1.0, "scale": 1.0}),
            ]
        ),
    ],
)
def test_moments_are_infinite_from_the_tail_index(spec, params):
    dist = psjax.model(spec)(**params)
    assert_close(dist.tail_index(), 2.5)
    none, below, at, above = dist.moment([0, 2.4, 2.5, 2.5001])
    assert below < at == above == INF
    assert_close(none, 1)


def test_heavy_tail_is_exact_or_says_that_it_is_not():
    shape = lanes([1, 1 + 1e-9, 1.0001, 3])
    with pytest.warns(UserWarning, match="moment is NaN"):
        found = psjax.Lomax()(shape=shape, scale=1e-6).mean()
    assert_close(found, [INF, NAN, 1e-2, 5e-7])


def test_mgf_is_infinite_from_the_hazards_limit():
    assert_close(wgp(1, 2).mgf(lanes([0, 0.499, 0.5, 3])), [1, 500, INF, INF])
    assert_close(wgp([0.2, 0.999], 1e-6).mgf(lanes(1e-9)), lanes(INF))
    assert_close(wgp(2).mgf(lanes(30)), lanes(1 + 30 * np.pi**0.5 * np.exp(225)))


def test_renyi_entropy_is_minus_infinity_where_the_density_is_too_sharp():
    assert_close(wgp(0.5).renyi_entropy(lanes([2, 3])), lanes(-INF))


@pytest.mark.parametrize(
    ("method", "arguments", "expected"),
    [
        ("moment", ([0, 1, 200, NAN],), [1, 1, NAN, NAN]),  # 200! is finite, but not a float
        ("lower_incomplete_moment", ([-1, 0, INF, NAN], 1), [0, 0, 1, NAN]),
        ("residual_life_moment", ([0, 1e4, 1e12, INF], 1), [1, 1, NAN, NAN]),
        ("bonferroni", ([0, 1, -0.1, 1.1],), [0, 1, NAN, NAN]),
        ("renyi_entropy", ([1, 2, 0, -1],), [1, np.log(2), NAN, NAN]),
    ],
)
def test_exponential_at_the_edges(method, arguments, expected):
    with pytest.warns(UserWarning, match=f"{method} is NaN"):
        assert_close(getattr(wgp(1), method)(*map(lanes, arguments)), expected)


def test_law_too_narrow_for_floats_says_so():
    dist = wgp([1e4, 1e12], 1e6)
    with pytest.warns(UserWarning, match="is NaN"):
        found = dist.central_moment(lanes(2)), dist.bowley_skewness()
    assert np.isnan(found).tolist() == [[False, True] * 2] * 2


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match="moment takes numbers that broadcast"):
        wgp().moment([1, 2, 3])
    with pytest.raises(ValueError, match="needs one distribution"):
        wgp().hazard_shape()


def test_gradient_at_and_away_from_theta_zero_is_mpmaths():
    def mean(at):
        theta = at["theta1"]
        share = (1 - theta) * mp.polylog(1 / at["shape"], theta) / theta if theta else 1
        return at["scale"] * mp.gamma(1 + 1 / at["shape"]) * share

    rows = [{"shape": 0.25, "scale": 1e6, "theta1": 0.0}, {"shape": 40, "scale": 2, "theta1": 0.3}]
    model = psjax.model("weibull+min:geometric")
    gradient = jax.jit(jax.grad(lambda params: model(**params).mean()))
    for row in rows:
        found = gradient({name: float(value) for name, value in row.items()})
        expected = oracle.derivatives(mean, {name: mp.mpf(v) for name, v in row.items()})[0]
        assert_close([found[name] for name in row], expected)


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("method", "arguments"),
    [
        ("entropy", ()),
        ("mode", ()),
        ("mean_residual_life", ([0, 1, 10],)),
    ],
)
def test_gradient_is_the_difference_quotient_at_the_edges_too(method, arguments):
    model, at = psjax.model("weibull+min:poisson"), np.array([2.0, 1.5, 0.0])

    def total(v):
        return getattr(model(shape=v[0], scale=v[1], theta1=v[2]), method)(*arguments).sum()

    both = jax.jit(jax.value_and_grad(total))
    quotients = [(both(at + h)[0] - both(at - h)[0]) / 2e-5 for h in 1e-5 * np.eye(3)]
    np.testing.assert_allclose(both(at)[1], quotients, rtol=1e-6, atol=1e-8)


def test_interval_on_the_mean_of_an_exponential_is_that_of_a_sample_mean(glass):
    found = psjax.interval(psjax.fit("exponential", glass), lambda dist: dist.mean())
    mean = np.mean(glass.lower)
    assert_close([found.estimate, found.se], [mean, mean / len(glass.lower) ** 0.5], 1e-7)
