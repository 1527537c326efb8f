"""`agentnet check`, `convert` and `split`, as a user runs them."""

import json

import pytest

from agentnet.formats import load, load_part
from tests.formats import test_costs
from tests.formats.samples import GRAPH, solutions, xcsp3
from tests.support.commands import command
from tests.support.corpus import ROOT

MEETINGS = ROOT / "examples/meetings.yaml"
PLAN = {"standup": 10, "review": 11, "dentist": 14, "demo": 12, "room": "green", "gym": 16}


def test_check_describes_standard_input():
    facts = json.loads(command("check", "-", "--colors", 3, "--json", given=GRAPH).stdout)
    assert (facts["variables"], facts["values"], facts["constraints"]) == (4, 12, 3)


def test_the_largest_arity_counts_costs():
    text = "variables: {a: 0..1, b: 0..1}\ncosts: [a * b]"
    assert "largest arity  2" in command("check", "-", given=text).stdout


def test_check_accepts_a_result_and_lists_what_a_wrong_mapping_breaks():
    assert (
        command("check", MEETINGS, "-", given=json.dumps({"status": "sat", "assignment": PLAN})).returncode
        == 0
    )
    run = command("check", MEETINGS, "-", given=json.dumps({**PLAN, "standup": 9, "gym": 3}))
    assert run.returncode == 1
    assert run.stdout.splitlines()[1:] == [
        "  gym = 3 is not in its domain",
        "  standup >= 10 (bob) fails for standup = 9",
    ]


def test_check_reads_an_instantiation_in_a_solver_log(tmp_path):
    (tmp_path / "p.xml").write_text(xcsp3("<allEqual> x[0..2] </allEqual>"))
    log = "s SAT\nv <instantiation>\nv <list> x[] </list> <values> 2x3 * </values>\nv </instantiation>\n"
    assert command("check", tmp_path / "p.xml", "-", given=log).stdout.startswith("valid")


def test_convert_keeps_the_solutions(tmp_path):
    assert command("convert", MEETINGS, "--output", tmp_path / "m.xml").returncode == 0
    (tmp_path / "m.yaml").write_text(command("convert", tmp_path / "m.xml").stdout)
    assert solutions(load(tmp_path / "m.yaml")) == solutions(load(MEETINGS))


def test_a_part_holds_no_foreign_domain_or_private_constraint(tmp_path):
    assert command("split", MEETINGS, "--output", tmp_path).returncode == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["alice.yaml", "bob.yaml", "carol.yaml"]
    bob = load_part(tmp_path / "bob.yaml")
    assert list(bob.variables) == ["demo", "room"]
    assert [c.scope for c in bob.constraints] == [("standup",), ("demo", "room"), ("review", "demo")]


@pytest.mark.parametrize("agent", ["../up", "a/b", "Ann"])
def test_an_agent_cannot_name_a_file_elsewhere_or_another_agents(tmp_path, agent):
    problem = json.dumps({"agents": {"ann": {"variables": {"x": [1]}}, agent: {}}})
    run = command("split", "-", "--output", tmp_path / "parts", given=problem)
    assert (run.returncode, list(tmp_path.iterdir())) == (2, [])
    assert "rename" in run.stderr


def test_parts_keep_names_and_costs_say_what_is_shared_and_are_for_their_owner_alone(tmp_path):
    (tmp_path / "bob.yaml").touch(0o644)
    assert command("split", "-", "--output", tmp_path, given=test_costs.MEETINGS).returncode == 0
    alice, bob = (load_part(tmp_path / f"{name}.yaml") for name in ("alice", "bob"))
    assert [c.label.name for c in (*alice.constraints, *alice.costs) if c.label.name] == [
        "travel time",
        "not late",
        "early",
    ]
    assert alice.objective.reported(alice.cost(test_costs.PLAN) + bob.cost(test_costs.PLAN)) == -3.8
    assert bob.shares == {"bob": {"demo": ("alice",)}}
    assert {path.stat().st_mode & 0o777 for path in tmp_path.iterdir()} == {0o600}


def test_check_gives_the_cost_and_verifies_every_solution_of_a_result(tmp_path):
    (path := tmp_path / "p.yaml").write_text(test_costs.MEETINGS.partition("report")[0])
    plan = test_costs.PLAN
    result = {"status": "optimal", "objective": 38, "bound": None, "assignment": plan, "complete": True}
    assert command("check", path, "-", given=json.dumps(result)).stdout.endswith("cost: 38\n")
    run = command("check", path, "-", given=json.dumps(result | {"solutions": [plan, plan | {"demo": 15}]}))
    assert run.returncode == 1
    assert "solution 2: travel time: abs(review - demo) >= 2 (alice) fails" in run.stdout
