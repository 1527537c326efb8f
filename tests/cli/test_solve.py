"""`solve`, `result` and `cancel` on real processes: what they print, and how they end."""

import json
import subprocess
from pathlib import Path
from signal import SIGCONT, SIGINT, SIGSTOP, SIGTERM

import pytest

import agentnet
from agentnet.client.detached import fetch
from agentnet.client.pipeline import Pipeline
from agentnet.cluster.registry import history
from agentnet.options import Options
from agentnet.sim import SimulatedCluster, Simulation
from tests.support.commands import command
from tests.support.nodes import COMMAND, EXAMPLES, environment, wait_for
from tests.support.nodes import agentnet as run
from tests.support.parties import countdown_problem

CLASH = """\
agents:
  ann:
    variables: {meet: 9..11}
    constraints:
      - meet != 10
      - {name: school run, require: meet > 10}
  bo:
    variables: {gym: [11]}
    constraints:
      - meet != gym
"""


@pytest.fixture
def stuck(tmp_path):
    """The arguments of a job that gets down to a cost of 60, and to 0 once the file `gate` exists."""
    agentnet.save(countdown_problem(22), tmp_path / "costs.yaml")
    return [tmp_path / "costs.yaml", "--algorithm", "countdown", "--param", f"gate={tmp_path / 'gate'}"]


def test_a_conflict_is_printed_by_party(tmp_path):
    (tmp_path / "clash.yaml").write_text(CLASH)
    assert "with --explain" in command("solve", "clash.yaml", "--simulate", cwd=tmp_path).stdout
    printed = command("solve", "clash.yaml", "--simulate", "--explain", cwd=tmp_path).stdout
    assert printed.splitlines()[2:8] == [
        "These constraints cannot hold together:",
        "  ann  school run  (clash.yaml:6)",
        "  bo   meet != gym  (clash.yaml:10)",
        "with these domains:",
        "  ann  meet in 9..11",
        "  bo   gym  in 11",
    ]


@pytest.mark.slow
def test_solutions_are_printed_once_and_a_result_can_be_replanned(tmp_path):
    (tmp_path / "p.yaml").write_text("variables: {x: 1..2, y: 1..2}\nconstraints: [x != y]")
    lines = run("solve", "p.yaml", "--solutions", "all", cwd=tmp_path).stdout.splitlines()
    assert (
        sorted(lines[:2]) == ["x=1 y=2", "x=2 y=1"] and lines[3] == "sat: 2 solutions, and there are no more"
    )
    (tmp_path / "r.json").write_text(json.dumps({"status": "sat", "assignment": {"x": 5, "y": 1}}))
    assert "changed: x\n" in run("solve", "p.yaml", "--from", "r.json", "--private", cwd=tmp_path).stdout


@pytest.mark.slow
@pytest.mark.parametrize("number", [SIGINT, SIGTERM])
def test_a_signal_gives_the_best_solution(nodes, stuck, number):
    nodes.registry(), nodes.agents("a", "b", "c")
    client = nodes.client("solve", *stuck)
    wait_for(lambda: any(job["messages"] >= 6 for job in nodes.status().jobs))
    client.signal(number)
    result = client.result()
    assert (client.exit_code(), result["status"], result["objective"]) == (0, "sat", 60)


@pytest.mark.slow
def test_a_suspended_client_finds_its_job_again(nodes, stuck, tmp_path):
    nodes.registry("--silence", 1.5), nodes.agents("a", "b", "c")
    client = nodes.client("solve", *stuck)
    nodes.wait_for_messages(0)
    client.signal(SIGSTOP)
    wait_for(lambda: any(job["seconds"] > 3 for job in nodes.status().jobs))
    (tmp_path / "gate").touch()
    wait_for(lambda: not nodes.status().jobs)
    client.signal(SIGCONT)
    result = client.result()
    assert (result["status"], result["stats"]["resumed"]) == ("optimal", 0)


@pytest.mark.slow
def test_a_detached_job_is_its_submitters_alone(nodes, stuck, tmp_path):
    assert run("keygen", tmp_path / "keys", "registry", "a", "boss", "other").returncode == 0
    key = {path.stem: path for path in (tmp_path / "keys").iterdir()}
    nodes.registry(key=key["registry"])
    nodes.key = key["a"]
    nodes.agent("a")
    nodes.key = key["boss"]
    job = nodes.client("solve", *stuck, "--detach").result()["job"]
    wait_for(lambda: any(job["messages"] >= 6 for job in nodes.status().jobs))
    for word in ("result", "cancel"):
        refused = run(word, job, "--registry", nodes.address, "--key", key["other"])
        assert refused.returncode == 2 and f"no job {job}" in refused.stderr
    assert nodes.client("result", job, "--timeout", 0.2).result()["status"] == "running"
    cancelled = nodes.client("cancel", job).result()
    assert (cancelled["status"], cancelled["objective"]) == ("sat", 60)
    assert nodes.client("result", job).result() == cancelled


def test_the_history_is_bounded_and_keeps_detached_jobs_longest(toys, monkeypatch):
    monkeypatch.setattr(history, "HISTORY_JOBS", 2)
    cluster = SimulatedCluster(Simulation(), ["a"])
    monkeypatch.setattr(cluster, "close", lambda: None)

    def submit(detach):
        options = Options("countdown", registry="simulated", detach=detach)
        return Pipeline.search(countdown_problem(2), options).run_on(cluster).job

    def status(job):
        return fetch(cluster, job, Options(), cancel=False)[0].status

    first = submit(detach=True)
    submit(False), submit(False), submit(False)
    assert status(first) == "optimal"
    assert [status(submit(detach=True)) for _ in range(2)] == ["optimal"] * 2
    with pytest.raises(agentnet.InputError, match="no job"):
        status(first)


def redirected(redirection, *arguments):
    line = ["sh", "-c", f'exec "$@" {redirection}', "sh", *COMMAND, *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True, env=environment(), timeout=120)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize("flags", [(), ("--json",)])
def test_output_that_finds_no_room_is_an_error_with_its_cause(flags):
    done = redirected(">/dev/full", "solve", EXAMPLES / "meetings.yaml", *flags)
    assert (done.returncode, done.stderr) == (2, "error: cannot write the output: No space left on device\n")


def test_a_job_needs_no_standard_output():
    done = redirected(">&-", "solve", EXAMPLES / "meetings.yaml")
    assert (done.returncode, done.stderr) == (0, "")


def test_a_file_that_a_plug_in_leaves_open_is_written(tmp_path):
    (tmp_path / "diary.py").write_text(
        "from agentnet.protocols.catalog import builtin\n"
        "log = open('diary.log', 'w')\nlog.write('loaded')\nalgorithm = builtin('abt')\n"
    )
    (info := tmp_path / "diary-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: diary\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[agentnet.algorithms]\ndiary = diary:algorithm\n")
    done = run("solve", EXAMPLES / "queens.yaml", "--algorithm", "diary", "--simulate", cwd=tmp_path)
    assert (done.returncode, (tmp_path / "diary.log").read_text()) == (0, "loaded")
