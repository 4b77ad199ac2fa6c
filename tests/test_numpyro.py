"""psjax's distributions in a user's own NumPyro model."""

import jax
import numpy as np
import numpyro
import pytest
from numpyro.infer.util import log_density
from scipy import stats

import psjax

WEIBULL = psjax.model("weibull")


def observed(data):
    """The log density of a model with these data, as a function of the scale."""

    def model(scale):
        psjax.observe("time", WEIBULL(shape=2.0, scale=scale), data)

    return lambda scale: log_density(model, (scale,), {}, {})[0]


def test_observe_is_exact_in_the_far_tails():
    # With scale 1, log S(t) = −t², and every S or F here is far below the smallest float.
    data = psjax.Data(
        lower=[100, 0, 40, 50, 60],
        upper=[np.inf, 1e-200, 41, 50, np.inf],
        entry=[0, 0, 0, 49, 59],
        weight=[1, 1, 1, 2, 1],
    )
    hazard = 100**2 + 40**2 + 2 * (50**2 - 49**2) + 60**2 - 59**2
    value, slope = jax.jit(jax.value_and_grad(observed(data)))(1.0)
    assert value == pytest.approx(-hazard + 2 * np.log(1e-200) + 2 * np.log(100), rel=1e-13)
    assert slope == pytest.approx(2 * hazard - 2 - 4, rel=1e-11)


def test_observe_gives_each_row_its_own_parameters():
    data = psjax.Data(lower=[1, 2, 0.5], upper=[1, np.inf, 3], cutoff=[4, np.inf, np.inf])
    scales = np.array([1.5, 2.5, 0.7])
    exact, censored, interval = (stats.weibull_min(2, scale=scale) for scale in scales)
    rows = [exact.pdf(1) / exact.cdf(4), censored.sf(2), interval.sf(0.5) - interval.sf(3)]
    assert jax.jit(observed(data))(scales) == pytest.approx(np.log(rows).sum(), rel=1e-12)
    with pytest.raises(psjax.DataError, match="3 rows"):
        observed(data)(scales[:2])


@pytest.mark.exhaustive
def test_to_numpyro_is_an_observed_or_a_latent_site():
    scales, times = np.array([1.0, 3.0]), np.array([[0.5, 2.0], [1.0, 4.0], [2.0, 9.0]])
    law, lifetime = (
        stats.weibull_min(2, scale=scales),
        psjax.to_numpyro(WEIBULL(shape=2, scale=scales)),
    )

    def model(count, times=None):
        with numpyro.plate("units", count, dim=-2):
            return numpyro.sample("time", lifetime, obs=times)

    value = jax.jit(lambda: log_density(model, (3, times), {}, {})[0])()
    assert value == pytest.approx(law.logpdf(times).sum(), rel=1e-12)
    draws = jax.jit(lambda key: numpyro.handlers.seed(model, key)(2000))(jax.random.key(0))
    assert draws.shape == (2000, 2)
    assert stats.kstest(law.cdf(draws).ravel(), "uniform").pvalue > 1e-3
    # As an argument, it has to survive being a pytree.
    cdf, back = jax.jit(lambda d: (d.cdf(times), d.icdf(d.cdf(times))))(lifetime)
    np.testing.assert_allclose([cdf, back], [law.cdf(times), times], rtol=1e-10)


@pytest.mark.exhaustive
def test_to_numpyro_has_moments():
    lifetime, law = psjax.to_numpyro(WEIBULL(shape=2, scale=3)), stats.weibull_min(2, scale=3)
    np.testing.assert_allclose([lifetime.mean, lifetime.variance], law.stats(), rtol=1e-9)


def test_a_model_without_parameters_is_refused():
    with pytest.raises(psjax.ModelError, match="called with its parameters"):
        psjax.to_numpyro(WEIBULL)
    with pytest.raises(psjax.ModelError, match="called with its parameters"):
        psjax.observe("time", "weibull", [1.0])
