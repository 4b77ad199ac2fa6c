"""The recommendation and the average."""

import jax
import numpy as np
import pytest
from scipy import optimize, stats

import psjax
from psjax.inference.comparison import evidence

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
    return evidence.average(fits_of(data, ["weibull", "lognormal", "loglogistic"]))


def scipy_law(fit):
    laws = {"weibull": stats.weibull_min, "lognormal": stats.lognorm, "loglogistic": stats.fisk}
    return laws[str(fit.model)](fit.params["shape"], scale=fit.params["scale"])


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


def test_other_models_share_as_much_prior_as_the_textbook_laws():
    fits = fits_of(weibull_sample(0, 40), ["weibull", *OTHERS[:4]])
    weights = evidence.average(fits).weights
    for fit in fits[1:]:
        odds = np.exp((fits[0].bic - fit.bic) / 4) / 4
        assert weights[str(fit.model)] / weights["weibull"] == pytest.approx(odds)


def test_a_small_gain_leaves_the_textbook_law_and_a_large_one_does_not():
    times = np.asarray(BATHTUB.sample(jax.random.key(0), (500,)))
    few, all_of_them = (fits_of(times[:n], [*TEXTBOOK, *OTHERS[:2]]) for n in (30, 500))
    fit, reason = evidence.recommend(few)
    assert fit is min(few[:4], key=lambda fit: fit.aicc) and "no strong evidence" in reason
    fit, reason = evidence.recommend(all_of_them)
    lead = min(other.bic for other in all_of_them[:4]) - fit.bic
    assert str(fit.model) == "weibull+min:logarithmic" and f"by {lead:.1f} in BIC" in reason


def test_with_no_sound_fit_there_is_no_average():
    with pytest.raises(psjax.PsjaxError, match="nothing to average"):
        evidence.average([])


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
