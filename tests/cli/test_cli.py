"""The `psjax` command: what it prints, where, and with which exit code."""

import json
import ntpath
import os
import shlex
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock

import click
import pytest
from click.testing import CliRunner

import psjax
from psjax.cli import main
from psjax.datasets import CATALOGUE
from psjax.distributions.counts import COUNTS
from psjax.distributions.leaves import BASELINES
from psjax.numerics.runtime.cache import enable_cache

GLASS = "fit glass_fibre --model weibull"


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run a command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    # The cache is a setting of the whole process, which the other tests share.
    monkeypatch.setattr(psjax, "enable_cache", lambda: None)

    def run(arguments, charset="utf-8", stdin=None):
        words = shlex.split(arguments)
        return CliRunner(charset).invoke(main, words, input=stdin, catch_exceptions=False)

    return run


@pytest.fixture
def fit_spy(monkeypatch):
    """Stands in for `psjax.fit`, where the real one would only add a compilation."""
    spy = Mock(**{"return_value.summary.return_value": "θ → ∞ 雪"})
    monkeypatch.setattr(psjax, "fit", spy)
    return spy


def spawn(arguments, cache, stdout=subprocess.PIPE):
    return subprocess.run(
        [sys.executable, "-m", "psjax", *arguments.split()],
        cwd=Path(psjax.__file__).parents[1],
        env=os.environ
        | {"XDG_CACHE_HOME": str(cache), "PYTHONIOENCODING": "utf-8", "XLA_FLAGS": ""},
        stdout=stdout,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        timeout=300,
    )


def parsed(result):
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout, parse_constant=pytest.fail)


def test_the_headline_fit_prints_both_maxima_and_fills_the_cache(tmp_path):
    result = spawn("fit glass_fibre --model weibull+min:geometric+max:poisson", tmp_path / "new")
    assert (result.returncode, result.stderr) == (0, "")
    for text in ("Status: converged", "log-likelihood -11.3638", "-12.029", "AICc", "95% lower"):
        assert text in result.stdout
    assert any((tmp_path / "new" / "psjax").iterdir())


def test_a_closed_pipe_ends_quietly(tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "wb") as pipe:
        result = spawn("models", tmp_path, stdout=pipe)
    assert (result.returncode, result.stderr) == (141, "")


def test_json_holds_the_contracted_keys(run):
    fit = parsed(run(f"{GLASS} --json"))
    assert (fit["model"], fit["n"], fit["status"]) == ("weibull", 63, "converged")
    assert fit["message"]
    assert fit["loglik"] == pytest.approx(-15.2068, abs=1e-4)
    assert fit["aic"] == pytest.approx(34.4137, abs=1e-3)
    assert fit["params"] == pytest.approx({"shape": 5.7807, "scale": 1.6281}, abs=1e-4)
    assert fit["se"] == pytest.approx({"shape": 0.5761, "scale": 0.0371}, abs=1e-4)


def test_a_fixed_parameter_has_a_null_standard_error(run):
    fit = parsed(run(f"{GLASS} --fix shape=1 --json"))
    assert fit["params"] == pytest.approx({"shape": 1, "scale": 94.93 / 63})
    assert fit["se"]["shape"] is None


def test_the_level_reaches_text_and_json(run):
    assert "80% lower" in run(f"{GLASS} --level 0.8").stdout
    assert parsed(run(f"{GLASS} --level 0.8 --json"))["level"] == 0.8


def test_a_fit_with_no_maximum_exits_with_0_and_warnings_stay_off_stdout(run):
    Path("same.csv").write_text("time,batch\n" + "2,a\n" * 63)
    result = run("fit same.csv --model weibull --json")
    assert parsed(result)["status"] == "no_finite_maximum"
    assert "Warning: There is no event column" in result.stderr


