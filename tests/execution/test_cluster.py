"""A real scheduler and two worker processes, all on the loopback address."""

import json
import os
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import h5py
import numpy as np
import pytest
from distributed import Client, LocalCluster
from reference import normal
from support import TIMEOUT

import jlcli
from jlcli import JLError


def wait_until(condition):
    deadline = time.monotonic() + 90
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return result


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes = folder, []

    def start(self, role, *arguments):
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", "--host", "127.0.0.1"]
        command += ["--scheduler-file", "scheduler.json", "--no-dashboard", *arguments]
        command += ["--dashboard-address", "127.0.0.1:0"]
        self.processes.append(subprocess.Popen(command, cwd=self.folder, stderr=subprocess.DEVNULL))

    def start_worker(self):
        self.start("worker", "--nthreads", "1", "--no-nanny", "--local-directory", ".")

    @property
    def address(self):
        try:
            return json.loads((self.folder / "scheduler.json").read_text())["address"]
        except (OSError, ValueError):
            return None


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    running = Cluster(tmp_path_factory.mktemp("cluster"))
    try:
        running.start("scheduler", "--port", "0")
        running.start_worker()
        running.start_worker()
        with Client(wait_until(lambda: running.address), set_as_default=False) as running.client:
            running.client.wait_for_workers(2, timeout=90)
            yield running
    finally:
        for process in running.processes:
            process.kill()
            process.wait(TIMEOUT)


@pytest.fixture
def table(tmp_path):
    values = normal(0, 5001, 150) + np.linspace(0, 50, 5001)[:, None]
    for number, shard in enumerate(np.array_split(values, 11)):
        np.save(tmp_path / f"part-{number}.npy", shard)
    with h5py.File(tmp_path / "table.h5", "w") as file:
        file["values"] = values
    return values


def test_project_shards(jl, cluster, table, tmp_path):
    jl("project", "part-*.npy", "-o", "y.npy", "--eps", 0.6, "--scheduler", cluster.address)
    local = jlcli.project(table, eps=0.6)
    np.testing.assert_array_equal(np.load(tmp_path / "y.npy"), local.values)
    assert (
        json.loads((tmp_path / "y.npy.json").read_text())["distortion"]
        == local.report["distortion"]
    )


def test_sketch_and_regress(cluster, table, tmp_path):
    path = f"{tmp_path}/table.h5:values"
    local, remote = (jlcli.sketch(path, k=900, scheduler=at) for at in (None, cluster.address))
    np.testing.assert_allclose(remote.values, local.values, atol=1e-9)
    assert remote.report["embedding"] == pytest.approx(local.report["embedding"])
    for options in ({}, {"precise": True}, {"k": 6000}):
        options |= {"target": 3, "intercept": True}
        local, remote = (
            jlcli.regress(path, scheduler=at, **options) for at in (None, cluster.address)
        )
        np.testing.assert_allclose(remote.values, local.values, atol=1e-11)
        assert remote.report["fit"]["residual_norm"] == pytest.approx(
            local.report["fit"]["residual_norm"]
        )


def test_worker_s_error_arrives_and_leaves_nothing(cluster, table, tmp_path):
    table[4000, 1] = np.inf
    np.save(tmp_path / "bad.npy", table)
    before = set(tmp_path.iterdir())
    with pytest.raises(JLError, match="row 4000"):
        jlcli.project(tmp_path / "bad.npy", tmp_path / "y.npy", k=9, scheduler=cluster.address)
    assert set(tmp_path.iterdir()) == before


@pytest.mark.parametrize("command", ["project", "sketch"])
def test_worker_killed_mid_run(cluster, table, tmp_path, command):
    marker = tmp_path / "stalled"

    def stall_after_first_step():
        from jlcli.execution import cluster as module

        whole = module.in_step

        def stalling(*arguments):
            yield next(whole(*arguments))
            marker.touch()
            time.sleep(600)

        module.in_step = stalling
        return os.getpid()

    cluster.client.wait_for_workers(2, timeout=90)
    victim = next(iter(cluster.client.nthreads()))
    pid = cluster.client.run(stall_after_first_step, workers=[victim])[victim]
    run, source = getattr(jlcli, command), tmp_path / "part-*.npy"
    with ThreadPoolExecutor() as pool:
        done = pool.submit(run, source, tmp_path / "y.npy", k=99, scheduler=cluster.address)
        try:
            wait_until(lambda: marker.exists() or done.done())
        finally:
            next(process for process in cluster.processes if process.pid == pid).kill()
        done.result(timeout=90)
    assert marker.exists()
    cluster.start_worker()
    np.testing.assert_allclose(np.load(tmp_path / "y.npy"), run(table, k=99).values, atol=1e-9)


