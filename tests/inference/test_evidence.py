"""The recommendation and the average."""

from pathlib import Path

import jax
import numpy as np
import pytest
from scipy import optimize, stats

import psjax
from psjax.errors import LimitsWarning
from psjax.inference.comparison.tails import tail_risks

TEXTBOOK = ["exponential", "weibull", "lognormal", "loglogistic"]
OTHERS = ["weibull+min:poisson", "weibull+min:logarithmic", "exp_weibull", "chen", "burr", "dagum"]
BATHTUB = psjax.model("weibull+min:logarithmic")(shape=4, scale=1, theta1=1 - 1e-4)


def fits_of(data, models):
    return [psjax.fit(model, data) for model in models]


def weibull_sample(seed, n):
    rng = np.random.default_rng(seed)
    return rng.weibull(rng.uniform(0.7, 4), n)


@pytest.fixture(scope="module")
def average():
    data = stats.weibull_min(1.5).rvs(25, random_state=3)
    return psjax.compare(data, ["weibull", "gamma", "exp_weibull"]).average()


def scipy_law(fit):
    laws = {"weibull": stats.weibull_min, "gamma": stats.gamma, "exp_weibull": stats.exponweib}
    shapes = (fit.params[name] for name in ("power", "shape") if name in fit.params)
    return laws[str(fit.model)](*shapes, scale=fit.params["scale"])


def test_the_average_is_the_weighted_mixture(average):
    x, pairs = np.array([0.01, 0.5, 2, 9]), list(zip(average.fits, average.shares, strict=True))
    assert len(pairs) == 3 and sum(average.shares) == pytest.approx(1)
    for curve in ("sf", "pdf"):
        expected = sum(share * getattr(scipy_law(fit), curve)(x) for fit, share in pairs)
        np.testing.assert_allclose(getattr(average.dist, curve)(x), expected, rtol=1e-10)
    np.testing.assert_allclose(average.dist.isf(average.dist.sf(x)), x, rtol=1e-8)


def test_the_averages_limits_are_quantiles_of_the_models_normal_laws(average):
    bands = [psjax.band(fit, "ppf", 0.05) for fit in average.fits]
    laws = [stats.norm(np.log(band.estimate), band.se / band.estimate) for band in bands]

    def limit(tail):
        below = lambda y: np.dot(average.shares, [law.cdf(y) for law in laws]) - tail  # noqa: E731
        return np.exp(optimize.brentq(below, -20, 20))

    found = psjax.band(average, "ppf", 0.05)
    assert found[1:3] == pytest.approx((limit(0.025), limit(0.975)), rel=1e-6)


def test_other_models_share_as_much_prior_as_the_textbook_laws_and_failures_are_counted():
    times = stats.weibull_min(3).ppf((np.arange(40) + 0.5) / 40)
    data = psjax.Data(np.append(times, 1e-3), [1] * 40 + [0], weight=[1] * 40 + [1000])
    fits = fits_of(data, ["weibull", "weibull+min:geometric", "exp_weibull"])
    weights = psjax.compare(fits).average().weights
    odds = [np.exp(0.7 * (f.loglik - fits[0].loglik - np.log(40) / 2)) / 2 for f in fits[1:]]
    found = [weights[str(fit.model)] / weights["weibull"] for fit in fits[1:]]
    assert found == pytest.approx(odds, rel=0.15)  # the tails are charged a little


def test_a_small_gain_leaves_the_textbook_law_and_a_large_one_does_not():
    times = np.asarray(BATHTUB.sample(jax.random.key(0), (500,)))
    few, many = (psjax.compare(times[:n], [*TEXTBOOK, *OTHERS[:2]]) for n in (20, 500))
    assert few.recommended is min((few[name] for name in TEXTBOOK), key=lambda fit: fit.aicc)
    assert "outweigh" in few.reason
    lead = min(many[name].bic for name in TEXTBOOK) - many.recommended.bic
    assert str(many.recommended.model) == OTHERS[1] and f"by {lead:.1f} in" in many.reason
    for ranking in (few, many):
        weights = ranking.average().weights
        assert weights[str(ranking.recommended.model)] == max(weights.values())
        assert f"{max(weights.values()):.0%}" in ranking.reason


