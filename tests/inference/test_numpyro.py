"""psjax's distributions in a user's own NumPyro model."""

import itertools

import jax
import numpy as np
import numpyro
import pytest
from numpyro.infer import MCMC, NUTS, Predictive
from numpyro.infer.util import log_density
from scipy import stats

import psjax
from tests.survreg import veteran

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


def with_values(spec, **given):
    """Each part's threshold is 1 more than the one before, from 2. Shapes below 1 hug it."""
    model, thresholds = psjax.model(spec), itertools.count(2.0)
    usual = {"shape": 0.1, "cure": 0.3, "share": 0.4, "slope": -1.0, "threshold": None}
    values = {n: usual.get(n.split(".")[-1], 1.5) or next(thresholds) for n in model.param_names}
    return model(**values | given)


@pytest.mark.parametrize(
    ("spec", "start", "cured"),
    [
        ("weibull+threshold", 2, 0),
        ("weibull+cure+threshold", 2, 0.3),
        ("signed_gompertz", 0, np.exp(-1.5)),
        *(
            pytest.param(*case, marks=pytest.mark.exhaustive)
            for case in [
                ("weibull+cure:poisson", 0, np.exp(-1.5)),
                ("weibull+threshold+order:2:3", 2, 0),
                ("mixture(weibull+threshold, weibull+cure+threshold)", 2, 0.18),
                ("mixture(weibull+threshold, exponential)", 0, 0),
                ("series(weibull+threshold, weibull+threshold)+threshold", 6, 0),
                ("parallel(weibull+threshold, weibull+threshold, exponential)", 3, 0),
                ("parallel(weibull+threshold, weibull+threshold)+threshold", 7, 0),
            ]
        ),
    ],
)
def test_draws_lie_in_the_true_support_and_have_a_density(spec, start, cured):
    lifetime = psjax.to_numpyro(with_values(spec))
    draws = lifetime.sample(jax.random.key(0), (4000,))
    logs, never = np.asarray(lifetime.log_prob(draws)), np.isinf(draws)
    assert lifetime.support.lower_bound == pytest.approx(start)
    assert lifetime.support(draws).all() and np.isfinite(logs).all()
    assert never.mean() == pytest.approx(cured, abs=0.03) and lifetime.has_rsample == (not cured)
    np.testing.assert_allclose(np.exp(logs[never]), cured)


def test_each_row_of_a_regression_has_its_support():
    fit = psjax.fit("exponential+threshold", veteran(), formula="karno", fixed={"threshold": 0.5})
    lifetime = psjax.to_numpyro(fit.given({"karno": [20, 90]}))
    draws = lifetime.sample(jax.random.key(0), (5,))
    assert draws.shape == (5, 2) and np.isfinite(lifetime.log_prob(draws)).all()
    np.testing.assert_allclose(lifetime.support.lower_bound, 0.5)


def test_a_latent_lifetime_that_may_be_infinite_warns():
    support = psjax.to_numpyro(with_values("weibull+cure+threshold")).support
    with pytest.warns(UserWarning, match="given a failure"):
        assert numpyro.distributions.biject_to(support)(0.0) == 3


@pytest.mark.exhaustive
def test_a_latent_lifetime_follows_a_threshold_that_is_latent_too():
    def model():
        threshold = numpyro.sample("threshold", numpyro.distributions.Uniform(50, 60))
        dist = WEIBULL.threshold()(shape=2.0, scale=3.0, threshold=threshold)
        numpyro.sample("time", psjax.to_numpyro(dist))

    mcmc = MCMC(NUTS(model), num_warmup=300, num_samples=2000, progress_bar=False)
    mcmc.run(jax.random.key(0))
    waits = (mcmc.get_samples()["time"] - mcmc.get_samples()["threshold"])[::5]
    assert stats.kstest(waits, stats.weibull_min(2, scale=3).cdf).pvalue > 1e-3


def test_predictive_replicates_each_row_as_it_was_truncated():
    entry, cutoff = np.array([0, 1, 0.5, 120]), np.array([np.inf, np.inf, 2, np.inf])
    data = psjax.Data([1, 2, 1.5, 121], [0, 1, 1, 0], entry=entry, cutoff=cutoff)

    def model():
        scale = numpyro.sample("scale", numpyro.distributions.Exponential(1.0))
        psjax.observe("time", WEIBULL(shape=2.0, scale=scale), data)

    scales = np.linspace(1, 3, 2000)[:, None]
    times = jax.jit(Predictive(model, {"scale": scales[:, 0]}))(jax.random.key(0))["time"]
    failed, most = (-np.expm1((entry**2 - x**2) / scales**2) for x in (times, cutoff))
    assert stats.kstest(failed / most, "uniform").pvalue.min() > 1e-3
    masked = numpyro.handlers.seed(numpyro.handlers.mask(model, mask=False), 0)

    def is_observed():
        assert numpyro.handlers.trace(masked).get_trace()["time"]["is_observed"]

    jax.eval_shape(is_observed)
