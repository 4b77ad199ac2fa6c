"""The likelihood in a user's own JAX: regressions, each row's own parameters, and minibatches."""

from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import psjax

FORMULA = "karno + celltype"


@pytest.fixture(scope="module")
def veteran():
    return pd.read_csv(Path(__file__).parents[1] / "data" / "veteran.csv")


@pytest.fixture(scope="module")
def fit(veteran):
    return psjax.fit("weibull", veteran, formula=FORMULA)


def test_a_regressions_likelihood_score_and_information_are_its_fits(fit, veteran):
    assert psjax.loglik("weibull", fit.params, veteran, formula=FORMULA) == pytest.approx(
        fit.loglik
    )
    np.testing.assert_allclose(psjax.score(fit.model, fit.params, veteran), 0, atol=1e-6)
    found = np.linalg.inv(psjax.information(fit.model, fit.params, fit.data))
    np.testing.assert_allclose(found, fit.cov, 1e-6)


def test_new_rows_are_coded_as_the_fitted_ones_were(fit, veteran):
    rows = veteran[veteran.celltype == "large"]
    dist = fit.given(rows)
    expected = np.where(rows.event, dist.logpdf(rows.time), dist.logsf(rows.time)).sum()
    assert psjax.loglik(fit.model, fit.params, rows) == pytest.approx(expected)


def test_minibatches_add_up_under_jit(fit, veteran):
    of_rows = jax.jit(lambda params, rows: psjax.loglik(fit.model, params, rows))
    total = sum(of_rows(fit.params, fit.data[i : i + 69]) for i in (0, 69))
    assert total == pytest.approx(fit.loglik)
    with pytest.raises(psjax.DataError, match="known outside jit"):
        of_rows(fit.params, psjax.read(veteran))


def test_each_row_may_have_parameters_of_its_own():
    time, scale = np.array([1.0, 2, 3]), np.array([2.0, 5, 4])
    data = psjax.Data(time, [1, 0, 1], entry=[0, 1, 0.5], weight=[1, 2, 3])

    def by_scipy(scale):
        law = stats.weibull_min(1.5, scale=scale)
        seen = np.where([1, 0, 1], law.logpdf(time), law.logsf(time))
        return data.weight * (seen - law.logsf(data.entry))

    of_scales = jax.value_and_grad(
        lambda s: psjax.loglik("weibull", {"shape": 1.5, "scale": s}, data)
    )
    value, gradient = of_scales(scale)
    assert value == pytest.approx(by_scipy(scale).sum())
    np.testing.assert_allclose(
        gradient, (by_scipy(scale + 1e-6) - by_scipy(scale - 1e-6)) / 2e-6, 1e-6
    )
    with pytest.raises(psjax.ModelError, match="one for each of the 3 rows"):
        psjax.loglik("weibull", {"shape": 1.5, "scale": scale[:2]}, data)
    with pytest.raises(psjax.ModelError, match="scale must be a single number"):
        psjax.score("weibull", {"shape": 1.5, "scale": scale}, data)
