"""The node commands under signals, and with output that nobody reads."""

import contextlib
import json
import os
import re
import select
import subprocess
from pathlib import Path
from signal import SIGCONT, SIGHUP, SIGKILL, SIGSTOP, SIGTERM

import pytest

from agentnet.cluster.streams import printable
from tests.support.corpus import ROOT
from tests.support.nodes import COMMAND, EXAMPLES, agentnet, ask_status, environment, fetch, wait_for

pytestmark = pytest.mark.slow

PART = "agents: {ann: {variables: {x: [%d]}}}"


@pytest.fixture
def full_pipe():
    reading, writing = os.pipe()
    os.set_blocking(writing, False)
    with contextlib.suppress(BlockingIOError):
        while True:
            os.write(writing, b"\n" * 4096)
    os.set_blocking(writing, True)
    yield writing
    os.close(reading), os.close(writing)


@pytest.fixture
def part(tmp_path):
    (tmp_path / "ann.yaml").write_text(PART % 1)
    return tmp_path / "ann.yaml"


@pytest.fixture
def gated(nodes, free_file, tmp_path):
    def start():
        client = nodes.client(
            "solve", free_file, "--algorithm", "ring", "--param", f"gate={tmp_path / 'gate'}"
        )
        nodes.wait_for_messages()
        return client

    return start


def test_a_full_log_pipe_holds_nothing_up_and_a_full_output_pipe_fails_the_job(nodes, full_pipe, part):
    nodes.registry()
    agent = nodes.agent("ann", "--part", part, stdout=full_pipe, stderr=full_pipe)
    assert nodes.client("solve", EXAMPLES / "meetings.yaml", "--agents", 1).result()["status"] == "sat"
    result = nodes.client("solve", "--parts", "ann").result()
    assert result["status"] == "unknown" and "cannot print" in result["reason"]
    agent.signal(SIGTERM)
    assert agent.exit_code() == 0


@pytest.mark.parametrize("closing", ["<&-", ">&-", "2>&-", "<&- >&- 2>&-"])
def test_an_agent_does_without_its_standard_streams(nodes, part, closing):
    nodes.registry()
    agent = nodes.agent("ann", "--part", part, prefix=["sh", "-c", f'exec "$@" {closing}', "sh"])
    status = nodes.client("solve", "--parts", "ann").result()["status"]
    assert status == ("unknown" if ">&-" in closing.split() else "sat")
    agent.signal(SIGTERM)
    assert agent.exit_code() == 0


def test_process_1_obeys_sigterm_before_its_job_has_begun(nodes, tmp_path):
    namespace = ["unshare", "--pid", "--fork"]
    if subprocess.run(["sh", "-c", " ".join([*namespace, "true"])], capture_output=True).returncode:
        pytest.skip("needs a PID namespace")
    os.mkfifo(slow := tmp_path / "problem.yaml")
    outer = nodes.start("solve", slow, prefix=namespace)
    with slow.open("w"):  # returns once the command is reading
        os.kill(int(Path(f"/proc/{outer.popen.pid}/task/{outer.popen.pid}/children").read_text()), SIGTERM)
        assert outer.exit_code() == 128 + SIGTERM


def test_sighup_does_not_end_a_node_that_is_still_importing(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import signal, sys\n"
        "sys.addaudithook(lambda event, details: event == 'import'"
        " and details[0] == 'agentnet.cluster.service' and signal.raise_signal(signal.SIGHUP))"
    )
    assert agentnet("registry", "--help", env={"PYTHONPATH": f"{tmp_path}:{ROOT}"}).returncode == 0


