"""Parties, their costs and their parts, and the public names as a user meets them."""

import copy
import inspect
import os
import pickle
import subprocess
import sys

import pytest

import agentnet
from agentnet import InputError
from agentnet.modelling.party import Modeller
from agentnet.protocols.model.problem import Problem as ModelProblem
from tests.support.corpus import ROOT

SCRIPT = """
import numpy as np

import agentnet


def apart(a: agentnet.Expression, b: agentnet.Expression) -> agentnet.Expression:
    return abs(a - b) >= 9


problem = agentnet.Problem()
alice, ward = problem.party("alice"), problem.party("ward")
review = alice.variable("review", range(9, 17))
room = alice.variable("room", ["blue", "green"])
rota = ward.array("rota", (3, 7), range(4))
alice.require(apart(review, rota[0, 0]), name="travel time")
alice.require((room == "green") & (review > np.int64(12)))
ward.require(agentnet.all_different(rota[:, 0]))
ward.require((rota[0, 1] != 3) | (rota[0, 2] == 0))
ward.require(sum(v != 0 for v in rota[1]) <= 5, rota[2] < 3)
ward.require(sum([review, review]) >= agentnet.max(rota[0]))
ward.share(rota[0], alice)


def wishes() -> None:
    alice.prefer(review < 15, weight=2)
    ward.minimize(sum(rota[2]))
    ward.maximize(agentnet.count(rota, 0))


async def own_hour() -> int:
    async with agentnet.Registry("127.0.0.1:0") as registry:
        async with agentnet.Agent(registry.address, part=problem.part("alice")) as one:
            await agentnet.solve_async(parts=["alice", "ward"], registry=registry.address)
            return (await anext(one.results()))[review]


result = agentnet.solve(problem, timeout=60, simulate=True)
assert result.solved
hour: int = result[review]
colour: str = result[room]
assert hour > 12 and colour == "green" and len(set(result[rota][:, 0])) == 3
print(result.objective, agentnet.__version__.split("."))
"""


@pytest.fixture
def problem():
    problem = agentnet.Problem()
    alice, bob = problem.party("alice"), problem.party("bob")
    review, dentist = alice.variable("review", range(9, 13)), alice.variable("dentist", [9, 10])
    alice.require(review != dentist)
    bob.require(bob.variable("demo", range(9, 13)) > review, name="order")
    bob.prefer(review == 9, weight=3)
    return problem


def test_a_part_holds_only_what_is_its_partys(problem):
    alice, bob = problem.part("alice"), problem.part(problem.party("bob"))
    assert (list(alice.variables), alice.shares) == (["review", "dentist"], {"alice": {"review": ("bob",)}})
    assert [c.label for c in alice.constraints] == ["review != dentist"] and not alice.costs
    assert list(bob.variables) == ["demo"] and bob.cost({"review": 10}) == 3
    assert repr(bob.party("bob")) == "<Party 'bob': 1 variable, 1 constraint, 1 cost>"
    with pytest.raises(InputError, match="did you mean 'alice'"):
        problem.part("alise")


def test_a_party_models_alone_and_saves_its_part(tmp_path):
    problem = agentnet.Problem()
    alice = problem.party("alice")
    review = alice.variable("review", range(9, 13))
    alice.require(review < alice.uses("demo"), alice.uses("rooms", 2) != "blue")
    alice.share(review, "bob")
    alice.share([review], ["carol", "bob"])
    agentnet.save(problem.part("alice"), tmp_path / "alice.yaml")
    part = agentnet.load_part(tmp_path / "alice.yaml")
    assert [c.scope for c in part.constraints] == [("review", "demo"), ("rooms[0]",), ("rooms[1]",)]
    assert part.shares == {"alice": {"review": ("bob", "carol")}}


def test_a_share_is_the_owners_to_give_and_binds_the_others(problem):
    with pytest.raises(InputError, match="not its own"):
        problem.party("bob").share(problem.uses("review"), "carol")
    problem.party("alice").share(problem.uses("dentist"), "carol")
    with pytest.raises(InputError, match="alice does not share it"):
        problem.part("bob")


def test_labels_give_the_name_and_the_line_and_tell_entries_apart():
    problem = agentnet.Problem()
    cells = problem.array("v", 3, range(9))
    problem.require(agentnet.no_overlap(cells, 2), cells[0] < 2, name="machine")
    line = inspect.currentframe().f_lineno - 1
    problem.require(cells > 0)
    labels = [c.label for c in problem.constraints]
    assert {(label.name, label.file, label.line) for label in labels[:2]} == {
        ("machine", "test_parties.py", line)
    }
    assert labels[2:] == ["v[0] > 0", "v[1] > 0", "v[2] > 0"]
    assert len({label.number for label in labels}) == 4


def test_the_objective_is_a_gain_only_while_all_maximise():
    problem = agentnet.Problem()
    x = problem.variable("x", range(9))
    problem.maximize(2 * x)
    problem.maximize([x, 1])
    assert problem.objective.reported(problem.cost({"x": 4})) == 13
    problem.prefer("x < 4", 5)
    assert problem.objective.reported(problem.cost({"x": 4})) == -8


def test_a_loaded_or_copied_problem_can_be_modelled_further():
    loaded = agentnet.load(ROOT / "examples/meetings.yaml")
    review, count = loaded.uses("review"), len(loaded.constraints)
    loaded.derive().party("dora").require(review > 12)
    for other in (copy.deepcopy(loaded), pickle.loads(pickle.dumps(loaded))):
        other.party("dora").require(other.uses("review") > 12)
        assert len(other.constraints) == count + 1
    assert len(loaded.constraints) == count and "dora" not in loaded.agents
    assert isinstance(ModelProblem(), agentnet.Problem)


def test_modelling_hides_nothing_of_the_model():
    assert not {name for name in vars(Modeller) if not name.startswith("__")} & set(dir(ModelProblem))


def test_every_public_name_is_documented_and_no_builtin_is_hidden():
    for name in set(dir(agentnet)) - {"SCHEDULER", "__version__"}:
        assert getattr(agentnet, name).__doc__, name
    for kind in (agentnet.Problem, agentnet.Party, agentnet.Array, agentnet.DecisionVariable):
        for name, member in inspect.getmembers(
            kind, lambda m: inspect.isfunction(m) or isinstance(m, property)
        ):
            assert name.startswith("_") or inspect.getdoc(member), name
    assert {"min", "max", "sum"} <= set(dir(agentnet)) - set(agentnet.__all__)


def test_reprs_read_as_the_model_does():
    cells = agentnet.Problem().array("v", 2, range(3))
    assert repr(cells + 1) == "Array([v[0] + 1, v[1] + 1])"
    assert repr(agentnet.no_overlap(cells, 2)) == "no_overlap([v[0], v[1]], [2, 2])"


def test_a_users_script_runs():
    exec(SCRIPT, {})


@pytest.mark.slow
def test_a_users_script_passes_strict_mypy_and_a_misspelling_does_not(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    (tmp_path / "slip.py").write_text("import agentnet\nagentnet.all_diferent()\n")
    done = subprocess.run(
        [sys.executable, "-m", "mypy", "--strict", "--follow-imports=silent", "script.py", "slip.py"],
        cwd=tmp_path,
        env=os.environ | {"MYPYPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )
    errors = [line for line in done.stdout.splitlines() if ": error:" in line]
    assert [error.split(":")[:2] for error in errors] == [["slip.py", "2"]], done.stdout + done.stderr
