"""The papers' labels, `reproduce`, and the page that shows its outcome."""

import json
import re
from pathlib import Path

import pytest
from click.testing import CliRunner

import psjax
from psjax import papers
from psjax.cli import main

PAGE = Path(__file__).parents[2] / "docs" / "papers.md"
STATUS = {"interior": "converged", "boundary": "boundary", "ridge": "no_finite_maximum"}


@pytest.fixture
def run(monkeypatch):
    monkeypatch.setattr(psjax, "enable_cache", lambda: None)
    return lambda *words: CliRunner().invoke(main, words, catch_exceptions=False)


def page_rows():
    """Label, model, status, printed and ours."""
    cells = r"^\| (\w+) \| `(\S+)` \| (\w+) \| (\S+) \| (\S+) \|$"
    rows = re.findall(cells, PAGE.read_text("utf-8"), re.M)
    return [(*row[:3], float(row[3]), float(row[4])) for row in rows]


def test_lookup():
    assert papers.lookup("WGP") == "weibull:rate+min:geometric+max:poisson"
    assert papers.lookup("bpl") == "burr+min:poisson_lindley"
    with pytest.raises(psjax.ModelError, match="GHNGP"):
        papers.lookup("GHNGPP")


def test_a_label_means_one_model_in_every_paper():
    for row in papers.published_fits():
        assert papers.lookup(row.label) == papers.labels()[row.label] == str(psjax.model(row.model))


def test_reproduce_fits_each_row_in_its_own_space_and_form():
    pairs = papers.reproduce("EP").pairs
    assert [(row.dataset, fit.status) for row, fit in pairs] == [
        ("indomethacin", "converged"),
        ("glass_fibre", "boundary"),
    ]
    for row, fit in pairs:
        assert list(fit.params) == ["rate", "theta1"]
        assert fit.loglik == pytest.approx(row.best_loglik, abs=1e-3)


def test_command(run):
    first, _ = json.loads(run("reproduce", "ep", "--json").stdout, parse_constant=pytest.fail)
    assert (first["label"], first["printed_loglik"]) == ("EP", -30.755)
    assert first["loglik"] == pytest.approx(-30.685, abs=1e-3)
    assert "-30.755 -30.685 0.070" in " ".join(run("reproduce", "EP").stdout.split())
    assert "indomethacin seems" in " ".join(run("reproduce", "EP").stdout.split())
    assert "seems to differ" not in " ".join(run("reproduce", "Lognormal").stdout.split())
    refused = run("reproduce", "EPP")
    assert (refused.exit_code, refused.stdout) == (2, "")
    assert "No paper has the label" in refused.stderr


def test_page_agrees_with_the_audit():
    """test_published.py holds the search to the same values."""
    for shown, row in zip(page_rows(), papers.published_fits(), strict=True):
        label, model, status, printed, ours = shown
        assert (label, model) == (row.label, row.model)
        assert printed == pytest.approx(row.printed_loglik, abs=6e-4)
        assert status == STATUS.get(row.optimum, status)
        tolerance = 2e-3 if row.optimum in ("interior", "boundary") else 0.05
        assert ours == pytest.approx(row.best_loglik, abs=tolerance), label


@pytest.mark.exhaustive
def test_page_shows_what_the_command_finds(run):
    found = json.loads(run("reproduce", "--json").stdout)
    for (label, _, status, _, ours), row in zip(page_rows(), found, strict=True):
        assert (label, status) == (row["label"], row["status"])
        tolerance = 0.01 if status == "no_finite_maximum" else 1e-3
        assert ours == pytest.approx(row["loglik"], abs=tolerance), label
