import json

import pytest

import agentnet
from agentnet.client.pipeline import Pipeline
from agentnet.cluster.agent.owner import Owner
from agentnet.formats import load_part
from agentnet.generators.standard import random_binary
from agentnet.options import Options
from agentnet.protocols import catalog
from agentnet.protocols.model.partition import with_owners
from agentnet.sim import SimulatedCluster, Simulation
from agentnet.wire.codec import pack
from tests.support import judge
from tests.support.commands import command
from tests.support.nodes import EXAMPLES, free_port, wait_for

# Every secret is a string or a number that no other traffic could hold by chance.
PARTS = {
    "ann": """
agents:
  ann:
    variables: {meeting: [7000001, 7000002, 7000003], therapy: [8100001, 8100002]}
    constraints:
      - meeting + therapy != 15100002
      - meeting - lunch != 7654321
      - {scope: [therapy, room], forbidden: [[8100002, attic]]}
""",
    "bo": """
agents:
  bo:
    variables: {room: [cellar, attic], lunch: 6000001..6000009, interview: [rival, friend]}
    constraints:
      - interview == "rival" or meeting * 9123457 < 0
      - lunch + meeting >= 13000006
""",
}
SECRETS = ["therapy", "interview", "rival", "friend", 8100001, 8100002, 15100002, 7654321, 9123457, 13000006]
SHARED_VALUES = {
    "meeting": range(7000001, 7000004),
    "room": ["cellar", "attic"],
    "lunch": range(6000001, 6000010),
}


def test_what_is_private_never_leaves_its_process(nodes, proxy, tmp_path):
    nodes.registry()
    hub, fronts, owners = proxy(nodes.address), [], {}
    for name, text in PARTS.items():
        (tmp_path / name).write_text(text)
        fronts.append(front := proxy(f"127.0.0.1:{free_port()}"))
        route = ("--registry", hub.address, "--listen", front.target, "--advertise", front.address)
        owners[name] = nodes.agent(name, "--part", tmp_path / name, *route)
    searches = ["auto", *(name for name in catalog.MODULES if not catalog.builtin(name).deal)]
    for count, name in enumerate(searches, 1):
        before = [len(stream) for stream in hub.streams]
        result = agentnet.solve(parts=["ann", "bo"], algorithm=name, registry=hub.address)
        assert result.status == "sat" and result.assignment.keys() == SHARED_VALUES.keys(), name
        wait_for(lambda count=count: all(owner.output().count("\n") == count for owner in owners.values()))
        printed = {
            who: json.loads(owner.output().splitlines()[-1])["assignment"] for who, owner in owners.items()
        }
        assert printed["bo"]["interview"] == "rival" and printed["ann"].keys() == {"meeting", "therapy"}
        at_registry = b"".join(s[start:] for s, start in zip(hub.streams, before + [0] * 99, strict=False))
        seen = {v for values in SHARED_VALUES.values() for v in values if pack(v) in at_registry}
        assert seen == set(result.assignment.values()), f"{name} showed the registry more than the solution"
    between_agents = b"".join(stream for front in fronts for stream in front.streams)
    assert pack("attic") in between_agents and pack("cellar") in between_agents  # so the recording works
    everything = between_agents + b"".join(hub.streams)
    assert not [secret for secret in SECRETS if (pack(secret)[1:] in everything)]


def test_split_parts_solve_the_whole_problem(nodes, tmp_path):
    assert command("split", EXAMPLES / "meetings.yaml", "--output", tmp_path / "parts").returncode == 0
    nodes.registry()
    owners = [
        nodes.start("agent", "--registry", nodes.address, "--part", p) for p in (tmp_path / "parts").iterdir()
    ]
    result = nodes.client("solve", "--parts", "alice,bob,carol").result()
    values = {}
    for owner in owners:
        values |= json.loads(wait_for(owner.output))["assignment"]
    assert not agentnet.load(EXAMPLES / "meetings.yaml").broken_by(values)
    assert result["assignment"].items() < values.items()


@pytest.fixture
def solve_parts(tmp_path):
    def solve(bodies, algorithm="auto", **options):
        cluster = SimulatedCluster(Simulation(), [], allow_faults=True)
        for name, body in bodies.items():
            (tmp_path / name).write_text(f"agents: {{{name}: {body}}}")
            cluster.start_agent(name, Owner(load_part(tmp_path / name), lambda line: None))
        settings = Options(algorithm, parts=["ann", "bo"], registry="simulated", **options)
        return Pipeline.search(None, settings).run_on(cluster)

    return solve


ANN = "{variables: {x: [1, 2]}}"


@pytest.mark.parametrize(
    ("bo", "cause"),
    [
        ("{variables: {y: [1]}, constraints: [y < z]}", "bo's part names the variable 'z'"),
        ("{variables: {x: [1]}}", "'x' has two owners: ann and bo"),
        (
            "{variables: {y: [1]}, constraints: [x == 'red']}",
            "bo failed: a constraint does not suit the values of x",
        ),
    ],
)
def test_parts_that_do_not_fit(solve_parts, bo, cause):
    with pytest.raises(agentnet.InputError, match=cause):
        solve_parts({"ann": ANN, "bo": bo})


def test_a_missing_owner_is_named(solve_parts):
    assert "the part of bo" in solve_parts({"ann": ANN}).reason


def test_owners_that_never_reach_each_other_are_named(solve_parts):
    result = solve_parts({"ann": ANN, "bo": "{variables: {y: [1]}}"}, faults=["partition:agent=ann,peer=bo"])
    assert result.status == "unknown" and "ann cannot reach bo" in result.reason


def test_an_owner_rejects_a_solution_that_breaks_its_constraints(solve_parts, toys):
    bo = "{variables: {y: [1, 2]}, constraints: [x != y]}"
    result = solve_parts({"ann": ANN, "bo": bo}, "misfit", params={"trick": "lie"})
    assert result.status == "unknown" and "bo failed: the solution found breaks" in result.reason


def test_an_algorithm_that_needs_the_whole_problem_refuses_parts():
    with pytest.raises(agentnet.InputError, match="dissac-eager needs the whole problem"):
        agentnet.solve(parts=["ann"], filter="sac", registry="127.0.0.1:1")


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 3])
def test_an_owner_that_is_killed_in_mid_proof_and_returns_changes_no_verdict(seed):
    problem = with_owners(random_binary(20, 8, 0.5, 0.35, seed), 4)
    result = agentnet.solve(problem, private=True, faults=["crash:agent=agent2,after=600,restart=0.2s"])
    assert result.status == judge.status(problem) == "unsat"
    assert [fault["action"] for fault in result.faults] == ["injected", "the job waits for it"]
