"""Kaplan–Meier and Turnbull, against SciPy, R, worked examples and the optimality conditions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from psjax import Data
from psjax.data.empirical import kaplan_meier
from psjax.data.turnbull import turnbull

INF = np.inf


def censored(n=200):
    rng = np.random.default_rng(0)
    life, limit = np.ceil(20 * rng.weibull(1.5, n)), np.ceil(rng.uniform(0, 30, n))
    return np.minimum(life, limit), life <= limit, rng.integers(0, 4, n)


def inspected(n, *, exact=0.0, late=False, cut=False):
    rng = np.random.default_rng(1)
    life, first = rng.weibull(1.5, n), rng.uniform(0, 2, n)
    visits = np.stack([np.zeros(n), first, first + rng.uniform(0, 0.5, n), np.full(n, INF)])
    passed, seen = (visits < life).sum(axis=0), rng.random(n) < exact
    lower, upper = (np.where(seen, life, visits[i, np.arange(n)]) for i in (passed - 1, passed))
    entry = lower * rng.random(n) * (rng.random(n) < 0.7) * late
    cutoff = np.where(cut & (rng.random(n) < 0.7), upper + rng.exponential(1, n), INF)
    return Data(lower=lower, upper=upper, entry=entry, cutoff=cutoff, weight=rng.uniform(1, 3, n))


def sf_at(estimate, times):
    return np.append(1.0, estimate.sf)[np.searchsorted(estimate[-2], times, "right")]


def test_kaplan_meier_matches_scipy_with_ties_and_weights():
    time, event, weight = censored()
    units = stats.CensoredData.right_censored(time.repeat(weight), ~event.repeat(weight))
    found = kaplan_meier(Data(time, event, weight=weight))
    assert_allclose(sf_at(found, time), stats.ecdf(units).sf.evaluate(time), atol=1e-14)


def test_kaplan_meier_counts_a_unit_only_after_its_entry():
    # At risk: 2 at time 2, 3 at time 4, 1 at time 6.
    found = kaplan_meier(Data([2, 4, 5, 6], [1, 1, 0, 1], entry=[0, 0, 2, 3]))
    assert_allclose(found, [[2, 4, 6], [1 / 2, 1 / 3, 0]])


@pytest.mark.parametrize("late", [False, True])
def test_turnbull_reduces_to_kaplan_meier(late):
    time, event, weight = censored()
    entry = np.floor(time * np.random.default_rng(2).random(len(time))) * late
    data = Data(time, event, weight=weight, entry=entry)
    assert_allclose(sf_at(turnbull(data), time), sf_at(kaplan_meier(data), time), atol=1e-12)


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        # p²(1 − p), with the wide row holding both cells.
        (Data(lower=[0, 1, 0, 4], upper=[2, 3, 9, 6]), [[1, 4], [2, 6], [1 / 3, 0]]),
        # Intervals that only touch share no mass.
        (Data(lower=[1, 2], upper=[2, 3], weight=[3, 1]), [[1, 2], [2, 3], [1 / 4, 0]]),
        # Current status: the shares failed, 1/2, 0 and 3/4, pool to 1/4, 1/4 and 3/4.
        (
            Data(lower=[0, 1, 2, 0, 3], upper=[1, INF, INF, 3, INF], weight=[1, 1, 2, 3, 1]),
            [[0, 2, 3], [1, 3, INF], [3 / 4, 1 / 4, 0]],
        ),
        # Lynden-Bell: F(2) = 1 − 1/2 and F(1) = F(2)·(1 − 1/3).
        (Data([1, 1, 2, 3], cutoff=[2, 2, 4, 4]), [[1, 2, 3], [1, 2, 3], [2 / 3, 1 / 2, 0]]),
        # Nobody is seen to outlive (1, 2], so the late entrant changes nothing.
        (Data(lower=[1, 5], upper=[2, 6], entry=[0, 4]), [[1], [2], [0]]),
    ],
)
def test_turnbull_on_worked_examples(data, expected):
    assert_allclose(turnbull(data), expected, atol=1e-8)


def test_turnbull_matches_r():
    # survfit(Surv(lower, upper, type = "interval2") ~ 1) in survival 3.5.3, whose EM stops early.
    lower = np.array([4, 5, 5, 6, 7, 7, 11, 11, 15, 17, 17, 18, 19, 25, 27, 32, 36, 37]) + 0.25
    upper = [11, 8, 11, 10, 14, 16, 15, 18, INF, 25, INF, 26, 35, 37, 34, INF, 44, INF]
    found = turnbull(Data(lower=[0, 0, *lower, 9, 22], upper=[5, 7, *upper, 9, 22]))
    expected = [0.92483, 0.83410, 0.77451, 0.62488, 0.5, 0.30330, 0.13611, 0]
    assert_allclose(sf_at(found, [5, 7, 8, 9, 14, 22, 34, 44]), expected, atol=1e-3)


@pytest.mark.parametrize(
    "design",
    [
        {},
        {"exact": 0.3},
        {"exact": 0.3, "late": True},
        {"exact": 0.5, "cut": True},
        {"exact": 1, "late": True, "cut": True},
    ],
    ids=str,
)
def test_no_mass_anywhere_would_raise_the_likelihood(design):
    data = inspected(300, **design)
    found = turnbull(data)
    ends = np.unique([data.lower, data.upper, data.entry, data.cutoff])[1:-1]
    trials = np.concatenate([ends, ends * (1 + 1e-12), ends * (1 - 1e-12)])[:, None]
    support, mass = found.upper[:, None], -np.diff(np.append(1, found.sf))

    def in_row(t):
        return ((data.lower < t) & (t <= data.upper)) | ((data.lower == t) & (t == data.upper))

    def in_window(t):
        return (data.entry < t) & (t <= data.cutoff)

    def slope(t):
        gain = in_row(t) / (mass @ in_row(support)) - in_window(t) / (mass @ in_window(support))
        return gain @ data.weight / data.n

    assert slope(trials).max() < 1e-5
    assert abs(slope(support) * mass).max() < 1e-7


def test_turnbull_recovers_the_law_from_many_intervals():
    n, times = 50_000, np.linspace(0.2, 2, 10)
    error = sf_at(turnbull(inspected(n)), times) - np.exp(-(times**1.5))
    assert abs(error).max() < n ** (-1 / 3)  # the rate at which it converges
