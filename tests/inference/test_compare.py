"""Rankings. Every one here is of the same models, so that one compiled program serves."""

import json
import math
import shlex

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import stats

import psjax
from psjax import Data
from psjax.cli import main
from psjax.distributions.leaves import BASELINES
from psjax.inference.comparison.candidates import candidates
from psjax.inference.comparison.ranking import Ranking

FEW = {"baselines": ["exponential", "weibull", "lomax"], "counts": ["geometric", "poisson"]}
COMMAND = "compare glass_fibre --baseline exponential,weibull,lomax --count geometric,poisson"


@pytest.fixture(scope="module")
def ranking(glass):
    return psjax.compare(glass, **FEW)


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(psjax, "enable_cache", lambda: None)
    return lambda command: CliRunner().invoke(main, shlex.split(command), catch_exceptions=False)


def stacks(baseline, counts, layers, space="extended"):
    models = candidates([baseline], counts, layers, space)
    return [str(model).partition("+")[2] for model in models if model.layers]


def test_min_and_max_are_fitted_once_where_they_are_one_family():
    counts = ["poisson", "poisson_lindley"]
    unsigned = ["min:poisson_lindley", "max:poisson_lindley"]
    assert stacks("weibull", counts, 1) == ["min:poisson", *unsigned]
    assert stacks("weibull", counts, 1, "classical") == ["min:poisson", "max:poisson", *unsigned]


def test_unidentifiable_models_are_left_out():
    assert stacks("weibull", ["geometric", "negative_binomial:1", "binomial:1"], 2) == [
        "min:geometric"
    ]
    assert stacks("loglogistic", ["geometric", "poisson"], 2) == [
        "min:poisson",
        "min:poisson+min:geometric",
        "min:poisson+min:poisson",
    ]


def test_over_a_geometric_layer_a_negative_binomial_is_a_binomial():
    kept, dropped = "min:geometric+min:binomial:2", "min:geometric+min:negative_binomial:2"
    found = stacks("weibull", None, 2)
    assert kept in found and dropped not in found
    assert dropped in stacks("weibull", None, 2, "classical")
    s, theta = 0.3, 0.6
    twice = psjax.Binomial(2).pgf(psjax.Geometric().pgf(s, theta), theta / (1 - theta))
    assert psjax.NegativeBinomial(2).pgf(s, theta) == pytest.approx(twice)


def test_the_default_is_every_baseline_under_seven_layers():
    # On the log-logistic the geometric is redundant, and the negative binomial a binomial.
    usual = BASELINES.keys() - {"gen_f", "gen_gamma", "gompertz", "spline", "piecewise", "makeham"}
    assert len(candidates(None, None, 1, "extended")) == 8 * len(usual) - 2


@pytest.mark.parametrize("model", ["weibull", "weibull+min:geometric"])
def test_a_candidate_is_the_fit_of_its_model(ranking, glass, model):
    alone, ranked = psjax.fit(model, glass), ranking[model]
    assert (ranked.status, ranked.loglik) == (alone.status, pytest.approx(alone.loglik, abs=1e-9))
    assert ranked.params == pytest.approx(alone.params, rel=1e-6)
    assert ranked.se == pytest.approx(alone.se, rel=1e-5)


def test_candidates_with_no_maximum_are_rows():
    time, event, count = [2, 8, 9, 20, 20], [1, 1, 1, 1, 0], [1, 9, 5, 10, 75]
    ranking = psjax.compare(Data(time, event, weight=count), **FEW)
    assert len(ranking) == 9
    assert ranking["weibull"].loglik == pytest.approx(-128.274236, abs=1e-6)
    assert ranking["lomax"].status == "no_finite_maximum"
    exponential = 25 * (math.log(25 / np.dot(time, count)) - 1)  # its limit
    assert ranking["lomax"].loglik == pytest.approx(exponential, abs=1e-4)
    assert "no finite maximum is ranked at the best point" in str(ranking)


def test_too_few_data_for_aicc_are_ranked_by_aic():
    ranking = psjax.compare([1.0, 3.0], **FEW)
    assert [fit.aic for fit in ranking] == sorted(fit.aic for fit in ranking)
    assert ranking.to_dicts()[0]["aicc"] is None
    assert "Recommended: weibull." in str(ranking)
    assert ranking.to_dataframe().weight.sum() == pytest.approx(1)


