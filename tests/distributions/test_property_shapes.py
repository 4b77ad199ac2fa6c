"""Shapes, orders, expansions, the papers' limits, cure fractions, thresholds, and `describe`."""

import json

import jax
import mpmath as mp
import numpy as np
import pytest
from click.testing import CliRunner
from scipy import integrate, special, stats

import psjax
from psjax.cli import main
from tests import oracle
from tests.distributions.test_properties import INF, NAN, WGP, assert_close, lanes, wgp

X = lanes([0.01, 0.5, 1.0, 2.5])


def weibull_geometric(shape=2.0, scale=1.0, theta1=0.5):
    """The model of the docs' examples, whose programs these tests then share."""
    return psjax.model("weibull+min:geometric")(shape=shape, scale=scale, theta1=theta1)


def turn(curve, params, near):
    """Where log f, or log h, is level."""

    def height(y):
        at = oracle.point("weibull+min:geometric", params, mp.exp(y))
        return at.logpdf - (curve == "hazard") * at.logsf

    with mp.workdps(30):
        start = mp.log(near)
        return float(mp.exp(mp.findroot(lambda y: mp.diff(height, y), (start, start + 1e-4))))


@pytest.mark.parametrize(
    ("shape", "theta1", "name", "turns"),
    [
        (1.0, 0.0, "constant", 0),
        (1.0, 1e-6, "decreasing", 0),
        (0.2, 0.0, "decreasing", 0),
        (50.0, -3.0, "increasing", 0),
        (0.9, -20.0, "other", 2),
        (2.0, 0.99, "other", 2),
    ],
)
@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_hazard_shape_and_its_turning_points(shape, scale, theta1, name, turns):
    params = {"shape": shape, "scale": scale, "theta1": theta1}
    found, points = weibull_geometric(**params).hazard_shape()
    assert (found, len(points)) == (name, turns)
    assert_close(points, [turn("hazard", params, point) for point in points])


@pytest.mark.exhaustive
def test_hazard_shapes_of_the_exponentiated_weibull():
    """Asgharzadeh et al. (2014) state these backwards."""
    shapes = {(2, 0.3): "bathtub", (0.5, 4): "unimodal", (2, 1): "increasing"}
    for (shape, power), name in (shapes | {(0.5, 2): "decreasing"}).items():
        assert (
            psjax.model("exp_weibull")(shape=shape, power=power, scale=3).hazard_shape()[0] == name
        )


@pytest.mark.exhaustive
def test_poisson_lindley_layer_keeps_a_density_and_a_hazard_decreasing():
    """Remarks 3.1 and 3.2 of Asgharzadeh et al. (2014), and their limit of f at 0."""
    for theta in (0.01, 1.0, 50.0):
        dist = psjax.model("lomax+min:poisson_lindley")(shape=3.0, scale=1.0, theta1=theta)
        assert (dist.hazard_shape().name, dist.mode()) == ("decreasing", 0)
        factor = np.polyval([1, 4, 5, 2], theta) / np.polyval([1, 3, 1, 0], theta)
        assert_close(dist.pdf(0.0), 3 * factor)


def test_hazard_of_zhang_power_series_at_both_ends():
    """Proposition 3.2 of Memarbashi et al. (2025), which holds at 0 only if shape·power > 1."""
    power = np.array([2.0, 0.5, 0.25])
    dist = psjax.model("zhang+min:logarithmic")(shape=2.0, rate=1.0, power=power, theta1=0.5)
    first, last = dist.hazard([[0.0], [15.0]])
    assert_close(first, [0, 1 / np.log(2), INF])
    assert_close(last, [30 * np.exp(225)] * 3)


def test_mode_is_the_highest_peak_or_the_start():
    for params in ({"shape": 50.0, "scale": 1e-6}, {"shape": 1.01, "scale": 1e6}):
        mode = float(weibull_geometric(**params).mode())
        assert_close(mode, turn("pdf", params | {"theta1": 0.5}, mode))
    assert_close(weibull_geometric(1, 1, -9).mode(), np.log(9))
    assert weibull_geometric(1).mode() == weibull_geometric(0.9, 1, -20).mode() == 0


@pytest.mark.parametrize(
    ("other", "expected"),
    [
        ((2, 1, 0), ("smaller",) * 3),  # Proposition 13 of the PGPW paper, which says larger
        ((2, 1, 0.500001), ("larger",) * 3),
        ((2, 1, 0.5), ("equal",) * 3),
        ((2.1, 1, 0.5), ("neither",) * 3),
        ((2, 2, 0.86), ("neither", "smaller", "smaller")),  # its density at first falls faster
        ((2, 2, 0.88), ("neither",) * 3),  # its density starts higher
    ],
)
def test_orders(other, expected):
    assert weibull_geometric().ordering(weibull_geometric(*other)) == expected


def test_layers_vanish_as_theta_tends_to_zero():
    """The limits in all the papers on power series: one layer is left, or none."""
    g = -np.expm1(-(X**2))
    assert_close(wgp(theta1=1e-12, theta2=3).cdf(X), np.expm1(3 * g) / np.expm1(3))
    assert_close(wgp(theta1=0.5, theta2=1e-12).cdf(X), 2 * g / (1 + g))
    assert_close(wgp(theta1=1e-12, theta2=1e-12).cdf(X), g)


