"""The default search against 200 random starts, on random models and data."""

import numpy as np
import pytest

import psjax
from psjax.distributions.model import BASELINES
from psjax.search.diagnosis import diagnose
from psjax.search.problem import Problem
from tests import interpreted

LAYERS = [
    "min:poisson",
    "max:geometric",
    "max:logarithmic",
    "min:binomial:3",
    "max:negative_binomial:2",
    "min:poisson_lindley",
    "max:poisson_lindley",
]
ON_THE_WAY_UP_A_SPIKE = (14, 121)
"""Seeds with an unbounded likelihood, where unfinished random climbs pass the fit's height."""


def random_data(rng):
    n = rng.integers(15, 64)
    times = [
        rng.weibull(rng.uniform(0.5, 5), n),
        rng.pareto(1.2, n),
        rng.lognormal(rng.choice([0, 1.5], n), 0.25),
        rng.beta(0.5, 0.7, n),
        rng.gamma(3, 1, n),
    ][rng.integers(5)] * 10 ** rng.uniform(-1, 2)
    limit = np.quantile(times, 0.9) * rng.uniform(0.3, 2, n)
    return [
        psjax.Data(times),
        psjax.Data(np.minimum(times, limit), times <= limit),
        psjax.Data(times, entry=times.min() * rng.uniform(0, 1, n)),
    ][rng.integers(3)]


def higher_random_climb(problem, data, rng, above):
    """The highest end `above` a value. A spike has no height, and the search does not seek one."""
    climber = interpreted.climber(problem, data)
    spread = np.where(problem.explored, 5, 0.7) * rng.uniform(0.2, 1, (200, 1))
    starts = climber.centre + spread * rng.normal(size=spread.shape)
    starts = np.clip(np.where(problem.has_edge, abs(starts), starts), *problem.bounds)
    climbs = climber(starts[:100], budget=300)
    climbs += climber(starts[100:], held_at_first=problem.explored, budget=300)
    higher = sorted((c for c in climbs if c.value > above), key=lambda c: -c.value)
    return next((c for c in higher if not diagnose(climber, c).spike.any()), None)


@pytest.mark.parametrize(
    "seed", [*range(12), *(pytest.param(s, marks=pytest.mark.exhaustive) for s in range(12, 150))]
)
def test_search_is_as_good_as_200_random_starts(seed):
    rng = np.random.default_rng(seed)
    spec = "+".join([rng.choice(sorted(BASELINES)), *rng.choice(LAYERS, rng.integers(1, 3))])
    space, data = rng.choice(["extended", "extended", "classical"]), random_data(rng)
    fit = interpreted.fit(spec, data, str(space))
    assert fit.status != "not_converged", fit
    if seed in ON_THE_WAY_UP_A_SPIKE:
        assert fit.status == "no_finite_maximum" and fit.estimate.spike.any(), fit
        return
    above = fit.loglik + (1e-3 if fit.status in ("converged", "boundary") else 0.05)
    assert higher_random_climb(Problem.of(spec, str(space), None), data, rng, above) is None, fit
