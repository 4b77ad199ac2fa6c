"""Shared frailties, against numerical integration, simulation of the system, and R."""

from pathlib import Path

import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import psjax
from psjax.likelihood.simulation import draw_like
from tests.distributions.test_latent_counts import bell, com_poisson

slow = pytest.mark.exhaustive
KIDNEY = pd.read_csv(Path(__file__).parents[1] / "data" / "kidney.csv")
N = np.arange(60_000.0)
DENSITIES = {
    "gamma": lambda v: stats.gamma(1 / v, scale=v),
    "inverse_gaussian": lambda v: stats.invgauss(v, scale=1 / v),
    "lognormal": lambda v: stats.lognorm(v**0.5),
}
MASSES = {
    "poisson": (["theta1"], [(0.01,), (3.0,), (2000.0,)], lambda t: stats.poisson.logpmf(N, t)),
    "geometric": (["theta1"], [(0.2,), (0.999,)], lambda t: N * np.log(t)),
    "logarithmic": (["theta1"], [(0.5,), (0.999,)], lambda t: N * np.log(t) - np.log(N.clip(1))),
    "binomial:5": (["theta1"], [(0.5,)], lambda t: stats.binom.logpmf(N, 5, t / (1 + t))),
    "negative_binomial:m": (
        ["theta1", "m1"],
        [(0.99, 0.3)],
        lambda t, m: stats.nbinom.logpmf(N, m, 1 - t),
    ),
    "poisson_lindley": (
        ["theta1"],
        [(0.01,), (4.0,)],
        lambda t: np.log(2 + t + N) - N * np.log1p(t),
    ),
    "bell": (["theta1"], [(2.0,)], lambda t: np.log(bell(t) + 1e-300)),
    "com_poisson": (
        ["theta1", "nu1"],
        [(2, 0.3), (9, 2)],
        lambda *v: np.log(com_poisson(*v) + 1e-300),
    ),
    "own": (
        ["theta1", "size1"],
        [(3, 0.7), (0.5, 20)],
        lambda t, m: stats.nbinom.logpmf(N, m, 1 / (1 + t)),
    ),
}
SIZES = (1, 2, 5, 500)


def define_own():
    psjax.define_count("own", pgf=lambda s, theta, size: (1 + theta * (1 - s)) ** -size)


def units_of_every_size(mean=1.0):
    """One has 500 failures, and the first none."""
    rng, unit = np.random.default_rng(0), np.repeat(range(len(SIZES)), SIZES)
    event = (rng.random(len(unit)) < 0.7) & (unit > 0) | (unit == 3)
    return psjax.Data(rng.exponential(size=len(unit)) / mean, event, unit=unit)


def given_z(data, z):
    """The log chances of what was seen of some rows, and of their being sampled, if H(t) = t."""
    z, b = np.asarray(z)[..., None], 0.0 if data.background is None else data.background
    entry, cutoff = (
        x if x is not None else end for x, end in ((data.entry, 0.0), (data.cutoff, np.inf))
    )
    lower, upper = np.maximum(data.lower, entry), np.minimum(data.upper, cutoff)
    with np.errstate(all="ignore"):
        ended = np.where(
            lower == upper, np.log(z + b), np.log(-np.expm1(-(z + b) * (upper - lower)))
        )
        sampled = np.log(-np.expm1(-z * (cutoff - entry))) - z * entry + 0 * lower
    return (ended - z * lower) @ data.weights, sampled @ data.weights


def by_quadrature(law, data):
    x = np.linspace(-np.arcsinh(3000), np.arcsinh(30), 8001)
    log_z, log_step = np.sinh(x), np.log(np.cosh(x) * (x[1] - x[0]))
    with np.errstate(all="ignore"):
        inside = log_z > -700
        prior = (law.logpdf(np.exp(log_z)) + log_z + log_step)[inside]
    return over(np.exp(log_z[inside]), prior, data)


def over(z, log_weights, data):
    each = (given_z(data[np.asarray(data.unit) == i], z) for i in range(data.kinds.units))
    return sum(
        special.logsumexp(log_weights + a) - special.logsumexp(log_weights + b) for a, b in each
    )


