"""Counts with several parameters, and any count as a cure, against sums of their masses."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special, stats

import psjax

N = np.arange(60_000.0)
TIMES = np.array([1e-4, 0.1, 1.0, 4.0])
S = np.exp(-TIMES)
slow = pytest.mark.exhaustive


def com_poisson(theta, nu):
    return special.softmax(N * np.log(theta) - nu * special.gammaln(N + 1))


def bell(theta):
    clusters = np.arange(200)[:, None]
    return stats.poisson.pmf(clusters.T, np.exp(theta))[0] @ stats.poisson.pmf(
        N[:900], clusters * theta
    )


def mean_of_power(masses, s):
    return np.power.outer(s, N[: len(masses)]) @ masses


@pytest.fixture
def own_count():
    return psjax.define_count("own", pgf=lambda s, theta, size: (1 + theta * (1 - s)) ** -size)


@pytest.mark.parametrize(
    ("theta", "nu"),
    [(0.01, 1), (2, 0.5), (5, 3), (50, 1), (300, 1), (0.999, 1e-6), (1.5, 0.07), (1e6, 2)],
)
def test_a_com_poisson_layer_and_cure(theta, nu):
    masses, values = com_poisson(theta, nu), {"theta1": theta, "nu1": nu}
    scale = masses @ N + 1
    s, times = np.exp(-TIMES / scale), TIMES
    layer, cure = (
        psjax.model(f"exponential+{x}:com_poisson")(scale=scale, **values) for x in ("min", "cure")
    )
    positive = np.append(0, masses[1:]) / masses[1:].sum()
    np.testing.assert_allclose(layer.sf(times), mean_of_power(positive, s), 1e-9)
    np.testing.assert_allclose(layer.pdf(times), mean_of_power(positive * N, s) / scale, 1e-9)
    np.testing.assert_allclose(cure.sf(times), mean_of_power(masses, s), 1e-9)
    np.testing.assert_allclose(layer.isf(layer.sf(times)), times, 1e-7)


@pytest.mark.parametrize(
    ("count", "values", "masses"),
    [
        ("bell", {"theta1": 1.2}, bell(1.2)),
        ("negative_binomial:m", {"theta1": 0.7, "m1": 0.3}, stats.nbinom.pmf(N, 0.3, 0.3)),
        ("binomial:m", {"theta1": 0.25, "m1": 4}, stats.binom.pmf(N, 4, 0.2)),
        pytest.param(
            "own", {"theta1": 1.5, "size1": 0.4}, stats.nbinom.pmf(N, 0.4, 0.4), marks=slow
        ),
    ],
)
def test_any_count_as_a_cure(count, values, masses, own_count):
    dist = psjax.model(f"exponential+cure:{count}")(scale=1, **values)
    np.testing.assert_allclose(dist.sf(TIMES), mean_of_power(masses, S), 1e-10)
    np.testing.assert_allclose(dist.pdf(TIMES), mean_of_power(masses * N[: len(masses)], S), 1e-9)
    assert dist.cure_fraction() == pytest.approx(masses[0], rel=1e-10)


def test_a_count_with_no_zero_is_no_cure():
    psjax.define_count("from_one", series=lambda theta: jnp.expm1(theta))
    for count, advice in (("logarithmic", r"\+min:logarithmic\+cure"), ("from_one", "for n = 0")):
        with pytest.raises(psjax.ModelError, match=advice):
            psjax.model(f"weibull+cure:{count}")


@slow
def test_the_methods_of_a_count_take_its_other_parameters(own_count):
    for count, other, masses in (
        (psjax.ComPoisson(), {"nu": 0.6}, com_poisson(1.5, 0.6)),
        (own_count, {"size": 0.4}, stats.nbinom.pmf(N, 0.4, 0.4)),
    ):
        positive = np.append(0, masses[1:]) / masses[1:].sum()
        np.testing.assert_allclose(count.pmf(N[:6], 1.5, **other), positive[:6], 1e-9)
        assert count.mean(1.5, **other) == pytest.approx(positive @ N)
        drawn = count.sample(jax.random.key(0), 1.5, 4000, **other)
        assert drawn.mean() == pytest.approx(positive @ N, rel=0.05)
        with pytest.raises(psjax.ModelError, match="takes exactly theta"):
            count.pgf(0.5, 1.5)
    assert psjax.check_definition("own") == []


@pytest.mark.parametrize(
    ("stage", "values", "masses"),
    [
        ("cure:geometric", {"theta1": 0.6}, stats.nbinom.pmf(N[:200], 1, 0.4)),
        pytest.param("cure", {"cure": 0.3}, np.array([0.3, 0.7]), marks=slow),
        pytest.param(
            "max:poisson", {"theta1": 3}, stats.poisson.pmf(N[:200], 3) * (N[:200] > 0), marks=slow
        ),
    ],
)
def test_each_rows_count_is_that_of_simulated_units_like_it(stage, values, masses):
    rng = np.random.default_rng(0)
    n = rng.choice(len(masses), 400_000, p=masses / masses.sum())
    with np.errstate(divide="ignore"):
        share = rng.random(len(n)) ** (1 / n)
        lives = -np.log(1 - share if "max" in stage else share)
    data = psjax.Data(lower=[0.5, 1.0, 0.0], upper=[0.52, np.inf, 0.3])
    found = psjax.fit(f"exponential+{stage}", data, fixed={"scale": 1} | values).counts()
    for (_, chances), lower, upper in zip(found.iterrows(), data.lower, data.upper, strict=True):
        like = n[(lives > lower) & (lives <= upper)]
        expected = np.bincount(like, minlength=len(chances))[: len(chances)] / len(like)
        np.testing.assert_allclose(chances, expected, atol=2 / np.sqrt(len(like)))
        assert chances.sum() == pytest.approx(1, abs=2e-6)