def test_characterisations_of_goldoust_2019():
    """Proposition 1, by two truncated moments, and Proposition 2, by the hazard."""
    dist, theta, lam = psjax.model(WGP)(shape=2.0, scale=1.0, theta1=0.4, theta2=1.5), 0.4, 1.5

    def slopes(x):
        """G, the product of B′ and A′, and the inner layer's cdf."""
        g = -np.expm1(-(x**2))
        inner = g / (1 - theta * (1 - g))
        return g, np.exp(lam * inner) / (1 - theta * (1 - g)) ** 2, inner

    def truncated(power):
        def integrand(x):
            g, both, _ = slopes(x)
            return g**power / both * np.asarray(dist.pdf(x))

        return integrate.fixed_quad(integrand, 0.7, 7, n=60)[0]

    assert_close(truncated(3) / truncated(1), (1 + slopes(0.7)[0] ** 2) / 2)
    _, both, inner = slopes(X)
    integrated = lam * (1 - theta) * both / (np.exp(lam) - np.exp(lam * inner))
    assert_close(dist.hazard(X) / (2 * X * np.exp(-(X**2))), integrated)


@pytest.mark.parametrize("of", ["cdf", pytest.param("sf", marks=pytest.mark.exhaustive)])
def test_expansion_is_the_taylor_series(of):
    def inner(g):
        return 1 - oracle.pgf("geometric", 1 - g, 0.3)

    def curve(p):
        cdf = oracle.pgf("poisson", inner(p if of == "cdf" else 1 - p), 2)
        return cdf if of == "cdf" else 1 - cdf

    dist = psjax.model(WGP)(shape=2.0, scale=1.0, theta1=0.3, theta2=2.0)
    with mp.workdps(30):
        assert_close(dist.expansion(6, of), mp.taylor(curve, 0, 6)[1:])


@pytest.mark.parametrize("k", [1, *(pytest.param(k, marks=pytest.mark.exhaustive) for k in (3, 7))])
def test_order_statistics_of_the_exponential_are_sums_of_spacings(k):
    spacings = 2 / (7 - np.arange(k))
    moments = psjax.Exponential()(scale=2.0).order_statistic(k, 7).moment([1, 2])
    assert_close(moments, [spacings.sum(), spacings.sum() ** 2 + spacings @ spacings])


@pytest.mark.exhaustive
@pytest.mark.filterwarnings("ignore:.* is NaN")
def test_cured_units_live_for_ever():
    dist = psjax.model("exponential+cure")(scale=1.0, cure=np.array([1e-30, 0.7]))
    assert_close(dist.moment([[0], [1e-3], [1]]), [[1, 1], [INF, INF], [INF, INF]])
    assert_close(dist.restricted_mean(30.0), [-np.expm1(-30), 21.3])
    assert_close(dist.median(), [np.log(2), INF])
    assert_close([dist.entropy(), dist.kappa(2, 2)], [[NAN] * 2] * 2)


@pytest.mark.exhaustive
def test_threshold_moves_the_distribution_and_takes_no_digits():
    start = np.array([1e-9, 1.0, 1e12])
    dist = psjax.model("loglogistic+threshold")(shape=4.0, scale=1.0, threshold=start)
    mean = np.pi / 8**0.5
    assert_close(dist.variance(), [np.pi / 2 - mean**2] * 3)
    assert_close(dist.bonferroni(0.0), start / (start + mean))
    assert_close(dist.hazard_turning_points(2), [start + 3**0.25, [NAN] * 3])
    assert dist.entropy().tolist() == pytest.approx([2 - np.log(4)] * 3, rel=1e-8)


@pytest.mark.exhaustive
def test_value_out_of_range_under_jit_gives_nan():
    found = jax.jit(lambda shape: psjax.Weibull()(shape=shape, scale=1.0).lower_kappa(1.0, 1.0))
    assert np.isnan(found(np.array([-1.0, 1.0]))).tolist() == [True, False]


def test_scipy_form_is_scipys_own():
    ours, theirs = weibull_geometric(theta1=0.0).to_scipy(), stats.weibull_min(2)
    assert ours.support() == theirs.support()
    assert_close([ours.cdf(1), ours.entropy()], [theirs.cdf(1), theirs.entropy()])
    draws = ours.rvs(size=7, random_state=0)
    assert_close(draws, theirs.rvs(size=7, random_state=0))


@pytest.mark.exhaustive
def test_scipy_form_has_scipys_kurtosis():
    ours = weibull_geometric(theta1=0.0).to_scipy()
    assert_close(ours.stats("mvsk"), stats.weibull_min(2).stats("mvsk"))


def describe(*words, model="weibull+min:geometric"):
    return CliRunner().invoke(main, ["describe", "--model", model, *words])


class TestDescribe:
    @pytest.fixture(autouse=True)
    def keep_the_tests_cache(self, monkeypatch):
        monkeypatch.setattr(psjax, "enable_cache", lambda: None)

    def test_json_has_the_weibulls_values(self):
        found = json.loads(describe("shape=2", "scale=3", "--param", "theta1=0", "--json").stdout)
        law = stats.weibull_min(2, scale=3)
        expected = dict(zip(("mean", "variance", "skewness"), law.stats("mvs"), strict=True))
        expected |= {"kurtosis": law.stats("k") + 3, "entropy": law.entropy(), "mode": 3 / 2**0.5}
        expected |= {"gini": 1 - 0.5**0.5, "moment_3": 27 * special.gamma(2.5)}
        assert_close([found[name] for name in expected], [*expected.values()])
        assert_close(found["quantiles"]["0.99"], law.ppf(0.99))
        assert (found["infinite"], found["hazard_shape"]) == (["tail_index"], "increasing")

    @pytest.mark.parametrize("scale", ["1e100", "1e-80"])
    def test_what_floats_cannot_hold_is_a_dash(self, scale):
        printed = " ".join(describe("shape=2", f"scale={scale}", "theta1=0").stdout.split())
        assert "kurtosis - moment 2" in printed
        assert "A dash is" in printed

    def test_missing_parameter_is_named(self):
        result = describe("shape=2", "scale=1")
        assert result.exit_code == 2
        assert "theta1" in result.stderr