def marked(names, quick):
    return [pytest.param(name, marks=[] if name in quick else slow) for name in names]


@pytest.mark.parametrize("name", DENSITIES)
def test_a_continuous_frailty_is_its_integral(name):
    data = units_of_every_size()
    for variance in (1e-3, 0.4, 6.0):
        found = psjax.loglik(f"exponential+frailty:{name}", {"scale": 1, "frailty": variance}, data)
        assert found == pytest.approx(by_quadrature(DENSITIES[name](variance), data), abs=1e-9)
        dist, law = (
            psjax.model(f"exponential+frailty:{name}")(scale=1, frailty=variance),
            DENSITIES[name](variance),
        )
        for event, curve in ((0, dist.logsf), (1, dist.logpdf)):
            alone = psjax.Data([0.7], [event], unit=[0])
            assert curve(0.7) == pytest.approx(by_quadrature(law, alone), abs=1e-9)


@pytest.mark.parametrize("name", marked(MASSES, ["poisson", "geometric"]))
def test_a_shared_count_is_its_sum(name):
    define_own()
    names, cases, log_masses = MASSES[name]
    for values in cases:
        logs = special.log_softmax(log_masses(*values)[1:])
        kept = logs > logs.max() - 200
        z = N[1 : len(logs) + 1]
        data = units_of_every_size(np.exp(logs) @ z)
        params = {"scale": 1} | dict(zip(names, values, strict=True))
        found = psjax.loglik(f"exponential+frailty:{name}", params, data)
        assert found == pytest.approx(over(z[kept], logs[kept], data), abs=1e-9), values


def test_the_stable_frailty_is_its_integral_and_the_derivative_of_its_transform():
    model, data = "exponential+frailty:stable", units_of_every_size()
    few = data[np.asarray(data.unit) < 3]
    for tau in (0.01, 0.3, 0.9):
        with mp.workdps(40):
            exact = 0
            for rows in (few[np.asarray(few.unit) == i] for i in range(3)):
                d, s = int((rows.upper < np.inf).sum()), mp.mpf(rows.lower.sum())
                exact += mp.log(
                    abs(mp.diff(lambda s, tau=tau: mp.exp(-(s ** (1 - mp.mpf(tau)))), s, d))
                )
        assert psjax.loglik(model, {"scale": 1, "frailty": tau}, few) == pytest.approx(
            float(exact), abs=1e-9
        )
    large = data[np.asarray(data.unit) == 3].replaced(unit=np.zeros(500))
    log_z = np.linspace(-3, 3, 4001)
    terms = stats.levy(scale=0.5).logpdf(np.exp(log_z)) + log_z + given_z(large, np.exp(log_z))[0]
    exact = special.logsumexp(terms) + np.log(6 / 4000)
    assert psjax.loglik(model, {"scale": 1, "frailty": 0.5}, large) == pytest.approx(
        exact, abs=1e-9
    )


ROWS = {
    "intervals": {
        "lower": [0, 0.5, 1, 2, 0.2],
        "upper": [0.4, 0.9, np.inf, 2, 3],
        "weight": [1, 3, 1, 2, 1],
    },
    "entry": {"time": [1, 2, 3, 1, 2], "event": [1, 0, 1, 1, 1], "entry": [0.5, 0, 1, 0.2, 0.7]},
    "cutoff": {
        "time": [1, 2, 3, 1, 2],
        "entry": [0.5, 0, 1, 0, 0],
        "cutoff": [2, 5, np.inf, 1.5, 4],
    },
    "background": {
        "lower": [1, 2, 3, 1, 2],
        "upper": [1, np.inf, 4, 1, 2],
        "background": [0.3, 0.1, 0.2, 0.5, 0],
    },
}


@pytest.mark.parametrize("kind", marked(ROWS, ["entry", "background"]))
def test_every_kind_of_row_can_share_a_frailty(kind):
    data = psjax.Data(**ROWS[kind], unit=list("aaabb"))
    for variance in (0.05, 3.0):
        found = psjax.loglik("exponential+frailty:gamma", {"scale": 1, "frailty": variance}, data)
        assert found == pytest.approx(by_quadrature(DENSITIES["gamma"](variance), data), abs=1e-9)