def test_three_failures_do_not_show_a_constant_hazard():
    data = psjax.Data([100, 400, 900, 1000], [1, 1, 1, 0], weight=[1, 1, 1, 200])
    ranking = psjax.compare(data, TEXTBOOK)
    assert str(ranking.best.model) == "exponential" != str(ranking.recommended.model)
    assert "too few failures" in ranking.reason
    for method in ("delta", "calibrated"):
        lower = psjax.band(ranking.average(), "ppf", [0.1, 0.995], method=method).lower
        assert lower[0] <= lower[1]


def test_a_sliver_with_no_mean_is_left_out_and_a_share_is_not():
    times = stats.weibull_min(3).rvs(200, random_state=0)
    data = psjax.Data(times.clip(0, 1.5), times < 1.5)
    ranking = psjax.compare(data, ["weibull", "gamma", "weibull+cure"])
    assert ranking["weibull+cure"].dist.mean() == np.inf
    ages = [psjax.replacement(x, 1, 10).age for x in (ranking.average(), ranking["weibull"])]
    assert np.isfinite(ranking.average().dist.mean()) and ages[0] == pytest.approx(ages[1], 0.05)
    level = psjax.Data(np.append(times, [3.0] * 60), [1] * 200 + [0] * 60)
    assert psjax.compare(level, ["weibull", "weibull+cure"]).average().dist.mean() == np.inf


def test_a_cliff_just_beyond_the_data_is_not_recommended():
    times = stats.expon.rvs(size=300, random_state=0)
    data = psjax.Data(times.clip(0, 1), times < 1)
    wall = {
        "1.scale": psjax.fit("exponential", data).params["scale"],
        "2.shape": 200,
        "2.scale": 1.1,
    }
    fits = [psjax.fit("series(exponential, weibull)", data, fixed=wall), psjax.fit("weibull", data)]
    ranking = psjax.compare(fits)
    assert ranking.best is fits[0] and ranking.average().weights == {"weibull": 1.0}
    assert "unsafe" in ranking.reason


def test_an_average_says_how_far_its_models_disagree_beyond_the_data(average):
    with pytest.warns(LimitsWarning, match="plausible models range from"):
        found = psjax.band(average, "ppf", 0.9999, method="calibrated")
    each = [
        float(fit.dist.ppf(0.9999))
        for fit, share in zip(average.fits, average.shares, strict=True)
        if share >= 0.05
    ]
    assert found.spread == pytest.approx([min(each), max(each)]) and "extrapolation" in found.note
    assert psjax.band(average, "ppf", 0.5).note is None


def test_an_average_of_one_has_that_fits_limits(average):
    alone, both = psjax.Average(average.fits[:1], (1.0,)), ("delta", "calibrated")
    for method in both:
        found, own = (psjax.band(x, "sf", [0.3, 1], method=method) for x in (alone, average.fit))
        np.testing.assert_allclose(found, own, rtol=1e-6)


def finished_fits():
    rng = np.random.default_rng(0)
    table = {"load": rng.normal(size=40), "noise": rng.normal(size=40)}
    table["time"] = rng.weibull(2, 40) * np.exp(table["load"])
    posed = [("weibull", None), ("weibull", "load"), ("lognormal", "load"), ("weibull", "noise")]
    return [psjax.fit(spec, table, formula=formula) for spec, formula in posed]


