"""What opening a folder may run, and what writing a file may leave."""

import os
import shutil
import stat
import tomllib
from pathlib import Path

import pytest
import tomli_w
from click.testing import CliRunner

import psjax
from psjax.cli import main
from psjax.numerics.runtime import cache
from psjax.output.atomic import atomic_file, write_text
from psjax.reports.manuscript.config import read_plan, write_plan
from psjax.studies.config import read_design
from psjax.studies.definitions import checksum
from psjax.studies.record import read_record

FORMATS = Path(__file__).parent / "formats"
LEAVES_A_MARK = 'open("mark", "w").close()\n'
posix = pytest.mark.skipif(os.name != "posix", reason="needs modes and symbolic links")


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(psjax, "enable_cache", lambda: None)


def edit(path, **entries):
    path.write_text(tomli_w.dumps(tomllib.loads(path.read_text()) | entries))


def study_of_a_definition(recorded):
    """A finished study whose baseline is said to be the user's, and is defined nowhere."""
    folder = Path(shutil.copytree(FORMATS / "study-2", "study"))
    (folder / "definitions.py").write_text(LEAVES_A_MARK)
    models = dict.fromkeys(("model", "fitted_model"), "unheard_of+min:geometric")
    own = {"definitions": "definitions.py", "definitions_sha256": checksum(recorded)}
    edit(folder / "config.toml", **models, **own)
    return folder


@pytest.mark.parametrize("recorded", [LEAVES_A_MARK, "# other text"], ids=["same", "edited"])
def test_a_study_opens_whole_and_runs_nothing(recorded):
    study, usual = map(psjax.Study.open, (study_of_a_definition(recorded), FORMATS / "study-2"))
    assert study.summary.equals(usual.summary) and study.replicates().equals(usual.replicates())
    assert study.to_latex() == usual.to_latex().replace("weibull", r"unheard\_of")
    assert [ax.get_title() for ax in study.plot()] == ["shape", "scale", "theta1"]
    assert study.config["definitions"] == "definitions.py" and "extended space" in str(study)
    assert not Path("mark").exists()


def test_a_study_checks_its_definitions_before_it_runs_them():
    folder = study_of_a_definition("# other text")
    with pytest.raises(psjax.ConfigError, match="has changed"):
        psjax.study(folder / "config.toml", folder)
    assert not Path("mark").exists()


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"fitted_model": "weibull+min:binomial:m", "fixed": {"shape": 2}},
        {"fitted_model": "mixture(gamma, weibull+max:binomial:3)", "space": "classical"},
        {"censoring": {"type": "random", "model": "exponential", "params": {"scale": 2}}},
        {"censoring": {"type": "progressive", "removed": "even", "failures": 9}},
        {"estimators": ["mle", "cvm"]},
    ],
)
def test_the_record_says_what_the_design_did(more):
    config = {"model": "weibull", "settings": [{"shape": 2, "scale": 1}], "sample_sizes": [20]}
    design = read_design(config | {"replications": 5} | more)
    Path("config.toml").write_text(tomli_w.dumps(design.config))
    record, problem = read_record(Path("config.toml")), design.problem
    for name in ("config", "settings", "cells", "estimators", "start"):
        assert getattr(record, name) == getattr(design, name)
    assert (record.censoring, record.fixed) == (str(design.censoring or ""), dict(problem.fixed))
    assert record.space == (problem.space if problem.model.has_two_spaces else None)


@pytest.mark.parametrize(
    "entries", [{"settings": [{"name": "1"}]}, {"level": 2}, {"estimators": ["..", "mle"]}]
)
def test_a_damaged_record_is_named(entries):
    folder = study_of_a_definition("")
    edit(folder / "config.toml", **entries)
    with pytest.raises(psjax.ConfigError, match=r"config\.toml"):
        psjax.Study.open(folder)


@pytest.mark.parametrize("checksum_in", ["paper", "study"])
def test_a_paper_checks_its_definitions_before_it_runs_them(checksum_in):
    plan, folder = read_plan(FORMATS / "paper-1" / "paper.toml"), Path("paper")
    write_plan(plan._replace(definitions="# at first"), folder)
    assert read_plan(folder / "paper.toml", folder).definitions == "# at first"
    if checksum_in == "study":  # where alone an older folder has it
        lines = (folder / "paper.toml").read_text().splitlines()
        *kept, line = sorted(lines, key=lambda line: "sha256" in line)
        (folder / "paper.toml").write_text("\n".join(kept))
        (folder / "study").mkdir()
        (folder / "study" / "config.toml").write_text(line)
    (folder / "definitions.py").write_text(LEAVES_A_MARK)
    result = CliRunner().invoke(main, ["paper", "--config", "paper/paper.toml", "--out", "paper"])
    assert result.exit_code == 2 and "has changed" in result.stderr
    assert not Path("mark").exists()


def mode_of(path):
    return stat.S_IMODE(os.stat(path).st_mode)


@posix
@pytest.mark.parametrize("mode", [0o600, 0o640, 0o666, 0o444], ids=oct)
@pytest.mark.parametrize("name", ["old", "link"])
def test_a_file_that_is_replaced_keeps_its_mode_and_its_links(mode, name):
    fit = psjax.load(FORMATS / "fit-1.psjax")
    Path("old").touch()
    Path("old").chmod(mode)
    Path("link").symlink_to("old")
    psjax.save(fit, name)
    assert (mode_of("old"), psjax.load("old"), Path("link").is_symlink()) == (mode, fit, True)
    assert sorted(os.listdir()) == ["link", "old"]


@posix
def test_a_private_file_is_never_open_to_others_and_a_new_one_has_the_usual_mode():
    Path("usual").touch()
    write_text("new", "")
    assert mode_of("new") == mode_of("usual")
    Path("new").chmod(0o600)
    with atomic_file("new") as file:
        assert mode_of(file.fileno()) == 0o600


@pytest.mark.parametrize("failing", ["write_bytes", "replace"])
def test_a_failed_write_to_the_cache_leaves_nothing(failing, monkeypatch):
    def fill_the_disk(path, _):
        path.touch()
        raise OSError("No space left on device")

    monkeypatch.setattr(Path, failing, fill_the_disk)
    with pytest.raises(OSError, match="No space"):
        cache.write_entry(Path("entry"), b"program")
    assert os.listdir() == []
