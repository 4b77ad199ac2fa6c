"""A distribution above a deductible."""

import numpy as np
import pytest
from scipy import integrate, stats

import psjax
from psjax.errors import LimitsWarning

MIXED = {"1.shape": 2, "1.scale": 1, "2.shape": 5, "2.scale": 4, "1.share": 0.4}


def test_a_lomax_above_a_deductible_is_a_shifted_lomax():
    found, law = psjax.Lomax()(shape=3.5, scale=2).above(1), stats.lomax(3.5, 1, 3)
    x, p = np.array([0.5, 1.001, 2, 1e4]), np.array([0, 0.3, 0.995])
    for name, at in (("sf", x), ("cdf", x), ("pdf", x), ("ppf", p)):
        np.testing.assert_allclose(getattr(found, name)(at), getattr(law, name)(at), rtol=1e-10)
    numbers = [found.mean(), found.variance(), found.entropy(), found.above(2).mean()]
    assert numbers == pytest.approx([law.mean(), law.var(), law.entropy(), 2 + 4 / 2.5], rel=1e-7)
    assert found.order_statistic(1, 2).sf(2.0) == pytest.approx(law.sf(2) ** 2)


def test_mixtures_cures_and_averages_are_conditioned_too(glass):
    mixed = psjax.model("mixture(weibull, weibull)")(**MIXED)
    for dist in (mixed, psjax.compare(glass, ["weibull", "gamma"]).average().dist):
        area = integrate.quad(lambda x, dist=dist: float(dist.sf(x)), 1.2, 12)[0]
        assert dist.above(1.2).mean() == pytest.approx(1.2 + area / float(dist.sf(1.2)), rel=1e-6)
    cured = psjax.model("exponential+cure")(scale=1, cure=0.2)
    assert cured.above(1).cure_fraction() == pytest.approx(0.2 / float(cured.sf(1.0)))
    assert cured.above(0).cdf(1.0) == pytest.approx(float(cured.cdf(1.0)))
    with pytest.raises(psjax.ModelError, match="above = -1 is out of range"):
        cured.above(-1)


def test_predictions_from_the_ground_up_say_so():
    claims = 1 + np.random.default_rng(0).exponential(2, 40)
    fit = psjax.fit("exponential", psjax.Data(claims, entry=1.0))
    with pytest.warns(LimitsWarning, match="above=1"):
        ground = psjax.predict(fit, probabilities=0.5, method="calibrated")
    seen = psjax.predict(fit, probabilities=0.5, method="calibrated", above=1.0)
    numbers = ["estimate", "lower", "upper"]
    np.testing.assert_allclose(seen[numbers], 1 + ground[numbers], rtol=1e-4)
    assert not seen.attrs["notes"] and "dist.above(1)" in str(fit)
    between = psjax.predict(fit, probabilities=0.5, method="calibrated", above=0.5)
    assert "from 0.5 up" in " ".join(between.attrs["notes"])
