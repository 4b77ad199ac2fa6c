"""`psjax paper`: its findings, its files, and the config that makes them again."""

import html
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import stats

import psjax
from psjax.cli import main
from psjax.distributions.leaves import BUILT_IN
from psjax.distributions.sensitivity import sensitivity_at
from psjax.inference.comparison.candidates import candidates
from psjax.reports.manuscript import (
    acceptance,
    applications,
    evidence,
    examples,
    matching,
    relatives,
    shapes,
)
from psjax.reports.manuscript.config import read_plan
from psjax.reports.manuscript.evidence import Evidence
from psjax.reports.manuscript.novelty import Novelty

FORMATS = Path(__file__).parents[1] / "formats"
SAMPLE = FORMATS / "paper-1" / "paper.toml"
OWN = """
import jax.numpy as jnp
import psjax

psjax.define_generator("sine", cdf=lambda g: jnp.sin(jnp.pi / 2 * g))
"""
HOSTILE = "<b>50% & $x$ \\input{y} \ue000\\z\ue002"


def run(*arguments):
    return CliRunner().invoke(main, ["paper", *map(str, arguments)], catch_exceptions=False)


def written(folder):
    return {
        p.name: p.read_text("utf-8") for p in folder.rglob("*") if p.suffix in (".tex", ".html")
    }


def prose(folder):
    page = re.sub(r"<(style|math).*?</\1>", " ", written(folder)["paper.html"], flags=re.S)
    return html.unescape(re.sub(r"<[^>]*>", " ", page))


def assert_fit_to_read(folder):
    text = prose(folder).replace("Made with psjax", "")
    assert not re.search(r"\w_\w|[a-z]:[a-z]|theta|\b(nan|inf|None|psjax|mle)\b", text)
    for label in re.findall(r"((?:Table|Figure) \d+)\.  ", text):
        assert len(re.findall(rf"{label}\b", text)) > 1, f"nothing refers to {label}"
    if shutil.which("pdflatex"):
        command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
        for _ in range(2):
            log = subprocess.run(command, cwd=folder, check=True, capture_output=True).stdout
        assert not re.search(rb"Overfull|Missing character|undefined|too large", log)


def test_a_config_of_format_1_opens():
    plan = read_plan(SAMPLE)
    assert str(plan.model) == "exponential+min:poisson" and plan.study["replications"] == 50
    assert plan.data == {"aircon30": psjax.dataset("aircon30")}


def test_a_config_of_format_2_opens():
    plan = read_plan(FORMATS / "paper-2" / "paper.toml")
    assert (plan.name, plan.symbols, plan.acceptance) == ("EP", {"theta1": "λ"}, True)
    assert (plan.formulas, plan.citations) == ({"trial": "arm"}, {"trial": "Simulated"})
    assert list(plan.data["trial"].covariates.arm.cat.categories) == ["old", "new"]


@pytest.mark.exhaustive
@pytest.mark.parametrize("version", [1, 2])
def test_a_config_of_each_format_runs(version, tmp_path):
    config = FORMATS / f"paper-{version}" / "paper.toml"
    assert run("--config", config, "--out", tmp_path).exit_code == 0
    assert_fit_to_read(tmp_path)
    assert ("arm = new" in prose(tmp_path)) == (version == 2)


@pytest.mark.exhaustive
def test_a_users_family_gets_a_paper_that_its_config_makes_again(tmp_path):
    (tmp_path / "own.py").write_text(OWN)
    (tmp_path / "50% & more.csv").write_text("time,event\n" + "1,1\n2,1\n3.5,1\n4,0\n7,1\n" * 4)
    first, again = tmp_path / "first", tmp_path / "again"
    few = ["--rival", "weibull", "--estimator", "mle,cvm", "--replications", 30]
    family = ["--define", tmp_path / "own.py", "--model", "weibull+sine", "--name", HOSTILE]
    data = ["--data", "glass_fibre", tmp_path / "50% & more.csv", "--cite", f"50% & more={HOSTILE}"]
    result = run(*family, *data, *few, "--out", first)
    assert "locally identified" in result.stdout and "It is none of" in result.stdout
    (tmp_path / "own.py").unlink()
    assert run("--config", first / "paper.toml", "--out", again).stdout == result.stdout
    assert written(again) == written(first)
    assert r"\sin" in written(first)["paper.tex"] and "Smith, R. L." in prose(first)
    assert r"Source: <b>50% & $x$ \input{y} \z." in prose(first)
    assert_fit_to_read(first)


