"""Every example in the README, the docs and the notebooks runs."""

import json
import re
import shlex
import shutil
import sys
from pathlib import Path

import nbclient
import nbformat
import pytest
from click.testing import CliRunner

import psjax
from psjax.cli import main
from psjax.output.progress import progress_bar
from tests.conftest import forget_additions

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
# The exhaustive tests run these.
SLOW = ("new-family.md", "plots.md", "trials.md", "flexible.md", "frailty.md")
SLOW += ("engineering.md", "planning.md", "README.md", "new_distribution.ipynb", "own_jax.ipynb")


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "configs", tmp_path / "configs")
    shutil.copytree(ROOT / "docs" / "data", tmp_path / "docs" / "data")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(psjax, "enable_cache", lambda: None)
    yield
    forget_additions()


def examples(page):
    return re.findall(r"^```(python|console)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def run_console(block):
    """Run each command, and find the lines shown under it in what it prints."""
    for example in re.split(r"^\$ ", block, flags=re.M)[1:]:
        command, *shown = example.splitlines()
        program, *arguments = shlex.split(command)
        assert program == "psjax"
        result = CliRunner().invoke(main, arguments, catch_exceptions=False)
        assert result.exit_code == 0, result.output
        printed = " ".join(result.output.split())
        assert [line for line in shown if " ".join(line.split()).strip(".") not in printed] == []


def cases(paths):
    return [
        pytest.param(p, id=p.name, marks=[pytest.mark.exhaustive] * (p.name in SLOW)) for p in paths
    ]


@pytest.mark.parametrize("page", cases(filter(examples, PAGES)))
def test_page_runs(page):
    namespace = {"__name__": "example"}
    for language, block in examples(page):
        if language == "console":
            run_console(block)
        else:
            exec(compile(block, page.name, "exec"), namespace)


@pytest.mark.parametrize("path", cases(path for path in NOTEBOOKS if path.name not in SLOW))
def test_notebook_runs(path, tmp_path, monkeypatch):
    (folder := tmp_path / "notebooks").mkdir()
    monkeypatch.chdir(folder)
    # In this process, whose compiled programs a kernel of its own would not have.
    namespace = {"__name__": "notebook"}
    for cell in json.loads(path.read_text("utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            exec(compile("".join(cell["source"]), path.name, "exec"), namespace)


@pytest.mark.exhaustive
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.name)
def test_notebook_shows_its_plots_in_a_kernel(path, tmp_path, monkeypatch):
    (folder := tmp_path / "notebooks").mkdir()
    monkeypatch.chdir(folder)
    monkeypatch.delenv("MPLBACKEND")
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    notebook = nbclient.execute(nbformat.read(path, as_version=4), kernel_name="python3")
    cells = [cell for cell in notebook.cells if "plot" in cell.source and "outputs" in cell]
    assert cells
    for cell in cells:
        assert any("image/png" in output.get("data", ()) for output in cell.outputs), cell.source


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.name)
def test_notebook_holds_its_results(path):
    """`make pictures` stores them."""
    cells = [c for c in json.loads(path.read_text("utf-8"))["cells"] if c["cell_type"] == "code"]
    assert [cell["execution_count"] for cell in cells] == list(range(1, len(cells) + 1))
    assert any("image/png" in out.get("data", ()) for cell in cells for out in cell["outputs"])


def test_the_gallery_has_every_plot():
    text = (ROOT / "docs" / "plots.md").read_text("utf-8")
    assert [name for name in psjax.plots.__all__ if f"plots.{name}(" not in text] == []


def test_progress_shows_in_a_notebook_that_has_no_widgets(monkeypatch, capsys):
    monkeypatch.setattr("rich.console._is_jupyter", lambda: True)
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    with progress_bar("Fitting", 4, None) as advance:
        advance(1), advance(3)
    assert capsys.readouterr().err == "\rFitting 0%\rFitting 25%\rFitting 100%\n"
