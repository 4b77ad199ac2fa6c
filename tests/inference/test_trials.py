"""The standard models, hazard and odds ratios, and contrasts, on real trials.

The reference numbers are those of lifelines 0.30.3, unless a test says otherwise.
"""

import json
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
from psjax.inference.comparison.candidates import STANDARD, candidates
from tests.survreg import veteran

DATA = Path(__file__).parents[1] / "data"
GBSG = Path(__file__).parents[2] / "docs" / "data" / "gbsg.csv"
ARMS = {"arm": ["tamoxifen", "control"]}


def gbsg():
    frame = pd.read_csv(GBSG)
    return frame.assign(time=frame.pop("days") / 365.25, event=frame.pop("status"))


def lung():
    return psjax.read(DATA / "lung.csv", failed=2)


@pytest.mark.parametrize(
    ("data", "loglik", "estimates", "errors"),
    [
        (gbsg, -849.804615, [1.179561, 0.22193, -0.836325], [0.132333, 0.045867, 0.264432]),
        (veteran, -746.470779, [4.5264, 0.231952, 0.568855], [0.184493, 0.075638, 0.232737]),
        (lung, -1153.689796, [6.076519, -0.318749, 1.126467], [0.094252, 0.100415, 0.229768]),
    ],
)
def test_prentice_is_lifelines_generalised_gamma(data, loglik, estimates, errors):
    fit = psjax.fit("prentice", data())
    (spread, q, scale), se = fit.params.values(), fit.se
    assert (fit.status, fit.loglik) == ("converged", pytest.approx(loglik, abs=1e-6))
    assert [np.log(scale), np.log(spread), q] == pytest.approx(estimates, rel=1e-4)
    assert [se["scale"] / scale, se["spread"] / spread, se["q"]] == pytest.approx(errors, rel=1e-4)


def test_colon_recurrences_level_off():
    data = psjax.read(DATA / "colon.csv")
    whole, half = (psjax.fit(spec, data) for spec in ("signed_gompertz", "gompertz"))
    assert whole.loglik - half.loglik == pytest.approx(129, abs=1)
    assert float(whole.dist.sf(20 * 365.25)) == pytest.approx(0.47, abs=0.005)
    assert psjax.lr_test(psjax.fit("exponential", data), whole).reference == "χ² on 1 df"


def test_a_default_ranking_has_the_whole_of_a_family_and_not_its_half():
    names = set(map(str, candidates(None, None, 0, "extended")))
    assert {"prentice", "signed_gompertz", "rayleigh"} <= names
    assert not {"gen_gamma", "gompertz"} & names
    assert "gompertz" in map(str, candidates(None, None, 0, "extended", regression=True))


def test_the_standard_ranking_has_six_models_and_can_give_their_halves():
    result = CliRunner().invoke(main, ["compare", str(GBSG), "--standard", "--json"])
    assert sorted(fit["model"] for fit in json.loads(result.stdout)) == sorted(STANDARD)
    ranking = psjax.compare(lung(), standard=True)
    assert ranking["gompertz"].loglik == pytest.approx(ranking["signed_gompertz"].loglik, abs=1e-7)
    with pytest.raises(psjax.PsjaxError, match="take no models"):
        psjax.compare(lung(), ["weibull"], standard=True)


@pytest.mark.parametrize(("spec", "target"), [("weibull", "hazard"), ("loglogistic", "odds")])
@pytest.mark.parametrize("origin", [0, 20_000])
def test_ratios_are_time_ratios_where_theory_says_so(spec, target, origin):
    frame = veteran().assign(karno=lambda f: f.karno + origin / 10)
    timed, own = (psjax.fit(spec, frame, formula=f"{p} ~ karno") for p in ("scale", target))
    assert (own.status, own.loglik) == ("converged", pytest.approx(timed.loglik, abs=1e-7))
    expected = -timed.params["shape"] * timed.params["scale:karno"]
    assert own.coefficients().ratio[f"{target}:karno"] == pytest.approx(np.exp(expected), rel=1e-6)
    ours, theirs = (psjax.band(f, "sf", 90, rows=frame[:2]) for f in (own, timed))
    np.testing.assert_allclose(ours, theirs, rtol=1e-4)


