"""The other estimators, and the censoring plans and studies that compare them."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import psjax
from psjax.data.plans import Plan

GLASS = np.sort(psjax.dataset("glass_fibre").lower)
NAMES = ["ls", "wls", "cvm", "ad", "ad_right", "ad_left", "percentile", "rank", "moments"]


def objective(name, x, cdf, ppf):
    """As the literature defines each, to be minimised."""
    n, i = len(x), np.arange(1, len(x) + 1)
    f, p = cdf(x), i / (n + 1)
    left, right = ((2 * i - 1) @ np.log(tail) / n for tail in (f, 1 - f[::-1]))
    return {
        "ls": ((f - p) ** 2).sum(),
        "wls": ((n + 1) ** 2 * (n + 2) / (i * (n - i + 1))) @ (f - p) ** 2,
        "cvm": ((f - (2 * i - 1) / (2 * n)) ** 2).sum(),
        "ad": -n - left - right,
        "ad_right": n / 2 - 2 * f.sum() - right,
        "ad_left": -1.5 * n + 2 * f.sum() - left,
        "percentile": ((x - ppf(p)) ** 2).sum(),
        "rank": ((np.log(x) - np.log(ppf((i - 0.3) / (n + 0.4)))) ** 2).sum(),
    }[name]


@pytest.mark.parametrize("name", NAMES[:-1])
def test_a_compound_model_is_at_scipys_minimum_of_the_definition(name):
    def loss(v):
        law, odds = stats.weibull_min(np.exp(v[0]), scale=np.exp(v[1])), np.exp(v[2])
        return objective(
            name,
            GLASS,
            lambda x: odds * law.cdf(x) / (odds * law.cdf(x) + law.sf(x)),
            lambda p: law.ppf(p / (p + odds * (1 - p))),
        )

    fit = psjax.fit("weibull+min:geometric", GLASS, estimator=name)
    peer = optimize.minimize(
        loss, [1.5, 0.4, -1], method="Nelder-Mead", tol=1e-11, options={"maxiter": 2000}
    )
    assert fit.status == "converged" and loss(fit.coordinates) < peer.fun + 1e-10
    np.testing.assert_allclose(fit.coordinates, peer.x, atol=1e-4)
    assert fit.loglik == pytest.approx(float(fit.dist.logpdf(GLASS).sum()))


FITDISTRPLUS = {
    ("weibull", "cvm"): [7.627661, 1.641266],
    ("weibull", "ad"): [6.288721, 1.63853],
    ("weibull", "ad_right"): [7.248584, 1.639558],
    ("weibull", "ad_left"): [5.509628, 1.658371],
    ("weibull", "moments"): [5.402377, 1.633838],
    ("lognormal", "cvm"): [0.1502481, 1.555021],
    ("lognormal", "ad"): [0.2285591, 1.513397],
    ("lognormal", "ad_right"): [0.1293608, 1.561096],
    ("lognormal", "ad_left"): [0.2831638, 1.531402],
    ("lognormal", "moments"): [0.2110199, 1.473647],
    ("gamma", "cvm"): [43.88593, 0.03572626],
    ("gamma", "ad"): [21.29731, 0.07250788],
    ("gamma", "ad_right"): [56.88097, 0.02759987],
    ("gamma", "ad_left"): [14.57101, 0.1079365],
    ("gamma", "moments"): [21.96077, 0.0686144],
}
"""Of R's fitdistrplus 1.1-8 on glass_fibre, with its tolerance at 1e-15."""


@pytest.mark.parametrize(
    ("spec", "name"),
    [
        pytest.param(*key, marks=[pytest.mark.exhaustive] * (key[0] != "weibull"))
        for key in FITDISTRPLUS
    ],
)
def test_estimates_are_those_of_fitdistrplus(spec, name):
    fit = psjax.fit(spec, GLASS, estimator=name)
    assert list(fit.params.values()) == pytest.approx(FITDISTRPLUS[spec, name], rel=1e-5)


@pytest.mark.exhaustive
def test_moments_are_matched_or_said_not_to_be():
    fit = psjax.fit("exponential", GLASS, estimator="moments")
    assert [*fit.params.values(), *fit.se.values()] == pytest.approx(
        [GLASS.mean(), GLASS.std() / 63**0.5]
    )
    beyond = psjax.fit("exponential+max:binomial:2", GLASS, estimator="moments")
    assert beyond.status != "converged" and np.isnan(beyond.se["theta1"])


def test_rank_regression_uses_johnsons_ranks_under_censoring():
    time, event = np.array([10, 30, 45, 49, 82, 90, 96, 100.0]), np.array([0, 1, 0, 1, 1, 1, 1, 0])
    ranks = [0.0]
    for reverse in np.arange(8, 0, -1)[event == 1]:
        ranks.append((reverse * ranks[-1] + 9) / (reverse + 1))
    y = np.log(-np.log1p(-(np.array(ranks[1:]) - 0.3) / 8.4))
    slope, intercept = np.polyfit(y, np.log(time[event == 1]), 1)
    fit = psjax.fit("weibull", psjax.Data(time[::-1], event[::-1]), estimator="rank")
    assert list(fit.params.values()) == pytest.approx([1 / slope, np.exp(intercept)])
    assert np.isnan(fit.se["shape"]) and psjax.bootstrap(fit, replications=50).se["shape"] > 0


