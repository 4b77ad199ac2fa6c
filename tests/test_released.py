"""A program written against any release keeps working, and gets the same numbers."""

import json
from pathlib import Path

import pytest
from click.testing import CliRunner

import psjax
from psjax.cli import main
from tests.released import cases, later_cases, surface
from tests.released.cases import MAXIMA


def record(name):
    return json.loads((Path(__file__).parent / "released" / name).read_text())


SURFACES = {release: record(f"surface-{release}.json") for release in (1, 2)}
COMMANDS = [(release, name) for release in SURFACES for name in SURFACES[release] if " " in name]
RESULTS = record("results-1.json") | record("results-2.json")
CASES, QUICK = cases.CASES | later_cases.CASES, cases.QUICK | later_cases.QUICK

# A climb ends within about √ε of a maximum, so its height is far more certain than its place.
# On a ridge the height depends on where the climb gave up.
TOLERANCES = {"loglik": {"abs": 1e-6, "rel": 1e-9}, "height": {"abs": 0.02}}
ESTIMATES = {"rel": 2e-4, "abs": 1e-7}


def breaks_calls(old, new):
    """Whether some call that the old arguments allowed would now fail or mean something else."""
    old_places, new_places = ([a for a in each if "positional" in a[1]] for each in (old, new))
    return (
        new_places[: len(old_places)] != old_places
        or any(argument not in new for argument in old)
        or any(a[2] is None and not a[1].startswith("var_") for a in new if a not in old)
    )


def assert_kept(old, new, where, tolerance=ESTIMATES):
    """Every recorded key is still there, with its value. None stands for any value."""
    if isinstance(old, dict):
        for key, value in old.items():
            assert key in new, f"{where} has lost {key}"
            if key == "replicates":
                assert_replicates_kept(value, new[key], where)
            elif key == "weights":  # the members of a new average are a corrected result
                assert new[key].keys() & value.keys(), where
            else:
                assert_kept(value, new[key], f"{where}: {key}", TOLERANCES.get(key, tolerance))
    elif isinstance(old, list):
        assert len(new) == len(old), where
        for i, pair in enumerate(zip(old, new, strict=True)):
            assert_kept(*pair, f"{where}[{i}]", tolerance)
    elif old is not None:
        assert new == (pytest.approx(old, **tolerance) if isinstance(old, float) else old), where


def assert_replicates_kept(old, new, where):
    """A maximum stays. The status of any other replicate is the diagnosis's to correct."""
    for i, (before, now) in enumerate(zip(old, new, strict=True)):
        if before[0] in MAXIMA:
            assert_kept(before, now, f"{where}: replicate {i}", {"rel": 1e-3, "abs": 1e-4})


@pytest.mark.parametrize("release", SURFACES)
def test_names_and_arguments_are_kept(release):
    changed = {}
    for path in (name for name in SURFACES[release] if " " not in name):
        found, old = surface.resolve(path), SURFACES[release][path]
        if old is not None and breaks_calls(old, new := surface.arguments(found)):
            changed[path] = old, new
    assert not changed


def test_a_changed_signature_is_noticed():
    old = surface.arguments(lambda a, b=1, *, c=2: 0)
    assert not breaks_calls(old, surface.arguments(lambda a, b=1, d=0, *, e=0, c=2: 0))
    for changed in (
        lambda a, d=0, b=1, *, c=2: 0,
        lambda a, *, b=1, c=2: 0,
        lambda a, b=1, *, c=3: 0,
        lambda a, b=1, *, c=2, d: 0,
        lambda a, b=1: 0,
    ):
        assert breaks_calls(old, surface.arguments(changed))


@pytest.mark.parametrize(("release", "command"), COMMANDS)
def test_flags_are_kept(release, command):
    old, new = SURFACES[release][command], surface.commands()[command.removeprefix("psjax ")]
    assert not [flag for flag in new.keys() - old.keys() if new[flag]["required"]]
    for flag, about in old.items():
        now = new[flag]
        assert now["required"] <= about["required"], flag
        assert now.get("multiple", False) >= about.get("multiple", False), flag
        assert (now["nargs"], now.get("default")) == (about["nargs"], about.get("default")), flag
        if now.get("choices"):
            assert about["choices"] and set(about["choices"]) <= set(now["choices"]), flag


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[] if name in QUICK else pytest.mark.exhaustive) for name in CASES],
)
def test_results_are_kept(name):
    assert_kept(RESULTS[name], CASES[name](), name)


def test_correction_predict_takes_the_recommended_model_of_a_ranking(monkeypatch):
    """Releases 1 and 2 took the first model if --model was not given. `--model best` still does."""
    monkeypatch.setattr(psjax, "enable_cache", lambda: None)
    monkeypatch.setattr(psjax.Ranking, "recommended", property(lambda self: self["weibull"]))
    saved = str(Path(__file__).parent / "formats" / "ranking-2.psjax")
    default, best = (
        json.loads(CliRunner().invoke(main, ["predict", saved, "--json", *flag]).stdout)["model"]
        for flag in ([], ["--model", "best"])
    )
    assert (default, best) == ("weibull", "weibull+min:geometric")
