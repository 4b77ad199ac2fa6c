"""What a posterior reports: diagnostics, warnings, bands, checks, exports, plots, the command."""

import dataclasses
import json
import shlex

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import signal, stats

import psjax
from psjax import plots
from psjax.cli import main
from psjax.inference.bayes import diagnostics, export
from tests import quadrature as quad

WG = "weibull+min:geometric"
INSPECTED = psjax.Data(lower=[0, 2, 3, 7], upper=[1, 2, 5, np.inf])


@pytest.fixture(scope="module")
def post(glass):
    return psjax.posterior(WG, glass)


def exponential(data, **options):
    return psjax.posterior("exponential:rate", data, priors={"rate": "Gamma(2, 3)"}, **options)


def logs(post, times):
    """log f and log S, of shape (chains, draws, times)."""
    shape, scale, theta = (draws[..., None] for draws in post.samples.values())
    return quad.logs(np.asarray(times), shape, scale, -np.log1p(-theta))


def marked(post, name, count, value=1.0):
    """The posterior with a statistic set to `value` in so many draws, and to 0 in the rest."""
    column = np.where(np.arange(4000) < count, value, 0.0).reshape(4, -1)
    return dataclasses.replace(post, sample_stats=post.sample_stats | {name: column})


@pytest.mark.parametrize(
    ("memory", "shift", "spread"), [(0, 0, 1), (0.8, 0, 1), (-0.3, 0, 1), (0.5, 0.5, 1), (0, 0, 3)]
)
def test_diagnostics_agree_with_arviz(memory, shift, spread):
    arviz = pytest.importorskip("arviz")
    chains = signal.lfilter([1], [1, -memory], np.random.default_rng(0).standard_t(3, (4, 1001)))
    chains[0] = spread * chains[0] + shift
    assert diagnostics.rhat(chains) == pytest.approx(float(arviz.rhat(chains)), abs=2e-4)
    assert diagnostics.ess_bulk(chains) == pytest.approx(arviz.ess(chains, method="bulk"), rel=0.03)
    tail = arviz.ess(chains, method="tail", prob=(0.05, 0.95))
    assert diagnostics.ess_tail(chains) == pytest.approx(tail, rel=0.03)


def test_each_fault_has_its_warning(post):
    def says(post, words):
        return any(words in text for text in post.warnings) and words in " ".join(str(post).split())

    apart = post.coordinates.copy()
    apart[0, :, 2] += 5
    assert says(dataclasses.replace(post, coordinates=apart), "chains disagree on theta1 (R-hat")
    stuck = dataclasses.replace(post, coordinates=0 * apart)
    assert says(stuck, "chains disagree") and json.dumps(stuck.to_dict(), allow_nan=False)
    assert says(marked(post, "diverging", 20), "20 of 4000 transitions diverged")
    assert says(marked(post, "n_steps", 400, 1023), "cut short")
    assert marked(post, "diverging", 19).warnings == post.warnings
    assert not any(says(post, words) for words in ("disagree", "effective", "diverged", "short"))


def test_a_poor_run_raises_its_warnings(glass):
    with pytest.warns(UserWarning) as caught:
        psjax.posterior(WG, glass, draws=40, target_accept=0.05)
    assert any("transitions diverged" in str(warning.message) for warning in caught)
    assert any("Take more draws" in str(warning.message) for warning in caught)
    assert {warning.filename for warning in caught} == {__file__}


def test_the_prior_is_said_to_decide_only_when_it_does():
    hopeless = psjax.posterior(WG, [1.0, 2.0])
    assert "theta1 can range" in hopeless.warnings[-1]
    # In the conjugate model the prior is worth 2 of the 32 failures.
    assert exponential(psjax.dataset("aircon30")).prior_share["rate"] < 0.15


def test_bands_are_the_quantiles_of_the_draws(post):
    times = np.array([0.8, 1.5, 2.0])
    logpdf, logsf = logs(post, times)
    shape, scale, theta = (draws[..., None] for draws in post.samples.values())
    p = np.array([0.01, 0.1, 0.5])
    curves = {
        "sf": (times, np.exp(logsf)),
        "hazard": (times, np.exp(logpdf - logsf)),
        "ppf": (p, scale * np.log1p((1 - theta) * p / (1 - p)) ** (1 / shape)),
    }
    for name, (at, values) in curves.items():
        # Counting the draws below each end does not depend on how far apart they happen to lie.
        ends = np.array(psjax.band(post, name, at, 0.9)[:3])
        shares = (values[:, :, None] < ends).mean(axis=(0, 1))
        np.testing.assert_allclose(shares.T, [[0.5, 0.05, 0.95]] * 3, atol=5e-4)