def test_an_unusable_cache_is_no_error(run, monkeypatch):
    Path("file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(Path("file").resolve()))
    monkeypatch.setattr(psjax, "enable_cache", enable_cache)
    result = run(GLASS)
    assert (result.exit_code, result.stderr) == (0, "")


def test_options_reach_the_fit(run, fit_spy):
    Path("d.csv").write_text("a,b,c,d,e\n2,3,1,9,4\n")
    run(
        "fit d.csv --model burr --lower a --upper b --entry c --cutoff d --weight e "
        "--space classical --method lbfgs --fix scale=1 --fix 'power = 2e0' --init shape=3"
    )
    fit_spy.assert_called_once_with(
        model="burr",
        data=psjax.Data(lower=[2], upper=[3], entry=[1], cutoff=[9], weight=[4]),
        formula=None,
        estimator="mle",
        errors=None,
        cluster=None,
        space="classical",
        method="lbfgs",
        fixed={"scale": 1, "power": 2},
        init={"shape": 3},
    )


def test_time_and_event_name_their_columns(run, fit_spy):
    Path("d.csv").write_text("broke,hours\n1,2\n0,3\n")
    run("fit d.csv --model weibull --time hours --event broke")
    assert fit_spy.call_args.kwargs["data"] == psjax.Data([2, 3], [1, 0])


@pytest.mark.parametrize(
    ("content", "flags"),
    [
        ("time,censored\n1,0\n2,1\n", "--censored censored"),
        ("time,status\n1,2\n2,1\n", "--failed 2"),
        (
            "a,b\n01/02/2024,01/03/2024\n01/05/24,\n",
            "--start a --end b --monthfirst --until 2024-01-07",
        ),
        ("время:event\n1,000:1\n2,000:0\n", "--delimiter : --decimal , --encoding cp1251"),
        ("1,2+", "--list --delimiter ,"),
    ],
)
def test_standard_input_is_read_as_the_flags_say_and_accounted_for(run, fit_spy, content, flags):
    result = run(f"fit - --model weibull {flags}", stdin=content.encode("cp1251"))
    assert result.stderr.startswith("Read 2 rows from standard input: 1 failed, 1 right-censored.")
    assert fit_spy.call_args.kwargs["data"] == psjax.Data([1, 2], [1, 0])


def test_a_file_hides_a_bundled_name_and_a_folder_does_not(run, fit_spy):
    Path("aircon30").write_text("1\n2\n")
    Path("glass_fibre").mkdir()
    run("fit aircon30 --model weibull")
    run(GLASS)
    assert [call.kwargs["data"].n for call in fit_spy.call_args_list] == [2, 63]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("fit absent.csv --model weibull", "neither a file nor a bundled data set"),
        ("fit glass_fiber --model weibull", "Did you mean 'glass_fibre'"),
        ("fit . --model weibull", "directory"),
        ("fit binary --model weibull", "not a text file"),
        ("fit empty --model weibull", "file is empty"),
        ("fit negative --model weibull", "negative in line 3"),
        ("fit glass_fibre", "--model"),
        ("fit glass_fibre --model weibul", "Did you mean 'weibull'"),
        (f"{GLASS} --event status", "no column 'status'"),
        (f"{GLASS} --fix scale", "such as scale=1"),
        (f"{GLASS} --fix scale=1,shape=2", "Repeat the option"),
        (f"{GLASS} --fix scale=1 --fix scale=2", "more than once"),
        (f"{GLASS} --fix scael=1", "Did you mean 'scale'"),
        (f"{GLASS} --fix scale=nan", "out of range"),
        (f"{GLASS} --init shape=-1", "out of range"),
        (f"{GLASS} --level 95", "between 0 and 1"),
        (f"{GLASS} --space wide", "classical"),
    ],
)
def test_bad_input_exits_with_2_and_one_message(run, arguments, message):
    Path("binary").write_bytes(bytes(range(256)))
    Path("empty").touch()
    Path("negative").write_text("time\n1\n-1\n")
    result = run(f"{arguments} --json")
    assert (result.exit_code, result.stdout) == (2, "")
    assert result.stderr.count("Error:") == 1
    assert message in result.stderr


class InterruptedOnCollection:
    def __del__(self):
        raise KeyboardInterrupt