def test_splitting_a_life_into_spells_changes_nothing():
    model, values = "weibull+frailty:gamma", {"shape": 1.5, "scale": 2, "frailty": 0.8}
    whole = psjax.Data([3, 2, 4], [1, 1, 0], entry=[0.5, 0, 0], unit=[1, 2, 2])
    split = psjax.Data(
        [1, 3, 2, 1.5, 4], [0, 1, 1, 0, 0], entry=[0.5, 1, 0, 0, 1.5], unit=[1, 1, 2, 2, 2]
    )
    assert psjax.loglik(model, values, split) == pytest.approx(psjax.loglik(model, values, whole))


def test_with_one_row_a_unit_a_count_is_the_classical_layer():
    rows, values = (
        {"time": [1, 2, 3.5], "event": [1, 0, 1], "entry": [0.3, 0, 2]},
        {"shape": 2, "scale": 3, "theta1": 0.6},
    )
    shared = psjax.loglik("weibull+frailty:geometric", values, psjax.Data(**rows, unit=[0, 1, 2]))
    assert shared == pytest.approx(
        psjax.loglik("weibull+min:geometric", values, psjax.Data(**rows))
    )


def frailties(name, rng, size):
    if name == "stable":
        return {"frailty": 0.4}, stats.levy_stable.rvs(
            0.6, 1, scale=np.cos(0.3 * np.pi) ** (1 / 0.6), size=size, random_state=rng
        )
    if name in DENSITIES:
        return {"frailty": 0.9}, DENSITIES[name](0.9).rvs(size, rng)
    names, cases, log_masses = MASSES[name]
    values = cases[len(cases) // 3]
    chances = special.softmax(log_masses(*values)[1:])
    return dict(zip(names, values, strict=True)), 1 + rng.choice(len(chances), size, p=chances)


@pytest.mark.parametrize("name", marked([*DENSITIES, "stable", *MASSES], ["gamma"]))
def test_a_frailty_is_that_of_the_simulated_system(name):
    """The chance that both of a pair outlive two ages, Kendall's τ, and psjax's own samples."""
    define_own()
    rng, model = np.random.default_rng(1), psjax.model(f"weibull+frailty:{name}")
    own, z = frailties(name, rng, 40_000)
    values, lives = {"shape": 2, "scale": 1} | own, rng.weibull(2, (2, len(z))) / np.sqrt(z)
    ages, dist = np.quantile(lives, [0.3, 0.6]), model(**{"shape": 2, "scale": 1} | own)
    both = np.exp(psjax.loglik(model, values, psjax.Data(ages, [0, 0], unit=[0, 0])))
    like = psjax.Data(np.ones(2 * 200), unit=np.repeat(range(200), 2))
    drawn = draw_like(dist, like, 200, rng).lower.reshape(-1, 2).T
    for sample in (lives, drawn):
        assert both == pytest.approx((sample > ages[:, None]).all(axis=0).mean(), abs=0.009)
        assert dist.kendall_tau() == pytest.approx(stats.kendalltau(*sample).statistic, abs=0.012)
        assert dist.sf(ages[0]) == pytest.approx((sample > ages[0]).mean(), abs=0.009)


@pytest.fixture(scope="module")
def kidney():
    data = psjax.read(KIDNEY, unit="id")
    return psjax.fit("exponential+frailty:gamma", data, formula="hazard ~ sex + age")


def test_the_kidney_fit_is_parfms(kidney):
    assert (kidney.status, kidney.loglik) == ("converged", pytest.approx(-333.248114, abs=1e-6))
    found = kidney.params["frailty"], kidney.se["frailty"], kidney.params["hazard:sex"]
    assert found == pytest.approx((0.30087, 0.157, -1.48476), abs=6e-4)
    assert "in 38 units" in str(
        kidney
    ) and "Kendall's τ between two rows of a unit is 0.131" in str(kidney)


@slow
@pytest.mark.parametrize(("law", "loglik"), [("inverse_gaussian", -333.85), ("stable", -336.182)])
def test_the_other_kidney_fits_are_parfms(kidney, law, loglik):
    fit = psjax.fit(f"exponential+frailty:{law}", kidney.data, formula="hazard ~ sex + age")
    assert (fit.status, fit.loglik) == ("converged", pytest.approx(loglik, abs=5e-4))


def test_predictions_for_a_unit_and_for_all(kidney):
    v, rate = kidney.params["frailty"], np.asarray(kidney.dist.given_frailty().hazard(1.0))
    sums = KIDNEY.assign(hazard=rate * KIDNEY.time).groupby("id").sum()
    expected = (1 / v + sums.event) / (1 / v + sums.hazard)
    np.testing.assert_allclose(kidney.frailties().frailty[sums.index], expected, 1e-9)
    np.testing.assert_allclose(kidney.frailties().sd, expected / np.sqrt(1 / v + sums.event), 1e-7)
    curves = (psjax.band(kidney, "sf", 50.0, rows=KIDNEY[:1], frailty=z) for z in (None, 2))
    marginal, conditional = (found.estimate[0] for found in curves)
    assert (marginal, conditional) == pytest.approx(
        [(1 + v * 50 * rate[0]) ** (-1 / v), np.exp(-100 * rate[0])]
    )
    assert kidney.residuals("martingale").sum() == pytest.approx(0, abs=1e-6)


def test_no_frailty_is_tested_on_its_edge(kidney):
    null = psjax.fit("exponential", kidney.data, formula="hazard ~ sex + age")
    assert "taken as independent" in null.message
    test = psjax.lr_test(null, kidney)
    assert test.pvalue == pytest.approx(stats.chi2.sf(2 * (kidney.loglik - null.loglik), 1) / 2)
    assert "equal mixture" in test.reference


def test_a_frailty_is_saved_with_its_units(kidney, tmp_path):
    psjax.save(kidney, tmp_path / "fit.psjax")
    loaded = psjax.load(tmp_path / "fit.psjax")
    assert loaded == kidney
    pd.testing.assert_frame_equal(loaded.frailties(), kidney.frailties())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: psjax.fit("mixture(weibull+frailty:gamma, weibull)", d), "comes last"),
        (lambda d: psjax.fit("weibull+frailty:gamma", d, estimator="mps"), "maximum likelihood"),
        (lambda d: psjax.fit("weibull+frailty:stable", d.with_background(0.1)), "no background"),
        (lambda d: psjax.fit("weibull+frailty:gamma", d, cluster=range(76)), "one cluster"),
        (lambda d: psjax.fit("weibull+frailty:gamma", d, formula="frailty ~ event"), "must agree"),
        (
            lambda d: psjax.fit(
                "weibull+frailty:gamma", d.with_weight(d.weights / 2).replaced(weight_kind="counts")
            ),
            "must be whole",
        ),
        (lambda d: psjax.model("weibull+frailty"), "Choose from: gamma"),
        (lambda d: psjax.model("weibull+frailty:gamma+frailty:stable"), "at most one frailty"),
        (lambda d: psjax.fit("weibull", d).frailties(), "has no frailty"),
        (lambda d: psjax.Data([1, 2], unit=["a", None]), "unit is missing in row 1"),
    ],
)
def test_what_has_no_meaning_is_refused(call, message):
    with pytest.raises(psjax.PsjaxError, match=message):
        call(psjax.Data(KIDNEY.time, KIDNEY.event, unit=KIDNEY.id, covariates=KIDNEY))


