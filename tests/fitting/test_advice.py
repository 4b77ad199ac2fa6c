"""What a message says is true, and what it advises leads to a right answer."""

import numpy as np
import pytest

import psjax
from psjax.data.rounding import is_heavily_tied

MIDPOINTS = psjax.Data([5, 15, 25, 35, 45], weight=[50, 25, 15, 9, 1])


@pytest.mark.parametrize("estimator", ["mle", "mps"])
def test_binned_times_are_sent_to_intervals_and_never_to_spacings(estimator):
    message = psjax.fit("weibull+threshold", MIDPOINTS, estimator=estimator).message
    assert "heavily tied" in message and "intervals" in message and '"mps"' not in message


def test_only_coarse_times_count_as_heavily_tied(glass):
    times = np.random.default_rng(0).weibull(1.5, 2000) * 300
    assert is_heavily_tied(psjax.Data(np.ceil(times / 100)))
    assert not any(map(is_heavily_tied, (glass, psjax.Data(times), psjax.Data(np.ceil(times)))))


def test_a_threshold_that_runs_to_zero_speaks_of_a_negative_location(glass):
    message = psjax.fit("weibull+threshold", glass).message
    assert "threshold → 0" in message and "negative location" in message


@pytest.mark.parametrize(
    "name", [pytest.param("danish_minima", marks=pytest.mark.exhaustive), "aircon30"]
)
def test_a_parameter_is_never_said_to_run_to_the_far_end_from_its_value(name):
    fit = psjax.fit("beta_gen_exponential+min:binomial:2", psjax.dataset(name))
    assert fit.status == "no_finite_maximum"
    assert not ("theta1 → ∞" in fit.message and fit.params["theta1"] < -0.99)
    assert not ("theta1 → -1" in fit.message and fit.params["theta1"] > 1e3)


@pytest.mark.parametrize(
    ("null", "larger", "nested"),
    [
        ("lognormal", "weibull+cure", False),
        pytest.param("lognormal", "weibull+threshold", False, marks=pytest.mark.exhaustive),
        pytest.param("weibull", "weibull+cure", True, marks=pytest.mark.exhaustive),
        ("weibull", "weibull+threshold", True),
        pytest.param("exponential+cure", "weibull+cure", True, marks=pytest.mark.exhaustive),
        pytest.param(
            "exponential+threshold", "weibull+threshold", True, marks=pytest.mark.exhaustive
        ),
    ],
)
def test_nesting_is_checked_under_a_cure_or_threshold(null, larger, nested):
    rng = np.random.default_rng(1)
    lives = np.where(rng.random(80) < 0.3 * ("cure" in larger), np.inf, 0.5 + rng.weibull(2.5, 80))
    data = psjax.Data(np.minimum(lives, 4), lives < 4)
    fits = psjax.fit(null, data), psjax.fit(larger, data)
    if nested:
        assert "bootstrap" in psjax.lr_test(*fits, replications=3).reference
    else:
        with pytest.raises(psjax.PsjaxError, match="not a special case"):
            psjax.lr_test(*fits)
