"""Goodness of fit, against SciPy and the statistics' definitions."""

import itertools
import math

import numpy as np
import pytest
from scipy import integrate, stats

import psjax
from psjax import Data, DataError


def frozen(fit):
    return stats.weibull_min(fit.params["shape"], scale=fit.params["scale"])


def statistics(fit):
    return psjax.goodness_of_fit(fit, replications=0).statistics


def anderson_darling(log_cdf, log_sf):
    n = len(log_cdf)
    return -n - (np.arange(1, 2 * n, 2) * (log_cdf + log_sf[::-1])).mean()


def draw(rng, censored):
    """60 units, which share the compiled refits of the glass fibres."""
    lives = 2 * rng.weibull(1.5, 60)
    limits = rng.uniform(0.5, 4, 60) if censored else np.inf
    return Data(np.minimum(lives, limits), lives <= limits)


def test_statistics_of_a_complete_sample_with_ties(glass):
    fit = psjax.fit("weibull", glass)
    x, n, dist = np.sort(glass.lower), len(glass), frozen(fit)
    scores = stats.zscore(stats.norm.ppf(dist.cdf(x)), ddof=1)
    ks = stats.kstest(x, dist.cdf)
    expected = {
        "ks": ks.statistic,
        "cvm": stats.cramervonmises(x, dist.cdf).statistic,
        "ad": anderson_darling(dist.logcdf(x), dist.logsf(x)),
        "ss": ((dist.cdf(x) - (np.arange(1, n + 1) - 0.375) / (n + 0.25)) ** 2).sum(),
        "w_star": stats.cramervonmises(scores, "norm").statistic * (1 + 0.5 / n),
        "a_star": anderson_darling(stats.norm.logcdf(scores), stats.norm.logsf(scores))
        * (1 + 0.75 / n + 2.25 / n**2),
    }
    found = psjax.goodness_of_fit(fit, replications=0)
    assert found.statistics == pytest.approx(expected, rel=1e-9)
    assert found.naive_ks_pvalue == pytest.approx(ks.pvalue)
    assert "naive" in str(found)
    assert np.isnan(list(found.pvalues.values())).all()

    values, counts = np.unique(x, return_counts=True)
    assert statistics(psjax.fit("weibull", Data(values, weight=counts))) == pytest.approx(expected)


@pytest.mark.parametrize(("longest_watch", "stops_early"), [(3, True), (30, False)])
def test_censored_statistics_are_integrals_of_kaplan_meier(longest_watch, stops_early):
    rng = np.random.default_rng(0)
    lives, limits = 2 * rng.weibull(1.5, 60), rng.uniform(0, longest_watch, 60)
    limits[0] = lives[0] = lives[1] = limits[1] = 0.5
    time, event = np.minimum(lives, limits), (lives <= limits) & (np.arange(60) != 0)
    fit = psjax.fit("weibull", Data(time, event))
    empirical = stats.ecdf(stats.CensoredData.right_censored(time, ~event)).cdf
    fall = (1 - empirical.evaluate(time - 1e-9)) / (time >= time[:, None]).sum(axis=1)
    end = time[fall <= 0.5 / math.sqrt(60)].max()
    assert (end < time.max()) == stops_early
    knots = np.array([0, *np.unique(time[time <= end])])
    steps = list(
        zip(empirical.evaluate(knots[:-1]), itertools.pairwise(frozen(fit).cdf(knots)), strict=True)
    )

    last_gap = abs(empirical.evaluate(end) - frozen(fit).cdf(end))

    def total(integrand):
        return len(time) * sum(integrate.quad(integrand, *ends, (p,))[0] for p, ends in steps)

    found = psjax.goodness_of_fit(fit, replications=0)
    assert [found.statistics[key] for key in ("ks", "cvm", "ad")] == pytest.approx(
        [
            max(last_gap, *(abs(p - u) for p, ends in steps for u in ends)),
            total(lambda u, p: (p - u) ** 2),
            total(lambda u, p: (p - u) ** 2 / (u * (1 - u))),
        ]
    )
    assert math.isnan(found.statistics["w_star"]) and math.isnan(found.naive_ks_pvalue)


def test_anderson_darling_on_heavy_tails_is_finite():
    x = np.sort(np.random.default_rng(0).pareto(0.7, 5000))
    scale = x.mean()
    fit = psjax.fit("weibull", x, fixed={"shape": 1.0})
    assert frozen(fit).sf(x[-1]) == 0
    found = statistics(fit)
    assert found["ad"] == pytest.approx(anderson_darling(np.log(-np.expm1(-x / scale)), -x / scale))
    assert np.isfinite(list(found.values())).all()


@pytest.mark.parametrize("censored", [False, True], ids=["complete", "right-censored"])
@pytest.mark.parametrize("count", [100, pytest.param(2000, marks=pytest.mark.exhaustive)])
def test_p_values_are_uniform_under_the_null(censored, count):
    rng = np.random.default_rng(1)
    results = [
        psjax.goodness_of_fit(psjax.fit("weibull", draw(rng, censored)), replications=39, seed=seed)
        for seed in range(count)
    ]
    for key in ["ks", "cvm", "ad", "ss"] + ["w_star", "a_star"] * (not censored):
        # Spread each of the 40 possible values over its own cell.
        pvalues = np.array([result.pvalues[key] for result in results]) - rng.random(count) / 40
        assert stats.kstest(pvalues, "uniform").pvalue > 0.002, key
    if not censored:  # so the test has the power to see a bootstrap that does not refit
        assert stats.kstest([r.naive_ks_pvalue for r in results], "uniform").pvalue < 1e-6


@pytest.mark.parametrize("statistic", ["ks", pytest.param("ad", marks=pytest.mark.exhaustive)])
def test_p_value_agrees_with_scipy(statistic):
    data = psjax.dataset("carbon_fibre")
    ours = psjax.goodness_of_fit(psjax.fit("weibull", data), replications=4999)
    theirs = stats.goodness_of_fit(
        stats.weibull_min,
        data.lower,
        known_params={"loc": 0},
        statistic=statistic,
        n_mc_samples=199,
        random_state=0,
    )
    p = ours.pvalues[statistic]
    assert 0.05 < p < 0.95
    assert ours.statistics[statistic] == pytest.approx(theirs.statistic, rel=1e-3)
    assert p == pytest.approx(theirs.pvalue, abs=3 * (p * (1 - p) / 199) ** 0.5)


def test_a_wrong_model_has_the_least_p_value_possible(glass):
    fit = psjax.fit("weibull", glass, fixed={"shape": 1.0})
    found = psjax.goodness_of_fit(fit, replications=99)
    assert (found.pvalues["ks"], found.replications, found.failed) == (0.01, 99, 0)


def test_weights_that_are_not_whole_are_refused():
    data = Data([1, 2, 4], weight=[1, 0.5, 2], weight_kind="counts")
    with pytest.raises(DataError, match="whole numbers"):
        psjax.goodness_of_fit(psjax.fit("weibull", data))
