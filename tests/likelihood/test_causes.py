"""Known causes in mixtures and parallel systems, against SciPy and simulation."""

from pathlib import Path

import jax
import numpy as np
import pytest
from scipy import stats

import psjax
from psjax.inference.resampling import resample

TABLE = Path(__file__).parents[1] / "data" / "tables" / "mixture_known_cause.csv"
MIXTURE = "mixture(a=weibull, b=weibull)"
PARTS = {"a.shape": 2.5, "a.scale": 30.0, "b.shape": 1.2, "b.scale": 12.0}
VALUES = PARTS | {"a.share": 0.7}
A, B = stats.weibull_min(2.5, scale=30), stats.weibull_min(1.2, scale=12)
TIME, ENTRY = np.array([5.0, 9, 14, 20, 26, 33]), np.array([1.0, 0, 3, 0, 8, 2])
EVENT = [1, 1, 1, 0, 0, 0]


@pytest.fixture(scope="module")
def fit():
    return psjax.fit(MIXTURE, psjax.read(TABLE, cause="cause"))


def test_a_mixture_uses_its_causes(fit):
    expected = [2.619, 37.01, 1.288, 15.21, 0.753]
    assert list(fit.params.values()) == pytest.approx(expected, rel=5e-4)
    assert fit.loglik == pytest.approx(-195.502, abs=5e-4)
    assert (fit.membership().a[fit.data.cause == 1] == 1).all()


def test_failures_and_survivors_of_known_and_masked_parts():
    data = psjax.Data(TIME, EVENT, entry=ENTRY, cause=["a", "b", None] * 2)
    a, b = (w * np.where(EVENT, law.pdf(TIME), law.sf(TIME)) for w, law in ((0.7, A), (0.3, B)))
    rows = np.choose([0, 1, 2] * 2, [a, b, a + b]) / (0.7 * A.sf(ENTRY) + 0.3 * B.sf(ENTRY))
    assert psjax.loglik(MIXTURE, VALUES, data) == pytest.approx(np.log(rows).sum(), rel=1e-12)


def test_the_cause_in_a_parallel_system_is_its_last_part():
    data = psjax.Data(TIME, EVENT, cause=["a", "b", None, "running", "a", None])
    a, b = A.pdf(TIME) * B.cdf(TIME), B.pdf(TIME) * A.cdf(TIME)
    rows = [a[0], b[1], a[2] + b[2], *(1 - A.cdf(TIME) * B.cdf(TIME))[3:]]
    found = psjax.loglik("parallel(a=weibull, b=weibull)", PARTS, data)
    assert found == pytest.approx(np.log(rows).sum(), rel=1e-12)


def test_a_word_for_survivors_names_no_part_and_a_misprint_is_refused():
    def loglik(*survivors, call=psjax.loglik):
        return call(MIXTURE, VALUES, psjax.Data(TIME, EVENT, cause=["a", "b", "a", *survivors]))

    traced = jax.jit(psjax.loglik, static_argnums=0)
    assert loglik("running", "running", "running") == loglik(None, None, None)
    assert loglik("running", None, None, call=traced) == pytest.approx(loglik(None, None, None))
    with pytest.raises(psjax.DataError, match="'c' names no part"):
        loglik("a", "c", "b")
    assert np.isnan(loglik("a", "c", "b", call=traced))


def test_a_survivor_under_a_cure_is_no_one_parts():
    data = psjax.Data(TIME, EVENT, cause=["a", "b"] * 3)
    with pytest.raises(psjax.DataError, match="A survivor's part is given in rows 3, 4, 5"):
        psjax.fit(MIXTURE + "+cure", data)


def test_a_bootstrap_draws_each_units_part(fit):
    samples = next(resample(fit, "parametric", 400, 0))
    failed = samples.upper < np.inf
    assert ((samples.cause > 0) == failed).all()
    times = samples.lower[failed]
    chance = fit.params["a.share"] * fit.dist.part("a").pdf(times) / fit.dist.pdf(times)
    for rows in (times < 10, times > 10):
        drawn = (samples.cause[failed][rows] == 1).mean()
        assert drawn == pytest.approx(float(chance[rows].mean()), abs=2 / np.sqrt(rows.sum()))


@pytest.mark.exhaustive
def test_a_ranking_uses_the_causes_that_all_its_models_can(fit):
    models = [MIXTURE, "series(a=weibull, b=weibull)"]
    assert psjax.compare(fit.data, models)[MIXTURE].loglik == pytest.approx(fit.loglik)
    labels = np.array(["a", "a", "b"])[fit.data.cause.astype(int)]
    every = psjax.Data(fit.data.lower, fit.data.upper < np.inf, cause=labels)
    with pytest.warns(UserWarning, match="survivors' parts are not used"):
        assert psjax.compare(every, models)[MIXTURE].loglik == pytest.approx(fit.loglik)
