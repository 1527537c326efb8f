"""Costs, names and shares, from the file to the wire."""

import copy
import pickle
from collections import Counter
from itertools import product

import pytest

from agentnet import InputError, Problem, load, save
from agentnet.protocols.model.costs import Objective
from agentnet.protocols.model.partition import with_owners
from agentnet.protocols.parts import private_parts
from agentnet.wire.problems import pack_problem, unpack_problem

MEETINGS = """\
agents:
  alice:
    variables: {standup: [9, 10, 11], review: 9..16, dentist: 9..16}
    share:
      review: [bob, carol]
    constraints:
      - standup < review
      - {name: travel time, require: abs(review - demo) >= 2}
    costs:
      - 3 * (standup == 9)
      - {prefer: review < 15, weight: 2, name: not late}
      - {scope: [review, demo], table: [[9, 11, 4], [10, 12, 1]], default: 7}
  bob:
    variables: {demo: 9..16, gym: 9..16}
    constraints: [gym != review]
costs:
  - {name: early, cost: review + demo}
report: {negated: true, decimals: 1}
"""
PLAN = {"standup": 9, "review": 15, "dentist": 9, "demo": 11, "gym": 9}


@pytest.fixture
def loaded(tmp_path):
    def load_text(text):
        (tmp_path / "problem.yaml").write_text(text)
        return load(tmp_path / "problem.yaml")

    return load_text


def identities(problem):
    labels = [entry.label for entry in (*problem.constraints, *problem.costs)]
    return [(str(label), label.name, label.file, label.line, label.number) for label in labels]


def test_each_form_of_cost_counts_once(loaded):
    problem = loaded(MEETINGS)
    assert [cost.value(PLAN) for cost in problem.costs] == [3, 2, 7, 26]
    assert problem.cost(PLAN | {"review": 9}) == 3 + 0 + 4 + 20
    assert problem.objective.reported(problem.cost(PLAN)) == -3.8
    assert sum(part.cost(PLAN) for part in private_parts(problem).values()) == 38


def test_a_label_keeps_its_name_and_place_in_every_copy(loaded, tmp_path):
    problem = loaded(MEETINGS)
    file = str(tmp_path / "problem.yaml")
    assert identities(problem)[1] == ("abs(review - demo) >= 2", "travel time", file, 8, 2)
    assert len({identity[-1] for identity in identities(problem)}) == 7
    sent = unpack_problem(pack_problem(problem))
    for other in (sent, copy.deepcopy(problem), pickle.loads(pickle.dumps(problem))):
        assert identities(other) == identities(problem)
        assert (other.shares, other.objective) == (problem.shares, Objective(True, 1))
        assert other.cost(PLAN) == 38


def test_a_private_part_holds_only_its_own_and_shares_only_what_is_needed(loaded):
    alice, bob = private_parts(loaded(MEETINGS)).values()
    assert (list(bob.variables), bob.agents, bob.costs) == (["demo", "gym"], ["bob"], [])
    assert bob.shares == {"bob": {"demo": ("alice",)}}
    assert alice.shares == {"alice": {"review": ("bob", "carol")}}


def test_a_variable_with_no_owner_stays_open_to_all(loaded):
    text = "variables: {x: 1..2}\nagents:\n  a: {share: {}}\n  b: {constraints: [x > 1]}\n"
    assert private_parts(with_owners(loaded(text), 2))["a"].shares == {"a": {"x": ("b",)}}


