"""Compiled programs on disk, as a later process finds them."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import psjax
from psjax.numerics.runtime import cache
from psjax.numerics.runtime.program_store import describe

SCRIPT = """
import json, sys
import jax, numpy as np, psjax
from psjax.numerics.runtime.compilation import program

psjax.enable_cache(sys.argv[1])
traces = []
jax.monitoring.register_event_duration_secs_listener(
    lambda event, _, **__: traces.append(event) if "jaxpr_trace" in event else None
)
scale = psjax.fit("exponential", [1.0, 2.0, 6.0]).params["scale"]
traced = len(traces)

def users(x):
    return float(sys.argv[2]) * x

product = float(program(0)(users)(np.ones(())))
print(json.dumps({"scale": scale, "traces": traced, "users": product}))
"""


def spawn(folder, factor=2):
    command = [sys.executable, "-c", SCRIPT, str(folder), str(factor)]
    root = Path(psjax.__file__).parents[1]
    found = json.loads(subprocess.check_output(command, cwd=root, timeout=300))
    assert found["scale"] == pytest.approx(3)
    return found


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("store")
    assert spawn(folder)["traces"] > 0
    return folder


@pytest.fixture(scope="module")
def second(filled):
    return spawn(filled, factor=5)


def test_a_second_process_traces_nothing(second):
    assert second["traces"] == 0


def test_a_users_function_is_never_stored(filled, second):
    assert second["users"] == 5  # it has the same name as in the first process
    assert len(list(filled.glob("psjax-*"))) == 1


def test_a_damaged_entry_costs_a_compilation_and_is_replaced(filled, tmp_path):
    (entry,) = shutil.copytree(filled, tmp_path / "copy").glob("psjax-*")
    damaged = bytearray(entry.read_bytes())
    damaged[len(damaged) // 2] ^= 1
    entry.write_bytes(damaged)
    assert spawn(entry.parent)["traces"] > 0
    assert entry.read_bytes() != damaged


def test_a_users_baseline_has_no_description():
    class Own(psjax.Weibull):
        pass

    assert describe(Own().min(psjax.Poisson())) is None


def test_different_models_have_different_descriptions():
    layers = ["", ":rate", "+min:binomial:2", "+min:binomial:3", "+max:binomial:2"]
    descriptions = {describe(psjax.model(f"weibull{layer}")) for layer in layers}
    assert len(descriptions - {None}) == len(layers)


FACTORISE = """
import sys
import jax, numpy as np
from psjax import enable_cache
from psjax.numerics.runtime.program_store import load_or_compile

enable_cache(sys.argv[1])

def compile_(suffix):
    print("compiled")
    return jax.jit(jax.numpy.linalg.cholesky).lower(matrix).compile()

matrix = np.array([[4.0, 2.0], [2.0, 10.0]])
print(load_or_compile("cholesky", jax.devices()[0], compile_)(matrix).tolist())
"""


def test_a_stored_program_can_call_lapack_in_a_new_process(tmp_path, monkeypatch):
    monkeypatch.delenv("JAX_COMPILATION_CACHE_DIR")
    command, root = [sys.executable, "-c", FACTORISE, tmp_path], Path(psjax.__file__).parents[1]
    first, later = (subprocess.check_output(command, cwd=root, text=True) for _ in range(2))
    assert (first, later) == (f"compiled\n{later}", "[[2.0, 0.0], [1.0, 3.0]]\n")


def test_each_program_is_stored_once(filled):
    assert [path.name for path in filled.iterdir() if "climb_all" in path.name] == []


def test_the_folder_is_pruned_from_its_oldest_entries(tmp_path, monkeypatch):
    names = [f"psjax-{'a' * 64}", f"jit_f-{'b' * 64}-cache", f"psjax-{'c' * 64}", "psjax-notes.txt"]
    for age, name in enumerate(names):
        (tmp_path / name).write_bytes(bytes(400))
        os.utime(tmp_path / name, (1000 - age, 1000 - age))
    monkeypatch.setattr(cache, "_MOST_BYTES", 500)
    cache.prune(tmp_path)  # a folder of the user's own JAX cache
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted([*names[:2], names[3]])
    monkeypatch.setattr(cache, "_enabled", {tmp_path})
    cache.prune(tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted([names[0], names[3]])


@pytest.mark.exhaustive
def test_a_program_compiled_under_other_settings_is_not_reused(filled, tmp_path, monkeypatch):
    monkeypatch.setenv("JAX_OPTIMIZATION_LEVEL", "O1")
    assert spawn(shutil.copytree(filled, tmp_path / "copy"))["traces"] > 0


LIBRARY_USER = """
import jax, psjax
print(psjax.fit("exponential", [1.0, 2.0, 6.0]).params["scale"])
assert jax.config.jax_compilation_cache_dir is None
"""


@pytest.mark.parametrize(
    ("switch", "home", "stored"), [("0", "home", 1), ("1", "home", 0), ("", "file/home", 0)]
)
def test_a_library_user_has_a_store_unless_it_is_off_or_cannot_be(
    switch, home, stored, tmp_path, monkeypatch
):
    (tmp_path / "file").touch()  # no folder can be made in it, even by root
    monkeypatch.delenv("JAX_COMPILATION_CACHE_DIR")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / home))
    monkeypatch.setenv("PSJAX_NO_CACHE", switch)
    root = Path(psjax.__file__).parents[1]
    ended = subprocess.run([sys.executable, "-c", LIBRARY_USER], cwd=root, capture_output=True)
    assert (float(ended.stdout), ended.stderr) == (pytest.approx(3), b"")
    assert len(list(tmp_path.glob("**/psjax/*"))) == stored
