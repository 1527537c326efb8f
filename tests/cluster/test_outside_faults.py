"""The promises of docs/faults.md on real processes, by outside means alone: signals and a TCP proxy."""

import re
from functools import partial
from pathlib import Path
from signal import SIGCONT, SIGKILL, SIGSTOP

import pytest

import agentnet
from agentnet.generators.standard import random_binary
from tests.support import judge
from tests.support.nodes import free_port, wait_for

needs_proc = pytest.mark.skipif(not Path("/proc/self/status").exists(), reason="reads Linux's /proc")
slow = partial(pytest.param, marks=pytest.mark.slow)


@pytest.fixture
def gate(tmp_path):
    return tmp_path / "gate"


@pytest.fixture
def start_job(nodes, free_file, gate):
    """Starts a job that lasts until the gate file is made."""

    def start(*flags, algorithm="ring", agents=3):
        flags = ("--algorithm", algorithm, "--agents", agents, "--param", f"gate={gate}", *flags)
        client = nodes.client("solve", free_file, *flags)
        nodes.wait_for_messages()
        return client

    return start


def behind(nodes, proxy, name):
    """An agent whose peers reach it through one proxy, and which reaches the registry through another."""
    front, uplink = proxy(f"127.0.0.1:{free_port()}"), proxy(nodes.address)
    flags = ("--listen", front.target, "--advertise", front.address, "--registry", uplink.address)
    return nodes.agent(name, *flags), front, uplink


def events(result):
    return {(fault["event"], *fault["agents"]) for fault in result["faults"]}


def resident_mb(process):
    return int(re.search(r"VmRSS:\s*(\d+)", Path(f"/proc/{process.popen.pid}/status").read_text())[1]) / 1024


def test_connections_cut_in_mid_frame_lose_nothing(nodes, proxy, start_job, gate):
    nodes.registry()
    proxies = [one for name in "abc" for one in behind(nodes, proxy, name)[1:]]
    client = start_job()
    for one in proxies:
        one.cut_after = 333
    wait_for(lambda: sum(one.cuts for one in proxies) > 30 and all(one.cuts for one in proxies[1::2]))
    gate.touch()
    result = client.result()
    assert result["status"] == "sat"
    assert (
        {"connection lost"}
        <= {event[0] for event in events(result)}
        <= {"connection lost", "frames repeated"}
    )


@pytest.mark.parametrize("directions", [["towards"], slow(["back"]), slow(["towards", "back"])])
def test_a_line_that_is_cut_off_for_a_while_comes_back(nodes, proxy, start_job, gate, directions):
    nodes.registry("--silence", 4)
    fronts = [behind(nodes, proxy, name)[1] for name in "ab"]
    client = start_job(agents=2)
    for front in fronts:
        for direction in directions:
            getattr(front, direction).clear()
    before = sum(len(front.streams) for front in fronts)
    wait_for(lambda: sum(len(front.streams) for front in fronts) > before)  # an agent has dialled again
    for front in fronts:
        front.towards.set(), front.back.set()
    nodes.wait_for_messages(100)
    gate.touch()
    result = client.result()
    assert result["status"] == "sat" and ("connection lost", "a", "b") in events(result)


def test_a_real_search_is_answered_down_to_one_survivor(nodes, proxy, tmp_path):
    problem = random_binary(14, 7, 0.6, 0.4, 1)
    agentnet.save(problem, tmp_path / "p.json")
    nodes.registry("--silence", 2)
    agents = [behind(nodes, proxy, name) for name in "abc"]
    for _, front, _ in agents:
        front.bytes_per_second = 1000  # so that the search is still on when the agents die
    client = nodes.client("solve", tmp_path / "p.json", "--algorithm", "abt", "--agents", 3)
    wait_for(lambda: any(job["messages"] for job in nodes.status().jobs))
    agents[0][0].signal(SIGKILL), agents[1][0].signal(SIGKILL)
    result = client.result()
    assert result["status"] == judge.status(problem)
    assert events(result) & {("agent disconnected", "a"), ("agent disconnected", "b")}


def test_a_frozen_agent_is_replaced_and_rejoins_when_it_wakes(nodes, start_job, gate):
    registry = nodes.registry("--silence", 1)
    _, frozen, _ = nodes.agents("a", "b", "c")
    client = start_job()
    frozen.signal(SIGSTOP)
    wait_for(lambda: "b: agent silent" in registry.log())
    nodes.wait_for_messages(100)
    frozen.signal(SIGCONT)
    nodes.wait_until_joined("b")
    gate.touch()
    result = client.result()
    assert result["status"] == "sat" and ("agent silent for 1 s", "b") in events(result)