@pytest.mark.parametrize(
    ("old", "new", "says"),
    [
        ("gym != review", "gym != dentist", "line 15: bob needs dentist .* alice does not share it"),
        ("review: [bob, carol]", "review: carol", "line 15: bob needs review"),
        ("review: [bob, carol]", "demo: [bob]", "line 5: alice cannot share demo"),
        ("review: [bob, carol]", "reveiw: [bob]", "line 5: .*did you mean 'review'"),
        ("review: [bob, carol]", "review:", "line 5: list the parties"),
        ("3 * (standup == 9)", "6 // (standup - 9)", "line 10: .*divide by zero"),
        ("3 * (standup == 9)", "2 ** (standup - 10)", "line 10: .*negative exponent"),
        ("3 * (standup == 9)", "1 if standup == 9 else 'high'", "line 10: .*string"),
        ("weight: 2", "weight: high", "line 11: .*finite number"),
        ("prefer: review < 15, ", "", "line 11: a cost has"),
        ("[10, 12, 1]", "[9, 11, 1]", "line 12: .*two costs"),
        ("[10, 12, 1]", "[10, 12]", "line 12: .*and then a cost"),
        ("[10, 12, 1]", "[10, null, 1]", "line 12: .*null"),
        ("[10, 12, 1]", "[10, noon, 1]", "line 12: .*whose values are numbers"),
        ("decimals: 1", "decimals: -1", "line 18: `decimals`"),
    ],
)
def test_a_wrong_cost_or_share_is_refused_with_its_line(loaded, old, new, says):
    with pytest.raises(InputError, match=says):
        loaded(MEETINGS.replace(old, new))


def test_costs_are_added_from_python():
    problem = Problem()
    problem.add_variable("x", [-2, 0, 3])
    problem.add_variable("y", [-1, 1])
    problem.add_cost("6 // x if x != 0 else 50")
    problem.add_cost("x // y")
    problem.add_preference("all_different(x, y, 3)", weight=100, name="apart")
    problem.add_cost_table(["x", "x"], [[3, 3, 1000], [3, 0, 5]], default=-1)
    assert [cost.value({"x": 3, "y": -1}) for cost in problem.costs] == [2, -3, 100, 1000]
    assert [cost.value({"x": 0, "y": 1}) for cost in problem.costs] == [50, 0, 0, -1]
    with pytest.raises(InputError, match="divide by zero"):
        problem.add_cost("y // x")


def meaning(problem):
    """Each entry's owner and name, and what each of its constraints or costs gives for every tuple."""
    entries = {}
    for scope, relation, owner, label in (*problem.constraints, *problem.costs):
        judge = relation.holds if (scope, relation, owner, label) in problem.constraints else relation.value
        outcomes = tuple(map(judge, product(*problem.domains(scope))))
        entries.setdefault((owner, label.name, label.number), []).append((scope, outcomes))
    return Counter((owner, name, tuple(found)) for (owner, name, _), found in entries.items())


GROUPS = f"""\
variables: {{a: 0..9, b: 0..9, c: 0..9}}
constraints:
  - all_different(a + 1, b, c)
  - {{name: apart, require: "all_different(a + 2, b, c)"}}
  - {{name: both, require: [a < 9, {{scope: [a, b], forbidden: [[1, 2]]}}]}}
  - {{scope: [b, c], forbidden: [[1, 2]]}}
  - scopes: {{first: [a, b], second: [b, c], third: [c, a]}}
    allowed: {[[x, y] for x in range(10) for y in range(10) if x != y]}
costs:
  - 5
  - {{name: twice, scopes: [[a], [b]], table: [[1, -4]], default: 2}}
"""


@pytest.mark.parametrize("suffix", ["yaml", "json"])
@pytest.mark.parametrize("text", [MEETINGS, GROUPS], ids=["meetings", "groups"])
def test_a_saved_problem_keeps_its_entries_names_shares_and_units(loaded, tmp_path, text, suffix):
    problem = loaded(text)
    save(problem, tmp_path / f"copy.{suffix}")
    saved = load(tmp_path / f"copy.{suffix}")
    assert meaning(saved) == meaning(problem)
    assert (saved.shares, saved.objective) == (problem.shares, problem.objective)
    assert (tmp_path / f"copy.{suffix}").read_text().count("[9, 8]") <= 1


def test_a_cost_survives_the_loss_of_every_string_that_it_names(loaded, tmp_path):
    problem = loaded(
        "variables: {x: [1, 2, no]}\ncosts: [5 * (x != 'no'), {scope: x, table: [[no, 1], [2, 3]]}]"
    )
    save(problem.without({"x": ["no"]}), tmp_path / "filtered.yaml")
    assert [load(tmp_path / "filtered.yaml").cost({"x": x}) for x in (1, 2)] == [5, 8]
