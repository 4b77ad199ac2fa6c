"""Limits that rest on a group with no failure, against SciPy's search of the same region."""

import numpy as np
import pytest
from scipy import optimize, stats

import psjax
from psjax.errors import LimitsWarning

EXACT = -np.log(0.025)
"""The drop at which seeing no failure has a chance of 2.5%."""


def trial(lives, survivors, labels="ab"):
    counts = [len(lives), len(survivors)]
    return {
        "time": np.append(lives, survivors),
        "event": np.repeat([1, 0], counts),
        "arm": np.repeat(list(labels), counts),
    }


def greatest(quantity, lives, survivors, drop):
    """The greatest value of a function of both arms' Weibull laws, within a drop of the top."""

    def laws(v):
        return [stats.weibull_min(np.exp(v[0]), scale=np.exp(scale)) for scale in v[1:]]

    def loglik(v):
        failed, unfailed = laws(v)
        return failed.logpdf(lives).sum() + unfailed.logsf(survivors).sum()

    shape, _, scale = stats.weibull_min.fit(lives, floc=0)
    cutoff = loglik(np.log([shape, scale, 1e30])) - drop
    found = optimize.minimize(
        lambda v: -quantity(*laws(v)),
        np.log([shape, scale, scale]),
        method="SLSQP",
        constraints={"type": "ineq", "fun": lambda v: loglik(v) - cutoff},
        tol=1e-10,
    )
    assert found.success
    return -found.fun


TRIALS = {
    "small": (np.arange(1.0, 9), [5.0, 6, 7], 5.0),
    "unequal": (50 * np.random.default_rng(0).weibull(2, 200), [25.0, 35, 55], 45.0),
    "steep": (50 * np.random.default_rng(1).weibull(6, 20), [40.0, 45, 50], 55.0),
    "early": (50 * np.random.default_rng(2).weibull(0.7, 20), [20.0, 45, 70], 2.0),
}


@pytest.mark.parametrize("labels", ["ab", "ba"], ids=["treated", "reference"])
@pytest.mark.parametrize("name", TRIALS)
def test_a_contrast_reaches_the_point_where_no_failure_is_unlikely(name, labels):
    lives, survivors, age = TRIALS[name]
    fit = psjax.fit("weibull", trial(lives, survivors, labels), formula="arm")
    survival, _, ratio = psjax.contrast(fit, {"arm": list(labels)}, age).itertuples()
    most = greatest(lambda a, b: a.sf(age) - b.sf(age), lives, survivors, EXACT)
    least = -greatest(lambda a, b: np.log(b.logsf(age) / a.logsf(age)), lives, survivors, EXACT)
    assert (survival.upper, np.log(ratio.lower)) == pytest.approx((most, least), abs=2e-3)


@pytest.mark.parametrize("labels", ["ab", "ba"], ids=["treated", "reference"])
@pytest.mark.parametrize("model", ["weibull", "lognormal"])
def test_every_contrast_allows_no_effect_from_the_same_level(model, labels):
    table = trial(*TRIALS["small"][:2], labels)
    fit = psjax.fit(model, table, formula="arm")
    level = 1 - 2 * np.exp(psjax.fit(model, table).loglik - fit.loglik)
    survival, mean, ratio = psjax.contrast(fit, {"arm": list(labels)}, 5, level=level).itertuples()
    coefficient = fit.confint(level, method="calibrated")[fit.model.param_names[-1]]
    ends = survival.upper, mean.upper, np.log(ratio.lower), min(coefficient, key=abs)
    assert ends == pytest.approx([0] * 4, abs=5e-3)


def test_a_profile_limit_leaves_the_plateau_of_the_estimate():
    lives, survivors, age = TRIALS["unequal"]
    fit = psjax.fit("weibull", trial(lives, survivors), formula="arm")
    found = psjax.band(fit, "sf", age, rows={"arm": "b"}, method="profile")
    least = -greatest(lambda _, b: -b.sf(age), lives, survivors, stats.chi2(1).ppf(0.95) / 2)
    assert found.lower == pytest.approx(least, abs=1e-3)


@pytest.mark.parametrize("survivors", [3, 15])
def test_the_other_arm_is_calibrated_whichever_is_the_reference(survivors):
    lives, found = 50 * np.random.default_rng(0).weibull(6, 8), []
    for labels in ("ab", "ba"):
        table = trial(lives, np.linspace(33, 53, survivors), labels)
        fit = psjax.fit("weibull", table, formula="arm")
        found += [psjax.band(fit, "ppf", 0.1, rows={"arm": labels[0]}, method="calibrated").lower]
    assert found[0] == pytest.approx(found[1], rel=1e-3)
    assert found[0] < 0.9 * psjax.band(psjax.fit("weibull", lives), "ppf", 0.1, method="profile")[1]


def test_marginal_survival_allows_for_failures_in_a_large_group():
    lives, survivors = 50 * np.random.default_rng(3).weibull(0.7, 8), np.geomspace(2, 80, 15)
    fit = psjax.fit("weibull", trial(lives, survivors), formula="arm")
    least = -greatest(lambda a, b: -(8 * a.sf(37) + 15 * b.sf(37)) / 23, lives, survivors, EXACT)
    assert psjax.marginal(fit, 37).lower[0] == pytest.approx(least, abs=2e-3)


def test_an_average_has_its_limit_among_those_of_its_members():
    table = trial(10 * np.random.default_rng(0).weibull(1.8, 120), [5.0, 6, 7, 9])
    average = psjax.compare(table, ["weibull", "gamma"], formula="arm").average()
    assert 0.7 < average.shares[0] < 0.97  # so that the other borrows its limits
    *members, both = (
        psjax.contrast(source, {"arm": ["b", "a"]}, 8).iloc[2]
        for source in (*average.fits, average)
    )
    ends = [member.upper for member in members]
    assert both.estimate == both.lower == 0 and 0.99 * min(ends) < both.upper < 1.01 * max(ends)


@pytest.mark.parametrize("labels", ["ab", "ba"], ids=["treated", "reference"])
def test_only_the_groups_coefficients_are_said_to_run_off(labels):
    table = trial(10 * np.random.default_rng(0).weibull(1.8, 120), [5.0, 6, 7, 9], labels)
    fit = psjax.fit("weibull", table, formula="arm")
    assert "shape" not in fit.message and "scale:arm[T.b]" in fit.message
    assert ("scale:Intercept" in fit.message) == (labels == "ba")
    assert fit.se["shape"] == pytest.approx(psjax.fit("weibull", table["time"][:120]).se["shape"])


@pytest.mark.filterwarnings("error::psjax.errors.LimitsWarning")
@pytest.mark.parametrize("labels", ["ab", "ba"], ids=["treated", "reference"])
def test_robust_errors_warn_that_they_cannot_limit_the_group(labels):
    table, arms = trial(*TRIALS["small"][:2], labels), {"arm": list(labels)}
    fit = psjax.fit("weibull", table, formula="arm", errors="robust")
    with pytest.warns(LimitsWarning, match="A group has no failure"):
        psjax.contrast(fit, arms, 5)
    table["event"][-1] = 1
    psjax.contrast(psjax.fit("weibull", table, formula="arm", errors="robust"), arms, 5)
