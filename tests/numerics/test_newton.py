"""The last steps of Newton's method, whose gains are lost in rounding."""

import jax
import jax.numpy as jnp
import numpy as np

from psjax.numerics.solvers.newton import Evaluation, Outcome, maximise


def test_a_value_that_is_rougher_than_its_bound_still_has_a_maximum():
    def evaluate(x):
        value = (x - jnp.exp(x)).sum() + 2e-13 * jnp.sin(1e12 * x[0] + 1)
        return Evaluation(value, 1 - jnp.exp(x), jnp.diag(jnp.exp(x)), jnp.asarray(1e-14))

    def climb(start):
        free = np.zeros(1, bool)
        return maximise(evaluate, start, free, free, (-50.0, 50.0), 100, polish=True)

    ends = jax.jit(jax.vmap(climb))(np.linspace(-3, 3, 2000)[:, None])
    assert (ends.outcome == Outcome.STATIONARY).all() and abs(ends.point).max() < 1e-11
