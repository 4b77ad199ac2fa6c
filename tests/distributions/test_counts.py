"""The laws of the number of components, against their definitions."""

import jax
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import psjax
from tests import oracle

# Every list has six values, so that the counts share their compiled operations.
CLASSICAL = {
    psjax.Poisson(): [0.0, 1e-12, 0.3, 2.0, 30.0, 500.0],
    psjax.Geometric(): [0.0, 1e-12, 0.04, 0.5, 0.9, 1 - 1e-12],
    psjax.Logarithmic(): [0.0, 1e-12, 0.04, 0.5, 0.9, 1 - 1e-12],
    psjax.Binomial(5): [0.0, 1e-12, 0.04, 1.0, 9.0, 1e12],
    psjax.NegativeBinomial(2.5): [0.0, 1e-12, 0.04, 0.5, 0.9, 1 - 1e-12],
    psjax.PoissonLindley(): [1e-12, 0.1, 0.5, 2.0, 30.0, 1e12],
}
NEGATIVE = {
    psjax.Poisson(): [-1e-12, -1e-5, -0.3, -2.0, -30.0, -500.0],
    psjax.Geometric(): [-1e-12, -1e-5, -0.3, -1.0, -30.0, -1e12],
    psjax.Logarithmic(): [-1e-12, -1e-5, -0.3, -1.0, -30.0, -1e12],
    psjax.Binomial(5): [-1e-12, -1e-5, -0.04, -0.5, -0.9, -1 + 1e-12],
    psjax.NegativeBinomial(2.5): [-1e-12, -1e-5, -0.3, -1.0, -30.0, -1e12],
}
every_count = pytest.mark.parametrize("count", CLASSICAL, ids=str)
every_series = pytest.mark.parametrize("count", NEGATIVE, ids=str)


def assert_matches(found, reference, *arguments):
    exact = np.vectorize(lambda *point: float(reference(*map(float, point))))
    with np.errstate(all="ignore"):  # a reference value may underflow
        assert_allclose(found, exact(*arguments), rtol=1e-10, atol=1e-300)


@every_series
@pytest.mark.parametrize(
    ("order", "method"), list(enumerate(["series", "series_prime", "series_double_prime"]))
)
def test_series_and_its_derivatives_match_mpmath(count, order, method):
    def exact(theta):
        with mp.workdps(250):  # C′(−500) is 1e-217 of C
            return mp.diff(lambda t: oracle.series(str(count), t), theta, order)

    for thetas in (CLASSICAL[count], NEGATIVE[count]):
        assert_matches(getattr(count, method)(thetas), exact, thetas)


@every_series
def test_series_inverse_undoes_the_series(count):
    thetas = [-0.6, -1e-12, 0.0, 1e-12, 0.3, 0.999]
    values = [float(oracle.series(str(count), theta)) for theta in thetas]
    assert_allclose(count.series_inverse(values), thetas, rtol=1e-12)


@every_count
def test_generating_function_matches_its_definition(count):
    for thetas in (CLASSICAL[count], NEGATIVE.get(count, CLASSICAL[count])):
        for s in (0.0, 1e-50, 0.3, 1 - 1e-9, 1.0):
            found = count.pgf(np.full(6, s), thetas)
            assert_matches(found, lambda *at: oracle.pgf(str(count), *at), s, thetas)


def test_generating_function_has_the_mass_at_one_and_the_mean_as_its_end_slopes():
    slope = jax.jit(jax.grad(lambda s: psjax.Geometric().pgf(s, 0.75)))
    assert_allclose([slope(0.0), slope(0.5), slope(1.0)], [0.25, 0.64, 4.0], rtol=1e-10)


@every_count
def test_mass_function_matches_its_definition(count):
    for n in (1, 2, 5, 6, 40, 500):
        found = count.pmf(np.full(6, n), CLASSICAL[count])
        assert_matches(found, lambda *at: oracle.pmf(str(count), *at), n, CLASSICAL[count])


@every_count
def test_there_is_no_mass_off_the_positive_integers(count):
    found = count.pmf([0, -1, 1.5, np.inf, -np.inf, np.nan], np.full(6, 0.5))
    assert_array_equal(found, [0, 0, 0, 0, 0, np.nan])


@every_count
def test_mean_is_the_slope_of_the_generating_function_at_one(count):
    thetas = CLASSICAL[count]
    assert_matches(count.mean(thetas), lambda theta: oracle.count_mean(str(count), theta), thetas)


def test_oracle_generating_functions_are_the_sums_of_their_masses():
    for count in map(str, CLASSICAL):
        total = sum(oracle.pmf(count, n, 0.5) * 0.3**n for n in range(1, 40))
        assert float(total) == pytest.approx(float(oracle.pgf(count, 0.3, 0.5)), rel=1e-13)


@pytest.mark.parametrize(
    "count",
    [
        # JAX's samplers behind these two take seconds to compile.
        pytest.param(count, marks=[pytest.mark.exhaustive] if hasattr(count, "m") else [])
        for count in CLASSICAL
    ],
    ids=str,
)
def test_draws_follow_the_mass_function(count):
    thetas, size = np.array(CLASSICAL[count][:5]), 20_000
    draws = np.asarray(jax.jit(lambda key: count.sample(key, thetas, size))(jax.random.key(3)))
    assert (draws.shape, draws.dtype.kind) == ((size, 5), "i")
    assert draws.min() >= 1
    for column, theta in zip(draws.T, thetas, strict=True):
        masses = np.array([float(oracle.pmf(str(count), n, theta)) for n in range(1, 61)])
        observed = np.bincount(np.minimum(column, 61), minlength=62)[1:]
        low, high = stats.binom.interval(1 - 1e-6, size, np.clip([*masses, 1 - masses.sum()], 0, 1))
        assert ((low <= observed) & (observed <= high)).all(), theta


@every_series
def test_negative_theta_is_no_law_of_a_count(count):
    for call in (count.mean, lambda t: count.pmf(1, t), lambda t: count.sample(None, t)):
        with pytest.raises(psjax.ModelError, match="classical space"):
            call(-0.5)


@pytest.mark.parametrize("m", [0, -1, np.inf, np.nan, "2", True, None])
@pytest.mark.parametrize("family", [psjax.Binomial, psjax.NegativeBinomial])
def test_m_must_be_a_positive_number(family, m):
    with pytest.raises(psjax.ModelError, match="must be a positive"):
        family(m)
