"""psjax evaluates the function that a user wrote, whatever it seems to be at a few points."""

import jax.numpy as jnp
import numpy as np
import pytest

import psjax

STARTS, VOLTS = np.array([0.0, 250, 350, 370, 380, 390]), np.arange(2.0, 8)
STEP_STRESS = [280, 310, 330, 352, 360, 366, 371, 374, 378, 381, 385]


def kinked(x, scale):
    return -(jnp.minimum(x, 250) + 20 * jnp.maximum(x - 250, 0)) / scale


def test_a_fixed_time_stays_where_it_was_written():
    model = psjax.define_baseline("kinked", logsf=kinked)
    assert model(scale=1000).sf(300.0) == pytest.approx(0.286505, abs=1e-6)
    fit = psjax.fit(model, [90, 200, 260, 270, 275, 290, 300, 310, 340, 380])
    assert (fit.status, fit.params["scale"]) == ("converged", pytest.approx(1079))


@pytest.mark.exhaustive
def test_a_hazard_that_jumps_has_its_mean():
    dist = psjax.define_baseline("kinked", logsf=kinked)(scale=1000)
    assert dist.mean() == pytest.approx(1000 - 950 * np.exp(-0.25), rel=1e-8)


@pytest.mark.exhaustive
def test_a_step_stress_test_in_hours():
    """ReliaSoft's example of Nelson's cumulative exposure, with the scale at 2 V."""

    def logsf(x, shape, scale, slope):
        spent = jnp.clip(x - STARTS, 0, np.diff(STARTS, append=np.inf))
        return -(jnp.sum(spent / (scale * (VOLTS / 2) ** slope)) ** shape)

    model = psjax.define_baseline("steps", logsf=logsf, ranges={"slope": (-np.inf, np.inf)})
    fit = psjax.fit(model, STEP_STRESS)
    shape, scale, slope = fit.params.values()
    assert (shape, slope, fit.loglik) == pytest.approx((2.678288, -3.998468, -48.888821), 1e-6)
    assert psjax.Weibull()(shape=shape, scale=scale).ppf(0.1) == pytest.approx(507.94, abs=0.005)
    assert psjax.check_definition(model) == []


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(i, marks=pytest.mark.exhaustive) for i in range(2, 10))]
)
def test_random_tables_of_fixed_times(seed):
    """Each is a Weibull with a scale up to its first knot. Two knots look like two times."""
    rng = np.random.default_rng(seed)
    knots = np.sort(10 ** rng.uniform(-4, 6) * rng.uniform(1, 3, 2))
    jumps = rng.uniform(1, 9, 2)

    def logsf(x, shape, scale, xp=jnp):
        return -(((x + xp.sum(jumps * xp.maximum(x - knots, 0))) / scale) ** shape)

    values = {"shape": rng.uniform(0.5, 3, (3, 1)), "scale": knots[1] * rng.uniform(1, 9, (3, 1))}
    dist, times = psjax.define_baseline("table", logsf=logsf)(**values), knots * [0.9, 1.3]
    exact = np.vectorize(lambda *numbers: logsf(*numbers, np))(times, *values.values())
    np.testing.assert_allclose(dist.logsf(times), exact, 1e-11)
    np.testing.assert_allclose(dist.isf(np.exp(exact)), times + 0 * exact, 1e-9)


def test_a_function_written_for_vectors_alone():
    def logsf(x, scale):
        return -(x[:, None] ** np.array([1, 2])).sum(axis=1) / scale

    dist = psjax.define_baseline("vectors", logsf=logsf)(scale=4)
    np.testing.assert_allclose(dist.logsf([[1, 2], [3, 4]]), [[-0.5, -1.5], [-3, -5]])


def test_a_count_that_cannot_be_a_cure_is_told_the_truth():
    with pytest.raises(psjax.ModelError, match=r"no mass at N = 0.*\+min:logarithmic\+cure"):
        psjax.model("weibull+cure:logarithmic")