@pytest.mark.exhaustive
@pytest.mark.filterwarnings("ignore:The paper cites no source")
@pytest.mark.parametrize(
    ("spec", "data"),
    [
        (
            "exponential",
            psjax.Data(lower=[0, 1, 2, 4], upper=[1, 2, 4, np.inf], weight=[9, 7, 8, 5]),
        ),
        (
            "exponential+cure",
            psjax.Data([1, 2, 3, 5, 8, 30], [1, 1, 1, 1, 1, 0], weight=[3, 4, 2, 2, 1, 9]),
        ),
        ("exponential+threshold", psjax.dataset("carbon_fibre")),
        ("mixture(exponential, exponential)", psjax.dataset("aircon30")),
    ],
)
def test_other_kinds_of_family_and_data(spec, data, tmp_path):
    few = {"rivals": [], "estimators": ["mle"], "replications": 10, "acceptance": True}
    psjax.paper(spec, {"test": data}, tmp_path, **few)
    assert_fit_to_read(tmp_path)


@pytest.mark.parametrize(
    ("spec", "values", "said"),
    [
        pytest.param(
            "weibull+lehmann", (1.5, 1, 2), "3 parameters act as 2", marks=pytest.mark.exhaustive
        ),
        ("exponential+lehmann", (1.5, 2), "exactly exponential"),
        pytest.param("lomax+lehmann", (1.5, 1, 2), "exactly lomax", marks=pytest.mark.exhaustive),
        pytest.param(
            "weibull+alpha_power",
            (1.5, 1, 2),
            "exactly weibull+min:poisson",
            marks=pytest.mark.exhaustive,
        ),
        pytest.param(
            "inverse_weibull+weibull_g",
            (1.5, 1, 2, 0.7),
            "It is none of",
            marks=pytest.mark.exhaustive,
        ),
    ],
)
def test_a_family_that_is_not_new_is_said_not_to_be(spec, values, said):
    model = psjax.model(spec)
    points = [dict(zip(model.param_names, values, strict=True))]
    assert said in " ".join(Novelty.of(model, "extended", points).sentences())


@pytest.mark.exhaustive
def test_every_built_in_family_is_recognised_from_its_quantiles():
    missed = []
    for model in candidates(
        [f() for f in BUILT_IN.values() if not f.on_request], None, 1, "extended"
    ):
        points = examples.best_determined(model, examples.ordinary_values(model, "extended"), 2)
        v = examples.coordinates_of(model, points)
        quantiles = [] if model.can_be_defective else sensitivity_at(model, v, matching.LOG_ODDS)[0]
        missed += [model for log_x in quantiles if not matching.holds(model, "extended", log_x)]
    assert not missed


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("spec", "name", "said"),
    [
        ("zhang+min:logarithmic", "indomethacin", "degenerate.*best sound mode"),
        ("burr", "glass_fibre", "no finite maximum.*weibull.*no better"),
        ("weibull+min:geometric", "glass_fibre", "It fits best: its AICc is 30.47"),
        ("weibull+min:geometric+max:poisson", "carbon_fibre", "barely above an edge"),
        ("exp_weibull", "glass_fibre", "regular maximum. It fits no better"),
    ],
)
def test_the_verdict_on_a_data_set(spec, name, said):
    found = Evidence.of(psjax.model(spec), [psjax.Weibull()], psjax.dataset(name), None, "extended")
    assert re.search(said, found.verdict(name))
    assert found.is_regular == (f"{name} the family has a regular" in found.verdict(name))