def test_a_stuck_agent_stops_its_heartbeat_and_fails_its_check(nodes, free_file):
    registry = nodes.registry("--silence", 1)
    agents = {name: nodes.agent(name, "--metrics", "127.0.0.1:0") for name in "ab"}
    nodes.client("solve", free_file, "--algorithm", "ring", "--param", "think=600", "--agents", 2)

    def checks_of_the_silent():
        """On a loaded machine an agent can be silent for a second before it is stuck."""
        silent = re.findall(r"(\w): agent silent", registry.log())
        return [fetch(re.search(r"http://(\S+)/metrics", agents[name].log())[1], "/live") for name in silent]

    wait_for(lambda: (503, "its event loop is stuck\n") in checks_of_the_silent())


def test_a_changed_part_is_read_again_and_status_shows_a_bad_one(nodes, part):
    def value():
        job = nodes.client("solve", "--parts", "ann").result()["job"]
        (line,) = (line for line in map(json.loads, agent.output().splitlines()) if line["job"] == job)
        return line["assignment"]["x"]

    registry, agent = nodes.registry(), nodes.agent("ann", "--part", part)
    assert value() == 1
    part.write_text(PART % 22)
    assert value() == 22
    agent.signal(SIGHUP), registry.signal(SIGHUP)
    wait_for(lambda: "reloaded" in agent.log() and "reloaded" in registry.log())
    part.write_text("agents: [")
    wait_for(lambda: [row["state"] for row in ask_status(nodes.address).agents] == ["cannot read its part"])
    agent.signal(SIGHUP)
    wait_for(lambda: agent.log().count("jobs on the part are refused") >= 2)
    part.write_text(PART % 3)
    assert value() == 3


def test_sigterm_lets_a_job_finish_and_takes_no_new_one(nodes, gated, free_file, tmp_path):
    registry = nodes.registry("--grace", 100)
    agents = [nodes.agent(name, "--grace", 100) for name in "ab"]
    nodes.wait_until_joined("a", "b")
    client = gated()
    agents[0].signal(SIGTERM)
    wait_for(lambda: nodes.status().agents[0]["state"] == "leaving")
    assert nodes.client("solve", free_file, "--agents", 2, "--wait", 0.2).result()["status"] == "unknown"
    registry.signal(SIGTERM)
    wait_for(lambda: "stopping once" in registry.log())
    (tmp_path / "gate").touch()
    result = client.result()
    assert (result["status"], result["faults"]) == ("sat", [])
    assert agents[0].exit_code() == registry.exit_code() == 0


def test_the_grace_ends_and_a_death_is_noticed_without_waiting_for_silence(nodes, gated, tmp_path):
    nodes.registry("--silence", 3600)
    brief, impatient, killed, _ = (
        nodes.agent(name, "--grace", 0.2 if name == "a" else 600) for name in "abcd"
    )
    nodes.wait_until_joined(*"abcd")
    client = gated()
    killed.signal(SIGKILL), brief.signal(SIGTERM), impatient.signal(SIGTERM)
    wait_for(lambda: "stopping once" in impatient.log() or impatient.popen.poll() is not None)
    impatient.signal(SIGTERM)
    assert brief.exit_code() == impatient.exit_code() == 0
    (tmp_path / "gate").touch()
    result = client.result()
    assert result["status"] == "sat"
    assert ("agent disconnected", ["c"]) in [(fault["event"], fault["agents"]) for fault in result["faults"]]


def test_text_cannot_forge_a_log_line():
    assert printable("é\n2026 INFO \x1b[2J") == "é\\n2026 INFO \\x1b[2J"


def test_unbuffered_output_is_whole_though_the_process_was_stopped_in_a_write():
    words = [*COMMAND, "generate", "random", "n=60", "d=12"]
    settings = {"env": environment() | {"PYTHONUNBUFFERED": "1"}, "stdout": subprocess.PIPE}
    with subprocess.Popen(words, **settings) as process:
        select.select([process.stdout], [], [], 60)
        process.send_signal(SIGSTOP)
        os.waitpid(process.pid, os.WUNTRACED)
        process.send_signal(SIGCONT)
        assert process.stdout.read() == subprocess.run(words, **settings).stdout