def test_checks_pass_a_good_model_and_fail_a_bad_one(post, glass):
    good, bad = post.check(), exponential(glass).check()
    assert good.statistics["median time"] == np.median(glass.lower)
    assert all(0.02 < p < 0.98 for p in good.pvalues.values())
    assert bad.pvalues["first time"] < 0.01 and bad.pvalues["last time"] > 0.99
    assert bad.pvalues["Anderson–Darling"] < 0.01
    assert "predictive p" in repr(good) and "<table" in good._repr_html_()


@pytest.mark.exhaustive
def test_replicates_are_censored_like_the_data():
    post = exponential(psjax.Data([0.5, 1.0, 2.0], [1, 1, 0], weight=[5, 5, 20]))
    samples = post.replicate(2000)
    assert samples.lower.shape == (2000, 30) and samples.lower.max() == 2
    # With a rate from Gamma(2 + 10, 3 + 47.5), this is the chance of outliving 2.
    assert (samples.upper == np.inf).mean() == pytest.approx((50.5 / 52.5) ** 12, abs=0.015)


def test_replicates_of_inspected_units_are_refused(post):
    inspected = dataclasses.replace(post, fit=dataclasses.replace(post.fit, data=INSPECTED))
    with pytest.raises(psjax.DataError, match=r"inspection times.*plots\.survival"):
        inspected.check()


@pytest.mark.exhaustive
def test_loo_agrees_with_the_exact_value_and_ranks_models(post, glass):
    arviz = pytest.importorskip("arviz")
    plain, compound = exponential(glass).to_arviz(), post.to_arviz()
    np.testing.assert_allclose(compound.log_likelihood["time"], logs(post, glass.lower)[0], 1e-9)
    np.testing.assert_array_equal(compound.posterior["theta1"], post.samples["theta1"])
    assert compound.sample_stats["diverging"].dtype == bool
    times, loo = glass.lower, arviz.loo(plain)
    exact = stats.lomax.logpdf(times, 2 + len(times) - 1, scale=3 + times.sum() - times).sum()
    assert (loo.elpd if hasattr(loo, "elpd") else loo.elpd_loo) == pytest.approx(exact, abs=0.05)
    assert list(arviz.compare({"plain": plain, "compound": compound}).index) == [
        "compound",
        "plain",
    ]


def test_pointwise_logliks_under_every_kind_of_row(post):
    pytest.importorskip("arviz")
    lower, upper = np.array(
        [[1.2, 0, 1.1, 1.7, 1.4, 1.5, 1.3], [1.2, 0.9, 1.6, np.inf, 1.4, 1.8, 1.3]]
    )
    entry, cutoff = np.array([[0, 0, 0, 1, 0, 1.2, 0], [np.inf] * 4 + [1.9, 2, np.inf]])
    weight = [1, 2, 1, 3, 1, 1, 0]
    data = psjax.Data(lower=lower, upper=upper, entry=entry, cutoff=cutoff, weight=weight)
    fit = dataclasses.replace(post.fit, data=data)
    found = export.to_arviz(fit, post.coordinates, post.samples, {}).log_likelihood["time"]

    def between(a, b):
        first, last = (np.where(x > 0, logs(post, x.clip(0.1, 50))[1], 0) for x in (a, b))
        return first + np.log(-np.expm1(last - first))

    with np.errstate(divide="ignore"):
        rows = np.where(lower == upper, logs(post, lower.clip(0.1))[0], between(lower, upper))
    expected = np.repeat(rows - between(entry, cutoff), weight, axis=-1)  # a column for each unit
    np.testing.assert_allclose(found, expected, rtol=1e-8)


def test_csv_holds_every_draw_exactly(post, tmp_path):
    post.to_csv(tmp_path / "draws.csv")
    table = pd.read_csv(tmp_path / "draws.csv", dtype=object).map(float)
    assert list(table) == ["chain", "draw", "shape", "scale", "theta1", "diverging"]
    wide = table.pivot(index="chain", columns="draw", values="theta1")
    np.testing.assert_array_equal(wide, post.samples["theta1"])


