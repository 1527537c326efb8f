"""Jobs whose agents think for long: a timeout in the simulator, and cliques that are split among them.

The clock here counts the agents' turns, so nothing depends on the machine's speed.
"""

import itertools
from types import SimpleNamespace

import pytest

import agentnet
from agentnet.client import watch
from agentnet.client.cliques import large_crowded_clique
from agentnet.cluster.host import Host
from agentnet.protocols.model.problem import Problem
from tests.support.written import problem_of

TURNS_PER_SECOND = 50


@pytest.fixture
def turns(monkeypatch):
    taken, turn = [], Host._turn
    monkeypatch.setattr(Host, "_turn", lambda host: (taken.append(host), turn(host)))
    clock = SimpleNamespace(monotonic=lambda: len(taken) / TURNS_PER_SECOND)
    monkeypatch.setattr(watch, "time", clock)
    return taken


def talks(count, slots):
    """Talks that must all differ, pair by pair, in two calendars."""
    problem = Problem()
    for index in range(count):
        problem.add_variable(f"talk{index}", range(slots), "ann" if 2 * index < count else "bo")
    for a, b in itertools.combinations(problem.variables, 2):
        problem.add_constraint(f"{a} != {b}")
    return problem


@pytest.mark.parametrize("algorithm", ["aas1", "sync", "eps"])
def test_the_simulator_stops_thinking_at_the_timeout(turns, algorithm):
    wide = range(90_000)
    problem = problem_of({"a": wide, "b": wide}, "(a * a + b * b) % 4 == 3")
    params = {"solver": "builtin"} if algorithm == "eps" else {}
    result = agentnet.solve(problem, algorithm, simulate=True, timeout=0.2, params=params)
    assert result.status == "unknown" and result.reason.startswith("timeout after 0.2 s")
    assert len(turns) == 0.2 * TURNS_PER_SECOND + 1


@pytest.mark.parametrize("settings", [{}, {"solutions": "all"}, {"simulate": True}])
def test_a_clique_that_no_party_sees_whole_is_refuted_by_a_stage_that_the_result_names(settings):
    result = agentnet.solve(talks(20, 19), **settings)
    assert (result.status, result.algorithm, result.agents, result.reason) == (
        "unsat",
        "clique-check",
        0,
        None,
    )
    assert "17 more must all differ" in result.auto


def test_the_clique_check_heeds_rules_on_one_variable_and_groups():
    problem = talks(12, 13)
    problem.add_variable("keynote", range(99), "ann")
    problem.add_constraint(f"all_different({', '.join(problem.variables)})", "bo")
    for name in problem.variables:
        problem.add_constraint(f"{name} < 13")
    assert large_crowded_clique(problem) is None and agentnet.solve(problem, simulate=True).solved
    for name in problem.variables:
        problem.add_constraint(f"{name} != 4")
    assert sorted(large_crowded_clique(problem)) == sorted(problem.variables)


def test_the_agents_refute_a_clique_that_is_too_small_for_the_check():
    result = agentnet.solve(talks(8, 7), simulate=True)
    assert (result.status, result.algorithm) == ("unsat", "private-search")


@pytest.mark.parametrize(
    "settings",
    [{"private": True}, {"algorithm": "private-search"}, {"explain": True}, {"faults": ["delay:by=1ms"]}],
)
def test_the_agents_alone_answer_where_they_were_asked_for(turns, settings):
    assert agentnet.solve(talks(20, 19), simulate=True, timeout=2, **settings).status == "unknown"
