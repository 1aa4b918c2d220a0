"""`run_study` on a real Dask cluster, whose workers are processes on the loopback address."""

import json
import os
import signal
import sys

import cloudpickle
import pandas as pd
import pytest
from typer.testing import CliRunner

from survnb import run_study
from survnb.cli.main import app

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")
cloudpickle.register_pickle_by_value(sys.modules[__name__])  # the workers cannot import the tests
GRID = {"n": [3, 30]}


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 1}),
        distributed.LocalCluster(n_workers=2, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def mean(rng, n):
    return {"mean": rng.normal(size=n).mean(), "process": os.getpid()}


def assert_as_on_one_core(study, n_runs):
    alone = run_study(mean, GRID, n_runs=n_runs, random_state=0).runs
    assert os.getpid() not in set(study.runs["process"])
    pd.testing.assert_series_equal(study.runs["mean"], alone["mean"], check_exact=True)


def test_a_cluster_gives_the_same_runs_and_extends_a_checkpoint(client, tmp_path):
    path = tmp_path / "runs.jsonl"
    for n_runs in (10, 60):
        study = run_study(mean, GRID, n_runs=n_runs, random_state=0, client=client, checkpoint=path)
        assert_as_on_one_core(study, n_runs)
    assert len(path.read_text().splitlines()) == 1 + 120


def test_a_killed_worker_loses_no_run(client, tmp_path):
    def dies_once(rng, n):
        result = mean(rng, n)
        if result["mean"] > 0.5 and not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
        return result

    study = run_study(dies_once, GRID, n_runs=60, random_state=0, client=client)
    assert (tmp_path / "killed").exists() and study.n_failed == 0
    assert_as_on_one_core(study, 60)


def test_a_run_that_kills_every_worker_is_the_only_one_to_fail(client):
    worst = run_study(mean, GRID, n_runs=60, random_state=0).runs["mean"].max()

    def deadly(rng, n):
        result = mean(rng, n)
        return os._exit(1) if result["mean"] == worst else result

    with pytest.warns(RuntimeWarning, match="1 of 120 runs failed.*KilledWorker"):
        study = run_study(deadly, GRID, n_runs=60, random_state=0, client=client)
    assert study.runs["mean"].notna().sum() == 119 and worst not in set(study.runs["mean"])


def test_the_command_gives_the_same_table_on_the_cluster(client, tmp_path):
    def rows(folder, *where):
        flags = ["--runs", "2", "-o", str(folder), "--checkpoints", str(folder), *where]
        done = CliRunner().invoke(app, ["studies", "rmst-table-10-11", *flags])
        assert done.exit_code == 0, done.output
        return json.loads(next(folder.glob("*.json")).read_text("utf-8"))["rows"]

    client.wait_for_workers(1)
    with distributed.get_task_stream(client) as tasks:
        there = rows(tmp_path / "there", "--scheduler", client.scheduler.address)
    assert tasks.data and there == rows(tmp_path / "here", "--jobs", "1")
