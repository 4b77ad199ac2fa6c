"""Draws from the priors, and the priors and options that are refused."""

import numpy as np
import numpyro.distributions as nd
import pytest
from scipy import stats

import psjax
from tests import quadrature as quad

WG = "weibull+min:geometric"


def test_prior_draws_follow_the_printed_priors(glass):
    prior = psjax.prior_predictive(
        "weibull:rate+min:geometric",
        glass,
        space="classical",
        priors={"rate": "Gamma(2, 3)"},
        draws=4000,
    )
    shape, rate, theta = prior.params.values()
    v = -np.log1p(-theta)
    laws = [(np.log(shape), stats.norm(0, 2)), (rate, stats.gamma(2, 0, 1 / 3))]
    for values, law in [*laws, (v, stats.halfnorm(0, 3))]:
        assert stats.kstest(values, law.cdf).pvalue > 1e-3
    assert prior.times.shape == (4000, 63)
    tame = (shape > 0.2) & (shape < 50)
    shape, rate, v = (x[tame, None] for x in (shape, rate, v))
    sf = np.exp(quad.logs(prior.times[tame], shape, rate ** (-1 / shape), v)[1])
    assert stats.kstest(sf.ravel(), "uniform").pvalue > 1e-3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"priors": {"shape": nd.Normal(0, 1)}},
            "covers -inf to inf, which does not fit 0 < shape",
        ),
        ({"priors": {"theta1": "Uniform(0, 2)"}}, "does not fit theta1 < 1"),
        ({"priors": {"theta1": "Uniform(-1, 1)"}, "space": "classical"}, "0 ≤ theta1 < 1"),
        ({"priors": {"shape": nd.ImproperUniform(nd.constraints.positive, (), ())}}, "proper"),
        ({"priors": {"shape": nd.Gamma(2, 1).mask(False)}}, "proper"),
        ({"priors": {"shape": nd.Gamma(np.ones(2), 1)}}, "one number"),
        ({"priors": {"shape": "Poisson(2)"}}, "continuous"),
        ({"priors": {"shape": "Distribution()"}}, "continuous"),
        ({"priors": {"shape": "Delta(2)"}}, "Fix the parameter"),
        ({"priors": {"shape": "Gama(2, 1)"}}, "Did you mean 'Gamma'"),
        ({"priors": {"shape": "Gamma(-2, 1)"}}, "not a valid distribution"),
        ({"priors": {"shape": "Gamma(1e999, 1)"}}, "invalid arguments"),
        ({"priors": {"shape": "Gamma(len('ab'), 1)"}}, "with numbers as its arguments"),
        ({"priors": {"shape": 2.0}}, "must be a NumPyro distribution"),
        ({"priors": {"shap": "Gamma(2, 1)"}}, "shap"),
        ({"priors": ["Gamma(2, 1)"]}, "must map"),
        ({"priors": {"shape": "Gamma(2, 1)"}, "fixed": {"shape": 1}}, "takes no prior"),
        ({"fixed": {"shape": 1, "scale": 1, "theta1": 0}}, "nothing to sample"),
        ({"target_accept": 1.0}, "target_accept"),
        ({"chains": 0}, "chains"),
        ({"warmup": 10}, "warmup"),
    ],
)
def test_bad_input_is_a_clear_error(glass, options, message):
    with pytest.raises(psjax.PsjaxError, match=message):
        psjax.posterior(WG, glass, **options)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_data_that_say_nothing_are_refused():
    with pytest.raises(psjax.DataError, match="censored at time 0"):
        psjax.posterior(WG, psjax.Data([0.0, 0.0], [0, 0]))