@slow
def test_a_frailty_goes_through_every_entry_point(kidney, tmp_path):
    data, model, row = kidney.data, kidney.model.plain, {"sex": 1, "age": 40}
    ranking = psjax.compare(data, ["exponential", model], formula="hazard ~ sex + age", folds=2)
    assert ranking[model].loglik == pytest.approx(kidney.loglik)
    assert psjax.predict(ranking.average(), 30, rows=row).notna().all(axis=None)
    lower, upper = kidney.confint(method="calibrated")["frailty"]
    assert 0.02 < lower < 0.3 < upper < 1
    for kind in ("parametric", "nonparametric"):
        errors = psjax.bootstrap(kidney, kind, replications=100).se
        assert errors["hazard:sex"] == pytest.approx(kidney.se["hazard:sex"], rel=0.5)
    robust = psjax.fit(model, data, formula="hazard ~ sex + age", errors="robust")
    moves = psjax.influence(kidney)
    np.testing.assert_allclose(list(robust.se.values()), np.sqrt((moves**2).sum()), 1e-6)
    assert psjax.goodness_of_fit(kidney, replications=19).replications == 19
    assert psjax.remaining_life(kidney, 10, rows=row).notna().estimate.all()
    post = psjax.posterior(
        model, data, formula="hazard ~ sex + age", chains=2, draws=200, warmup=200
    )
    assert post.median["hazard:sex"] == pytest.approx(-1.4, abs=0.4)
    assert post.to_arviz()["log_likelihood"]["time"].shape[-1] == 38
    assert post.replicate(3).lower.shape == (3, 76)
    psjax.report(kidney, tmp_path / "fit.html")


