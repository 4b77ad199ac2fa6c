"""`psjax paper`: its findings, its files, and the config that makes them again."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest
from click.testing import CliRunner

import psjax
from psjax.cli import main
from psjax.reports.manuscript import applications, novelty
from psjax.reports.manuscript.config import read_plan

SAMPLE = Path(__file__).parents[1] / "formats" / "paper-1" / "paper.toml"
OWN = """
import jax.numpy as jnp
import psjax

psjax.define_generator("sine", cdf=lambda g: jnp.sin(jnp.pi / 2 * g))
"""


def run(*arguments):
    return CliRunner().invoke(main, ["paper", *map(str, arguments)], catch_exceptions=False)


def written(folder):
    return {
        p.name: p.read_text("utf-8") for p in folder.rglob("*") if p.suffix in (".tex", ".html")
    }


def test_a_config_of_format_1_opens():
    plan = read_plan(SAMPLE)
    assert str(plan.model) == "exponential+min:poisson" and plan.study["replications"] == 50
    assert plan.data == {"aircon30": psjax.dataset("aircon30")}


@pytest.mark.exhaustive
def test_a_users_family_gets_a_paper_that_its_config_makes_again(tmp_path):
    (tmp_path / "own.py").write_text(OWN)
    (tmp_path / "50% & more.csv").write_text("time,event\n" + "1,1\n2,1\n3.5,1\n4,0\n7,1\n" * 4)
    first, again = tmp_path / "first", tmp_path / "again"
    few = ["--rival", "weibull", "--estimator", "mle,cvm", "--replications", 30]
    family = ["--define", tmp_path / "own.py", "--model", "weibull+sine"]
    result = run(
        *family, "--data", "glass_fibre", tmp_path / "50% & more.csv", *few, "--out", first
    )
    assert "locally identified" in result.stdout and "It is none of" in result.stdout
    (tmp_path / "own.py").unlink()
    assert run("--config", first / "paper.toml", "--out", again).stdout == result.stdout
    assert written(again) == written(first)
    assert written(first)["paper.html"].count("<figure") == 3


@pytest.mark.exhaustive
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdfLaTeX")
def test_the_latex_compiles_as_it_is(tmp_path):
    assert run("--config", SAMPLE, "--out", tmp_path).exit_code == 0
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
    log = subprocess.run(command, cwd=tmp_path, check=True, capture_output=True).stdout
    assert b"Overfull" not in log and b"Missing character" not in log


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("spec", "values", "said"),
    [
        ("weibull+lehmann", (1.5, 1, 2), "3 parameters act as 2"),
        ("lomax+lehmann", (1.5, 1, 2), "exactly lomax"),
        ("inverse_weibull+weibull_g", (1.5, 1, 2, 0.7), "It is none of"),
    ],
)
def test_a_family_that_is_not_new_is_said_not_to_be(spec, values, said):
    model = psjax.model(spec)
    points = [dict(zip(model.param_names, values, strict=True))]
    assert said in " ".join(novelty.findings(model, "extended", points, False))


@pytest.mark.parametrize(
    ("spec", "name", "said"),
    [
        pytest.param(
            "zhang+min:logarithmic",
            "indomethacin",
            "degenerate.*best sound mode",
            marks=pytest.mark.exhaustive,
        ),
        ("burr", "glass_fibre", "no finite maximum.*weibull.*no better"),
        (
            "weibull+min:geometric",
            "glass_fibre",
            "regular maximum. It fits best: its AICc is 30.47",
        ),
    ],
)
def test_the_verdict_on_a_data_set(spec, name, said):
    model = psjax.model(spec)
    ranking = applications.rank(model, [psjax.Weibull()], psjax.dataset(name), "extended", False)
    assert re.search(said, applications.verdict(name, ranking, model))


def test_nothing_of_the_users_is_replaced(tmp_path):
    (tmp_path / "paper.tex").write_text("mine")
    result = run("--model", "weibull", "--data", "aircon30", "--out", tmp_path)
    assert result.exit_code == 2 and "would be replaced" in result.stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
