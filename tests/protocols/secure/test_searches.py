"""Both searches with no cluster: against an independent solver, and on shares against the twin."""

from collections import Counter

import pytest

import agentnet
from agentnet.generators.organisations import calendars
from agentnet.protocols.model.partition import with_owners
from agentnet.protocols.secure import elimination
from tests.support import judge
from tests.support.problems import costed_problem, seeds
from tests.support.secure import on_shares, search


def problems(count):
    for seed in seeds(count):
        problem = with_owners(costed_problem(seed), 2)
        if all(variable.domain for variable in problem.variables.values()):
            yield seed, problem


def cost(problem, plan):
    assert plan is None or not problem.broken_by(plan)
    return plan and problem.cost(plan)


@pytest.mark.parametrize("batch", [7, 2**17])
def test_the_exact_search_finds_the_optimum(batch, monkeypatch):
    monkeypatch.setattr(elimination, "_BATCH", batch)
    for seed, problem in problems(150 if batch > 7 else 15):
        assert cost(problem, search(problem, seed=seed)) == judge.optimum(problem), seed


def test_the_annealing_gives_only_solutions_and_mostly_the_best():
    found = [(cost(p, search(p, steps=96, seed=seed)), judge.optimum(p)) for seed, p in problems(30)]
    assert all((ours is None) == (best is None) for ours, best in found)
    assert sum(ours == best for ours, best in found) >= 0.85 * len(found)


@pytest.mark.parametrize("steps", [None, 16])
def test_on_shares_a_search_gives_what_the_twin_gives(steps):
    for seed, problem in problems(6 if steps else 25):
        settings = {"steps": steps, "seed": seed, "saves_rounds": seed % 2 == 0}
        assert search(problem, on_shares, **settings) == search(problem, **settings), seed


@pytest.mark.parametrize("steps", [None, 32])
@pytest.mark.parametrize("cap", [1, 7, 2**20, 2**38])
def test_costs_at_the_cap_do_not_overflow(steps, cap):
    """The twin raises an error if a comparison is too narrow."""
    problem = agentnet.Problem()
    for party in "abc":
        problem.add_variable(party, range(3), party)
    for party in "abc":
        problem.add_constraint("all_different(a, b, c)", party)
        problem.add_constraint("a < b", party)
        for test in ("a != 2", "b != 2", "c != 2", "a != b", "b != c", "a != c"):
            problem.add_cost(f"{cap} * ({test})", party)
    assert cost(problem, search(problem, steps=steps, cap=cap)) == 15 * cap


@pytest.mark.parametrize("steps", [None, 16])
def test_ties_are_broken_at_random(steps):
    problem = agentnet.Problem()
    problem.add_variable("x", range(5), "ann")
    problem.add_variable("y", range(2), "bo")
    problem.add_constraint("x != 2", "bo")
    chosen = Counter(search(problem, steps=steps, seed=seed)["x"] for seed in range(160))
    assert chosen.keys() == {0, 1, 3, 4} and min(chosen.values()) >= 22


@pytest.mark.parametrize("factor", [1, 1000])
def test_the_annealing_suits_any_scale_of_costs(factor):
    problem = calendars(people=8, meetings=20, seed=3, costs=True)
    best = agentnet.solve(problem, simulate=True, patience=1).objective
    problem.costs = [each.finer(3 * (factor > 1)) for each in problem.costs]
    assert cost(problem, search(problem, steps=500)) <= (best + 5) * factor
