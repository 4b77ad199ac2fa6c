"""The incomplete beta function and its derivatives against mpmath, across all its regions."""

import itertools

import jax
import mpmath as mp
import numpy as np
import pytest

from psjax.engine import jets
from psjax.numerics.special.beta import beta_log_odds
from tests import oracle


@oracle.precise
def exact(log_a, log_b, u):
    a, b, u = mp.exp(log_a), mp.exp(log_b), mp.mpf(u)
    x, rest = 1 / (1 + mp.exp(-u)), 1 / (1 + mp.exp(u))
    cdf, sf = oracle.incomplete_beta((x, rest), a, b)
    return mp.log(cdf / sf), mp.log(x**a * rest**b / (mp.beta(a, b) * cdf * sf))


def cases(sizes, offsets):
    """Points around the mean, at the switch from the series, and far out."""
    for a, b in itertools.product(sizes, repeat=2):
        spread, switch = min(3, (1 / a + 1 / b) ** 0.5), np.log(max(a + b - 3, 3) / 3)
        for u in (
            *(np.log(a / b) + spread * np.array(offsets)),
            0.01 - switch,
            -0.01 - switch,
            -200,
        ):
            yield np.log(a), np.log(b), u


def test_values():
    points = np.array(list(cases([1e-6, 0.02, 0.7, 3.1, 40, 3000], [-9, -1, 0.01, 2, 12])))
    found = np.transpose(jax.jit(beta_log_odds)(*points.T))
    np.testing.assert_allclose(found, np.array([exact(*p) for p in points], float), 1e-12, 2e-11)


@pytest.mark.parametrize("part", [0, 1], ids=["log odds", "log slope"])
@pytest.mark.exhaustive
def test_gradients_and_hessians(part):
    points = np.array(list(cases([0.05, 2, 40], [-2, 0.5])))
    jet = jax.jit(lambda p: beta_log_odds(*jets.variables(p))[part])(points.T)
    for i, point in enumerate(points):
        at = dict(zip(("theta_a", "theta_b", "theta_u"), point, strict=True))
        derivatives = oracle.derivatives(lambda p: exact(*p.values())[part], at)
        for index, found in jet.derivatives.items():
            np.testing.assert_allclose(found[i], derivatives[len(index) - 1][index], 1e-9, 1e-10)
