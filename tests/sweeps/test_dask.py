"""Sweeps and chaos runs on a Dask cluster of the test's own, on loopback."""

import socket
import subprocess
import sys

import pytest

import agentnet
from agentnet.chaos.trials import trials
from agentnet.sweeps import workers
from agentnet.sweeps.runner import run_sweep
from agentnet.sweeps.sweep import Sweep
from agentnet.sweeps.workers import Workers, as_finished

pytest.importorskip("distributed")
pytestmark = pytest.mark.slow

# Unless it is told its host, Dask finds it by aiming a socket at a public address. The hook would stop that.
CLUSTER = """
import sys

def only_loopback(event, arguments):
    if event == "socket.connect":
        assert arguments[1][0] == "127.0.0.1", arguments

sys.addaudithook(only_loopback)
import asyncio
from distributed import Scheduler, Worker

async def serve():
    place = {"host": "127.0.0.1", "protocol": "tcp", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    async with Scheduler(port=0, **place) as scheduler, Worker(scheduler.address, nthreads=2, **place):
        print(scheduler.address, flush=True)
        await asyncio.to_thread(sys.stdin.read)

asyncio.run(serve())
"""


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    command, pipes = [sys.executable, "-c", CLUSTER], {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, cwd=tmp_path_factory.mktemp("dask"), text=True, **pipes) as cluster:
        yield Workers(dask=cluster.stdout.readline().strip())


def test_a_sweep_gives_the_same_files_on_dask_as_on_local_processes(dask, tmp_path):
    sweep = Sweep("random", ("abt", "dsa", "disac4"), {"n": "6", "d": "3", "p2": "0.2,0.5"}, seeds=2)
    for name, where in (("dask", dask), ("local", Workers(2))):
        assert run_sweep(sweep, tmp_path / name, where, fresh=False) == []
    for file in ("runs.csv", "summary.csv"):
        assert (tmp_path / "dask" / file).read_text() == (tmp_path / "local" / file).read_text()


def test_chaos_gives_the_same_trials_wherever_they_run(dask):
    here, there, pooled = (
        list(trials(range(8), ["abt", "syncbb", "disac4"], False, where))
        for where in (Workers(), dask, Workers(2))
    )
    assert here == there == pooled and [trial.seed for trial in here] == [*range(8)]


def test_a_worker_with_another_version_is_refused(dask, monkeypatch):
    monkeypatch.setattr(workers, "_installed_version", lambda: "0.0.1")
    with pytest.raises(agentnet.InputError, match=r"has agentnet \d.*; install agentnet-dcsp 0\.0\.1 there"):
        list(as_finished(abs, [1], dask))


def test_a_wrong_address_is_named(monkeypatch):
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        for given, complaint in ((address, f"cannot reach a Dask scheduler at {address}"), ("", "such as")):
            with pytest.raises(agentnet.InputError, match=complaint):
                list(as_finished(abs, [1], Workers(dask=given)))
