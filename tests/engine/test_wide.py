"""The wide form, forced on four host devices, gives the usual results and suits a GPU."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import psjax
from benchmarks.device.work import JOBS
from psjax.numerics.runtime import rounded_up, shares

NEWTON = {"advance", "eliminate"}
STEPS = {"_advance"}
NUTS = {"iterate", "jump", "_body_fn"}
LOOPS = {"fit": NEWTON | STEPS, "posterior": NEWTON | NUTS}
slow = pytest.mark.exhaustive


def on_four_devices(job):
    flags = {"PSJAX_WIDE": "1", "XLA_FLAGS": "--xla_force_host_platform_device_count=4"}
    ended = subprocess.run(
        [sys.executable, "-m", "tests.engine.wide_run", job],
        env=os.environ | flags | {"JAX_PLATFORMS": "cpu"},
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
        check=False,
    )
    assert ended.returncode == 0, ended.stderr
    return json.loads(ended.stdout)


@pytest.mark.parametrize("job", [pytest.param(j, marks=[] if j == "batch" else slow) for j in JOBS])
def test_a_job_on_four_devices(job):
    found, (work, tolerance) = on_four_devices(job), JOBS[job]
    np.testing.assert_allclose(found["result"], work(1), tolerance, tolerance)
    _, devices, used, room = zip(*found["calls"], strict=True)
    assert set(devices) == ({0} if job in ("fit", "regression") else {0, 1, 2, 3})
    assert (np.array(room) <= 2 * np.array(used)).all()
    for program in found["programs"].values():
        assert set(program["loops"]) <= LOOPS.get(job, NEWTON)
        assert 0 < program["whiles"] <= len(program["loops"]) and not program["calls_the_host"]


@settings(derandomize=True, database=None, deadline=None)
@given(st.integers(1, 10**5), st.integers(100, 10**5), st.integers(1, 8))
def test_shares_are_even_and_hardly_padded(count, most, devices):
    runs = shares(range(5, 5 + count), most, devices)
    sizes = list(map(len, runs))
    assert [run.start for run in runs] == [5, *(run.stop for run in runs[:-1])]
    assert sum(sizes) == count and max(sizes) <= min(most, min(sizes) + 1)
    assert len(runs) % devices == 0 or len(runs) == count
    assert count <= rounded_up(count) <= 1.25 * count


@slow
@pytest.mark.parametrize(
    "options",
    [{}, {"estimator": "cvm", "init": {"shape": 2, "scale": 1}}],
    ids=["every start", "stacked"],
)
def test_the_other_loops_of_a_batch(options, monkeypatch):
    samples = np.random.default_rng(0).weibull(2, (11, 70))
    model = "weibull" if options else "weibull+min:geometric"
    usual = psjax.fit_batch(model, samples, **options)
    monkeypatch.setenv("PSJAX_WIDE", "1")
    wide = psjax.fit_batch(model, samples, **options)
    np.testing.assert_allclose(wide.loglik, usual.loglik, 1e-7)
    assert list(wide.status) == list(usual.status)
