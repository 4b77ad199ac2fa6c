"""Prentice's laws and the signed Gompertz, through the points where they meet simpler laws."""

import itertools

import mpmath as mp
import numpy as np
import pytest
from scipy import special, stats

import psjax
from psjax.fitting.search.maximiser import Maximiser
from psjax.fitting.search.sample import Sample
from psjax.likelihood.problem import Problem
from tests import oracle
from tests.distributions.test_accuracy import TAILS, TOLERANCE, assert_accurate, errors

TINY = (1e-12, -1e-12, 1e-6, -1e-3, 0.01)


def log_f_density(y, q, p=0):
    """That of log z/spread, from the definition, with digits to spare for its cancellations."""
    with mp.workdps(mp.mp.dps + 120):
        y, q, p = map(mp.mpf, (y, q, p))
        if q == p == 0:
            return -y * y / 2 - mp.log(2 * mp.pi) / 2
        if p == 0:
            k = q**-2
            return mp.log(abs(q)) + k * (mp.log(k) + q * y - mp.exp(q * y)) - mp.loggamma(k)
        delta = mp.sqrt(q * q + 2 * p)
        a, b = (2 / (delta * (delta + sign * q)) for sign in (1, -1))
        u = delta * y + mp.log(a / b)
        log_beta = mp.loggamma(a) + mp.loggamma(b) - mp.loggamma(a + b)
        return mp.log(delta) + a * u - (a + b) * mp.log1p(mp.exp(u)) - log_beta


@pytest.mark.parametrize(
    ("q", "p"), [*((q, None) for q in TINY), (0, 1e-12), (1e-12, 1e-12), (-1e-3, 1e-6), (0.4, 1e-9)]
)
def test_both_tails_are_accurate_next_to_the_simpler_laws(q, p):
    own = {} if p is None else {"p": p}
    dist = psjax.model("gen_f" if own else "prentice")(spread=1.0, q=q, scale=1.0, **own)
    for side, quantile, log_tail in ((-1, dist.ppf, dist.logcdf), (1, dist.isf, dist.logsf)):
        for share, x in zip(TAILS[::2], np.asarray(quantile(TAILS[::2])).tolist(), strict=True):
            with mp.workdps(20):
                y = mp.log(x)
                peak = log_f_density(y, q, p or 0)
                ratio = mp.quad(
                    lambda s, y=y, side=side, peak=peak: mp.exp(
                        log_f_density(y + side * s, q, p or 0) - peak
                    ),
                    [0, 0.25, 1, 4, 16, 40],
                    method="gauss-legendre",
                )
            assert float(dist.logpdf(x)) == pytest.approx(float(peak - y), rel=TOLERANCE)
            assert float(log_tail(x)) == pytest.approx(float(peak + mp.log(ratio)), rel=TOLERANCE)
            assert float(log_tail(x)) == pytest.approx(np.log(share), rel=TOLERANCE)


def test_a_falling_gompertz_hazard_leaves_a_share_that_never_fails():
    rows = [{"slope": slope, "rate": 2.0} for slope in (-1e-12, -1e-4)]
    assert_accurate(errors("signed_gompertz", rows))
    assert_accurate(errors("signed_gompertz", [{"slope": -1.0, "rate": 5.0}], tails=TAILS[3:]))
    dist = psjax.model("signed_gompertz+max:poisson")(slope=-0.5, rate=0.4, theta1=2.0)
    cured = 1 - np.expm1(2 * -np.expm1(-0.8)) / np.expm1(2)
    assert float(dist.cure_fraction()) == pytest.approx(cured, rel=1e-12)
    assert np.asarray(dist.sf([1e6, np.inf])) == pytest.approx(cured, rel=1e-12)
    assert float(dist.isf(0.99 * cured)) == float(dist.mean()) == np.inf


LOWER, UPPER = [0.4, 1.1, 2.5, 3.0, 0.0, 0.8], [0.4, 1.1, 2.5, np.inf, 0.5, 1.9]