@pytest.mark.parametrize("interrupt", [KeyboardInterrupt, InterruptedOnCollection])
def test_ctrl_c_exits_at_once_with_130(run, fit_spy, monkeypatch, interrupt):
    def interrupted_fit(*_, **__):
        if interrupt is KeyboardInterrupt:
            raise interrupt
        interrupt()
        return fit_spy.return_value

    fit_spy.side_effect = interrupted_fit
    monkeypatch.setattr(os, "_exit", exit_at_once := Mock())
    assert run(GLASS).stderr == "Interrupted.\n"
    exit_at_once.assert_called_once_with(130)


def test_a_full_disk_exits_with_1(run, fit_spy):
    fit_spy.side_effect = OSError("No space left on device")
    result = run(GLASS)
    assert (result.exit_code, result.stderr) == (1, "Error: No space left on device\n")


@pytest.mark.parametrize(
    ("charset", "expected"),
    [("utf-8", "θ → ∞ 雪"), ("ascii", r"theta -> inf \u96ea"), ("cp1253", r"θ -> inf \u96ea")],
)
def test_symbols_are_spelled_out_where_they_cannot_be_printed(run, fit_spy, charset, expected):
    assert run(GLASS, charset).stdout == f"{expected}\n"


def test_models_lists_everything_even_in_ascii(run):
    text = run("models", "ascii").stdout
    first_words = {line.split()[0].removesuffix(":m") for line in text.splitlines() if line}
    assert first_words >= {*BASELINES, *COUNTS, *CATALOGUE}
    for expected in ("baseline[:rate]", "0 <= theta < 1", "Smith, R. L.", "not lifetimes"):
        assert expected in text
    assert "\\" not in text


def test_models_as_json(run):
    listing = parsed(run("models --json"))
    baselines, counts, datasets = (
        {row["name"]: row for row in listing[part]} for part in ("baselines", "counts", "datasets")
    )
    assert baselines["burr"]["parameters"] == ["shape", "power", "scale"]
    rate_forms = [baselines[name]["rate_form"] for name in ("burr", "gamma", "lognormal", "chen")]
    assert rate_forms == ["rate·x^shape", "rate·x", None, None]
    assert counts["binomial"] == {
        "name": "binomial",
        "constants": ["m"],
        "formula": "C(θ) = (1+θ)^m − 1",
        "classical": "0 ≤ theta",
        "extended": "-1 < theta",
    }
    assert (datasets["aircon30"]["n"], datasets["aircon30"]["unit"]) == (30, "hours")


def test_version(run):
    assert run("--version").stdout == f"psjax {psjax.__version__}\n"


@pytest.mark.parametrize("formula", ["~ arm", "*", "$ARM + a * b"])
def test_windows_gets_its_arguments_as_typed(formula, tmp_path, monkeypatch):
    (tmp_path / "a.csv").write_text("time\n1\n2\n")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(click.core, "os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    monkeypatch.setattr(os.path, "expanduser", ntpath.expanduser)
    monkeypatch.setenv("USERPROFILE", str(tmp_path / "me"))
    monkeypatch.setenv("USERNAME", "me")
    monkeypatch.setenv("ARM", "leg")
    monkeypatch.setattr(main.commands["fit"], "callback", lambda **options: options["formula"])
    monkeypatch.setattr(sys, "argv", ["psjax", *GLASS.split(), "--formula", formula])
    assert main(standalone_mode=False) == [formula]


def test_files_may_be_at_home_or_match_a_pattern(run, tmp_path, monkeypatch):
    (home := tmp_path / "home").mkdir()
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(home))
    for name in ("a.csv", "b.csv", "[a].csv"):
        (home / name).write_text("time\n1\n2\n6\n")
    assert run("fit ~/a.csv --model exponential --save ~/fit").exit_code == 0
    assert (home / "fit").is_file() and run("predict ~/fit").exit_code == 0
    monkeypatch.setattr(psjax, "paper", spy := Mock(return_value=[]))
    run("paper --model weibull --data ~/?.csv ~/[a].csv --out ~/paper")
    _, data, out = spy.call_args.args
    assert (list(data), Path(out)) == (["a", "b", "[a]"], home / "paper")
