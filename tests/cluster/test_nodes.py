"""`agentnet registry`, `agent` and `status` as an operator uses them."""

import json
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from signal import SIGINT, SIGKILL, SIGTERM

import pytest

import agentnet
from agentnet.cluster.node import MAX_STRANGERS
from agentnet.generators.standard import random_binary
from agentnet.wire.address import Address
from agentnet.wire.codec import framed
from agentnet.wire.connection import Hello, greeting
from tests.support import judge
from tests.support.commands import command
from tests.support.nodes import EXAMPLES, Nodes, free_port, wait_for
from tests.support.nodes import agentnet as run

MEETINGS = EXAMPLES / "meetings.yaml"


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """Three agents, for tests that leave them as they were. A silent client is never given up."""
    with closing(Nodes(tmp_path_factory.mktemp("cluster"))) as nodes:
        nodes.registry("--silence", 600), nodes.agents("a", "b", "c")
        yield nodes


def is_hung_up_on(caller):
    caller.settimeout(30)
    with caller:
        try:
            while caller.recv(4096):
                pass
        except ConnectionResetError:
            pass
    return True


def test_agents_may_start_first_serve_many_jobs_and_end_cleanly(nodes):
    nodes.address = f"localhost:{free_port()}"
    agents = [nodes.agent(name, "--log", "json") for name in "ab"]
    wait_for(lambda: all("waiting for the registry" in agent.log() for agent in agents))
    registry = nodes.registry(listen=nodes.address)
    first = nodes.client("solve", MEETINGS, "--agents", 2).result()
    second = nodes.client("filter", MEETINGS).result()
    assert (first["status"], second["agents"]) == ("sat", 2)
    status = json.loads(command("status", "--registry", nodes.address, "--json").stdout)
    assert ([agent["name"] for agent in status["agents"]], status["jobs"]) == (["a", "b"], [])
    assert "2 agents" in command("status", "--registry", nodes.address).stdout
    for process in (*agents, registry):
        process.signal(SIGTERM)
        assert process.exit_code() == 0 and "Traceback" not in process.log()
    assert "a: agent left" in registry.log()
    lines = list(map(json.loads, agents[0].log().splitlines()))
    assert all(line.keys() - {"job"} == {"time", "level", "message"} for line in lines)
    assert {first["job"], second["job"]} == {line["job"] for line in lines if "job" in line}
    unhealthy = command("status", "--registry", nodes.address)
    assert unhealthy.returncode == 1 and "cannot reach the registry" in unhealthy.stderr


def test_jobs_submitted_together_do_not_mix(cluster):
    problems = [random_binary(8, 4, 0.6, 0.3 + seed / 40, seed) for seed in range(10)]
    with ThreadPoolExecutor(len(problems)) as pool:
        results = list(
            pool.map(lambda problem: agentnet.solve(problem, "abt", registry=cluster.address), problems)
        )
    assert [result.status for result in results] == [judge.status(problem) for problem in problems]
    assert {result.status for result in results} == {"sat", "unsat"}


def test_bad_and_idle_callers_do_not_disturb_a_job(nodes, free_file, tmp_path):
    nodes.registry()
    agent, _ = nodes.agents("a", "b")
    client = nodes.client("solve", free_file, "--algorithm", "ring", "--param", f"gate={tmp_path / 'gate'}")
    nodes.wait_for_messages()
    idle = []
    for address in (Address.parse(nodes.address, 0), Address.parse(agent.address(), 0)):
        hello = greeting(Hello("client", "session"))
        for data in (
            b"GET / HTTP/1.1\r\n\r\n",
            framed(b"\xc1"),
            hello + b"\xff" * 4,
            hello + framed(b"\x93\x01"),
        ):
            caller = socket.create_connection(address)
            caller.sendall(data)
            assert is_hung_up_on(caller)
        idle += [socket.create_connection(address) for _ in range(MAX_STRANGERS + 5)]
    nodes.wait_for_messages()
    assert all(map(is_hung_up_on, idle))
    (tmp_path / "gate").touch()
    result = client.result()
    assert (result["status"], result["faults"]) == ("sat", [])


def test_ipv6(nodes):
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("this machine has no IPv6 loopback")
    nodes.registry(listen="[::1]:0")
    for name in "ab":
        nodes.agent(name, "--listen", "[::1]:0")
    assert nodes.client("solve", MEETINGS, "--agents", 2).result()["status"] == "sat"
    assert nodes.status().agents[0]["address"].startswith("[::1]:")


def test_an_agent_that_cannot_be_reached_is_told_so(nodes):
    nodes.registry()
    (other,) = nodes.agents("a")
    for address in (f"127.0.0.1:{free_port()}", other.address()):
        agent = nodes.agent("b", "--advertise", address)
        assert agent.exit_code() == 1 and f"cannot reach this agent at {address}" in agent.log()


def test_a_name_is_taken_only_while_its_agent_lives(nodes):
    nodes.registry("--silence", 1)
    (first,) = nodes.agents("a")
    second = nodes.agent("a")
    assert second.exit_code() == 1 and "an agent named a has already joined" in second.log()
    first.signal(SIGKILL)
    third = nodes.agent("a")
    wait_for(lambda: "joined the registry" in third.log())


@pytest.mark.parametrize("words", [["registry"], ["agent", "--registry", "127.0.0.1:1"]])
def test_listening_beyond_loopback_needs_a_key(words):
    done = run(*words, "--listen", "0.0.0.0:0")
    assert done.returncode == 2 and "--key" in done.stderr and "--insecure" in done.stderr


def test_a_job_names_the_agent_that_lacks_its_algorithm(nodes, free_file):
    nodes.registry(), nodes.agent("a"), nodes.agent("bare", toys=False)
    reason = nodes.client("solve", free_file, "--algorithm", "ring", "--agents", 2).result()["reason"]
    assert "agent bare" in reason and "'ring' is not installed" in reason


def test_only_an_agent_that_allows_faults_takes_them(nodes):
    nodes.registry(), nodes.agent("steady")
    willing = nodes.agent("willing", "--allow-faults")
    refused = nodes.client("solve", MEETINGS, "--agents", 2, "--fault", "crash:agent=steady")
    assert refused.exit_code() == 2 and "--allow-faults" in refused.log()
    result = nodes.client(
        "solve", MEETINGS, "--agents", 2, "--fault", "crash:agent=willing,restart=0.1s"
    ).result()
    assert result["status"] == "sat" and willing.exit_code() == -SIGKILL
    nodes.wait_until_joined("willing")


def test_a_client_says_what_it_waited_for(cluster):
    result = cluster.client("solve", MEETINGS, "--agents", 4, "--wait", 0.3).result()
    assert result["status"] == "unknown" and "3 of 4 have joined" in result["reason"]


def test_ctrl_c_cancels_the_job_at_once(cluster, free_file, tmp_path):
    client = cluster.client(
        "solve", free_file, "--algorithm", "ring", "--param", f"gate={tmp_path / 'never'}"
    )
    cluster.wait_for_messages()
    client.signal(SIGINT)
    assert client.exit_code() != 0 and "Traceback" not in client.log()
    wait_for(lambda: not cluster.status().jobs)
