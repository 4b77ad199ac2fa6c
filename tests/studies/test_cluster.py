"""A cluster that is restarted or stopped under running work."""

import os
import threading
import time

import jax
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import psjax
from psjax.studies import chunks, executors
from psjax.studies import cluster as tasks
from psjax.studies.config import read_design
from psjax.studies.folder import Folder

CONFIG = {
    "model": "weibull",
    "settings": [{"shape": 2.0, "scale": 3.0}],
    "sample_sizes": [30],
    "replications": 400,
}


def local(*, processes=False):
    options = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": None}
    return LocalCluster(
        host="127.0.0.1", protocol="tcp", processes=processes, silence_logs=50, **options
    )


def after_first_chunk(monkeypatch, action):
    actions, store = [action], Folder.store

    def store_then_act(*arguments):
        store(*arguments)
        if actions:
            actions.pop()()

    monkeypatch.setattr(Folder, "store", store_then_act)
    return actions


def test_restart_loses_and_repeats_nothing():
    with local(processes=True) as cluster, Client(cluster) as client:
        results = tasks.run(client, abs, range(0, -30, -1))
        first = next(results)
        client.restart()
        assert sorted([first, *results]) == list(range(30))


@pytest.mark.exhaustive
def test_study_goes_on_after_a_restart(monkeypatch):
    expected = psjax.study(CONFIG)
    with local(processes=True) as cluster, Client(cluster) as client:
        pending = after_first_chunk(monkeypatch, client.restart)
        found = psjax.study(CONFIG, scheduler=cluster.scheduler_address, chunk_size=20)
    assert not pending
    pd.testing.assert_frame_equal(found.replicates(), expected.replicates())


@pytest.mark.exhaustive
def test_study_on_a_stopped_cluster_resumes(monkeypatch, tmp_path):
    with local() as cluster:
        after_first_chunk(monkeypatch, cluster.close)
        with pytest.raises(psjax.PsjaxError, match="same command resumes"):
            psjax.study(CONFIG, tmp_path, scheduler=cluster.scheduler_address, chunk_size=20)
    resumed, expected = psjax.study(CONFIG, tmp_path), psjax.study(CONFIG)
    pd.testing.assert_frame_equal(resumed.replicates(), expected.replicates())


@pytest.mark.parametrize("stopped", ["cluster", "client"])
def test_a_stop_ends_the_wait_for_results(stopped):
    with local() as cluster, Client(cluster) as client:
        stop = threading.Timer(0.2, {"cluster": cluster, "client": client}[stopped].close)
        stop.start()
        with pytest.raises(psjax.PsjaxError, match="same command resumes"):
            list(tasks.run(client, time.sleep, [0.3] * 1000))
        stop.join()


def test_a_tasks_own_error_is_not_taken_for_a_lost_cluster(tmp_path):
    with local() as cluster, Client(cluster) as client, pytest.raises(FileNotFoundError):
        list(tasks.run(client, os.stat, [tmp_path / "absent"]))


def test_a_cluster_without_workers_is_announced_and_awaited(monkeypatch):
    monkeypatch.setattr(tasks, "_PATIENCE_SECONDS", 0.5)
    with local() as cluster, Client(cluster) as client:
        cluster.scale(0)
        while client.nthreads():
            time.sleep(0.01)
        said = []
        monkeypatch.setattr(
            tasks,
            "warn",
            lambda text, **_: (said.append(text), monkeypatch.undo(), cluster.scale(1)),
        )
        assert list(tasks.run(client, abs, [-1])) == [1]
    assert "no workers" in said[0]


@pytest.mark.exhaustive
@pytest.mark.filterwarnings("error:The cluster has no workers")  # fail rather than wait
def test_a_task_that_kills_every_worker_is_given_up(monkeypatch):
    monkeypatch.setattr(tasks, "_ATTEMPTS", 2)
    with (
        local(processes=True) as cluster,
        Client(cluster) as client,
        pytest.raises(psjax.PsjaxError, match=r"2 times.*same command resumes"),
    ):
        list(tasks.run(client, os._exit, [1]))


@pytest.mark.exhaustive
def test_a_worker_spreads_a_wide_chunk_over_its_devices(monkeypatch):
    design = read_design(
        {
            "model": "weibull",
            "settings": [{"shape": 2, "scale": 1}],
            "sample_sizes": [20],
            "replications": 10,
        }
    )
    [chunk] = chunks.plan(design, {design.cells[0]: [range(10)]}, None, wide=True)
    parts = []
    monkeypatch.setattr(executors, "_local_devices", lambda _: jax.devices()[:1] * 4)
    monkeypatch.setattr(
        executors, "run_chunk", lambda part: parts.append(part) or chunks.run_chunk(part)
    )
    _, rows = executors._run_on_worker(None, chunk)
    assert sorted(part.kernel.lanes for part in parts) == [2, 2, 3, 3]
    np.testing.assert_allclose(rows, chunks.run_chunk(chunk)[1], 1e-9)
