"""Spikes, cliffs and ends of the support are found in any model, and nothing else is."""

import jax.numpy as jnp
import numpy as np
import pytest

import psjax
from psjax.fitting.search.degeneracy import find_degeneracy
from psjax.likelihood.problem import Problem

RNG = np.random.default_rng(0)
PARETO, POWER = 1 + RNG.pareto(1.5, 60), RNG.power(1.3, 60)


def found_at(model, times, **values):
    problem = Problem.of(model, "extended", None)
    return find_degeneracy(problem, problem.coordinates(values), psjax.Data(times))


@pytest.mark.parametrize(
    ("spec", "times", "edge"),
    [("burr", PARETO, min), ("dagum", POWER, max), ("exp_weibull", POWER, max)],
)
def test_a_cliff_on_the_first_or_last_failure(spec, times, edge):
    fit = psjax.fit(spec, times)
    assert fit.degenerate and fit.degeneracy == ("cliff", edge(times)) and fit.limit is None
    assert "degenerate" in fit.message and "can still be used" not in fit.message
    assert np.isnan(list(fit.se.values())).all() and fit.to_dict()["degenerate"] is True


def test_a_degenerate_fit_has_no_band():
    fit = psjax.fit("burr", PARETO)
    with pytest.warns(UserWarning, match="degenerate"):
        assert np.isnan(psjax.band(fit, "sf", 2.0).lower)
    with pytest.raises(psjax.PsjaxError, match="sound fit"):
        psjax.band(fit, "sf", 2.0, method="profile")


def test_a_spike_points_to_the_best_sound_mode():
    data = psjax.Data([161, 45, 28, 23, 5, 31, 18, 9, 8, 23, 48, 12], [0] * 3 + [1] * 9)
    fit = psjax.fit("cauchy_weibull_logistic+min:logarithmic", data)
    sound = next(i for i, mode in enumerate(fit.modes) if not mode.degenerate)
    assert fit.degeneracy.kind == "spike" and f"modes[{sound}]" in fit.message


def test_a_users_mixture_that_collapses_on_a_value():
    def logsf(x, width, place):
        narrow = 1 / (1 + (x / place) ** (1 / width))
        return jnp.log(0.1 * narrow + 0.9 * jnp.exp(-x / 8))

    model = psjax.define_baseline("mixed", logsf=logsf)
    times = [1, 2, 3, 4, 5, 6, 6, 7, 8, 10, 13, 15, 16, 17, 17, 18, 19]
    assert found_at(model, times, width=1e-3, place=17) == ("spike", 17)
    assert found_at(model, times, width=0.06, place=17) is None


def test_an_end_of_the_support_on_a_failure():
    assert found_at("exponential+threshold", PARETO, scale=1, threshold=PARETO.min() * (1 - 1e-12))


@pytest.mark.parametrize("shape", [2.0, 3.5])
def test_a_real_threshold_is_sound(shape):
    samples = 5 + np.random.default_rng(1).weibull(shape, (60, 100))
    fits = [psjax.fit("weibull+threshold", times) for times in samples]
    regular = [fit for fit in fits if fit.status == "converged"]
    assert len(regular) > 50 and sum(fit.degenerate for fit in regular) <= 1


@pytest.mark.parametrize(
    "times",
    [
        1000 * RNG.weibull(400, 50),
        1e6 + RNG.normal(size=30),
        RNG.weibull(0.2, 40),
        np.append(RNG.weibull(20, 40), 0.05),
        np.repeat([9.0, 10.0, 11.0], [5, 990, 5]),
        [3.0, 4.0],
    ],
    ids=["steep", "tight", "wide", "outlier", "tied", "two"],
)
def test_steep_tight_and_tied_data_are_sound(times):
    assert found_at("weibull", times, **psjax.fit("weibull", times).params) is None


def test_strong_covariates_are_no_spike():
    x = np.linspace(0, 10, 40)
    table = {"time": np.exp(x) * np.random.default_rng(2).weibull(200, 40), "x": x}
    fit = psjax.fit("weibull", psjax.Data(table["time"], covariates=table), formula="x")
    assert find_degeneracy(fit.problem, fit.coordinates, fit.data) is None


def test_a_level_direction_beside_a_spike_is_no_crash():
    # Half of the recidivism data of Rossi, Berk and Lenihan (1980).
    weeks = [2, 4, 5, 6, 8, 8, 11, 11, 12, 15, 16, 17, 17, 19, 19, 20, 20, 21, 22, 23, 24, 24, 25]
    weeks += [26, 26, 27, 28, 30, 30, 32, 33, 34, 35, 36, 36, 37, 37, 37, 38, 40, 40, 40, 42, 43]
    weeks += [44, 45, 46, 46, 47, 48, 48, 49, 49, 50, 50, 52, 52]
    data = psjax.Data(weeks + [52] * 159, [1] * len(weeks) + [0] * 159)
    fit = psjax.fit("odd_weibull+min:logarithmic", data)
    assert fit.loglik >= psjax.fit("weibull", data).loglik and fit.status != "not_converged"
