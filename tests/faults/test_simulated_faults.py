import subprocess
import sys

import pytest

import agentnet
from agentnet.client.pipeline import Pipeline
from agentnet.faults.spec import read_plan
from agentnet.generators.standard import random_binary
from agentnet.options import Options
from agentnet.sim import SimulatedCluster, Simulation
from tests.support import nodes

pytestmark = pytest.mark.usefixtures("toys")


def ring(problem, *faults, **options):
    return agentnet.solve(
        problem, "ring", agents=3, simulate=True, faults=faults, params={"laps": 90}, **options
    )


def events(result):
    return {fault["event"] for fault in result.faults if fault["action"] != "injected"}


@pytest.mark.parametrize(
    ("fault", "noticed"),
    [
        ("lose:share=0.3", {"frames lost"}),
        ("repeat:share=0.5", {"frames repeated"}),
        ("reset:every=20ms", {"connection lost"}),
        ("partition:agent=agent1,after=9,for=1s", set()),
        ("partition:agent=agent1,after=9,for=4s,direction=in", {"connection lost"}),
        ("partition:agent=agent2,after=9,for=4s,direction=out", {"connection lost"}),
        ("pause:agent=agent2,after=9,for=2s", set()),
        ("delay:by=50ms,jitter=100ms", set()),
        ("bandwidth:rate=500B", set()),
    ],
)
def test_a_passing_fault_costs_no_message_and_no_restart(free_problem, fault, noticed):
    calm, result = ring(free_problem), ring(free_problem, fault)
    assert result.status == "sat", result.reason
    assert noticed <= events(result) <= {"frames lost", "frames repeated", "connection lost"}
    assert fault.startswith("repeat") or result.stats["seconds"] > calm.stats["seconds"]


@pytest.mark.parametrize(
    ("faults", "noticed"),
    [
        (["crash:agent=agent1+agent2,after=9"], "agent disconnected"),
        (["crash:after=9,restart=1s,agent=agent1+agent2+agent3"], "agent disconnected"),
        (["pause:agent=agent2,after=9,for=8s"], "agent silent for 5 s"),
        (["partition:agent=agent1,peer=agent2"], "cannot reach each other"),
        (["partition:agent=agent2,peer=agent1,direction=in,after=9"], "cannot reach each other"),
        (["partition:agent=agent1,peer=agent3,direction=in,after=9"], "cannot reach each other"),
        (["partition:agent=agent3,peer=registry,direction=in,after=9"], "agent silent for 5 s"),
    ],
)
def test_a_lasting_fault_moves_the_roles(free_problem, faults, noticed):
    result = ring(free_problem, *faults)
    assert result.status == "sat" and noticed in events(result)


def test_with_no_survivor_the_result_is_unknown_and_names_the_lost(free_problem):
    result = ring(free_problem, "crash:agent=agent1+agent2+agent3,at=30ms")
    assert result.status == "unknown" and "agent1" in result.reason


def test_a_filter_keeps_the_removals_made_before_a_crash(free_problem):
    settings = {"agents": 3, "simulate": True, "params": {"laps": 2000}}
    calm = agentnet.filter_domains(free_problem, "prover", **settings)
    crashed = agentnet.filter_domains(
        free_problem, "prover", faults=["crash:agent=agent2,at=0.3s"], **settings
    )
    assert (calm.domains["b"], crashed.domains["b"]) == ([1, 2, 3, 4], [2, 3, 4])


def test_a_registry_may_crash_at_any_moment():
    problem = random_binary(8, 4, 0.6, 0.55, 1)
    for moment in range(40):
        cluster = SimulatedCluster(Simulation(moment), ["a", "b", "c"])
        registry = cluster.machines["(registry)"]
        registry.later(moment / 1000, lambda registry=registry: registry.crash(1.0))
        result = Pipeline.search(problem, Options("abt", agents=3)).run_on(cluster)
        assert result.status == "unsat", (moment, result.reason)


@pytest.mark.parametrize(
    ("trick", "reason"),
    [
        ("raise", "agent agent1 failed: ZeroDivisionError: a bug"),
        ("wrong type", "malformed `token` message"),
        ("impersonate", "sent as role 2, which it does not host"),
        ("nothing", "misfit stalled"),
        ("lie", "misfit gave a wrong solution"),
    ],
)
def test_a_faulty_algorithm_gives_unknown(free_problem, trick, reason):
    free_problem.add_constraint("a != b")
    result = agentnet.solve(free_problem, "misfit", agents=3, simulate=True, params={"trick": trick})
    assert result.status == "unknown" and reason in result.reason


DIGESTS = """
import agentnet, hashlib, json, pathlib, sys
problem, trace = agentnet.load(sys.argv[1]), pathlib.Path("trace.jsonl")
for name in "abt-tpl", "mhdc", "sync", "peripheral-first":
    for seed in 1, 2:
        options = {"filter": "sac", "faults": ["lose:share=0.1"], "agents": 4, "seed": seed, "trace": trace}
        result = agentnet.solve(problem, name, simulate=True, **options)
        print(hashlib.sha256(json.dumps(result.to_dict()).encode() + trace.read_bytes()).hexdigest())
"""


def test_one_seed_gives_one_run_in_any_process(tmp_path):
    def digests(hash_seed):
        command = [sys.executable, "-c", DIGESTS, nodes.EXAMPLES / "queens.yaml"]
        environment = nodes.environment() | {"PYTHONHASHSEED": hash_seed}
        return subprocess.check_output(command, cwd=tmp_path, env=environment).split()

    first = digests("1")
    assert first == digests("2") and len(set(first)) == 8


def test_a_plan_file(tmp_path):
    plan = tmp_path / "plan.txt"
    plan.write_text("# a bad day\r\n\r\n lose:share=10%  # mild\r\nreset\r\n", encoding="utf-16")
    assert read_plan([f"@{plan}", "delay:by=1ms"]) == ("lose:share=10%", "reset", "delay:by=1ms")
    plan.write_text("reset\ncrsh:agent=a\n")
    with pytest.raises(agentnet.InputError, match=r"plan.txt, line 2.*did you mean 'crash'"):
        read_plan([f"@{plan}"])


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("crash", "needs agent="),
        ("crash:agent=agent9", "no agent 'agent9'"),
        ("lose:share=2", "share must be"),
        ("delay:ms=5", "delay takes agent, at, after, peer, for, by, jitter"),
        ("pause:agent=agent1,for=soon", "for must be a time"),
        ("reset:at=1s,after=5", "not both"),
    ],
)
def test_a_bad_fault_names_its_mistake(free_problem, fault, cause):
    with pytest.raises(agentnet.InputError, match=cause):
        ring(free_problem, fault)