def test_finished_fits_are_ranked_with_their_own_formulas(tmp_path):
    ranking = psjax.compare(fits := finished_fits(), folds=2)
    assert [fit.aicc for fit in ranking] == sorted(fit.aicc for fit in fits)
    assert ranking.recommended is ranking["weibull"] is fits[1] and "scale ~ noise" in str(ranking)
    assert all(fit.model.formulas == {"scale": "load"} for fit in ranking.average().fits)
    psjax.save(ranking, tmp_path / "ranking.psjax")
    for path in (tmp_path / "ranking.psjax", Path(__file__).parents[1] / "formats/ranking-3.psjax"):
        loaded = psjax.load(path)
        assert loaded.to_dataframe().formula.tolist() == ranking.to_dataframe().formula.tolist()
        for old, new in zip(ranking, loaded, strict=True):
            np.testing.assert_allclose(new.dist.sf(1.0), old.dist.sf(1.0), rtol=1e-6)


def test_fits_that_cannot_be_compared_are_refused(glass):
    fit = psjax.fit("weibull", glass)
    for others, options, reason in (
        ([psjax.fit("weibull", [1, 2, 4])], {}, "different data"),
        ([psjax.fit("weibull", glass, estimator="mps")], {}, "maximum likelihood"),
        (["gamma"], {}, "nothing but fits"),
        ([], {"layers": 2}, "no such option"),
    ):
        with pytest.raises(psjax.PsjaxError, match=reason):
            psjax.compare([fit, *others], **options)


def ranked(times):
    baselines = [*TEXTBOOK, "exp_weibull", "chen", "burr"]
    return psjax.compare(times, baselines=baselines, counts=["geometric", "poisson", "logarithmic"])


def covers(ranking, quantiles):
    shares = np.array([0.1, 0.5, 0.9])
    band = psjax.band(ranking.average(), "cdf", quantiles(shares))
    return (band.lower <= shares) & (shares <= band.upper)


@pytest.mark.exhaustive
def test_on_weibull_samples_the_recommendation_is_simple_and_the_average_covers():
    rng, sizes, covered = np.random.default_rng(0), [], []
    for _ in range(100):
        law = stats.weibull_min(rng.uniform(0.7, 4))
        ranking = ranked(law.rvs(rng.integers(20, 65), random_state=rng))
        sizes.append(ranking.recommended.k)
        covered.append(covers(ranking, law.ppf))
    print(np.bincount(sizes), np.mean(covered, axis=0))
    assert np.mean(np.array(sizes) > 2) <= 0.1 and np.mean(covered) >= 0.92


@pytest.mark.exhaustive
def test_the_average_covers_a_law_that_is_not_in_the_textbook():
    law = psjax.model("weibull+min:logarithmic")(shape=2, scale=1, theta1=0.95)
    samples = np.asarray(law.sample(jax.random.key(0), (100, 60)))
    covered = [covers(ranked(times), law.ppf) for times in samples]
    print(np.mean(covered, axis=0))
    assert np.mean(covered) >= 0.92


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    "law",
    [
        BATHTUB,
        psjax.model("weibull+min:poisson")(shape=3, scale=1, theta1=4),
        psjax.model("lognormal+min:logarithmic")(shape=0.3, scale=1, theta1=-1e6),
    ],
    ids=lambda law: str(law.model),
)
def test_500_from_a_clearly_compound_law_find_a_compound_model(law):
    """Clearly: on that sample, the law itself beats every textbook fit by 8 in log-likelihood."""
    leads, found = [], []
    for times in np.asarray(law.sample(jax.random.key(1), (6, 500))):
        ranking = ranked(times)
        leads.append(law.logpdf(times).sum() - max(ranking[name].loglik for name in TEXTBOOK))
        found.append(bool(ranking.recommended.model.stages))
    print(np.round(leads, 1), found)
    clear = np.array(leads) > 8
    assert clear.any() and np.array(found)[clear].all()


def test_one_unit_with_a_cutoff_does_not_excuse_a_thin_tail():
    times = stats.lognorm(1.5).rvs(60, random_state=1)
    risks = []
    for cutoff in (None, np.where(np.arange(60) == 0, 1e30, np.inf)):
        fits = fits_of(psjax.Data(times, cutoff=cutoff), ["lognormal", "exponential"])
        risks.append(tail_risks(fits, fits[0], 10.0))
    assert risks[0][1] > 1 and risks[1] == pytest.approx(risks[0], rel=1e-5)