def test_a_test_that_rejects_the_family_is_told_beside_those_that_do_not():
    rejected, kept = applications.on_goodness({"ks": 0.02, "ad": 0.085, "cvm": np.nan})
    assert "is rejected by the Kolmogorov–Smirnov test" in rejected and "0.020" in rejected
    assert "is not rejected by the Anderson–Darling test" in kept and "Cramér" not in kept


def test_a_family_that_never_leads_adds_nothing():
    assert "adds nothing: it never" in evidence.overall({"a": 0, "b": 0}, is_new=True)
    assert evidence.overall({"a": 2, "b": 0}, is_new=True).endswith("on a. It adds nothing on b.")
    assert "adds nothing" in evidence.overall({"a": 2}, is_new=False)


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        ("burr", {"lomax": "shape=1", "loglogistic": "power=1"}),
        ("lindley+min:poisson_lindley", {"lindley": "theta1=inf"}),
        ("rayleigh+kumaraswamy", {"rayleigh": "a=1 b=1"}),
        ("chen+max:geometric", {"chen": "theta1=0"}),
    ],
)
def test_sub_models(spec, expected):
    model = psjax.model(spec)
    values = dict(zip(model.param_names, (0.7, 0.4, 0.6), strict=False))
    assert expected == {
        str(found.model): " ".join(f"{c.name}={c.value:g}" for c in found.conditions)
        for found in relatives.sub_models(model, "extended", values)
    }


@pytest.mark.exhaustive
def test_a_limit_and_a_test_on_an_edge():
    (limit,) = relatives.limits(psjax.model("burr"), "extended", [])
    assert limit.model == psjax.Weibull() and ("power", np.inf) in [c[:2] for c in limit.conditions]
    model, data = psjax.model("exponential+min:poisson"), psjax.dataset("aircon30")
    (null,) = relatives.sub_models(model, "classical", {"scale": 1, "theta1": 1})
    found = Evidence.of(model, [], data, None, "classical")
    statistic = 2 * (found.fit.loglik - stats.expon.logpdf(data.lower, 0, data.lower.mean()).sum())
    assert found.test(null, 0).pvalue == pytest.approx(stats.chi2.sf(statistic, 1) / 2)


def test_the_shapes_of_the_exponentiated_weibull_are_the_known_four():
    found = shapes.search(psjax.model("exp_weibull"), "extended", {"mine": np.log([3, 0.2, 1])})
    assert {*found["hazard"]} == {"increasing", "decreasing", "bathtub-shaped", "unimodal"}
    assert found["hazard"]["bathtub-shaped"][1].label == "fit to mine"


def test_a_sampling_plan_is_the_least_that_the_binomial_allows():
    _, (_, _, table) = acceptance.section(psjax.Weibull()(shape=2, scale=5), "it")
    for i, (_, allowed, *sizes) in enumerate(table.rows):
        shares = 1 - 0.5 ** (np.array(table.header[2:], float) ** 2)
        passing = stats.binom.cdf(int(allowed), np.array(sizes, int) - [[0], [1]], shares)
        risk = 1 - float(table.rows[i - i % 4][0])
        assert (passing[0] <= risk + 1e-12).all() and (passing[1] > risk - 1e-12).all()


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"citations": {"fibre": "x"}}, "Did you mean 'fibres'"),
        ({"formulas": "age"}, "by the names of the data sets"),
        ({"symbols": {"shape": "alpha beta"}}, "A symbol is one letter"),
        ({"latex": {"weibull": "x"}}, "no definition of yours"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(options, said, tmp_path):
    with pytest.raises(psjax.PsjaxError, match=said):
        psjax.paper("weibull", {"fibres": pd.DataFrame({"time": [1, 2, 4.0]})}, tmp_path, **options)
    assert not list(tmp_path.iterdir())


def test_nothing_of_the_users_is_replaced(tmp_path):
    (tmp_path / "paper.tex").write_text("mine")
    result = run("--model", "weibull", "--data", "aircon30", "--out", tmp_path)
    assert result.exit_code == 2 and "would be replaced" in result.stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