def test_two_agents_that_cannot_reach_each_other(nodes, proxy, start_job, gate):
    nodes.registry("--silence", 1.5)
    fronts = [behind(nodes, proxy, name)[1] for name in "ab"]
    client = start_job(agents=2)
    for front in fronts:
        front.towards.clear(), front.back.clear()
    wait_for(lambda: len(nodes.status().jobs[0]["agents"]) == 1)
    gate.touch()
    result = client.result()
    assert result["status"] == "sat" and ("cannot reach each other", "a", "b") in events(result)


@pytest.mark.parametrize("returns", [True, False])
def test_a_lost_owner_is_waited_for(nodes, tmp_path, gate, returns):
    nodes.registry("--silence", 1)
    for name in ("ann", "bo"):
        (tmp_path / name).write_text(f"agents: {{{name}: {{variables: {{{name}_x: [1, 2]}}}}}}")
        owner = nodes.agent(name, "--part", tmp_path / name)
    nodes.wait_until_joined("ann", "bo")
    flags = ("--algorithm", "ring", "--param", f"gate={gate}", "--wait", 60 if returns else 1)
    client = nodes.client("solve", "--parts", "ann,bo", *flags)
    nodes.wait_for_messages(100)
    owner.signal(SIGKILL)
    if returns:
        wait_for(lambda: "waiting" in nodes.status().jobs[0]["state"])
        gate.touch()
        owner = nodes.agent("bo", "--part", tmp_path / "bo")
        assert client.result()["status"] == "sat" and wait_for(lambda: '"bo_x": 1' in owner.output())
    else:
        assert "the part of bo" in client.result()["reason"] and client.exit_code() == 1


def test_a_restarted_registry_still_answers_the_waiting_client(nodes, start_job, gate):
    registry = nodes.registry()
    nodes.agents("a", "b")
    client = start_job(agents=2)
    registry.signal(SIGKILL), registry.exit_code()
    gate.touch()
    nodes.registry(listen=nodes.address)
    result = client.result()
    assert result["status"] == "sat" and ("registry lost the job", "registry") in events(result)
    nodes.wait_until_joined("a", "b")


@pytest.mark.slow
def test_a_lost_client_frees_the_agents(nodes, start_job):
    registry = nodes.registry("--silence", 1)
    nodes.agents("a", "b", "c")
    start_job().signal(SIGKILL)
    wait_for(lambda: not nodes.status().jobs)
    assert "its client is gone" in registry.log()
    assert {agent["jobs"] for agent in nodes.status().agents} == {0}


@pytest.mark.slow
def test_an_agent_that_thinks_for_long_is_not_declared_dead(nodes, free_file):
    nodes.registry("--silence", 1.5)
    nodes.agents("a", "b", "c")
    result = nodes.client("solve", free_file, "--algorithm", "ring", "--param", "think=4").result()
    assert result["status"] == "sat" and {event[0] for event in events(result)} <= {
        "connection lost",
        "frames repeated",
    }


@needs_proc
@pytest.mark.slow
def test_a_slow_reader_stays_alive_and_memory_stays_bounded(nodes, proxy, start_job, gate):
    nodes.registry("--silence", 1.5)
    writer, (_, front, _) = nodes.agent("a"), behind(nodes, proxy, "b")
    front.bytes_per_second = 2_000_000
    nodes.wait_until_joined("a", "b")
    before = resident_mb(writer)
    client = start_job(algorithm="flood", agents=2)
    wait_for(lambda: sum(map(len, front.streams)) > 6_000_000)
    assert resident_mb(writer) < before + 40
    gate.touch()
    result = client.result()
    assert (result["status"], result["faults"]) == ("sat", [])


@needs_proc
@pytest.mark.slow
def test_memory_and_sockets_are_flat_over_a_thousand_jobs(nodes):
    processes, problem = [nodes.registry(), *nodes.agents("a", "b")], random_binary(4, 3, 0.7, 0.3, 1)

    def sockets():
        return [len(list(Path(f"/proc/{process.popen.pid}/fd").iterdir())) for process in processes]

    def run(jobs):
        for job in range(jobs):
            name = ("abt", "sync", "aas1")[job % 3]
            assert agentnet.solve(problem, name, registry=nodes.address, agents=2).status == "sat"

    run(200)
    open_before, memory_before = sockets(), list(map(resident_mb, processes))
    run(800)
    wait_for(lambda: all(now <= before for now, before in zip(sockets(), open_before, strict=True)))
    assert (
        max(resident_mb(process) - before for process, before in zip(processes, memory_before, strict=True))
        < 3
    )
