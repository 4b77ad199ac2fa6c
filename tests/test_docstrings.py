"""Every example in a docstring runs, and every public name is documented in full."""

import ast
import doctest
import functools
import inspect
import re
import shutil
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import psjax
from tests.conftest import forget_additions
from tests.released.surface import resolve

ROOT = Path(__file__).parents[1]
NAMESPACE = {"psjax": psjax, "np": np, "jax": jax, "jnp": jnp, "pd": pd, "__name__": "example"}

# Examples that compile for long: by the start of their dotted path, or by a call in them.
SLOW_PLACES = (
    "psjax.fitting.batches.",
    "psjax.distributions.baselines.",
    "psjax.distributions.checks.",
    "psjax.distributions.counts.base.",
    "psjax.distributions.properties.",
    "psjax.inference.",
    "psjax.plots.",
    "psjax.reports.",
    "psjax.studies.",
)
SLOW_CALLS = re.compile(
    r"\b(posterior|study|compare|bootstrap|reproduce|fit_batch|to_scipy|expansion|sample)\("
    r"|\b(formula|estimator)=|\bfit\(\s*\"\w+\+"
)


def examples():
    """The doctests of every module, found in the source so that decorators hide none."""
    parser = doctest.DocTestParser()

    def under(node, name, path):
        text = ast.get_docstring(node) or ""
        if ">>>" in text:
            yield parser.get_doctest(text, {}, name, str(path), node.body[0].lineno - 1)
        for child in node.body:
            if isinstance(child, ast.FunctionDef | ast.ClassDef):
                yield from under(child, f"{name}.{child.name}", path)

    for path in sorted(ROOT.glob("psjax/**/*.py")):
        module = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
        for test in under(ast.parse(path.read_text("utf-8")), module, path):
            source = "".join(example.source for example in test.examples)
            slow = test.name.startswith(SLOW_PLACES) or SLOW_CALLS.search(source)
            yield pytest.param(test, id=test.name, marks=[pytest.mark.exhaustive] if slow else [])


@pytest.mark.parametrize("test", list(examples()))
def test_example_runs(test, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "configs", tmp_path / "configs")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(psjax, "enable_cache", lambda directory=None: Path(directory or tmp_path))
    test.globs, report = dict(NAMESPACE), []
    runner = doctest.DocTestRunner(None, False, doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    try:
        failed, attempted = runner.run(test, out=report.append)
    finally:
        forget_additions()
    assert not failed, "".join(report)
    assert attempted


def public_names():
    """Each public function and class by its path, with the members that the reference lists."""
    api = (ROOT / "docs" / "api.md").read_text("utf-8")
    entries = re.findall(r"^::: (\S+)((?:\n +.*)*)", api, re.M)
    names = {}
    for module in (psjax, psjax.plots, psjax.papers, psjax.files):
        names |= {f"{module.__name__}.{name}": [] for name in module.__all__}
    for path, options in entries:
        if listed := re.search(r" members: \[(.*)\]", options):
            names[path] = re.findall(r"\w+", listed[1])
        else:  # the reference then shows all that are not private
            own = vars(resolve(path)) if inspect.isclass(resolve(path)) else ()
            names[path] = [name for name in own if not name.startswith("_")]
    return {path: members for path, members in names.items() if callable(resolve(path))}


def section(text, title):
    found = re.search(rf"^{title}:\n((?: +.*\n|\n)+)", text + "\n", re.M)
    return found[1] if found else ""


def undescribed(function, text):
    described = re.findall(r"^    \**(\w+):", section(text, "Args"), re.M)
    arguments = [name for name in inspect.signature(function).parameters if name != "self"]
    return [f"{name} under Args" for name in arguments if name not in described]


def gaps_of_function(function, examples_of_class=""):
    text = inspect.getdoc(function) or ""
    gaps = undescribed(function, text)
    returns = inspect.signature(function).return_annotation not in (None, "None")
    if returns and not (section(text, "Returns") or section(text, "Yields")):
        gaps.append("Returns")
    if ">>>" not in section(text, "Examples") and f".{function.__name__}(" not in examples_of_class:
        gaps.append("an example")
    return gaps if text else ["a docstring"]


def gaps_of_class(cls, members):
    text = inspect.cleandoc(cls.__doc__ or "")
    shown = section(text, "Examples")
    gaps = [] if ">>>" in shown else ["an example"]
    # Users receive results, and never call their classes.
    if cls is psjax.Data or hasattr(cls, "pgf") or issubclass(cls, psjax.Model):
        gaps += undescribed(cls, text)
    for name in members:
        member = inspect.getattr_static(cls, name, None)
        if isinstance(member, property | functools.cached_property):
            gaps += [] if inspect.getdoc(getattr(cls, name)) else [f"{name}: a docstring"]
        elif inspect.isroutine(method := getattr(cls, name, None)):
            gaps += [f"{name}: {gap}" for gap in gaps_of_function(method, shown)]
    return gaps


@pytest.mark.parametrize(("path", "members"), public_names().items(), ids=list(public_names()))
def test_public_name_is_documented(path, members):
    found = resolve(path)
    gaps = gaps_of_class(found, members) if inspect.isclass(found) else gaps_of_function(found)
    assert not gaps, f"{path} lacks {'; '.join(gaps)}"


def test_gaps_are_found():
    def scaled(x: float, factor: float) -> float:
        """A product.

        Args:
            x: a number, which is multiplied by the
                factor: any other.
        """

    assert gaps_of_function(scaled) == ["factor under Args", "Returns", "an example"]
    assert gaps_of_function(scaled, ">>> y.scaled(1, 2)") == ["factor under Args", "Returns"]
