"""A long command tells a log how far it is."""

import re
import sys
import threading

import pytest
from click.testing import CliRunner

import psjax
from psjax.cli import main
from psjax.output import progress


@pytest.fixture
def lines_at_once(monkeypatch):
    """An event that is set by each line, which comes with next to no pause."""
    written = threading.Event()
    monkeypatch.delenv("PSJAX_NO_PROGRESS")
    monkeypatch.setattr(progress, "_FIRST_PAUSE", 0.001)
    monkeypatch.setattr(progress, "_LONGEST_PAUSE", 0.001)
    monkeypatch.setattr(progress, "print", lambda *a, **k: (print(*a, **k), written.set()), False)
    return written


def test_a_captured_command_has_plain_lines_on_standard_error(lines_at_once, monkeypatch):
    def long_study(*_, **__):
        with progress.progress_bar("Fitting", 2000, None, 500) as advance:
            advance(700)
            for _ in range(2):  # the first may have been begun before the advance
                lines_at_once.clear()
                assert lines_at_once.wait(60)
        return "The result"

    monkeypatch.setattr(psjax, "study", long_study)
    result = CliRunner().invoke(main, ["study", "config.toml", "--out", "folder"])
    assert (result.exit_code, result.stdout) == (0, "The result\n")
    assert re.search(r"^Fitting: 1,200 of 2,000, after \d+ s\.$", result.stderr, re.M)


@pytest.mark.parametrize("reason", ["terminal", "switch"])
def test_a_terminal_gets_no_lines_and_a_switch_stops_them(reason, lines_at_once, monkeypatch):
    if reason == "terminal":
        monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    else:
        monkeypatch.setenv("PSJAX_NO_PROGRESS", "1")
    threads = set(threading.enumerate())
    with progress.progress_lines():
        assert set(threading.enumerate()) <= threads and not lines_at_once.is_set()
