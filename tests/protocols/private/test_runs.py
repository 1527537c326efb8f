"""The private search through the hosts that ship: prices, faults, local solvers and `auto`."""

import itertools

import pytest

import agentnet
from agentnet.generators import organisations, standard
from agentnet.protocols.auto import choose
from agentnet.protocols.model.partition import with_owners
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.private import local_solution
from agentnet.protocols.role import Goal
from tests.support.stage import Stage


@pytest.mark.slow
def test_a_cycle_across_parties_is_refuted_by_prices_and_not_walked():
    problem = Problem()
    problem.add_variable("x", range(100_000), "ann")
    problem.add_variable("y", range(100_000), "bo")
    problem.add_constraint("x < y", "ann")
    problem.add_constraint("y < x", "bo")
    result = agentnet.solve(problem, private=True, simulate=True)
    assert result.status == "unsat" and result.stats["messages"] < 30_000


@pytest.mark.parametrize(
    ("ann", "bo"),
    [
        (["x + gap <= y", "y + gap <= x"], ["x != y"]),
        (["4 * x + 6 * y > 600_000", "4 * x + 6 * y < 600_002"], ["x != y"]),
        pytest.param(["x < y"], ["y < x"], marks=pytest.mark.slow),
    ],
)
def test_bounds_that_creep_over_a_wide_range_bring_prices_soon(ann, bo):
    problem = Problem()
    for name, owner in ("x", "ann"), ("y", "bo"):
        problem.add_variable(name, range(1_000_000), owner)
    problem.add_variable("gap", range(1, 4), "ann")
    for owner, rules in ("ann", ann), ("bo", bo):
        for rule in rules:
            problem.add_constraint(rule, owner)
    result = agentnet.solve(problem, private=True, simulate=True, timeout=100)
    assert result.status == "unsat" and "slow_propagation" in result.stats["messages_by_type"]
    assert result.stats["bytes"] < 200 * result.stats["messages"]


def test_a_shortage_that_adds_up_across_parties_is_refuted():
    problem, slots = Problem(), [f"slot{at}" for at in range(19)]
    for slot in slots:
        problem.add_variable(slot, range(5), "pool")
    for party in range(1, 5):
        problem.add_constraint(f"sum({', '.join(f'{slot} == {party}' for slot in slots)}) >= 5", f"p{party}")
    result = agentnet.solve(problem, private=True, simulate=True, timeout=100)
    assert result.status == "unsat" and "price_refuted" in result.stats["messages_by_type"]


@pytest.mark.parametrize("family", ["calendars", "shifts", "supply", "timetable"])
def test_each_family_is_solved(family):
    problem = getattr(organisations, family)()
    result = agentnet.solve(problem, private=True, simulate=True, timeout=100)
    assert result.algorithm == "private-search"
    assert result.status == "sat" and not problem.broken_by(result.assignment)


def test_parties_with_no_tie_decide_in_the_same_step():
    problem = Problem()
    for pair in range(3):
        problem.add_variable(f"x{pair}", range(3), f"a{pair}")
        problem.add_variable(f"y{pair}", range(3), f"b{pair}")
        problem.add_constraint(f"x{pair} != y{pair}", f"a{pair}")
        problem.add_constraint(f"x{pair} + y{pair} < 9", f"b{pair}")
    stage = Stage("private-search", problem, private=True)
    assert stage.play() == "sat"
    turns = [step.header for _, _, kind, step in stage.log if kind == "step" and step.order == "decide"]
    assert len(turns) == 3 and len(set(turns)) == 1


def test_constraints_that_are_left_out_never_meet_a_narrow_that_overtook_the_order():
    problem = Problem()
    for name, owner in ("x", "ann"), ("y", "bo"), ("z", "cy"):
        problem.add_variable(name, range(2), owner)
    for text, owner in ("x == y", "ann"), ("y == z", "ann"), ("x != 0", "bo"), ("x != 1", "cy"):
        problem.add_constraint(text, owner)
    for seed in range(100):
        stage = Stage("private-search", problem, seed=seed, goal=Goal(explain=True), private=True)
        assert stage.play(seed, skewed=True, steps=10_000) == "unsat"
        assert [len(stage.conflicts[seat][0]) for seat in range(3)] == [0, 1, 1], seed


def test_a_party_that_names_no_variable_still_bears_its_cost():
    problem = Problem()
    problem.add_variable("x", range(3), "ann")
    problem.add_cost("x", "ann")
    problem.add_cost("2 + 2", "bo")
    result = agentnet.solve(problem, private=True, simulate=True)
    assert (result.status, result.objective) == ("optimal", 4)


def test_survivors_keep_their_local_solutions_and_weights_after_an_owner_is_killed(monkeypatch):
    inherited, inherit = [], local_solution.LocalSolution.inherit

    def record(self, earlier):
        inherit(self, earlier)
        inherited.append(bool(self.values) and max(self._store.weights) > 1)

    monkeypatch.setattr(local_solution.LocalSolution, "inherit", record)
    problem = organisations.supply()
    fault = f"crash:agent={problem.agents[1]},after=40,restart=1s"
    result = agentnet.solve(problem, private=True, simulate=True, faults=[fault])
    assert result.solved and inherited == [True] * (len(problem.agents) - 1)


def test_a_local_solver_that_is_asked_for_chooses_the_private_values():
    class Last(agentnet.LocalSolver):
        def solve(self, given, nogoods):
            names = list(self.problem.variables)
            rows = (
                dict(zip(names, row, strict=True)) for row in itertools.product(*self.problem.domains(names))
            )
            yield [row for row in rows if given.items() <= row.items() and not self.problem.broken_by(row)][
                -1
            ]

    problem = Problem()
    for name, owner in ("x", "ann"), ("own", "ann"), ("y", "bo"):
        problem.add_variable(name, range(4), owner)
    problem.add_constraint("x < y and own != x", "ann")
    stage = Stage("private-search", problem, private=True, solver="last", find_solver=lambda name: Last)
    assert stage.play() == "sat" and stage.assignment() == {"x": 0, "own": 3, "y": 1}


def test_what_auto_chooses():
    free = standard.queens(6)
    owned, costs = with_owners(free, 2), Goal(costs=True)
    public = owned.derive()
    public.add_cost("x1 * x2")
    assert choose(None, Goal()).algorithm == choose(owned, Goal()).algorithm == "private-search"
    assert choose(None, Goal(), ["solver"]).algorithm == "private-search"
    assert choose(free, Goal()).algorithm == choose(free, costs).algorithm == "eps"
    assert choose(free, Goal(), ["solver"]).algorithm == "sync"
    assert choose(public, costs).algorithm == "dpop"
    public.add_cost("x0", "agent1")
    assert choose(public, costs).algorithm == "private-search"
    assert choose(with_owners(standard.queens(12), 2), costs).algorithm == "private-search"