@slow
def test_a_forecast_knows_each_units_past():
    rng, unit = np.random.default_rng(0), np.repeat(range(6), 60)
    lives = rng.exponential(10, len(unit)) / rng.gamma(1, 1, 6)[unit]
    data = psjax.Data(np.minimum(lives, 1), lives <= 1, unit=unit)
    fit = psjax.fit("exponential+frailty:gamma", data, fixed={"frailty": 1})
    exposure, failures = (
        np.bincount(unit, x) for x in (data.lower / fit.params["scale"], lives <= 1)
    )
    z = rng.gamma(1 + failures, 1 / (1 + exposure), (20_000, 6))
    counts = rng.binomial(60 - failures.astype(int), -np.expm1(-3 * z / fit.params["scale"])).sum(1)
    found = psjax.forecast(fit, 3, level=0.9)
    assert found.expected == pytest.approx(counts.mean(), rel=0.005)
    np.testing.assert_allclose([found.lower, found.upper], np.quantile(counts, [0.05, 0.95]), 0.1)


@slow
def test_a_shared_count_gives_each_units_n_and_is_tested_by_a_bootstrap():
    rng, unit = np.random.default_rng(0), np.repeat(range(30), 40)
    n = rng.geometric(0.5, 30)
    data = psjax.Data(rng.exponential(size=len(unit)) / n[unit], unit=unit)
    fit = psjax.fit("exponential+frailty:geometric", data)
    chances = fit.counts()
    assert fit.status == "converged" and (chances.idxmax(axis=1) == n).mean() > 0.7
    np.testing.assert_allclose(chances @ chances.columns, fit.frailties().frailty, 1e-4)
    test = psjax.lr_test(psjax.fit("exponential", data), fit, replications=9)
    assert test.pvalue == 0.1 and "irregular" in test.reference


@slow
def test_a_study_of_a_frailty_under_a_background_has_its_coverage():
    config = {
        "model": "weibull+frailty:gamma",
        "unit_size": 4,
        "background": 0.1,
        "sample_sizes": 240,
    }
    config |= {"settings": {"shape": 1.5, "scale": 1, "frailty": 0.6}, "replications": 100}
    summary = psjax.study(config | {"censoring": {"type": "I", "time": 3}}).summary
    assert summary.query("metric == 'coverage'").value.between(0.88, 1).all()
    assert summary.query("metric == 'bias'").value.abs().max() < 0.06


@slow
def test_data_with_no_frailty_lead_to_the_plain_model():
    data = psjax.Data(np.tile([1.0, 2.0, 3.0, 5.0], 10), unit=np.repeat(range(10), 4))
    fit = psjax.fit("weibull+frailty:gamma", data)
    assert (fit.status, str(fit.limit.model)) == ("no_finite_maximum", "weibull")
    assert psjax.lr_test(fit.limit, fit).pvalue == 1
    with pytest.warns(UserWarning, match="no units"):
        psjax.fit("weibull+frailty:gamma", data.lower)


def test_a_stored_fit_opens_with_its_knots_units_and_people():
    fit = psjax.load(Path(__file__).parents[1] / "formats" / "frailty-3.psjax")
    assert psjax.loglik(fit.model, fit.params, fit.data) == pytest.approx(-331.670359, abs=1e-6)
    assert len(fit.data.unit_labels) == 38 and fit.data.population.time_unit == "days"