@pytest.mark.parametrize("target", ["hazard", "odds"])
def test_ratios_on_another_law_match_a_likelihood_in_scipy(target):
    frame = veteran().assign(karno=lambda f: f.karno / 10 - 6)

    def loss(v):
        law, r = stats.lognorm(np.exp(v[0]), scale=np.exp(v[1])), np.exp(v[2] * frame.karno)
        f, s = law.pdf(frame.time), law.sf(frame.time)
        sf = s**r if target == "hazard" else s / (s + r * (1 - s))
        hazard = r * f / s * (1 if target == "hazard" else sf / s)
        return -(frame.event * np.log(hazard) + np.log(sf)).sum()

    peer = optimize.minimize(loss, [0, 4, 0], method="Nelder-Mead", tol=1e-9)
    fit = psjax.fit("lognormal", frame, formula=f"{target} ~ karno")
    assert fit.loglik == pytest.approx(-peer.fun, abs=1e-7)
    assert fit.params[f"{target}:karno"] == pytest.approx(peer.x[2], rel=1e-5)
    assert f"for {target}, a" in " ".join(str(fit).split())


@pytest.mark.parametrize(("spec", "target"), [("weibull", "hazard"), ("loglogistic", "odds")])
def test_one_term_on_two_targets_that_are_one_is_not_identified(spec, target):
    fit = psjax.fit(spec, veteran(), formula=["karno", f"{target} ~ karno"])
    assert fit.status == "not_identified"
    assert f"scale:karno and {target}:karno" in fit.message
    assert fit.loglik == pytest.approx(psjax.fit(spec, veteran(), formula="karno").loglik)


def test_a_hazard_ratio_is_saved_and_tested(tmp_path):
    fit = psjax.fit("weibull", veteran(), formula="hazard ~ karno")
    psjax.save(fit, tmp_path / "fit.psjax")
    assert psjax.load(tmp_path / "fit.psjax") == fit
    assert psjax.lr_test(psjax.fit("weibull", veteran()), fit).reference == "χ² on 1 df"


@pytest.mark.parametrize(
    ("spec", "loglik", "slopes", "errors"),
    [
        ("weibull", -494.460143, [-0.063206, 0.260304], [0.026133, 0.545329]),
        ("loglogistic", -491.680514, [-0.044335, 0.013212], [0.024126, 0.589410]),
    ],
)
def test_start_stop_rows_give_a_covariate_that_changes(spec, loglik, slopes, errors):
    data = psjax.read(DATA / "heart.csv", entry="start", time="stop")
    fit = psjax.fit(spec, data, formula="age + transplant")
    assert fit.loglik == pytest.approx(loglik, abs=1e-6)
    assert list(fit.params.values())[2:] == pytest.approx(slopes, abs=2e-5)
    assert list(fit.se.values())[2:] == pytest.approx(errors, rel=1e-4)


@pytest.fixture(scope="module")
def trial():
    return psjax.fit("lognormal", gbsg(), formula="arm + nodes")


def by_scipy(v, nodes, t):
    """The three contrasts, averaged over units with these numbers of nodes."""
    laws = [
        stats.lognorm(np.exp(v[0]), scale=np.exp(v[1] + v[2] * a + v[3] * nodes)) for a in (1, 0)
    ]

    def gap(x):
        return laws[0].sf(x).mean() - laws[1].sf(x).mean()

    first, second = (law.pdf(t).mean() / law.sf(t).mean() for law in laws)
    return np.array([gap(t), integrate.quad(gap, 0, t)[0], np.log(first / second)])


