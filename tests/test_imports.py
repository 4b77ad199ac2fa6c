"""What importing psjax loads and sets, seen from new processes."""

import subprocess
import sys
from pathlib import Path

import pytest

import psjax
from psjax.cli import catalogue

ROOT = Path(__file__).parents[1]


def printed(code):
    ended = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=ROOT)
    assert ended.returncode == 0, ended.stderr
    return ended.stdout.splitlines()[-1]


@pytest.mark.parametrize("order", ["psjax, jax", "jax, psjax"])
def test_float64_is_on_whichever_is_imported_first(order):
    assert printed(f"import {order}; print(jax.numpy.zeros(1).dtype)") == "float64"


@pytest.mark.parametrize("word", ["--help", "models"])
def test_listings_import_no_numerical_library(word):
    code = f"""
import sys, psjax.cli
psjax.cli.main([{word!r}], standalone_mode=False)
print({{"jax", "numpy"}} & set(sys.modules))
"""
    assert printed(code) == "set()"


def test_the_mathematics_loads_no_table_plot_or_sampler():
    code = """
import sys, psjax
psjax.fit, psjax.fit_batch, psjax.model, psjax.define_baseline
print({"pandas", "matplotlib", "numpyro", "formulaic"} & set(sys.modules))
"""
    assert printed(code) == "set()"


def test_every_public_name_exists():
    assert [name for name in psjax.__all__ if not hasattr(psjax, name)] == []


def test_stored_catalogue_is_current():
    stored = Path(catalogue.__file__).with_suffix(".json").read_text("utf-8")
    assert stored == catalogue.catalogue(), "Run python -m psjax.cli.catalogue"
