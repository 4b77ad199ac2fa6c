"""Confidence distributions with an end that the data leave open."""

import numpy as np
import pytest
from scipy import special, stats

import psjax
from psjax.inference.decisions.failures import Units
from psjax.inference.decisions.repair_counts import RepairCounts
from psjax.inference.uncertainty import Scenarios
from psjax.inference.uncertainty.tail_areas import Ladders


@pytest.mark.parametrize("models", [1, 2])
def test_open_ends_leave_the_middle_of_a_distribution_as_it_is(models):
    rungs = np.tile(np.array([-np.inf, -1, 0, 1, np.inf])[:, None], (models, 1, 1))
    scores = np.linspace(-5, 5, 201)
    found = Ladders(rungs, 2.0, np.full(models, 1 / models)).at_scores(scores)[:, 0]
    middle = abs(scores) < 0.9
    np.testing.assert_allclose(found[middle], scores[middle], atol=0.02)
    assert (found[scores < -1.1] < -1e50).all()
    assert (found[scores > 1.1] > 1e50).all()


def test_repairs_have_no_upper_limit_if_their_mean_has_none():
    log = psjax.Data([1, 3, 4, 6], [1, 1, 1, 0], unit=[0, 0, 0, 0])
    fit = psjax.fit("exponential+repairs", log)
    units = Units(np.array([6.0]), np.array([np.inf]), np.ones(1), None)
    counts = RepairCounts(units, np.zeros(1), np.array([8.0]), None, np.zeros(1, int))
    scores = np.linspace(-5, 5, 201)
    weights, means = special.softmax(-(scores**2) / 2), np.where(scores > 1, 1e300, 4.0)[:, None]
    with np.errstate(all="ignore"):
        found = Scenarios(np.array([4.0]), weights, means, "calibrated")
        lower, upper = counts.quantiles([0.025, 0.975], found, fit)
    assert lower == stats.poisson.ppf(0.025 / weights[scores <= 1].sum(), 4)
    assert upper == np.inf
