"""Splines, constant pieces and Makeham's law, against their definitions."""

import itertools

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special

import psjax

KNOTS = np.array([0.3, 1.0, 2.5, 7.0])
TIMES = np.array([1e-3, 0.3, 0.5, 1.0, 1.7, 3.0, 7.0, 40.0])
CDFS = {"hazard": lambda s: -np.expm1(-np.exp(s)), "odds": special.expit, "normal": special.ndtr}
DIPPING = [-1.0, 1.7, 1.4, -1.6]


def spline(gammas, y, order=0):
    """Royston and Parmar's s(y), or its slope, from the truncated powers."""
    k, power = np.log(KNOTS), lambda z: (1 + 2 * order) * np.maximum(z, 0) ** (3 - order)
    total = gammas[1] + 0 * y if order else gammas[0] + gammas[1] * y
    for gamma, knot in zip(gammas[2:], k[1:-1], strict=True):
        share = (k[-1] - knot) / (k[-1] - k[0])
        total += gamma * (
            power(y - knot) - share * power(y - k[0]) - (1 - share) * power(y - k[-1])
        )
    return total


def of(gammas, scale="hazard"):
    model = psjax.Spline(KNOTS[1:-1], scale, KNOTS[[0, -1]])
    return model(**dict(zip(model.param_names, gammas, strict=True)))


@pytest.mark.parametrize("scale", CDFS)
def test_a_rising_spline_is_roystons(scale):
    gammas, y = [-1.0, 1.5, 0.2, -0.15], np.log(TIMES)
    dist, cdf = of(gammas, scale), lambda y: CDFS[scale](spline(gammas, y))
    np.testing.assert_allclose(dist.cdf(TIMES), cdf(y), 1e-12)
    slopes = (cdf(y[:-1] + 1e-6) - cdf(y[:-1] - 1e-6)) / 2e-6
    np.testing.assert_allclose(dist.pdf(TIMES[:-1]) * TIMES[:-1], slopes, 1e-7)
    np.testing.assert_allclose(dist.ppf(cdf(y[:-1])), TIMES[:-1], 1e-9)
    area = integrate.quad(lambda y: np.exp(y) * (1 - cdf(y)), -30, 3, points=np.log(KNOTS))[0]
    assert dist.restricted_mean(np.exp(3)) == pytest.approx(area, rel=1e-7)


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.lists(st.floats(-3, 3), min_size=4, max_size=4))
def test_the_hazard_is_never_negative_and_is_the_slope_of_h(gammas):
    y = np.linspace(np.log(KNOTS[0]), 3, 20_001)
    rising = np.maximum(spline(gammas, y, 1), 0)
    log_h = spline(gammas, y[0]) + integrate.cumulative_trapezoid(rising, y, initial=0)
    dist, some = of(gammas), slice(None, None, 250)
    reached = np.asarray(dist.cumulative_hazard(np.exp(y[some])))
    np.testing.assert_allclose(np.log(reached), log_h[some], atol=1e-5)
    slopes = dist.hazard(np.exp(y[some])) * np.exp(y[some]) / reached
    np.testing.assert_allclose(slopes, rising[some], atol=1e-9)


@pytest.mark.exhaustive
def test_the_curvature_is_exact_beyond_a_level_stretch():
    assert spline(DIPPING, np.log(np.array([0.3, 1.5, 7.0])), 1)[1] < 0

    def beyond(gammas):
        return of(gammas).logcdf(6.0)

    at, slope = np.array(DIPPING), jax.jit(jax.grad(beyond))
    expected = [(slope(at + h) - slope(at - h)) / 2e-6 for h in 1e-6 * np.eye(4)]
    np.testing.assert_allclose(jax.jit(jax.hessian(beyond))(at), expected, 1e-5, 1e-7)


def test_a_spline_that_ends_level_has_a_cure():
    dist = of([-1.0, 1.5, 0.3, 0.3])
    assert dist.cure_fraction() == pytest.approx(dist.sf(7.0)) and dist.cure_fraction() > 0.1
    assert dist.ppf(0.99) == np.inf and dist.hazard(9.0) == 0


