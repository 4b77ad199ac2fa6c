"""Simulated samples and their censoring, against life tests run by brute force."""

import jax
import numpy as np
import pytest
from scipy import stats

import psjax
from psjax.numerics.runtime.settings import random_key
from psjax.studies.simulation import Draw, Scheme, simulate

WEIBULL, TRUTH = psjax.Weibull(), np.log([1.5, 2.0])


def samples(scheme, n, limit, count=2000):
    keys = jax.random.split(random_key(0), count)
    data = jax.jit(jax.vmap(lambda key: simulate(scheme, key, Draw(TRUTH, n, limit))))(keys)
    assert (data.weight.sum(axis=1) == n).all()
    return np.asarray(data.lower[:, :n]), np.asarray(data.lower == data.upper)[:, :n]


@pytest.mark.parametrize("kind", ["I", "II", "random"])
def test_censored_samples_match_a_life_test(kind):
    rng = np.random.default_rng(0)
    lives = 2 * rng.weibull(1.5, (2000, 70))
    limit, ends, censor = {
        "I": (2.5, 2.5, None),
        "II": (66.0, np.sort(lives)[:, 65:66], None),
        "random": (np.log([3.0]), rng.exponential(3, lives.shape), psjax.Exponential()),
    }[kind]
    time, event = samples(Scheme(WEIBULL, 128, kind, censor), 70, limit)
    for statistic in (lambda t, e: t.sum(1), lambda t, e: (t * e).max(1), lambda t, e: e.sum(1)):
        expected = statistic(np.minimum(lives, ends), lives <= ends)
        assert stats.ks_2samp(statistic(time, event), expected, method="asymp").pvalue > 1e-3


def test_rows_do_not_depend_on_the_capacity():
    small, large = (samples(Scheme(WEIBULL, size), 50, 0.0, 3)[0] for size in (64, 256))
    np.testing.assert_allclose(small, large, rtol=1e-14)