@pytest.mark.parametrize("marginal", [False, True])
def test_contrasts_and_their_limits_match_scipy(trial, marginal):
    nodes = gbsg().nodes.to_numpy() if marginal else np.array([3.0])
    centre, steps = by_scipy(trial.coordinates, nodes, 15), 1e-5 * np.eye(4)
    slopes = (np.array([by_scipy(trial.coordinates + h, nodes, 15) for h in steps]) - centre) / 1e-5
    margin = 1.959964 * np.sqrt((slopes.T @ trial.covariance @ slopes).diagonal())
    expected = np.array([centre, centre - margin, centre + margin]).T
    expected[2] = np.exp(expected[2])
    rows = ARMS if marginal else ARMS | {"nodes": 3}
    calibrated = psjax.contrast(trial, rows, 15, marginal=marginal)
    np.testing.assert_allclose(calibrated.estimate, expected[:, 0], rtol=1e-8)
    gaps = calibrated[["lower", "upper"]].to_numpy() - expected[:, 1:]
    assert (abs(gaps) < 0.05 * np.diff(expected[:, 1:])).all()  # with 299 failures, they agree
    # The same covariance, taken as robust, gets the delta method.
    found = psjax.contrast(replace(trial, sandwich=Sandwich()), rows, 15, marginal=marginal)
    np.testing.assert_allclose(found[["lower", "upper"]], expected[:, 1:], rtol=3e-4)


def test_marginal_survival_is_the_mean_of_the_rows_own(trial):
    found = psjax.marginal(trial, [2, 6]).set_index("quantity")
    rows = np.asarray(trial.dist.sf(np.array([[2.0], [6.0]])))
    np.testing.assert_allclose(found.estimate["survival"], rows.mean(axis=1), rtol=1e-12)
    plain = psjax.fit("weibull", gbsg())
    own = psjax.marginal(plain, 4.0)[["estimate", "lower", "upper"]].to_numpy()
    np.testing.assert_allclose(
        own[0], psjax.band(plain, "sf", 4.0, method="calibrated")[:3], rtol=1e-6
    )
    assert own[1, 0] == pytest.approx(float(plain.dist.restricted_mean(4.0)), rel=1e-9)


def test_a_bootstrap_and_an_average_give_contrasts_too(trial):
    rows, columns = ARMS | {"nodes": 3}, ["estimate", "lower", "upper"]
    delta = psjax.contrast(trial, rows, 5)[columns].to_numpy()
    width = delta[:, 2:] - delta[:, 1:2]
    drawn = psjax.contrast(psjax.bootstrap(trial, replications=200), rows, 5)[columns]
    assert (abs(drawn - delta) < 0.2 * width).all(axis=None)
    average = psjax.compare(gbsg(), ["lognormal", "loglogistic"], formula="arm + nodes").average()
    first, second = np.asarray(average.given(rows).sf(5.0))
    assert psjax.contrast(average, rows, 5).estimate[0] == pytest.approx(first - second, rel=1e-9)


def test_the_plots_draw_what_the_tables_give(trial):
    ax = psjax.plots.contrast(trial, ARMS, "hazard_ratio", marginal=True, until=20)
    last = psjax.contrast(trial, ARMS, 20, marginal=True).estimate[2]
    assert ax.lines[0].get_xydata()[-1] == pytest.approx([20, last])
    ends = [line.get_ydata()[-1] for line in psjax.plots.marginal(trial, rows=ARMS, until=5).lines]
    assert ends == pytest.approx(list(psjax.marginal(trial, 5, rows=ARMS).estimate[::2]))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: psjax.contrast(fit, {"arm": "control", "nodes": 1}, 5), "two rows"),
        (lambda fit: psjax.contrast(fit, ARMS, 5), "nodes"),
        (lambda fit: psjax.contrast(fit, ARMS, 0, marginal=True), "above 0"),
        (lambda fit: psjax.marginal(fit, 5, rows={"dose": 1}), "no covariate 'dose'"),
        (lambda fit: psjax.plots.contrast(fit, ARMS, "ratio", marginal=True), "Unknown contrast"),
        (lambda fit: psjax.contrast(psjax.fit("weibull", [1, 2, 4]), ARMS, 5), "no covariates"),
    ],
)
def test_a_bad_contrast_says_what_is_wrong(trial, call, message):
    with pytest.raises(psjax.PsjaxError, match=message):
        call(trial)


def test_a_ranking_names_no_parameter_that_only_some_of_its_models_have():
    data = psjax.Data(
        [3, 5, 8, 13, 4, 9, 11, 20], covariates=pd.DataFrame({"x": [0] * 4 + [1] * 4})
    )
    assert "n = 8, with x:" in str(psjax.compare(data, ["weibull", "weibull:rate"], formula="x"))
    assert "n = 8, scale ~ x:" in str(psjax.compare(data, ["weibull", "lognormal"], formula="x"))
