"""The tricks that are only for speed change no result, and fail safe."""

import logging
import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

import psjax
from psjax.numerics.runtime import compilation
from psjax.numerics.runtime.compilation import as_one_call, program
from psjax.numerics.special.arctan import with_sound_arctan

SAMPLES = np.random.default_rng(0).weibull(2, (6, 50))
TRUTH = {"shape": 2.0, "scale": 1.0}


def doubled(x):
    return as_one_call(lambda: lax.fori_loop(0, 3, lambda _, y: 2 * y, x))


def solved(matrix):
    return as_one_call(lambda: jnp.linalg.solve(matrix, jnp.ones(2)).at[np.array([1, 1])].add(1))


def has_single_call(function, *arguments):
    compiled = compilation._Program(function, 0)
    compiled(*arguments)
    return 'inlineable="false"' in next(iter(compiled._compiled.values())).as_text()


@pytest.mark.parametrize(
    "spec",
    [
        "weibull",
        *(
            pytest.param(spec, marks=pytest.mark.exhaustive)
            for spec in ("weibull+max:geometric", "gamma", "cauchy_weibull_logistic")
        ),
    ],
)
def test_the_fast_path_agrees_with_plain_jit(spec, glass, monkeypatch):
    def results():
        fit = psjax.fit(spec, glass)
        batch = psjax.fit_batch(spec, [glass.lower, glass.lower**1.1], fit.params)
        assert fit.status == "converged" and batch.converged.all()
        return np.hstack([*fit.params.values(), *fit.se.values(), *batch.params.values()])

    fast = results()
    monkeypatch.setenv("PSJAX_PLAIN_JIT", "1")
    np.testing.assert_allclose(results(), fast, rtol=1e-6)


def test_the_switch_turns_the_single_call_off(monkeypatch):
    assert has_single_call(doubled, np.ones(3))
    monkeypatch.setenv("PSJAX_PLAIN_JIT", "1")
    assert not has_single_call(doubled, np.ones(3))


@pytest.mark.parametrize("fault", ["missing", "changed"])
def test_a_lost_name_costs_only_speed(fault, monkeypatch):
    from jax.experimental import xla_metadata

    monkeypatch.setattr(xla_metadata, "set_xla_metadata", None if fault == "missing" else int)
    assert not has_single_call(doubled, np.ones(3))
    assert program(0)(doubled)(np.ones(3)).tolist() == [8, 8, 8]


def test_what_a_single_call_cannot_hold_is_compiled_plainly():
    assert program(0)(solved)(np.diag([2.0, 4.0])).tolist() == [0.5, 2.25]


def test_a_long_sum_stays_on_the_fast_path(caplog):
    with caplog.at_level(logging.DEBUG, "psjax"):
        assert program(0)(lambda x: as_one_call(lambda: (x * x).sum()))(np.ones(9000)) == 9000
    assert not caplog.records


def test_a_large_loop_is_not_handed_to_threads(caplog):
    with caplog.at_level(logging.DEBUG, "psjax"):
        assert program(0)(lambda x: as_one_call(lambda: jnp.exp(x) * x))(np.zeros(10**6)).max() == 0
    assert not caplog.records


def test_a_fault_in_the_function_itself_is_raised():
    with pytest.raises(ZeroDivisionError):
        program(0)(lambda x: as_one_call(lambda: x + 1 // 0))(np.ones(()))


def test_a_batch_under_the_callers_jit_takes_any_function():
    def logsf(x, scale):
        one = jnp.linalg.solve(jnp.diag(jnp.ones(2) + 0 * x.sum()), jnp.ones(2))
        return -x / scale * jnp.zeros(2).at[np.array([0, 0])].add(one / 2)[0]

    model = psjax.define_baseline("solving", logsf=logsf)
    found = jax.jit(lambda x: psjax.fit_batch(model, x, {"scale": 1.0}).params["scale"])(SAMPLES)
    np.testing.assert_allclose(found, SAMPLES.mean(axis=1), rtol=1e-7)


def test_a_batch_can_be_mapped():
    mapped = jax.vmap(lambda x: psjax.fit_batch("exponential", x, {"scale": 1.0}).params["scale"])
    found = mapped(SAMPLES.reshape(2, 3, -1))
    np.testing.assert_allclose(found.ravel(), SAMPLES.mean(axis=1), rtol=1e-7)


@pytest.mark.parametrize(
    "function",
    [
        jnp.arctan,
        lambda x: jnp.arctan2(x, 1.0),
        lambda x: jax.jit(jnp.arctan)(x),
        lambda x: lax.cond(x.sum() < 1e9, jnp.arctan, jnp.sin, x),
        lambda x: jnp.pi * (jax.scipy.stats.cauchy.cdf(x) - 0.5),
    ],
)
def test_no_users_arctangent_reaches_the_faulty_kernel(function):
    def mended(x):
        return with_sound_arctan(function, x)

    def scalings(function):
        """The faulty kernel takes atan2(x, 1), which the factor of 128 rules out."""
        text = jax.jit(function).lower(x).as_text()
        return len(re.findall(r"hlo\.atan", text)), "1.280000e+02" in text

    x = np.linspace(-40, 40, 512)
    if "atan2pi" in str(jax.make_jaxpr(function)(x)):  # JAX 0.12's Cauchy cdf takes no arctangent
        assert scalings(mended) == (0, False)
    else:
        assert (scalings(function), scalings(mended)) == ((1, False), (1, True))
    value, slope = jax.jit(lambda x: jax.jvp(mended, (x,), (jnp.ones_like(x),)))(x)
    np.testing.assert_allclose([value, slope], [np.arctan(x), 1 / (1 + x * x)], atol=1e-14)