def test_trace_spreads_a_heavy_tail_over_its_axis(post):
    axes = plots.trace(marked(post, "diverging", 3))
    assert [ax.get_ylabel() for ax in axes] == ["shape", "scale", "theta1"]
    theta, ax = post.samples["theta1"], axes[2]
    ax.figure.draw_without_rendering()
    np.testing.assert_array_equal([line.get_ydata() for line in ax.lines[:4]], theta)
    assert list(ax.lines[4].get_xdata()) == [0, 1, 2]
    points = np.column_stack([np.zeros(4), np.quantile(theta, [0, 0.25, 0.75, 1])])
    low, first, third, high = (ax.transData - ax.transAxes).transform(points)[:, 1]
    assert theta.min() < -1000 and 0 < low < high < 1 and third - first > 0.1
    labels = [float(text.get_text().replace("−", "-")) for text in ax.get_yticklabels()]
    assert len(labels) >= 3 and labels == list(ax.get_yticks())


def test_pairs_mark_the_divergences(post):
    axes = plots.pairs(marked(post, "diverging", 3))
    draws, marks = axes[2, 0].lines
    expected = np.column_stack([post.samples[name].ravel() for name in ("shape", "theta1")])
    np.testing.assert_array_equal(draws.get_xydata(), expected)
    np.testing.assert_array_equal(marks.get_xydata(), expected[:3])
    assert sum(bar.get_height() for bar in axes[2, 2].patches) == 4000
    assert len(plots.pairs(marked(post, "diverging", 0))[2, 0].lines) == 1


def test_predictive_draws_each_replicate(post):
    (curves,) = plots.predictive(post, count=500, seed=2).collections
    first = np.sort(post.replicate(500, seed=2).lower[0])
    assert len(curves.get_segments()) == 500
    steps = curves.get_segments()[0][2:-1:2]
    np.testing.assert_allclose(
        steps, np.column_stack([first, np.arange(62, -1, -1) / 63]), 0, 1e-12
    )


def test_plots_refuse_other_things(post):
    for plot in (plots.trace, plots.pairs, plots.predictive):
        with pytest.raises(psjax.PsjaxError, match="not this Fit"):
            plot(post.fit)
    with pytest.raises(psjax.PsjaxError, match=r"shape \(3, 3\)"):
        plots.pairs(post, ax=plots.trace(post))


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(psjax, "enable_cache", lambda: None)
    (tmp_path / "table.toml").write_text('[priors]\nrate = "Gamma(2, 3)"')
    (tmp_path / "top.toml").write_text('rate = "Gamma(50, 1)"')
    (tmp_path / "broken.toml").write_text("rate = Gamma(2, 3)")
    (tmp_path / "mixed.toml").write_text('rate = "Gamma(2, 3)"\n[priors]')
    command = ["posterior", "glass_fibre", "--model", "exponential:rate"]
    return lambda text: CliRunner().invoke(
        main, command + shlex.split(text), catch_exceptions=False
    )


@pytest.mark.parametrize(
    "options",
    [
        "--prior rate='Gamma(2, 3)'",
        "--priors table.toml",
        "--priors top.toml --prior rate=Gamma(2,3)",
    ],
)
def test_the_command_prints_the_same_posterior_as_json(run, glass, options):
    result = run(f"{options} --json --seed 3 --chains 2 --level 0.9 --csv draws.csv")
    expected = exponential(glass, seed=3, chains=2)
    assert json.loads(result.stdout) == json.loads(json.dumps(expected.to_dict(0.9)))
    assert pd.read_csv("draws.csv")["rate"].mean() == pytest.approx(expected.mean["rate"])


@pytest.mark.filterwarnings("default")
def test_the_command_prints_priors_and_warns_on_standard_error(run):
    result = run("--priors top.toml --draws 20")
    assert result.exit_code == 0
    assert "rate ~ Gamma(concentration=50, rate=1)" in result.stdout
    assert "effective sample size" in result.stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--prior rate='Normal(0, 1)'", "does not fit 0 < rate"),
        ("--prior rate", "one name and one value"),
        ("--priors missing.toml", "missing.toml: It cannot be read"),
        ("--priors broken.toml", "not valid TOML"),
        ("--priors mixed.toml", "rate is outside [priors]"),
        ("--csv missing/draws.csv", "missing"),
    ],
)
def test_the_command_refuses_bad_input(run, options, message):
    result = run(options)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in " ".join(result.stderr.split())
