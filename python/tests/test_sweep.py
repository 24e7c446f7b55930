"""Sweeps: in this process, on executors, and on a Dask cluster that loses a worker."""

import fcntl
import multiprocessing
import os
import pickle
import signal
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import networkx as nx
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import gmmf
from support import LAUNDERING, SHELL_COMPANY, TABLES, command

TEMPLATES = [LAUNDERING, SHELL_COMPANY]


def tables(folder):
    return {name: (folder / f"{name}.parquet").read_bytes() for name in TABLES}


@pytest.fixture(scope="module")
def plain(payments, tmp_path_factory):
    out = tmp_path_factory.mktemp("plain")
    command(
        "sweep", payments.path, *TEMPLATES, "--epsilon", "0,0.5", "--lambda", "1,2", "--out", out
    )
    return out


def test_a_store_pickles_as_its_path(payments):
    pickled = pickle.dumps(payments)
    assert len(pickled) < len(str(payments.path)) + 100
    assert pickle.loads(pickled).info() == payments.info()


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("kind", ["none", "threads", "fork", "spawn"])
def test_each_executor_writes_the_commands_folder(payments, plain, tmp_path, kind):
    if kind in ("fork", "spawn"):
        pool = ProcessPoolExecutor(3, multiprocessing.get_context(kind))
    else:
        pool = ThreadPoolExecutor(3)
    with pool:
        executor = None if kind == "none" else pool
        grid = {"epsilon": [0, 0.5], "lambda_": [1, 2]}
        swept = gmmf.sweep(payments, TEMPLATES, out=tmp_path, executor=executor, **grid)
    assert (swept.computed, swept.reused, swept.finished) == (8, 0, True)
    assert tables(tmp_path) == tables(plain)
    assert (tmp_path / "sweep.json").read_text() == (plain / "sweep.json").read_text()
    pd.testing.assert_frame_equal(swept.to_pandas(), pd.read_parquet(plain / "matches.parquet"))
    assert "shell_company" in swept.report().read_text()


def test_the_command_and_the_package_resume_each_other(payments, plain, tmp_path):
    line = ["sweep", payments.path, *TEMPLATES, "--epsilon", "0,0.5", "--out", tmp_path]
    half = gmmf.sweep(payments, TEMPLATES, epsilon=[0, 0.5], shard="1/2", out=tmp_path)
    assert (half.computed, half.finished) == (2, False)
    assert command(*line).startswith("2 cells computed, 2 already done")
    with ThreadPoolExecutor(2) as pool:
        grid = {"epsilon": [0, 0.5], "lambda_": [1, 2], "out": tmp_path, "executor": pool}
        rest = gmmf.sweep(payments.path, TEMPLATES, **grid)
        assert (rest.computed, rest.reused) == (4, 4) and tables(tmp_path) == tables(plain)
        with pytest.raises(gmmf.InputError, match="the option restarts has changed"):
            gmmf.sweep(payments, TEMPLATES, restarts=3, **grid)


def test_what_is_only_in_memory_reaches_the_workers(tmp_path):
    store = gmmf.from_networkx(nx.grid_2d_graph(4, 4))
    templates = {"square": nx.cycle_graph("abcd"), "path": "(a)--(b)--(c)"}
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        swept = gmmf.sweep(store, templates, seeds={"a": (0, 0)}, out=tmp_path, executor=pool)
    best = swept.to_pandas("nodes").query("template == 'square' and rank == 1")
    assert set(best["node"]) == {(0, 0), (0, 1), (1, 0), (1, 1)}
    assert gmmf.sweep(store, templates, seeds={"a": (0, 0)}, out=tmp_path).reused == 2


def test_a_failed_cell_stops_no_other(tmp_path):
    store = gmmf.ingest({"src": [1], "dst": [2]}, nodes={"id": [1, 2], "type": ["A", "B"]})
    both = [{"template_id": id, "type": "A", "required": True} for id in "ab"]
    templates = {"impossible": {"nodedef": both}, "edge": "(a)-->(b)"}
    with ThreadPoolExecutor(2) as pool, pytest.raises(gmmf.InputError, match='"impossible", eps'):
        gmmf.sweep(store, templates, out=tmp_path, executor=pool)
    assert set(pd.read_parquet(tmp_path / "matches.parquet")["template"]) == {"edge"}


def test_a_slurm_task_runs_its_shard(payments, tmp_path, monkeypatch):
    for name, value in {"ID": 2, "MIN": 1, "MAX": 2, "COUNT": 2}.items():
        monkeypatch.setenv(f"SLURM_ARRAY_TASK_{name}", str(value))
    with pytest.warns(gmmf.GmmfWarning, match="shard 2/2"):
        assert gmmf.sweep(payments, TEMPLATES, out=tmp_path).computed == 1


def test_a_dask_cluster_that_loses_a_worker_gives_the_plain_tables(payments, tmp_path):
    out, epsilons = tmp_path / "dask", [step / 20 for step in range(12)]
    flags = ["--epsilon", ",".join(map(str, epsilons)), "--lambda", "1,2", "--restarts", 200]
    command("sweep", payments.path, *TEMPLATES, *flags, "--out", tmp_path / "plain")
    cells = lambda: len(list(out.glob("cells/*.json")))  # noqa: E731

    two_workers = {"n_workers": 2, "threads_per_worker": 1, "processes": True}
    local = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    with (
        LocalCluster(**two_workers, **local) as cluster,
        Client(cluster) as client,
        ThreadPoolExecutor(1) as driver,
    ):
        pids = client.run(os.getpid)
        grid = {"epsilon": epsilons, "lambda_": [1, 2], "restarts": 200, "threads": 1}
        sweeping = driver.submit(gmmf.sweep, payments, TEMPLATES, out=out, executor=client, **grid)
        while cells() < 3 and not sweeping.done():
            time.sleep(0.002)
        # While the folder's lock is held no cell can be added, so the worker dies midway.
        with open(out / ".lock", "a") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            done_before = cells()
            victim = next(worker for worker, tasks in client.processing().items() if tasks)
            os.kill(pids[victim], signal.SIGKILL)
        swept = sweeping.result(timeout=600)
        assert victim not in client.nthreads()
    assert 3 <= done_before < 48 == swept.computed + swept.reused
    assert tables(out) == tables(tmp_path / "plain")
