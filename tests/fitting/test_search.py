"""The default search against 200 random starts, on random models and data."""

import numpy as np
import pytest
from scipy.special import log_expit

import psjax
from psjax.data.files.intake import as_sample
from psjax.distributions.stepwise import curve_at
from psjax.fitting.search.maximiser import Maximiser
from psjax.fitting.search.sample import Sample
from psjax.likelihood.problem import Problem
from tests import oracle

LAYERS = [
    "min:poisson",
    "max:geometric",
    "max:logarithmic",
    "min:binomial:3",
    "max:negative_binomial:2",
    "min:poisson_lindley",
    "max:poisson_lindley",
]
KNOWN_FAILURES = {
    23: "Short by 1.5 on 21 points, of a point that still rises at the search's bound, and that "
    "psjax sets aside as a spike before it has become one.",
    73: "Short by 0.051 on 16 points, of a plateau from which a climb goes on to a spike.",
    109: "Short by 1.85 on 51 points, of a random climb that runs out on its way to a cliff.",
}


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


def hangs_on_an_observation(problem, climb, data):
    """By the test's own rule, so that psjax does not excuse itself.

    All failures move together, both ways, by a quarter of their median spacing. That bends the
    log-likelihood of a smooth law by about 0.2/n, and that of a spike or a cliff by far more.
    """
    log_x = np.log(data.lower[data.lower == data.upper])
    moved = log_x + np.median(np.diff(np.sort(log_x))) / 4 * np.array([[0], [-1], [1]])
    with np.errstate(all="ignore"):
        odds, slope = curve_at(problem.model, problem.from_search(climb.point), moved.ravel())
        here, left, right = (slope + log_expit(odds) + log_expit(-odds)).reshape(3, -1).sum(axis=1)
        return not 2 * here - left - right < 1


def highest_smooth_climb(problem, data, rng):
    maximiser = Maximiser(problem, Sample(as_sample(data)))
    spread = np.where(problem.explored, 5, 0.7) * rng.uniform(0.2, 1, (200, 1))
    starts = maximiser.centre + spread * rng.normal(size=spread.shape)
    starts = np.clip(np.where(problem.has_edge, abs(starts), starts), *problem.bounds)
    climbs = maximiser(starts[:100], budget=300)
    climbs += maximiser(starts[100:], held_at_first=problem.explored, budget=300)
    climbs = sorted((c for c in climbs if np.isfinite(c.value)), key=lambda c: -c.value)
    smooth = (c for c in climbs if not hangs_on_an_observation(maximiser.problem, c, data))
    return next(smooth, climbs[-1])


def case(seed):
    marks = [pytest.mark.exhaustive] * (seed >= 12)
    if seed in KNOWN_FAILURES:
        marks.append(pytest.mark.xfail(reason=KNOWN_FAILURES[seed], strict=True))
    return pytest.param(seed, marks=marks)


@pytest.mark.parametrize("seed", list(map(case, range(300))))
def test_no_smooth_fit_from_200_random_starts_is_higher(seed):
    rng = np.random.default_rng(seed)
    spec = "+".join([rng.choice(sorted(oracle.BASELINES)), *rng.choice(LAYERS, rng.integers(1, 3))])
    space, data = rng.choice(["extended", "extended", "classical"]), random_data(rng)
    fit = psjax.fit(spec, data, space=str(space))
    assert fit.status != "not_converged", fit
    rival = highest_smooth_climb(Problem.of(spec, str(space), None), data, rng)
    allowed = 1e-3 if fit.status in ("converged", "boundary") else 0.05
    assert rival.value <= fit.loglik + allowed, fit
