"""A caller's own derivatives of `loglik`, where jets give those of the heavy steps."""

import jax
import numpy as np
import pytest

import psjax
from psjax.distributions.steps import Stretch
from psjax.engine.taylor import _Stated
from psjax.likelihood import reference
from psjax.numerics.runtime import linearise, on_host
from tests.engine.test_backends import ROWS

slow = pytest.mark.exhaustive


def of_coordinates(model, data):
    def loglik(v):
        pairs = zip(model.parameters, v, strict=True)
        return psjax.loglik(model, {p.name: p.link.value(x) for p, x in pairs}, data)

    return loglik


def gradient_by_numpy(model, data, point):
    with on_host():
        chain_at = lambda v: model.chain([v[i] for i in range(len(point))])  # noqa: E731
        return linearise(lambda v: reference.row_logliks(chain_at(v), data), point)[1].sum(axis=0)


@pytest.mark.parametrize(
    ("spec", "rows"),
    [
        ("gamma", "points"),
        pytest.param("prentice", "points", marks=slow),
        pytest.param("mixture(beta_exponential, weibull)", "causes", marks=slow),
    ],
)
def test_the_gradient_and_hessian_are_the_references(spec, rows):
    model, data = psjax.model(spec), ROWS[rows]
    point, loglik = np.linspace(-0.4, 0.5, len(model.parameters)), of_coordinates(model, data)
    gradient, hessian = jax.jit(lambda v: (jax.grad(loglik)(v), jax.hessian(loglik)(v)))(point)
    np.testing.assert_allclose(gradient, gradient_by_numpy(model, data, point), 1e-10)
    up, down = (
        np.array([gradient_by_numpy(model, data, point + h) for h in step * np.eye(len(point))])
        for step in (1e-5, -1e-5)
    )
    np.testing.assert_allclose(hessian, (up - down) / 2e-5, 1e-6, 1e-6)


@slow
def test_a_third_derivative_can_be_taken_in_reverse():
    def total(t):  # 3t²eᵗ, by a light step, since this derivative of a heavy one takes minutes
        return _Stated(Stretch(t)).forward(t * t * np.arange(3.0))[0].sum()

    def slope(function):
        return lambda t: jax.jvp(function, (t,), (1.0,))[1]

    third = jax.jit(jax.grad(slope(slope(total))))(0.3)
    assert third == pytest.approx(3 * np.exp(0.3) * (0.3**2 + 6 * 0.3 + 6), rel=1e-12)
