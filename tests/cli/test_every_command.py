"""Each command once, through every library that it uses. `make test-lowest` runs these."""

import json
import shlex
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner
from distributed import LocalCluster

import psjax
from psjax.cli import main
from tests.released.cases import VETERAN

pytestmark = pytest.mark.exhaustive

DATA = (Path(__file__).parents[2] / "docs" / "data").as_posix()
STUDY = """
model = "weibull"
sample_sizes = [20, 40]
replications = 50
settings = [{ shape = 1.5, scale = 2.0 }, { name = "α = 2", shape = 2.0, scale = 2.0 }]
"""
GLASS_LOGLIK = -15.2068  # Smith & Naylor's fibres under a Weibull law
VETERAN_LOGLIK = -716.5149  # survreg(Surv(time, status) ~ karno + celltype, veteran)


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(line):
    result = CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout) if "--json" in line else result.stdout


def test_fit_with_a_report_and_predict():
    assert "converged" in run("fit glass_fibre --model weibull --report r.html --save f.psjax")
    assert "Weibull paper" in Path("r.html").read_text("utf-8")
    assert psjax.load("f.psjax").loglik == pytest.approx(GLASS_LOGLIK, abs=1e-3)
    assert "survival" in run("predict f.psjax --time 1.5")


def test_report_and_draws_of_a_saved_fit():
    run("fit glass_fibre --model weibull --save f.psjax")
    run("report f.psjax --out r.html")
    assert "B10" in Path("r.html").read_text("utf-8")
    run("draws f.psjax --table d.csv")
    shape = psjax.load("f.psjax").params["shape"]
    assert pd.read_csv("d.csv")["shape"].median() == pytest.approx(shape, rel=0.02)


def test_fit_by_lbfgs():
    fit = run("fit glass_fibre --model weibull --method lbfgs --json")
    assert fit["loglik"] == pytest.approx(GLASS_LOGLIK, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "writer"),
    [
        ("v.csv", "to_csv"),
        ("v.csv.gz", "to_csv"),
        ("v.xlsx", "to_excel"),
        ("v.parquet", "to_parquet"),
    ],
)
def test_regression_from_a_file(name, writer):
    getattr(pd.read_csv(VETERAN), writer)(name, index=False)
    report = "--report r.html" * (name == "v.csv")
    fit = run(f"fit {name} --model weibull --formula 'karno + celltype' {report} --save f --json")
    assert fit["loglik"] == pytest.approx(VETERAN_LOGLIK, abs=1e-3)
    assert "survival" in run("predict f karno=60 celltype=large")


def test_dates():
    rows = (f"2020-01-{day:02},2021-{day:02}-15\n" for day in range(1, 13))
    Path("d.csv").write_text("installed,removed\n" + "".join(rows))
    assert run("fit d.csv --model weibull --start installed --end removed --json")["n"] == 12


def test_compare():
    models = "--model exponential,weibull --folds 3"
    fits = run(f"compare glass_fibre {models} --table t.tex --report r.html --save f --json")
    assert [fit["model"] for fit in fits] == ["weibull", "exponential"]
    assert "weibull" in Path("t.tex").read_text("utf-8")


def test_posterior():
    short = "--draws 200 --warmup 200 --prior 'shape=Gamma(2, 0.3)'"
    post = run(f"posterior glass_fibre --model weibull {short} --save f --json")
    assert post["mean"]["shape"] == pytest.approx(5.78, abs=0.4)
    assert "survival" in run("predict f")
    assert psjax.load("f").to_arviz().posterior["shape"].shape == (4, 200)


def test_warranty():
    line = f"warranty {DATA}/simulated_returns.csv --warranty 12 --horizon 3 --ship 900 --cost 80"
    found = run(f"{line} --save f --plot w.png --json")["forecast"]
    assert [period["period"] for period in found["periods"]] == ["Oct 2026", "Nov 2026", "Dec 2026"]
    assert found == run(
        "forecast f --horizon 3 --periods 3 --warranty 12 --ship 900 --cost 80 --json"
    )