def test_workers_read_the_files_that_the_client_named(cluster, table, tmp_path, monkeypatch):
    here = tmp_path / "run[1]"
    (here / "far" / "inner").mkdir(parents=True)
    (here / "link").symlink_to("far/inner")
    np.save(here / "far" / "x1.npy", table[:50])
    np.save(here / "x1.npy", table[50:100])
    np.save(here / "x2.npy", table[100:150])
    monkeypatch.chdir(here)
    for spec, rows in [("link/../x1.npy", table[:50]), ("x?.npy", table[50:150])]:
        jlcli.project(spec, "y.npy", k=9, scheduler=cluster.address)
        np.testing.assert_array_equal(np.load("y.npy"), jlcli.project(rows, k=9).values)


@pytest.mark.parametrize("other", ["version", "missing"])
def test_a_worker_with_another_jl_is_refused(cluster, table, tmp_path, other):
    def swap(put_back=False):
        import types

        if put_back:
            del sys.modules["jlcli.version"]
            return
        stand_in = types.SimpleNamespace(VERSION="0.0.0") if other == "version" else None
        sys.modules["jlcli.version"] = stand_in

    odd_one = [next(iter(cluster.client.nthreads()))]
    cluster.client.run(swap, workers=odd_one)
    try:
        with pytest.raises(JLError, match=r"(?s)A worker cannot run.*Install jl"):
            jlcli.project(tmp_path / "table.h5", tmp_path / "y.npy", k=9, scheduler=cluster.address)
    finally:
        cluster.client.run(swap, put_back=True, workers=odd_one)


def test_the_death_of_the_last_worker_ends_the_run(cluster, table, tmp_path, monkeypatch):
    """The last test to use the cluster, which it leaves without workers."""

    def die_at_work():
        from jlcli.execution import cluster as module

        module.in_step = lambda *arguments: os._exit(1)

    cluster.client.wait_for_workers(2, timeout=90)
    cluster.client.run(die_at_work)
    monkeypatch.setattr("jlcli.execution.cluster._WORKER_WAIT_SECONDS", 1)
    before = set(tmp_path.iterdir())
    with pytest.raises(JLError, match="no workers for"):
        jlcli.project(tmp_path / "table.h5", tmp_path / "y.npy", k=9, scheduler=cluster.address)
    assert set(tmp_path.iterdir()) == before


def test_a_cluster_that_starts_its_workers_on_demand(table, tmp_path, monkeypatch):
    on_loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with LocalCluster(n_workers=0, processes=False, **on_loopback) as cluster:
        options = {"k": 9, "scheduler": cluster.scheduler_address}
        with monkeypatch.context() as impatient, pytest.raises(JLError, match="has no workers"):
            impatient.setattr("jlcli.execution.cluster._FIRST_WORKER_WAIT_SECONDS", 0)
            jlcli.sketch(tmp_path / "table.h5", **options)
        wait_until(lambda: not cluster.scheduler.tasks)
        cluster.adapt(minimum=0, maximum=1, interval="50ms")
        assert not cluster.workers
        remote = jlcli.sketch(tmp_path / "table.h5", **options)
    np.testing.assert_allclose(remote.values, jlcli.sketch(table, k=9).values, atol=1e-9)


def test_unreachable_scheduler(jl, table):
    with socket.socket() as closed:  # bound but not listening, so nothing else can be there
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        done = jl("sketch", "table.h5", "-o", "y.npy", "-k", 9, "--scheduler", address, status=2)
    assert f"Cannot reach a Dask scheduler at {address}" in done.said
