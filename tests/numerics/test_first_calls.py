"""First calls compile nothing, and give what the compiler would."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import psjax
from psjax.distributions.leaves import BASELINES
from psjax.engine.planning import shared_interpreters
from psjax.inference.scales import CURVES
from psjax.likelihood.problem import Problem
from psjax.numerics.runtime import adaptive
from tests.distributions.test_accuracy import COVERING

MODELS = [*COVERING, "weibull+cure", "lognormal+cure:poisson+threshold", "weibull+order:2:5"]
QUICK = ("weibull+min:geometric+max:poisson", "lognormal+cure:poisson+threshold")
EACH = [pytest.param(spec, marks=[pytest.mark.exhaustive] * (spec not in QUICK)) for spec in MODELS]


def at_random(spec):
    model = psjax.model(spec)
    drawn = np.random.default_rng(0).uniform(-0.5, 0.8, len(model.parameters))
    return model, np.where([p.from_zero for p in model.parameters], abs(drawn), drawn)


def test_a_first_pass_over_a_second_model_compiles_nothing(glass, compilations):
    psjax.fit("weibull+min:poisson", glass)
    compilations.clear()
    fit = psjax.fit("gumbel_weibull+max:geometric", glass)
    for length in (1, 7, 300):
        fit.dist.sf(np.ones(length)), fit.dist.ppf(np.full(length, 0.1))
    fit.dist.skewness(), fit.dist.entropy(), fit.dist.mode(), str(fit)
    psjax.predict(psjax.bootstrap(fit, replications=20), [1, 2], [0.1])
    psjax.predict(psjax.fit("chen+min:logarithmic", glass), [1, 2], [0.1])
    psjax.goodness_of_fit(fit, replications=19)
    assert compilations == []


def test_the_shared_programs_can_run_every_model():
    layers = "+min:poisson_lindley+max:negative_binomial:3"
    for name in BASELINES.keys() - {"spline", "piecewise", "makeham"}:
        for spec in (name + layers, f"{name}+cure", f"{name}+cure:binomial:2"):
            model = Problem.of(spec, "extended", None).search_model
            assert any(own.can_run(model) for own in shared_interpreters()), spec


def test_a_repeated_call_is_compiled_once_and_keeps_its_value(compilations, monkeypatch):
    monkeypatch.setattr(adaptive, "_COMPILATION", 5 * adaptive._CALL)
    monkeypatch.setenv("PSJAX_NO_CACHE", "1")
    dist, x = psjax.model("weibull+max:binomial:17")(shape=2, scale=1, theta1=1), np.ones(3)
    first = dist.sf(x)
    assert isinstance(first, jax.Array) and compilations == []
    np.testing.assert_allclose([dist.sf(x) for _ in range(20)], [first] * 20, rtol=1e-14)
    assert len([name for name in compilations if "sf" in name]) == 1


def test_earlier_calls_do_not_change_a_seeded_sample(monkeypatch):
    monkeypatch.setattr(adaptive, "_COMPILATION", 2 * adaptive._CALL)
    dist = psjax.model("weibull+min:poisson")(shape=2, scale=1, theta1=1)
    assert len({dist.sample(jax.random.key(0), 200).tobytes() for _ in range(6)}) == 1


QUICKLY = {"xla_backend_optimization_level": 0, "xla_cpu_use_fusion_emitters": False}


@pytest.mark.parametrize("spec", EACH)
def test_dual_numbers_give_jaxs_derivatives(spec):
    from psjax.inference.evaluation import _linear_curve
    from psjax.numerics.runtime.compilation import _has_option

    (model, v), at = at_random(spec), np.array([0.02, 0.3, 2.5, 9.0])
    options = {name: value for name, value in QUICKLY.items() if _has_option(name, value)}
    for curve in ("sf", "hazard", "ppf"):
        points = at / 40 if curve == "ppf" else at

        def scaled(v, name=CURVES[curve][0], points=points):
            return jnp.log(getattr(model.distribution(v, None), name)(points))

        value, gradient = _linear_curve.to_numpy(model, curve, v, points, None, (None, None))
        expected = jax.jit(lambda v: (scaled(v), jax.jacfwd(scaled)(v)), compiler_options=options)(
            v
        )
        finite = np.isfinite(value)
        assert finite.sum() >= 2
        np.testing.assert_allclose(value[finite], expected[0][finite], rtol=1e-10)
        np.testing.assert_allclose(gradient[finite], expected[1][finite], rtol=1e-8, atol=1e-11)


@pytest.mark.filterwarnings("ignore:.* is NaN")
@pytest.mark.parametrize(
    "spec",
    [
        "weibull",
        *(
            pytest.param(spec, marks=pytest.mark.exhaustive)
            for spec in (QUICK[0], "gamma", "burr", "weibull+cure", "lindley+threshold")
        ),
    ],
)
def test_properties_are_the_same_when_compiled(spec):
    model, v = at_random(spec)

    def properties(dist):
        return jnp.stack([dist.variance(), dist.entropy(), dist.mode(), dist.restricted_mean(2.0)])

    dist = model.distribution(v, None)
    np.testing.assert_allclose(properties(dist), jax.jit(properties)(dist), rtol=1e-9)


def test_far_quantiles_of_a_gamma_are_found_for_any_shape():
    shapes = np.exp(np.linspace(-2, 3, 51))
    np.testing.assert_allclose(psjax.Gamma()(shape=shapes, scale=1).mean(), shapes, rtol=1e-9)
    far = psjax.Gamma()(shape=shapes, scale=1).isf(1e-300)
    np.testing.assert_allclose(far, stats.gamma(shapes).isf(1e-300), rtol=1e-10)
