"""A model with branches, or a stage with two parameters, needs no change in other packages."""

import numpy as np
import pytest
from scipy import optimize, stats

import psjax
from psjax.distributions.baseline_steps import raise_cdf, raise_sf
from psjax.distributions.model import compose
from psjax.distributions.parameters import Parameter
from psjax.distributions.stages import Generator


class TwoPowers(Generator):
    parameters = (Parameter("a"), Parameter("b"))

    def __str__(self):
        return "two_powers"

    def steps(self, a, b):
        return [*raise_cdf(a), *raise_sf(b)]


SERIES = psjax.model("series(exponential, weibull)")


def test_a_stage_numbers_the_names_that_are_taken():
    model = compose(psjax.model("beta_exponential+min:poisson"), [TwoPowers()]).cure()
    assert model.param_names == ("a", "b", "scale", "theta1", "a2", "b2", "cure")
    assert compose(psjax.Weibull(), [TwoPowers()]).param_names[2:] == ("a", "b")


def test_stages_lie_around_a_branch():
    model = SERIES.min(psjax.Geometric()).cure().threshold()
    values = {"1.scale": 2, "2.shape": 3, "2.scale": 1, "theta1": 0.5, "cure": 0.1, "threshold": 4}
    sf = np.exp(-0.5 - 1)
    assert model(**values).sf(5.0) == pytest.approx(0.1 + 0.9 * 0.5 * sf / (1 - 0.5 * sf))
    assert (model.origin, model.can_be_defective) == ("threshold", True)
    assert [list(names) for node, names in model.nodes() if node == psjax.Weibull()] == [
        ["2.shape", "2.scale"]
    ]


def test_a_branch_is_fitted_printed_ranked_and_resampled():
    rng = np.random.default_rng(3)
    times = np.minimum(rng.exponential(2, 300), rng.weibull(5, 300))

    def loss(v):
        rate, law = np.exp(-v[0]), stats.weibull_min(np.exp(v[1]), scale=np.exp(v[2]))
        hazard = rate + np.exp(law.logpdf(times) - law.logsf(times))
        return -np.sum(np.log(hazard) - rate * times + law.logsf(times))

    best = optimize.minimize(loss, np.log([2, 5, 1]))
    fit = psjax.fit(SERIES, times, init={"1.scale": 2, "2.shape": 5, "2.scale": 1})
    assert fit.status == "converged" and fit.loglik == pytest.approx(-best.fun)
    assert "series(exponential, weibull)" in str(fit) and "2.shape" in str(fit)
    band = psjax.band(fit, "sf", 0.5)
    assert band.lower < (times > 0.5).mean() < band.upper
    assert psjax.compare(times, [SERIES])[SERIES].loglik <= fit.loglik + 1e-6
    errors = psjax.bootstrap(fit, replications=60).se
    assert errors == pytest.approx(fit.se, rel=0.4)
