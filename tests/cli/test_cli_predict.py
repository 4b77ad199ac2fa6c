"""--formula, --save and `psjax predict`."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import psjax
from psjax.cli import main
from tests.cli.test_cli import parsed, run  # noqa: F401
from tests.survreg import FORMULA, PATH, SURVREG, veteran


@pytest.fixture
def command(run):  # noqa: F811
    """`run`, in a folder with the data and a saved result of each kind."""
    shutil.copy(PATH, "veteran.csv")
    for kind in ("fit", "ranking", "posterior"):
        shutil.copy(Path(__file__).parents[1] / "formats" / f"{kind}-1.psjax", kind)
    for kind in ("ridge", "ranking", "average"):
        shutil.copy(Path(__file__).parents[1] / "formats" / f"{kind}-2.psjax", f"{kind}2")
    return run


def no_rows(method="delta"):
    table = pd.DataFrame()
    table.attrs = {"method": method, "side": "both", "notes": []}
    return table


def test_fit_save_and_predict(command):
    fit = parsed(command(f"fit veteran.csv --model weibull --formula '{FORMULA}' --save v --json"))
    assert fit["loglik"] == pytest.approx(SURVREG["weibull", "right", FORMULA][0], abs=1e-6)
    found = parsed(
        command("predict v KARNO=60 celltype=large --probability 0.1 --level 0.9 --json")
    )
    rows = {"karno": 60, "celltype": "large"}
    expected = psjax.predict(psjax.load("v"), [], [0.1], rows=rows, level=0.9)
    assert (found["predictions"], found["rows"]) == (expected.to_dict("records"), [rows])
    text = command("predict v karno=60 celltype=large --probability 0.1").stdout
    assert text.split()[-7:] == ["60", "large", "quantile", "0.1", "16.424", "10.208", "26.425"]


def test_rows_from_a_file_take_the_types_of_the_fit(command):
    frame = veteran().eval("old = age > 60").astype({"trt": "category"})
    frame["site"] = np.where(frame.index % 2, "1", "b")
    psjax.save(fit := psjax.fit("weibull", frame, formula="karno + trt + old + C(site)"), "v")
    Path("rows.csv").write_text("Karno;trt;site;note\n60,5;2;1;a\n")
    found = parsed(command("predict v --rows rows.csv old=true --probability 0.1 --json"))
    rows = {"karno": 60.5, "trt": 2, "old": True, "site": "1"}
    assert found["predictions"] == psjax.predict(fit, [], [0.1], rows=rows).to_dict("records")


def test_ranking_and_defaults(command, glass, monkeypatch):
    assert parsed(command("predict ranking --model weibull --json"))["predictions"][0]["at"] == 1.36
    times = "--time 1,1.5 --time 2"
    found = parsed(command(f"predict ranking --model weibull {times} --json"))["predictions"]
    shape, scale = psjax.fit("weibull", glass).params.values()
    sf = np.exp(-((np.array([1, 1.5, 2]) / scale) ** shape))
    assert [row["estimate"] for row in found[:3]] == pytest.approx(sf, rel=1e-6)
    monkeypatch.setattr(psjax, "predict", lambda *_, **__: no_rows())  # spare a compilation
    best = parsed(command("predict ranking --model best --probability 0.5 --json"))["model"]
    assert best == str(psjax.load("ranking").best.model) != "weibull"


def test_choosing_from_a_ranking(command, monkeypatch):
    given = []
    monkeypatch.setattr(psjax, "predict", lambda x, *_, **__: given.append(x) or no_rows())
    monkeypatch.setattr(psjax.Ranking, "recommended", property(lambda self: self["weibull"]))
    for choice in ("", "--model recommended", "--model best"):
        assert not command(f"predict ranking2 {choice}").stderr
    assert [str(fit.model) for fit in given] == ["weibull", "weibull", "weibull+min:geometric"]
    for arguments in ("ranking2 --model average", "average2"):
        found = parsed(command(f"predict {arguments} --json"))
        assert (found["model"], found["method"]) == ("average", "average")
        assert found["weights"] == given[-1].weights
    assert "doubt about the model" in command("predict average2").stdout


@pytest.mark.parametrize(("errors", "promised"), [("", True), ("--errors robust", False)])
def test_ratio_limits_are_promised_only_where_they_are_given(command, errors, promised):
    times = np.append(np.random.default_rng(0).weibull(2, 30), [1.0] * 3)
    trial = {"time": times, "event": [1] * 30 + [0] * 3, "arm": list("a" * 30 + "bbb")}
    pd.DataFrame(trial).to_csv("trial.csv", index=False)
    command(f"fit trial.csv --model weibull --formula arm {errors} --save trial")
    Path("arms.csv").write_text("arm\na\nb\n")
    text = " ".join(command("predict trial --rows arms.csv --time 1").stdout.split())
    assert "Status: no_finite_maximum" in text
    assert ("has likelihood-ratio limits" in text) == promised


def test_the_method_and_degeneracy_are_stated(command, monkeypatch):
    options = []
    monkeypatch.setattr(psjax, "predict", lambda *_, **k: options.append(k) or no_rows(k["method"]))
    found = parsed(command("predict ridge2 --method profile --json"))
    assert (found["method"], found["degenerate"]) == (options[0]["method"], False)
    assert "by the likelihood ratio" in command("predict ridge2 --method profile").stdout
    psjax.save(psjax.fit("weibull", psjax.Data([13760, 13467, 12011], [1, 0, 0])), "spike")
    assert parsed(command("predict spike --json"))["degenerate"] is True
    assert "degenerate: do not rely" in command("predict spike").stdout


def test_posterior_gives_medians(command):
    (found,) = parsed(command("predict posterior --probability 0.5 --json"))["predictions"]
    draws = psjax.load("posterior").samples
    medians = draws["scale"] * np.log(2) ** (1 / draws["shape"])
    assert found["estimate"] == pytest.approx(np.median(medians))


@pytest.mark.parametrize(
    ("name", "kind", "option"),
    [("compare", "ranking", ""), ("posterior", "posterior", "--model weibull")],
)
def test_other_commands_save(command, monkeypatch, name, kind, option):
    result = psjax.load(kind)
    monkeypatch.setattr(psjax, name, lambda **_: result)
    assert command(f"{name} glass_fibre {option} --save v").exit_code == 0
    assert psjax.load("v").summary() == result.summary()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("predict absent", "cannot be read"),
        ("predict veteran.csv", "not a saved psjax result"),
        ("predict fit", "karno=60 celltype=squamous"),
        ("predict fit karno=60", "Give a value for celltype"),
        ("predict fit karmo=60", "Did you mean 'karno'"),
        ("predict fit karno=high celltype=large", "karno is not a number"),
        ("predict fit karno=60 celltype=huge", "no such category"),
        ("predict fit --model lognormal", "holds only weibull"),
        ("predict ranking --model gamma", "not in this ranking"),
        ("predict ridge2 --model recommended", "holds only burr"),
        ("predict average2 --model weibull", "holds only an average"),
        ("predict average2 --method profile", "those of one fit"),
        ("predict ranking age=3", "no covariates"),
        ("predict ranking --time -1", "not negative"),
        ("predict ranking --time soon", "Give numbers"),
        ("predict ranking --probability 10", "from 0 to 1"),
        ("fit veteran.csv --model weibull --save veteran.csv", "a name for data"),
        ("fit veteran.csv --model weibull --save absent/v", "folder is missing"),
        ("fit glass_fibre --model weibull --formula age", "needs covariates"),
    ],
)
def test_bad_input(command, arguments, message):
    result = command(arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def test_calibrated_limits_and_draws_from_a_saved_fit(tmp_path, monkeypatch):
    monkeypatch.setattr(psjax, "enable_cache", lambda: None)
    saved, fit = str(tmp_path / "fit.psjax"), psjax.fit("weibull", psjax.dataset("glass_fibre"))

    def printed(*words):
        return json.loads(CliRunner().invoke(main, [*words, "--json"]).stdout)

    asked = {"method": "calibrated", "side": "lower"}
    words = ["--model", "weibull", "--limits", "calibrated", "--side", "lower", "--save", saved]
    shape = printed("fit", "glass_fibre", *words)["intervals"]["shape"]
    assert shape == [pytest.approx(fit.confint(**asked)["shape"][0]), None]
    words = ["--probability", "0.1", "--method", "calibrated", "--side", "lower", "--above", "1"]
    found = printed("predict", saved, *words)
    lower = psjax.band(fit, "ppf", 0.1, above=1, **asked).lower
    assert (
        found["predictions"][0]["lower"] == pytest.approx(lower) and found.items() >= asked.items()
    )
    draws = printed("draws", saved, "--count", "3", "--seed", "4")["params"]["shape"]
    assert draws == pytest.approx(psjax.parameter_draws(fit, 3, seed=4).params["shape"].tolist())