def test_columns_follow_from_the_log_likelihoods(ranking, glass):
    frame, n = ranking.to_dataframe(), len(glass)
    k = frame.k
    penalties = {
        "aic": 2 * k,
        "aicc": 2 * k * n / (n - k - 1),
        "bic": k * np.log(n),
        "hqic": 2 * k * np.log(np.log(n)),
    }
    for name, penalty in penalties.items():
        expected = penalty - 2 * frame.loglik
        np.testing.assert_allclose(frame[name], expected)
        np.testing.assert_allclose(frame[f"delta_{name}"], expected - expected.min(), atol=1e-9)
        assert Ranking.of(ranking.rows, name).to_dataframe()[name].is_monotonic_increasing
    assert frame.aicc.is_monotonic_increasing
    assert "Akaike weight" in str(Ranking.of(ranking.rows, "bic"))
    # A ridge that leads to another row is that row's distribution again.
    support = np.exp(-frame.aicc / 2) * ~frame.limit.isin(frame.model)
    np.testing.assert_allclose(frame.weight, support / support.sum())
    shape, scale = ranking["weibull"].params.values()
    ks = stats.kstest(glass.lower, stats.weibull_min(shape, scale=scale).cdf).statistic
    assert frame.set_index("model").ks["weibull"] == pytest.approx(ks)


def test_simplest_model_is_within_two_of_the_best(ranking):
    assert ranking["weibull"].aicc > ranking.best.aicc + 2
    assert ranking.simplest.k == 3
    close = psjax.compare(psjax.dataset("aircon30"), **FEW)
    near = [fit.k for fit in close if fit.aicc <= close.best.aicc + 2]
    assert close.simplest.k == min(near) < close.best.k


@pytest.mark.parametrize("weighted", [False, True])
def test_leaving_one_out_has_a_closed_form_for_the_exponential(weighted):
    time, event, count = np.array([[1, 2, 4, 7, 9], [1, 1, 0, 1, 1], [1, 2, 1, 1, 1]])
    x, failed = time.repeat(count), event.repeat(count)
    data = Data(time, event, weight=count) if weighted else Data(x, failed)
    frame = psjax.compare(data, **FEW, folds=len(x), criterion="cv").to_dataframe()
    rate = (failed.sum() - failed) / (x.sum() - x)
    expected = (failed * np.log(rate) - rate * x).sum()
    assert frame.set_index("model").cv["exponential"] == pytest.approx(expected)
    assert frame.cv.is_monotonic_decreasing


def test_exports(ranking, tmp_path):
    ranking.to_csv(tmp_path / "all.csv")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "all.csv"), ranking.to_dataframe())
    header, _, *rows = (
        line.strip("| ").split(" | ") for line in ranking.to_markdown(top=2).splitlines()
    )
    assert [row[0] for row in rows] == [str(fit.model) for fit in ranking[:2]]
    assert rows[0][header.index("BIC")] == f"{ranking.best.bic:.2f}"
    latex = ranking.to_latex()
    assert latex.count(r"\\") == len(ranking) + 1
    assert r"no\_finite\_maximum" in latex and latex.isascii()


def test_command_prints_json_and_writes_a_table(run, ranking, tmp_path):
    result = run(f"{COMMAND} --json --table all.tex")
    rows = json.loads(result.stdout, parse_constant=pytest.fail)
    assert [row["model"] for row in rows] == [str(fit.model) for fit in ranking]
    assert [row["loglik"] for row in rows] == pytest.approx([fit.loglik for fit in ranking])
    assert {"n", "status", "message", "aic", "params", "se", "weight", "ks"} <= set(rows[0])
    assert (tmp_path / "all.tex").read_text("utf-8") == ranking.to_latex()


def test_command_takes_specs_and_labels_and_writes_a_report(run, ranking, tmp_path):
    models = ",".join(str(fit.model) for fit in ranking)
    result = run(f"compare glass_fibre --model {models} --model w --top 0 --report out.html")
    assert "10 models by AICc" in result.stdout and "weibull:rate" in result.stdout
    assert "out.html" in result.stderr
    assert str(ranking.best.model) in (tmp_path / "out.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--model weibull --layers 1", "not both"),
        ("--baseline weibul", "weibull"),
        ("--count poison", "poisson"),
        ("--layers 9", "over 50,000 models"),
        ("--criterion cv", "number of folds"),
        ("--folds 64", "only 63 units"),
        ("--table all.xlsx", "must end in"),
        ("--report missing/out.html", "missing"),
    ],
)
def test_command_refuses_bad_input(run, options, message):
    result = run(f"compare glass_fibre {options}")
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def test_bad_input(ranking, glass):
    for call, message in [
        (lambda: psjax.compare(glass, []), "no model"),
        (lambda: psjax.compare(glass, criterion="dic"), "Unknown criterion"),
        (lambda: psjax.compare(glass, layers=-1), "layers"),
        (lambda: psjax.compare(glass, space="classic"), "classical"),
        (lambda: psjax.compare(Data([1, 2], [0, 0])), "right-censored"),
        (lambda: ranking["weibull+max:poisson"], "equivalent form"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


@pytest.mark.exhaustive
def test_default_command_ranks_the_whole_family(run, glass):
    rows = json.loads(run("compare glass_fibre --report out.html --json").stdout)
    assert len(rows) == len(candidates(None, None, 1, "extended"))
    for row in rows[::10]:
        alone = psjax.fit(row["model"], glass)
        tolerance = 0.05 if alone.status == "no_finite_maximum" else 1e-3
        assert row["loglik"] == pytest.approx(alone.loglik, abs=tolerance), row["model"]
