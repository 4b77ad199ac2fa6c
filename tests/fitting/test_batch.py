"""`psjax.fit_batch` against `psjax.fit` and SciPy."""

import jax
import numpy as np
import pytest
from scipy import stats

import psjax
from psjax.fitting.batches.chunked import fit_chunk
from psjax.likelihood.problem import Problem

TRUTH = {"shape": 1.5, "scale": 2.0}


@pytest.fixture(scope="module")
def samples():
    return 2 * np.random.default_rng(0).weibull(1.5, (900, 35))


def test_every_chunk_agrees_with_scipy_and_fit(samples):
    batch = psjax.fit_batch("weibull", samples, init=TRUTH)
    assert batch.converged.all()
    for i in (0, 450, 899):
        shape, _, _ = stats.weibull_min.fit(samples[i], floc=0)
        fit = psjax.fit("weibull", samples[i])
        assert batch.params["shape"][i] == pytest.approx(shape, rel=1e-4)
        assert batch.loglik[i] == pytest.approx(fit.loglik, abs=1e-8)
        np.testing.assert_allclose(batch.cov[i], fit.cov, rtol=1e-4)
        assert batch.confint()["scale"][1][i] == pytest.approx(fit.confint()["scale"][1], rel=1e-5)


def test_one_bad_sample_spoils_no_other(samples):
    spoiled = samples[:6].copy()
    spoiled[1, 3], spoiled[2, 0], spoiled[3, 5], spoiled[4] = np.nan, -1, 0, 2.0
    batch, clean = (psjax.fit_batch("weibull", x, init=TRUTH) for x in (spoiled, samples[:6]))
    assert list(batch.status[1:5]) == [*["not_converged"] * 3, "no_finite_maximum"]
    assert np.isnan(batch.params["shape"][1:4]).all()
    assert np.isnan(batch.se["shape"][1:5]).all()
    np.testing.assert_array_equal(batch.params["shape"][[0, 5]], clean.params["shape"][[0, 5]])


def test_another_batch_of_a_similar_size_compiles_nothing(samples, compilations):
    psjax.fit_batch("weibull", samples, init=TRUTH)
    compilations.clear()
    psjax.fit_batch("weibull", samples[:70, :31], init={"shape": 1, "scale": np.full(70, 3.0)})
    assert compilations == []


def test_censored_samples_under_jit(samples):
    @jax.jit
    def estimate(x):
        data = psjax.Data(time=jax.numpy.minimum(x, 2.5), event=x < 2.5)
        return psjax.fit_batch("weibull", data, init=TRUTH)

    x = samples[:5]
    fit = psjax.fit("weibull", psjax.Data(np.minimum(x[4], 2.5), x[4] < 2.5))
    batch = estimate(x)
    assert {name: se[4] for name, se in batch.se.items()} == pytest.approx(fit.se, rel=1e-4)


def test_without_a_start_each_sample_is_searched(glass):
    model, stacked = "weibull+min:geometric+max:poisson", np.stack([glass.lower, 1e6 * glass.lower])
    batch = psjax.fit_batch(model, stacked)
    assert batch.loglik == pytest.approx([-11.363827, -11.363827 - 63 * np.log(1e6)], abs=1e-5)


def test_wide_path_gives_the_same_fits_and_lowers_for_cuda(samples):
    problem, data = Problem.of("weibull", "extended", None), psjax.Data(samples[:8])
    starts = np.tile(problem.start(TRUTH), (8, 1))
    wide = jax.jit(lambda data, starts: fit_chunk(problem, True, data, starts, len(data)).loglik)
    narrow = psjax.fit_batch("weibull", samples[:8], init=TRUTH)
    np.testing.assert_allclose(wide(data, starts), narrow.loglik, rtol=1e-12)
    program = jax.export.export(wide, platforms=["cuda"])(data, starts)
    assert "custom_call" not in program.mlir_module()


def test_bad_shapes_are_refused(samples):
    with pytest.raises(ValueError, match="Use fit for one sample"):
        psjax.fit_batch("weibull", samples[0])
    with pytest.raises(ValueError, match="give one number, or all 900"):
        psjax.fit_batch("weibull", samples, init={"shape": [1, 2]})