def exact_loglik(spec, params):
    if spec == "signed_gompertz":
        return oracle.loglik(spec, params, LOWER, UPPER)
    q, p, spread = params["q"], params.get("p", 0), params["spread"]

    def y(x):
        return mp.log(x / params["scale"]) / spread

    def term(lower, upper):
        if lower == upper:
            return log_f_density(y(lower), q, p) - mp.log(spread * lower)
        ends = max(y(lower), -60) if lower else -60, min(y(upper), 60)
        nodes = mp.linspace(*ends, 2 if ends[1] - ends[0] < 9 else 25)
        return mp.log(
            mp.quad(lambda u: mp.exp(log_f_density(u, q, p)), nodes, method="gauss-legendre")
        )

    return sum(itertools.starmap(term, zip(LOWER, UPPER, strict=True)))


def by_polynomial(function, at, name):
    """The first two derivatives from seven points, on one side, since p starts at 0."""
    with mp.workdps(24):
        step = mp.mpf("2e-4")
        values = [function({**at, name: at[name] + i * step}) for i in range(7)]
        series = mp.lu_solve(mp.matrix([[i**k for k in range(7)] for i in range(7)]), values)
        return float(series[1] / step), float(2 * series[2] / step**2)


@pytest.mark.parametrize(
    ("spec", "name", "params"),
    [
        ("signed_gompertz", "slope", {"slope": 0.0, "rate": 0.7}),
        ("signed_gompertz", "slope", {"slope": -1e-9, "rate": 0.7}),
        *(
            pytest.param(*case, marks=pytest.mark.exhaustive)
            for case in [
                ("prentice", "q", {"spread": 0.9, "q": 0.0, "scale": 1.3}),
                ("prentice", "q", {"spread": 0.9, "q": -1e-9, "scale": 1.3}),
                ("gen_f", "p", {"spread": 0.9, "q": 0.0, "p": 0.0, "scale": 1.3}),
                ("gen_f", "q", {"spread": 0.9, "q": 0.0, "p": 0.0, "scale": 1.3}),
                ("gen_f", "p", {"spread": 0.9, "q": 0.35, "p": 0.0, "scale": 1.3}),
            ]
        ),
    ],
)
def test_derivatives_are_right_where_the_simpler_law_is(spec, name, params):
    data, at = psjax.Data(lower=LOWER, upper=UPPER), list(params).index(name)
    slope, bend = by_polynomial(lambda values: exact_loglik(spec, values), params, name)
    assert float(psjax.score(spec, params, data)[at]) == pytest.approx(slope, rel=1e-8)
    assert -float(psjax.information(spec, params, data)[at, at]) == pytest.approx(bend, rel=1e-7)
    maximiser = Maximiser(Problem.of(spec, "extended", None), Sample(data))
    [here] = maximiser(maximiser.problem.start(params), budget=1)
    unit = 2.5 if name == "slope" else 1.0  # the search's slope is per the last failure time
    assert here.gradient[at] * unit == pytest.approx(slope, rel=1e-7)
    assert -here.curvature[at, at] * unit**2 == pytest.approx(bend + slope * (name == "p"), 1e-6)


@pytest.mark.parametrize(
    ("spec", "params", "peer"),
    [
        ("inverse_gaussian", {"shape": 0.7, "scale": 3.0}, stats.invgauss(0.7, scale=3)),
        ("birnbaum_saunders", {"shape": 0.7, "scale": 3.0}, stats.fatiguelife(0.7, scale=3)),
        ("rayleigh", {"scale": 3.0}, stats.rayleigh(scale=3)),
        ("prentice", {"spread": 0.25, "q": -0.5, "scale": 2.0}, stats.gengamma(4, -2, scale=4)),
    ],
)
def test_the_parameters_are_scipys(spec, params, peer):
    dist, x = psjax.model(spec)(**params), np.array([0.5, 2.0, 7.0])
    np.testing.assert_allclose(dist.logsf(x), peer.logsf(x), rtol=1e-10)
    assert [float(dist.mean()), float(dist.variance())] == pytest.approx(peer.stats(), rel=1e-8)