def test_accelerated_in_steps():
    line = f"accelerated {DATA}/step_times.csv --profile {DATA}/step_profile.csv --use volts=2"
    found = run(f"{line} --formula 'inverse_power(volts)' --save f --json")["acceleration"]
    assert found["life"][0]["estimate"] == pytest.approx(507.9439)
    Path("steady.csv").write_text("from;volts\n0;2,0\n")
    steady = run("predict f --profile steady.csv --probability 0.1 --json")["predictions"]
    assert steady[0]["estimate"] == pytest.approx(507.9439)


def test_repairs():
    found = run(f"repairs {DATA}/valve_seats.csv --unit engine --horizon 99 --plot r.png --json")
    assert found["fit"]["loglik"] == pytest.approx(-346.490299)
    assert found["forecast"]["counted"] == "repairs" and len(found["repairs"]["mcf"]) == 46


def test_plans():
    assert run("demonstrate --reliability 0.9 --plot d.png --json")["units"] == 22
    asked = "--age 1 --time 1 --precision 1.2 --replications 20"
    assert run(f"plan 'exponential scale=1000' {asked} --json")["units"] == pytest.approx(
        115_506, rel=1e-3
    )


def test_describe():
    assert run("describe --model exponential scale=2 --json")["mean"] == pytest.approx(2)


def test_study_here_and_on_a_cluster():
    Path("s.toml").write_text(STUDY, "utf-8")
    here = run("study s.toml --out here")
    options = {"n_workers": 1, "host": "127.0.0.1", "dashboard_address": None, "processes": False}
    with LocalCluster(**options, protocol="tcp") as cluster:
        assert run(f"study s.toml --out there --scheduler {cluster.scheduler_address}") == here
    assert len(psjax.Study.open("there").replicates()) == 200


def test_decisions():
    supplies = Path(__file__).parents[2] / "docs" / "data" / "simulated_supplies.csv"
    run(f"fit {supplies} --model 'series(surge=weibull, wearout=weibull)' --save f")
    assert "7.716 are expected" in run("forecast f --horizon 50 --plot forecast.png")
    assert "mean" in run("remaining-life f --age 100")
    assert "cost" in run("replacement f --planned 1 --failure 9 --json")
    assert "surge" in run("incidence f --time 300").lower()
    assert "0.5" in run("stress-strength f f")


def test_paper():
    config = Path(__file__).parents[1] / "formats" / "paper-1" / "paper.toml"
    assert "locally identified" in run(f"paper --config {config} --out out")
    assert Path("out/figures/curves.pdf").read_bytes().startswith(b"%PDF")


def test_reproduce():
    assert {row["status"] for row in run("reproduce W --json")} == {"converged"}


def test_models():
    assert "gen_power_weibull" in run("models")


def test_a_trial_with_a_life_table_and_its_checks():
    docs = Path(__file__).parents[2] / "docs" / "data"
    people = f"--life-table {docs}/us_death_rates.csv --person year=1986"
    fits = run(
        f"compare {docs}/colon_deaths.csv {people} --model weibull --splines 1 --formula arm "
        "--save r --json"
    )
    assert len(fits) == 4 and fits[0]["model"].startswith("spline:1")
    person = "--person age=60 --person sex=f --person year=2020"
    assert "all_cause_survival" in run(f"predict r arm=treated {person} --time 30")
    found = run("check r --replications 9 --table rows.csv --json")
    assert 0 < found["proportional_hazards"]["arm"]["pvalue"] < 1
    assert pd.read_csv("rows.csv").martingale.count() == 619


def test_a_frailty_and_its_checks():
    kidney = Path(__file__).parents[1] / "data" / "kidney.csv"
    model = "--model exponential+frailty:gamma --formula 'hazard ~ sex + age'"
    fit = run(f"fit {kidney} --unit id {model} --save f --json")
    assert fit["loglik"] == pytest.approx(-333.248114, abs=1e-6)
    assert run("predict f sex=1 age=40 --frailty 2") != run("predict f sex=1 age=40")
    assert "Proportional hazards" in run("check f --replications 0 --table rows.csv")
    assert pd.read_csv("rows.csv").frailty.nunique() == 38
