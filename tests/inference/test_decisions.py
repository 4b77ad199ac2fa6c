"""Forecasts, remaining life, replacement, stress–strength and the incidence of each cause."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import integrate, optimize, stats

import psjax
from psjax.cli import main
from psjax.data.sampling import Sandwich
from tests.distributions.test_systems import BY_CAUSE, SUPPLIES, system, weibull_by_scipy

FANS = SUPPLIES.with_name("fans.csv")


@pytest.fixture(scope="module")
def fans():
    return psjax.fit("weibull", psjax.read(FANS, weight="Quantity"))


@pytest.fixture(scope="module")
def supplies():
    return psjax.fit(BY_CAUSE, psjax.read(SUPPLIES, failed=["Surge", "Wearout"]))


def test_the_forecast_for_a_fleet_of_fans(fans):
    table = pd.read_csv(FANS, sep=";", skiprows=3)
    params = weibull_by_scipy(1.0 * table.Hours, table.State == "Failed", table.Quantity)
    law, running = stats.weibull_min(**params), table[table.State == "Running"]
    expected = running.Quantity @ (1 - law.sf(running.Hours + 3000) / law.sf(running.Hours))
    found = psjax.forecast(fans, horizon=3000, periods=3)
    assert [*fans.params.values(), found.expected] == pytest.approx([*params.values(), expected])
    assert found.at_risk == 58 and found.periods.expected.sum() == pytest.approx(found.expected)
    assert found.periods.total_upper.iloc[-1] == found.upper == psjax.forecast(fans, 3000).upper
    lower, upper = stats.binom(58, expected / 58).interval(0.95)
    assert found.lower <= lower < upper < found.upper


def test_with_known_parameters_the_interval_is_that_of_the_count():
    fit = psjax.fit("exponential", [1.0, 2.0], fixed={"scale": 10})
    found, law = (
        psjax.forecast(fit, 4, ages=np.arange(200), level=0.9),
        stats.binom(200, -np.expm1(-0.4)),
    )
    assert (found.expected, found.lower, found.upper) == (
        pytest.approx(law.mean()),
        *law.interval(0.9),
    )


def test_a_bootstrap_and_an_average_forecast_alike(supplies):
    ranking = psjax.compare(supplies.data.with_causes(), ["weibull", "exponential"])
    usual = psjax.forecast(ranking["weibull"], 200, ages=[0] * 500)
    boot = psjax.forecast(
        psjax.bootstrap(ranking["weibull"], replications=500), 200, ages=[0] * 500
    )
    assert [boot.lower, boot.upper] == pytest.approx([usual.lower, usual.upper], rel=0.08)
    average = psjax.forecast(ranking.average(), 200, ages=[0] * 500)
    assert average.expected == pytest.approx(500 * float(ranking.average().dist.cdf(200)))


def test_a_forecast_uses_each_units_own_covariates():
    frame = pd.read_csv(Path(__file__).parents[1] / "data" / "veteran.csv")
    fit = psjax.fit("weibull", frame, formula="karno")
    running = frame[frame.event == 0]
    dist = fit.given(running)
    expected = float((1 - dist.sf(running.time + 50) / dist.sf(running.time)).sum())
    assert psjax.forecast(fit, 50).expected == pytest.approx(expected)
    assert psjax.forecast(fit, 50, ages=running.time, rows=running).expected == pytest.approx(
        expected
    )


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("units", "failures", "ahead"), [(500, 5, 1), (2000, 8, 0.3), (100, 6, 2), (300, 60, 1)]
)
@pytest.mark.parametrize("shape", [0.8, 2.5])
def test_90_per_cent_forecasts_cover_at_least_88(units, failures, ahead, shape):
    rng, covered = np.random.default_rng(units), []
    age = (-np.log1p(-failures / units)) ** (1 / shape)
    while len(covered) < 500:
        lives = rng.weibull(shape, units)
        if (lives < age).any():
            found = psjax.forecast(
                psjax.fit("weibull", psjax.Data(np.minimum(lives, age), lives < age)),
                ahead * age,
                level=0.9,
            )
            covered.append(
                found.lower <= ((lives > age) & (lives < age + ahead * age)).sum() <= found.upper
            )
    print(units, failures, ahead, shape, np.mean(covered))
    assert np.mean(covered) >= 0.88


def test_remaining_life_matches_scipy_and_the_limits_of_any_function(fans):
    law = stats.weibull_min(fans.params["shape"], scale=fans.params["scale"])
    found = psjax.remaining_life(fans, 2000, 0.1)
    mean = integrate.quad(law.sf, 2000, 1e6)[0] / law.sf(2000)
    assert list(found.estimate) == pytest.approx([mean, law.isf(0.9 * law.sf(2000)) - 2000])
    exact = psjax.interval(fans, lambda d: d.isf(0.9 * d.sf(2000.0)) - 2000, method="calibrated")
    assert [found.lower[1], found.upper[1]] == pytest.approx([exact.lower, exact.upper], rel=1e-3)


def test_the_best_age_to_replace():
    found = psjax.replacement(psjax.Weibull()(shape=2.5, scale=1000), planned=1, failure=5)
    assert [found.age, found.cost] == pytest.approx([493.047, 0.00346204], rel=2e-6)
    assert found.costs.min() == pytest.approx(found.cost, rel=1e-4)


def test_replacement_under_a_bathtub_hazard_with_its_limits(supplies):
    def best(v):
        def sf(t):
            return np.exp(-sum((t / np.exp(b)) ** np.exp(a) for a, b in v.reshape(2, 2)))

        def cost(t):
            return (1 + 9 * (1 - sf(t))) / integrate.quad(sf, 0, t, epsrel=1e-13)[0]

        return np.log(optimize.minimize_scalar(cost, (175, 190), tol=1e-10).x)

    # The same covariance, taken as robust, gets the delta method.
    found, v = (
        psjax.replacement(replace(supplies, sandwich=Sandwich()), 1, 10),
        supplies.coordinates,
    )
    slopes = np.array([(best(v + h) - best(v - h)) / 2e-3 for h in 1e-3 * np.eye(4)])
    margin = 1.959964 * np.sqrt(slopes @ supplies.covariance @ slopes)
    expected = np.exp(best(v) + np.array([0, -margin, margin]))
    assert [found.age, found.lower, found.upper] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("spec", "values", "failure"),
    [
        ("exponential", {"scale": 1}, 9),
        ("weibull", {"shape": 0.7, "scale": 1}, 9),
        ("lognormal", {"shape": 1.5, "scale": 1}, 9),
        ("weibull+cure", {"shape": 4, "scale": 1, "cure": 0.1}, 9),
        ("weibull", {"shape": 4, "scale": 1}, 1),
    ],
)
def test_replacing_never_pays_without_wear_or_a_saving(spec, values, failure):
    found = psjax.replacement(psjax.model(spec)(**values), 1, failure)
    assert found.age == np.inf and str(found).startswith("Never")


@pytest.mark.parametrize("gap", [0.0, 1.0, 4.0, -4.0])
def test_stress_strength_of_lognormals_keeps_its_digits(gap):
    x, y = psjax.LogNormal()(shape=0.3, scale=np.exp(gap)), psjax.LogNormal()(shape=0.8, scale=1)
    found, exact = psjax.stress_strength(x, y).estimate, stats.norm(0, np.hypot(0.3, 0.8))
    assert [found, 1 - found] == pytest.approx([exact.cdf(gap), exact.sf(gap)], rel=1e-7)


@pytest.mark.parametrize(("gap", "shown"), [(1, "0.7602"), (6, "0.99998895")])
def test_a_printed_reliability_has_four_digits_after_its_nines(gap, shown, monkeypatch):
    """Φ(gap/√2) is 0.76024994 and 0.99998895."""
    monkeypatch.setattr(psjax, "enable_cache", lambda: None)
    laws = [f"lognormal shape=1 scale={scale}" for scale in (np.exp(gap), 1)]
    assert f"= {shown}." in CliRunner().invoke(main, ["stress-strength", *laws]).stdout


def test_stress_strength_of_two_fits_has_the_known_interval():
    x, y = psjax.fit("exponential", np.arange(1, 21)), psjax.fit("exponential", np.arange(1, 6))
    odds = 3.5 * np.append(1, stats.f.ppf([0.025, 0.975], 10, 40))
    assert psjax.stress_strength(x, y)[:3] == pytest.approx(odds / (1 + odds), abs=0.003)
    assert psjax.stress_strength(*[system("mixture")] * 2).estimate == pytest.approx(0.5, abs=1e-8)


def test_incidence_is_the_integral_of_each_hazard_beside_aalen_johansen(supplies):
    found = psjax.incidence(supplies, [100, 300, 400])
    a, b, c, d = supplies.params.values()
    surge, wear = stats.weibull_min(a, scale=b), stats.weibull_min(c, scale=d)
    exact = [
        integrate.quad(lambda t: surge.pdf(t) * wear.sf(t), 0, end)[0] for end in (100, 300, 400)
    ]
    assert list(found.estimate[:3]) == pytest.approx(exact, rel=1e-7)
    np.testing.assert_allclose(
        found.groupby("at").estimate.sum(), supplies.dist.cdf([100, 300, 400])
    )
    # All censoring is at the end, so the estimate is the plain share.
    np.testing.assert_allclose(found.aalen_johansen * 60, [11, 18, np.nan, 0, 21, np.nan])
    assert ((found.lower < found.estimate) & (found.estimate < found.upper)).all()


def test_the_commands_print_what_the_functions_give(supplies, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(psjax, "enable_cache", lambda: None)
    psjax.save(supplies, "g.psjax")

    def run(*arguments):
        result = CliRunner().invoke(main, [*arguments, "--json"], catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return json.loads(result.stdout)

    assert (
        run("forecast", "g.psjax", "--horizon", "50", "--plot", "f.svg")
        == psjax.forecast(supplies, 50).to_dict()
    )
    assert (
        run("replacement", "g.psjax", "--planned", "1", "--failure", "10", "--plot", "r.pdf")["age"]
        == psjax.replacement(supplies, 1, 10).age
    )
    assert (
        run("remaining-life", "g.psjax", "--age", "100")["rows"][2]["upper"]
        == psjax.remaining_life(supplies, 100).upper[2]
    )
    assert run("incidence", "g.psjax", "--plot", "i.png")["rows"][0][
        "aalen_johansen"
    ] == pytest.approx(18 / 60)
    expected = psjax.stress_strength(supplies, psjax.Weibull()(shape=2, scale=9))
    assert run("stress-strength", "g.psjax", "weibull shape=2 scale=9")["lower"] == expected.lower
    assert all(Path(name).stat().st_size for name in ("f.svg", "r.pdf", "i.png"))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: psjax.forecast(fit, 0), "one time above 0"),
        (lambda fit: psjax.forecast(fit, [1, 2]), "See also periods"),
        (lambda fit: psjax.forecast(psjax.fit("weibull", [1, 2, 4]), 1), "Give the ages"),
        (lambda fit: psjax.remaining_life(fit, 1e9), "no unit reaches"),
        (lambda fit: psjax.replacement(fit, 0, 5), "above 0"),
        (lambda fit: psjax.incidence(fit, 5), "has none"),
        (
            lambda fit: psjax.stress_strength(fit, psjax.Exponential()(scale=[1, 2])),
            "one distribution",
        ),
        (lambda fit: fit.membership(), "has no parts"),
    ],
)
def test_bad_input_says_what_is_wrong(fans, call, message):
    with pytest.raises(psjax.PsjaxError, match=message):
        call(fans)


def test_a_replacement_that_saves_nothing_says_so():
    def said(dist):
        return " ".join(str(psjax.replacement(dist, planned=1, failure=10)).split())

    assert "next to nothing" in said(psjax.Weibull()(shape=1.06, scale=1))
    assert "next to nothing" not in said(psjax.Weibull()(shape=2, scale=1))
    assert "mean life is infinite" in said(psjax.SignedGompertz()(slope=-1, rate=1))


@pytest.mark.exhaustive
def test_replacement_from_the_saved_default_ranking_of_the_glass_fibres(glass, tmp_path):
    psjax.save(ranking := psjax.compare(glass), path := tmp_path / "ranking.psjax")
    words = ["replacement", str(path), "--planned", "1", "--failure", "10"]
    text = " ".join(CliRunner().invoke(main, words, catch_exceptions=False).stdout.split())
    age, cost = map(float, re.search(r"at age ([\d.]+).* costs ([\d.]+)", text).groups())
    dist = ranking.average().dist
    ages = np.linspace(0, 3, 3001)
    areas = integrate.cumulative_trapezoid(dist.sf(ages), ages)
    costs = (1 + 9 * np.asarray(dist.cdf(ages[1:]))) / areas
    assert (age, cost) == pytest.approx((ages[1:][costs.argmin()], costs.min()), 2e-3)


def test_a_sliver_with_no_mean_does_not_make_running_to_failure_free():
    parts = {"1.shape": 4, "1.scale": 10, "2.shape": 0.9, "2.scale": 10}
    found = psjax.replacement(
        psjax.model("mixture(weibull, lomax)")(**parts, **{"1.share": 1 - 1e-6}), 1, 10
    )
    plain = psjax.replacement(psjax.Weibull()(shape=4, scale=10), 1, 10)
    assert found.age == pytest.approx(plain.age, rel=1e-4)
    assert found.cost_to_failure == pytest.approx(plain.cost_to_failure, rel=1e-3)
    assert "% less" in str(found)