def nearly_lognormal(q):
    shares = (np.arange(2000) + 0.5) / 2000
    return np.exp(3 + 0.8 * np.log(special.gammaincinv(q**-2, shares) * q * q) / q)


def test_prentice_converges_next_to_the_lognormal():
    fit = psjax.fit("prentice", nearly_lognormal(0.01))
    assert fit.status == "converged"
    assert fit.params["q"] == pytest.approx(0.0099952, abs=2e-6)  # 1/30,000 of its error
    assert fit.loglik == pytest.approx(-8382.971078, abs=1e-6)


@pytest.mark.parametrize("q", [0.1, 0.03, 0.01])
def test_gen_gamma_has_its_maximum_there_too(q):
    narrow, wide = (psjax.fit(spec, nearly_lognormal(q)) for spec in ("gen_gamma", "prentice"))
    assert narrow.status == "converged"
    assert narrow.loglik == pytest.approx(wide.loglik, abs=1e-6)
    assert narrow.params["power"] == pytest.approx(wide.params["q"] ** -2, rel=1e-4)


def falling_hazard(slope=-0.45, unit=1.0):
    hazard = -np.log1p(-(np.arange(200) + 0.5) / 200)
    with np.errstate(all="ignore"):
        times = np.nan_to_num(np.log1p(slope * hazard / 0.34) / slope, nan=np.inf)
    return psjax.Data(np.minimum(times, 8) * unit, times < 8)


@pytest.mark.parametrize("unit", [1.0, 1e-7, 1e9])
def test_signed_gompertz_finds_a_falling_hazard_in_any_unit(unit):
    fit = psjax.fit("signed_gompertz", falling_hazard(unit=unit))
    assert fit.status == "converged"
    assert fit.params["slope"] * unit == pytest.approx(-0.452238, abs=1e-6)
    assert fit.se["slope"] * unit == pytest.approx(0.0607, abs=1e-4)
    assert fit.params["rate"] * unit == pytest.approx(0.340971, abs=1e-6)
    limits = psjax.profile(fit, "slope")
    assert (limits.lower, limits.upper) == pytest.approx(fit.confint()["slope"], rel=0.03)
    failures = fit.data.census()["failed"]
    assert fit.loglik + failures * np.log(unit) == pytest.approx(-293.943934, abs=1e-6)


@pytest.mark.parametrize("slope", [0.02, 1e-3, 2e-4])
def test_gompertz_has_its_maximum_wherever_the_slope_is_positive(slope):
    narrow, wide = (psjax.fit(s, falling_hazard(slope)) for s in ("gompertz", "signed_gompertz"))
    assert narrow.status == ("converged" if wide.params["slope"] > 0 else "no_finite_maximum")
    if wide.params["slope"] > 0:
        assert 1 / narrow.params["scale"] == pytest.approx(wide.params["slope"], rel=1e-3)


def test_a_half_family_that_runs_off_names_the_whole_one():
    assert "signed_gompertz" in psjax.fit("gompertz", falling_hazard()).message
    assert "prentice" in psjax.fit("gen_gamma", 1 / nearly_lognormal(0.5)[::10]).message


@pytest.mark.exhaustive
def test_gen_f_says_when_it_is_prentices_law():
    times = nearly_lognormal(0.5)[100:-100:9]
    fit = psjax.fit("gen_f", times)
    assert (fit.status, fit.params["p"]) == ("boundary", 0.0)
    assert fit.loglik == pytest.approx(psjax.fit("prentice", times).loglik, abs=1e-7)
    assert "no layer" not in fit.message


@pytest.mark.exhaustive
def test_on_lognormal_samples_q_is_estimated_and_its_interval_covers_0():
    rng = np.random.default_rng(15)
    fits = [psjax.fit("prentice", rng.lognormal(1, 0.7, 100)) for _ in range(200)]
    converged = [fit.confint()["q"] for fit in fits if fit.status == "converged"]
    assert len(converged) >= 196
    covered = sum(lower < 0 < upper for lower, upper in converged)
    assert stats.binomtest(covered, len(converged), 0.95).pvalue > 0.05