def test_the_bias_correction_is_cox_and_snells():
    def pair(spec):
        return (psjax.fit(spec, GLASS, estimator=e).params for e in ("bias_corrected", "mle"))

    own, plain = pair("exponential:rate")
    assert own["rate"] == pytest.approx(plain["rate"] * 62 / 63)
    own, plain = pair("weibull")  # the constant is 18(π² − 2ζ(3))/π⁴
    bias = 18 * (np.pi**2 - 2 * special.zeta(3)) / np.pi**4 / 63
    assert own["shape"] == pytest.approx(plain["shape"] * (1 - bias), rel=1e-7)


@pytest.mark.parametrize("name", [*NAMES, "mps", "bias_corrected"])
def test_a_batch_is_its_fits_and_the_errors_are_the_spread(name):
    samples = 3 * np.random.default_rng(0).weibull(2, (500, 120))
    samples[7, 0] = np.nan
    batch = psjax.fit_batch("weibull", samples, {"shape": 2, "scale": 3}, estimator=name)
    fit = psjax.fit("weibull", samples[-1], estimator=name)
    assert np.flatnonzero(~batch.converged).tolist() == [7]
    assert batch.loglik[-1] == pytest.approx(fit.loglik)
    for key in fit.params:
        assert [batch.params[key][-1], batch.se[key][-1]] == pytest.approx(
            [fit.params[key], fit.se[key]], 1e-4
        )
        assert np.nanmean(batch.se[key]) == pytest.approx(np.nanstd(batch.params[key]), rel=0.12)


def test_counts_are_so_many_rows_and_a_bootstrap_keeps_the_estimator():
    times, counts = np.unique(GLASS, return_counts=True)
    fit = psjax.fit("weibull", psjax.Data(times, weight=counts), estimator="cvm")
    assert fit.params == pytest.approx(psjax.fit("weibull", GLASS, estimator="cvm").params)
    assert psjax.bootstrap(fit, replications=400).se == pytest.approx(fit.se, rel=0.2)
    drawn = psjax.bootstrap(fit, "nonparametric", replications=200).batch.params["shape"]
    assert np.median(drawn) == pytest.approx(fit.params["shape"], rel=0.05)


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        *(
            (name, psjax.Data([1, 2, 4], [1, 1, 0]), "rank right censoring")
            for name in ("ls", "moments", "bias_corrected")
        ),
        ("rank", psjax.Data([1, 2, 4], entry=0.5), "no truncation"),
        ("ad", psjax.Data([1, 2, 4], weight=[1, 0.5, 2], weight_kind="counts"), "whole numbers"),
    ],
)
def test_data_that_an_estimator_cannot_take(name, data, message):
    with pytest.raises(psjax.DataError, match=message):
        psjax.fit("weibull", data, estimator=name)


TIMES, REMOVED = [0.19, 0.78, 0.96, 1.31, 2.78, 4.85, 6.50, 7.35], [0, 0, 3, 0, 3, 0, 0, 5]


def test_a_removed_column_gives_the_progressive_fit_and_its_bootstrap(tmp_path):
    frame = pd.DataFrame({"time": TIMES, "removed": REMOVED})
    frame.to_csv(tmp_path / "test.csv", index=False)
    for data in (frame, psjax.read(tmp_path / "test.csv"), psjax.Data(TIMES, removed=REMOVED)):
        fit = psjax.fit("weibull", data)
        assert list(fit.params.values()) == pytest.approx([0.974323, 9.225424], rel=1e-6)
    psjax.save(psjax.fit("exponential", frame), tmp_path / "fit.psjax")
    fit = psjax.load(tmp_path / "fit.psjax")
    # Under progressive censoring the estimate of an exponential mean is exactly gamma.
    drawn = psjax.bootstrap(fit, replications=1000).batch.params["scale"] / fit.params["scale"]
    assert stats.kstest(drawn, stats.gamma(8, scale=1 / 8).cdf).pvalue > 0.01
    with pytest.warns(UserWarning, match="not taken as the number"):
        assert psjax.read(frame.assign(event=1)).n == 8


def by_hand(table, rng, n=12):
    """The failure times of a test that is run unit by unit."""
    lives, seen = list(np.sort(rng.exponential(size=n))), []
    if table["type"] == "hybrid":
        end = (max if table["stop"] == "last" else min)(lives[table["failures"] - 1], table["time"])
        return [life for life in lives if life <= end] or [0.0]
    for count in table["removed"]:
        seen.append(lives.pop(0))
        lives = sorted(rng.permutation(lives)[count:])
    return seen


PLANS = [
    {"type": "progressive", "removed": [3, 0, 2, 0, 2]},
    {"type": "hybrid", "failures": 6, "time": 0.7, "stop": "first"},
    {"type": "hybrid", "failures": 6, "time": 0.7, "stop": "last"},
]