@pytest.mark.parametrize("stage", ["", "+max:poisson"])
def test_constant_pieces(stage):
    cuts, rates = np.array([0.0, 0.5, 3.0, np.inf]), np.array([0.8, 0.02, 1.5])
    values = dict(zip(["rate1", "rate2", "rate3"], rates, strict=True)) | (
        {"theta1": 2} if stage else {}
    )
    dist = psjax.model(f"piecewise:2:at:0.5:3{stage}")(**values)

    def sf(x):
        cdf = -np.expm1(-np.diff(np.minimum(cuts, np.asarray(x)[..., None])) @ rates)
        return 1 - (np.expm1(2 * cdf) / np.expm1(2) if stage else cdf)

    np.testing.assert_allclose(dist.sf(TIMES[:-1]), sf(TIMES[:-1]), 1e-12)
    np.testing.assert_allclose(dist.isf(sf(TIMES[:-1])), TIMES[:-1], 1e-10)
    for age in (0.0, 0.5, 1.0):
        edges = np.maximum([0, 0.5, 3, 60], age)
        area = sum(integrate.quad(sf, *ends)[0] for ends in itertools.pairwise(edges))
        assert dist.mean_residual_life(age) == pytest.approx(area / sf(age), rel=1e-8)
    if not stage:
        assert np.asarray(dist.hazard([0.5, 0.5001, 3.0, 9.0])) == pytest.approx(
            rates[[0, 1, 1, 2]]
        )


def test_makehams_law():
    dist, ages = psjax.Makeham()(constant=1e-3, rate=5e-5, slope=0.09), np.array([1e-6, 1, 60, 130])
    np.testing.assert_allclose(dist.hazard(ages), 1e-3 + 5e-5 * np.exp(0.09 * ages), 1e-12)
    reached = 1e-3 * ages + 5e-5 * np.expm1(0.09 * ages) / 0.09
    np.testing.assert_allclose(dist.cumulative_hazard(ages), reached, 1e-12)
    np.testing.assert_allclose(dist.isf(np.exp(-reached[1:])), ages[1:], 1e-9)


@pytest.mark.parametrize(
    "spec",
    [
        "spline:0",
        "spline:2:odds",
        "spline:2:normal:at:1:3",
        "spline:1:at:1e-05:2.5:1e20",
        "piecewise:1:at:2+cure",
    ],
)
def test_a_spec_prints_as_it_is_written(spec):
    assert str(psjax.model(spec)) == spec


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("spline:two", "number of inner knots"),
        ("spline:2:probit", "any scale, odds or normal"),
        ("spline:2:at:1", "times of those knots"),
        ("spline:2:at:3:1", "rising times above 0"),
        ("piecewise:0", "from 1 to 20"),
        ("spline:21", "from 0 to 20"),
    ],
)
def test_a_bad_spec_is_explained(spec, message):
    with pytest.raises(psjax.ModelError, match=message):
        psjax.model(spec)


def test_knots_that_cannot_be_placed_are_explained():
    with pytest.raises(psjax.ModelError, match="no knots until it is fitted"):
        psjax.model("piecewise:1")(rate1=1, rate2=2).sf(1.0)
    with pytest.raises(psjax.DataError, match="too few distinct failure times"):
        psjax.fit("spline:3", [1, 1, 1, 1, 2])
    with pytest.raises(psjax.DataError, match="between the first failure and the last"):
        psjax.fit("spline:1:at:9", [1, 2, 3])


@pytest.mark.parametrize(
    ("rates", "shape", "turns", "mode"),
    [
        ((0.1, 0.5, 0.9), "increasing", [], 1),
        ((0.9, 0.1, 0.5), "bathtub", [3], 0),
        ((0.01, 0.02, 0.9), "increasing", [], 3),
        ((0.4, 0.4, 0.4), "constant", [], 0),
    ],
)
def test_the_jumps_of_a_hazard_count_in_its_shape(rates, shape, turns, mode):
    dist = psjax.Piecewise([1, 3])(**dict(zip(["rate1", "rate2", "rate3"], rates, strict=True)))
    name, points = dist.hazard_shape()
    assert (name, list(points), dist.mode()) == (shape, pytest.approx(turns), pytest.approx(mode))