@pytest.mark.parametrize("table", PLANS)
def test_a_plan_draws_what_a_real_test_would_see(table):
    rng, plan = np.random.default_rng(1), Plan.of(table, 12)
    data = plan.observe(plan.hazards(rng.exponential(size=(3000, 12))))
    ours = np.where(data.upper < np.inf, data.lower, 0).sum(axis=1)
    assert stats.ks_2samp(ours, [sum(by_hand(table, rng)) for _ in range(3000)]).pvalue > 0.01


@pytest.mark.parametrize("table", [PLANS[0], pytest.param(PLANS[2], marks=pytest.mark.exhaustive)])
def test_a_study_and_a_bootstrap_follow_the_same_plan(table):
    config = {"model": "exponential", "settings": [{"scale": 1}], "sample_sizes": [12]}
    result = psjax.study(config | {"replications": 1500, "censoring": table})
    fit = psjax.fit("exponential", np.ones(12))
    boot = psjax.bootstrap(fit, replications=1500, censoring=table)
    assert stats.ks_2samp(result.replicates().scale, boot.batch.params["scale"]).pvalue > 0.01


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"type": "progressive", "removed": [1, 2]}, "add up to 5, not to n = 12"),
        ({"type": "progressive", "removed": "middle"}, "first, last, even"),
        ({"type": "progressive", "removed": "even"}, "either the failures"),
        ({"type": "hybrid", "failures": 3}, "needs a time"),
        ({"type": "hybrid", "failures": 30, "time": 1}, "at most 12"),
    ],
)
def test_a_bad_plan_says_what_is_wrong(table, message):
    config = {"model": "exponential", "settings": [{"scale": 1}], "sample_sizes": [12]}
    with pytest.raises(psjax.ConfigError, match=message):
        psjax.study(config | {"replications": 5, "censoring": table})


def test_a_study_ranks_its_estimators_on_the_same_samples(tmp_path, capfd):
    config = {"model": "weibull", "settings": [{"shape": 2, "scale": 1}], "sample_sizes": [20, 70]}
    config |= {"replications": 200, "estimators": ["mle", "ls", "bias_corrected"]}
    result = psjax.study(config, tmp_path)
    assert capfd.readouterr().err == ""  # where XLA reports a program that it cannot compile
    replicates = dict(list(result.replicates().groupby("estimator")))
    alone = psjax.study({key: v for key, v in config.items() if key != "estimators"}).replicates()
    np.testing.assert_allclose(replicates["mle"]["shape"], alone["shape"], rtol=1e-6)
    assert (replicates["ls"].loglik.to_numpy() < alone.loglik.to_numpy()).all()
    errors = {e: ((own["shape"][:200] - 2) ** 2).mean() for e, own in replicates.items()}
    own = result.ranks.query("n == 20 and parameter == 'shape' and metric == 'mse'")
    assert list(own.sort_values("rank").estimator) == sorted(errors, key=errors.get)
    sums = result.ranks.groupby(["n", "estimator"])["rank"].sum()
    printed = [line.split()[2::2] for line in str(result).splitlines() if "Σ ranks" in line]
    assert printed == [[f"{sums[n, e]:g}" for e in config["estimators"]] for n in (20, 70)]
    assert "overall" in (tmp_path / "table.tex").read_text()
    assert psjax.Study.open(tmp_path).ranks.equals(result.ranks)
    assert psjax.study(tmp_path / "config.toml", tmp_path).ranks.equals(result.ranks)
    with pytest.raises(psjax.ConfigError, match="ls needs exact"):
        psjax.study(config | {"censoring": {"type": "II", "failures": 9}})


@pytest.mark.exhaustive
def test_estimates_under_other_losses_are_those_of_a_gamma_posterior():
    post = psjax.posterior(
        "exponential:rate", [1, 2, 4], priors={"rate": "Gamma(3, 1)"}, draws=5000
    )
    law = stats.gamma(6, scale=1 / 8)
    assert post.estimate("linex", 2)["rate"] == pytest.approx(3 * np.log1p(2 / 8), rel=0.02)
    assert post.estimate("entropy", 1)["rate"] == pytest.approx(5 / 8, rel=0.02)
    low = optimize.minimize_scalar(lambda p: law.ppf(p + 0.9) - law.ppf(p), bounds=(0, 0.1)).x
    assert post.hdi(0.9)["rate"] == pytest.approx(law.ppf([low, low + 0.9]), abs=0.04)
    with pytest.raises(psjax.PsjaxError, match="linex"):
        post.estimate("linex", 0)


def test_medians_are_ranked_where_a_few_fits_decide_the_means():
    config = {"model": "weibull+min:geometric", "sample_sizes": [15], "replications": 150}
    config |= {"settings": [{"shape": 1.5, "scale": 1, "theta1": -3}], "estimators": ["mle", "ls"]}
    text = " ".join(str(psjax.study(config)).split())
    assert "A few extreme fits decide" in text and "MSE" in text and "|median bias|" in text
